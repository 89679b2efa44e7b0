//! The most live data between releases: chapter 6 of the Timber dissertation.
//!
//! It combines the orders in which tasks can take effect with each task's size relations. It assumes that
//! deadlines hold, and that releases which share a variable do not overlap.

mod counting;
mod exact;
mod orders;
mod relation;
mod solve;
mod zone;

use self::orders::{MAX_ZONES, Orders};
pub use self::relation::{Effect, Relation, Sum, UNBOUNDED, evaluate};
use crate::error::{Error, Result};
use crate::model::Task;

/// Tasks and their effects on some variables, in one measure of size.
pub struct System<'a> {
    pub tasks: &'a [&'a Task],
    pub effects: Vec<&'a Effect>,
    pub initial: &'a [u64],
    pub names: &'a [String],
}

pub struct Bound {
    /// On the sum of the variables, which may be less than the sum of `each`.
    pub total: u64,
    pub each: Vec<u64>,
}

enum Failure {
    Grows { task: usize, variable: usize },
    TooLarge,
}

pub enum Outcome {
    Bounded(Bound),
    Grows { task: String, variable: String },
}

/// The orders of some tasks, worked out once for any number of measures.
pub struct Analysis {
    /// Or why there are none.
    orders: Result<Orders, String>,
}

impl Analysis {
    pub fn new(tasks: &[&Task]) -> Self {
        let orders = match tasks.iter().find(|task| !orders::fits_automaton(task)) {
            Some(task) if task.deadline > task.period => {
                Err(format!("the deadline of `{}` exceeds its period", task.name))
            }
            Some(task) => Err(format!("the gaps of `{}` exceed 200 days", task.name)),
            None => orders::explore(tasks).map_err(|_| too_many_orders()),
        };
        Self { orders }
    }

    /// Adds notes on what the bound rests on.
    pub fn bound(&self, system: &System, notes: &mut Vec<String>) -> Result<Outcome> {
        let by_counting = counting::bound(system);
        let solved =
            self.orders.as_ref().map_or(Err(Failure::TooLarge), |orders| by_orders(system, orders, notes));
        let result = match solved {
            Err(Failure::TooLarge) => {
                let reason = self.orders.as_ref().err().cloned().unwrap_or_else(too_many_orders);
                if matches!(by_counting, Err(Failure::TooLarge)) {
                    return Err(Error::new(format!(
                        "the live heap cannot be bounded: {reason}, and the effects are too intricate for the \
                         coarser bound; give `live_bytes` in place of them, or use harmonic periods"
                    )));
                }
                notes.push(format!(
                    "The live bound is a coarser one, from counting releases, because {reason}."
                ));
                by_counting
            }
            solved => {
                notes.extend(solved.as_ref().ok().and_then(|bound| phasing_note(bound, by_counting.ok())));
                solved
            }
        };
        match result {
            Ok(bound) if bound.total != UNBOUNDED => Ok(Outcome::Bounded(bound)),
            Err(Failure::Grows { task, variable }) => {
                let (task, variable) = (system.tasks[task].name.clone(), system.names[variable].clone());
                Ok(Outcome::Grows { task, variable })
            }
            _ => Err(Error::new("the live heap bound does not fit in 64 bits")),
        }
    }
}

/// The dissertation's bound wherever it has one, so that a figure does not hang on whether a search ends.
fn by_orders(system: &System, orders: &Orders, notes: &mut Vec<String>) -> Result<Bound, Failure> {
    match solve::solve(system, orders) {
        Ok(bound) => {
            notes.extend(exact::bound_below(bound.total, system, orders).map(|exact| {
                format!(
                    "The live bound has room to spare: no order of the tasks passes {} bytes.",
                    exact.total
                )
            }));
            Ok(bound)
        }
        Err(failure) => exact::bound_below(UNBOUNDED, system, orders).ok_or(failure),
    }
}

fn too_many_orders() -> String {
    format!("the tasks can run in too many orders (the limit is {MAX_ZONES} zones, and fewer for many tasks)")
}

fn phasing_note(bound: &Bound, any_phasing: Option<Bound>) -> Option<String> {
    let premise = "The live bound needs the tasks to start together, or at their offsets";
    match any_phasing {
        Some(any) if any.total <= bound.total => None,
        Some(any) => Some(format!("{premise}; in any phasing it is at most {} bytes.", any.total)),
        None => Some(format!("{premise}.")),
    }
}
