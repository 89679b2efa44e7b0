//! Whether deadlines hold on one processor, under fixed priorities or earliest deadline first.

pub mod blocking;
pub mod edf;
pub mod fixed_priority;
mod load;

pub use self::load::{Load, Utilisation, busy_window};
use crate::units::Time;

/// The longest time from a release, before any jitter, to its completion.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Response {
    Tight(Time),
    /// A safe bound, given because the tight one took too many steps.
    Coarse(Time),
    Unbounded,
}

impl Response {
    pub fn coarse(bound: Option<Time>) -> Self {
        bound.and_then(Time::finite).map_or(Self::Unbounded, Self::Coarse)
    }

    pub fn bound(self) -> Option<Time> {
        match self {
            Self::Tight(time) | Self::Coarse(time) => Some(time),
            Self::Unbounded => None,
        }
    }

    pub fn meets(self, deadline: Time) -> bool {
        self.bound().is_some_and(|bound| bound <= deadline)
    }
}
