//! The store barrier. It has no loop but that of a compare-and-set, and needs no memory.

use super::counts::Counting;
use super::{Hybrid, Mutator, Phase, locate};
use crate::memory::arena::Address;
use crate::memory::object::ObjectRef;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

/// How many objects compiled code notes before it calls [`Hybrid::pass_on_nominees`].
pub const NOMINEES: usize = 32;

impl Hybrid {
    /// Stores a reference in a field, a static field or an element of `holder`.
    #[inline]
    pub fn store(&self, mutator: &Mutator, holder: ObjectRef, slot: Address, value: ObjectRef) {
        let slot = slot.cell::<AtomicU32>();
        if !value.in_heap() && !holder.in_heap() && holder.region().has_holdings.get() == 0 {
            return slot.store(value.bits(), Release);
        }
        self.acquire(mutator, holder, value);
        let old = match self.counting() {
            Counting::Atomic => slot.swap(value.bits(), SeqCst),
            Counting::Solitary => {
                let old = slot.load(Relaxed);
                slot.store(value.bits(), Release);
                old
            }
        };
        self.relinquish(mutator, holder, ObjectRef::from_bits(old));
    }

    /// Whether an object is in the heap, and no other thread and no trace can be looking at its references.
    fn is_alone_with(&self, mutator: &Mutator, holder: ObjectRef) -> bool {
        let is_tracing = mutator.hybrid.phase.get().shade != 0;
        self.counting() == Counting::Solitary && !is_tracing && !self.stress && holder.in_heap()
    }

    /// Moves the first references of an array to a new one of the same class, and leaves nulls, so that no count
    /// changes. False, and nothing has moved, unless the thread is alone with both.
    pub fn move_alone(&self, mutator: &Mutator, source: ObjectRef, target: ObjectRef, count: i32) -> bool {
        let are_free = [source, target].into_iter().all(|array| self.is_alone_with(mutator, array));
        let pieces =
            source.array(2).piece(0, count).zip(target.array(2).piece(0, count)).filter(|_| are_free);
        let Some((from, to)) = pieces else { return false };
        from.copy_to(to, 4 * count as u32);
        from.fill(4 * count as u32, 0);
        true
    }

    /// Copies adjacent references into a holder. False, and nothing is copied, unless the thread is alone with that.
    /// Those that only move within the holder keep their counts.
    pub fn copy_alone(
        &self,
        mutator: &Mutator,
        from: Address,
        holder: ObjectRef,
        to: Address,
        count: u32,
    ) -> bool {
        if !self.is_alone_with(mutator, holder) {
            return false;
        }
        let changed = count.min(from.0.abs_diff(to.0) / 4);
        let (coming, going) = if from < to { (0, count - changed) } else { (count - changed, 0) };
        let values = |start: Address, first: u32| {
            (first..first + changed)
                .map(move |index| ObjectRef::at(start + 4 * index))
                .filter(|value| value.in_heap())
        };
        values(from, coming).for_each(|value| Counting::Solitary.raise(value));
        values(to, going).for_each(|old| self.relinquish(mutator, holder, old));
        from.copy_to(to, 4 * count);
        true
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
            self.counting().raise(value);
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
            if self.counting().lower(old) {
                self.nominate(old);
            }
        }
    }

    /// Keeps an object alive, if it is in the heap.
    pub fn add_root(&self, mutator: &Mutator, object: ObjectRef) {
        if object.in_heap() {
            self.has_had_roots[locate(object.0).chunk].store(1, Relaxed);
            self.root_count(object).fetch_add(1, SeqCst);
            self.shade(mutator.hybrid.phase.get().shade, object);
        }
    }

    pub fn remove_root(&self, mutator: &Mutator, object: ObjectRef) {
        if object.in_heap() {
            self.protect(mutator.hybrid.phase.get(), object);
            // Whoever takes the last reference from the heap has the collector look at it then.
            if self.root_count(object).fetch_sub(1, SeqCst) == 1 && self.counting().of(object) == 0 {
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
    fn nominate(&self, object: ObjectRef) {
        let block = locate(object.0);
        match self.counting() {
            Counting::Atomic => self.candidates.insert(block.chunk, block.bit),
            Counting::Solitary => self.candidates.insert_alone(block.chunk, block.bit),
        }
    }

    /// Nominates those of the objects that compiled code has noted whose counts are still zero. Each bears a stamp that
    /// lasts until the thread's next handshake, which calls this.
    pub fn pass_on_nominees(&self, mutator: &Mutator) {
        let nominees = &mutator.hybrid.nominees[..mutator.hybrid.nominated.replace(0) as usize];
        for object in nominees.iter().map(|nominee| nominee.get()) {
            if Counting::Solitary.of(object) == 0 {
                self.nominate(object);
            }
        }
    }
}
