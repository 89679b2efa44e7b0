//! Recurring demand for the processor, and the fixed point that every analysis of it rests on.

use std::cmp::Ordering;

use num_bigint::BigUint;
use num_integer::Integer;

use crate::budget::{Budget, Exhausted};
use crate::units::Time;

#[derive(Debug, Clone, Copy)]
pub struct Load {
    pub cost: Time,
    pub period: Time,
    pub jitter: Time,
}

impl Load {
    /// The most releases that can become ready in a window that is open at its end.
    pub fn releases_in(self, window: Time) -> u64 {
        (window + self.jitter).div_ceil(self.period)
    }

    /// By how much the demand in a window can exceed the window's length times the utilisation.
    pub fn burst(self) -> Time {
        self.cost + self.jitter.scale(self.cost, self.period)
    }
}

/// The shortest window, of at least `start`, that has room for `work` and for all that `loads` release in it.
/// It stops early, at some time above `limit`, once the answer is known to be above `limit`.
pub fn busy_window(
    work: Time,
    loads: &[Load],
    start: Time,
    limit: Time,
    budget: &mut Budget,
) -> Result<Time, Exhausted> {
    let mut window = start.max(work).max(Time::NANOSECOND);
    while window <= limit {
        budget.spend(loads.len() + 1)?;
        // Beyond this, adding a jitter would saturate and undercount the releases.
        if window.0 > u64::MAX / 2 {
            return Err(Exhausted);
        }
        let demand = work + loads.iter().map(|load| load.cost * load.releases_in(window)).sum();
        if demand <= window {
            break;
        }
        window = demand;
    }
    Ok(window)
}

/// An exact share of the processor: the busy time in one hyperperiod.
#[derive(Clone)]
pub struct Utilisation {
    busy: BigUint,
    hyperperiod: BigUint,
}

impl Utilisation {
    pub fn of(loads: impl IntoIterator<Item = Load>) -> Self {
        let mut total = Self { busy: 0u8.into(), hyperperiod: 1u8.into() };
        loads.into_iter().for_each(|load| total.add(load));
        total
    }

    pub fn add(&mut self, load: Load) {
        let remainder = (&self.hyperperiod % load.period.0).iter_u64_digits().next().unwrap_or(0);
        let growth = load.period.0 / remainder.gcd(&load.period.0);
        self.hyperperiod *= growth;
        self.busy = &self.busy * growth + self.busy_with(load);
    }

    /// `load` must have been added.
    pub fn without(&self, load: Load) -> Self {
        Self { busy: &self.busy - self.busy_with(load), hyperperiod: self.hyperperiod.clone() }
    }

    fn busy_with(&self, load: Load) -> BigUint {
        &self.hyperperiod / load.period.0 * load.cost.0
    }

    pub fn compared_to_full(&self) -> Ordering {
        self.busy.cmp(&self.hyperperiod)
    }

    pub fn hyperperiod(&self) -> Option<Time> {
        u64::try_from(&self.hyperperiod).ok().map(Time)
    }

    /// `work / (1 - self)`: how long `work` takes on the share of the processor that is left.
    pub fn stretch(&self, work: Time) -> Option<Time> {
        let spare = self.compared_to_full().is_lt().then(|| &self.hyperperiod - &self.busy)?;
        u64::try_from((&self.hyperperiod * work.finite()?.0).div_ceil(&spare)).ok().map(Time)
    }

    /// For display only.
    pub fn approximate(&self) -> f64 {
        const PARTS: u64 = 1_000_000_000;
        let parts = (&self.busy * PARTS + &self.hyperperiod / 2u8) / &self.hyperperiod;
        u128::try_from(parts).unwrap_or(u128::MAX) as f64 / PARTS as f64
    }
}
