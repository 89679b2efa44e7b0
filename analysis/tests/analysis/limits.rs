//! Overload, and inputs on which an exact analysis would not end.

use crate::{MS, assert_mentions, json, responses, try_analyze};

fn tasks(count: u64, keys: impl Fn(u64) -> String) -> String {
    (0..count).map(|index| format!("[[task]]\nname = 't{index}'\n{}\n", keys(index))).collect()
}

#[test]
fn overload_gives_a_verdict() {
    let file = tasks(3, |_| "period = '10ms'\ncost = '4ms'".to_owned());
    assert_eq!(responses(&json(&file)), [Some(4 * MS), Some(8 * MS), None]);
    assert_mentions(&json(format!("policy = 'edf'\n{file}"))["problems"], "more than the whole processor");
    assert_mentions(
        &json(format!("{file}[collector]\nkind = 'polling'\ncost = '1ms'"))["problems"],
        "No polling server",
    );
}

#[test]
fn utilisation_is_exact() {
    let thirds = tasks(3, |index| {
        format!("period = '{}s'\ncost = '{}s'", 3_000_000 * (index + 1), 1_000_000 * (index + 1))
    });
    let edf = |file: &str| json(format!("policy = 'edf'\n{file}"))["schedulable"] == true;
    assert!(edf(&thirds));
    assert!(!edf(&thirds.replace("cost = '3000000s'", "cost = '3000000.000000001s'")));
}

#[test]
fn a_busy_window_that_never_closes_still_has_a_response() {
    let file = r#"task = [{ name = "a", period = "2ms", cost = "1ms", jitter = "1ms" },
                          { name = "b", period = "4ms", cost = "2ms", deadline = "9ms" }]"#;
    assert_eq!(responses(&json(file)), [Some(2 * MS), Some(5 * MS)]);
    assert_eq!(json(format!("policy = 'edf'\n{file}"))["schedulable"], true);
}

#[test]
fn a_response_that_takes_too_many_steps_gets_a_coarser_bound() {
    let report = json(
        r#"task = [{ name = "a", period = "2000000014ns", cost = "1000000007ns" },
                   { name = "b", period = "2000000018ns", cost = "1000000009ns", deadline = "5s" }]"#,
    );
    assert_eq!(report["schedulable"], true);
    assert_eq!(report["tasks"][1]["response_ns"], 4_000_000_032u64);
    assert_eq!(report["tasks"][1]["coarse"], true);
    assert_mentions(&report["notes"], "coarser");
}

#[test]
fn a_thousand_tasks_get_exact_responses() {
    let report = json(tasks(1000, |index| {
        format!("period = '{}us'\ncost = '{}us'", 10_007 + 997 * index, 7 + index * 7 / 10)
    }));
    assert_eq!(report["schedulable"], true);
    assert!(report["tasks"].as_array().unwrap().iter().all(|task| task["coarse"] == false));
    assert!(responses(&report).is_sorted());
}

#[test]
fn the_largest_numbers_do_not_overflow() {
    let huge = "1000000000s";
    let file = tasks(30, |index| {
        format!(
            "period = '{huge}'\ncost = '{}s'\njitter = '{huge}'\nblocking = '{huge}'\ndeadline = '1ns'\n\
             allocates = {{ bytes = 1_000_000_000_000_000_000 }}",
            33_000_000 + index
        )
    });
    let collectors = [
        format!("kind = 'hybrid'\nperiod = '{huge}'\ntracing_cost = '1ns'\nreclaiming_cost = '1ns'"),
        format!("kind = 'polling'\nperiod = '{huge}'\ncapacity = '1ns'\ncost = '{huge}'"),
        format!("kind = 'idle'\nper_byte = '{huge}'\nlive_bytes = '1G'"),
    ];
    for collector in collectors {
        let report = json(format!("{file}[collector]\n{collector}"));
        assert_eq!(report["schedulable"], false);
        assert!(report["collector"]["heap_bytes"].is_null());
    }
    assert_eq!(json(format!("policy = 'edf'\n{file}"))["schedulable"], false);
}

fn many_producers(consumer_effect: &str) -> String {
    let producers =
        tasks(30, |index| format!("period = '{}ms'\ncost = '1us'\neffect = {{ x = 'x + 1' }}", 100 + index));
    format!(
        "state = {{ x = 0 }}\n{producers}[[task]]\nname = 'drain'\nperiod = '10ms'\ncost = '1us'\neffect = {{ x = '{consumer_effect}' }}"
    )
}

#[test]
fn too_many_orders_give_a_coarser_live_bound() {
    let report = json(many_producers("0"));
    // Each producer can take effect twice between two drains.
    assert_eq!(report["live_bytes"], 60);
    assert_mentions(&report["notes"], "coarser");
    assert_eq!(json(many_producers("x"))["unbounded_growth"]["variable"], "x");
}

#[test]
fn too_many_orders_are_refused_if_counting_cannot_decide() {
    assert_mentions(try_analyze(many_producers("x - 5")).err().unwrap(), "the limit is 100000 zones");
}
