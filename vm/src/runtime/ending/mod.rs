//! The start and the end of a run.
//!
//! The caller's thread stands outside the run as its supervisor, and hears of signals. Inside it, above every thread
//! of the program, the finisher sleeps until there is cause to end. It waits for the handlers that have been released
//! and for the shutdown hooks, stops the threads and gathers the record.

mod finisher;
mod hooks;
mod precedence;
mod supervisor;

pub use hooks::Hooks;
pub use precedence::{HOOK_PRIORITY, RUNNER_PRIORITY};

use super::signals;
use crate::platform::{Body, Instant, TaskId, TaskSpec, host, platform};
use crate::{Error, Priority};
use rtvm_report::Record;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicI64, AtomicU32};
use std::sync::{Mutex, OnceLock, PoisonError};

const SERVICE_STACK: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// No thread keeps the run going.
    Completion,
    /// `System.exit`, which runs the hooks.
    Exit(i32),
    /// `Runtime.halt`, which neither runs them nor waits for them.
    Halt(i32),
    Signal(i32),
    /// A stream has failed, with the exit status.
    Failure(i32),
    /// A simulation cannot go on.
    Deadlock,
    /// The shutdown hooks have ended.
    HooksDone,
}

#[derive(Default)]
pub struct Ending {
    /// Changes with each request. The finisher sleeps on it.
    requests: AtomicU32,
    completed: AtomicBool,
    exit: OnceLock<i32>,
    halt: OnceLock<i32>,
    /// The exit status for the first signal or failed stream.
    failure: OnceLock<i32>,
    signals: AtomicU32,
    released_handlers: AtomicU32,
    pub(super) deadlocked: AtomicBool,
    /// What a run that completes exits with.
    pub status: AtomicI32,
    stop_at: AtomicI64,
    /// The finisher has woken, and waits only with a time limit from now on.
    has_begun: AtomicBool,
    /// 1 once the hooks begin. Threads that are due after `stop_at` sleep on it.
    sleepers_may_go_on: AtomicU32,
    halted: AtomicBool,
    supervisor: AtomicU32,
    hooks_done: AtomicBool,
    outcome: Mutex<Option<Result<(i32, Record), Error>>>,
}

impl Ending {
    pub fn request(&self, cause: Cause) {
        match cause {
            Cause::Completion => self.completed.store(true, SeqCst),
            Cause::Exit(status) => drop(self.exit.set(status)),
            Cause::Halt(status) => drop(self.halt.set(status)),
            Cause::Signal(number) => {
                self.failure.get_or_init(|| 128 + number);
                self.signals.fetch_add(1, SeqCst);
            }
            Cause::Failure(status) => drop(self.failure.set(status)),
            Cause::HooksDone => self.hooks_done.store(true, SeqCst),
            Cause::Deadlock => self.deadlocked.store(true, SeqCst),
        }
        self.wake_finisher();
    }

    fn wake_finisher(&self) {
        self.requests.fetch_add(1, SeqCst);
        platform().wake_all(&self.requests);
    }

    /// Counts a handler that has been released, or one that has finished.
    pub fn note_handler(&self, is_released: bool) {
        if is_released {
            self.released_handlers.fetch_add(1, SeqCst);
        } else if self.released_handlers.fetch_sub(1, SeqCst) == 1 && self.completed.load(SeqCst) {
            self.wake_finisher();
        }
    }

    pub(super) fn has_begun(&self) -> bool {
        self.has_begun.load(SeqCst)
    }

    fn hooks_are_done(&self) -> bool {
        self.hooks_done.load(SeqCst)
    }

    fn has_second_signal(&self) -> bool {
        self.signals.load(SeqCst) > 1
    }

    fn is_halt_requested(&self) -> bool {
        self.halt.get().is_some()
    }

    fn is_deadlocked(&self) -> bool {
        self.deadlocked.load(SeqCst)
    }

    /// The exit status, if the run is to end before its time.
    fn early_status(&self) -> Option<i32> {
        self.exit.get().or(self.failure.get()).copied()
    }

    pub fn is_halted(&self) -> bool {
        self.halted.load(SeqCst)
    }

    /// Keeps a thread that has slept past the end of the run from starting on anything before the finisher has.
    pub fn hold_if_overdue(&self, deadline: Instant) {
        let stop_at = Instant(self.stop_at.load(SeqCst));
        while deadline >= stop_at && self.sleepers_may_go_on.load(SeqCst) == 0 && platform().now() >= stop_at
        {
            platform().wait(&self.sleepers_may_go_on, 0, Instant::NEVER);
        }
    }

    /// Lets signals through however busy the real-time threads are.
    pub(super) fn raise_supervisor(&self) {
        host().set_priority(TaskId(self.supervisor.load(SeqCst)), Priority::HIGHEST_OF_VM);
    }

    /// False if it returns only because the deadline has come.
    fn wait_until(&self, deadline: Instant, done: impl Fn() -> bool) -> bool {
        loop {
            let seen = self.requests.load(SeqCst);
            if done() || self.is_halt_requested() || self.is_deadlocked() {
                return true;
            }
            if platform().now() >= deadline {
                return false;
            }
            platform().wait(&self.requests, seen, deadline);
        }
    }

    fn conclude(&self, outcome: Result<(i32, Record), Error>) {
        *self.outcome.lock().unwrap_or_else(PoisonError::into_inner) = Some(outcome);
        signals::wake_supervisor();
    }
}

fn refused(error: std::io::Error) -> Error {
    Error::System(format!("the system refuses a thread: {error}"))
}

pub(super) fn spawn_service(name: &str, priority: Priority, body: Body) -> Result<TaskId, Error> {
    platform()
        .spawn(TaskSpec { name: name.into(), priority, stack_bytes: SERVICE_STACK, service: true }, body)
        .map_err(refused)
}
