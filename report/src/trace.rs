//! The events in the JSON trace event format, one to a line.
//!
//! Slices on one track must nest. A thread's releases and waits do, but its turns on the processor overlap
//! them, so those have a track of their own.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::Duration;

use serde_json::{Value, json};

use crate::history::{History, Series, Span, Starved, ThreadHistory};
use crate::record::{Record, Thread};

/// A thread can starve for millions of periods. Past so many, one instant stands for all that follow.
const MOST_STARVED_INSTANTS: u64 = 100_000;

/// The format groups tracks by process.
#[derive(Clone, Copy)]
enum Group {
    Program = 1,
    Vm = 2,
}

#[derive(Clone, Copy)]
struct Track(Group, usize);

/// A track's number must be unique in the trace, and one that equals its group's is the main thread's.
const PROGRAM: Track = Track(Group::Program, 1);
const COLLECTOR: Track = Track(Group::Vm, 3);
const PROCESSOR: Track = Track(Group::Vm, 4);

fn thread_track(index: usize) -> Track {
    Track(Group::Program, 5 + index)
}

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let history = History::of(record);
    let about = json!({
        "simulated": record.simulated,
        "exit_status": record.exit_status,
        "dropped_events": record.dropped_events,
    });
    write!(file, "{{\"displayTimeUnit\":\"ns\",\"otherData\":{about},\"traceEvents\":[")?;
    let mut trace = Trace { file, separator: "", starved_instants_left: MOST_STARVED_INSTANTS };
    trace.label(PROGRAM, "process_name", &record.program)?;
    trace.label(COLLECTOR, "process_name", "rtvm")?;
    trace.label(COLLECTOR, "thread_name", "collector")?;
    if history.threads.iter().any(|thread| !thread.running.closed.is_empty()) {
        trace.label(PROCESSOR, "thread_name", "processor")?;
    }
    for (index, (thread, history)) in record.threads.iter().zip(&history.threads).enumerate() {
        trace.thread(thread_track(index), thread, history)?;
    }
    let [reclaiming, tracing] = record.collector.activities();
    trace.slices(COLLECTOR, reclaiming, &history.reclaiming.closed)?;
    trace.slices(COLLECTOR, tracing, &history.tracing.closed)?;
    for &time in &history.promotions {
        trace.instant(COLLECTOR, "promoted", time, json!({}))?;
    }
    for request in &history.requests {
        let name = if request.granted { "granted" } else { "denied" };
        trace.instant(thread_track(request.thread), name, request.time, json!({ "bytes": request.bytes }))?;
    }
    for (area, series) in record.areas.iter().zip(&history.areas) {
        trace.counter(COLLECTOR, &area.name, "bytes", series)?;
    }
    trace.counter(COLLECTOR, "non-critical limit", "bytes", &history.non_critical_limit)?;
    for (name, series) in record.counters.iter().zip(&history.counters) {
        trace.counter(PROGRAM, name, "value", series)?;
    }
    if let Some(cut_off) = history.cut_off {
        trace.instant(
            COLLECTOR,
            "events were dropped",
            cut_off,
            json!({ "count": record.dropped_events }),
        )?;
    }
    if let Some(deadlock) = &record.deadlock {
        trace.instant(PROGRAM, "deadlock", history.end, json!({ "threads": deadlock }))?;
    }
    writeln!(file, "\n]}}")
}

struct Trace<'a> {
    file: &'a mut dyn Write,
    separator: &'static str,
    starved_instants_left: u64,
}

impl Trace<'_> {
    fn thread(&mut self, track: Track, thread: &Thread, history: &ThreadHistory) -> io::Result<()> {
        let name = &thread.name;
        self.label(track, "thread_name", name)?;
        for release in &history.releases {
            let arguments = json!({
                "latency_ns": release.work.start.saturating_sub(release.due).as_nanos() as u64,
                "response_ns": release.completed.then_some(release.response().as_nanos() as u64),
            });
            self.slice(track, "release", release.work, arguments)?;
            if let Some(deadline) = release.missed_deadline() {
                self.instant(track, "deadline missed", deadline, json!({}))?;
            }
        }
        history.starved.iter().try_for_each(|starved| self.starved(track, starved))?;
        for &time in &history.promotions {
            self.instant(track, "priority raised", time, json!({}))?;
        }
        for &time in &history.handler_exceptions {
            let first = thread.first_handler_exception.as_ref().filter(|first| first.time == time);
            self.instant(
                track,
                "handler threw",
                time,
                json!({ "exception": first.map(|first| &first.exception) }),
            )?;
        }
        if let Some(death) = &thread.died {
            self.instant(track, "died", death.time, json!({ "exception": death.exception }))?;
        }
        self.slices(track, "waiting for the collector", &history.waiting.closed)?;
        self.slices(PROCESSOR, name, &history.running.closed)
    }

    fn starved(&mut self, track: Track, starved: &Starved) -> io::Result<()> {
        let instants = starved.count.min(self.starved_instants_left.max(1));
        self.starved_instants_left = self.starved_instants_left.saturating_sub(instants);
        (0..instants).try_for_each(|index| {
            let releases = if index + 1 == instants { starved.count - index } else { 1 };
            self.instant(
                track,
                "deadline missed",
                starved.deadline_of(index),
                json!({ "never_started": releases }),
            )
        })
    }

    fn label(&mut self, track: Track, kind: &str, name: &str) -> io::Result<()> {
        self.event(track, kind, format_args!("\"ph\":\"M\""), Duration::ZERO, json!({ "name": name }))
    }

    fn slices(&mut self, track: Track, name: &str, spans: &[Span]) -> io::Result<()> {
        spans.iter().try_for_each(|&span| self.slice(track, name, span, json!({})))
    }

    fn slice(&mut self, track: Track, name: &str, span: Span, arguments: Value) -> io::Result<()> {
        let length = Microseconds(span.end - span.start);
        self.event(track, name, format_args!("\"ph\":\"X\",\"dur\":{length}"), span.start, arguments)
    }

    fn instant(&mut self, track: Track, name: &str, time: Duration, arguments: Value) -> io::Result<()> {
        self.event(track, name, format_args!("\"ph\":\"i\",\"s\":\"t\""), time, arguments)
    }

    /// JSON has no number for infinity or NaN.
    fn counter(&mut self, track: Track, name: &str, unit: &str, series: &Series) -> io::Result<()> {
        series.iter().filter(|(_, value)| value.is_finite()).try_for_each(|&(time, value)| {
            self.event(track, name, format_args!("\"ph\":\"C\""), time, json!({ unit: value }))
        })
    }

    fn event(
        &mut self,
        Track(group, number): Track,
        name: &str,
        phase: fmt::Arguments,
        time: Duration,
        arguments: Value,
    ) -> io::Result<()> {
        let separator = std::mem::replace(&mut self.separator, ",");
        write!(
            self.file,
            "{separator}\n{{\"name\":{},{phase},\"ts\":{},\"pid\":{},\"tid\":{number},\"args\":{arguments}}}",
            Value::from(name),
            Microseconds(time),
            group as u8,
        )
    }
}

/// The format's unit of time, written without rounding.
struct Microseconds(Duration);

impl Display for Microseconds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{:03}", self.0.as_micros(), self.0.subsec_nanos() % 1000)
    }
}
