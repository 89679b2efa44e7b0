//! Grants or denies the allocations of non-critical blocks, without waiting.

use super::Lack;
use crate::Bytes;
use crate::memory::heap::Heap;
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
    taken: Bytes,
    largest: Bytes,
}

impl Spacing {
    /// Decides on a whole block. The share falls from all to none over the last quarter of the room.
    fn admits(&mut self, room: Bytes, whole_room: Bytes) -> bool {
        let spare = room.0.saturating_sub(2 * self.largest.0);
        self.credit += (spare as f64 / (whole_room.0 / 4).max(1) as f64).min(1.0);
        let admitted = self.credit >= 1.0 && spare > 0;
        self.credit -= f64::from(u8::from(admitted));
        admitted
    }
}

impl Thread {
    pub(super) fn allocate_non_critical(&self, request: Request) -> Result<ObjectRef, Lack> {
        let (heap, mut spacing) = (&self.vm.memory.heap, self.spacing.get());
        let limit = heap.held_back();
        let whole_room = Bytes(heap.size().0.saturating_sub(limit.0));
        let room = Bytes(whole_room.0.saturating_sub(heap.used().0));
        if self.criticality.get() == Criticality::Undecided {
            spacing.taken = Bytes(0);
            let admitted = !spacing.evenly || spacing.admits(room, whole_room);
            self.criticality.set(if admitted { Criticality::Admitted } else { Criticality::Skipped });
        }
        let granted = match heap {
            _ if self.criticality.get() != Criticality::Admitted || request.bytes > room.0 => None,
            Heap::Hybrid(heap) => self.grant_blocks(heap, request, limit),
            Heap::Copying(heap) => self.grant_in_space(heap, request, limit),
        };
        spacing.taken.0 += granted.map_or(0, |(_, size)| size.0);
        spacing.largest = spacing.largest.max(spacing.taken.min(Bytes(whole_room.0 / 8)));
        self.spacing.set(spacing);
        let Some((object, size)) = granted else {
            heap.note_denial();
            return Err(self.deny(request));
        };
        self.vm.recorder.granted.fetch_add(1, Relaxed);
        self.vm.recorder.note(EventKind::Granted { thread: self.record_number(), bytes: size.0 });
        Ok(object)
    }

    pub(super) fn deny(&self, request: Request) -> Lack {
        self.vm.recorder.denied.fetch_add(1, Relaxed);
        self.vm.recorder.note(EventKind::Denied { thread: self.record_number(), bytes: request.bytes });
        Lack::Denied
    }
}
