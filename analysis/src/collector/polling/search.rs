//! Looks for the server that needs the least heap and costs no task its deadline.
//!
//! The heap is not monotone in any parameter, so this tries a grid of them, coarse at first and then finer
//! for as long as the budget lasts. The finest grid has every tick of a small task set.

use std::cmp::Reverse;

use super::{Plan, Problem, Server};
use crate::budget::{Budget, Exhausted};
use crate::collector::LEAST_CAPACITY_IN_VM;
use crate::model::PollingCollector;
use crate::timing::{Response, fixed_priority};
use crate::units::{Bytes, Priority, Time};

const STEP_LIMIT: u64 = 30_000_000;

/// What trying a server costs apart from its iterations.
const STEPS_PER_SERVER: usize = 100;

/// How many values each parameter takes in successive passes.
const RESOLUTIONS: [u64; 4] = [2, 6, 24, 96];

/// Without a tick the best period tends to zero, which no operating system can follow.
const DEFAULT_GRID: Time = Time(100_000);

/// Among servers that need the same heap, the better one leaves more of the processor, is quicker and switches less.
pub fn rank(plan: &Plan) -> impl Ord + use<> {
    let Server { priority, period, capacity } = plan.server;
    let per_second = capacity.scale(Time(1_000_000_000), period);
    (plan.allocation.unwrap_or(Bytes::MAX), per_second, plan.response.bound(), Reverse(period), priority)
}

/// Keeps the parameters that `given` has. Also says whether the search ran to its end.
pub fn least_heap(problem: &Problem, given: &PollingCollector) -> (Option<Plan>, bool) {
    let alone = fixed_priority::responses(&problem.contenders.tasks);
    if !problem.tasks.iter().zip(alone).all(|(task, response)| response.meets(task.deadline)) {
        return (None, true);
    }
    let grid = given.tick.unwrap_or(DEFAULT_GRID);
    let mut search = Search { problem, given, grid, budget: Budget::new(STEP_LIMIT), best: None };
    let finished = RESOLUTIONS.into_iter().try_for_each(|resolution| search.pass(resolution)).is_ok();
    (search.best, finished)
}

struct Search<'a> {
    problem: &'a Problem<'a>,
    given: &'a PollingCollector,
    grid: Time,
    budget: Budget,
    best: Option<Plan>,
}

impl Search<'_> {
    fn pass(&mut self, resolution: u64) -> Result<(), Exhausted> {
        let periods = self.periods(resolution);
        for priority in self.priorities(resolution) {
            for &period in &periods {
                for capacity in self.capacities(priority, period, resolution)? {
                    self.consider(Server { priority, period, capacity })?;
                }
            }
        }
        Ok(())
    }

    fn consider(&mut self, server: Server) -> Result<(), Exhausted> {
        let problem = self.problem;
        self.budget.spend(STEPS_PER_SERVER + problem.tasks.len())?;
        let is_free = self.given.tick.is_none() && self.given.capacity.is_none();
        if server.capacity <= problem.longest_step || is_free && server.capacity < LEAST_CAPACITY_IN_VM {
            return Ok(());
        }
        // No worst case is shorter than the average, at the server's share of the processor.
        let least_cycle = problem.cost.scale(server.period, server.capacity);
        let at_best = problem.plan(server, Response::Tight(least_cycle));
        if self.best.is_some_and(|best| rank(&best) <= rank(&at_best)) {
            return Ok(());
        }
        let plan = problem.plan(server, Response::Tight(problem.cycle_time(server, &mut self.budget)?));
        self.best = self.best.into_iter().chain([plan]).min_by_key(rank);
        Ok(())
    }

    /// One number for each place in the order of the tasks: a free one where there is one.
    fn priorities(&self, resolution: u64) -> Vec<Priority> {
        if let Some(priority) = self.given.priority {
            return vec![priority];
        }
        let taken = || self.problem.tasks.iter().map(|task| task.priority.0);
        let ceiling = match taken().max() {
            Some(highest) if highest <= Priority::HIGHEST_IN_VM.0 => Priority::HIGHEST_IN_VM.0,
            _ => u64::MAX,
        };
        let below_all = taken().min().map(|lowest| lowest.saturating_sub(1).max(Priority::LOWEST_IN_VM.0));
        let mut places: Vec<_> = taken().map(|number| (number + 1).min(ceiling)).chain(below_all).collect();
        places.sort_unstable();
        places.dedup();
        spread(places.len() as u64, resolution).map(|nth| Priority(places[nth as usize - 1])).collect()
    }

    /// Up to twice the longest time in the file: evenly spaced, doubling, and the tasks' own periods.
    fn periods(&self, resolution: u64) -> Vec<Time> {
        if let Some(period) = self.given.period {
            return vec![period];
        }
        let tasks = self.problem.tasks;
        let times = tasks.iter().flat_map(|task| [task.period, task.deadline]).chain(self.given.capacity);
        let cells = (times.fold(self.problem.cost, Time::max) * 2).div_ceil(self.grid);
        let shortest = tasks.iter().map(|task| task.period.div_ceil(self.grid)).fold(cells, u64::min);
        let doubling = (0..=cells.ilog2()).map(|power| 1 << power);
        let on_grid = spread(cells, resolution).chain(spread(shortest, resolution)).chain(doubling);
        let own = spread(tasks.len() as u64, resolution).map(|nth| tasks[nth as usize - 1].period);
        let mut periods: Vec<_> = on_grid.map(|cells| self.grid * cells).chain(own).collect();
        periods.sort_unstable();
        periods.dedup();
        periods
    }

    /// Only capacities that keep every deadline, largest first.
    fn capacities(
        &mut self,
        priority: Priority,
        period: Time,
        resolution: u64,
    ) -> Result<Vec<Time>, Exhausted> {
        if let Some(capacity) = self.given.capacity {
            let fits = self.fits(Server { priority, period, capacity })?;
            return Ok(Vec::from_iter(fits.then_some(capacity)));
        }
        // Capacity is a budget and not a timer, so it can be finer than the period.
        let grid = self.given.tick.unwrap_or(Time(DEFAULT_GRID.0 / 10));
        let (mut fitting, mut too_large) = (0, period.div_floor(grid) + 1);
        while fitting + 1 < too_large {
            let middle = fitting.midpoint(too_large);
            if self.fits(Server { priority, period, capacity: grid * middle })? {
                fitting = middle;
            } else {
                too_large = middle;
            }
        }
        Ok(spread(fitting, resolution).map(|cells| grid * cells).collect())
    }

    fn fits(&mut self, server: Server) -> Result<bool, Exhausted> {
        self.budget.spend(STEPS_PER_SERVER)?;
        let contenders = self.problem.contenders.with(self.problem.as_task(server));
        fixed_priority::deadlines_hold_from(server.priority, &contenders, &mut self.budget)
    }
}

/// At most `count` evenly spaced numbers from `last` down to 1, with both ends.
fn spread(last: u64, count: u64) -> impl Iterator<Item = u64> {
    let count = count.min(last);
    let gaps = u128::from(count.saturating_sub(1).max(1));
    (0..count).map(move |index| last - (u128::from(last - 1) * u128::from(index) / gaps) as u64)
}
