//! The system's date. It can be set at any time, so only what asks for a date follows it: all else goes by the
//! monotonic clock.

use super::{Instant, platform};
use nix::time::{ClockId, clock_gettime};
use std::time::Duration;

/// A simulation begins at noon on 1 January 2020, UTC, and nobody sets its date.
const SIMULATED_START: Duration = Duration::from_secs(1_577_880_000);
/// How long a wait for a date can overlook that the date has been set.
const LOOK_INTERVAL: Duration = Duration::from_millis(100);
/// A simulation skips to the next deadline, and has to stay far from where its clock, or the date, would overflow.
const HORIZON: Instant = Instant(200 * 365 * 86_400 * 1_000_000_000);
const NANOS_PER_MILLI: i128 = 1_000_000;

/// Milliseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date(pub i64);

/// When a wait ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deadline {
    At(Instant),
    On(Date),
}

impl From<Instant> for Deadline {
    fn from(instant: Instant) -> Deadline {
        Deadline::At(instant)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Calendar {
    /// What had to be added to the monotonic clock, at the start of the run, to get nanoseconds since 1970.
    pub first_offset_nanos: i64,
    is_simulated: bool,
}

fn system_nanos() -> i128 {
    let now = clock_gettime(ClockId::CLOCK_REALTIME);
    now.map_or(0, |now| i128::from(now.tv_sec()) * 1000 * NANOS_PER_MILLI + i128::from(now.tv_nsec()))
}

impl Calendar {
    pub fn new(is_simulated: bool) -> Calendar {
        let start = if is_simulated { SIMULATED_START.as_nanos() as i128 } else { system_nanos() };
        Calendar { first_offset_nanos: (start - i128::from(platform().now().0)) as i64, is_simulated }
    }

    fn nanos(self) -> i128 {
        match self.is_simulated {
            true => i128::from(platform().now().0) + i128::from(self.first_offset_nanos),
            false => system_nanos(),
        }
    }

    pub fn today(self) -> Date {
        Date(self.nanos().div_euclid(NANOS_PER_MILLI) as i64)
    }

    /// Until when a thread can sleep before it has to look at its deadline again. `None` once that has come.
    pub fn next_look(self, deadline: Deadline) -> Option<Instant> {
        let next = match deadline {
            Deadline::At(instant) => (instant > platform().now()).then_some(instant),
            Deadline::On(date) => {
                let left = i128::from(date.0) * NANOS_PER_MILLI - self.nanos();
                let wait = Duration::from_nanos(u64::try_from(left).unwrap_or(u64::MAX));
                let wait = if self.is_simulated { wait } else { wait.min(LOOK_INTERVAL) };
                (left > 0).then(|| platform().now() + wait)
            }
        };
        next.map(|next| if next > HORIZON { Instant::NEVER } else { next })
    }
}
