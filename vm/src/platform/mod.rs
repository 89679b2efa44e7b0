//! Time, threads and locks: the one interface through which the VM meets a scheduler, Linux's or a simulated one.

pub mod calendar;
mod cpu_clocks;
mod host_thread;
mod linux;
mod lock;
pub mod locking;
pub mod readiness;
pub mod rights;
pub mod simulated;

pub use lock::{Lock, Locked};

use crate::Priority;
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::time::Duration;

/// Nanoseconds on the monotonic clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(pub i64);

impl Instant {
    pub const NEVER: Instant = Instant(i64::MAX);

    pub fn since(self, earlier: Instant) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0).max(0) as u64)
    }
}

impl std::ops::Add<Duration> for Instant {
    type Output = Instant;

    fn add(self, duration: Duration) -> Instant {
        Instant(self.0.saturating_add(duration.as_nanos().try_into().unwrap_or(i64::MAX)))
    }
}

/// How the scheduler names a thread. It is never 0, and a held lock's word contains it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TaskId(pub u32);

pub struct TaskSpec {
    pub name: String,
    pub priority: Priority,
    pub stack_bytes: usize,
    /// The VM's own. Its timeouts are no reason for a simulation to go on.
    pub service: bool,
}

pub type Body = Box<dyn FnOnce() + Send>;

pub trait Platform: Sync {
    fn now(&self) -> Instant;

    /// Starts a thread, which has its priority when this returns.
    fn spawn(&'static self, spec: TaskSpec, body: Body) -> std::io::Result<TaskId>;

    /// Sleeps while `word` holds `expected`, until a wake or the deadline. It may return early.
    fn wait(&self, word: &AtomicU32, expected: u32, deadline: Instant);

    fn wake_all(&self, word: &AtomicU32);

    /// Takes a lock word that holds another thread's id, and lends that thread the caller's priority meanwhile. It
    /// may give up after `patience`, and then returns false.
    fn lock_contended(&self, word: &AtomicU32, patience: Option<Duration>) -> bool;

    /// Hands a lock word to its most urgent waiter.
    fn unlock_contended(&self, word: &AtomicU32);

    fn set_priority(&self, task: TaskId, priority: Priority);

    /// Lets a thread run only when no other can, until its priority is next set.
    fn set_idle(&self, task: TaskId);

    /// Whether the caller has been given a real-time priority, so that no thread below it runs while it does.
    fn is_real_time(&self) -> bool;

    fn yield_now(&self);

    /// The processor time that a thread has used, but for its waits in [`Platform::lock_contended`].
    fn cpu_time(&self, task: TaskId) -> Duration;

    /// The caller's page faults so far.
    fn page_faults(&self) -> u64;

    /// Tells of work that the VM has done outside compiled code. Virtual time advances by it.
    fn charge(&self, work: Duration);

    /// Whether another thread can make progress while the caller spins.
    fn is_parallel(&self) -> bool;
}

static PLATFORM: OnceLock<&'static dyn Platform> = OnceLock::new();

thread_local! {
    static CURRENT_TASK: Cell<TaskId> = const { Cell::new(TaskId(0)) };
}

/// Chooses the platform for the rest of the process, before its first use. The default is Linux.
pub fn install(platform: &'static dyn Platform) {
    PLATFORM.get_or_init(|| platform);
}

pub fn platform() -> &'static dyn Platform {
    *PLATFORM.get_or_init(|| Box::leak(Box::new(linux::Linux::new())))
}

pub fn current_task() -> TaskId {
    if CURRENT_TASK.get() == TaskId(0) {
        CURRENT_TASK.set(linux::own_id());
    }
    CURRENT_TASK.get()
}

pub fn sleep_until(deadline: Instant) {
    let word = AtomicU32::new(0);
    while platform().now() < deadline {
        platform().wait(&word, 0, deadline);
    }
}

pub fn sleep_for_ever() -> ! {
    loop {
        sleep_until(Instant::NEVER);
    }
}

/// Linux itself, for the threads that stand outside a simulation.
pub fn host() -> &'static dyn Platform {
    static HOST: OnceLock<linux::Linux> = OnceLock::new();
    HOST.get_or_init(linux::Linux::new)
}

pub use linux::rename as rename_host_thread;
