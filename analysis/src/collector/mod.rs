//! How long each collector takes over a cycle, and how much heap the tasks need meanwhile.
//!
//! A heap size is `None` where there is no bound: the live data has none, or the collector cannot keep up.

pub mod hybrid;
pub mod idle;
pub mod polling;

use crate::timing::Response;
use crate::units::Bytes;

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

    /// The command line under which the VM behaves as analysed. There is none if no heap is enough, or for a
    /// collector that the VM lacks.
    pub fn options(&self) -> Option<String> {
        let Self::Hybrid(outcome) = self else { return None };
        Some(format!(
            "--gc-schedule dual-priority --gc-period {} --gc-priority {} --gc-promotion {} --gc-reserve {} --heap {}",
            outcome.period.as_option(),
            outcome.priority.0,
            outcome.promotion_to_use.as_option(),
            outcome.reserve?.0,
            outcome.heap?.0
        ))
    }
}

/// Each semispace holds a copy of the live data, and all that is allocated from one flip to the next.
fn two_semispaces(live: Option<Bytes>, allocation: Option<Bytes>) -> Option<Bytes> {
    ((live? + allocation?) * 2).finite()
}
