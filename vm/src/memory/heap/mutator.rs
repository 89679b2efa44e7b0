//! A thread as the heap knows it.

use crate::Bytes;
use crate::memory::{Address, hybrid};
use crate::owned::Owned;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Default)]
#[repr(C)]
pub struct Mutator {
    /// Compiled code allocates from `top` up to `limit`. A limit of 0 sends every allocation to the VM.
    pub top: Owned<u64>,
    pub limit: Owned<u64>,
    /// The upper half of a new object's header, in place.
    pub header: Owned<u64>,
    /// The zeroed run of memory that `top` is in.
    pub(in crate::memory) run: Owned<(Address, Address)>,
    pub hybrid: hybrid::Participant,
    /// What it has used of the runs that it has finished with, and has allocated apart from those.
    finished_bytes: AtomicU64,
}

impl Mutator {
    pub(super) fn reset(&self) {
        self.finished_bytes.store(0, Relaxed);
    }

    /// How much the thread has allocated, but for its current run.
    pub fn finished_bytes(&self) -> u64 {
        self.finished_bytes.load(Relaxed)
    }

    pub(in crate::memory) fn count_finished(&self, size: Bytes) {
        self.finished_bytes.store(self.finished_bytes() + size.0, Relaxed);
    }

    /// How much the calling thread has allocated.
    pub fn allocated_bytes(&self) -> u64 {
        self.finished_bytes() + self.top.get() - u64::from(self.run.get().0.0)
    }

    /// What is left of the current run.
    pub(in crate::memory) fn unused(&self) -> Bytes {
        Bytes(u64::from(self.run.get().1.0) - self.top.get())
    }

    /// Lets compiled code allocate from the current run again.
    pub fn reopen(&self) {
        self.limit.set(self.run.get().1.0.into());
    }
}
