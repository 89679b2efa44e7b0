//! How the collector meets one thread at a time.
//!
//! A thread holds its run lock unless it is blocked. The collector does a blocked thread's part itself, under that
//! lock. It asks a running thread to do its own at the next poll. If the thread is slow to answer, the collector
//! waits on a second lock that the answer releases, which lends a preempted thread the collector's priority. The run
//! lock would not do: a thread that answered just before the wait began would keep it, and Linux lets a waiter spin
//! past any timeout for as long as the owner runs.

use super::{POLL, Thread};
use crate::memory::heap::{Activity, Heap};
use crate::memory::hybrid::Hybrid;
use crate::memory::hybrid::collector::Mutators;
use crate::platform::{TaskId, current_task, platform, sleep_for_ever, sleep_until};
use crate::runtime::{Thrown, Vm};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How long the collector spins for a running thread's answer, and how often it looks whether a spared one has blocked.
const SPIN: Duration = Duration::from_micros(20);
const RECHECK: Duration = Duration::from_micros(50);
const INSPECTION_PATIENCE: Duration = Duration::from_millis(1);

impl Thread {
    /// Runs something that may block. It must touch no object, and any may have moved when it returns.
    pub fn blocking<R>(&self, body: impl FnOnce() -> R) -> R {
        self.end_running();
        let result = body();
        self.begin_running();
        self.stop_if_halted();
        result
    }

    pub(super) fn stop_if_halted(&self) {
        if self.vm.ending.is_halted() {
            self.vm.recorder.note_page_faults(self);
            self.end_running();
            sleep_for_ever();
        }
    }

    pub(super) fn release_run_lock(&self) {
        self.run_lock.release();
        self.summons.release_if_own();
    }

    pub fn request_poll(&self) {
        self.limit.store(POLL, SeqCst);
    }

    /// Answers whatever made a loop's or a method's poll fail.
    pub fn poll(&self) {
        self.limit.store(self.stack_limit.get(), SeqCst);
        if self.is_inspected.load(SeqCst) {
            self.request_poll();
        }
        self.shake_hands();
        self.summons.release_if_own();
        if self.vm.options.simulate || self.run_lock.has_waiters() {
            self.blocking(|| platform().charge(Duration::ZERO));
        }
        self.stop_if_halted();
    }

    /// As [`Thread::poll`], at the entry of a method whose frame ends at `stack_pointer`.
    pub fn check_stack(&self, stack_pointer: usize) -> Result<(), Thrown> {
        if stack_pointer < self.stack_limit.get() {
            return Err(self.stack_overflow());
        }
        self.poll();
        Ok(())
    }

    /// Whether the thread has begun to run, and has not ended.
    pub fn is_attached(&self) -> bool {
        self.attached.load(SeqCst)
    }

    /// Runs `look`, which may read what the thread owns. `None` if it is not attached, or does not stop in time.
    pub fn inspect<R>(&self, look: impl FnOnce() -> R) -> Option<R> {
        let look = || self.is_attached().then(look);
        // A simulation runs one thread at a time.
        if self.vm.options.simulate || self.run_lock.owner() == current_task() {
            return look();
        }
        if !self.run_lock.try_acquire() {
            // The thread polls until it has seen the wait, whose timeout does not count while the thread runs.
            self.is_inspected.store(true, SeqCst);
            self.request_poll();
            let has_stopped = self.run_lock.acquire_within(INSPECTION_PATIENCE);
            self.is_inspected.store(false, SeqCst);
            has_stopped.then_some(())?;
        }
        let result = look();
        self.release_run_lock();
        result
    }

    /// The caller holds the thread's run lock.
    fn shake_hands(&self) {
        let Heap::Hybrid(heap) = &self.vm.memory.heap else { return };
        heap.shake_hands(&self.mutator, |visit| {
            self.own_references().for_each(|slot| visit(slot.get()));
            self.frames().for_each(|frame| frame.roots().for_each(&mut *visit));
        });
    }

    fn is_awaited(&self) -> bool {
        self.attached.load(SeqCst)
            && matches!(&self.vm.memory.heap, Heap::Hybrid(heap) if heap.awaits(&self.mutator))
    }

    /// Does the thread's part if it is blocked. True if nothing more is needed of the thread.
    fn meet_if_blocked(&self) -> bool {
        if self.is_awaited() && self.run_lock.try_acquire() {
            if self.is_awaited() {
                let began = platform().now();
                self.shake_hands();
                if self.run_lock.has_waiters() && self.vm.memory.heap.is_urgent(self.priority()) {
                    self.vm.recorder.steps.note_step(platform().now().since(began));
                }
            }
            self.run_lock.release();
        }
        !self.is_awaited()
    }

    /// Waits until a running thread has answered or blocked, and lends it the caller's priority.
    fn summon(&self) {
        let runner = self.run_lock.owner();
        if runner == TaskId(0) || !self.is_awaited() {
            return;
        }
        self.summons.reset(runner);
        self.request_poll();
        // A thread that still runs, and has not answered, will see the summons when it does either.
        if self.run_lock.owner() == runner && self.is_awaited() {
            self.summons.acquire();
            self.summons.release();
        } else {
            self.summons.reset(TaskId(0));
        }
    }
}

/// All threads, as the hybrid collector sees them.
pub struct World(pub &'static Vm, pub &'static Hybrid);

impl Mutators for World {
    fn handshake(&self) {
        let (threads, pacer) = (&self.0.threads, &self.1.pacer);
        for thread in threads.all() {
            if !thread.meet_if_blocked() && !pacer.is_urgent(thread.priority()) {
                thread.request_poll();
            }
        }
        let began = platform().now();
        for thread in threads.all().filter(|thread| thread.is_awaited()) {
            // A thread above the collector is left alone until its release ends, unless that takes too long.
            let is_spared = || pacer.is_urgent(thread.priority()) && !pacer.has_waiters();
            while platform().is_parallel() && is_spared() && platform().now() < began + pacer.patience() {
                if thread.meet_if_blocked() {
                    break;
                }
                sleep_until(platform().now() + RECHECK);
            }
            let spin_end = platform().now() + SPIN;
            while !thread.meet_if_blocked() {
                if thread.limit.load(SeqCst) != POLL {
                    thread.request_poll();
                }
                if !platform().is_parallel() || platform().now() >= spin_end {
                    thread.summon();
                }
            }
        }
        platform().charge(Duration::from_nanos(500));
    }

    fn note(&self, activity: Activity) {
        self.0.recorder.note_collector(self.0, activity);
    }
}
