//! Zones: sets of clock values, each kept as a matrix of the tightest bounds on differences of clocks.
//!
//! Clock 0 is always zero. The automata compare only with `<=` and `>=`, but abstraction brings in `<`.

use crate::units::Time;

/// Twice the limit, plus one if the limit itself is allowed; so tighter bounds compare as less.
type Bound = i64;

const NO_BOUND: Bound = Bound::MAX;
const AT_MOST_ZERO: Bound = 1;

fn at_most(limit: i64) -> Bound {
    2 * limit + 1
}

fn chained(first: Bound, second: Bound) -> Bound {
    if first == NO_BOUND || second == NO_BOUND { NO_BOUND } else { first + second - ((first | second) & 1) }
}

/// The largest constants that a clock can still be compared with, from below and from above.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub lower: Time,
    pub upper: Option<Time>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Zone {
    /// Including clock 0.
    clocks: usize,
    /// Entry `(row, column)` bounds `row - column`.
    bounds: Box<[Bound]>,
}

impl Zone {
    /// Constants up to this, over any number of clocks that the limits allow, cannot overflow a bound.
    pub const LARGEST_CONSTANT: Time = Time(1 << 54);

    pub fn all_zero(clocks: usize) -> Self {
        let clocks = clocks + 1;
        Self { clocks, bounds: vec![AT_MOST_ZERO; clocks * clocks].into() }
    }

    fn get(&self, row: usize, column: usize) -> Bound {
        self.bounds[row * self.clocks + column]
    }

    fn set(&mut self, row: usize, column: usize, bound: Bound) {
        self.bounds[row * self.clocks + column] = bound;
    }

    /// The part of the zone where `clock` has reached `time`, if any.
    pub fn from(&self, clock: usize, time: Time) -> Option<Self> {
        let bound = at_most(-time.0.cast_signed());
        (chained(self.get(clock, 0), bound) >= AT_MOST_ZERO).then(|| {
            let mut zone = self.clone();
            zone.set(0, clock, bound.min(self.get(0, clock)));
            zone.tighten_through(clock);
            zone.tighten_through(0);
            zone
        })
    }

    pub fn reset(&mut self, clock: usize) {
        for other in 0..self.clocks {
            self.set(clock, other, self.get(0, other));
            self.set(other, clock, self.get(other, 0));
        }
        self.set(clock, clock, AT_MOST_ZERO);
    }

    /// Lets time pass for as long as every clock stays within its limit, which each must be in already.
    pub fn wait(&mut self, limits: impl Iterator<Item = Option<Time>>) {
        for (clock, limit) in (1..).zip(limits) {
            self.set(clock, 0, limit.map_or(NO_BOUND, |limit| at_most(limit.0.cast_signed())));
        }
        self.tighten();
    }

    /// Forgets what no guard or limit can tell apart. That keeps the orders of events and leaves finitely
    /// many zones.
    pub fn abstract_to(&mut self, horizons: &[Horizon]) {
        let before = self.clone();
        let beyond = |clock: usize, time: Time| before.get(0, clock) < at_most(-time.0.cast_signed());
        for (clock, horizon) in (1..).zip(horizons) {
            let past_lower = beyond(clock, horizon.lower);
            let past_upper = horizon.upper.is_none_or(|upper| beyond(clock, upper));
            for other in (0..self.clocks).filter(|&other| other != clock) {
                if past_lower || before.get(clock, other) > at_most(horizon.lower.0.cast_signed()) {
                    self.set(clock, other, NO_BOUND);
                }
                if past_upper {
                    self.set(other, clock, NO_BOUND);
                }
            }
            if past_upper {
                self.set(0, clock, horizon.upper.map_or(AT_MOST_ZERO, |upper| -2 * upper.0.cast_signed()));
            }
        }
        if *self != before {
            self.tighten();
        }
    }

    fn tighten(&mut self) {
        (0..self.clocks).for_each(|clock| self.tighten_through(clock));
    }

    fn tighten_through(&mut self, middle: usize) {
        for row in 0..self.clocks {
            let to_middle = self.get(row, middle);
            if to_middle == NO_BOUND || row == middle {
                continue;
            }
            for column in 0..self.clocks {
                let detour = chained(to_middle, self.get(middle, column));
                if detour < self.get(row, column) {
                    self.set(row, column, detour);
                }
            }
        }
    }
}
