//! `--trace`.

use rtvm_report::{Event, EventKind, Record, write_trace};
use serde_json::Value;

use crate::{AWKWARD_NAME, ms, sample, with_awkward_names, written};

fn events(record: &Record, name: &str) -> Vec<Value> {
    let trace: Value = serde_json::from_str(&written(write_trace, record)).unwrap();
    trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["name"] == name).cloned().collect()
}

/// The start and the length of each, in milliseconds.
fn times(record: &Record, name: &str) -> Vec<(f64, f64)> {
    let milliseconds = |time: &Value| time.as_f64().unwrap_or(0.0) / 1000.0;
    events(record, name)
        .iter()
        .map(|event| (milliseconds(&event["ts"]), milliseconds(&event["dur"])))
        .collect()
}

#[test]
fn events_are_paired_into_slices() {
    let record = sample();
    assert_eq!(times(&record, "release"), [(1.0, 2.0), (21.0, 3.0), (41.0, 14.0), (61.0, 2.0), (81.0, 19.0)]);
    assert_eq!(times(&record, "deadline missed"), [(50.0, 0.0), (90.0, 0.0)]);
    assert_eq!(times(&record, "waiting for the collector"), [(42.0, 12.0)]);
    assert_eq!(times(&record, "reclaiming"), [(42.0, 4.0)]);
    assert_eq!(times(&record, "tracing"), [(46.0, 6.0)]);
    assert_eq!(times(&record, "display"), [(5.0, 4.0)]);
    assert_eq!(events(&record, "denied")[0]["args"]["bytes"], 96);
    assert!(events(&record, "events were dropped").is_empty());
}

#[test]
fn a_release_lies_on_the_track_of_its_thread() {
    let release = &events(&sample(), "release")[2];
    let tracks = events(&sample(), "thread_name");
    assert_eq!(
        tracks.iter().find(|track| track["tid"] == release["tid"]).unwrap()["args"]["name"],
        "control"
    );
    assert_eq!([&release["args"]["latency_ns"], &release["args"]["response_ns"]], [1_000_000, 15_000_000]);
}

#[test]
fn counters_keep_their_names_and_finite_values() {
    let samples = events(&with_awkward_names(), AWKWARD_NAME);
    let values: Vec<_> = samples.iter().filter_map(|event| event["args"]["value"].as_f64()).collect();
    assert_eq!(values, [-2.5, 7.25, 1.0]);
}

#[test]
fn a_gap_in_the_events_invents_no_release() {
    let mut record = Record { dropped_events: 2, ..sample() };
    record.events.retain(|event| match event.kind {
        EventKind::Completed { .. } => event.time != ms(3),
        EventKind::Released { due, .. } => due != ms(20),
        _ => true,
    });
    assert_eq!(times(&record, "release"), [(41.0, 14.0), (61.0, 2.0)]);
    assert_eq!(events(&record, "events were dropped")[0]["args"]["count"], 2);
    assert_eq!(times(&record, "events were dropped"), [(81.0, 0.0)]);
}

#[test]
fn each_release_that_never_started_is_a_miss_up_to_a_limit() {
    let starved = |count: u64| {
        let kind = EventKind::NeverStarted {
            thread: 0,
            count,
            first_due: ms(10),
            last_due: ms(50),
            deadline: ms(5),
        };
        Record { events: vec![Event { time: ms(100), kind }], ..sample() }
    };
    assert_eq!(times(&starved(3), "deadline missed"), [(15.0, 0.0), (35.0, 0.0), (55.0, 0.0)]);
    let trace = written(write_trace, &starved(1_000_000_000));
    assert_eq!(trace.matches("deadline missed").count(), 100_000);
    assert!(trace.contains("\"never_started\":999900001"));
}
