//! The threads' processor time on Linux, without what they spend waiting for a lock.
//!
//! A waiter on a priority-inheriting futex spins in the kernel for as long as the owner runs on another CPU, and the
//! kernel's clock counts that. It is blocking and not cost, so a thread's clock stands still while it waits.

use super::{TaskId, current_task};
use nix::time::{ClockId, clock_gettime};
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicU32};
use std::time::Duration;

/// A list that only grows, so that any thread can walk it at any time. A clock is used again when its thread has ended.
#[derive(Default)]
pub(super) struct CpuClocks {
    first: OnceLock<&'static Clock>,
}

#[derive(Default)]
struct Clock {
    /// 0 while no thread has it.
    task: AtomicU32,
    /// The nanoseconds to take from the kernel's reading. During a wait, the complement of the time at which it stands.
    correction: AtomicI64,
    rest: CpuClocks,
}

thread_local! {
    static OWN: Cell<Option<&'static Clock>> = const { Cell::new(None) };
}

fn kernel_nanos(task: TaskId) -> i64 {
    // The kernel's encoding of one thread's scheduler clock.
    let clock = ClockId::from_raw((!(task.0 as i32) << 3) | 6);
    clock_gettime(clock).map_or(0, |time| Duration::from(time).as_nanos() as i64)
}

impl CpuClocks {
    /// Runs the life of the calling thread.
    pub fn keep_during(&self, life: impl FnOnce()) {
        let mut list = self;
        let clock = loop {
            let clock: &'static Clock = list.first.get_or_init(|| Box::leak(Box::default()));
            if clock.task.compare_exchange(0, current_task().0, SeqCst, SeqCst).is_ok() {
                break clock;
            }
            list = &clock.rest;
        };
        OWN.set(Some(clock));
        life();
        OWN.set(None);
        clock.correction.store(0, SeqCst);
        clock.task.store(0, SeqCst);
    }

    /// Runs a wait, during which the caller's clock stands still.
    pub fn uncounted<R>(&self, wait: impl FnOnce() -> R) -> R {
        let Some(clock) = OWN.get() else { return wait() };
        let standing = kernel_nanos(current_task()) - clock.correction.load(SeqCst);
        clock.correction.store(!standing, SeqCst);
        let result = wait();
        clock.correction.store(kernel_nanos(current_task()) - standing, SeqCst);
        result
    }

    pub fn read(&self, task: TaskId) -> Duration {
        let is_its = |clock: &&Clock| clock.task.load(SeqCst) == task.0;
        let mut clocks =
            std::iter::successors(self.first.get().copied(), |clock| clock.rest.first.get().copied());
        let clock = OWN.get().filter(is_its).or_else(|| clocks.find(is_its));
        let correction = || clock.map_or(0, |clock| clock.correction.load(SeqCst));
        loop {
            let before = correction();
            let nanos = if before < 0 { !before } else { kernel_nanos(task) - before };
            if correction() == before {
                return Duration::from_nanos(nanos.max(0) as u64);
            }
        }
    }
}
