//! Allocation in a semispace, which may have to be collected first.

use super::shortage::{Findings, Relief};
use crate::memory::copying::{Claim, Semispaces};
use crate::memory::{ObjectRef, Request};
use crate::threads::Thread;
use crate::{Bytes, Priority};
use std::cell::Cell;

impl Thread {
    /// `None` if the object does not fit beside the live data and the reserve.
    pub(super) fn allocate_in_space(&self, heap: &Semispaces, request: Request) -> Option<ObjectRef> {
        let urgent = self.is_urgent();
        if self.is_due_for_stress() {
            self.blocking(|| heap.pacer.give_turn(Some(self.priority()).filter(|_| !urgent)));
        }
        let claim = if urgent { Claim::Bold } else { Claim::Safe };
        self.try_space(heap, request, claim, self.floor()).or_else(|| {
            let shortage = Shortage { thread: self, heap, request, has_stagnated: Cell::new(false) };
            (request.bytes <= heap.capacity.0).then(|| self.allocate_in_turn(&shortage))?
        })
    }

    fn try_space(
        &self,
        heap: &Semispaces,
        request: Request,
        claim: Claim,
        floor: Bytes,
    ) -> Option<ObjectRef> {
        let (object, taken) = heap.allocate(&self.mutator, request, claim, floor)?;
        heap.limit.use_up(taken);
        if self.priority() > Priority::PLAIN {
            heap.limit.note_critical(taken);
        }
        heap.pacer.note_allocation(heap);
        Some(object)
    }

    /// Allocates a non-critical object if that leaves `floor` free. Returns it with its size.
    pub(super) fn grant_in_space(
        &self,
        heap: &Semispaces,
        request: Request,
        floor: Bytes,
    ) -> Option<(ObjectRef, Bytes)> {
        let floor = Bytes(floor.0.saturating_sub(heap.capacity.0 - heap.size().0));
        let Some(object) = heap.grant(&self.mutator, request, floor.max(self.non_critical_floor())) else {
            heap.pacer.note_demand(Bytes(request.bytes));
            return None;
        };
        heap.pacer.note_allocation(heap);
        Some((object, Bytes(request.bytes)))
    }
}

struct Shortage<'a> {
    thread: &'a Thread,
    heap: &'a Semispaces,
    request: Request,
    /// The last full cycle did not grow the heap.
    has_stagnated: Cell<bool>,
}

impl Relief for Shortage<'_> {
    fn need(&self) -> Bytes {
        Bytes(self.request.bytes)
    }

    fn attempt(&self, floor: Bytes) -> Option<ObjectRef> {
        self.thread.try_space(self.heap, self.request, Claim::Safe, floor)
    }

    fn await_soonest(&self, _: Bytes) {
        let pacer = &self.heap.pacer;
        pacer.note_demand(self.need());
        let cycle = pacer.request_soonest();
        self.thread.await_collector(|| pacer.await_cycle(self.thread.priority(), cycle));
    }

    fn await_full_cycle(&self, floor: &dyn Fn() -> Bytes) -> Result<ObjectRef, Findings> {
        let Shortage { thread, heap, .. } = *self;
        let size = heap.size();
        heap.pacer.note_demand(Bytes(self.need().0 + floor().0));
        thread.await_collector(|| heap.pacer.await_full_cycle(heap, thread.priority()));
        self.attempt(floor()).ok_or_else(|| {
            // A cycle sizes the heap by what the one before it found, so it takes two to show that the heap cannot grow.
            let is_steady = heap.size() == size;
            let is_final = self.has_stagnated.replace(is_steady) && is_steady || heap.size() == heap.capacity;
            Findings {
                room: is_final.then(|| Bytes(heap.size().0.saturating_sub(heap.survivors().0))),
                was_disturbed: heap.used() > heap.survivors(),
            }
        })
    }
}
