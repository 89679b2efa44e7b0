//! The first and the last thread of a run, above all of the program's.

use super::{refused, spawn_service};
use crate::link::Upcall;
use crate::memory::heap::Heap;
use crate::memory::hybrid::Hybrid;
use crate::memory::hybrid::collector::Collector;
use crate::memory::hybrid::pacer::PROMOTER_PRIORITY;
use crate::platform::{Instant, platform};
use crate::runtime::copying_task::CopyingTask;
use crate::runtime::{Vm, census, deadlock};
use crate::threads::{Blueprint, Thread, World};
use crate::{Error, Priority};
use rtvm_report::{EventKind, Record};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// How long daemon handlers that have been released may go on, once no thread keeps the run going.
const HANDLER_GRACE: Duration = Duration::from_millis(100);

impl Vm {
    /// Starts the collector and `main`.
    pub(super) fn begin(&'static self) -> Result<(), Error> {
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
        if self.options.require_real_time {
            self.require_real_time()?;
        }
        let blueprint = Blueprint {
            name: "main".into(),
            priority: Priority::PLAIN,
            daemon: false,
            stack: None,
            entry: Upcall::Main,
        };
        let thread =
            Thread::create(self, blueprint).ok_or_else(|| refused(std::io::ErrorKind::OutOfMemory.into()))?;
        thread.start().map_err(refused)
    }

    /// Sleeps until there is cause to end, and ends the run. Returns its status and its record.
    pub(super) fn finish(&'static self) -> (i32, Record) {
        let (ending, stop_at) = (&self.ending, Instant(self.ending.stop_at.load(SeqCst)));
        ending.wait_until(stop_at, || ending.completed.load(SeqCst) || ending.early_status().is_some());
        let is_complete = ending.completed.load(SeqCst);
        ending.has_begun.store(true, SeqCst);
        if is_complete {
            ending.wait_until(stop_at.min(platform().now() + HANDLER_GRACE), || {
                ending.released_handlers.load(SeqCst) == 0 || ending.early_status().is_some()
            });
        }
        let end = platform().now().min(stop_at);
        let status =
            ending.early_status().unwrap_or(if is_complete { ending.status.load(SeqCst) } else { 0 });
        let mut cut_short = Vec::new();
        if self.hooks.exist() && !ending.is_halt_requested() && !ending.is_deadlocked() {
            self.recorder.note_end(self, end);
            ending.sleepers_may_go_on.store(1, SeqCst);
            platform().wake_all(&ending.sleepers_may_go_on);
            cut_short = self.run_hooks();
        }
        ending.halted.store(true, SeqCst);
        self.threads.all().for_each(Thread::request_poll);
        let is_deadlocked = ending.deadlocked.load(SeqCst);
        if is_deadlocked {
            self.console.tell(self, &deadlock::describe(self));
        }
        cut_short.iter().for_each(|line| self.console.tell(self, line));
        self.console.close();
        (
            ending.halt.get().copied().unwrap_or(if is_deadlocked { 1 } else { status }),
            self.recorder.gather(self, end),
        )
    }
}
