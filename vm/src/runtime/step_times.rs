//! How long the collector's steps and cycles have taken. Only its thread writes here.
//!
//! A step is what a thread that wakes has to wait for: one of the copying collector's, or the count of its own stack.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A time is kept to this many bits, so to within a sixteenth.
const PRECISION: u32 = 4;

pub struct StepTimes {
    counts: Vec<AtomicU64>,
    longest_step: AtomicU64,
    worst_cycle: AtomicU64,
}

impl Default for StepTimes {
    fn default() -> StepTimes {
        let counts = (0..64 << PRECISION).map(|_| AtomicU64::new(0)).collect();
        StepTimes { counts, longest_step: AtomicU64::new(0), worst_cycle: AtomicU64::new(0) }
    }
}

fn bucket_of(nanos: u64) -> usize {
    let shift = (nanos >> PRECISION).checked_ilog2().unwrap_or(0);
    ((u64::from(shift) << PRECISION) + (nanos >> shift)) as usize
}

/// The longest time in a bucket.
fn top_of(bucket: usize) -> u64 {
    let shift = (bucket >> PRECISION).saturating_sub(1);
    (((bucket - (shift << PRECISION)) as u64 + 1) << shift) - 1
}

impl StepTimes {
    pub fn note_step(&self, time: Duration) {
        let nanos = time.as_nanos() as u64;
        let count = &self.counts[bucket_of(nanos)];
        count.store(count.load(Relaxed) + 1, Relaxed);
        self.longest_step.store(self.longest_step.load(Relaxed).max(nanos), Relaxed);
    }

    pub fn note_cycle(&self, cpu_time: Duration) {
        self.worst_cycle.fetch_max(cpu_time.as_nanos() as u64, Relaxed);
    }

    pub fn steps(&self) -> u64 {
        self.counts.iter().map(|count| count.load(Relaxed)).sum()
    }

    pub fn longest_step(&self) -> Duration {
        Duration::from_nanos(self.longest_step.load(Relaxed))
    }

    pub fn worst_cycle(&self) -> Duration {
        Duration::from_nanos(self.worst_cycle.load(Relaxed))
    }

    /// The time that only one step in a thousand has exceeded.
    pub fn step_p999(&self) -> Duration {
        let (allowed, mut longer) = (self.steps() / 1000, 0);
        let bucket = self.counts.iter().rposition(|count| {
            longer += count.load(Relaxed);
            longer > allowed
        });
        Duration::from_nanos(bucket.map_or(0, top_of)).min(self.longest_step())
    }
}

#[test]
fn the_percentile_is_at_most_a_sixteenth_too_high() {
    for usual in [1, 17, 31, 32, 1000, 12_345, 1 << 40] {
        let times = StepTimes::default();
        (0..2000).for_each(|_| times.note_step(Duration::from_nanos(usual)));
        (0..2).for_each(|_| times.note_step(Duration::from_nanos(100 * usual)));
        let found = times.step_p999().as_nanos() as u64;
        assert!((usual..=usual + usual / 16).contains(&found), "{found} for {usual}");
        assert_eq!(times.longest_step(), Duration::from_nanos(100 * usual));
    }
}
