//! `--stats`.

use std::time::Duration;

use rtvm_report::{Record, write_stats};
use serde_json::{Value, json};

use crate::{AWKWARD_NAME, sample, with_awkward_names, written};

fn stats(record: &Record) -> Value {
    serde_json::from_str(&written(write_stats, record)).unwrap()
}

#[test]
fn every_total_has_its_key() {
    let stats = stats(&sample());
    let control = json!({
        "name": "control", "priority": 30, "period_ns": 20_000_000, "deadline_ns": 10_000_000,
        "releases": 5, "deadline_misses": 2, "gc_waits": 1, "page_faults": 7, "console_waits": 0,
        "cpu_ns": 30_000_000, "allocated_bytes": 3000,
        "worst_response_ns": 15_000_000, "worst_cost_ns": 3_000_000, "worst_allocation_bytes": 640,
        "releases_not_started": 0, "releases_not_finished": 0, "died_of": null, "died_at_ns": null, "deadlocked": false, "cut_short": false,
        "handler_exceptions": 0, "first_handler_exception": null, "first_handler_exception_at_ns": null,
    });
    let heap = json!({
        "size_bytes": 8192, "peak_bytes": 6144, "peak_live_bytes": 2048, "allocated_bytes": 3096,
        "freed_by_counting_bytes": 1500, "freed_by_tracing_bytes": 500, "tree_arrays": 3,
    });
    let collector = json!({
        "kind": "hybrid", "priority": 10, "period_ns": null, "cycles": 2, "capacity_ns": null,
        "steps": null, "longest_step_ns": null, "step_p999_ns": null, "worst_cycle_cost_ns": null,
        "cpu_ns": 10_000_000, "tracing_ns": 6_000_000, "worst_tracing_cost_ns": 4_000_000,
    });
    assert_eq!([&stats["threads"][1], &stats["heap"], &stats["collector"]], [&control, &heap, &collector]);
    assert_eq!(stats["non_critical"], json!({ "granted": 2, "denied": 1 }));
    assert_eq!(stats["areas"], json!([{ "name": "heap", "size_bytes": 8192, "peak_bytes": 6144 }]));
    assert_eq!(stats["threads"][0]["period_ns"], Value::Null);
}

#[test]
fn any_name_and_any_period_make_valid_json() {
    let mut record = with_awkward_names();
    record.threads[1].period = Some(Duration::MAX);
    assert_eq!(stats(&record)["threads"][1]["name"], AWKWARD_NAME);
    assert_eq!(stats(&record)["threads"][1]["period_ns"], u64::MAX);
}
