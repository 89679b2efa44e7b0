//! The limit of non-critical allocation: how much such a request must leave free.
//!
//! The limit is the critical allocation of one collector period, plus room for the critical live data to grow to
//! `--max-live`. Whatever is granted, the critical allocation that follows fits until the collector has had a full
//! period to answer it.
//!
//! Counting frees memory at any time, so under the hybrid collector the whole limit is held back at every instant. A
//! cycle of copying frees nothing until it ends, so it fixes the limit at its start, and each critical allocation then
//! uses up a part. That grants no more in all than could have been granted as the cycle began.

use crate::Bytes;
use crate::options::CollectorOptions;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

/// For how long critical allocation must be able to go on without the collector, unless that has a period.
const DEFAULT_HORIZON: Duration = Duration::from_millis(100);

/// Its counters are of bytes.
pub struct NonCriticalLimit {
    max_live: Bytes,
    /// What is held back when nothing is known of the critical need.
    least: Bytes,
    most_measured: Bytes,
    horizon: Duration,
    /// The sum of the threads' declared rates, in bytes a second.
    declared_rate: AtomicI64,
    /// Critical allocation since the last plan.
    critical: AtomicU64,
    measured_need: AtomicU64,
    reserve: AtomicU64,
    /// What critical objects took when the last cycle of copying began, and what threads have taken for them since.
    critical_use_at_flip: AtomicU64,
    critical_since_flip: AtomicU64,
}

impl NonCriticalLimit {
    pub(in crate::memory) fn new(size: Bytes, options: &CollectorOptions) -> NonCriticalLimit {
        NonCriticalLimit {
            max_live: options.max_live.unwrap_or_default(),
            least: Bytes(size.0 / if options.max_live.is_some() { 16 } else { 4 }),
            most_measured: Bytes(size.0 / 2),
            horizon: options.period.unwrap_or(DEFAULT_HORIZON),
            declared_rate: AtomicI64::new(0),
            critical: AtomicU64::new(0),
            measured_need: AtomicU64::new(0),
            reserve: AtomicU64::new(0),
            critical_use_at_flip: AtomicU64::new(0),
            critical_since_flip: AtomicU64::new(0),
        }
    }

    pub fn declare_rate(&self, change_in_bytes_a_second: i64) {
        self.declared_rate.fetch_add(change_in_bytes_a_second, Relaxed);
    }

    /// Counts what a real-time thread has taken as critical.
    pub fn note_critical(&self, size: Bytes) {
        self.critical.fetch_add(size.0, Relaxed);
    }

    /// Takes in the critical allocation of the time that has `elapsed` since the last call.
    pub(in crate::memory) fn plan(&self, elapsed: Duration, reserve: Bytes) {
        // A burst over a shorter time than the horizon counts as it is, and is not extrapolated.
        let scale = (self.horizon.as_secs_f64() / elapsed.as_secs_f64().max(1e-9)).min(1.0);
        let seen = (self.critical.swap(0, Relaxed) as f64 * scale) as u64;
        let before = self.measured_need.load(Relaxed);
        self.measured_need.store(seen.max(before - before / 64).min(self.most_measured.0), Relaxed);
        self.reserve.store(reserve.0, Relaxed);
    }

    pub(in crate::memory) fn begin_cycle(&self, critical_use: Bytes) {
        self.critical_use_at_flip.store(critical_use.0, Relaxed);
        self.critical_since_flip.store(0, Relaxed);
    }

    /// Counts what any thread has taken as critical against the limit of the cycle.
    pub fn use_up(&self, size: Bytes) {
        self.critical_since_flip.fetch_add(size.0, Relaxed);
    }

    /// What is left of the limit with which the cycle began. The least stays, since the need may have been guessed low.
    pub(in crate::memory) fn held_back_in_cycle(&self) -> Bytes {
        let whole = self.held_back(Bytes(self.critical_use_at_flip.load(Relaxed)));
        Bytes(whole.0.saturating_sub(self.critical_since_flip.load(Relaxed))).max(self.least)
    }

    /// How much a non-critical request must leave unused, while critical objects take `critical_use`.
    pub(in crate::memory) fn held_back(&self, critical_use: Bytes) -> Bytes {
        let declared = self.declared_rate.load(Relaxed) as f64 * self.horizon.as_secs_f64();
        let need = (declared as u64).max(self.measured_need.load(Relaxed)).max(self.least.0);
        Bytes(
            need.saturating_add(self.reserve.load(Relaxed) + self.max_live.0.saturating_sub(critical_use.0)),
        )
    }
}
