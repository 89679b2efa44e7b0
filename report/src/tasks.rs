//! A task file for `rtvm analyze`: what the threads declared, and what the run measured.

use std::collections::HashSet;
use std::io::{self, Write};
use std::time::Duration;

use serde_json::Value;

use crate::record::{Copying, Record, Thread};

/// The range of times that a task file takes.
const SHORTEST: Duration = Duration::from_nanos(1);
const LONGEST: Duration = Duration::from_secs(1_000_000_000);

/// How many times its own cost the collector's period is at least, where the run has not set one.
const PERIOD_FOR_TRACING_COST: u32 = 10;

struct Task<'a> {
    thread: &'a Thread,
    period: Duration,
    cost: Duration,
}

impl Task<'_> {
    /// Fails with the reason why the thread is no task.
    fn of(thread: &Thread) -> Result<Task<'_>, &'static str> {
        let period = thread.period.filter(|period| !period.is_zero()).ok_or("has no period")?;
        let cost = match (thread.releases, started_releases(thread)) {
            (0, _) => return Err("was never released"),
            (_, 0) => thread.declared_cost.ok_or("starved from the start, and declares no cost")?,
            _ => thread.worst_cost,
        };
        Ok(Task { thread, period, cost })
    }
}

fn started_releases(thread: &Thread) -> u64 {
    thread.releases.saturating_sub(thread.releases_not_started)
}

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let clock = if record.simulated { "simulated" } else { "real" };
    writeln!(file, "# From one run of {} in {clock} time.", one_line(&record.program))?;
    writeln!(file, "# A measured figure is the worst that this run saw, and no bound: leave a margin.")?;
    writeln!(file, "# Locks were not measured. Give `locks` or `blocking` to the tasks that share any.")?;
    let mut tasks = Vec::new();
    for thread in &record.threads {
        match Task::of(thread) {
            Ok(task) => tasks.push(task),
            Err(reason) => write_left_out(thread, reason, file)?,
        }
    }
    writeln!(file, "policy = \"fixed-priority\"")?;
    let mut names = HashSet::new();
    for task in &tasks {
        writeln!(file, "\n[[task]]\nname = {}", Value::from(unique_name(&task.thread.name, &mut names)))?;
        write_task(task, record, file)?;
    }
    if tasks.is_empty() {
        writeln!(
            file,
            "\n# No thread was released with a period or a least time between releases.\ntask = []"
        )?;
    }
    write_collector(record, &tasks, file)
}

/// A plain thread cannot delay a task, but its garbage is the collector's work all the same.
fn write_left_out(thread: &Thread, reason: &str, file: &mut dyn Write) -> io::Result<()> {
    writeln!(
        file,
        "# Left out: {}, which {reason}. It ran for {} at priority {} and allocated {} bytes.",
        one_line(&thread.name),
        if thread.cpu_time.is_zero() { "no time".to_owned() } else { time(thread.cpu_time) },
        thread.priority,
        thread.allocated_bytes
    )
}

fn write_task(
    &Task { thread, period, cost }: &Task,
    record: &Record,
    file: &mut dyn Write,
) -> io::Result<()> {
    if let Some(death) = &thread.died {
        writeln!(file, "# It died after {}, and the figures are from before.", time(death.time))?;
    }
    writeln!(file, "period = \"{}\"", time(period))?;
    writeln!(file, "deadline = \"{}\"", time(thread.deadline.unwrap_or(period)))?;
    writeln!(file, "priority = {}", thread.priority)?;
    let (cost, started) = (time(cost), started_releases(thread));
    if started == 0 {
        writeln!(file, "cost = \"{cost}\" # as declared: it starved from the start")?;
        return writeln!(file, "# Left out: `allocates`, for the same reason.");
    }
    // The end of a run usually cuts a release short. That matters only if the release is what the figures rest on.
    let is_open = thread.releases_not_finished > 0 && (started == 1 || thread.deadline_misses > 0);
    let caveat = if is_open { "; the last never finished, and may need more" } else { "" };
    let declared =
        thread.declared_cost.map(|cost| format!("; declared as {}", time(cost))).unwrap_or_default();
    writeln!(file, "cost = \"{cost}\" # measured over {started} releases{declared}{caveat}")?;
    let bytes = thread.worst_allocation_bytes;
    match cyclic_part(bytes, record) {
        Some(cyclic) => writeln!(
            file,
            "allocates = {{ bytes = {bytes}, cyclic_bytes = {cyclic} }} # measured; the cyclic share is the whole heap's"
        ),
        None if record.collector.copying.is_some() => {
            writeln!(file, "allocates = {{ bytes = {bytes} }} # measured")
        }
        None => writeln!(
            file,
            "allocates = {{ bytes = {bytes} }} # measured\n\
             # Left out: `cyclic_bytes`. The collector ended no trace, or found no garbage."
        ),
    }
}

/// `None` if the run cannot tell cyclic garbage from the rest.
fn cyclic_part(bytes: u64, record: &Record) -> Option<u128> {
    let traced = u128::from(record.heap.freed_by_tracing_bytes);
    let freed = traced + u128::from(record.heap.freed_by_counting_bytes);
    let is_known =
        record.collector.copying.is_none() && (bytes == 0 || record.collector.cycles > 0 && freed > 0);
    is_known.then(|| (u128::from(bytes) * traced).div_ceil(freed.max(1)))
}

fn write_collector(record: &Record, tasks: &[Task], file: &mut dyn Write) -> io::Result<()> {
    let collector = &record.collector;
    match &collector.copying {
        Some(copying) if copying.measured_cycle_cost().is_some() => {
            write_copying_collector(record, copying, file)?
        }
        None if collector.cycles > 0 => write_hybrid_collector(record, tasks, file)?,
        _ => {
            return writeln!(
                file,
                "\n# Left out: the collector. It ended no cycle, so its costs and the live data are not known.\n\
                 # The run was too short, or left the collector no time."
            );
        }
    }
    let until = collector.last_cycle_end.map(|end| format!(", until {} into the run", time(end)));
    let (live, cycles) = (record.heap.peak_live_bytes, collector.cycles);
    writeln!(file, "live_bytes = {live} # measured over {cycles} cycles{}", until.unwrap_or_default())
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

fn write_hybrid_collector(record: &Record, tasks: &[Task], file: &mut dyn Write) -> io::Result<()> {
    let collector = &record.collector;
    let (period, source) = match collector.period {
        Some(period) => (period.min(LONGEST), ""),
        None => {
            (choose_period(record, tasks), " # a suggestion: a shorter one needs less heap and more time")
        }
    };
    let (reclaiming, run) = (reclaiming_time(record).as_nanos(), record.duration.max(SHORTEST).as_nanos());
    let reclaiming = from_nanoseconds(reclaiming.saturating_mul(period.as_nanos()).div_ceil(run));
    writeln!(file, "\n[collector]\nkind = \"hybrid\"\npriority = {}", collector.priority)?;
    writeln!(file, "period = \"{}\"{source}", time(period))?;
    let (tracing, cycles) = (time(collector.worst_tracing_cost), collector.cycles);
    writeln!(file, "tracing_cost = \"{tracing}\" # measured over {cycles} cycles")?;
    writeln!(file, "reclaiming_cost = \"{}\" # measured, on average", time(reclaiming))
}

fn reclaiming_time(record: &Record) -> Duration {
    record.collector.cpu_time.saturating_sub(record.collector.tracing_time)
}

/// The run's own pace of traces, or a slower one if a trace would not fit into that beside the tasks.
fn choose_period(record: &Record, tasks: &[Task]) -> Duration {
    let (tracing, run) = (record.collector.worst_tracing_cost, record.duration.max(SHORTEST));
    let busy: f64 = tasks.iter().map(|task| task.cost.div_duration_f64(task.period)).sum();
    let idle = 1.0 - busy - reclaiming_time(record).div_duration_f64(run);
    // If all are released together, the trace has ended by the time that the idle share has made up for this much.
    let work = tasks.iter().map(|task| task.cost).fold(tracing, Duration::saturating_add);
    let twice_the_response = Duration::try_from_secs_f64(2.0 * work.as_secs_f64() / idle).unwrap_or_default();
    let pace = from_nanoseconds(run.as_nanos() / u128::from(record.collector.cycles));
    let period = pace.max(twice_the_response).max(tracing.saturating_mul(PERIOD_FOR_TRACING_COST));
    Duration::from_millis(period.min(LONGEST).as_nanos().div_ceil(1_000_000) as u64)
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
