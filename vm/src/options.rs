//! How a program is to be run.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

/// A size in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(pub u64);

/// A SCHED_FIFO priority. 0 stands for SCHED_OTHER, below all of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(pub u8);

impl Priority {
    /// The priority of a plain thread.
    pub const PLAIN: Priority = Priority(0);
    /// The highest priority that a program or the collector may have.
    pub const MAX: Priority = Priority(90);
    /// That of the threads that end a run. The VM's other threads lie between it and [`Priority::MAX`].
    pub(crate) const HIGHEST_OF_VM: Priority = Priority(98);
}

/// What keeps the heap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CollectorKind {
    /// Reference counting over blocks, with a trace for cycles.
    #[default]
    Hybrid,
    /// Incremental copying between two semispaces. It confines the run to one CPU.
    Copying,
}

/// When the collector runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// At its own priority, paced by the clock and by the threads below it.
    #[default]
    Time,
    /// Below the real-time threads until its promotion time, and at its own priority from then on.
    DualPriority,
    /// Only when no thread can run. This is for the copying collector.
    Idle,
    /// Under a polling server, with a capacity for each period. This is for the copying collector.
    Polling,
}

/// The collector's settings. What is `None` is found by measurement or has a default.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CollectorOptions {
    pub kind: CollectorKind,
    pub schedule: Schedule,
    pub priority: Priority,
    /// The time from one search for cycles, or cycle of copying, to the next; or a polling server's period.
    pub period: Option<Duration>,
    /// How long after the start of its period a dual-priority collector is promoted.
    pub promotion: Option<Duration>,
    /// The processor time that a polling server has in each period.
    pub capacity: Option<Duration>,
    /// The free memory below which the collector runs at once.
    pub reserve: Option<Bytes>,
    /// The most that the live data will grow to; non-critical allocation leaves room for it.
    pub max_live: Option<Bytes>,
    /// Collect at every chance, poison freed memory and verify the heap.
    pub stress: bool,
}

impl Default for CollectorOptions {
    fn default() -> Self {
        CollectorOptions {
            kind: CollectorKind::Hybrid,
            schedule: Schedule::Time,
            priority: Priority(10),
            period: None,
            promotion: None,
            capacity: None,
            reserve: None,
            max_live: None,
            stress: false,
        }
    }
}

/// A file or device that `RawMemoryAccess` can reach by name.
#[derive(Clone, Debug)]
pub struct RawWindow {
    pub name: String,
    pub path: PathBuf,
    /// By default, the rest of the file.
    pub size: Option<Bytes>,
    pub offset: Bytes,
}

/// Everything about a run but the program. Start from `Options::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The arguments of `main`.
    pub arguments: Vec<String>,
    /// System properties, which override the usual ones.
    pub properties: Vec<(String, String)>,
    /// Whether `assert` statements run.
    pub assertions: bool,
    /// A fixed heap, resident before `main`. Without it the heap grows, up to 256M.
    pub heap: Option<Bytes>,
    /// A fixed size for the program's immortal memory. Without it that grows too.
    pub immortal: Option<Bytes>,
    /// The default size of a thread's stack.
    pub stack: Option<Bytes>,
    pub collector: CollectorOptions,
    pub raw_memory: Vec<RawWindow>,
    /// Ends the run after this long, with exit status 0.
    pub stop_after: Option<Duration>,
    /// How long the shutdown hooks may take together, from 1 ms to a day. By default it is 30 s.
    pub shutdown_timeout: Option<Duration>,
    /// The CPUs that the run is confined to.
    pub cpus: Option<Vec<usize>>,
    /// Refuse to run on a system that cannot keep real time: see [`crate::examine_system`].
    pub require_real_time: bool,
    /// Run all reachable static initialisers before `main`, and not each at the first use of its class.
    pub eager_init: bool,
    /// Run on one virtual CPU, in virtual time.
    pub simulate: bool,
    /// Varies where simulated threads are preempted.
    pub seed: Option<u64>,
    /// How many times as long all simulated work takes, from 1 to [`Options::MAX_SLOWDOWN`].
    pub slowdown: Option<u32>,
    /// Compile without optimisation.
    pub unoptimised: bool,
    /// Record the events for a trace or a report, and not just totals.
    pub record_events: bool,
    /// Have the collector trace often enough to know the live data, as a task file needs.
    pub measure_live_data: bool,
    /// Write the map that `perf` needs to name compiled methods.
    pub perf_map: bool,
    /// Print the optimised form of each method whose name contains this text.
    pub print_ir: Option<String>,
}

/// The largest heap: references take 32 bits, and the other areas need addresses too.
pub(crate) const MAX_HEAP: Bytes = Bytes(2047 << 20);
/// Each semispace has 1 GiB of addresses, for the worst that can happen to a fifth of that.
const MAX_COPYING_HEAP: Bytes = Bytes(400 << 20);
pub(crate) const MIN_HEAP: Bytes = Bytes(2 << 10);
pub(crate) const DEFAULT_HEAP: Bytes = Bytes(256 << 20);
pub(crate) const MAX_IMMORTAL: Bytes = Bytes(512 << 20);
const LEAST_CAPACITY: Duration = Duration::from_micros(50);
const DEFAULT_SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(30);
const SHUTDOWN_TIMEOUTS: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_hours(24);
const MIN_STACK: Bytes = Bytes(16 << 10);
pub(crate) const MAX_STACK: Bytes = Bytes(1 << 30);

impl Options {
    /// Here a switch of threads takes 10 ms. The collector, which wakes by the clock, would fill a much slower processor.
    pub const MAX_SLOWDOWN: u32 = 10_000;

    /// Says why these options cannot be followed, if so. [`crate::run`] checks this too.
    pub fn check(&self) -> Result<(), String> {
        let within = |option: &str, size: Option<Bytes>, least: Bytes, most: Bytes| match size {
            Some(size) if size < least || size > most => {
                Err(format!("{option} is {} bytes, but must be from {} to {}", size.0, least.0, most.0))
            }
            _ => Ok(()),
        };
        if self.moves_objects() {
            within("with --gc copying, --heap", self.heap, MIN_HEAP, MAX_COPYING_HEAP)?;
        }
        within("--heap", self.heap, MIN_HEAP, MAX_HEAP)?;
        within("--immortal", self.immortal, Bytes(16 << 10), MAX_IMMORTAL)?;
        within("-Xss", self.stack, MIN_STACK, MAX_STACK)?;
        if !SHUTDOWN_TIMEOUTS.contains(&self.hook_time()) {
            return Err(format!("--shutdown-timeout is {:?}, but must be from 1ms to 24h", self.hook_time()));
        }
        if self.seed.is_some() && !self.simulate {
            return Err("--seed needs --simulate".into());
        }
        if self.slowdown.is_some() && !self.simulate {
            return Err("--slowdown needs --simulate".into());
        }
        if let Some(slowdown) = self.slowdown.filter(|slowdown| !(1..=Self::MAX_SLOWDOWN).contains(slowdown))
        {
            return Err(format!("--slowdown is {slowdown}, but must be from 1 to {}", Self::MAX_SLOWDOWN));
        }
        if self.simulate && self.require_real_time {
            return Err("--simulate runs in virtual time, so --require-rt contradicts it".into());
        }
        if self.simulate && self.cpus.as_ref().is_some_and(|cpus| cpus.len() > 1) {
            return Err("--simulate has one virtual CPU, so --cpus cannot name several".into());
        }
        if self.moves_objects() && self.cpus.as_ref().is_some_and(|cpus| cpus.len() > 1) {
            return Err("--gc copying works on one CPU, so --cpus cannot name several".into());
        }
        self.collector.check_schedule()?;
        self.collector.check(self.heap.unwrap_or(DEFAULT_HEAP), self.slowed(LEAST_CAPACITY))
    }

    /// How long something takes on this run's processor, given its virtual time without `--slowdown`.
    pub(crate) fn slowed(&self, work: Duration) -> Duration {
        work * self.slowdown.unwrap_or(1)
    }

    pub(crate) fn hook_time(&self) -> Duration {
        self.shutdown_timeout.unwrap_or(DEFAULT_SHUTDOWN_TIMEOUT)
    }

    pub(crate) fn moves_objects(&self) -> bool {
        self.collector.kind == CollectorKind::Copying
    }
}

impl CollectorOptions {
    fn check(&self, heap: Bytes, least_capacity: Duration) -> Result<(), String> {
        if self.priority == Priority::PLAIN || self.priority > Priority::MAX {
            return Err(format!("--gc-priority is {}, but must be from 1 to 90", self.priority.0));
        }
        let (room, whole) = match self.kind {
            CollectorKind::Hybrid => (heap, "the heap's"),
            CollectorKind::Copying => (Bytes(heap.0 / 2), "a semispace's"),
        };
        for (option, size) in [("--gc-reserve", self.reserve), ("--max-live", self.max_live)] {
            if let Some(size) = size.filter(|&size| size > room) {
                return Err(format!("{option} is {} bytes, more than {whole} {}", size.0, room.0));
            }
        }
        if self.period.is_some_and(|period| period.is_zero()) {
            return Err("--gc-period must be longer than zero".into());
        }
        match (self.period, self.promotion, self.capacity) {
            (Some(period), Some(promotion), _) if promotion > period => Err(format!(
                "--gc-promotion ({promotion:?}) is later than the end of --gc-period ({period:?})"
            )),
            (Some(period), _, Some(capacity)) if capacity > period => {
                Err(format!("--gc-capacity ({capacity:?}) is more than --gc-period ({period:?})"))
            }
            (_, _, Some(capacity)) if capacity < least_capacity => Err(format!(
                "--gc-capacity ({capacity:?}) must be at least {least_capacity:?}, to fit a few of the collector's steps"
            )),
            _ => Ok(()),
        }
    }

    fn check_schedule(&self) -> Result<(), String> {
        let problem = match (self.kind, self.schedule) {
            (CollectorKind::Hybrid, Schedule::Idle) => {
                "--gc-schedule idle needs --gc copying: the hybrid collector has to free memory as threads drop it"
            }
            (CollectorKind::Hybrid, Schedule::Polling) => {
                "--gc-schedule polling needs --gc copying: the hybrid collector has to free memory as threads drop it"
            }
            (CollectorKind::Copying, Schedule::DualPriority) => {
                "--gc-schedule dual-priority needs --gc hybrid: the copying collector frees nothing in mid-cycle, \
                 so a promotion could not restore the reserve"
            }
            (_, schedule) if self.promotion.is_some() && schedule != Schedule::DualPriority => {
                "--gc-promotion needs --gc-schedule dual-priority"
            }
            (_, schedule) if self.capacity.is_some() && schedule != Schedule::Polling => {
                "--gc-capacity needs --gc-schedule polling"
            }
            (_, Schedule::DualPriority) if self.period.is_none() => {
                "--gc-schedule dual-priority needs --gc-period"
            }
            (_, Schedule::Polling) if self.period.is_none() || self.capacity.is_none() => {
                "--gc-schedule polling needs --gc-period and --gc-capacity"
            }
            (_, Schedule::Idle) if self.period.is_some() => {
                "--gc-schedule idle runs whenever nothing else can, so --gc-period contradicts it"
            }
            _ => return Ok(()),
        };
        Err(problem.into())
    }
}
