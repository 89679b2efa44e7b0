//! The caller's thread, which stands outside the run: it passes signals on, and waits for the outcome and the output.

use super::{Cause, spawn_service};
use crate::platform::{current_task, host, platform, rights};
use crate::runtime::code_map::CodeMap;
use crate::runtime::{Vm, signals};
use crate::{Error, Outcome, Priority};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use std::os::fd::BorrowedFd;
use std::sync::PoisonError;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How long a run may fail to answer a signal before the next one ends it without reports.
const SIGNAL_PATIENCE: Duration = Duration::from_secs(5);

impl Vm {
    pub fn run(&'static self, code: CodeMap) -> Result<Outcome, Error> {
        self.code.get_or_init(|| code);
        if self.options.moves_objects() && !self.options.simulate {
            rights::confine_to_one().map_err(Error::System)?;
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
        spawn_service("rtvm finisher", Priority::HIGHEST_OF_VM, Box::new(finish))?;
        let mut unanswered_since = None;
        let outcome = signals::supervise(|| {
            if let Some(signal) = interception.take_ending_signal() {
                // Running the hooks is the answer to the first signal, however long they take.
                if self.hooks.have_begun() && !ending.has_second_signal() {
                    unanswered_since = None;
                }
                // The finisher gets no turn while a simulated thread is stuck in the kernel, as in opening a FIFO.
                if host().now().since(*unanswered_since.get_or_insert(host().now())) > SIGNAL_PATIENCE {
                    return Some(Err(Error::System("the run does not end, so it has no reports".into())));
                }
                ending.request(Cause::Signal(signal));
            }
            if ending.deadlocked.load(SeqCst) {
                ending.request(Cause::Deadlock);
            }
            ending.outcome.lock().unwrap_or_else(PoisonError::into_inner).take()
        });
        if self.real_time.is_prepared() {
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
            .filter(|_| status == 0 && ending.halt.get().or(ending.exit.get()).is_none())
            .unwrap_or(status);
        Ok(Outcome { status, record })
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
            if self.ending.failure.get().is_some() {
                platform().wait(&AtomicU32::new(0), 0, platform().now() + SIGNAL_PATIENCE / 4);
            }
        }
        true
    }
}
