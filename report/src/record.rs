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
    /// Its SCHED_FIFO priority, or 0 for a plain thread.
    pub priority: u8,
    /// Its period, or the least time between its releases.
    pub period: Option<Duration>,
    /// Relative to a release.
    pub deadline: Option<Duration>,
    pub declared_cost: Option<Duration>,
    pub releases: u64,
    pub deadline_misses: u64,
    /// How often an allocation waited for the collector.
    pub gc_waits: u64,
    /// From its first release on.
    pub page_faults: u64,
    /// How often it waited for room in the console's buffer.
    pub console_waits: u64,
    pub cpu_time: Duration,
    /// In the heap.
    pub allocated_bytes: u64,
    /// The longest time from when a release was due to its completion.
    pub worst_response: Duration,
    /// The most CPU time that one release used.
    pub worst_cost: Duration,
    /// The most heap that one release allocated.
    pub worst_allocation_bytes: u64,
}

/// The heap's totals: in whole blocks, or for one semispace.
#[derive(Clone, Debug, Default)]
pub struct Heap {
    pub size_bytes: u64,
    /// The most that was in use, garbage included.
    pub peak_bytes: u64,
    /// The most that was in use when the collector had just freed all that it could.
    pub peak_live_bytes: u64,
    pub allocated_bytes: u64,
    pub freed_by_counting_bytes: u64,
    pub freed_by_tracing_bytes: u64,
}

/// The collector's settings and totals.
#[derive(Clone, Debug, Default)]
pub struct Collector {
    pub priority: u8,
    /// If the options gave one.
    pub period: Option<Duration>,
    /// Completed searches for cyclic garbage, or cycles of copying.
    pub cycles: u64,
    pub cpu_time: Duration,
    /// The part of `cpu_time` that went into those searches.
    pub tracing_time: Duration,
    /// The most CPU time that one of them took.
    pub worst_tracing_cost: Duration,
    /// `None` under the hybrid collector.
    pub copying: Option<Copying>,
}

impl Collector {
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
    /// A dual-priority collector rises to its own priority.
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
