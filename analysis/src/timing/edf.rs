//! Earliest deadline first: the processor demand test, and response times.
//!
//! The test is section 2.2 of the Timber dissertation: the work that must be done in any interval, plus
//! blocking under the stack resource policy, has to fit in it. Jitter shortens the time that a job has
//! from becoming ready to its deadline; that time is called its window here.

use super::blocking::Locks;
use super::{Response, Utilisation, busy_window};
use crate::budget::{Budget, Exhausted};
use crate::model::{Locking, Task, TaskSet};
use crate::units::{Priority, Time};

const STEP_LIMIT: u64 = 50_000_000;

pub enum Verdict {
    Feasible,
    Overloaded,
    DemandExceeds { interval: Time, demand: Time },
    Undecided,
}

pub struct Outcome {
    pub verdict: Verdict,
    pub busy_period: Option<Time>,
    pub responses: Vec<Response>,
}

pub fn analyse(set: &TaskSet, extra_blocking: Time) -> Outcome {
    let loads: Vec<_> = set.tasks.iter().map(Task::load).collect();
    let utilisation = Utilisation::of(loads.iter().copied());
    if utilisation.compared_to_full().is_gt() {
        let responses = vec![Response::Unbounded; loads.len()];
        return Outcome { verdict: Verdict::Overloaded, busy_period: None, responses };
    }
    let demand = Demand::new(set, extra_blocking);
    let mut budget = Budget::new(STEP_LIMIT);
    let busy_period = budget
        .with_share(|budget| busy_window(demand.most_blocking(), &loads, Time::ZERO, Time::MAX, budget))
        .ok();
    let horizon = [busy_period, demand.horizon(&utilisation)].into_iter().flatten().min();
    let verdict = horizon
        .and_then(|horizon| demand.test_below(horizon, &mut Budget::new(STEP_LIMIT)).ok())
        .unwrap_or(Verdict::Undecided);
    let feasible = matches!(verdict, Verdict::Feasible);
    let response = |(index, task): (usize, &Task)| {
        let tight = busy_period
            .and_then(|busy| budget.with_share(|budget| demand.response(index, busy, budget)).ok());
        match tight {
            Some(time) if feasible => Response::Tight(time.min(task.deadline)),
            Some(time) => Response::Tight(time),
            None => {
                let by_busy_period = busy_period.map(|busy| busy + task.jitter);
                Response::coarse(
                    [by_busy_period, feasible.then_some(task.deadline)].into_iter().flatten().min(),
                )
            }
        }
    };
    let responses = set.tasks.iter().enumerate().map(response).collect();
    Outcome { verdict, busy_period, responses }
}

fn window(task: &Task) -> Time {
    task.deadline - task.jitter
}

/// How many of a task's jobs can be both ready and due within `interval`.
fn jobs_due(task: &Task, interval: Time) -> u64 {
    if interval + task.jitter < task.deadline {
        return 0;
    }
    1 + (interval + task.jitter - task.deadline).div_floor(task.period)
}

/// The first instant from zero on at which a job is due, after `jobs` of them.
fn due_after(task: &Task, jobs: u64) -> Time {
    task.deadline + task.period * jobs - task.jitter
}

struct Demand<'a> {
    tasks: &'a [Task],
    /// Blocking changes only at a task's window. Sorted by window.
    blocking_from: Vec<(Time, Time)>,
}

impl<'a> Demand<'a> {
    fn new(set: &'a TaskSet, extra_blocking: Time) -> Self {
        let level = |task: &Task| Priority(u64::MAX - window(task).0);
        let locks = Locks::new(&set.tasks, Locking::Ceiling, level);
        let mut by_window: Vec<_> = set.tasks.iter().collect();
        by_window.sort_by_key(|task| window(task));
        let mut declared = Time::ZERO;
        let blocking_from = by_window.into_iter().map(|task| {
            declared = declared.max(task.blocking);
            (window(task), declared + locks.blocking_at(level(task)) + extra_blocking)
        });
        Self { tasks: &set.tasks, blocking_from: blocking_from.collect() }
    }

    fn blocking(&self, interval: Time) -> Time {
        let passed = self.blocking_from.partition_point(|&(window, _)| window <= interval);
        self.blocking_from[..passed].last().map_or(Time::ZERO, |&(_, blocking)| blocking)
    }

    fn most_blocking(&self) -> Time {
        self.blocking_from.iter().map(|&(_, blocking)| blocking).max().unwrap_or_default()
    }

    /// Never falls as the interval grows: a task that ceases to block adds its whole cost instead.
    fn within(&self, interval: Time) -> Time {
        self.blocking(interval) + self.tasks.iter().map(|task| task.cost * jobs_due(task, interval)).sum()
    }

    /// No interval longer than this can be the first to overflow.
    fn horizon(&self, utilisation: &Utilisation) -> Option<Time> {
        let shortfall =
            |task: &Task| (task.period + task.jitter - task.deadline).scale(task.cost, task.period);
        let excess = self.most_blocking() + self.tasks.iter().map(shortfall).sum();
        if excess == Time::ZERO {
            return Some(Time::ZERO);
        }
        let longest_window = self.blocking_from.last()?.0;
        let repeats_after = utilisation.hyperperiod().map(|hyperperiod| hyperperiod + longest_window);
        let horizon = [utilisation.stretch(excess), repeats_after].into_iter().flatten().min();
        horizon.filter(|horizon| horizon.0 <= u64::MAX / 2)
    }

    /// The quick iteration: an interval that holds its demand clears every interval down to that demand.
    fn test_below(&self, horizon: Time, budget: &mut Budget) -> Result<Verdict, Exhausted> {
        let mut cleared_from = horizon + Time::NANOSECOND;
        while let Some(interval) = self.last_deadline_before(cleared_from) {
            budget.spend(2 * self.tasks.len())?;
            let demand = self.within(interval);
            if demand > interval {
                return Ok(Verdict::DemandExceeds { interval, demand });
            }
            cleared_from = demand;
        }
        Ok(Verdict::Feasible)
    }

    fn last_deadline_before(&self, instant: Time) -> Option<Time> {
        let latest = Time(instant.0.checked_sub(1)?);
        self.tasks
            .iter()
            .filter_map(|task| Some(due_after(task, jobs_due(task, latest).checked_sub(1)?)))
            .max()
    }

    /// The worst job is one whose deadline coincides with some deadline of a busy period in which all other
    /// tasks start together. Only jobs that are due no later delay it.
    fn response(&self, index: usize, busy_period: Time, budget: &mut Budget) -> Result<Time, Exhausted> {
        let task = &self.tasks[index];
        let mut worst = task.jitter + task.cost;
        let mut completion = Time::NANOSECOND;
        let mut due = window(task);
        // Once a job would have to outlast the busy period to be the worst, no later one can be.
        while due + worst < busy_period + task.deadline + Time::NANOSECOND {
            loop {
                budget.spend(2 * self.tasks.len())?;
                let work = self.tasks.iter().enumerate().map(|(other_index, other)| {
                    let ready =
                        if other_index == index { u64::MAX } else { other.load().releases_in(completion) };
                    other.cost * ready.min(jobs_due(other, due))
                });
                let demand = self.blocking(due) + work.sum();
                if demand <= completion {
                    break;
                }
                completion = demand;
            }
            worst = worst.max(completion + task.deadline - due);
            let next = self.tasks.iter().map(|other| due_after(other, jobs_due(other, due))).min();
            due = next.unwrap_or(Time::MAX);
        }
        // A job that is ready only after its deadline has no place among the deadlines above.
        if task.jitter > task.deadline { Err(Exhausted) } else { Ok(worst) }
    }
}
