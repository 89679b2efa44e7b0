//! An object's count of references from the heap.
//!
//! With several threads it is one atomic word. In a solitary program it is the difference of two words with one writer
//! each, so that no operation is atomic: the thread changes the first, and the collector adds what it takes away to the
//! second, which lies where the unused lock would. If both lower a count at once, neither may see it reach zero. The
//! next trace then frees the object.

use super::Hybrid;
use crate::memory::object::ObjectRef;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

/// A count that reaches this sticks, and only a trace can free its object.
pub const SATURATED: u16 = 0x4000;
/// Where a stuck count is put back to: so far from both ends that racing threads cannot move it out of the range.
pub const STUCK: u16 = 0xA000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Counting {
    Atomic,
    Solitary,
}

impl Hybrid {
    /// Promises, before any object is made, that only one thread will use the heap, and that it locks no object.
    pub fn expect_solitary_thread(&self) {
        self.is_solitary.store(true, SeqCst);
    }

    #[inline(always)]
    pub(super) fn counting(&self) -> Counting {
        if self.is_solitary.load(Relaxed) { Counting::Solitary } else { Counting::Atomic }
    }
}

impl Counting {
    #[inline(always)]
    fn taken(self, object: ObjectRef) -> u16 {
        if self == Counting::Solitary { object.lock_word().load(Relaxed) } else { 0 }
    }

    #[inline(always)]
    pub fn of(self, object: ObjectRef) -> u16 {
        object.count().load(SeqCst).wrapping_sub(self.taken(object))
    }

    #[inline(always)]
    pub fn raise(self, object: ObjectRef) {
        if self == Counting::Solitary {
            let (own, taken) = (object.count().load(Relaxed), self.taken(object));
            let sticks = own.wrapping_sub(taken) >= SATURATED - 1;
            object
                .count()
                .store(if sticks { taken.wrapping_add(STUCK) } else { own.wrapping_add(1) }, Release);
        } else if object.count().fetch_add(1, SeqCst) >= SATURATED {
            object.count().store(STUCK, Relaxed);
        }
    }

    /// For a thread. True if that left the count at zero.
    #[inline(always)]
    pub fn lower(self, object: ObjectRef) -> bool {
        let before = match self {
            Counting::Atomic => object.count().fetch_sub(1, SeqCst),
            Counting::Solitary => self.of(object),
        };
        debug_assert_ne!(before, 0, "a reference is counted before it is stored");
        match (self, before >= SATURATED) {
            (Counting::Atomic, true) => object.count().store(STUCK, Relaxed),
            (Counting::Solitary, false) => {
                object.count().store(object.count().load(Relaxed).wrapping_sub(1), Release)
            }
            _ => {}
        }
        before == 1
    }

    /// For the collector. True if that left the count at zero.
    #[inline(always)]
    pub fn take_one(self, object: ObjectRef) -> bool {
        if self == Counting::Atomic {
            return self.lower(object);
        }
        let before = self.of(object);
        if before < SATURATED {
            object.lock_word().store(self.taken(object).wrapping_add(1), Relaxed);
        }
        before == 1
    }
}
