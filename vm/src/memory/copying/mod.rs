//! The incremental copying collector: two semispaces, bump allocation and a breadth-first scan, for one CPU.
//!
//! **Limit.** Half the heap is empty, and nothing is freed before the marking of a cycle has ended.
//!
//! **Invariant.** An object that has been copied and its copy are twins: until marking ends a thread may hold either,
//! reads whichever it holds, and writes to both. A slot that has been scanned, or is in a new object, holds no
//! reference into from-space unless the barrier has made it grey again.
//!
//! The collector works in steps of bounded length, and no thread touches an object during a step. A cycle flips the
//! spaces, forwards the slots outside the heap that refer into it, and scans the copies in order. Stacks have no
//! barrier, so it passes over them until one pass finds nothing left to copy. Each further pass, and each round of
//! grey slots, copies an object that was alive at the flip, so the cycle ends whatever the threads do. Last, it zeroes
//! from-space, which the threads need not wait for.

mod allocate;
mod barrier;
mod copier;
mod cycle;
mod pacer;
mod slots;
mod space;
#[cfg(test)]
mod tests;
mod twins;
mod verify;

pub use allocate::Claim;
pub use copier::Copier;
pub use cycle::{Cycle, LONGEST_STEP, Stacks};
pub(super) use space::WORST_CASE;
#[cfg(test)]
pub(super) use twins::end_twinning;
pub use twins::{FROM_SPACE, LINK_BITS, LINK_OFFSET, OTHER_SPACE, SPACE_SHIFT, TWINNED, await_writer};

use super::arena::{Address, HEAP_START, SCOPES_START};
use super::heap::{Claims, NonCriticalLimit, Reserve};
use crate::options::DEFAULT_HEAP;
use crate::{Bytes, Options};
use pacer::Pacer;
use slots::SlotSet;
use space::Space;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

/// What a semispace of a heap that grows starts with.
const FIRST_SIZE: u32 = 4 << 20;
/// The tables for scopes are made resident this far ahead.
const SCOPES_STEP: u32 = 256 << 10;

/// What the last cycles found, in bytes.
#[derive(Default)]
struct Findings {
    /// What from-space held at the flip, until marking ends; then 0.
    condemned: AtomicU32,
    /// How much of that is likely to survive.
    expected: AtomicU32,
    last_condemned: AtomicU32,
    last_survivors: AtomicU32,
    most_survivors: AtomicU32,
    peak: AtomicU32,
    freed: AtomicU64,
}

pub struct Semispaces {
    /// The size that each space has or may grow to.
    pub capacity: Bytes,
    spaces: [Space; 2],
    /// The index of to-space, which between cycles holds all objects.
    current: AtomicUsize,
    /// The slots outside the heap that may refer into it.
    roots: SlotSet,
    /// The slots that may have got a reference into from-space since they were scanned.
    grey: SlotSet,
    /// The slots in which scopes name their owners in the heap. They keep nothing alive.
    owners: SlotSet,
    /// An object that a thread has put in a grey slot, or 0 if the collector has heard of them all.
    witness: AtomicU32,
    prepared_scopes_end: AtomicU32,
    findings: Findings,
    /// How much a thread takes at a time, or 0.
    buffer_bytes: u32,
    max_live: Option<u32>,
    stress: bool,
    pub pacer: Pacer,
    pub limit: NonCriticalLimit,
    pub(super) reserve: Reserve,
    pub(super) claims: Claims,
}

impl Semispaces {
    pub(super) fn new(options: &Options) -> io::Result<Semispaces> {
        let capacity = (options.heap.unwrap_or(DEFAULT_HEAP).0 / 16 * 8) as u32;
        let size = if options.heap.is_some() { capacity } else { FIRST_SIZE };
        let heap = Semispaces {
            capacity: Bytes(capacity.into()),
            spaces: [HEAP_START, HEAP_START + OTHER_SPACE].map(Space::new),
            current: AtomicUsize::new(0),
            roots: SlotSet::new(HEAP_START.bits().into())?,
            grey: SlotSet::new(1 << 32)?,
            owners: SlotSet::new(HEAP_START.bits().into())?,
            witness: AtomicU32::new(0),
            prepared_scopes_end: AtomicU32::new(SCOPES_START.bits()),
            findings: Findings::default(),
            buffer_bytes: allocate::buffer_bytes(size, &options.collector),
            max_live: options.collector.max_live.map(|size| size.0 as u32),
            stress: options.collector.stress,
            pacer: Pacer::new(&options.collector),
            reserve: Reserve::default(),
            claims: Claims::default(),
            limit: NonCriticalLimit::new(Bytes(capacity.into()), &options.collector),
        };
        for space in &heap.spaces {
            space.map(size)?;
        }
        for space in &heap.spaces[..if options.heap.is_some() { 2 } else { 1 }] {
            heap.extend(space, size);
        }
        heap.pacer.replan(&heap);
        Ok(heap)
    }

    fn current_space(&self) -> &Space {
        &self.spaces[self.current.load(Relaxed)]
    }

    fn other_space(&self) -> &Space {
        &self.spaces[1 - self.current.load(Relaxed)]
    }

    /// Lets an empty space take `size` bytes of what is mapped for it.
    fn extend(&self, space: &Space, size: u32) {
        self.grey.make_resident(space.extend(size));
    }

    /// Keeps the barrier from a page fault when it stores a reference in this part of immortal memory.
    pub(super) fn prepare_roots(&self, range: Range<Address>) {
        for set in [&self.roots, &self.grey, &self.owners] {
            set.make_resident(range.clone());
        }
    }

    /// The same for the scopes up to `end`.
    pub(super) fn prepare_scopes(&self, end: Address) {
        let (prepared, end) = (self.prepared_scopes_end.load(Relaxed), end.0.next_multiple_of(SCOPES_STEP));
        if end > prepared {
            self.prepare_roots(Address(prepared)..Address(end));
            self.prepared_scopes_end.fetch_max(end, Relaxed);
        }
    }

    /// The size that to-space has now.
    pub fn size(&self) -> Bytes {
        Bytes(self.current_space().size().into())
    }

    /// While a cycle marks, all of from-space counts as surviving.
    pub fn used(&self) -> Bytes {
        let space = self.current_space();
        Bytes((space.size() - self.room(Claim::Safe).min(space.size())).into())
    }

    /// What the last cycle copied.
    pub fn survivors(&self) -> Bytes {
        Bytes(self.findings.last_survivors.load(Relaxed).into())
    }

    pub fn held_back(&self) -> Bytes {
        if self.is_marking() {
            self.limit.held_back_in_cycle()
        } else {
            self.limit.held_back(self.current_space().critical_use())
        }
    }

    fn is_marking(&self) -> bool {
        self.findings.condemned.load(Relaxed) != 0
    }

    pub fn totals(&self) -> rtvm_report::Heap {
        let (findings, space) = (&self.findings, self.current_space());
        let freed = findings.freed.load(Relaxed);
        let held = space.allocated() + space.copied().max(findings.condemned.load(Relaxed));
        rtvm_report::Heap {
            size_bytes: self.capacity.0,
            peak_bytes: findings.peak.load(Relaxed).max(space.used()).into(),
            peak_live_bytes: findings.most_survivors.load(Relaxed).into(),
            allocated_bytes: freed + u64::from(held),
            freed_by_counting_bytes: 0,
            freed_by_tracing_bytes: freed,
            tree_arrays: 0,
        }
    }
}
