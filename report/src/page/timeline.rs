//! The lanes of the timeline. Each is a picture with empty paths, which carry the numbers that `timeline.js`
//! draws them from. Times are nanoseconds, each given as its difference from the one before.

use std::io::{self, Write};
use std::time::Duration;

use super::text::{Name, size};
use super::{by_priority, foremost, importance};
use crate::history::{History, Series, Span, Starved, ThreadHistory};
use crate::record::{Area, Record, Thread};

const MOST_THREADS: usize = 48;
const MOST_AREAS: usize = 12;
const MOST_COUNTERS: usize = 32;

/// The class of each kind of path, and what the legend calls it.
fn legend(record: &Record) -> [(&'static str, &'static str); 9] {
    let [reclaiming, tracing] = record.collector.activities();
    [
        ("running", "at work"),
        ("pending", "due"),
        ("missed", "deadline missed"),
        ("exception", "uncaught exception"),
        ("waiting", "waiting for the collector"),
        ("reclaiming", reclaiming),
        ("tracing", tracing),
        ("promoted", "promoted"),
        ("limit", "non-critical limit"),
    ]
}

/// What one path shows.
enum Layer<'a> {
    /// Where they are too many to tell apart, their share of the time.
    Spans(Vec<Span>),
    /// Spans that stay visible however short they are.
    Alerts(Vec<Span>),
    /// How many instants fall into each stretch of time.
    Counts(Vec<Duration>),
    Steps(&'a Series),
}

struct Lane<'a> {
    /// The class that sets its height, and tells the script the unit of its values.
    kind: &'static str,
    name: &'a str,
    detail: String,
    layers: Vec<(&'static str, Layer<'a>)>,
}

pub fn write(record: &Record, history: &History, file: &mut dyn Write) -> io::Result<()> {
    let mut threads = by_priority(record, history);
    let end = history.end;
    threads.retain(|(thread, history)| {
        thread_lane(thread, history, end).layers.iter().any(|(_, layer)| !layer.is_empty())
    });
    let threads = foremost(threads, MOST_THREADS, |(thread, _)| importance(thread));
    let areas =
        (0..).zip(record.areas.iter().zip(&history.areas)).filter(|(_, (_, series))| !series.is_empty());
    let areas =
        foremost(areas.collect(), MOST_AREAS, |&(index, (area, _))| (index == Area::HEAP, area.peak_bytes));
    let counters = record.counters.iter().zip(&history.counters).collect();
    let counters = foremost(counters, MOST_COUNTERS, |(_, series)| series.len());

    let mut lanes: Vec<_> =
        threads.shown.iter().map(|(thread, history)| thread_lane(thread, history, end)).collect();
    let priority = if record.collector.is_idle() { 0 } else { record.collector.priority };
    let above = threads.shown.partition_point(|(thread, _)| thread.priority >= priority);
    lanes.insert(above, collector_lane(record, history));
    for &(index, (area, series)) in &areas.shown {
        let limit =
            Some(&history.non_critical_limit).filter(|limit| index == Area::HEAP && !limit.is_empty());
        let mut layers = vec![("used", Layer::Steps(series))];
        layers.extend(limit.map(|limit| ("limit", Layer::Steps(limit))));
        lanes.push(Lane { kind: "memory", name: &area.name, detail: size(area.size_bytes), layers });
    }
    if !history.requests.is_empty() {
        lanes.extend([request_lane("granted", true, history), request_lane("denied", false, history)]);
    }
    lanes.extend(counters.shown.iter().map(|(name, series)| Lane {
        kind: "counter",
        name,
        detail: "counter".to_owned(),
        layers: vec![("value", Layer::Steps(series))],
    }));
    if let Some(start) = history.cut_off {
        let layers = vec![("unknown", Layer::Spans(vec![Span { start, end }]))];
        lanes.insert(
            0,
            Lane { kind: "activity", name: "not recorded", detail: "no room for events".to_owned(), layers },
        );
    }

    write_controls(record, &lanes, file)?;
    let (whole, recorded) = (end.as_nanos().max(1), history.cut_off.unwrap_or(end).as_nanos());
    writeln!(file, "<div id=\"timeline\" data-end=\"{whole}\" data-recorded=\"{recorded}\">")?;
    writeln!(
        file,
        "<div class=\"lane\" id=\"ruler\"><div class=\"label\"></div><div class=\"plot\"></div></div>"
    )?;
    lanes.iter().try_for_each(|lane| write_lane(lane, file))?;
    writeln!(file, "<div id=\"cursor\" hidden></div></div>")?;
    threads.write_notice("thread", "--trace", file)?;
    areas.write_notice("area", "--trace", file)?;
    counters.write_notice("counter", "--trace", file)
}

fn thread_lane<'a>(thread: &'a Thread, history: &ThreadHistory, end: Duration) -> Lane<'a> {
    let releases = || history.releases.iter();
    let running = match &history.running.closed[..] {
        [] => releases().map(|release| release.work).collect(),
        known => known.to_vec(),
    };
    let pending =
        releases().map(|release| Span { start: release.due.min(release.work.start), ..release.work });
    let late =
        releases().filter_map(|release| Some(Span { start: release.missed_deadline()?, ..release.work }));
    let starved = |start: fn(&Starved) -> Duration| {
        history.starved.iter().map(move |starved| Span { start: start(starved), end: starved.given_up })
    };
    // A shutdown hook can die after the end of the run.
    let death = thread.died.as_ref().map(|death| Span { start: death.time.min(end), end });
    Lane {
        kind: "activity",
        name: &thread.name,
        detail: if thread.priority == 0 {
            "plain".to_owned()
        } else {
            format!("priority {}", thread.priority)
        },
        layers: vec![
            ("pending", Layer::Spans(joined(pending.chain(starved(|starved| starved.first_due))))),
            ("running", Layer::Spans(running)),
            ("waiting", Layer::Alerts(history.waiting.closed.clone())),
            ("missed", Layer::Alerts(joined(late.chain(starved(|starved| starved.deadline_of(0)))))),
            ("exception", Layer::Alerts(instants(&history.handler_exceptions).chain(death).collect())),
            ("promoted", Layer::Alerts(instants(&history.promotions).collect())),
        ],
    }
}

fn instants(times: &[Duration]) -> impl Iterator<Item = Span> {
    times.iter().map(|&time| Span { start: time, end: time })
}

/// In order, and without the overlaps of releases that wait behind each other.
fn joined(spans: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut spans: Vec<Span> = spans.collect();
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|later, earlier| {
        let overlaps = later.start < earlier.end;
        if overlaps {
            earlier.end = earlier.end.max(later.end);
        }
        overlaps
    });
    spans
}

fn collector_lane(record: &Record, history: &History) -> Lane<'static> {
    Lane {
        kind: "activity",
        name: "collector",
        detail: if record.collector.is_idle() {
            "idle time".to_owned()
        } else {
            format!("priority {}", record.collector.priority)
        },
        layers: vec![
            ("reclaiming", Layer::Spans(history.reclaiming.closed.clone())),
            ("tracing", Layer::Spans(history.tracing.closed.clone())),
            ("promoted", Layer::Alerts(instants(&history.promotions).collect())),
        ],
    }
}

fn request_lane(name: &'static str, granted: bool, history: &History) -> Lane<'static> {
    let times =
        history.requests.iter().filter(|request| request.granted == granted).map(|request| request.time);
    let layers = vec![(name, Layer::Counts(times.collect()))];
    Lane { kind: "activity", name, detail: "non-critical".to_owned(), layers }
}

fn write_controls(record: &Record, lanes: &[Lane], file: &mut dyn Write) -> io::Result<()> {
    write!(
        file,
        r#"<h2>Timeline</h2>
<noscript><p class="banner warning">The timeline needs JavaScript.</p></noscript>
<div id="controls">
<button data-zoom="0.25">Zoom in</button><button data-zoom="4">Zoom out</button>
<button data-pan="-0.5">Earlier</button><button data-pan="0.5">Later</button><button data-zoom="Infinity">All</button>
<span class="aside">Drag to zoom in.</span>
<span id="legend">"#
    )?;
    for (class, meaning) in legend(record) {
        let mut layers = lanes.iter().flat_map(|lane| &lane.layers);
        if layers.any(|(drawn, layer)| *drawn == class && !layer.is_empty()) {
            write!(file, "<span><i class=\"{class}\"></i>{meaning}</span>")?;
        }
    }
    writeln!(file, "</span></div>")
}

impl Layer<'_> {
    fn is_empty(&self) -> bool {
        match self {
            Self::Spans(spans) | Self::Alerts(spans) => spans.is_empty(),
            Self::Counts(times) => times.is_empty(),
            Self::Steps(series) => series.is_empty(),
        }
    }
}

fn write_lane(lane: &Lane, file: &mut dyn Write) -> io::Result<()> {
    writeln!(
        file,
        "<div class=\"lane {}\"><div class=\"label\">{}<small>{}</small></div><div class=\"plot\"><svg>",
        lane.kind,
        Name(lane.name),
        lane.detail
    )?;
    for (class, layer) in lane.layers.iter().filter(|(_, layer)| !layer.is_empty()) {
        write!(file, "<path class=\"{class}\"")?;
        match layer {
            Layer::Spans(spans) => write_times("spans", edges(spans), file)?,
            Layer::Alerts(spans) => write_times("alerts", edges(spans), file)?,
            Layer::Counts(times) => write_times("counts", times.iter().copied(), file)?,
            Layer::Steps(series) => {
                write_times("steps", series.iter().map(|point| point.0), file)?;
                write!(file, " data-values=\"")?;
                // Unlike the plain form, this one writes 1e300 in five characters.
                series.iter().try_for_each(|(_, value)| write!(file, "{value:?} "))?;
                write!(file, "\"")?;
            }
        }
        writeln!(file, "/>")?;
    }
    writeln!(
        file,
        "</svg><small class=\"top\"></small><small class=\"bottom\"></small><output></output></div></div>"
    )
}

fn edges(spans: &[Span]) -> impl Iterator<Item = Duration> {
    spans.iter().flat_map(|span| [span.start, span.end])
}

fn write_times(shape: &str, times: impl Iterator<Item = Duration>, file: &mut dyn Write) -> io::Result<()> {
    write!(file, " data-shape=\"{shape}\" data-times=\"")?;
    let mut previous = 0;
    for time in times.map(|time| time.as_nanos().cast_signed()) {
        write!(file, "{} ", time - std::mem::replace(&mut previous, time))?;
    }
    write!(file, "\"")
}
