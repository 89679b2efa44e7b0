//! `rtvm bench`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use rtvm_bench::{Collector, Error, Settings, Suite};

use crate::failure::{Failure, tell};
use crate::output;

#[derive(Args)]
pub struct Arguments {
    suite: SuiteName,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The `java` or the JDK to compare with; by default the newest installed
    #[arg(long, value_name = "PATH")]
    java: Option<PathBuf>,
    /// The collector to measure
    #[arg(long, value_name = "COLLECTOR", default_value = "hybrid")]
    gc: CollectorName,
    /// Run one workload only: a program such as Fourier, or for latency a heap such as 32M
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    /// Run just long enough to see that the suite works
    #[arg(long)]
    quick: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum SuiteName {
    /// The cost of each barrier, and of allocation in each area
    Barriers,
    /// The response of a 1 kHz control thread beside a busy heap
    Latency,
    /// Twelve programs against a warmed-up HotSpot
    Throughput,
    /// From source to first output
    Startup,
    /// The smallest heap for each workload
    Memory,
    /// The collector's costs, for `rtvm analyze`
    Costs,
}

#[derive(Clone, Copy, ValueEnum)]
enum CollectorName {
    Hybrid,
    Copying,
}

pub fn run(arguments: Arguments) -> Result<(), Failure> {
    let Arguments { suite, json, java, gc, only, quick } = arguments;
    let suite = match suite {
        SuiteName::Barriers => Suite::Barriers,
        SuiteName::Latency => Suite::Latency,
        SuiteName::Throughput => Suite::Throughput,
        SuiteName::Startup => Suite::Startup,
        SuiteName::Memory => Suite::Memory,
        SuiteName::Costs => Suite::Costs,
    };
    let collector = match gc {
        CollectorName::Hybrid => Collector::Hybrid,
        CollectorName::Copying => Collector::Copying,
    };
    let rtvm = std::env::current_exe()
        .map_err(|error| Failure::Fatal(format!("cannot find rtvm's own file: {error}")))?;
    let settings = Settings { rtvm, java, collector, quick, only };
    let report = rtvm_bench::run(suite, &settings, &|step| tell(&step)).map_err(|error| match error {
        Error::Settings(message) => Failure::Usage(message),
        _ => Failure::Fatal(error.to_string()),
    })?;
    output::print(if json { report.json } else { report.text }.as_bytes())
}
