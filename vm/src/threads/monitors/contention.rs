//! Waiting for a monitor that another thread holds.
//!
//! A thread with a real-time priority, its own or an inherited one, waits in the scheduler's queue. That lends the
//! owner its priority, and hands the monitor straight to the most urgent waiter.
//!
//! Among plain threads such a hand-over would cost a switch for each entry, since the monitor would stay with a thread
//! that is not yet running. So they wait in a line of the record's. The owner leaves the monitor free and wakes the
//! first, and whichever thread comes first takes it. Only one that has been passed over for a while is handed it.

use super::records::Record;
use crate::Priority;
use crate::platform::{Instant, platform};
use crate::threads::{Thread, WaitState};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// For how long others may pass over the first plain thread in line. It is long against a switch.
const PATIENCE: Duration = Duration::from_millis(1);
/// How often a thread looks at a held monitor before it sleeps.
const REAL_TIME_LOOKS: u32 = 5;
const PLAIN_LOOKS: u32 = 10;
/// The pauses between looks double up to this many, so that an owner which comes back at once keeps the cache line.
const MOST_PAUSES: u32 = 256;

pub(super) struct Backoff {
    looks: u32,
    pauses: u32,
}

impl Backoff {
    pub fn new(priority: Priority) -> Backoff {
        match priority {
            Priority::PLAIN => Backoff { looks: PLAIN_LOOKS, pauses: 16 },
            _ => Backoff { looks: REAL_TIME_LOOKS, pauses: 2 },
        }
    }

    /// Spins until the next look. False, at once, if it is time to sleep.
    pub fn pause(&mut self) -> bool {
        if self.looks == 0 || !platform().is_parallel() {
            return false;
        }
        (0..self.pauses).for_each(|_| std::hint::spin_loop());
        (self.looks, self.pauses) = (self.looks - 1, MOST_PAUSES.min(2 * self.pauses));
        true
    }
}

impl Thread {
    /// Takes a monitor among whose waiters the thread counts.
    pub(super) fn take_over(&self, record: &Record, holds: u32) {
        let contender = &self.contender;
        if !self.has_or_takes(record) {
            self.declare_want(record);
            self.blocking(|| self.await_turn(record));
        }
        contender.wanted.store(0, SeqCst);
        if contender.is_in_line.swap(false, SeqCst) {
            record.line_lock.with(|| record.entering.remove(self));
        }
        contender.passed_over_at.store(0, Relaxed);
        self.waiting.set_state(WaitState::Running);
        self.waiting.monitor.store(0, Relaxed);
        record.waiters.fetch_sub(1, SeqCst);
        record.holds.store(holds, Relaxed);
    }

    fn has_or_takes(&self, record: &Record) -> bool {
        record.lock.owner() == self.task() || record.try_acquire()
    }

    pub(super) fn declare_want(&self, record: &Record) {
        self.contender.wanted.store(self.vm.monitors.word_of(record), SeqCst);
        self.waiting.set_state(WaitState::Blocked);
    }

    pub(super) fn join_line(&self, record: &Record) {
        record.line_lock.with(|| {
            if !self.contender.is_in_line.swap(true, SeqCst) {
                record.entering.push(self);
            }
        });
    }

    fn await_turn(&self, record: &Record) {
        let contender = &self.contender;
        loop {
            let seen = self.waiting.signal();
            if self.needs_schedulers_queue() {
                return self.lend_until_owner(record);
            }
            if !contender.is_in_line.load(SeqCst) {
                self.join_line(record);
            } else if contender.is_roused.load(SeqCst) {
                let mut backoff = Backoff::new(Priority::PLAIN);
                while !self.has_or_takes(record) && backoff.pause() {}
                _ = contender.passed_over_at.compare_exchange(0, platform().now().0, SeqCst, SeqCst);
            }
            // An owner that leaves after this wakes the first in line again.
            contender.is_roused.store(false, SeqCst);
            if self.has_or_takes(record) {
                return;
            }
            self.waiting.await_signal(seen, Instant::NEVER);
        }
    }

    fn lend_until_owner(&self, record: &Record) {
        // From here on only the scheduler hands the monitor over.
        record.line_lock.with(|| self.contender.passed_over_at.store(0, SeqCst));
        if !self.has_or_takes(record) {
            self.lending(|| record.lock.acquire());
        }
    }

    /// Leaves a monitor that has waiters.
    pub(super) fn pass_on(&self, record: &Record) {
        let first = || record.entering.first(&self.vm.threads);
        let is_overdue = |first: &Thread| {
            let since = first.contender.passed_over_at.load(SeqCst);
            since != 0
                && !first.contender.is_roused.load(SeqCst)
                && platform().now() >= Instant(since) + PATIENCE
        };
        if let Some(heir) = first().filter(|&first| is_overdue(first))
            && record.line_lock.with(|| is_overdue(heir) && record.lock.hand_to(heir.task()))
        {
            return heir.wake();
        }
        record.lock.release();
        // If the monitor is taken again already, its new owner sees to this.
        if let Some(first) = first().filter(|first| !first.contender.is_roused.load(SeqCst))
            && !record.lock.is_held()
            && !first.contender.is_roused.swap(true, SeqCst)
        {
            first.wake();
        }
    }
}
