//! The firings that wait for one handler's thread, oldest first.
//!
//! The library has its own queue, but that lies in the program's memory and behind a lock, and a run may end with
//! either in any state. This one has a fixed size, since a firing must not allocate. A timer's firings take one place
//! however many they are. When irregular ones have taken all places, two neighbours share one.

use super::series::Series;
use crate::platform::Instant;
use std::collections::VecDeque;
use std::time::Duration;

const PLACES: usize = 512;

#[derive(Default)]
pub struct Firings(VecDeque<Series>);

impl Firings {
    /// Takes all the memory that it will need, and touches it.
    pub fn with_room() -> Firings {
        let mut places = VecDeque::from(vec![Series::single(Instant::NEVER); PLACES]);
        places.clear();
        Firings(places)
    }

    /// Each firing has to be handled within `deadline`.
    pub fn add(&mut self, time: Instant, deadline: Duration) {
        // Threads read the clock before they take the library's lock, so their times can come out of order.
        let time = self.0.back().map_or(time, |newest| time.max(newest.last));
        if let Some(newest) = self.0.back_mut().filter(|newest| newest.goes_on_with(time)) {
            return *newest = newest.followed_by(Series::single(time));
        }
        if self.0.len() == PLACES {
            self.join_neighbours(time, deadline);
        }
        self.0.push_back(Series::single(time));
    }

    /// Firings that are late already are misses wherever they lie, so joining those keeps the count of misses exact.
    fn join_neighbours(&mut self, now: Instant, deadline: Duration) {
        let joined = |index: usize| self.0[index - 1].followed_by(self.0[index]);
        let harm = |&index: &usize| (joined(index).last + deadline >= now, joined(index).count);
        if let Some(index) = (1..self.0.len()).min_by_key(harm) {
            self.0[index - 1] = joined(index);
            self.0.remove(index);
        }
    }

    /// Takes out as many of the oldest as are evenly spaced, up to `most`.
    pub fn take_oldest(&mut self, most: u64) -> Option<Series> {
        let (taken, rest) = self.0.pop_front()?.split(most);
        rest.inspect(|&rest| self.0.push_front(rest));
        taken
    }

    /// False if there is none.
    pub fn drop_newest(&mut self) -> bool {
        let Some(newest) = self.0.pop_back() else { return false };
        self.0.extend(newest.split(newest.count - 1).0);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of these firings a queue finds late at the last of them, and how many are.
    fn late_among(times: &[i64], deadline: u64) -> (u64, u64) {
        let (mut firings, now) = (Firings::with_room(), times[times.len() - 1]);
        let (room, limit) = (firings.0.capacity(), Duration::from_nanos(deadline));
        times.iter().for_each(|&time| firings.add(Instant(time), limit));
        assert_eq!(firings.0.capacity(), room);
        let all: Vec<Series> = std::iter::from_fn(|| firings.take_oldest(u64::MAX)).collect();
        assert_eq!(all.iter().map(|series| series.count).sum::<u64>(), times.len() as u64);
        let late = all.iter().filter_map(|series| series.older_than(limit, Instant(now)));
        let expected = times.iter().filter(|&&time| time + (deadline as i64) < now).count();
        (late.map(|series| series.count).sum(), expected as u64)
    }

    #[test]
    fn misses_are_exact_while_a_thousand_irregular_firings_are_within_their_deadline() {
        let irregular: Vec<i64> = (0..20_000).map(|index| index * 100 + index * index % 97).collect();
        for deadline in [1, 5_000, 100_000] {
            let (found, expected) = late_among(&irregular, deadline);
            assert_eq!(found, expected);
        }
        let (found, expected) = late_among(&irregular, 1_000_000);
        assert!(found.abs_diff(expected) <= 20_000 / 256, "{found} for {expected}");
    }

    #[test]
    fn misses_are_exact_for_any_number_of_regular_firings() {
        let regular: Vec<i64> = (0..100_000).map(|index| index * 100).collect();
        assert_eq!(late_among(&regular, 5_000_000), (49_999, 49_999));
    }
}
