//! How early and how late in one of its periods the server can have had a given amount of the processor.

use super::{Problem, Server};
use crate::budget::{Budget, Exhausted};
use crate::model::Task;
use crate::timing::{Load, Utilisation, busy_window};
use crate::units::Time;

/// The longest schedule, in releases, that best cases are read off. Beyond it the general formula applies.
const MAX_RELEASES: u64 = 100_000;

pub struct Supply {
    pub amount: Time,
    pub time: Time,
}

/// The latest supply of `first`, and of each amount up to `last` that suffers more delay than the one before.
pub fn latest_steps(
    problem: &Problem,
    server: Server,
    first: Time,
    last: Time,
    budget: &mut Budget,
) -> Result<Vec<Supply>, Exhausted> {
    let rivals = problem.tasks.iter().filter(|task| task.priority >= server.priority);
    let loads: Vec<_> = rivals.map(Task::load).collect();
    let blocking = problem.as_task(server).blocking;
    let mut steps = Vec::new();
    let (mut amount, mut time) = (first, Time::ZERO);
    while amount <= last {
        // Steps are kept, so they are charged for their memory too.
        budget.spend(problem.tasks.len() + 16)?;
        time = busy_window(amount + blocking, &loads, time, Time::MAX, budget)?;
        steps.push(Supply { amount, time });
        let releases = loads.iter().map(|load| load.period * load.releases_in(time) - load.jitter);
        let Some(next_release) = releases.min() else { break };
        amount = amount + (next_release - time) + problem.tick;
    }
    Ok(steps)
}

/// A lower bound on the time to supply each of `amounts`.
pub fn earliest(
    problem: &Problem,
    server: Server,
    amounts: &[Time],
    budget: &mut Budget,
) -> Result<Vec<Time>, Exhausted> {
    let above: Vec<_> = problem.tasks.iter().filter(|task| task.priority > server.priority).collect();
    match schedule_length(&above, server) {
        Some(length) => earliest_in_schedule(&above, server, length, amounts, budget),
        None => {
            amounts.iter().map(|&amount| earliest_in_any_phasing(&above, server, amount, budget)).collect()
        }
    }
}

/// The best-case response time of Redell and Sanfridson: the largest fixed point, found from above.
fn earliest_in_any_phasing(
    above: &[&Task],
    server: Server,
    amount: Time,
    budget: &mut Budget,
) -> Result<Time, Exhausted> {
    let mut window = server.period;
    loop {
        budget.spend(above.len() + 1)?;
        let least_work = |task: &&Task| {
            let gap = task.max_gap?;
            let lateness = task.jitter + (task.offset.unwrap_or_default() - gap);
            Some(task.best_cost * (window - lateness).div_ceil(gap).saturating_sub(1))
        };
        let demand = amount + above.iter().filter_map(least_work).sum();
        if demand >= window {
            return Ok(window);
        }
        window = demand;
    }
}

/// How much of the schedule shows all of it, if every release time is known and they are not too many.
fn schedule_length(above: &[&Task], server: Server) -> Option<Time> {
    let start =
        |task: &&Task| task.offset.filter(|_| task.jitter == Time::ZERO && task.max_gap == Some(task.period));
    let last_start = above.iter().try_fold(Time::ZERO, |last, task| Some(last.max(start(task)?)))?;
    let server_load = Load { cost: server.capacity, period: server.period, jitter: Time::ZERO };
    let loads = || above.iter().map(|task| task.load()).chain([server_load]);
    let length = last_start + Utilisation::of(loads()).hyperperiod()? * 2;
    let releases = loads().fold(0u64, |sum, load| sum.saturating_add(load.releases_in(length)));
    (releases <= MAX_RELEASES && length.0 < u64::MAX / 2).then_some(length)
}

fn earliest_in_schedule(
    above: &[&Task],
    server: Server,
    length: Time,
    amounts: &[Time],
    budget: &mut Budget,
) -> Result<Vec<Time>, Exhausted> {
    let mut next_releases: Vec<_> = above.iter().map(|task| task.offset.unwrap_or_default()).collect();
    let mut busy_until = Time::ZERO;
    let mut earliest = vec![server.period; amounts.len()];
    for start in (0..length.div_ceil(server.period)).map(|index| server.period * index) {
        let end = start + server.period;
        let (mut now, mut supplied) = (start, Time::ZERO);
        while now < end {
            budget.spend(above.len() + amounts.len())?;
            for (task, release) in
                above.iter().zip(&mut next_releases).filter(|(_, release)| **release == now)
            {
                busy_until = busy_until.max(now) + task.best_cost;
                *release = now + task.period;
            }
            let next = next_releases.iter().copied().fold(end, Time::min);
            let free_from = busy_until.max(now);
            let free = next - free_from;
            for (&amount, earliest) in amounts.iter().zip(&mut earliest) {
                if supplied < amount && amount <= supplied + free {
                    *earliest = (free_from + (amount - supplied) - start).min(*earliest);
                }
            }
            (now, supplied) = (next, supplied + free);
        }
    }
    Ok(earliest)
}
