//! The second word of the header of an object in a semispace, which ties it to its twin.
//!
//! | Bits | Hold |
//! |---|---|
//! | 0, 1 | which of two cycles in turn gave it a twin, so that no pass is needed to clear the mark |
//! | 2 | that it is non-critical |
//! | 3 to 29 | its offset in its space, exclusive-or its twin's |
//! | 30 | that its identity hash has been taken from its address |
//! | 31 | that its identity hash is in eight more bytes at its end |
//!
//! Outside the heap the word is the address of a region, whose bits 0 and 1 are clear.

use super::Semispaces;
use crate::memory::arena::Address;
use crate::memory::object::ObjectRef;
use crate::platform::Lock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};

pub const LINK_OFFSET: u32 = 4;
pub const SPACE_SHIFT: u32 = 30;
/// The bit in which the addresses of the two spaces differ.
pub const OTHER_SPACE: u32 = 1 << SPACE_SHIFT;
pub const LINK_BITS: u32 = OTHER_SPACE - 8;
pub(super) const GRANTED: u32 = 1 << 2;
const HASHED: u32 = 1 << 30;
const HASH_KEPT: u32 = 1 << 31;
const HASH_BYTES: u32 = 8;
/// What an original's lock holds once its monitor has moved, so that compiled code can neither take nor drop it.
const MOVED_LOCK: u16 = u16::MAX;
/// No reference has these upper bits.
const NO_SPACE: u32 = 4;

/// The bit that marks twins, or 0 while there are none. Like the next two, it changes only in a collector's step.
pub static TWINNED: AtomicU32 = AtomicU32::new(0);
/// The bits from [`SPACE_SHIFT`] on of the references into from-space.
pub static FROM_SPACE: AtomicU32 = AtomicU32::new(NO_SPACE);
/// The object that is half copied. Its twin takes writes, but no thread may hold it yet.
static UNFINISHED: AtomicU32 = AtomicU32::new(0);
/// Makes a volatile write to both twins one event.
static WRITER: Lock = Lock::new();

pub(super) fn begin_twinning(from_space: Address) {
    FROM_SPACE.store(from_space.bits() >> SPACE_SHIFT, Relaxed);
    TWINNED.store(1 << ((from_space.bits() >> SPACE_SHIFT) % 2), Relaxed);
}

pub(in crate::memory) fn end_twinning() {
    FROM_SPACE.store(NO_SPACE, Relaxed);
    TWINNED.store(0, Relaxed);
    UNFINISHED.store(0, Relaxed);
}

/// Follows a volatile read: what it saw in one twin must be in the other before anything can come of it.
pub fn await_writer() {
    if WRITER.is_held() {
        WRITER.with(|| {});
    }
}

impl ObjectRef {
    fn link(self) -> &'static AtomicU32 {
        (self.0 + LINK_OFFSET).cell()
    }

    #[inline(always)]
    pub fn is_in_from_space(self) -> bool {
        self.bits() >> SPACE_SHIFT == FROM_SPACE.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn twin(self) -> Option<ObjectRef> {
        let link = self.link().load(Relaxed);
        (link & TWINNED.load(Relaxed) != 0)
            .then(|| ObjectRef::from_bits(self.bits() ^ (link & LINK_BITS) ^ OTHER_SPACE))
    }

    /// The same object, by the address that it has moved to if it has. That is also where its monitor is.
    #[inline]
    pub fn current(self) -> ObjectRef {
        let may_have_moved = self.is_in_from_space() && self.bits() != UNFINISHED.load(Relaxed);
        may_have_moved.then(|| self.twin()).flatten().unwrap_or(self)
    }

    /// Where the object's twin has what the object has at `slot`.
    #[inline(always)]
    pub(in crate::memory) fn slot_of_twin(self, slot: Address) -> Option<Address> {
        self.twin().map(|twin| twin.0 + (slot.0 - self.bits()))
    }

    /// Writes `1 << shift` bytes to a slot of the object.
    #[inline]
    pub fn write(self, slot: Address, shift: u32, bits: u64) {
        slot.write(shift, bits);
        self.slot_of_twin(slot).inspect(|twin| twin.write(shift, bits));
    }

    /// Runs accesses that no volatile one of the object may come between.
    pub fn indivisibly<R>(self, accesses: impl FnOnce() -> R) -> R {
        if self.twin().is_some() { WRITER.with(accesses) } else { accesses() }
    }

    /// Writes four or eight bytes to a slot that holds `expected`, as one event.
    pub fn compare_and_write(self, slot: Address, shift: u32, expected: u64, bits: u64) -> bool {
        self.indivisibly(|| {
            let is_written = match shift {
                2 => slot
                    .cell::<AtomicU32>()
                    .compare_exchange(expected as u32, bits as u32, SeqCst, SeqCst)
                    .is_ok(),
                _ => slot.cell::<AtomicU64>().compare_exchange(expected, bits, SeqCst, SeqCst).is_ok(),
            };
            self.slot_of_twin(slot).filter(|_| is_written).inspect(|twin| twin.write(shift, bits));
            is_written
        })
    }

    pub(super) fn is_granted(self) -> bool {
        self.link().load(Relaxed) & GRANTED != 0
    }

    /// What the object takes beyond its fields.
    #[inline(always)]
    pub(super) fn hash_bytes(self) -> u32 {
        if self.link().load(Relaxed) & HASH_KEPT != 0 { HASH_BYTES } else { 0 }
    }

    /// What a copy of it will.
    #[inline(always)]
    pub(super) fn hash_bytes_of_copy(self) -> u32 {
        if self.link().load(Relaxed) & (HASHED | HASH_KEPT) != 0 { HASH_BYTES } else { 0 }
    }
}

impl Semispaces {
    /// `bytes` is the object's size without its hash.
    pub(in crate::memory) fn identity_hash(&self, object: ObjectRef, bytes: u32) -> i32 {
        let object = object.twin().filter(|_| object.is_in_from_space()).unwrap_or(object);
        if object.hash_bytes() > 0 {
            return (object.0 + bytes).read(2) as i32;
        }
        object.link().fetch_or(HASHED, Relaxed);
        let salt = self.spaces[(object.bits() >> SPACE_SHIFT) as usize % 2].salt.load(Relaxed);
        ObjectRef::from_bits(object.bits() ^ salt).address_hash()
    }

    /// Gives an object of `bytes` a twin that has nothing yet but its class and its hash.
    #[inline(always)]
    pub(super) fn begin_copy(&self, original: ObjectRef, bytes: u32, start: Address) -> ObjectRef {
        let flags = original.link().load(Relaxed);
        let mut link = (original.bits() ^ start.0) & LINK_BITS | TWINNED.load(Relaxed) | flags & GRANTED;
        if flags & (HASHED | HASH_KEPT) != 0 {
            (start + bytes).write(2, self.identity_hash(original, bytes) as u64);
            link |= HASH_KEPT;
        }
        original.link().store(link, Relaxed);
        UNFINISHED.store(original.bits(), Relaxed);
        ObjectRef::stamp_out(start, original.class_number(), u64::from(link) << (8 * LINK_OFFSET))
    }
}

/// Moves the monitor to a twin that has all the fields.
#[inline(always)]
pub(super) fn finish_copy(original: ObjectRef, copy: ObjectRef) {
    copy.lock_word().store(original.lock_word().load(Relaxed), Relaxed);
    original.lock_word().store(MOVED_LOCK, Relaxed);
    UNFINISHED.store(0, Relaxed);
}
