//! The options of a run.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, ValueHint};
use rtvm_vm::{Bytes, CollectorKind, Options, Priority, RawWindow, Schedule};

use super::Inputs;
use super::values::{self, CpuList};

#[derive(Args)]
pub struct RunArguments {
    /// A source file (.rtj, .java), a folder, a .class file, a .jar, or the name of a class
    #[arg(required = true, value_hint = ValueHint::AnyPath)]
    pub program: Option<PathBuf>,
    /// Passed to `main`
    arguments: Vec<OsString>,
    /// Take PROGRAM as a jar, whatever its name (also -jar)
    #[arg(long)]
    pub jar: bool,
    #[command(flatten)]
    pub inputs: Inputs,
    /// Set a system property
    #[arg(short = 'D', value_name = "NAME=VALUE", value_parser = values::property)]
    properties: Vec<(String, String)>,
    /// Run `assert` statements (also -ea)
    #[arg(long, overrides_with = "enable_assertions")]
    enable_assertions: bool,
    #[command(flatten, next_help_heading = "Time")]
    time: Time,
    #[command(flatten, next_help_heading = "Memory")]
    memory: Memory,
    #[command(flatten, next_help_heading = "Collector")]
    collector: Collector,
    #[command(flatten, next_help_heading = "Reports")]
    pub reports: Reports,
    #[command(flatten, next_help_heading = "Debugging")]
    debugging: Debugging,
}

#[derive(Args)]
struct Time {
    /// Stop after this long, with exit status 0 and all reports written
    #[arg(long = "for", value_name = "TIME", value_parser = values::time)]
    stop_after: Option<Duration>,
    /// How long shutdown hooks may take, from 1ms to 24h; by default 30s
    #[arg(long, value_name = "TIME", value_parser = values::shutdown_timeout, allow_hyphen_values = true)]
    shutdown_timeout: Option<Duration>,
    /// Run on these CPUs only, such as 2 or 0,2-3
    #[arg(long, value_name = "LIST", value_parser = values::cpus)]
    cpus: Option<CpuList>,
    /// Refuse to run without the rights and limits that real time needs
    #[arg(long)]
    require_rt: bool,
    /// Run all reachable static initialisers before `main`, so that none runs inside a release
    #[arg(long)]
    eager_init: bool,
    /// Run on one virtual CPU in virtual time, with the same result on any machine
    #[arg(long)]
    simulate: bool,
    /// Vary where simulated threads are preempted
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Simulate a processor on which all work takes N times as long, from 1 to 10000
    #[arg(long, value_name = "N", value_parser = values::slowdown, allow_negative_numbers = true)]
    slowdown: Option<u32>,
}

#[derive(Args)]
struct Memory {
    /// A fixed heap, resident before `main`; by default it grows up to 256M (also -XmxSIZE)
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    heap: Option<Bytes>,
    /// A fixed immortal memory; by default it grows
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    immortal: Option<Bytes>,
    /// The size of a thread's stack (also -XssSIZE)
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    stack: Option<Bytes>,
    /// Map a file or device for RawMemoryAccess
    #[arg(long, value_name = "NAME=PATH[,SIZE[,OFFSET]]", value_parser = values::raw_window)]
    raw_memory: Vec<RawWindow>,
}

#[derive(Args)]
struct Collector {
    /// Which collector keeps the heap
    #[arg(long, value_name = "KIND", default_value = "hybrid")]
    gc: CollectorName,
    /// When the collector runs
    #[arg(long, value_name = "SCHEDULE", default_value = "time")]
    gc_schedule: ScheduleName,
    /// Its SCHED_FIFO priority, from 1 to 90; by default 10
    #[arg(long, value_name = "N")]
    gc_priority: Option<u8>,
    /// The time from one search for cycles, or cycle of copying, to the next; or a polling server's period
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    gc_period: Option<Duration>,
    /// How far into its period a dual-priority collector is promoted
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    gc_promotion: Option<Duration>,
    /// The processor time that a polling server has in each period
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    gc_capacity: Option<Duration>,
    /// The free memory below which it runs at once
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    gc_reserve: Option<Bytes>,
    /// The most that live data will grow to; non-critical allocation leaves room for it
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_live: Option<Bytes>,
}

#[derive(Clone, Copy, ValueEnum)]
enum CollectorName {
    /// Reference counting over blocks, with a trace for cycles
    Hybrid,
    /// Incremental copying between two semispaces, on one CPU
    Copying,
}

#[derive(Clone, Copy, ValueEnum)]
enum ScheduleName {
    /// At its own priority, by the clock and when memory runs low
    Time,
    /// Below the real-time threads until it is promoted (hybrid)
    DualPriority,
    /// Only when no thread can run (copying)
    Idle,
    /// Under a polling server (copying)
    Polling,
}

#[derive(Args)]
pub struct Reports {
    /// Write the run's figures as JSON
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Write a trace for Perfetto
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Write one HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write a task file for `rtvm analyze`
    #[arg(long, value_name = "FILE")]
    pub emit_tasks: Option<PathBuf>,
}

#[derive(Args)]
struct Debugging {
    /// -O0 compiles without optimisation
    #[arg(short = 'O', value_name = "LEVEL", value_parser = ["0"], hide_possible_values = true)]
    optimisation: Option<String>,
    /// Collect at every chance, poison freed memory and verify the heap
    #[arg(long)]
    gc_stress: bool,
    /// Write the map with which `perf` names compiled methods
    #[arg(long)]
    perf_map: bool,
    /// Print the optimised form of each method whose name contains TEXT
    #[arg(long, value_name = "TEXT")]
    print_ir: Option<String>,
}

impl RunArguments {
    pub fn vm_options(&self) -> Options {
        let RunArguments { time, memory, collector, reports, debugging, .. } = self;
        let mut options = Options::default();
        options.arguments = self.arguments.iter().map(|word| word.to_string_lossy().into_owned()).collect();
        options.properties.clone_from(&self.properties);
        options.assertions = self.enable_assertions;

        options.stop_after = time.stop_after;
        options.shutdown_timeout = time.shutdown_timeout;
        options.cpus = time.cpus.clone().map(|list| list.0);
        options.require_real_time = time.require_rt;
        options.eager_init = time.eager_init;
        options.simulate = time.simulate;
        options.seed = time.seed;
        options.slowdown = time.slowdown;

        options.heap = memory.heap;
        options.immortal = memory.immortal;
        options.stack = memory.stack;
        options.raw_memory.clone_from(&memory.raw_memory);

        options.collector.schedule = match collector.gc_schedule {
            ScheduleName::Time => Schedule::Time,
            ScheduleName::DualPriority => Schedule::DualPriority,
            ScheduleName::Idle => Schedule::Idle,
            ScheduleName::Polling => Schedule::Polling,
        };
        options.collector.kind = match collector.gc {
            CollectorName::Hybrid => CollectorKind::Hybrid,
            CollectorName::Copying => CollectorKind::Copying,
        };
        options.collector.capacity = collector.gc_capacity;
        options.collector.priority = collector.gc_priority.map_or(options.collector.priority, Priority);
        options.collector.period = collector.gc_period;
        options.collector.promotion = collector.gc_promotion;
        options.collector.reserve = collector.gc_reserve;
        options.collector.max_live = collector.max_live;
        options.collector.stress = debugging.gc_stress;

        options.record_events = reports.trace.is_some() || reports.report.is_some();
        options.measure_live_data = reports.emit_tasks.is_some();
        options.unoptimised = debugging.optimisation.is_some();
        options.perf_map = debugging.perf_map;
        options.print_ir.clone_from(&debugging.print_ir);
        options
    }
}
