//! Threads in order of arrival, linked through themselves so that joining needs no memory.

use crate::threads::{Registry, Thread};
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::SeqCst;

/// A thread can be in one line of each `KIND`. One thread at a time may change a line, and any may ask for its first.
#[repr(C)]
pub(super) struct Line<const KIND: usize> {
    /// Lock ids, or 0 in an empty line.
    first: AtomicU16,
    last: AtomicU16,
}

impl<const KIND: usize> Line<KIND> {
    fn link_after<'a>(&'a self, thread: Option<&'a Thread>) -> &'a AtomicU16 {
        thread.map_or(&self.first, |thread| &thread.contender.links[KIND])
    }

    pub fn first(&self, threads: &Registry) -> Option<&'static Thread> {
        threads.with_lock_id(self.first.load(SeqCst))
    }

    pub fn members(&self, threads: &Registry) -> impl Iterator<Item = &'static Thread> {
        std::iter::successors(self.first(threads), |thread| {
            threads.with_lock_id(thread.contender.links[KIND].load(SeqCst))
        })
    }

    pub fn push(&self, thread: &Thread) {
        thread.contender.links[KIND].store(0, SeqCst);
        let last = thread.vm.threads.with_lock_id(self.last.swap(thread.lock_id, SeqCst));
        self.link_after(last).store(thread.lock_id, SeqCst);
    }

    /// The thread is a member.
    pub fn remove(&self, thread: &Thread) {
        let before =
            self.members(&thread.vm.threads).take_while(|other| other.lock_id != thread.lock_id).last();
        let next = thread.contender.links[KIND].load(SeqCst);
        self.link_after(before).store(next, SeqCst);
        if next == 0 {
            self.last.store(before.map_or(0, |before| before.lock_id), SeqCst);
        }
    }
}
