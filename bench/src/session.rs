//! What the suites share: the unpacked programs, the commands that run them, and the notes for the reader.

use std::cell::RefCell;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde::Deserialize;
use tempfile::TempDir;

use crate::java::Java;
use crate::process::{self, Output};
use crate::{Collector, Error, Result, Settings, programs};

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

pub struct Session<'a> {
    pub settings: &'a Settings,
    pub java: Option<Java>,
    folder: TempDir,
    progress: &'a dyn Fn(&str),
    notes: RefCell<Vec<String>>,
    policy: RefCell<Option<String>>,
}

/// The part of `--stats` that the suites read.
#[derive(Deserialize)]
pub struct Stats {
    pub threads: Vec<ThreadStats>,
    pub collector: CollectorStats,
}

#[derive(Deserialize)]
pub struct ThreadStats {
    pub name: String,
    pub gc_waits: u64,
    pub page_faults: u64,
}

#[derive(Deserialize)]
pub struct CollectorStats {
    pub cycles: u64,
    pub cpu_ns: u64,
    pub tracing_ns: u64,
    pub longest_step_ns: Option<u64>,
    pub step_p999_ns: Option<u64>,
}

impl<'a> Session<'a> {
    pub fn new(settings: &'a Settings, compares: bool, progress: &'a dyn Fn(&str)) -> Result<Session<'a>> {
        let java = match &settings.java {
            Some(path) => Some(Java::at(path)?).filter(|_| compares),
            None => compares.then(Java::newest).flatten(),
        };
        let folder = tempfile::Builder::new().prefix("rtvm-bench-").tempdir();
        let folder = folder.and_then(|folder| programs::unpack(folder.path()).map(|()| folder));
        let folder = folder.map_err(|cause| Error::System {
            action: format!("write the programs to {}", std::env::temp_dir().display()),
            cause,
        })?;
        let session = Session {
            settings,
            java,
            folder,
            progress,
            notes: RefCell::default(),
            policy: RefCell::default(),
        };
        if compares && session.java.is_none() {
            session.note("no `java` was found, so HotSpot is left out. Install a JDK, or give --java PATH.");
        }
        if settings.quick {
            session.note("--quick runs are too short for their figures to be trusted.");
        }
        if cfg!(debug_assertions) {
            session.note("this rtvm was built without --release, and is slower than it should be.");
        }
        Ok(session)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Compiles a package. rtvm and HotSpot then run the same class files.
    pub fn compile(&self, package: &str) -> Result<()> {
        let mut command = Command::new(&self.settings.rtvm);
        command.arg("compile").args([package, "common"].map(|name| self.path(name)));
        process::run(command.arg("-d").arg(self.path("classes"))).map(drop)
    }

    pub fn rtvm(&self) -> Command {
        let mut command = Command::new(&self.settings.rtvm);
        if self.settings.collector != Collector::Hybrid {
            command.args(["--gc", self.settings.collector.name()]);
        }
        command
    }

    /// Completes the command of either VM, which may have options already.
    pub fn launch(&self, mut vm: Command, heap: Option<u64>, class: &str, arguments: &[u64]) -> Command {
        vm.args(heap.map(|bytes| format!("-Xmx{}K", bytes / KIB)));
        vm.arg("-cp").arg(self.path("classes")).arg(class).args(arguments.iter().map(u64::to_string));
        vm
    }

    pub fn rtvm_with_stats(&self) -> Command {
        let mut command = self.rtvm();
        command.arg("--stats").arg(self.path("stats.json"));
        command
    }

    /// Those of the last run of [`Session::rtvm_with_stats`].
    pub fn stats(&self) -> Result<Stats> {
        let read = || Ok(serde_json::from_slice(&fs::read(self.path("stats.json"))?)?);
        read().map_err(|cause| Error::System { action: "read a run's statistics".to_owned(), cause })
    }

    /// An amount of work, or its least for `--quick`.
    pub fn effort<T>(&self, full: T, quick: T) -> T {
        if self.settings.quick { quick } else { full }
    }

    /// The workloads that `--only` leaves.
    pub fn chosen<T>(&self, all: impl IntoIterator<Item = T>, name: impl Fn(&T) -> String) -> Result<Vec<T>> {
        let mut all = Vec::from_iter(all);
        let Some(only) = &self.settings.only else { return Ok(all) };
        let names = all.iter().map(&name).collect::<Vec<_>>().join(", ");
        all.retain(|workload| name(workload).eq_ignore_ascii_case(only));
        match all.is_empty() {
            true => Err(Error::Settings(format!("--only {only}: this suite's workloads are {names}"))),
            false => Ok(all),
        }
    }

    pub fn progress(&self, round: usize, rounds: usize, step: &str) {
        (self.progress)(&format!("[{}/{rounds}] {step}", round + 1));
    }

    pub fn note(&self, note: impl Into<String>) {
        let (note, mut notes) = (note.into(), self.notes.borrow_mut());
        if !notes.contains(&note) {
            notes.push(note);
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    /// Takes the policy that a real-time thread of rtvm says it had.
    pub fn learn_policy(&self, output: &Output) -> Result<()> {
        let policy: String = output.value("policy")?;
        if !policy.starts_with("SCHED_FIFO") {
            self.note(
                "SCHED_FIFO was refused, so the worst cases mean little. `rtvm doctor` says how to get it.",
            );
        }
        self.policy.replace(Some(policy));
        Ok(())
    }

    /// A suite without real-time threads measures plain ones.
    pub fn policy(&self) -> String {
        self.policy.borrow().clone().unwrap_or_else(|| {
            // SAFETY: the call takes no pointer, and only asks about this process.
            match unsafe { libc::sched_getscheduler(0) } {
                libc::SCHED_OTHER => "SCHED_OTHER".to_owned(),
                other => format!("policy {other}"),
            }
        })
    }
}
