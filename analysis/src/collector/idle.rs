//! A copying collector that runs only when no task can: chapter 7 of the Timber dissertation.
//!
//! A cycle starts at an idle instant. It ends with the first window that has room for copying the live data,
//! for every release in the window, and for scanning and zeroing what those releases allocate.

use super::two_semispaces;
use crate::budget::Budget;
use crate::model::{Amount, IdleCollector, Task};
use crate::timing::{Load, Response, Utilisation, busy_window};
use crate::units::{Bytes, Time};

const STEP_LIMIT: u64 = 50_000_000;

pub struct Outcome {
    /// The cost of a cycle that nothing interrupts.
    pub cost: Option<Time>,
    pub response: Response,
    pub allocation: Option<Bytes>,
    pub heap: Option<Bytes>,
}

pub fn analyse(tasks: &[Task], collector: &IdleCollector, live: Option<Amount>) -> Outcome {
    let cost = live.and_then(|live| {
        let copying = collector.per_byte * live.bytes.0 + collector.per_object * live.objects;
        (collector.per_cycle + copying + collector.per_reference * live.references).finite()
    });
    let with_scanning = |task: &Task| {
        let new = task.allocates;
        let scanning = collector.per_new_object * new.objects + collector.per_reference * new.references;
        Load { cost: task.cost + scanning + collector.per_new_byte * new.bytes.0, ..task.load() }
    };
    let loads: Vec<_> = tasks.iter().map(with_scanning).collect();
    let response = cost.map_or(Response::Unbounded, |cost| cycle_time(cost, &loads));
    let allocation = response
        .bound()
        .and_then(|cycle| tasks.iter().map(|task| task.allocation_in(cycle)).sum::<Bytes>().finite());
    Outcome { cost, response, allocation, heap: two_semispaces(live.map(|live| live.bytes), allocation) }
}

fn cycle_time(cost: Time, loads: &[Load]) -> Response {
    let utilisation = Utilisation::of(loads.iter().copied());
    if utilisation.compared_to_full().is_ge() {
        return Response::Unbounded;
    }
    match busy_window(cost, loads, Time::ZERO, Time::MAX, &mut Budget::new(STEP_LIMIT)) {
        Ok(window) => Response::Tight(window),
        Err(_) => Response::coarse(utilisation.stretch(cost + loads.iter().map(|load| load.burst()).sum())),
    }
}
