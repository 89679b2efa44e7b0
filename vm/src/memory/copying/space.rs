//! One semispace. Copies fill it from the start and new objects from the end, so the scan never meets a new object.
//!
//! The heap bounds of the analysis let threads allocate before it is known how much will survive. If the survivors
//! then do not fit, they borrow addresses past the end, and nothing more is allocated until a cycle has shrunk them.

use crate::Bytes;
use crate::memory::arena::{self, Address, PAGE};
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// The addresses that a space needs, over its size. Threads can have filled it twice over before they are stopped,
/// identity hashes can double the smallest objects, and the borrowed part starts at the end.
pub const WORST_CASE: u32 = 5;

/// The numbers are of bytes from the start.
pub struct Space {
    start: Address,
    size: AtomicU32,
    mapped: AtomicU32,
    copies_end: AtomicU32,
    lowest_new: AtomicU32,
    /// How many bytes of copies lie past the end.
    borrowed: AtomicU32,
    /// How much of the space non-critical objects take.
    pub granted: AtomicU32,
    /// Differs each time that the space is filled, so that objects at the same address have different hashes.
    pub salt: AtomicU32,
}

impl Space {
    pub fn new(start: Address) -> Space {
        let zero = || AtomicU32::new(0);
        Space {
            start,
            size: zero(),
            mapped: zero(),
            copies_end: zero(),
            lowest_new: zero(),
            borrowed: zero(),
            granted: zero(),
            salt: zero(),
        }
    }

    pub fn start(&self) -> Address {
        self.start
    }

    /// Gets the addresses for a space of this size.
    pub fn map(&self, size: u32) -> io::Result<()> {
        let (mapped, wanted) = (self.mapped.load(Relaxed), (WORST_CASE * size).next_multiple_of(PAGE));
        if wanted > mapped {
            arena::commit(self.start + mapped, wanted - mapped)?;
            self.mapped.store(wanted, Relaxed);
        }
        Ok(())
    }

    /// Makes an empty space larger, and returns the part that has become resident.
    pub fn extend(&self, size: u32) -> Range<Address> {
        let before = self.size.swap(size, Relaxed);
        self.lowest_new.store(size, Relaxed);
        arena::make_range_resident(self.start + before, size - before);
        self.start + before..self.start + size
    }

    pub fn size(&self) -> u32 {
        self.size.load(Relaxed)
    }

    pub fn copied(&self) -> u32 {
        self.copies_end.load(Relaxed) + self.borrowed.load(Relaxed)
    }

    pub fn allocated(&self) -> u32 {
        self.size().saturating_sub(self.lowest_new.load(Relaxed))
    }

    pub fn used(&self) -> u32 {
        self.copied() + self.allocated()
    }

    pub fn critical_use(&self) -> Bytes {
        Bytes(self.used().saturating_sub(self.granted.load(Relaxed)).into())
    }

    /// Takes zeroed memory for new objects, if that leaves `kept` bytes at the start.
    pub fn take(&self, bytes: u32, kept: u32) -> Option<Address> {
        let lower = |lowest: u32| lowest.checked_sub(bytes).filter(|&lower| lower >= kept);
        self.lowest_new.fetch_update(Relaxed, Relaxed, lower).ok().map(|before| self.start + (before - bytes))
    }

    /// Takes memory for a copy. Only a step of the collector may.
    #[inline]
    pub fn take_for_copy(&self, bytes: u32) -> Address {
        let (end, borrowed) = (self.copies_end.load(Relaxed), self.borrowed.load(Relaxed));
        if borrowed == 0 && end + bytes <= self.lowest_new.load(Relaxed) {
            self.copies_end.store(end + bytes, Relaxed);
            return self.start + end;
        }
        self.borrowed.store(borrowed + bytes, Relaxed);
        self.start + self.size() + borrowed
    }

    /// The copy that follows the first `bytes` of copies, if there is one.
    #[inline]
    pub fn copy_after(&self, bytes: u32) -> Option<Address> {
        match bytes.checked_sub(self.copies_end.load(Relaxed)) {
            None => Some(self.start + bytes),
            Some(past) => (past < self.borrowed.load(Relaxed)).then(|| self.start + self.size() + past),
        }
    }

    /// The parts that hold objects.
    pub fn filled(&self) -> [Range<Address>; 2] {
        let end = self.start + self.size() + self.borrowed.load(Relaxed);
        [
            self.start..self.start + self.copies_end.load(Relaxed),
            self.start + self.lowest_new.load(Relaxed)..end,
        ]
    }

    /// Empties up to `most` bytes of a space that nothing refers into. Returns how many that was.
    pub fn zero(&self, most: u32) -> u32 {
        let (size, borrowed) = (self.size(), self.borrowed.load(Relaxed));
        let (lowest, copies_end) = (self.lowest_new.load(Relaxed), self.copies_end.load(Relaxed));
        let (offset, bytes) = if borrowed > 0 {
            let left = borrowed.saturating_sub(most);
            self.borrowed.store(left, Relaxed);
            (size + left, borrowed - left)
        } else if copies_end > 0 {
            let left = copies_end.saturating_sub(most);
            self.copies_end.store(left, Relaxed);
            (left, copies_end - left)
        } else {
            // The end comes last: it is what the threads will use first, and may then still be in the cache.
            let bytes = most.min(size - lowest);
            self.lowest_new.store(lowest + bytes, Relaxed);
            (lowest, bytes)
        };
        (self.start + offset).fill(bytes, 0);
        if borrowed > 0 && offset == size {
            arena::discard(self.start + size, self.mapped.load(Relaxed) - size);
        }
        bytes
    }
}
