//! The free memory that only the threads above the collector may use. There is none while no such thread exists.

use crate::Bytes;
use crate::options::CollectorOptions;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

#[derive(Default)]
pub struct Reserve {
    /// The threads that it is kept for.
    users: AtomicU32,
    /// Its size while there are any.
    bytes: AtomicU64,
    /// Whether there were any when the collector's pace was last planned.
    is_planned_for: AtomicBool,
}

impl Reserve {
    pub fn has_users(&self) -> bool {
        self.users.load(SeqCst) > 0
    }

    /// True if the collector's pace must be planned anew.
    pub(in crate::memory) fn add_user(&self) -> bool {
        self.users.fetch_add(1, SeqCst);
        !self.is_planned_for.swap(true, SeqCst)
    }

    pub(in crate::memory) fn remove_user(&self) {
        self.users.fetch_sub(1, SeqCst);
    }

    /// The size that the options give, or else the `usual` one, as far as `--max-live` leaves room for it in the heap.
    pub(in crate::memory) fn choose(options: &CollectorOptions, usual: Bytes, heap: Bytes) -> Bytes {
        let beside_live = Bytes(heap.0.saturating_sub(options.max_live.unwrap_or_default().0));
        options.reserve.unwrap_or(usual.min(beside_live))
    }

    pub(in crate::memory) fn plan(&self, size: Bytes) {
        self.bytes.store(size.0, Relaxed);
        self.is_planned_for.store(self.has_users(), SeqCst);
    }

    pub fn size(&self) -> Bytes {
        Bytes(if self.has_users() { self.bytes.load(Relaxed) } else { 0 })
    }
}
