//! What the threads that wait for memory have asked for. Other threads leave that much, so that what the collector frees
//! for a waiter goes to it.
//!
//! Threads of one priority take turns, in order of arrival. So each priority has at most one claim.

use crate::platform::Lock;
use crate::{Bytes, Priority};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

const PRIORITIES: usize = 100;

pub struct Claims {
    turns: [Lock; PRIORITIES],
    bytes: [AtomicU64; PRIORITIES],
    total: AtomicU64,
}

impl Default for Claims {
    fn default() -> Claims {
        Claims {
            turns: [const { Lock::new() }; PRIORITIES],
            bytes: [const { AtomicU64::new(0) }; PRIORITIES],
            total: AtomicU64::new(0),
        }
    }
}

impl Claims {
    /// Held by the thread whose turn it is, from before its claim until after it.
    pub fn turn(&self, priority: Priority) -> &Lock {
        &self.turns[usize::from(priority.0)]
    }

    /// Runs the wait of the thread whose turn it is.
    pub fn during<R>(&self, priority: Priority, size: Bytes, wait: impl FnOnce() -> R) -> R {
        let bytes = &self.bytes[usize::from(priority.0)];
        self.total.fetch_add(size.0, SeqCst);
        bytes.store(size.0, SeqCst);
        let result = wait();
        bytes.store(0, SeqCst);
        self.total.fetch_sub(size.0, SeqCst);
        result
    }

    pub fn total(&self) -> Bytes {
        Bytes(self.total.load(SeqCst))
    }

    /// The claims of this priority and those above.
    #[inline]
    pub fn from(&self, priority: Priority) -> Bytes {
        if self.total() == Bytes(0) {
            return Bytes(0);
        }
        Bytes(self.bytes.iter().skip(priority.0.into()).map(|bytes| bytes.load(SeqCst)).sum())
    }

    pub fn above(&self, priority: Priority) -> Bytes {
        self.from(Priority(priority.0 + 1))
    }
}
