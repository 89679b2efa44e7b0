//! Keeps the threads and the steps of the copying collector apart.
//!
//! A step runs only while every thread is blocked or stopped at a poll. A thread that wakes during a step waits for
//! its end, and lends the collector its priority meanwhile. That is the only delay that the collector causes a thread
//! above it.

use super::{POLL, Registry, Thread};
use crate::platform::Lock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How long the collector waits for a thread's poll before it asks again.
const RECHECK: Duration = Duration::from_micros(200);

#[derive(Default)]
pub(super) struct Gate {
    /// The threads that may touch objects, or are waiting to.
    running: AtomicU32,
    step: Lock,
}

impl Thread {
    /// From here on the thread may touch objects.
    pub(super) fn begin_running(&self) {
        self.run_lock.acquire();
        if self.vm.options.moves_objects() {
            let gate = &self.vm.threads.gate;
            gate.running.fetch_add(1, SeqCst);
            if gate.step.is_held() {
                gate.step.with(|| {});
            }
            self.runs.set(self.runs.get() + 1);
        }
    }

    pub(super) fn end_running(&self) {
        if self.vm.options.moves_objects() {
            self.vm.threads.gate.running.fetch_sub(1, SeqCst);
        }
        self.release_run_lock();
    }
}

impl Registry {
    /// Runs `step` unless some thread is running.
    pub fn exclusively<R>(&self, step: impl FnOnce() -> R) -> Option<R> {
        let gate = &self.gate;
        gate.step.with(|| (gate.running.load(SeqCst) == 0).then(step))
    }
}

/// The threads that the collector keeps at their polls.
#[derive(Default)]
pub struct Stopped(Vec<&'static Thread>);

impl Stopped {
    /// Adds those that are running. One that has been preempted gets the caller's priority until it reaches a poll.
    pub fn add_running(&mut self, threads: &Registry) {
        let own = crate::platform::current_task();
        for thread in
            threads.all().filter(|thread| thread.run_lock.is_held() && thread.run_lock.owner() != own)
        {
            loop {
                thread.limit.store(POLL, SeqCst);
                if thread.run_lock.acquire_within(RECHECK) {
                    break;
                }
            }
            self.0.push(thread);
        }
    }

    pub fn release(&mut self) {
        self.0.drain(..).for_each(|thread| thread.run_lock.release());
    }
}
