//! What has to become of each task: a fixed-priority schedule, tick by tick, with the RTSJ's rules for misses.
//!
//! The VM judges a release when it completes or is given up. This counts each miss at its deadline instead.

use std::collections::VecDeque;

use super::generator::{Fault, Kind, Scenario, Task};

#[derive(Debug, Default)]
pub struct Fate {
    pub misses: u64,
    pub worst_response: u64,
    pub rounds: u64,
    pub threw_at: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Condition {
    #[default]
    Working,
    Spinning,
    Blocked,
    /// It has ended, or waits descheduled for good.
    Gone,
}

#[derive(Default)]
struct State {
    fate: Fate,
    condition: Condition,
    /// When each release was due that has not completed.
    open: VecDeque<u64>,
    worked: u64,
    /// The misses that `waitForNextPeriod` has yet to tell of, and whether its last call did.
    untold_misses: u64,
    has_just_told: bool,
}

impl State {
    fn pass_deadlines(&mut self, task: &Task, now: u64) {
        let misses = self.open.iter().filter(|&&due| due + task.deadline == now).count() as u64;
        self.fate.misses += misses;
        if task.kind == Kind::Periodic {
            self.untold_misses += misses;
        }
    }

    fn release(&mut self, task: &Task, now: u64) {
        let is_due = now >= task.offset && (now - task.offset).is_multiple_of(task.period);
        if is_due && self.condition != Condition::Gone {
            self.open.push_back(now);
        }
    }

    fn is_ready(&self) -> bool {
        !self.open.is_empty() && self.condition != Condition::Blocked
    }

    fn complete(&mut self, now: u64) {
        let response = self.open.pop_front().map_or(0, |due| now - due);
        self.fate.worst_response = self.fate.worst_response.max(response);
    }

    fn leave(&mut self, now: u64) {
        self.complete(now);
        self.open.clear();
        self.condition = Condition::Gone;
    }

    /// Has the processor for the tick that ends at `end`.
    fn work(&mut self, task: &Task, end: u64) {
        self.worked += 1;
        if self.condition == Condition::Spinning || self.worked < task.cost {
            return;
        }
        self.worked = 0;
        self.fate.rounds += 1;
        let fault = if self.fate.rounds == task.faulty_round { task.fault } else { Fault::None };
        if fault == Fault::Throws {
            self.fate.threw_at = Some(end);
        }
        match (fault, task.kind) {
            (Fault::Spins, _) => self.condition = Condition::Spinning,
            (Fault::Blocks, _) => self.condition = Condition::Blocked,
            (_, Kind::Handler) => self.complete(end),
            (Fault::Throws | Fault::Returns, _) => self.leave(end),
            (Fault::None, Kind::Descheduled) if self.fate.misses > 0 => self.leave(end),
            (Fault::None, _) => self.wait_for_next_period(end),
        }
    }

    /// The first call after a miss only tells of it, and the release goes on for one more round.
    fn wait_for_next_period(&mut self, now: u64) {
        let tells = self.untold_misses > 0;
        self.untold_misses -= u64::from(tells);
        if !tells || self.has_just_told {
            self.complete(now);
        }
        self.has_just_told = tells;
    }
}

/// In the order of the tasks.
pub fn fates(scenario: &Scenario) -> Vec<Fate> {
    let mut states: Vec<(&Task, State)> =
        scenario.tasks.iter().map(|task| (task, State::default())).collect();
    for now in 0..scenario.ticks {
        for (task, state) in &mut states {
            state.pass_deadlines(task, now);
            state.release(task, now);
        }
        let ready = states.iter_mut().filter(|(_, state)| state.is_ready());
        if let Some((task, state)) = ready.max_by_key(|(task, _)| task.priority) {
            state.work(task, now + 1);
        }
    }
    let conclude = |(task, mut state): (&Task, State)| {
        state.pass_deadlines(task, scenario.ticks);
        state.complete(scenario.ticks);
        state.fate
    };
    states.into_iter().map(conclude).collect()
}
