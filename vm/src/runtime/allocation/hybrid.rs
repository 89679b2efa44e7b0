//! Allocation in the hybrid heap, which may have to grow or be collected first.

use super::shortage::{Findings, Relief};
use crate::memory::hybrid::{Blocks, Hybrid, ROUND_BUDGET, blocks_in, bytes_of};
use crate::memory::{ObjectRef, Request};
use crate::threads::Thread;
use crate::{Bytes, Priority};

/// While it zeroes more blocks than this, a thread counts as blocked.
const LARGE: Blocks = 256;

impl Thread {
    /// `None` if the object does not fit beside the live data and the reserve.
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
            .or_else(|| self.try_blocks(heap, request, self.floor(), urgent))
            .or_else(|| self.allocate_under_pressure(heap, request))
    }

    fn try_blocks(
        &self,
        heap: &Hybrid,
        request: Request,
        floor: Bytes,
        may_split: bool,
    ) -> Option<ObjectRef> {
        let (before, floor) = (self.mutator.finished_bytes(), blocks_in(floor));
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
        if request.blocks() > heap.capacity {
            return None;
        }
        heap.retire_buffer(&self.mutator);
        let shortage = Shortage { thread: self, heap, request };
        let object = (self.priority() == Priority::PLAIN).then(|| shortage.in_one_piece()).flatten();
        object.or_else(|| shortage.attempt(self.floor())).or_else(|| self.allocate_in_turn(&shortage))
    }

    fn await_blocks(&self, heap: &Hybrid, level: Blocks, done: impl Fn() -> bool) {
        if !done() && heap.available() < level {
            self.await_collector(|| heap.pacer.wait(heap, self.priority(), level, done));
        }
    }

    fn await_round(&self, heap: &Hybrid, level: Blocks) {
        let round = heap.pacer.request_round();
        self.await_blocks(heap, level, || heap.pacer.round_is_done(round));
    }

    /// Has the collector free the scopes of dead objects, and waits for that unless the thread is urgent.
    pub(super) fn hasten_round(&self, heap: &Hybrid) {
        self.await_round(heap, if self.is_urgent() { 0 } else { Blocks::MAX });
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
            heap.place(request, floor.max(blocks_in(self.non_critical_floor())), true)
        };
        let may_grow = self.priority() == Priority::PLAIN;
        let placement = place().or_else(|| (may_grow && heap.grow(request.blocks())).then(place)?)?;
        let object = heap.adopt(&self.mutator, placement, request, true);
        heap.pacer.note_allocation(heap, self.is_urgent(), placement.blocks, 0);
        Some((object, Bytes(bytes_of(placement.blocks))))
    }
}

struct Shortage<'a> {
    thread: &'a Thread,
    heap: &'a Hybrid,
    request: Request,
}

impl Shortage<'_> {
    fn level(&self, floor: Bytes) -> Blocks {
        blocks_in(floor) + blocks_in(self.need())
    }

    /// A plain thread has the time to wait for a run of blocks, and to grow the heap itself. For any other thread the
    /// collector does that, since it takes page faults.
    fn in_one_piece(&self) -> Option<ObjectRef> {
        let Shortage { thread, heap, request } = *self;
        let attempt = || thread.try_blocks(heap, request, thread.floor(), false);
        let after_round = |level: Blocks| {
            thread.await_round(heap, level);
            attempt()
        };
        let after_growth = |_| thread.blocking(|| heap.grow(request.blocks())).then(attempt)?;
        if request.blocks() <= LARGE && !heap.can_grow() {
            return None;
        }
        // It goes on beside the collector as soon as that has freed enough to be worth the wake-up.
        after_round(self.level(thread.floor()) + blocks_in(ROUND_BUDGET))
            .or_else(|| after_round(Blocks::MAX))
            .or_else(|| (0..2).find_map(after_growth))
    }
}

impl Relief for Shortage<'_> {
    fn need(&self) -> Bytes {
        Bytes(bytes_of(self.heap.worst_case_blocks(self.request)))
    }

    fn attempt(&self, floor: Bytes) -> Option<ObjectRef> {
        self.thread.try_blocks(self.heap, self.request, floor, true)
    }

    fn await_soonest(&self, floor: Bytes) {
        self.thread.await_round(self.heap, self.level(floor));
    }

    fn await_full_cycle(&self, floor: &dyn Fn() -> Bytes) -> Result<ObjectRef, Findings> {
        let Shortage { thread, heap, .. } = *self;
        let (size, allocated, trace) = (heap.committed(), heap.allocated(), heap.pacer.request_trace());
        while !heap.pacer.trace_is_done(trace) {
            thread.await_blocks(heap, self.level(floor()), || heap.pacer.trace_is_done(trace));
            if let Some(object) = self.attempt(floor()) {
                return Ok(object);
            }
        }
        let room = (heap.committed() == size).then(|| Bytes(bytes_of(size.saturating_sub(heap.live()))));
        Err(Findings { room, was_disturbed: heap.allocated() > allocated })
    }
}
