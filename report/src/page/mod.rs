//! The report as one HTML page.
//!
//! Every name is written here, escaped. The page's script sees only numbers, and draws the timeline from them.

mod histogram;
mod tables;
mod text;
mod timeline;
mod verdict;

use std::cmp::Reverse;
use std::io::{self, Write};

use self::text::{Escaped, Name, counted, time};
use crate::history::{History, ThreadHistory};
use crate::record::{Record, Thread};

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let history = History::of(record);
    let clock = if record.simulated { "simulated" } else { "real" };
    write!(
        file,
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}: rtvm report</title>
<style>
{style}</style>
</head>
<body>
<header><h1>{name}</h1><p>{duration} of {clock} time on rtvm</p></header>
"#,
        title = Escaped(&record.program),
        name = Name(&record.program),
        duration = time(record.duration),
        style = include_str!("page.css"),
    )?;
    verdict::write(record, file)?;
    if let Some(cut_off) = history.cut_off {
        writeln!(
            file,
            "<p class=\"banner warning\" id=\"dropped\">The recording was full after {} and dropped {}. The \
             timeline and the histograms end there; the verdicts and the tables are complete.</p>",
            time(cut_off),
            counted(record.dropped_events, "event")
        )?;
    }
    tables::write_threads(record, &history, file)?;
    timeline::write(record, &history, file)?;
    histogram::write_all(record, &history, file)?;
    tables::write_memory(record, file)?;
    writeln!(file, "<script>\n{}</script>\n</body>\n</html>", include_str!("timeline.js"))
}

/// The `limit` items of highest `rank`, in their own order. A browser cannot draw thousands of charts.
fn foremost<T, R: Ord>(items: Vec<T>, limit: usize, rank: impl Fn(&T) -> R) -> Selection<T> {
    let left_out = items.len().saturating_sub(limit);
    let mut items: Vec<_> = items.into_iter().enumerate().collect();
    items.sort_by_cached_key(|(_, item)| Reverse(rank(item)));
    items.truncate(limit);
    items.sort_by_key(|&(position, _)| position);
    Selection { shown: items.into_iter().map(|(_, item)| item).collect(), left_out }
}

struct Selection<T> {
    shown: Vec<T>,
    left_out: usize,
}

impl<T> Selection<T> {
    fn write_notice(&self, noun: &str, option: &str, file: &mut dyn Write) -> io::Result<()> {
        if self.left_out == 0 {
            return Ok(());
        }
        let left_out = counted(self.left_out as u64, noun);
        writeln!(file, "<p class=\"aside\">Not shown: {left_out}. <code>{option}</code> has them all.</p>")
    }
}

/// Trouble comes first, and then urgency.
fn importance(thread: &Thread) -> impl Ord + use<> {
    (
        verdict::of_thread(thread).0.max(verdict::Grade::Good),
        thread.gc_waits > 0,
        thread.priority,
        thread.cpu_time,
    )
}

/// The threads with their histories, most urgent first.
fn by_priority<'a>(record: &'a Record, history: &'a History) -> Vec<(&'a Thread, &'a ThreadHistory)> {
    let mut threads: Vec<_> = record.threads.iter().zip(&history.threads).collect();
    threads.sort_by_key(|(thread, _)| Reverse(thread.priority));
    threads
}
