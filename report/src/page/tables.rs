//! The totals: a verdict for each thread, and the use of memory.

use std::io::{self, Write};
use std::time::Duration;

use super::text::{Name, count, counted, size, time};
use super::{by_priority, foremost, importance};
use crate::history::{History, ThreadHistory};
use crate::record::{Record, Thread};

const MOST_ROWS: usize = 200;
const NOTHING: &str = "–";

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
        [
            Name(&thread.name).to_string(),
            verdict(thread),
            if thread.priority == 0 { "plain".to_owned() } else { thread.priority.to_string() },
            declared(thread.period),
            declared(thread.deadline),
            if_released(count(thread.releases)),
            if_released(worst_response(thread, history)),
            if_released(time(thread.worst_cost)),
            count(thread.gc_waits),
            if_released(count(thread.page_faults)),
            time(thread.cpu_time),
            size(thread.allocated_bytes),
        ]
    };
    writeln!(file, "<h2>Threads</h2>")?;
    write_table("threads", headings, threads.shown.iter().map(row), file)?;
    threads.write_notice("thread", "--stats", file)
}

fn verdict(thread: &Thread) -> String {
    let has_deadlines = thread.deadline.is_some() && thread.releases > 0;
    let (class, verdict) = match thread {
        Thread { deadline_misses: misses @ 1.., .. } => {
            ("bad", format!("missed {}", counted(*misses, "deadline")))
        }
        Thread { gc_waits: 1.., priority: 1.., .. } => ("warning", "waited for the collector".to_owned()),
        Thread { console_waits: 1.., priority: 1.., .. } => ("warning", "waited for the console".to_owned()),
        _ if has_deadlines => ("good", "met every deadline".to_owned()),
        _ => ("plain", "no deadline".to_owned()),
    };
    format!("<span class=\"verdict {class}\">{verdict}</span>")
}

/// It links to that release in the timeline, if the events have it.
fn worst_response(thread: &Thread, history: &ThreadHistory) -> String {
    let figure = time(thread.worst_response);
    let Some(worst) = history.releases.iter().find(|release| release.response() >= thread.worst_response)
    else {
        return figure;
    };
    let (from, to) = (worst.due.saturating_sub(worst.response()), worst.work.end + worst.response());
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
            if copying.is_idle { "idle".to_owned() } else { collector.priority.to_string() },
            size(heap.allocated_bytes),
            size(heap.peak_live_bytes),
            count(collector.cycles),
            time(collector.cpu_time),
            time(copying.worst_cycle_cost),
            time(copying.longest_step),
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
        size(heap.peak_live_bytes),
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
