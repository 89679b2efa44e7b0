//! Which thread waits for which, through monitors.
//!
//! The scheduler passes a priority on only through its own queues. So a plain thread that holds up a real-time one,
//! however indirectly, has to leave the line in which it sleeps and wait in such a queue too.

use crate::Priority;
use crate::threads::Thread;
use std::sync::atomic::Ordering::SeqCst;

impl Thread {
    /// The owner of the monitor that the thread waits for, then of the one that the owner waits for, and so on.
    fn blockers(&self) -> impl Iterator<Item = &'static Thread> {
        let threads = &self.vm.threads;
        let blocker_of = |thread: &Thread| {
            let record = thread.vm.monitors.record(thread.contender.wanted.load(SeqCst))?;
            let owner = record.lock.is_held().then(|| record.lock.owner())?;
            threads.all().find(|other| other.task() == owner && other.lock_id != thread.lock_id)
        };
        std::iter::successors(blocker_of(self), move |thread| blocker_of(thread)).take(threads.places())
    }

    /// Each thread that holds up a real-time one, with that one's priority. It may come more than once.
    pub(super) fn loans(&self) -> impl Iterator<Item = (&'static Thread, Priority)> {
        let threads = (self.vm.monitors.lenders.load(SeqCst) > 0).then(|| self.vm.threads.all());
        let lenders = threads.into_iter().flatten().filter(|thread| thread.priority() > Priority::PLAIN);
        lenders.flat_map(|lender| lender.blockers().map(|blocker| (blocker, lender.priority())))
    }

    pub(super) fn needs_schedulers_queue(&self) -> bool {
        let is_self = |thread: &Thread| thread.lock_id == self.lock_id;
        self.priority() > Priority::PLAIN
            || self.loans().any(|(borrower, _)| is_self(borrower))
            // A simulation finds a deadlock in its queues.
            || self.vm.options.simulate && self.blockers().any(is_self)
    }

    /// Runs a wait in the scheduler's queue, and has the threads that hold the caller up move to theirs.
    pub(super) fn lending(&self, wait: impl FnOnce()) {
        let lenders = &self.vm.monitors.lenders;
        lenders.fetch_add(1, SeqCst);
        self.blockers().for_each(Thread::reconsider_wait);
        wait();
        lenders.fetch_sub(1, SeqCst);
    }

    /// Has a thread that sleeps in a monitor's line look whether it now has a priority to lend.
    pub(in crate::threads) fn reconsider_wait(&self) {
        if self.contender.wanted.load(SeqCst) != 0 {
            self.wake();
        }
    }
}
