//! The record of one run, and the files that are made from it. It knows nothing of how the VM works.
//!
//! `docs/reports.md` describes the files. The same record always gives the same bytes. Verdicts and totals
//! never rest on the events, of which some may be missing.
//!
//! ```
//! let record = rtvm_report::Record { program: "Idle".to_owned(), ..Default::default() };
//! let mut page = Vec::new();
//! rtvm_report::write_page(&record, &mut page)?;
//! assert!(page.starts_with(b"<!DOCTYPE html>"));
//! # Ok::<(), std::io::Error>(())
//! ```

#![forbid(unsafe_code)]

mod history;
mod page;
mod record;
mod stats;
mod tasks;
mod trace;

use std::io::{self, BufWriter, Write};

pub use record::{Area, Collector, Copying, Event, EventKind, Heap, NonCritical, Record, Thread, Uncaught};

/// Writes the totals as JSON, for `--stats`.
pub fn write_stats(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    buffered(stats::write, record, file)
}

/// Writes the events in the JSON trace format that Perfetto opens, for `--trace`.
pub fn write_trace(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    buffered(trace::write, record, file)
}

/// Writes one HTML page that needs no network, for `--report`.
pub fn write_page(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    buffered(page::write, record, file)
}

/// Writes a task file for `rtvm analyze`, for `--emit-tasks`.
pub fn write_tasks(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    buffered(tasks::write, record, file)
}

fn buffered(
    write: fn(&Record, &mut dyn Write) -> io::Result<()>,
    record: &Record,
    file: &mut dyn Write,
) -> io::Result<()> {
    let mut buffer = BufWriter::new(file);
    write(record, &mut buffer)?;
    buffer.flush()
}
