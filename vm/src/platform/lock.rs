//! Locks with priority inheritance, in the format of Linux's PI futexes.

use super::{TaskId, current_task, platform};
use std::cell::UnsafeCell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// The bits of a lock word that name its owner. The scheduler uses the others to note waiters.
pub(super) const OWNER: u32 = 0x3FFF_FFFF;
pub(super) const WAITERS: u32 = 0x8000_0000;

/// Zero is unlocked. No call enters the kernel without contention. Each is sequentially consistent, since callers
/// order a look at another word against a change of the lock.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Lock(AtomicU32);

impl Lock {
    pub const fn new() -> Lock {
        Lock(AtomicU32::new(0))
    }

    pub fn try_acquire(&self) -> bool {
        self.0.compare_exchange(0, current_task().0, SeqCst, SeqCst).is_ok()
    }

    pub fn acquire(&self) {
        if !self.try_acquire() {
            platform().lock_contended(&self.0, None);
        }
    }

    /// As [`Lock::acquire`], but may give up after a while.
    pub fn acquire_within(&self, patience: Duration) -> bool {
        self.try_acquire() || platform().lock_contended(&self.0, Some(patience))
    }

    pub fn has_waiters(&self) -> bool {
        self.0.load(Relaxed) & WAITERS != 0
    }

    pub fn release(&self) {
        if self.0.compare_exchange(current_task().0, 0, SeqCst, SeqCst).is_err() {
            platform().unlock_contended(&self.0);
        }
    }

    /// Releases a lock that another thread may have made the caller's, and may take back while nobody waits for it.
    pub fn release_if_own(&self) {
        if self.0.load(SeqCst) != 0 {
            let own = current_task().0;
            if self.0.compare_exchange(own, 0, SeqCst, SeqCst) == Err(own | WAITERS) {
                platform().unlock_contended(&self.0);
            }
        }
    }

    /// Makes the caller's lock another thread's. False, and the caller keeps it, if some thread waits for it.
    pub fn hand_to(&self, heir: TaskId) -> bool {
        self.0.compare_exchange(current_task().0, heir.0, SeqCst, SeqCst).is_ok()
    }

    pub fn with<R>(&self, body: impl FnOnce() -> R) -> R {
        self.acquire();
        let result = body();
        self.release();
        result
    }

    pub fn is_held(&self) -> bool {
        self.owner() != TaskId(0)
    }

    pub fn owner(&self) -> TaskId {
        TaskId(self.0.load(SeqCst) & OWNER)
    }

    /// Makes a lock that nobody waits for held by `owner`.
    pub fn reset(&self, owner: TaskId) {
        self.0.store(owner.0, SeqCst);
    }
}

/// A value behind a [`Lock`].
#[derive(Default)]
pub struct Locked<T> {
    lock: Lock,
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached only in `with`, by the one thread that holds the lock.
unsafe impl<T: Send> Sync for Locked<T> {}

impl<T> Locked<T> {
    pub fn new(value: T) -> Locked<T> {
        Locked { lock: Lock::default(), value: UnsafeCell::new(value) }
    }

    pub fn with<R>(&self, body: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the lock is held, and it is not reentrant: a nested call would block for ever.
        self.lock.with(|| body(unsafe { &mut *self.value.get() }))
    }
}
