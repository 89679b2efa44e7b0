//! How long each collector takes over a cycle, and how much heap the tasks need meanwhile.
//!
//! A heap size is `None` where there is no bound: the live data has none, or the collector cannot keep up.

pub mod hybrid;
pub mod idle;
pub mod polling;

use crate::timing::Response;
use crate::units::{Bytes, Time};

const LEAST_HEAP_IN_VM: Bytes = Bytes(2 << 10);
const MOST_HEAP_IN_VM: Bytes = Bytes(2047 << 20);
const MOST_SEMISPACES_IN_VM: Bytes = Bytes(400 << 20);
/// What the VM rounds a heap down to.
const BLOCK_IN_VM: Bytes = Bytes(32);
const SEMISPACES_GRAIN_IN_VM: Bytes = Bytes(16);
const LEAST_CAPACITY_IN_VM: Time = Time(50_000);

pub enum Outcome {
    Hybrid(hybrid::Outcome),
    Polling(polling::Outcome),
    Idle(idle::Outcome),
}

impl Outcome {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Hybrid(_) => "hybrid",
            Self::Polling(_) => "polling",
            Self::Idle(_) => "idle",
        }
    }

    pub fn response(&self) -> Response {
        match self {
            Self::Hybrid(outcome) => outcome.response,
            Self::Polling(outcome) => outcome.chosen.map_or(Response::Unbounded, |plan| plan.response),
            Self::Idle(outcome) => outcome.response,
        }
    }

    pub fn heap(&self) -> Option<Bytes> {
        match self {
            Self::Hybrid(outcome) => outcome.heap,
            Self::Polling(outcome) => outcome.chosen?.heap,
            Self::Idle(outcome) => outcome.heap,
        }
    }

    /// The free memory that the tasks may use up before the collector can give any back.
    pub fn reserve(&self) -> Option<Bytes> {
        match self {
            Self::Hybrid(outcome) => outcome.reserve,
            Self::Polling(outcome) => outcome.chosen?.allocation,
            Self::Idle(outcome) => outcome.allocation,
        }
    }

    /// The command line under which the VM behaves as analysed. There is none if no heap is enough.
    pub fn options(&self, live: Bytes) -> Option<String> {
        let schedule = match self {
            Self::Hybrid(outcome) => format!(
                "--gc-schedule dual-priority --gc-period {} --gc-priority {} --gc-promotion {} --gc-reserve {}",
                outcome.period.as_option(),
                outcome.priority.0,
                outcome.promotion_to_use.as_option(),
                outcome.reserve?.0,
            ),
            Self::Polling(outcome) => {
                let polling::Server { priority, period, capacity } = outcome.chosen?.server;
                format!(
                    "--gc copying --gc-schedule polling --gc-priority {} --gc-period {} --gc-capacity {} --max-live {}",
                    priority.0,
                    period.as_option(),
                    capacity.as_option(),
                    live.0
                )
            }
            Self::Idle(_) => format!("--gc copying --gc-schedule idle --max-live {}", live.0),
        };
        let grain = if matches!(self, Self::Hybrid(_)) { BLOCK_IN_VM } else { SEMISPACES_GRAIN_IN_VM };
        let heap = self.heap()?.max(LEAST_HEAP_IN_VM).0.checked_next_multiple_of(grain.0)?;
        Some(format!("{schedule} --heap {heap}"))
    }

    /// Why the VM would refuse those options, if it would.
    pub fn refusal_by_vm(&self) -> Option<String> {
        let most = if matches!(self, Self::Hybrid(_)) { MOST_HEAP_IN_VM } else { MOST_SEMISPACES_IN_VM };
        let server = match self {
            Self::Polling(outcome) => outcome.chosen.map(|plan| plan.server),
            _ => None,
        };
        if server.is_some_and(|server| server.capacity < LEAST_CAPACITY_IN_VM) {
            return Some(format!("rtvm needs a server's capacity to be at least {LEAST_CAPACITY_IN_VM}."));
        }
        (self.heap() > Some(most)).then(|| format!("With this collector, rtvm has at most {most} of heap."))
    }
}

/// Each semispace holds a copy of the live data, and all that is allocated from one flip to the next.
fn two_semispaces(live: Option<Bytes>, allocation: Option<Bytes>) -> Option<Bytes> {
    ((live? + allocation?) * 2).finite()
}
