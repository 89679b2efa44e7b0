//! The orders in which tasks can take effect, as the zone graph of their timed automata.
//!
//! A task has one clock, which its release resets. The next release comes between `period` and `max_gap`
//! later, and in between the task takes effect at one instant, no later than its deadline. Costs and the
//! scheduling policy play no part.

use rustc_hash::FxHashMap;

use super::zone::{Horizon, Zone};
use crate::budget::{Budget, Exhausted};
use crate::model::Task;
use crate::units::Time;

pub const MAX_ZONES: usize = 100_000;

/// Each transition costs the cube of the number of clocks.
const STEP_LIMIT: u64 = 100_000_000;

/// State 0 is the first.
pub struct Orders {
    pub states: usize,
    pub transitions: Vec<Transition>,
}

pub struct Transition {
    pub from: usize,
    pub to: usize,
    /// The task that takes effect. A release has none.
    pub task: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Phase {
    /// Before the first release of a task that has an offset.
    Unstarted,
    Idle,
    Released,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    phases: Vec<Phase>,
    zone: Zone,
}

/// The automaton has one clock for a task, so it cannot have two releases under way.
pub fn fits_automaton(task: &Task) -> bool {
    let longest = task.max_gap.unwrap_or(task.period).max(task.offset.unwrap_or_default());
    task.deadline <= task.period && longest <= Zone::LARGEST_CONSTANT
}

pub fn explore(tasks: &[&Task]) -> Result<Orders, Exhausted> {
    let mut explorer = Explorer {
        tasks,
        numbers: FxHashMap::default(),
        unexplored: Vec::new(),
        transitions: Vec::new(),
        budget: Budget::new(STEP_LIMIT),
    };
    // The dissertation releases each task first one gap after the start; the VM does so at the start itself.
    for first_phase in [Phase::Idle, Phase::Released] {
        explorer.budget.spend(explorer.steps_per_transition())?;
        let phases = tasks.iter().map(|task| task.offset.map_or(first_phase, |_| Phase::Unstarted)).collect();
        explorer.reach(0, None, State { phases, zone: Zone::all_zero(tasks.len()) })?;
    }
    while let Some((from, state)) = explorer.unexplored.pop() {
        for (index, task) in tasks.iter().enumerate() {
            let mut phases = state.phases.clone();
            let earliest_release = match phases[index] {
                Phase::Unstarted => task.offset.unwrap_or_default(),
                Phase::Idle => task.period,
                Phase::Released => {
                    phases[index] = Phase::Idle;
                    explorer.reach(from, Some(index), State { phases, zone: state.zone.clone() })?;
                    continue;
                }
            };
            if let Some(mut zone) = state.zone.from(index + 1, earliest_release) {
                zone.reset(index + 1);
                phases[index] = Phase::Released;
                explorer.reach(from, None, State { phases, zone })?;
            }
        }
    }
    Ok(Orders { states: explorer.numbers.len() + 1, transitions: explorer.transitions })
}

struct Explorer<'a> {
    tasks: &'a [&'a Task],
    numbers: FxHashMap<State, usize>,
    unexplored: Vec<(usize, State)>,
    transitions: Vec<Transition>,
    budget: Budget,
}

impl Explorer<'_> {
    fn steps_per_transition(&self) -> usize {
        (self.tasks.len() + 1).pow(3)
    }

    fn reach(&mut self, from: usize, task: Option<usize>, mut state: State) -> Result<(), Exhausted> {
        self.budget.spend(self.steps_per_transition())?;
        let phases = || self.tasks.iter().zip(&state.phases);
        let limit = |(task, phase): (&&Task, &Phase)| match phase {
            Phase::Unstarted => task.offset,
            Phase::Idle => task.max_gap,
            Phase::Released => Some(task.deadline),
        };
        let horizon = |(task, phase): (&&Task, &Phase)| match phase {
            Phase::Unstarted => Horizon { lower: task.offset.unwrap_or(Time::ZERO), upper: task.offset },
            Phase::Idle => Horizon { lower: task.period, upper: task.max_gap },
            Phase::Released => Horizon { lower: task.period, upper: task.max_gap.or(Some(task.deadline)) },
        };
        state.zone.wait(phases().map(limit));
        state.zone.abstract_to(&phases().map(horizon).collect::<Vec<_>>());
        let to = match self.numbers.get(&state) {
            Some(&known) => known,
            None if self.numbers.len() == MAX_ZONES => return Err(Exhausted),
            None => {
                let number = self.numbers.len() + 1;
                self.numbers.insert(state.clone(), number);
                self.unexplored.push((number, state));
                number
            }
        };
        self.transitions.push(Transition { from, to, task });
        Ok(())
    }
}
