//! The totals: a verdict for each thread, and the use of memory.

use std::io::{self, Write};
use std::time::Duration;

use super::text::{Name, count, size, time};
use super::{by_priority, foremost, importance, verdict};
use crate::history::{History, ThreadHistory};
use crate::record::{Record, Thread};

const MOST_ROWS: usize = 200;
const NOTHING: &str = "–";
const NOT_MEASURED: &str = "not measured";

pub fn write_threads(record: &Record, history: &History, file: &mut dyn Write) -> io::Result<()> {
    let threads = foremost(by_priority(record, history), MOST_ROWS, |(thread, _)| importance(thread));
    let headings = [
        "Thread",
        "Verdict",
        "Priority",
        "Period",
        "Deadline",
        "Releases",
        "Worst response",
        "Worst cost",
        "Collector waits",
        "Page faults",
        "CPU time",
        "Allocated",
    ];
    let row = |&(thread, history): &(&Thread, &ThreadHistory)| {
        let declared = |declared: Option<Duration>| declared.map_or(NOTHING.to_owned(), time);
        let if_released = |figure: String| if thread.releases > 0 { figure } else { NOTHING.to_owned() };
        let has_started = thread.releases > thread.releases_not_started;
        let if_started = |figure: String| if has_started { figure } else { NOTHING.to_owned() };
        [
            Name(&thread.name).to_string(),
            verdict::markup_of_thread(thread),
            if thread.priority == 0 { "plain".to_owned() } else { thread.priority.to_string() },
            declared(thread.period),
            declared(thread.deadline),
            if_released(count(thread.releases)),
            if_released(worst_response(thread, history)),
            if_started(time(thread.worst_cost)),
            count(thread.gc_waits),
            if_started(count(thread.page_faults)),
            time(thread.cpu_time),
            size(thread.allocated_bytes),
        ]
    };
    writeln!(file, "<h2>Threads</h2>")?;
    write_table("threads", headings, threads.shown.iter().map(row), file)?;
    threads.write_notice("thread", "--stats", file)
}

/// It links to that release in the timeline, if the events have it.
fn worst_response(thread: &Thread, history: &ThreadHistory) -> String {
    let figure = time(thread.worst_response);
    let begun = history.releases.iter().map(|release| (release.due, release.work.end));
    let mut all = begun.chain(history.starved.iter().map(|starved| (starved.first_due, starved.given_up)));
    let Some((due, end)) = all.find(|&(due, end)| end.saturating_sub(due) >= thread.worst_response) else {
        return figure;
    };
    let (from, to) = (due.saturating_sub(thread.worst_response), end + thread.worst_response);
    format!(
        "<a href=\"#{}-{}\" title=\"Show it in the timeline\">{figure}</a>",
        from.as_nanos(),
        to.as_nanos()
    )
}

pub fn write_memory(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let Record { heap, collector, .. } = record;
    let areas = foremost(record.areas.iter().collect(), MOST_ROWS, |area| area.peak_bytes);
    let rows = areas.shown.iter().map(|area| {
        let share = format!("{:.1}%", 100.0 * area.peak_bytes as f64 / area.size_bytes.max(1) as f64);
        [Name(&area.name).to_string(), size(area.size_bytes), size(area.peak_bytes), share]
    });
    writeln!(file, "<h2>Memory</h2>")?;
    write_table("areas", ["Area", "Size", "Peak", "Share used"], rows, file)?;
    areas.write_notice("area", "--stats", file)?;
    writeln!(file, "<h2>Collector</h2>")?;
    let measured = |figure: Option<String>| figure.unwrap_or(NOT_MEASURED.to_owned());
    let live = measured(collector.if_measured(size(heap.peak_live_bytes)));
    if let Some(copying) = &collector.copying {
        let headings = [
            "Priority",
            "Allocated",
            "Peak live data",
            "Cycles",
            "CPU time",
            "Longest cycle",
            "Longest step",
        ];
        let row = [
            if collector.is_idle() { "idle".to_owned() } else { collector.priority.to_string() },
            size(heap.allocated_bytes),
            live,
            count(collector.cycles),
            time(collector.cpu_time),
            measured(copying.measured_cycle_cost().map(time)),
            measured(copying.if_stepped(copying.longest_step).map(time)),
        ];
        return write_table("collector", headings, [row].into_iter(), file);
    }
    let headings = [
        "Priority",
        "Allocated",
        "Freed by counting",
        "Freed by tracing",
        "Peak live data",
        "Cycles",
        "CPU time",
    ];
    let row = [
        collector.priority.to_string(),
        size(heap.allocated_bytes),
        size(heap.freed_by_counting_bytes),
        size(heap.freed_by_tracing_bytes),
        live,
        count(collector.cycles),
        time(collector.cpu_time),
    ];
    write_table("collector", headings, [row].into_iter(), file)
}

/// The cells are markup.
fn write_table<const COLUMNS: usize>(
    id: &str,
    headings: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
    file: &mut dyn Write,
) -> io::Result<()> {
    writeln!(
        file,
        "<div class=\"table\"><table id=\"{id}\">\n<tr><th>{}</th></tr>",
        headings.join("</th><th>")
    )?;
    for row in rows {
        writeln!(file, "<tr><td>{}</td></tr>", row.join("</td><td>"))?;
    }
    writeln!(file, "</table></div>")
}
