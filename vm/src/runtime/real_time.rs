//! The step from a plain run to a real-time one, which the first real-time thread or `--require-rt` takes.

use super::Vm;
use crate::memory::arena;
use crate::platform::readiness::{self, Finding, Grade};
use crate::platform::{Lock, locking};
use crate::{Bytes, Error, Priority};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

/// What the stacks of a dozen real-time threads and a few scopes take. How many there will be is not known.
const LOCKED_FOR_THREADS: Bytes = Bytes(16 << 20);

#[derive(Default)]
pub struct RealTime {
    is_in_use: AtomicBool,
    /// Held while memory is locked, so that no other real-time thread starts before that is done.
    preparation: Lock,
    is_prepared: AtomicBool,
    /// The user has heard that memory cannot be locked.
    has_warned_of_locking: AtomicBool,
}

impl RealTime {
    /// Whether the program has had a real-time thread.
    pub fn is_in_use(&self) -> bool {
        self.is_in_use.load(SeqCst)
    }

    /// Whether memory has been locked and the supervisor raised, as far as the process may.
    pub(super) fn is_prepared(&self) -> bool {
        self.is_prepared.load(SeqCst)
    }
}

fn describe(problems: &[Finding]) -> String {
    let parts: Vec<String> = problems.iter().map(Finding::summary).collect();
    format!("{} `rtvm doctor` says more.", parts.join(" "))
}

impl Vm {
    /// Prepares for a thread of this priority.
    pub fn expect_priority(&'static self, priority: Priority) {
        if priority > Priority::PLAIN {
            self.expect_real_time();
        }
        self.memory.heap.expect_priority(priority);
    }

    /// The first real-time thread makes all memory resident.
    pub fn expect_real_time(&'static self) {
        if !self.real_time.is_in_use() {
            let problems = self.prepare_real_time();
            if !problems.is_empty() {
                self.console
                    .tell(self, &format!("warning: deadlines can be missed. {}", describe(&problems)));
            }
            self.real_time.is_in_use.store(true, SeqCst);
        }
    }

    /// Follows `--require-rt`: refuses what would draw a warning, and notes what else can stop a real-time thread.
    pub(super) fn require_real_time(&'static self) -> Result<(), Error> {
        let problems = self.prepare_real_time();
        if !problems.is_empty() {
            return Err(Error::System(format!("--require-rt: {}", describe(&problems))));
        }
        for finding in readiness::time_kept_back().iter().filter(|finding| finding.grade == Grade::Advice) {
            self.console
                .tell(self, &format!("note: {}: {}. `rtvm doctor` says more.", finding.topic, finding.state));
        }
        Ok(())
    }

    /// The first call does the work, and returns what stands in the way of real time.
    fn prepare_real_time(&'static self) -> Vec<Finding> {
        let state = &self.real_time;
        state.preparation.with(|| {
            if self.options.simulate || state.is_prepared.swap(true, SeqCst) {
                return Vec::new();
            }
            let to_come = self.memory.yet_to_map().0 + LOCKED_FOR_THREADS.0;
            let mut problems = readiness::rights(Bytes(locking::lockable_now().0 + to_come));
            problems.retain(|finding| finding.grade == Grade::Problem);
            let may_lock = problems.iter().all(|finding| finding.topic != readiness::LOCKED_MEMORY);
            state.has_warned_of_locking.store(!may_lock, SeqCst);
            // It starts first, so that its stack is locked with the rest.
            self.start_pager();
            arena::require_residence(Box::new(|bytes, error| self.warn_of_refused_lock(bytes, error)));
            if let Err(error) = locking::lock_what_is_mapped()
                && !state.has_warned_of_locking.swap(true, SeqCst)
            {
                problems.push(readiness::refused_lock(None, &error));
            }
            self.memory.make_resident();
            self.console.make_resident();
            self.ending.raise_supervisor();
            problems
        })
    }

    /// Immortal memory grows at the collector's priority, as the heap does.
    fn start_pager(&'static self) {
        let page = Box::new(|| self.memory.keep_immortal_ahead());
        if let Err(error) = super::ending::spawn_service("rtvm pager", self.options.collector.priority, page)
        {
            self.console
                .tell(self, &format!("warning: immortal memory will not grow ahead of need, since {error}"));
        }
    }

    fn warn_of_refused_lock(&self, bytes: Bytes, error: &std::io::Error) {
        if !self.real_time.has_warned_of_locking.swap(true, SeqCst) {
            let problem = describe(&[readiness::refused_lock(Some(bytes), error)]);
            self.console.tell(self, &format!("warning: deadlines can be missed. {problem}"));
        }
    }
}
