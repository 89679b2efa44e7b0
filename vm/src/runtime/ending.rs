//! The start and the end of a run.
//!
//! The caller's thread stands outside the run as its supervisor, and hears of signals. Inside it, above every thread
//! of the program, the finisher sleeps until there is cause to end. It runs the shutdown hooks, stops the threads and
//! gathers the record.

use super::code_map::CodeMap;
use super::copying_task::CopyingTask;
use super::{Vm, census, deadlock, signals};
use crate::link::Upcall;
use crate::memory::heap::Heap;
use crate::memory::hybrid::Hybrid;
use crate::memory::hybrid::collector::Collector;
use crate::memory::hybrid::pacer::PROMOTER_PRIORITY;
use crate::platform::{Body, Instant, TaskId, TaskSpec, current_task, host, platform, rights};
use crate::threads::{Blueprint, Thread, World};
use crate::{Error, Outcome, Priority};
use rtvm_report::{EventKind, Record};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::os::fd::BorrowedFd;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicI64, AtomicU32};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;

const FINISHER_PRIORITY: Priority = Priority(98);
const SERVICE_STACK: usize = 256 << 10;
/// How long shutdown hooks may take once a signal or `--for` has ended the run.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// No thread keeps the run going.
    Completion,
    /// The program has run its hooks, or wants none.
    Halt(i32),
    /// A signal or a failed stream, with the exit status.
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
    halt: OnceLock<i32>,
    failure: OnceLock<i32>,
    failures: AtomicU32,
    pub(super) deadlocked: AtomicBool,
    /// What a run that completes exits with.
    pub status: AtomicI32,
    stop_at: AtomicI64,
    /// 1 once the finisher has woken. Threads that are due after `stop_at` sleep on it.
    has_begun: AtomicU32,
    halted: AtomicBool,
    supervisor: AtomicU32,
    hooks_done: AtomicBool,
    outcome: Mutex<Option<Result<(i32, Record), Error>>>,
}

impl Ending {
    pub fn request(&self, cause: Cause) {
        match cause {
            Cause::Completion => self.completed.store(true, SeqCst),
            Cause::Halt(status) => drop(self.halt.set(status)),
            Cause::Failure(status) => {
                self.failure.get_or_init(|| status);
                self.failures.fetch_add(1, SeqCst);
            }
            Cause::HooksDone => self.hooks_done.store(true, SeqCst),
            Cause::Deadlock => self.deadlocked.store(true, SeqCst),
        }
        self.requests.fetch_add(1, SeqCst);
        platform().wake_all(&self.requests);
    }

    pub fn is_halted(&self) -> bool {
        self.halted.load(SeqCst)
    }

    /// Keeps a thread that has slept past the end of the run from starting on anything before the finisher has.
    pub fn hold_if_overdue(&self, deadline: Instant) {
        let stop_at = Instant(self.stop_at.load(SeqCst));
        while deadline >= stop_at && self.has_begun.load(SeqCst) == 0 && platform().now() >= stop_at {
            platform().wait(&self.has_begun, 0, Instant::NEVER);
        }
    }

    /// Lets signals through however busy the real-time threads are.
    pub(super) fn raise_supervisor(&self) {
        host().set_priority(TaskId(self.supervisor.load(SeqCst)), FINISHER_PRIORITY);
    }

    fn wait_until(&self, deadline: Instant, done: impl Fn() -> bool) {
        loop {
            let seen = self.requests.load(SeqCst);
            if done()
                || self.halt.get().is_some()
                || self.deadlocked.load(SeqCst)
                || platform().now() >= deadline
            {
                return;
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

fn spawn_service(name: &str, priority: Priority, body: Body) -> Result<TaskId, Error> {
    platform()
        .spawn(TaskSpec { name: name.into(), priority, stack_bytes: SERVICE_STACK, service: true }, body)
        .map_err(refused)
}

impl Vm {
    pub fn run(&'static self, code: CodeMap) -> Result<Outcome, Error> {
        self.code.get_or_init(|| code);
        if self.options.moves_objects() && !self.options.simulate {
            rights::confine_to_one().map_err(Error::System)?;
        }
        if let Some(lack) = self.options.require_real_time.then(|| self.claim_real_time()).flatten() {
            return Err(Error::System(format!("--require-rt: {lack}")));
        }
        let (ending, interception) = (&self.ending, signals::Interception::begin());
        ending.supervisor.store(current_task().0, SeqCst);
        if let Some(simulation) = self.simulation {
            simulation.observe(self);
        }
        for drainer in self.console.drainers(self) {
            spawn_service("rtvm console", Priority::PLAIN, drainer)?;
        }
        let finish = move || {
            ending.conclude(self.begin().map(|()| self.finish()));
            // A simulated finisher keeps the one CPU, so that nothing runs after it.
            loop {
                std::thread::park();
            }
        };
        spawn_service("rtvm finisher", FINISHER_PRIORITY, Box::new(finish))?;
        let mut first_signal = None;
        let outcome = signals::supervise(|| {
            if let Some(signal) = interception.take_ending_signal() {
                // The finisher gets no turn while a simulated thread is stuck in the kernel, as in opening a FIFO.
                if host().now().since(*first_signal.get_or_insert(host().now())) > GRACE {
                    return Some(Err(Error::System("the run does not end, so it has no reports".into())));
                }
                ending.request(Cause::Failure(128 + signal));
            }
            if ending.deadlocked.load(SeqCst) {
                ending.request(Cause::Deadlock);
            }
            ending.outcome.lock().unwrap_or_else(PoisonError::into_inner).take()
        });
        if self.is_real_time.load(SeqCst) && !self.options.simulate {
            host().set_priority(current_task(), Priority::PLAIN);
        }
        let (status, record) = outcome?;
        // A reader that takes nothing more can hold the output up only until the next signal.
        signals::supervise(|| {
            (self.console.is_drained() || interception.take_ending_signal().is_some()).then_some(())
        });
        let status = ending
            .failure
            .get()
            .copied()
            .filter(|_| status == 0 && ending.halt.get().is_none())
            .unwrap_or(status);
        Ok(Outcome { status, record })
    }

    fn begin(&'static self) -> Result<(), Error> {
        let start = platform().now();
        let collect = move || match &self.memory.heap {
            Heap::Hybrid(heap) => Collector::new(&self.memory, heap, &World(self, heap)).run(),
            Heap::Copying(heap) => CopyingTask::new(self, heap, start).run(),
        };
        let collector = spawn_service("rtvm collector", self.options.collector.priority, Box::new(collect))?;
        self.recorder.begin(start, collector);
        self.ending
            .stop_at
            .store(self.options.stop_after.map_or(Instant::NEVER, |time| start + time).0, SeqCst);
        if let Heap::Hybrid(Hybrid { pacer, .. }) = &self.memory.heap
            && pacer.is_dual_priority()
        {
            pacer.observe_promotions(|| self.recorder.note(EventKind::CollectorPromoted));
            let promote = move || pacer.promote_for_ever(start);
            spawn_service("rtvm promoter", PROMOTER_PRIORITY, Box::new(promote))?;
        }
        if census::is_needed(self) {
            let take = move || census::take_for_ever(self, start);
            spawn_service("rtvm census", self.options.collector.priority, Box::new(take))?;
        }
        self.start_own_thread("main", Upcall::Main)
    }

    fn start_own_thread(&'static self, name: &str, entry: Upcall) -> Result<(), Error> {
        let blueprint = Blueprint {
            name: name.into(),
            priority: Priority::PLAIN,
            daemon: entry != Upcall::Main,
            stack: None,
            entry,
        };
        let thread =
            Thread::create(self, blueprint).ok_or_else(|| refused(std::io::ErrorKind::OutOfMemory.into()))?;
        thread.start().map_err(refused)
    }

    fn finish(&'static self) -> (i32, Record) {
        let (ending, failures) = (&self.ending, || self.ending.failures.load(SeqCst));
        let stop_at = Instant(ending.stop_at.load(SeqCst));
        ending.wait_until(stop_at, || ending.completed.load(SeqCst) || failures() > 0);
        let (end, is_complete) = (platform().now().min(stop_at), ending.completed.load(SeqCst));
        let status =
            ending.failure.get().copied().unwrap_or(if is_complete { ending.status.load(SeqCst) } else { 0 });
        if self.has_shutdown_hooks() && ending.halt.get().is_none() && !ending.deadlocked.load(SeqCst) {
            self.recorder.note_end(self, end);
            self.run_hooks(if is_complete { stop_at } else { end + GRACE });
        }
        ending.halted.store(true, SeqCst);
        self.threads.all().for_each(Thread::request_poll);
        let is_deadlocked = ending.deadlocked.load(SeqCst);
        if is_deadlocked {
            self.console.tell(self, &deadlock::describe(self));
        }
        self.console.close();
        (
            ending.halt.get().copied().unwrap_or(if is_deadlocked { 1 } else { status }),
            self.recorder.gather(self, end),
        )
    }

    /// In a simulation, holds virtual time until a pipe or a terminal is ready. After a signal it lets time go on, so
    /// that the run can end. False if the run has ended without the descriptor being ready.
    pub fn await_host(&self, descriptor: BorrowedFd, events: PollFlags) -> bool {
        const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 200_000_000 };
        let is_stalled = || {
            matches!(
                poll(&mut [PollFd::new(&descriptor, events)], Some(&PATIENCE)),
                Ok(0) | Err(rustix::io::Errno::INTR)
            )
        };
        while self.options.simulate && is_stalled() {
            if self.ending.is_halted() {
                return false;
            }
            if self.ending.failures.load(SeqCst) > 0 {
                platform().wait(&AtomicU32::new(0), 0, platform().now() + GRACE / 4);
            }
        }
        true
    }

    pub fn has_shutdown_hooks(&self) -> bool {
        self.world().is_reachable("rtvm/internal/ShutdownHooks", "add")
    }

    /// Returns when the hooks have ended, at the deadline, or at one more signal.
    fn run_hooks(&'static self, deadline: Instant) {
        let ending = &self.ending;
        let failures = ending.failures.load(SeqCst);
        ending.has_begun.store(1, SeqCst);
        platform().wake_all(&ending.has_begun);
        if self.start_own_thread("shutdown", Upcall::Shutdown).is_ok() {
            ending.wait_until(deadline, || {
                ending.hooks_done.load(SeqCst) || ending.failures.load(SeqCst) > failures
            });
        }
    }
}
