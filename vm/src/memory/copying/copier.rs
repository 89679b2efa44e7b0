//! Copies objects and scans the copies, breadth first, and can stop after any slot or any few words.

use super::Semispaces;
use super::twins::finish_copy;
use crate::link::Kind;
use crate::link::layout::HEADER;
use crate::memory::array::ELEMENTS;
use crate::memory::heap::Mutator;
use crate::memory::{Address, Memory, ObjectRef};
use std::sync::atomic::Ordering::Relaxed;

/// Work is counted in units of about the time for one slot. An object costs this many to copy, and as many to scan.
const OBJECT_UNITS: u32 = 1;
const BYTES_PER_UNIT: u32 = 16;
/// The most that is copied without a look at the budget.
const PIECE: u32 = 256;
/// How far a step can go past its budget.
pub(super) const OVERRUN_UNITS: u32 = 4 + 2 * OBJECT_UNITS + PIECE / BYTES_PER_UNIT;

struct Unfinished {
    original: ObjectRef,
    copy: ObjectRef,
    done: u32,
    bytes: u32,
}

pub struct Copier<'a> {
    memory: &'a Memory,
    heap: &'a Semispaces,
    /// What the current step has done, and may do.
    pub(super) work: u32,
    pub(super) budget: u32,
    /// How many objects it has begun to copy.
    pub(super) copies: u64,
    unfinished: Option<Unfinished>,
    /// The bytes of the copies that have been scanned, and the slots that have been of the next one.
    scanned: (u32, u32),
}

impl<'a> Copier<'a> {
    pub(super) fn new(memory: &'a Memory, heap: &'a Semispaces) -> Copier<'a> {
        Copier { memory, heap, work: 0, budget: 0, copies: 0, unfinished: None, scanned: (0, 0) }
    }

    pub(super) fn begin_cycle(&mut self) {
        self.scanned = (0, 0);
    }

    #[inline(always)]
    pub fn has_budget(&self) -> bool {
        self.work < self.budget
    }

    pub fn spend(&mut self, units: u32) {
        self.work += units;
    }

    /// Lets the current step take at least so many times its usual length.
    pub fn stretch_step(&mut self, factor: u32) {
        self.budget = self.budget.max(super::cycle::step_units(self.heap).saturating_mul(factor));
    }

    /// Changes whenever an object is copied.
    pub fn progress(&self) -> u64 {
        self.copies
    }

    /// Stops a thread from allocating in from-space.
    pub fn retire_old_buffer(&self, mutator: &Mutator) {
        if ObjectRef(mutator.run.get().0).is_in_from_space() {
            self.heap.retire_buffer(mutator);
        }
    }

    /// Where an object will be when the cycle has ended. `None` if it is too large to copy at once: then the caller
    /// must forward nothing else before it has returned, and ask again later.
    #[inline(always)]
    pub fn forward(&mut self, object: ObjectRef) -> Option<ObjectRef> {
        self.work += 1;
        if !object.is_in_from_space() {
            return Some(object);
        }
        object.twin().or_else(|| self.copy(object))
    }

    /// False if the slot must be forwarded again.
    #[inline(always)]
    pub(super) fn forward_slot(&mut self, slot: Address) -> bool {
        self.forward(ObjectRef::at(slot)).inspect(|object| slot.point_to(object.0)).is_some()
    }

    fn copy(&mut self, original: ObjectRef) -> Option<ObjectRef> {
        let (space, bytes) = (self.heap.current_space(), self.memory.bytes_of(original));
        let copy =
            self.heap.begin_copy(original, bytes, space.take_for_copy(bytes + original.hash_bytes_of_copy()));
        if original.is_granted() {
            space.granted.fetch_add(bytes, Relaxed);
        }
        self.copies += 1;
        self.work += OBJECT_UNITS;
        self.copy_piece(Unfinished { original, copy, done: HEADER, bytes }).then_some(copy)
    }

    /// True if that was the last piece.
    #[inline(always)]
    fn copy_piece(&mut self, job: Unfinished) -> bool {
        let piece = PIECE.min(job.bytes - job.done);
        (job.original.0 + job.done).copy_to(job.copy.0 + job.done, piece);
        self.work += piece.div_ceil(BYTES_PER_UNIT);
        let is_last = job.done + piece == job.bytes;
        if is_last {
            finish_copy(job.original, job.copy);
        } else {
            self.unfinished = Some(Unfinished { done: job.done + piece, ..job });
        }
        is_last
    }

    /// Copies and scans while the budget lasts. True if nothing is left to do, and some budget is.
    pub(super) fn drain(&mut self) -> bool {
        while self.has_budget() {
            if let Some(job) = self.unfinished.take() {
                self.copy_piece(job);
            } else if let Some(next) = self.heap.current_space().copy_after(self.scanned.0) {
                self.scan(ObjectRef(next));
            } else {
                return true;
            }
        }
        false
    }

    #[inline(always)]
    fn scan(&mut self, object: ObjectRef) {
        let shape = self.memory.shape_of(object);
        let is_array = shape.element == Some(Kind::Ref);
        let slots = if is_array { object.array_length() } else { shape.references.len() as u32 };
        for index in self.scanned.1..slots {
            let offset =
                if is_array { ELEMENTS + 4 * index } else { shape.references[index as usize].offset };
            if !self.has_budget() || !self.forward_slot(object.0 + offset) {
                self.scanned.1 = index;
                return;
            }
        }
        self.work += OBJECT_UNITS;
        self.scanned = (self.scanned.0 + self.memory.bytes_of(object) + object.hash_bytes(), 0);
    }
}
