//! Allocation in a semispace, which may have to be collected first.

use super::MOST_CYCLES;
use crate::memory::copying::{Claim, Semispaces};
use crate::memory::{ObjectRef, Request};
use crate::threads::Thread;
use crate::{Bytes, Priority};

impl Thread {
    /// `None` if a full cycle has left too little room.
    pub(super) fn allocate_in_space(&self, heap: &Semispaces, request: Request) -> Option<ObjectRef> {
        let urgent = self.is_urgent();
        if self.is_due_for_stress() {
            self.blocking(|| heap.pacer.give_turn(Some(self.priority()).filter(|_| !urgent)));
        }
        let claim = if urgent { Claim::Bold } else { Claim::Safe };
        self.try_space(heap, request, claim, heap.pacer.floor(urgent))
            .or_else(|| self.allocate_after_cycles(heap, request))
    }

    fn try_space(
        &self,
        heap: &Semispaces,
        request: Request,
        claim: Claim,
        floor: Bytes,
    ) -> Option<ObjectRef> {
        let (object, taken) = heap.allocate(&self.mutator, request, claim, floor)?;
        if self.priority() > Priority::PLAIN {
            heap.limit.note_critical(taken);
        }
        heap.pacer.note_allocation(heap);
        Some(object)
    }

    #[cold]
    fn allocate_after_cycles(&self, heap: &Semispaces, request: Request) -> Option<ObjectRef> {
        let (pacer, size) = (&heap.pacer, Bytes(request.bytes));
        if size > heap.capacity {
            return None;
        }
        // The cycle that is under way may do, but only one that begins after now can show that nothing will.
        for is_full in std::iter::once(false).chain([true; MOST_CYCLES as usize]) {
            let space_before = heap.size();
            pacer.note_demand(size);
            let cycle = if is_full { pacer.request_cycle() } else { pacer.request_soonest() };
            self.await_collector(|| pacer.await_cycle(self.priority(), cycle));
            let floor = if is_full { Bytes(0) } else { pacer.floor(self.is_urgent()) };
            if let Some(object) = self.try_space(heap, request, Claim::Safe, floor) {
                return Some(object);
            }
            if is_full && heap.size() == space_before && heap.survivors().0 + size.0 > heap.size().0 {
                break;
            }
        }
        None
    }

    /// Allocates a non-critical object if that leaves `floor` free. Returns it with its size.
    pub(super) fn grant_in_space(
        &self,
        heap: &Semispaces,
        request: Request,
        floor: Bytes,
    ) -> Option<(ObjectRef, Bytes)> {
        let floor = Bytes(floor.0.saturating_sub(heap.capacity.0 - heap.size().0));
        let Some(object) = heap.grant(&self.mutator, request, floor.max(heap.pacer.floor(false))) else {
            heap.pacer.note_demand(Bytes(request.bytes));
            return None;
        };
        heap.pacer.note_allocation(heap);
        Some((object, Bytes(request.bytes)))
    }
}
