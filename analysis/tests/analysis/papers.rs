//! The figures that the papers print.

use crate::{MS, assert_mentions, example, json, responses, try_analyze};

#[test]
fn rate_monotonic_response_times() {
    let report = json(example("rate-monotonic"));
    assert_eq!(report["schedulable"], true);
    assert_eq!(responses(&report), [2, 3, 12, 23].map(|time| Some(time * MS)));
    assert_eq!(report["tasks"][3]["slack_ns"], 22 * MS);
}

#[test]
fn edf_demand() {
    let report = try_analyze(example("edf")).unwrap();
    assert_mentions(report, "Schedulable under EDF: utilisation 0.964, busy period 89 ms.");
}

#[test]
fn hybrid_collector() {
    let sets = [("hybrid-1", 24_210_000, 3520, 34752, 68224), ("hybrid-2", 38_350_000, 7040, 80768, 126_464)];
    for (name, response, reserve, heap, pure_tracing) in sets {
        let report = json(example(name));
        let collector = &report["collector"];
        assert_eq!(report["schedulable"], true);
        assert_eq!(collector["response_ns"], response);
        assert_eq!(collector["promotion_ns"], 120 * MS - response);
        assert_eq!(collector["reserve_bytes"], reserve);
        assert_eq!(collector["heap_bytes"], heap);
        assert_eq!(collector["pure_tracing_heap_bytes"], pure_tracing);
    }
}

#[test]
fn polling_server_of_figure_3() {
    let report = json(example("polling"));
    assert_eq!(report["schedulable"], true);
    assert_eq!(report["collector"]["response_ns"], 20 * MS);
    assert_eq!(report["collector"]["reserve_bytes"], 33);
    assert_eq!(report["collector"]["heap_bytes"], 266);
}

#[test]
fn polling_server_of_figure_2() {
    let file = example("polling")
        .replace("{ name = \"c\"", "# ")
        .replace("capacity = \"3ms\"", "capacity = \"4ms\"");
    let report = json(file.replace("cost = \"6ms\"", "cost = \"8ms\""));
    assert_eq!(responses(&report).len(), 2);
    assert_eq!(report["collector"]["response_ns"], 20 * MS);
}

#[test]
fn polling_server_in_any_phasing() {
    let report = json(example("polling").replace("offset = \"0ms\", ", ""));
    assert_eq!(report["collector"]["response_ns"], 22 * MS);
}

#[test]
fn live_heap_of_two_lists() {
    assert_eq!(json(example("live-heap"))["live_bytes"], 30);
}

#[test]
fn idle_collector() {
    let report = json(example("idle"));
    assert_eq!(report["schedulable"], true);
    assert_eq!([&report["live_bytes"], &report["live_objects"], &report["live_references"]], [111, 37, 37]);
    assert_eq!(report["busy_period_ns"], 634 * MS);
    assert_eq!(report["collector"]["cost_ns"], 1_357_000);
    assert_eq!(report["collector"]["response_ns"], 637_108_000);
    assert_eq!(report["collector"]["heap_bytes"], 840);
}

#[test]
fn the_table_has_responses_slack_and_options() {
    let table = try_analyze(example("hybrid-1")).unwrap().to_string();
    assert_mentions(&table, "\ntask  priority  period  deadline   cost  response     slack\n");
    assert_mentions(&table, "\nt3          30   50 ms     50 ms   5 ms      9 ms     41 ms\n");
    assert_mentions(
        &table,
        "Run with: rtvm --gc-schedule dual-priority --gc-period 120ms --gc-priority 25 \
         --gc-promotion 95790us --gc-reserve 3520 --heap 34752\n",
    );
    let table = try_analyze(example("polling")).unwrap().to_string();
    assert_mentions(&table, "least heap found    252 bytes, with priority 16, 6 ms every 15 ms\n");
    assert_mentions(&table, "--gc-schedule polling --gc-priority 20 --gc-period 9ms --gc-capacity 3ms");
}
