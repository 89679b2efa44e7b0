//! The store barrier. It has no loop but that of a compare-and-set, and needs no memory.

use super::{Hybrid, Mutator, Phase, locate};
use crate::memory::arena::Address;
use crate::memory::object::ObjectRef;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

/// A count that reaches this sticks, and only a trace can free its object.
pub const SATURATED: u16 = 0x4000;
/// Where a stuck count is put back to: so far from both ends that racing threads cannot move it out of the range.
pub const STUCK: u16 = 0xA000;

impl Hybrid {
    /// Stores a reference in a field, a static field or an element of `holder`.
    #[inline]
    pub fn store(&self, mutator: &Mutator, holder: ObjectRef, slot: Address, value: ObjectRef) {
        let slot = slot.cell::<AtomicU32>();
        if !value.in_heap() && !holder.in_heap() && holder.region().has_holdings.get() == 0 {
            return slot.store(value.bits(), Release);
        }
        self.acquire(mutator, holder, value);
        self.relinquish(mutator, holder, ObjectRef::from_bits(slot.swap(value.bits(), SeqCst)));
    }

    /// As [`Hybrid::store`], if the slot holds `expected`.
    pub fn compare_and_store(
        &self,
        mutator: &Mutator,
        holder: ObjectRef,
        slot: Address,
        expected: ObjectRef,
        value: ObjectRef,
    ) -> bool {
        self.acquire(mutator, holder, value);
        let stored =
            slot.cell::<AtomicU32>().compare_exchange(expected.bits(), value.bits(), SeqCst, SeqCst).is_ok();
        self.relinquish(mutator, holder, if stored { expected } else { value });
        stored
    }

    /// As [`Hybrid::store`], into a null slot of an object that no other thread can have seen.
    pub fn initialize(&self, mutator: &Mutator, holder: ObjectRef, slot: Address, value: ObjectRef) {
        self.acquire(mutator, holder, value);
        slot.point_to(value.0);
    }

    #[inline(always)]
    pub fn acquire(&self, mutator: &Mutator, holder: ObjectRef, value: ObjectRef) {
        if !value.in_heap() {
            return;
        }
        if holder.in_heap() {
            if value.count().fetch_add(1, SeqCst) >= SATURATED {
                value.count().store(STUCK, Relaxed);
            }
            self.shade(mutator.hybrid.phase.get().shade, value);
        } else {
            holder.region().has_holdings.set(1);
            self.add_root(mutator, value);
        }
    }

    #[inline(always)]
    fn relinquish(&self, mutator: &Mutator, holder: ObjectRef, old: ObjectRef) {
        if !holder.in_heap() {
            self.remove_root(mutator, old);
        } else if old.in_heap() {
            self.protect(mutator.hybrid.phase.get(), old);
            if decrement(old) {
                self.nominate(old);
            }
        }
    }

    /// Keeps an object alive, if it is in the heap.
    pub fn add_root(&self, mutator: &Mutator, object: ObjectRef) {
        if object.in_heap() {
            self.root_count(object).fetch_add(1, SeqCst);
            self.shade(mutator.hybrid.phase.get().shade, object);
        }
    }

    pub fn remove_root(&self, mutator: &Mutator, object: ObjectRef) {
        if object.in_heap() {
            self.protect(mutator.hybrid.phase.get(), object);
            if self.root_count(object).fetch_sub(1, SeqCst) == 1 {
                self.nominate(object);
            }
        }
    }

    /// Keeps an object that a thread may hold through this round, and through the trace if one is under way.
    #[inline(always)]
    pub(super) fn protect(&self, phase: Phase, object: ObjectRef) {
        // A thread that lags in the first handshake may overwrite a newer stamp, but only before any stack is scanned.
        object.stamp().store(phase.stamp, Relaxed);
        self.shade(phase.shade, object);
    }

    #[inline(always)]
    pub(super) fn shade(&self, colour: u8, object: ObjectRef) {
        if colour != 0 && object.colour().load(Relaxed) != colour {
            object.colour().store(colour, Relaxed);
            let block = locate(object.0);
            self.grey.insert(block.chunk, block.bit);
        }
    }

    /// Asks the collector to look at an object's counts.
    #[inline(always)]
    pub(super) fn nominate(&self, object: ObjectRef) {
        let block = locate(object.0);
        self.candidates.insert(block.chunk, block.bit);
    }
}

/// Lowers a count. True if that left it at zero.
#[inline(always)]
pub(super) fn decrement(object: ObjectRef) -> bool {
    let before = object.count().fetch_sub(1, SeqCst);
    debug_assert_ne!(before, 0, "a reference is counted before it is stored");
    if before >= SATURATED {
        object.count().store(STUCK, Relaxed);
    }
    before == 1
}
