//! The heap as the rest of the VM sees it, whichever collector keeps it, and what the collectors share.

mod claims;
mod limit;
mod mutator;
mod reserve;
mod standing;

pub use claims::Claims;
pub use limit::NonCriticalLimit;
pub use mutator::Mutator;
pub use reserve::Reserve;
pub(super) use standing::Standing;

use super::copying::Semispaces;
use super::hybrid::{Hybrid, bytes_of};
use super::{Address, ObjectRef};
use crate::options::CollectorKind;
use crate::{Bytes, Options, Priority};
use std::io;

/// What a collector is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Reclaiming,
    Tracing,
    Resting,
}

#[expect(clippy::large_enum_variant, reason = "there is one heap, and each barrier would follow the box")]
pub enum Heap {
    Hybrid(Hybrid),
    Copying(Semispaces),
}

/// Calls a method that both collectors have.
macro_rules! either {
    ($self:ident, $heap:ident => $call:expr) => {
        match $self {
            Heap::Hybrid($heap) => $call,
            Heap::Copying($heap) => $call,
        }
    };
}

impl Heap {
    pub(super) fn new(options: &Options) -> io::Result<Heap> {
        match options.collector.kind {
            CollectorKind::Hybrid => Hybrid::new(options).map(Heap::Hybrid),
            CollectorKind::Copying => Semispaces::new(options).map(Heap::Copying),
        }
    }

    /// The most that objects can take.
    pub fn size(&self) -> Bytes {
        match self {
            Heap::Hybrid(heap) => Bytes(bytes_of(heap.capacity)),
            Heap::Copying(heap) => heap.capacity,
        }
    }

    /// How much of that the heap has grown to.
    pub fn committed(&self) -> Bytes {
        match self {
            Heap::Hybrid(heap) => Bytes(bytes_of(heap.committed())),
            Heap::Copying(heap) => heap.size(),
        }
    }

    pub fn used(&self) -> Bytes {
        match self {
            Heap::Hybrid(heap) => Bytes(bytes_of(heap.used())),
            Heap::Copying(heap) => heap.used(),
        }
    }

    /// As [`Heap::used`], without what the calling thread has taken but not used.
    pub fn used_for(&self, mutator: &Mutator) -> Bytes {
        match self {
            Heap::Hybrid(heap) => heap.retire_buffer(mutator),
            Heap::Copying(_) => {}
        }
        Bytes(self.used().0.saturating_sub(mutator.unused().0))
    }

    /// How many traces, or cycles of copying, have ended.
    pub fn cycles(&self) -> u64 {
        either!(self, heap => heap.pacer.cycles())
    }

    pub fn totals(&self) -> rtvm_report::Heap {
        either!(self, heap => heap.totals())
    }

    pub fn limit(&self) -> &NonCriticalLimit {
        either!(self, heap => &heap.limit)
    }

    /// How much of the heap a non-critical request must leave unused.
    pub fn held_back(&self) -> Bytes {
        either!(self, heap => heap.held_back())
    }

    /// Hears that a non-critical request has been denied.
    pub fn note_denial(&self) {
        match self {
            Heap::Hybrid(heap) => heap.pacer.note_denial(),
            Heap::Copying(heap) => heap.pacer.note_denial(heap),
        }
    }

    /// Whether the collector must keep memory ready for a thread of this priority, which never waits if all goes well.
    pub fn is_urgent(&self, priority: Priority) -> bool {
        either!(self, heap => heap.pacer.is_urgent(priority))
    }

    /// Gives a heap that grows the room for a thread of this priority.
    pub fn expect_priority(&self, priority: Priority) {
        if let (Heap::Hybrid(heap), true) = (self, self.is_urgent(priority)) {
            heap.pacer.expect_urgent_thread(heap);
        }
    }

    pub fn reserve(&self) -> &Reserve {
        either!(self, heap => &heap.reserve)
    }

    /// Counts one more urgent thread.
    pub fn add_reserve_user(&self) {
        if self.reserve().add_user() {
            either!(self, heap => heap.pacer.replan(heap));
        }
    }

    pub fn remove_reserve_user(&self) {
        self.reserve().remove_user();
    }

    pub fn claims(&self) -> &Claims {
        either!(self, heap => &heap.claims)
    }

    /// Lends the collector `priority` until a full cycle has run that begins after this call.
    pub fn collect(&self, priority: Priority) {
        either!(self, heap => heap.pacer.await_full_cycle(heap, priority));
    }

    /// Asks for such a cycle, and does not wait.
    pub fn request_cycle(&self) {
        match self {
            Heap::Hybrid(heap) => _ = heap.pacer.request_trace(),
            Heap::Copying(heap) => _ = heap.pacer.request_cycle(),
        }
    }

    /// Begins a thread's life with an empty stack. The collector must be able to find the thread before this.
    pub fn attach(&self, mutator: &Mutator) {
        mutator.reset();
        if let Heap::Hybrid(heap) = self {
            heap.attach(mutator);
        }
    }

    /// Gives up the memory that a thread has taken but not used.
    pub fn retire_buffer(&self, mutator: &Mutator) {
        either!(self, heap => heap.retire_buffer(mutator));
    }

    /// Stores a reference in a field, a static field or an element of `holder`.
    #[inline]
    pub fn store(&self, mutator: &Mutator, holder: ObjectRef, slot: Address, value: ObjectRef) {
        match self {
            Heap::Hybrid(heap) => heap.store(mutator, holder, slot, value),
            Heap::Copying(heap) => heap.store(holder, slot, value),
        }
    }

    /// As [`Heap::store`], into a null slot of an object that no other thread can have seen.
    pub fn initialize(&self, mutator: &Mutator, holder: ObjectRef, slot: Address, value: ObjectRef) {
        match self {
            Heap::Hybrid(heap) => heap.initialize(mutator, holder, slot, value),
            Heap::Copying(heap) => heap.store(holder, slot, value),
        }
    }

    /// As [`Heap::store`], atomically and only if the slot holds `expected`.
    pub fn compare_and_store(
        &self,
        mutator: &Mutator,
        holder: ObjectRef,
        slot: Address,
        expected: ObjectRef,
        value: ObjectRef,
    ) -> bool {
        match self {
            Heap::Hybrid(heap) => heap.compare_and_store(mutator, holder, slot, expected, value),
            Heap::Copying(heap) => heap.compare_and_store(holder, slot, expected, value),
        }
    }

    /// Keeps the object of a thread alive, and returns the reference that the thread is to hold.
    pub fn hold_for_thread(&self, mutator: &Mutator, object: ObjectRef) -> ObjectRef {
        match self {
            Heap::Hybrid(heap) => heap.add_root(mutator, object),
            Heap::Copying(heap) => return heap.pass_on(object),
        }
        object
    }

    pub fn release_for_thread(&self, mutator: &Mutator, object: ObjectRef) {
        if let Heap::Hybrid(heap) = self {
            heap.remove_root(mutator, object);
        }
    }

    /// Keeps the object alive that a slot outside any object holds.
    pub(super) fn add_root(&self, mutator: &Mutator, slot: Address) {
        match self {
            Heap::Hybrid(heap) => heap.add_root(mutator, ObjectRef::at(slot)),
            Heap::Copying(heap) => heap.add_root(slot),
        }
    }

    /// Forgets a slot outside the heap.
    pub(super) fn remove_root(&self, mutator: &Mutator, slot: Address) {
        match self {
            Heap::Hybrid(heap) => heap.remove_root(mutator, ObjectRef::at(slot)),
            Heap::Copying(heap) => heap.remove_root(slot),
        }
    }
}
