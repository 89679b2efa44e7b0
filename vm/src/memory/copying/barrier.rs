//! The write barrier. It copies nothing, has no loop but that of a compare-and-set, and needs no memory.

use super::Semispaces;
use crate::memory::arena::Address;
use crate::memory::object::ObjectRef;
use std::sync::atomic::Ordering::Relaxed;

impl Semispaces {
    /// Stores a reference in a field, a static field or an element of `holder`.
    #[inline]
    pub fn store(&self, holder: ObjectRef, slot: Address, value: ObjectRef) {
        // A thread whose stack is done must not load an original, not even for an instant, unless that is noted.
        let value = value.current();
        holder.write(slot, 2, value.bits().into());
        self.note_stored(holder, slot, value);
    }

    /// As [`Semispaces::store`], if the slot holds either twin of `expected`.
    pub fn compare_and_store(
        &self,
        holder: ObjectRef,
        slot: Address,
        expected: ObjectRef,
        value: ObjectRef,
    ) -> bool {
        let value = value.current();
        loop {
            let seen = ObjectRef::at(slot);
            if seen.current() != expected.current() {
                super::await_writer();
                return false;
            }
            if holder.compare_and_write(slot, 2, seen.bits().into(), value.bits().into()) {
                self.note_stored(holder, slot, value);
                return true;
            }
        }
    }

    #[inline]
    fn note_stored(&self, holder: ObjectRef, slot: Address, value: ObjectRef) {
        if value.in_heap() && !holder.in_heap() {
            holder.region().has_holdings.set(1);
            self.roots.insert(slot);
        }
        if value.is_in_from_space() {
            // An object that has not been copied will be scanned anyway, if it survives.
            let lasting = if holder.is_in_from_space() { holder.slot_of_twin(slot) } else { Some(slot) };
            lasting.inspect(|&slot| self.make_grey(slot, value));
        }
    }

    fn make_grey(&self, slot: Address, value: ObjectRef) {
        self.grey.insert(slot);
        self.witness.store(value.bits(), Relaxed);
    }

    /// The reference that one thread may give another outside any object.
    pub fn pass_on(&self, object: ObjectRef) -> ObjectRef {
        let object = object.current();
        if object.is_in_from_space() {
            self.witness.store(object.bits(), Relaxed);
        }
        object
    }

    /// Lets a slot outside any object keep its object alive.
    pub(in crate::memory) fn add_root(&self, slot: Address) {
        let object = ObjectRef::at(slot).current();
        if object.in_heap() {
            slot.point_to(object.0);
            self.roots.insert(slot);
        }
        if object.is_in_from_space() {
            self.make_grey(slot, object);
        }
    }

    pub(in crate::memory) fn remove_root(&self, slot: Address) {
        self.roots.remove(slot);
    }

    /// Keeps the slot in which a scope names its owner up to date, and lets the scope go with that owner.
    pub(in crate::memory) fn watch_owner(&self, slot: Address) {
        self.owners.insert(slot);
    }
}
