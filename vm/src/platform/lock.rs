//! Locks with priority inheritance, in the format of Linux's PI futexes.

use super::{TaskId, current_task, platform};
use std::cell::UnsafeCell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

/// The bits of a lock word that name its owner. The scheduler uses the others to note waiters.
pub(super) const OWNER: u32 = 0x3FFF_FFFF;
pub(super) const WAITERS: u32 = 0x8000_0000;

/// Zero is unlocked. Neither call enters the kernel without contention.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Lock(AtomicU32);

impl Lock {
    pub const fn new() -> Lock {
        Lock(AtomicU32::new(0))
    }

    pub fn try_acquire(&self) -> bool {
        self.0.compare_exchange(0, current_task().0, Acquire, Relaxed).is_ok()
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
        if self.0.compare_exchange(current_task().0, 0, Release, Relaxed).is_err() {
            platform().unlock_contended(&self.0);
        }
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
        TaskId(self.0.load(Acquire) & OWNER)
    }

    /// Makes a lock that nobody waits for held by `owner`.
    pub fn reset(&self, owner: TaskId) {
        self.0.store(owner.0, Release);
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
