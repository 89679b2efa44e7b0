//! Each file, from records that are made up here. The root package tests them with records of real runs.

mod browser;
mod page;
mod stats;
mod tasks;
mod trace;

use std::io::{self, Write};
use std::time::Duration;

use rtvm_report::{Area, Collector, Event, EventKind, Heap, NonCritical, Record, Thread};

type Writer = fn(&Record, &mut dyn Write) -> io::Result<()>;

const WRITERS: [Writer; 4] =
    [rtvm_report::write_stats, rtvm_report::write_trace, rtvm_report::write_page, rtvm_report::write_tasks];

/// It would end a string, a comment, an attribute or an element in one of the formats.
const AWKWARD_NAME: &str = "</script><b id=\"stray\">a & 'b'\\\n\u{7f}# é";

fn written(writer: Writer, record: &Record) -> String {
    let mut file = Vec::new();
    writer(record, &mut file).unwrap();
    String::from_utf8(file).unwrap()
}

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

#[track_caller]
fn assert_mentions(text: &str, expected: &str) {
    assert!(text.replace('\u{a0}', " ").contains(expected), "`{expected}` is not in: {text}");
}

/// 100 ms, in which `control` is released five times. It waits for the collector in its third release, and
/// is late; the end of the run cuts its fifth short.
fn sample() -> Record {
    let control = Thread {
        name: "control".to_owned(),
        priority: 30,
        period: Some(ms(20)),
        deadline: Some(ms(10)),
        declared_cost: Some(ms(5)),
        releases: 5,
        deadline_misses: 2,
        gc_waits: 1,
        page_faults: 7,
        console_waits: 0,
        cpu_time: ms(30),
        allocated_bytes: 3000,
        worst_response: ms(15),
        worst_cost: ms(3),
        worst_allocation_bytes: 640,
        ..Thread::default()
    };
    let display =
        Thread { name: "display".to_owned(), cpu_time: ms(4), allocated_bytes: 96, ..Thread::default() };
    Record {
        program: "demo.Plant".to_owned(),
        simulated: true,
        duration: ms(100),
        threads: vec![display, control],
        heap: Heap {
            size_bytes: 8192,
            peak_bytes: 6144,
            peak_live_bytes: 2048,
            allocated_bytes: 3096,
            freed_by_counting_bytes: 1500,
            freed_by_tracing_bytes: 500,
            tree_arrays: 3,
        },
        collector: Collector {
            priority: 10,
            period: None,
            cycles: 2,
            cpu_time: ms(10),
            tracing_time: ms(6),
            worst_tracing_cost: ms(4),
            ..Collector::default()
        },
        non_critical: NonCritical { granted: 2, denied: 1 },
        areas: vec![Area { name: "heap".to_owned(), size_bytes: 8192, peak_bytes: 6144 }],
        counters: vec!["position".to_owned()],
        events: sample_events(),
        ..Record::default()
    }
}

fn sample_events() -> Vec<Event> {
    let thread = 1;
    let mut events = Vec::new();
    for (due, response) in [(0, Some(3)), (20, Some(4)), (40, Some(15)), (60, Some(3)), (80, None)] {
        events.push((due + 1, EventKind::Released { thread, due: ms(due), deadline: Some(ms(due + 10)) }));
        events.extend(response.map(|response| (due + response, EventKind::Completed { thread })));
    }
    events.extend([
        (5, EventKind::Resumed { thread: 0 }),
        (9, EventKind::Suspended { thread: 0 }),
        (42, EventKind::WaitBegan { thread }),
        (54, EventKind::WaitEnded { thread }),
        (42, EventKind::CollectorPromoted),
        (42, EventKind::Reclaiming),
        (46, EventKind::Tracing),
        (52, EventKind::CollectorStopped),
        (0, EventKind::AreaUse { area: Area::HEAP, bytes: 1024 }),
        (42, EventKind::AreaUse { area: Area::HEAP, bytes: 6144 }),
        (52, EventKind::AreaUse { area: Area::HEAP, bytes: 2048 }),
        (0, EventKind::NonCriticalLimit { bytes: 5120 }),
        (2, EventKind::Granted { thread, bytes: 64 }),
        (22, EventKind::Granted { thread, bytes: 64 }),
        (41, EventKind::Denied { thread, bytes: 96 }),
    ]);
    let positions = [(0, -2.5), (25, 7.25), (50, f64::NAN), (75, 1.0)];
    events.extend(positions.map(|(time, value)| (time, EventKind::Counter { counter: 0, value })));
    events.into_iter().map(|(time, kind)| Event { time: ms(time), kind }).collect()
}

fn with_awkward_names() -> Record {
    let mut record = sample();
    let names = record.threads.iter_mut().map(|thread| &mut thread.name);
    for name in names.chain([&mut record.program, &mut record.areas[0].name, &mut record.counters[0]]) {
        *name = AWKWARD_NAME.to_owned();
    }
    record
}

#[test]
fn a_full_disk_is_an_error() {
    for writer in WRITERS {
        assert_eq!(writer(&sample(), &mut &mut [0; 100][..]).unwrap_err().kind(), io::ErrorKind::WriteZero);
    }
}

#[test]
fn the_order_of_events_does_not_matter() {
    let mut reversed = sample();
    reversed.events.reverse();
    for writer in WRITERS {
        assert_eq!(written(writer, &reversed), written(writer, &sample()));
    }
}

#[test]
fn events_that_name_nothing_or_lack_their_start_are_left_out() {
    let mut record = sample();
    let strays = [
        EventKind::Completed { thread: 0 },
        EventKind::WaitEnded { thread: 0 },
        EventKind::Resumed { thread: 9 },
        EventKind::Denied { thread: 9, bytes: 1 },
        EventKind::AreaUse { area: 9, bytes: 1 },
        EventKind::Counter { counter: 9, value: 1.0 },
    ];
    record.events.extend(strays.map(|kind| Event { time: ms(70), kind }));
    for writer in WRITERS {
        assert_eq!(written(writer, &record), written(writer, &sample()));
    }
}
