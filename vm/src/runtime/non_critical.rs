//! Grants or denies the allocations of non-critical blocks, without waiting.

use super::Thrown;
use crate::Priority;
use crate::memory::heap::{Blocks, bytes_of};
use crate::memory::{ObjectRef, Request};
use crate::threads::Thread;
use rtvm_report::EventKind;
use std::sync::atomic::Ordering::Relaxed;

/// Where a thread stands. Compiled code writes the first two, and leaves the others as they are in nested blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u32)]
pub enum Criticality {
    #[default]
    Critical = 0,
    /// In a non-critical block that has yet to allocate.
    Undecided = 1,
    Admitted = 2,
    /// In an evenly spaced block that is left out.
    Skipped = 3,
}

impl Criticality {
    pub fn from_number(number: i32) -> Criticality {
        use Criticality::*;
        [Critical, Undecided, Admitted, Skipped][number as usize % 4]
    }
}

/// What a thread keeps to space its blocks evenly.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spacing {
    pub evenly: bool,
    /// Each block adds the share of blocks that the room left can bear, and an admitted one takes away 1.
    credit: f64,
    /// What the current block has taken, and the most that any has.
    taken: Blocks,
    largest: Blocks,
}

impl Spacing {
    /// Decides on a whole block. The share falls from all to none over the last quarter of the room.
    fn admits(&mut self, room: Blocks, whole_room: Blocks) -> bool {
        let spare = room.saturating_sub(2 * self.largest);
        self.credit += (spare as f64 / (whole_room / 4).max(1) as f64).min(1.0);
        let admitted = self.credit >= 1.0 && spare > 0;
        self.credit -= f64::from(u8::from(admitted));
        admitted
    }
}

impl Thread {
    pub(super) fn allocate_non_critical(&self, request: Request) -> Result<ObjectRef, Thrown> {
        let (heap, mut spacing) = (&self.vm.memory.heap, self.spacing.get());
        let limit = heap.limit.blocks(heap);
        let whole_room = heap.capacity.saturating_sub(limit);
        let room = whole_room.saturating_sub(heap.used());
        if self.criticality.get() == Criticality::Undecided {
            spacing.taken = 0;
            let admitted = !spacing.evenly || spacing.admits(room, whole_room);
            self.criticality.set(if admitted { Criticality::Admitted } else { Criticality::Skipped });
        }
        let place = || {
            let floor = limit.saturating_sub(heap.capacity - heap.committed()).max(heap.pacer.floor(false));
            heap.place(request, floor, true)
        };
        let may_grow = self.priority() == Priority::PLAIN;
        let fits = self.criticality.get() == Criticality::Admitted && request.blocks() <= room;
        let placement = fits
            .then(|| place().or_else(|| (may_grow && heap.grow(request.blocks())).then(place)?))
            .flatten();
        spacing.taken += placement.map_or(0, |placement| placement.blocks);
        spacing.largest = spacing.largest.max(spacing.taken.min(whole_room / 8));
        self.spacing.set(spacing);
        let Some(placement) = placement else {
            heap.limit.note_denied(heap);
            return Err(self.deny(request));
        };
        let object = heap.adopt(&self.mutator, placement, request, true);
        heap.pacer.note_allocation(heap, self.is_urgent(), placement.blocks, 0);
        self.vm.recorder.granted.fetch_add(1, Relaxed);
        self.vm
            .recorder
            .note(EventKind::Granted { thread: self.record_number(), bytes: bytes_of(placement.blocks) });
        Ok(object)
    }

    pub(super) fn deny(&self, request: Request) -> Thrown {
        self.vm.recorder.denied.fetch_add(1, Relaxed);
        self.vm.recorder.note(EventKind::Denied { thread: self.record_number(), bytes: request.bytes });
        self.denial()
    }
}
