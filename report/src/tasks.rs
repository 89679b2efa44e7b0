//! A task file for `rtvm analyze`: what the threads declared, and what the run measured.

use std::collections::HashSet;
use std::io::{self, Write};
use std::time::Duration;

use serde_json::Value;

use crate::record::{Copying, Record, Thread};

/// The range of times that a task file takes.
const SHORTEST: Duration = Duration::from_nanos(1);
const LONGEST: Duration = Duration::from_secs(1_000_000_000);

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let clock = if record.simulated { "simulated" } else { "real" };
    writeln!(file, "# From one run of {} in {clock} time.", one_line(&record.program))?;
    writeln!(file, "# A measured figure is the worst that this run saw, and no bound: leave a margin.")?;
    writeln!(file, "# Locks were not measured. Give `locks` or `blocking` to the tasks that share any.")?;
    let period = |thread: &Thread| thread.period.filter(|period| thread.releases > 0 && !period.is_zero());
    for thread in record.threads.iter().filter(|thread| period(thread).is_none()) {
        write_left_out(thread, file)?;
    }
    writeln!(file, "policy = \"fixed-priority\"")?;
    let mut names = HashSet::new();
    for thread in &record.threads {
        if let Some(period) = period(thread) {
            writeln!(file, "\n[[task]]\nname = {}", Value::from(unique_name(&thread.name, &mut names)))?;
            write_task(thread, period, record, file)?;
        }
    }
    if names.is_empty() {
        writeln!(
            file,
            "\n# No thread was released with a period or a least time between releases.\ntask = []"
        )?;
    }
    match &record.collector.copying {
        Some(copying) => write_copying_collector(record, copying, file)?,
        None => write_hybrid_collector(record, file)?,
    }
    // Until the collector has caught up once, all that is known is the peak with the garbage in it.
    let live = Some(record.heap.peak_live_bytes).filter(|&live| live > 0).unwrap_or(record.heap.peak_bytes);
    writeln!(file, "live_bytes = {live} # measured")
}

/// A plain thread cannot delay a task, but its garbage is the collector's work all the same.
fn write_left_out(thread: &Thread, file: &mut dyn Write) -> io::Result<()> {
    let reason = if thread.period.is_some() { "was never released" } else { "has no period" };
    writeln!(
        file,
        "# Left out: {}, which {reason}. It ran for {} at priority {} and allocated {} bytes.",
        one_line(&thread.name),
        time(thread.cpu_time),
        thread.priority,
        thread.allocated_bytes
    )
}

fn write_task(thread: &Thread, period: Duration, record: &Record, file: &mut dyn Write) -> io::Result<()> {
    writeln!(file, "period = \"{}\"", time(period))?;
    writeln!(file, "deadline = \"{}\"", time(thread.deadline.unwrap_or(period)))?;
    writeln!(file, "priority = {}", thread.priority)?;
    let declared =
        thread.declared_cost.map(|cost| format!("; declared as {}", time(cost))).unwrap_or_default();
    let (cost, releases) = (time(thread.worst_cost), thread.releases);
    writeln!(file, "cost = \"{cost}\" # measured over {releases} releases{declared}")?;
    let (bytes, heap) = (thread.worst_allocation_bytes, &record.heap);
    if record.collector.copying.is_some() {
        return writeln!(file, "allocates = {{ bytes = {bytes} }} # measured");
    }
    let traced = u128::from(heap.freed_by_tracing_bytes);
    let freed = traced + u128::from(heap.freed_by_counting_bytes);
    let cyclic = (u128::from(bytes) * traced).div_ceil(freed.max(1));
    writeln!(
        file,
        "allocates = {{ bytes = {bytes}, cyclic_bytes = {cyclic} }} # measured; the cyclic share is the whole heap's"
    )
}

fn write_copying_collector(record: &Record, copying: &Copying, file: &mut dyn Write) -> io::Result<()> {
    let (collector, cost) = (&record.collector, time(copying.worst_cycle_cost));
    if copying.is_idle {
        writeln!(
            file,
            "\n[collector]\nkind = \"idle\"\nper_cycle = \"{cost}\" # measured over {} cycles",
            collector.cycles
        )?;
        for key in ["per_byte", "per_object", "per_reference", "per_new_object"] {
            writeln!(file, "{key} = \"0ns\" # part of per_cycle")?;
        }
    } else {
        writeln!(file, "\n[collector]\nkind = \"polling\"")?;
        match collector.period.zip(copying.capacity) {
            Some((period, capacity)) => {
                let (priority, period, capacity) = (collector.priority, time(period), time(capacity));
                writeln!(file, "priority = {priority}\nperiod = \"{period}\"\ncapacity = \"{capacity}\"")?;
            }
            None => writeln!(file, "# The run had no server, so the analysis chooses one.")?,
        }
        writeln!(file, "cost = \"{cost}\" # measured over {} cycles", collector.cycles)?;
    }
    // On a real machine the longest step by the clock is one that the kernel has interrupted.
    let (step, source) = if record.simulated {
        (copying.longest_step, "")
    } else {
        (copying.step_p999, ", at the 99.9th percentile")
    };
    writeln!(file, "longest_step = \"{}\" # measured{source}", time(step))
}

fn write_hybrid_collector(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let collector = &record.collector;
    let run = record.duration.max(SHORTEST).as_nanos();
    let (period, source) = match collector.period {
        Some(period) => (period.min(LONGEST), ""),
        None => (from_nanoseconds(run / u128::from(collector.cycles.max(1))), " # measured, on average"),
    };
    let reclaiming = collector.cpu_time.saturating_sub(collector.tracing_time).as_nanos();
    let reclaiming = from_nanoseconds(reclaiming.saturating_mul(period.as_nanos()).div_ceil(run));
    writeln!(file, "\n[collector]\nkind = \"hybrid\"\npriority = {}", collector.priority)?;
    writeln!(file, "period = \"{}\"{source}", time(period))?;
    let (tracing, cycles) = (time(collector.worst_tracing_cost), collector.cycles);
    writeln!(file, "tracing_cost = \"{tracing}\" # measured over {cycles} cycles")?;
    writeln!(file, "reclaiming_cost = \"{}\" # measured, on average", time(reclaiming))
}

fn from_nanoseconds(nanoseconds: u128) -> Duration {
    Duration::from_nanos(u64::try_from(nanoseconds).unwrap_or(u64::MAX))
}

/// A whole number of the largest unit that allows one.
fn time(time: Duration) -> String {
    let nanoseconds = time.clamp(SHORTEST, LONGEST).as_nanos();
    let units = [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000)];
    let (unit, scale) =
        units.into_iter().find(|unit| nanoseconds.is_multiple_of(unit.1)).unwrap_or(("ns", 1));
    format!("{}{unit}", nanoseconds / scale)
}

/// Neither a task's name nor a comment may hold a control character.
fn one_line(name: &str) -> String {
    let line = name.replace(char::is_control, " ");
    if line.trim().is_empty() { "unnamed" } else { line.trim() }.to_owned()
}

/// Threads can share a name, and tasks cannot.
fn unique_name(name: &str, taken: &mut HashSet<String>) -> String {
    let name = one_line(name);
    let (mut candidate, mut number) = (name.clone(), 1);
    while !taken.insert(candidate.clone()) {
        number += 1;
        candidate = format!("{name} ({number})");
    }
    candidate
}
