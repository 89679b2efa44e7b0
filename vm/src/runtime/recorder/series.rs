//! Instants that are evenly spaced, so that any number of waiting releases takes the room of one.

use crate::platform::Instant;
use std::time::Duration;

/// One instant or more, from `first` to `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Series {
    pub first: Instant,
    pub last: Instant,
    pub count: u64,
}

impl Series {
    pub fn single(time: Instant) -> Series {
        Series { first: time, last: time, count: 1 }
    }

    /// From `first` on, once in each period, as far as `limit`. Without a period there is only the first.
    pub fn periodic(first: Instant, period: Option<Duration>, limit: Instant) -> Option<Series> {
        let period = period.unwrap_or(Duration::MAX).as_nanos();
        let periods = limit.since(first).as_nanos() / period;
        let last = first + Duration::from_nanos_u128(periods * period);
        (first <= limit).then_some(Series { first, last, count: periods as u64 + 1 })
    }

    fn nth(self, index: u64) -> Instant {
        let offset = self.last.since(self.first).as_nanos() * u128::from(index);
        self.first + Duration::from_nanos_u128(offset / u128::from(self.count - 1).max(1))
    }

    /// The first `count` of them, and the rest.
    pub fn split(self, count: u64) -> (Option<Series>, Option<Series>) {
        let count = count.min(self.count);
        let front = (count > 0).then(|| Series { last: self.nth(count - 1), count, ..self });
        let left = self.count - count;
        (front, (left > 0).then(|| Series { first: self.nth(count), count: left, ..self }))
    }

    /// Those that lie more than `age` before `now`.
    pub fn older_than(self, age: Duration, now: Instant) -> Option<Series> {
        if self.last + age < now {
            return Some(self);
        }
        let beyond_first = now.since(self.first + age).as_nanos() * u128::from(self.count - 1);
        self.split(beyond_first.div_ceil(self.last.since(self.first).as_nanos().max(1)) as u64).0
    }

    /// Whether `time` comes next at the same spacing.
    pub fn goes_on_with(self, time: Instant) -> bool {
        self.count == 1 || self.nth(self.count) == time
    }

    /// Both as one. That keeps the count and the ends, and spreads the others evenly between.
    pub fn followed_by(self, later: Series) -> Series {
        Series { first: self.first, last: later.last, count: self.count + later.count }
    }
}

#[test]
fn an_instant_is_older_than_an_age_only_once_that_has_passed() {
    let every_ten = Series::periodic(Instant(100), Some(Duration::from_nanos(10)), Instant(149)).unwrap();
    assert_eq!(every_ten, Series { first: Instant(100), last: Instant(140), count: 5 });
    for now in 0..200 {
        let expected = (100..=140).step_by(10).filter(|due| due + 7 < now).count() as u64;
        let older = every_ten.older_than(Duration::from_nanos(7), Instant(now));
        assert_eq!(older.map_or(0, |older| older.count), expected, "at {now}");
    }
    assert_eq!(every_ten.older_than(Duration::MAX, Instant::NEVER), None);
    assert_eq!(Series::periodic(Instant(5), None, Instant(900)), Some(Series::single(Instant(5))));
    assert_eq!(Series::periodic(Instant(5), None, Instant(4)), None);
}
