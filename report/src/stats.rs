//! The totals as JSON. Times are in nanoseconds, and what was not declared, or not measured, is null.

use std::io::{self, Write};
use std::time::Duration;

use serde_json::{Value, json};

use crate::record::{Area, Copying, Record, Thread};

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let Record { heap, collector, non_critical, .. } = record;
    let copying = collector.copying.as_ref();
    let stats = json!({
        "program": record.program,
        "simulated": record.simulated,
        "duration_ns": nanoseconds(record.duration),
        "exit_status": record.exit_status,
        "deadlock": record.deadlock,
        "threads": record.threads.iter().map(thread).collect::<Value>(),
        "heap": {
            "size_bytes": heap.size_bytes,
            "peak_bytes": heap.peak_bytes,
            "peak_live_bytes": collector.if_measured(heap.peak_live_bytes),
            "allocated_bytes": heap.allocated_bytes,
            "freed_by_counting_bytes": heap.freed_by_counting_bytes,
            "freed_by_tracing_bytes": heap.freed_by_tracing_bytes,
            "tree_arrays": heap.tree_arrays,
        },
        "collector": {
            "kind": if copying.is_some() { "copying" } else { "hybrid" },
            "priority": collector.priority,
            "period_ns": collector.period.map(nanoseconds),
            "cycles": collector.cycles,
            "cpu_ns": nanoseconds(collector.cpu_time),
            "tracing_ns": nanoseconds(collector.tracing_time),
            "worst_tracing_cost_ns": collector.if_measured(collector.worst_tracing_cost).map(nanoseconds),
            "capacity_ns": copying.and_then(|copying| copying.capacity).map(nanoseconds),
            "worst_cycle_cost_ns": copying.and_then(Copying::measured_cycle_cost).map(nanoseconds),
            "steps": copying.map(|copying| copying.steps),
            "longest_step_ns": copying.and_then(|copying| copying.if_stepped(copying.longest_step)).map(nanoseconds),
            "step_p999_ns": copying.and_then(|copying| copying.if_stepped(copying.step_p999)).map(nanoseconds),
        },
        "non_critical": { "granted": non_critical.granted, "denied": non_critical.denied },
        "areas": record.areas.iter().map(area).collect::<Value>(),
        "dropped_events": record.dropped_events,
    });
    writeln!(file, "{stats:#}")
}

fn thread(thread: &Thread) -> Value {
    let (death, first_thrown) = (thread.died.as_ref(), thread.first_handler_exception.as_ref());
    json!({
        "name": thread.name,
        "priority": thread.priority,
        "period_ns": thread.period.map(nanoseconds),
        "deadline_ns": thread.deadline.map(nanoseconds),
        "releases": thread.releases,
        "releases_not_started": thread.releases_not_started,
        "releases_not_finished": thread.releases_not_finished,
        "deadline_misses": thread.deadline_misses,
        "died_of": death.map(|death| &death.exception),
        "died_at_ns": death.map(|death| nanoseconds(death.time)),
        "handler_exceptions": thread.handler_exceptions,
        "first_handler_exception": first_thrown.map(|first| &first.exception),
        "first_handler_exception_at_ns": first_thrown.map(|first| nanoseconds(first.time)),
        "deadlocked": thread.deadlocked,
        "cut_short": thread.cut_short,
        "gc_waits": thread.gc_waits,
        "page_faults": thread.page_faults,
        "console_waits": thread.console_waits,
        "cpu_ns": nanoseconds(thread.cpu_time),
        "allocated_bytes": thread.allocated_bytes,
        "worst_response_ns": nanoseconds(thread.worst_response),
        "worst_cost_ns": nanoseconds(thread.worst_cost),
        "worst_allocation_bytes": thread.worst_allocation_bytes,
    })
}

fn area(area: &Area) -> Value {
    json!({ "name": area.name, "size_bytes": area.size_bytes, "peak_bytes": area.peak_bytes })
}

/// A program can declare a period that is longer than JSON's numbers go.
fn nanoseconds(time: Duration) -> u64 {
    u64::try_from(time.as_nanos()).unwrap_or(u64::MAX)
}
