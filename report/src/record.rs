//! What the VM tells of a run: totals, which are complete, and events, of which some may be missing.

use std::time::Duration;

/// One run of a program.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The main class.
    pub program: String,
    /// Whether time was virtual.
    pub simulated: bool,
    /// From the start of `main`, which is time zero, to the end of the run.
    pub duration: Duration,
    /// As the shell sees it.
    pub exit_status: u8,
    /// What each thread waited for, in lines, if the run ended with threads that could never go on.
    pub deadlock: Option<String>,
    /// The program's threads, in the order in which they were made.
    pub threads: Vec<Thread>,
    pub heap: Heap,
    pub collector: Collector,
    pub non_critical: NonCritical,
    /// The heap, immortal memory and then the scopes.
    pub areas: Vec<Area>,
    /// The names of the program's own series.
    pub counters: Vec<String>,
    /// In any order, except that one thread's events of the same instant keep theirs.
    pub events: Vec<Event>,
    /// How many events the recording had no room for.
    pub dropped_events: u64,
}

/// One thread's declared parameters, and its totals.
#[derive(Clone, Debug, Default)]
pub struct Thread {
    pub name: String,
    /// The last SCHED_FIFO priority that it was given, or 0 for a plain thread.
    pub priority: u8,
    /// Its period, or the least time between its releases.
    pub period: Option<Duration>,
    /// Relative to a release.
    pub deadline: Option<Duration>,
    pub declared_cost: Option<Duration>,
    /// Those that it began, and those whose deadlines passed before it could.
    pub releases: u64,
    /// The latter. Each is a miss.
    pub releases_not_started: u64,
    /// 1 if the run ended in the middle of a release.
    pub releases_not_finished: u64,
    pub deadline_misses: u64,
    /// What ended the thread, if that was an exception.
    pub died: Option<Uncaught>,
    /// How many exceptions the event handlers that it ran have thrown, and the first of them.
    pub handler_exceptions: u64,
    pub first_handler_exception: Option<Uncaught>,
    /// Whether it is one of the threads that can never go on.
    pub deadlocked: bool,
    /// Whether it is a shutdown hook that the run did not wait for.
    pub cut_short: bool,
    /// How often an allocation waited for the collector.
    pub gc_waits: u64,
    /// From its first release on.
    pub page_faults: u64,
    /// How many of its calls to print had to wait: for room in the console's buffer, or for another thread.
    pub console_waits: u64,
    /// Of these two kinds of wait, those before it got a real-time priority, if it has one.
    pub gc_waits_while_plain: u64,
    pub console_waits_while_plain: u64,
    pub cpu_time: Duration,
    /// In the heap.
    pub allocated_bytes: u64,
    /// The longest time from when a release was due to its completion, or to the end if it had none.
    pub worst_response: Duration,
    /// The most CPU time that one release used.
    pub worst_cost: Duration,
    /// The most heap that one release allocated.
    pub worst_allocation_bytes: u64,
}

impl Thread {
    pub(crate) fn real_time_gc_waits(&self) -> u64 {
        if self.priority > 0 { self.gc_waits.saturating_sub(self.gc_waits_while_plain) } else { 0 }
    }

    pub(crate) fn real_time_console_waits(&self) -> u64 {
        if self.priority > 0 { self.console_waits.saturating_sub(self.console_waits_while_plain) } else { 0 }
    }

    /// The releases that it began and never completed, or never began.
    pub(crate) fn incomplete_releases(&self) -> u64 {
        self.releases_not_started.saturating_add(self.releases_not_finished)
    }
}

/// An exception that nothing caught.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Uncaught {
    /// Its class and its message, as in "java.lang.IllegalStateException: sensor lost".
    pub exception: String,
    pub time: Duration,
}

impl Uncaught {
    pub fn new(exception: String, time: Duration) -> Uncaught {
        Uncaught { exception, time }
    }
}

/// The heap's totals: in whole blocks, or for one semispace.
#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub size_bytes: u64,
    /// The most that was in use, garbage included.
    pub peak_bytes: u64,
    /// The most that one of the collector's cycles found alive. It means nothing if none has ended.
    pub peak_live_bytes: u64,
    pub allocated_bytes: u64,
    pub freed_by_counting_bytes: u64,
    pub freed_by_tracing_bytes: u64,
    /// How many arrays were made as trees, because no run of free blocks was long enough.
    pub tree_arrays: u64,
}

/// The collector's settings and totals.
#[derive(Clone, Debug, Default)]
pub struct Collector {
    pub priority: u8,
    /// If the options gave one.
    pub period: Option<Duration>,
    /// Completed searches for cyclic garbage, or cycles of copying.
    pub cycles: u64,
    pub last_cycle_end: Option<Duration>,
    pub cpu_time: Duration,
    /// The part of `cpu_time` that went into those searches.
    pub tracing_time: Duration,
    /// The most CPU time that one of them took.
    pub worst_tracing_cost: Duration,
    /// `None` under the hybrid collector.
    pub copying: Option<Copying>,
}

impl Collector {
    pub(crate) fn is_idle(&self) -> bool {
        self.copying.as_ref().is_some_and(|copying| copying.is_idle)
    }

    /// Passes on a figure that only a whole cycle can tell.
    pub(crate) fn if_measured<T>(&self, figure: T) -> Option<T> {
        (self.cycles > 0).then_some(figure)
    }

    /// What people call the work that [`EventKind::Reclaiming`] begins, and that of [`EventKind::Tracing`].
    pub(crate) fn activities(&self) -> [&'static str; 2] {
        if self.copying.is_some() { ["zeroing", "copying"] } else { ["reclaiming", "tracing"] }
    }
}

/// What only the copying collector has.
#[derive(Clone, Debug, Default)]
pub struct Copying {
    /// Whether it ran in idle time.
    pub is_idle: bool,
    /// Of its polling server, if it had one.
    pub capacity: Option<Duration>,
    /// The most CPU time that one cycle took, with the zeroing of from-space.
    pub worst_cycle_cost: Duration,
    /// The steps for which a thread that wakes has to wait, and their times by the clock.
    pub steps: u64,
    pub longest_step: Duration,
    pub step_p999: Duration,
}

impl Copying {
    pub(crate) fn measured_cycle_cost(&self) -> Option<Duration> {
        Some(self.worst_cycle_cost).filter(|cost| !cost.is_zero())
    }

    /// Passes on a figure that only a step can tell.
    pub(crate) fn if_stepped(&self, figure: Duration) -> Option<Duration> {
        (self.steps > 0).then_some(figure)
    }
}

/// How many non-critical allocations were made, and refused.
#[derive(Clone, Copy, Debug, Default)]
pub struct NonCritical {
    pub granted: u64,
    pub denied: u64,
}

/// A memory area.
#[derive(Clone, Debug, Default)]
pub struct Area {
    /// Such as "heap", "immortal" or "LTMemory #2".
    pub name: String,
    pub size_bytes: u64,
    pub peak_bytes: u64,
}

impl Area {
    /// The heap's place in [`Record::areas`].
    pub const HEAP: u32 = 0;
}

/// Something that happened at one instant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub time: Duration,
    pub kind: EventKind,
}

/// A `thread`, `area` or `counter` is an index into the record's list of those.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum EventKind {
    /// The thread begins a release that was `due` then or earlier. Both times count from time zero.
    Released {
        thread: u32,
        due: Duration,
        deadline: Option<Duration>,
    },
    Completed {
        thread: u32,
    },
    /// A later firing takes the place of the one that the thread is handling.
    Postponed {
        thread: u32,
        due: Duration,
        deadline: Option<Duration>,
    },
    /// Releases that were due at even spacing, and have missed their deadlines, are given up without having begun.
    NeverStarted {
        thread: u32,
        count: u64,
        first_due: Duration,
        last_due: Duration,
        /// Relative to each release.
        deadline: Duration,
    },
    /// An event handler throws an exception, and its thread goes on.
    HandlerThrew {
        thread: u32,
    },
    /// A thread with two priorities rises to the upper one.
    Promoted {
        thread: u32,
    },
    /// The thread gets the processor. Only a simulated run can tell.
    Resumed {
        thread: u32,
    },
    /// The thread blocks, ends or is preempted.
    Suspended {
        thread: u32,
    },
    /// An allocation begins to wait for the collector.
    WaitBegan {
        thread: u32,
    },
    WaitEnded {
        thread: u32,
    },
    /// The collector begins to free what counting has found, or to zero from-space. That ends any other work of its own.
    Reclaiming,
    /// The collector begins, or goes on with, a search for cyclic garbage or a cycle of copying.
    Tracing,
    /// The collector rests or is preempted.
    CollectorStopped,
    /// A dual-priority collector rises to its own priority, at its time or because memory is short.
    CollectorPromoted,
    /// How much of an area is in use.
    AreaUse {
        area: u32,
        bytes: u64,
    },
    /// Non-critical allocation is denied when it would take the heap's use above this.
    NonCriticalLimit {
        bytes: u64,
    },
    Granted {
        thread: u32,
        bytes: u64,
    },
    Denied {
        thread: u32,
        bytes: u64,
    },
    /// The program calls `rtvm.Trace.counter`.
    Counter {
        counter: u32,
        value: f64,
    },
}
