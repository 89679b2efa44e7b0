//! Generated programs whose threads starve, hang and die beside a full heap. In virtual time, rtvm keeps its promises
//! to each, and reports what a schedule that is worked out here says.

mod generator;
mod schedule;

use serde_json::Value;

use crate::verdicts::{Reports, number};
use crate::{Folder, seeds};
use generator::{Kind, Pressure, Scenario, TICK_NANOS, Task};
use schedule::Fate;

/// So many scenarios include a miss, a green run and a full heap.
const SEEDS_FOR_EACH_OUTCOME: u64 = 32;
const NODE_BYTES: u64 = 32;
/// The most that is alive beside a hoard, with what threads have taken and not yet used.
const OTHER_BYTES: u64 = 128 << 10;

struct Run {
    scenario: Scenario,
    fates: Vec<Fate>,
    reports: Reports,
    /// The words of each line that the shutdown hook has printed.
    lines: Vec<Vec<String>>,
    faults: Vec<String>,
}

impl Run {
    fn tasks(&self) -> impl Iterator<Item = (&Task, &Fate, &Value)> {
        let threads = self.reports.threads();
        self.scenario.tasks.iter().zip(&self.fates).map(move |(task, fate)| {
            (task, fate, threads.iter().find(|thread| thread["priority"] == task.priority).unwrap())
        })
    }

    fn plain_figure(&self, index: usize) -> u64 {
        self.lines[0][index].parse().unwrap()
    }
}

/// Notes a fault unless the condition holds.
macro_rules! require {
    ($faults:ident, $condition:expr, $($message:tt)+) => {
        if !$condition {
            $faults.push(format!($($message)+));
        }
    };
}

/// A time in the run is at most a tick before that of the schedule. Only the end of the run can make it later.
fn is_near(nanos: &Value, ticks: u64) -> bool {
    let scheduled = ticks * TICK_NANOS;
    nanos.as_u64().is_some_and(|nanos| nanos + TICK_NANOS > scheduled && nanos < scheduled + TICK_NANOS / 2)
}

fn urgent_threads_never_wait(run: &Run, faults: &mut Vec<String>) {
    for (_, _, thread) in run.tasks() {
        require!(faults, thread["gc_waits"] == 0 && thread["console_waits"] == 0, "it has waited: {thread}");
    }
}

fn no_object_is_lost_and_the_program_computes_as_it_should(run: &Run, faults: &mut Vec<String>) {
    require!(faults, run.lines[0][0] == "true", "the hoard is damaged");
    for ((task, fate, _), line) in run.tasks().zip(&run.lines[1..]) {
        let state =
            (0..fate.rounds).fold(1i64, |state, _| state.wrapping_mul(31).wrapping_add(task.priority as i64));
        let heard = if matches!(task.kind, Kind::Descheduled | Kind::Rescheduled) { fate.misses } else { 0 };
        let expected = format!("{} {state} {heard}", fate.rounds);
        require!(faults, line.join(" ") == expected, "{task:?} printed {line:?}, not {expected}");
    }
}

fn free_memory_is_usable(run: &Run, faults: &mut Vec<String>) {
    let (refusals, hoarded) = (run.plain_figure(1), run.plain_figure(2) * NODE_BYTES);
    let promised = run.scenario.usable_bytes - run.scenario.reserve_bytes - OTHER_BYTES;
    require!(faults, refusals == 0 || hoarded >= promised, "OutOfMemoryError with {hoarded} bytes alive");
}

fn each_thread_is_reported_truly(run: &Run, faults: &mut Vec<String>) {
    for (task, fate, thread) in run.tasks() {
        let keys = [("died_of", "died_at_ns"), ("first_handler_exception", "first_handler_exception_at_ns")];
        let is_handler = task.kind == Kind::Handler;
        let ((exception, time), (other, _)) = (keys[usize::from(is_handler)], keys[usize::from(!is_handler)]);
        let has_thrown_as_it_should = match fate.threw_at {
            None => thread[exception].is_null() && thread[time].is_null(),
            Some(tick) => {
                thread[exception] == format!("java.lang.IllegalStateException: task {}", task.priority)
                    && is_near(&thread[time], run.scenario.lead + tick)
            }
        };
        let is_true = thread["deadline_misses"] == fate.misses
            && number(&thread["releases"]) >= fate.misses
            && is_near(&thread["worst_response_ns"], fate.worst_response)
            && has_thrown_as_it_should
            && thread[other].is_null();
        require!(faults, is_true, "{task:?} has {fate:?}, but is reported as {thread}");
    }
}

fn the_run_is_reported_truly(run: &Run, faults: &mut Vec<String>) {
    let Run { scenario, fates, reports, .. } = run;
    let plain_deaths = if scenario.pressure == Pressure::HoardAndDie { run.plain_figure(1) } else { 0 };
    let others =
        reports.threads().iter().filter(|thread| thread["name"] == "plain" || thread["name"] == "hook");
    let causes: Vec<&str> = others.filter_map(|thread| thread["died_of"].as_str()).collect();
    let are_true =
        causes.iter().all(|cause| cause.starts_with("java.lang.OutOfMemoryError: Java heap space"));
    require!(faults, are_true && causes.len() as u64 == plain_deaths, "plain threads died of {causes:?}");

    let misses: u64 = fates.iter().map(|fate| fate.misses).sum();
    let throws = fates.iter().filter(|fate| fate.threw_at.is_some()).count() as u64 + plain_deaths;
    let traced = ["deadline missed", "died", "handler threw"].map(|name| reports.events(name).len() as u64);
    require!(faults, [traced[0], traced[1] + traced[2]] == [misses, throws], "the trace has {traced:?}");
    let has_releases = scenario.tasks.iter().any(|task| task.offset <= scenario.ticks);
    let colour_if_well = if has_releases { "good" } else { "plain" };
    let colour = if misses + throws > 0 || scenario.exits { "bad" } else { colour_if_well };
    require!(faults, reports.colour() == colour, "the page says {}", reports.verdict());
}

fn check(folder: &Folder, seed: u64) -> Run {
    let scenario = Scenario::new(seed);
    let words = format!("{} -cp classes Overload {}", scenario.options(), scenario.arguments());
    let (outcome, reports) = Reports::of(folder, &words);
    let lines = outcome.stdout.lines().map(|line| line.split(' ').map(str::to_owned).collect()).collect();
    let mut run = Run { fates: schedule::fates(&scenario), scenario, reports, lines, faults: Vec::new() };
    let mut faults = Vec::new();
    let status = if run.scenario.exits { 3 } else { 0 };
    require!(faults, outcome.status == status && run.reports.stats["exit_status"] == status, "{outcome}");
    require!(faults, outcome.stderr.is_empty(), "{outcome}");
    urgent_threads_never_wait(&run, &mut faults);
    each_thread_is_reported_truly(&run, &mut faults);
    if run.lines.len() == 1 + run.fates.len() {
        no_object_is_lost_and_the_program_computes_as_it_should(&run, &mut faults);
        free_memory_is_usable(&run, &mut faults);
        the_run_is_reported_truly(&run, &mut faults);
    } else {
        faults.push("the shutdown hook has not run to its end".to_owned());
    }
    run.faults = faults.iter().map(|fault| format!("seed {seed}: {fault}\n    rtvm {words}")).collect();
    run
}

#[test]
fn overloaded_programs_get_what_is_promised_and_a_true_report() {
    let folder = Folder::new();
    folder.write("Overload.rtj", include_str!("Overload.rtj"));
    folder.rtvm("compile Overload.rtj -d classes").ends(0, &[]);
    let (mut faults, mut misses, mut green, mut full) = (Vec::new(), 0, 0, 0);
    let seeds = seeds(0..SEEDS_FOR_EACH_OUTCOME);
    for seed in seeds.clone() {
        let mut run = check(&folder, seed);
        misses += run.fates.iter().map(|fate| fate.misses).sum::<u64>();
        green += u64::from(run.reports.colour() == "good");
        full += u64::from(!run.lines.is_empty() && run.plain_figure(1) > 0);
        faults.append(&mut run.faults);
    }
    println!("{misses} misses, {green} green runs, {full} full heaps");
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    let has_each_outcome = misses > 0 && green > 0 && full > 0;
    assert!(has_each_outcome || seeds.end - seeds.start < SEEDS_FOR_EACH_OUTCOME);
}
