//! `wait` and `notify`.

use super::records::Record;
use crate::memory::ObjectRef;
use crate::platform::calendar::Deadline;
use crate::threads::Thread;
use std::cmp::Reverse;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// What a thread in a wait set waits for. With it the library keeps several conditions on one monitor, and wakes only
/// a thread that can go on. `Object.wait` has topic 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Topic(pub i64);

impl Thread {
    /// Waits on a monitor that the thread holds. True if it was notified.
    pub fn await_notification(&self, object: ObjectRef, topic: Topic, deadline: Deadline) -> bool {
        let (object, is_notified) = (object.current(), &self.contender.is_notified);
        let record = self.holds_lock(object).then(|| self.vm.monitors.join(self, object));
        let Some(record) = record.flatten() else { return false };
        self.contender.topic.store(topic.0, Relaxed);
        is_notified.store(false, SeqCst);
        record.wait_set.push(self);
        self.waiting.monitor.store(object.bits(), Relaxed);
        let holds = record.holds.load(Relaxed);
        self.pass_on(record);
        self.sleep(deadline, || is_notified.load(SeqCst));
        self.take_over(record, holds);
        if !is_notified.load(SeqCst) {
            record.wait_set.remove(self);
        }
        is_notified.load(SeqCst)
    }

    /// Notifies the most urgent waiter with this topic, or all of them, on a monitor that the thread holds.
    pub fn notify(&self, object: ObjectRef, topic: Topic, all: bool) {
        let Some(record) = self.vm.monitors.held_by(self, object.current()) else { return };
        let has_topic = |waiter: &&Thread| waiter.contender.topic.load(Relaxed) == topic.0;
        // The walk reads a member's link before it yields the member.
        let waiters = || record.wait_set.members(&self.vm.threads).filter(has_topic);
        if all {
            return waiters().for_each(|waiter| waiter.leave_wait_set(record));
        }
        let Some(first) = waiters().min_by_key(|waiter| Reverse(waiter.priority())) else { return };
        let is_waiter = |thread: &Thread| waiters().any(|waiter| waiter.lock_id == thread.lock_id);
        let borrowers =
            self.loans().filter(|&(borrower, lent)| lent > first.priority() && is_waiter(borrower));
        borrowers.max_by_key(|loan| loan.1).map_or(first, |loan| loan.0).leave_wait_set(record);
    }

    /// A plain thread sleeps on, in the monitor's line, since it could not take the monitor yet.
    fn leave_wait_set(&self, record: &Record) {
        record.wait_set.remove(self);
        self.contender.is_notified.store(true, SeqCst);
        self.declare_want(record);
        if self.needs_schedulers_queue() {
            return self.wake();
        }
        self.contender.is_roused.store(false, SeqCst);
        self.join_line(record);
    }
}
