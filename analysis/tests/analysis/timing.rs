//! Cases small enough to work out by hand.

use crate::{MS, assert_mentions, example, json, responses};

fn milliseconds(file: &str) -> Vec<u64> {
    responses(&json(file)).into_iter().map(|response| response.unwrap() / MS).collect()
}

#[test]
fn a_later_job_can_be_the_worst() {
    // The first job of `b` takes 114 ms, and the fifth 118.
    let file = r#"task = [{ name = "a", period = "70ms", cost = "26ms" },
                          { name = "b", period = "100ms", cost = "62ms", deadline = "118ms" }]"#;
    assert_eq!(milliseconds(file), [26, 118]);
    assert_eq!(json(file)["schedulable"], true);
    let late = json(file.replace("118ms", "117ms"));
    assert_eq!(late["tasks"][1]["slack_ns"], -1_000_000);
    assert_mentions(&late["problems"], "`b` can take 118 ms");
}

#[test]
fn jitter_and_blocking_add_to_a_response() {
    let file = r#"task = [{ name = "a", period = "10ms", cost = "2ms", jitter = "5ms", blocking = "1ms" },
                          { name = "b", period = "30ms", cost = "4ms" }]"#;
    assert_eq!(milliseconds(file), [8, 8]);
}

#[test]
fn inheritance_blocks_once_for_each_task_and_ceilings_once_in_all() {
    let file = r#"task = [{ name = "a", period = "20ms", cost = "2ms", locks = { x = "1ms", y = "1ms" } },
                          { name = "b", period = "40ms", cost = "4ms", locks = { x = "3ms" } },
                          { name = "c", period = "80ms", cost = "6ms", locks = { y = "5ms" } }]"#;
    assert_eq!(milliseconds(file), [10, 11, 12]);
    assert_eq!(milliseconds(&format!("locking = 'ceiling'\n{file}")), [7, 11, 12]);
}

#[test]
fn inheritance_passes_through_nested_locks() {
    let file = r#"task = [{ name = "a", period = "20ms", cost = "1ms", locks = { outer = "1ms" } },
                          { name = "b", period = "40ms", cost = "4ms", locks = { outer = "3ms", inner = "1ms" } },
                          { name = "c", period = "80ms", cost = "6ms", locks = { inner = "5ms" } }]"#;
    assert_eq!(milliseconds(file)[0], 9);
}

#[test]
fn edf_counts_blocking_until_the_holder_is_due() {
    let file = r#"policy = "edf"
        task = [{ name = "a", period = "10ms", deadline = "5ms", cost = "2ms", locks = { x = "1ms" } },
                { name = "b", period = "50ms", cost = "9ms", locks = { x = "3ms" } }]"#;
    assert_eq!(json(file)["schedulable"], true);
    assert_mentions(&json(file.replace("3ms", "4ms"))["problems"], "6 ms can fall due within 5 ms");
}

#[test]
fn the_collector_delays_only_the_tasks_below_it() {
    assert_eq!(
        responses(&json(example("hybrid-1"))),
        [1_000_000, 3_000_000, 9_000_000, 44_210_000].map(Some)
    );
}

#[test]
fn promotion_is_not_delayed_if_a_task_below_cannot_bear_two_cycles_in_a_row() {
    let report = json(example("hybrid-1").replace("cost = \"12ms\"", "cost = \"12ms\", deadline = \"45ms\""));
    assert_eq!(report["schedulable"], true);
    assert_mentions(&report["options"], r#""--gc-promotion","0s""#);
    assert_mentions(&report["notes"], "could cost `t4` its deadline");
}

#[test]
fn a_step_of_the_idle_collector_blocks_every_task() {
    let file = example("rate-monotonic") + "[collector]\nkind = 'idle'\nlongest_step = '1ms'";
    assert_eq!(milliseconds(&file), [3, 4, 16, 24]);
}

#[test]
fn a_collector_that_cannot_keep_up_gets_no_heap_and_no_options() {
    let files = [
        example("hybrid-1").replace("5.14ms", "70ms"),
        example("polling").replace("capacity = \"3ms\"", "capacity = \"5ms\""),
        example("idle").replace("15us", "2ms"),
    ];
    for report in files.map(json) {
        assert_eq!(report["schedulable"], false);
        assert!(report["collector"]["heap_bytes"].is_null());
        assert_eq!(report["options"].to_string(), "[]");
    }
}

#[test]
fn the_search_finds_the_least_heap_of_all_servers() {
    let file = example("polling");
    let with_server =
        |lines: &str| file.replace("priority = 20\nperiod = \"9ms\"\ncapacity = \"3ms\"\n", lines);
    let mut least = u64::MAX;
    for (priority, period) in
        [14, 16, 31, 41].into_iter().flat_map(|priority| (1..=7).map(move |period| (priority, period)))
    {
        for capacity in 1..=period {
            let report = json(with_server(&format!(
                "priority = {priority}\nperiod = '{period}ms'\ncapacity = '{capacity}ms'\n"
            )));
            if report["schedulable"] == true {
                least = least.min(report["collector"]["heap_bytes"].as_u64().unwrap());
            }
        }
    }
    let searched = json(with_server(""));
    assert_eq!(searched["schedulable"], true);
    assert_eq!(searched["collector"]["heap_bytes"], least);
    assert!(least < 266);
    assert_eq!(json(&file)["collector"]["least_heap"]["heap_bytes"], least);
    assert_eq!(json(with_server("period = '9ms'\n"))["collector"]["period_ns"], 9 * MS);
}
