//! The limit of non-critical allocation: how many blocks such a request must leave free.
//!
//! The limit is the critical allocation of one collector period, plus room for the critical live data to grow to
//! `--max-live`. The paper lets the first part shrink during a cycle and frees nothing until the cycle ends. Counting
//! frees memory at any time, so here the whole of it is held back at every instant: whatever is granted, the critical
//! allocation that follows fits until the collector has had a full period to answer it.

use super::{BlockBit, Blocks, Heap, blocks_in};
use crate::memory::arena::{make_table_resident, table};
use crate::options::CollectorOptions;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};
use std::time::Duration;

/// The least time between two rounds, and between two traces, that denials ask for.
const ROUND_PAUSE: Duration = Duration::from_millis(1);
const TRACE_PAUSE: Duration = Duration::from_secs(1);

pub struct NonCriticalLimit {
    /// The heads of the objects that were allocated as non-critical, and how many blocks those take.
    granted: &'static [AtomicU64],
    granted_blocks: AtomicU64,
    max_live: Blocks,
    /// What is held back when nothing is known of the critical need.
    least: Blocks,
    most_measured: Blocks,
    /// The sum of the threads' declared rates, in bytes a second.
    declared_rate: AtomicI64,
    /// Critical blocks since the last plan.
    critical_blocks: AtomicU64,
    measured_need: AtomicU64,
    horizon_nanos: AtomicU64,
    reserve: AtomicU64,
    /// When a denial may next ask for a round, and for a trace.
    next_requests: [AtomicI64; 2],
}

impl NonCriticalLimit {
    pub(super) fn new(
        chunks: usize,
        capacity: Blocks,
        options: &CollectorOptions,
    ) -> io::Result<NonCriticalLimit> {
        Ok(NonCriticalLimit {
            granted: table(chunks)?,
            granted_blocks: AtomicU64::new(0),
            max_live: options.max_live.map_or(0, blocks_in),
            least: capacity / if options.max_live.is_some() { 16 } else { 4 },
            most_measured: capacity / 2,
            declared_rate: AtomicI64::new(0),
            critical_blocks: AtomicU64::new(0),
            measured_need: AtomicU64::new(0),
            horizon_nanos: AtomicU64::new(0),
            reserve: AtomicU64::new(0),
            next_requests: Default::default(),
        })
    }

    pub(super) fn make_resident(&self, chunks: Range<usize>) {
        make_table_resident(&self.granted[chunks]);
    }

    pub fn declare_rate(&self, change_in_bytes_a_second: i64) {
        self.declared_rate.fetch_add(change_in_bytes_a_second, Relaxed);
    }

    /// Counts blocks that a real-time thread has taken as critical.
    pub fn note_critical(&self, blocks: Blocks) {
        self.critical_blocks.fetch_add(blocks, Relaxed);
    }

    /// The time for which critical allocation must be able to go on without the collector.
    pub fn horizon(&self) -> Duration {
        Duration::from_nanos(self.horizon_nanos.load(Relaxed))
    }

    pub(super) fn plan(&self, elapsed: Duration, horizon: Duration, reserve: Blocks) {
        // A burst over a shorter time than the horizon counts as it is, and is not extrapolated.
        let scale = (horizon.as_secs_f64() / elapsed.as_secs_f64().max(1e-9)).min(1.0);
        let seen = (self.critical_blocks.swap(0, Relaxed) as f64 * scale) as Blocks;
        let before = self.measured_need.load(Relaxed);
        self.measured_need.store(seen.max(before - before / 64).min(self.most_measured), Relaxed);
        self.horizon_nanos.store(horizon.as_nanos().try_into().unwrap_or(u64::MAX), Relaxed);
        self.reserve.store(reserve, Relaxed);
    }

    /// How many blocks of the heap's capacity a non-critical request must leave unused.
    pub fn blocks(&self, heap: &Heap) -> Blocks {
        let declared = self.declared_rate.load(Relaxed) as f64 * self.horizon().as_secs_f64();
        let need =
            blocks_in(crate::Bytes(declared as u64)).max(self.measured_need.load(Relaxed)).max(self.least);
        let critical_use = heap.used().saturating_sub(self.granted_blocks.load(Relaxed));
        need + self.reserve.load(Relaxed) + self.max_live.saturating_sub(critical_use)
    }

    /// Has the collector look for garbage after a denial, but not so often that denials keep it busy.
    pub fn note_denied(&self, heap: &Heap) {
        let now = crate::platform::platform().now();
        let is_due = |next: &AtomicI64, pause: Duration| {
            next.fetch_update(Relaxed, Relaxed, |next| (next <= now.0).then_some((now + pause).0)).is_ok()
        };
        if is_due(&self.next_requests[1], TRACE_PAUSE) {
            heap.pacer.request_trace();
        } else if is_due(&self.next_requests[0], ROUND_PAUSE) {
            heap.pacer.request_round();
        }
    }

    pub(super) fn note_granted(&self, head: BlockBit, blocks: Blocks) {
        self.granted[head.chunk].fetch_or(head.bit, Relaxed);
        self.granted_blocks.fetch_add(blocks, Relaxed);
    }

    /// Whether the object that is being freed was non-critical.
    #[inline(always)]
    pub(super) fn forget(&self, head: BlockBit) -> bool {
        let word = &self.granted[head.chunk];
        word.load(Relaxed) & head.bit != 0 && word.fetch_and(!head.bit, Relaxed) != 0
    }

    pub(super) fn note_freed(&self, blocks: Blocks) {
        self.granted_blocks.fetch_sub(blocks, Relaxed);
    }
}
