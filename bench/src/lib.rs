//! `rtvm bench`: runs the programs in `programs/` on rtvm and on its peers, side by side.
//!
//! It knows nothing of the VM's insides. Every figure comes from a child process's output, or from its `--stats`.

mod barriers;
mod contention;
mod costs;
mod fit;
mod fragmentation;
mod java;
mod latency;
mod machine;
mod memory;
mod process;
mod programs;
mod samples;
mod session;
mod startup;
mod table;
mod throughput;

use std::fmt::Display;
use std::path::PathBuf;

use serde::Serialize;

use machine::Machine;
use session::Session;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suite {
    Barriers,
    Latency,
    Throughput,
    Startup,
    Memory,
    Costs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Collector {
    Hybrid,
    Copying,
}

impl Collector {
    fn name(self) -> &'static str {
        match self {
            Collector::Hybrid => "hybrid",
            Collector::Copying => "copying",
        }
    }
}

pub struct Settings {
    /// The command to measure.
    pub rtvm: PathBuf,
    /// The peer, if not the newest that is installed.
    pub java: Option<PathBuf>,
    pub collector: Collector,
    /// Runs that are too short to trust, to see that a suite works.
    pub quick: bool,
    /// The one workload to run, in a suite that has several.
    pub only: Option<String>,
}

/// Why a suite has no result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Settings(String),
    #[error("cannot {action}: {cause}")]
    System { action: String, cause: std::io::Error },
    #[error("`{command}` {what}")]
    Run { command: String, what: String },
    #[error("{0}")]
    WrongResult(String),
}

type Result<T> = std::result::Result<T, Error>;

/// The same result in both forms.
pub struct Report {
    pub text: String,
    pub json: String,
}

/// Runs a suite, and tells `progress` of each step before it begins.
pub fn run(suite: Suite, settings: &Settings, progress: &dyn Fn(&str)) -> Result<Report> {
    if settings.only.is_some() && !matches!(suite, Suite::Throughput | Suite::Memory | Suite::Latency) {
        return Err(Error::Settings("--only applies to latency, throughput and memory".to_owned()));
    }
    let compares = !matches!(suite, Suite::Barriers | Suite::Costs);
    let session = Session::new(settings, compares, progress)?;
    match suite {
        Suite::Barriers => report("barriers", barriers::run(&session)?, &session),
        Suite::Latency => report("latency", latency::run(&session)?, &session),
        Suite::Throughput => report("throughput", throughput::run(&session)?, &session),
        Suite::Startup => report("startup", startup::run(&session)?, &session),
        Suite::Memory => report("memory", memory::run(&session)?, &session),
        Suite::Costs => report("costs", costs::run(&session)?, &session),
    }
}

fn report(suite: &str, results: impl Serialize + Display, session: &Session) -> Result<Report> {
    let (machine, notes) = (Machine::describe(session), session.notes());
    let mut text = format!("{machine}\n{results}");
    text.extend(notes.iter().map(|note| format!("\nNote: {note}\n")));
    let json = serde_json::json!({ "suite": suite, "machine": machine, "results": results, "notes": notes });
    Ok(Report { text, json: format!("{json:#}\n") })
}
