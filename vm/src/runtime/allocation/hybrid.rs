//! Allocation in the hybrid heap, which may have to grow or be collected first.

use super::MOST_CYCLES;
use crate::memory::hybrid::{Blocks, Hybrid, ROUND_BUDGET, blocks_in, bytes_of};
use crate::memory::{ObjectRef, Request};
use crate::threads::Thread;
use crate::{Bytes, Priority};

/// While it zeroes more blocks than this, a thread counts as blocked.
const LARGE: Blocks = 256;

impl Thread {
    /// `None` if a full cycle has freed too little.
    pub(super) fn allocate_blocks(&self, heap: &Hybrid, request: Request) -> Option<ObjectRef> {
        let urgent = self.is_urgent();
        if self.is_due_for_stress() && !urgent {
            let round = heap.pacer.request_round();
            self.blocking(|| {
                heap.pacer.wait(heap, self.priority(), Blocks::MAX, || heap.pacer.round_is_done(round))
            });
        }
        // The pacer needs to hear of a plain thread only when that takes more blocks.
        let spare = (self.priority() == Priority::PLAIN).then(|| heap.allocate_spare(&self.mutator, request));
        spare
            .flatten()
            .or_else(|| self.try_blocks(heap, request, heap.pacer.floor(urgent), urgent))
            .or_else(|| self.allocate_under_pressure(heap, request))
    }

    fn try_blocks(
        &self,
        heap: &Hybrid,
        request: Request,
        floor: Blocks,
        may_split: bool,
    ) -> Option<ObjectRef> {
        let before = self.mutator.finished_bytes();
        let object = heap.allocate_buffered(&self.mutator, request, floor).or_else(|| {
            let place = || heap.place(request, floor, may_split);
            let placement = if request.blocks() > LARGE { self.blocking(place) } else { place() }?;
            Some(heap.adopt(&self.mutator, placement, request, false))
        });
        let taken = Bytes(self.mutator.finished_bytes().saturating_sub(before));
        if self.priority() > Priority::PLAIN {
            heap.limit.note_critical(taken);
        }
        let pending = if object.is_none() { request.blocks() } else { 0 };
        heap.pacer.note_allocation(heap, self.is_urgent(), blocks_in(taken), pending);
        object
    }

    /// Tries each remedy in turn, the cheapest for this thread first.
    #[cold]
    fn allocate_under_pressure(&self, heap: &Hybrid, request: Request) -> Option<ObjectRef> {
        let urgent = self.is_urgent();
        let (pacer, need) = (&heap.pacer, heap.worst_case_blocks(request));
        let attempt = |may_split: bool| self.try_blocks(heap, request, pacer.floor(urgent), may_split);
        let level = || pacer.floor(urgent) + need;
        let after_growth = || {
            std::iter::from_fn(|| self.blocking(|| heap.grow(request.blocks())).then(|| attempt(urgent)))
                .take(2)
                .flatten()
                .next()
        };
        let after_round = |level: Blocks, may_split: bool| {
            let round = pacer.request_round();
            self.await_blocks(heap, level, || pacer.round_is_done(round));
            attempt(may_split)
        };
        if request.blocks() > heap.capacity {
            return None;
        }
        heap.retire_buffer(&self.mutator);
        let is_worth_a_run =
            self.priority() == Priority::PLAIN && (request.blocks() > LARGE || heap.can_grow());
        // It goes on beside the collector as soon as that has freed enough to be worth the wake-up.
        let in_one_piece = || {
            after_round(level() + blocks_in(ROUND_BUDGET), false).or_else(|| after_round(Blocks::MAX, false))
        };
        let object = is_worth_a_run.then(in_one_piece).flatten();
        if let Some(object) =
            object.or_else(after_growth).or_else(|| attempt(true)).or_else(|| after_round(level(), true))
        {
            return Some(object);
        }
        for _ in 0..MOST_CYCLES {
            let (trace, freed) = (pacer.request_trace(), heap.totals.freed());
            while !pacer.trace_is_done(trace) {
                self.await_blocks(heap, level(), || pacer.trace_is_done(trace));
                if let Some(object) = attempt(true) {
                    return Some(object);
                }
            }
            if let Some(object) = after_growth().or_else(|| self.try_blocks(heap, request, 0, true)) {
                return Some(object);
            }
            if heap.totals.freed() - freed < need {
                break;
            }
        }
        None
    }

    fn await_blocks(&self, heap: &Hybrid, level: Blocks, done: impl Fn() -> bool) {
        if !done() && heap.available() < level {
            self.await_collector(|| heap.pacer.wait(heap, self.priority(), level, done));
        }
    }

    /// Has the collector free the scopes of dead objects, and waits for that unless the thread is urgent.
    pub(super) fn hasten_round(&self, heap: &Hybrid) {
        let round = heap.pacer.request_round();
        self.await_blocks(heap, Blocks::MAX, || self.is_urgent() || heap.pacer.round_is_done(round));
    }

    /// Allocates a non-critical object if that leaves `floor` free. Returns it with its size.
    pub(super) fn grant_blocks(
        &self,
        heap: &Hybrid,
        request: Request,
        floor: Bytes,
    ) -> Option<(ObjectRef, Bytes)> {
        let place = || {
            let floor = blocks_in(floor).saturating_sub(heap.capacity - heap.committed());
            heap.place(request, floor.max(heap.pacer.floor(false)), true)
        };
        let may_grow = self.priority() == Priority::PLAIN;
        let placement = place().or_else(|| (may_grow && heap.grow(request.blocks())).then(place)?)?;
        let object = heap.adopt(&self.mutator, placement, request, true);
        heap.pacer.note_allocation(heap, self.is_urgent(), placement.blocks, 0);
        Some((object, Bytes(bytes_of(placement.blocks))))
    }
}
