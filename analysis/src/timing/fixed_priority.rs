//! Response times under preemptive fixed priorities, with blocking, jitter and arbitrary deadlines.
//!
//! The worst case lies in the busy window that starts when everything of at least a task's priority is
//! released together. Tasks of equal priority count as interference for each other.

use std::cmp::Reverse;

use super::blocking::Locks;
use super::{Load, Response, Utilisation, busy_window};
use crate::budget::{Budget, Exhausted};
use crate::model::TaskSet;
use crate::units::{Priority, Time};

const STEP_LIMIT: u64 = 200_000_000;

/// A task, or a collector that is scheduled like one.
#[derive(Debug, Clone, Copy)]
pub struct Contender {
    pub load: Load,
    pub deadline: Time,
    pub priority: Priority,
    pub blocking: Time,
}

/// The tasks of a set, to which a collector can be added.
pub struct Contenders {
    pub tasks: Vec<Contender>,
    locks: Locks,
}

impl Contenders {
    pub fn new(set: &TaskSet, extra_blocking: Time) -> Self {
        let locks = Locks::new(&set.tasks, set.locking, |task| task.priority);
        let tasks = set.tasks.iter().map(|task| Contender {
            load: task.load(),
            deadline: task.deadline,
            priority: task.priority,
            blocking: task.blocking + locks.blocking_at(task.priority) + extra_blocking,
        });
        Self { tasks: tasks.collect(), locks }
    }

    /// A periodic collector. It takes no locks, but a task below it can inherit a priority above it.
    pub fn collector(&self, priority: Priority, period: Time, cost: Time) -> Contender {
        let at_or_above = self.tasks.iter().filter(|task| task.priority >= priority);
        let nearest = at_or_above.min_by_key(|task| (task.priority, Reverse(task.blocking)));
        // Declared blocking may come from below the collector just as well.
        let declared =
            nearest.map_or(Time::ZERO, |task| task.blocking - self.locks.blocking_at(task.priority));
        let blocking = declared + self.locks.blocking_at(priority);
        Contender { load: Load { cost, period, jitter: Time::ZERO }, deadline: period, priority, blocking }
    }

    /// The collector comes last.
    pub fn with(&self, collector: Contender) -> Vec<Contender> {
        self.tasks.iter().copied().chain([collector]).collect()
    }
}

pub fn responses(contenders: &[Contender]) -> Vec<Response> {
    let mut most_urgent_first: Vec<_> = (0..contenders.len()).collect();
    most_urgent_first.sort_by_key(|&index| Reverse(contenders[index].priority));
    let mut responses = vec![Response::Unbounded; contenders.len()];
    let mut budget = Budget::new(STEP_LIMIT);
    let mut loads = Vec::new();
    let mut utilisation = Utilisation::of([]);
    // Nothing completes before the levels above it first fall idle, which saves most iterations.
    let mut busy_above = Time::ZERO;
    for level in most_urgent_first.chunk_by(|&a, &b| contenders[a].priority == contenders[b].priority) {
        let first = loads.len();
        loads.extend(level.iter().map(|&index| contenders[index].load));
        loads[first..].iter().for_each(|&load| utilisation.add(load));
        if utilisation.compared_to_full().is_gt() {
            break;
        }
        for (position, &index) in (first..).zip(level) {
            let (task, last) = (&contenders[index], loads.len() - 1);
            loads.swap(position, last);
            let others = &loads[..last];
            let search = Search { busy_above, hyperperiod: utilisation.hyperperiod(), limit: Time::MAX };
            responses[index] = match budget.with_share(|budget| search.worst_response(task, others, budget)) {
                Ok(time) => Response::Tight(time),
                Err(Exhausted) => linear_bound(task, others, &utilisation),
            };
            loads.swap(position, last);
        }
        if utilisation.compared_to_full().is_lt() {
            let window =
                budget.with_share(|budget| busy_window(Time::ZERO, &loads, busy_above, Time::MAX, budget));
            busy_above = window.unwrap_or(busy_above);
        }
    }
    responses
}

/// Whether everything at or below `level` meets its deadline. It stops at the first miss.
pub fn deadlines_hold_from(
    level: Priority,
    contenders: &[Contender],
    budget: &mut Budget,
) -> Result<bool, Exhausted> {
    let mut others = Vec::new();
    for (index, task) in contenders.iter().enumerate().rev().filter(|(_, task)| task.priority <= level) {
        budget.spend(contenders.len())?;
        let rivals = contenders
            .iter()
            .enumerate()
            .filter(|&(at, rival)| at != index && rival.priority >= task.priority);
        others.clear();
        others.extend(rivals.map(|(_, rival)| rival.load));
        let search = Search { busy_above: Time::ZERO, hyperperiod: None, limit: task.deadline };
        // A window that takes too long to close counts as a miss: the level is all but overloaded.
        let response = budget.with_share(|budget| search.worst_response(task, &others, budget));
        if !response.is_ok_and(|response| response <= task.deadline) {
            return Ok(false);
        }
    }
    Ok(true)
}

struct Search {
    busy_above: Time,
    /// At full utilisation the window may never close, but responses repeat after this long.
    hyperperiod: Option<Time>,
    /// Any response above this ends the search.
    limit: Time,
}

impl Search {
    fn worst_response(
        &self,
        task: &Contender,
        others: &[Load],
        budget: &mut Budget,
    ) -> Result<Time, Exhausted> {
        let Load { cost, period, jitter } = task.load;
        let mut worst = Time::ZERO;
        let mut completion = self.busy_above + task.blocking;
        for earlier_jobs in 0.. {
            let release = period * earlier_jobs;
            let work = task.blocking + cost * (earlier_jobs + 1);
            completion = busy_window(work, others, completion + cost, self.limit + release, budget)?;
            let response = (completion + jitter).finite().ok_or(Exhausted)? - release;
            worst = worst.max(response);
            if response <= period || worst > self.limit || Some(release + period) == self.hyperperiod {
                break;
            }
        }
        Ok(worst)
    }
}

/// Bounds interference by a straight line. No later job does worse than the first against that line, as
/// long as the level is not overloaded.
fn linear_bound(task: &Contender, others: &[Load], level: &Utilisation) -> Response {
    let work = task.blocking + task.load.cost + others.iter().map(|load| load.burst()).sum();
    Response::coarse(level.without(task.load).stretch(work).map(|window| window + task.load.jitter))
}
