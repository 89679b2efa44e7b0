//! Whether this system lets a program run, and keep its deadlines.
//!
//! `rtvm doctor`, `--require-rt` and the warning at the first real-time thread all draw on these findings, so they agree.

mod basics;
mod limits;
mod tuning;

pub use limits::{LOCKED_MEMORY, refused_lock, rights};
pub use tuning::time_kept_back;

use crate::Bytes;

/// Enough for the VM, the default heap of the hybrid collector and a dozen threads.
const LOCKED_BY_DEFAULT: Bytes = Bytes(512 << 20);

/// How much a [`Finding`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grade {
    Good,
    /// Programs run in real time, but with more jitter than they need have.
    Advice,
    /// Programs do not run, or not in real time. `require_real_time` refuses such a system.
    Problem,
    /// The system does not say.
    Unknown,
}

/// The state of one thing that bears on deadlines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    pub topic: &'static str,
    pub grade: Grade,
    pub state: String,
    /// What to do about it, in lines of which the first is the usual way. It is empty if all is well.
    pub remedy: &'static str,
}

impl Finding {
    fn new(topic: &'static str, grade: Grade, state: impl Into<String>, remedy: &'static str) -> Finding {
        Finding { topic, grade, state: state.into(), remedy }
    }

    fn good(topic: &'static str, state: impl Into<String>) -> Finding {
        Finding::new(topic, Grade::Good, state, "")
    }

    fn unknown(topic: &'static str) -> Finding {
        Finding::new(topic, Grade::Unknown, "the system does not say", "")
    }

    /// The state and the usual remedy, as two sentences.
    pub(crate) fn summary(&self) -> String {
        let mut state = self.state.chars();
        let capital = state.next().unwrap_or_default().to_ascii_uppercase();
        format!("{capital}{}. {}", state.as_str(), self.remedy.lines().next().unwrap_or_default())
    }
}

/// Examines the system and the rights of this process, for a run with the default options.
pub fn examine_system() -> Vec<Finding> {
    [basics::findings(), rights(LOCKED_BY_DEFAULT), time_kept_back(), tuning::findings()].concat()
}

/// Says why no program can run here, if so.
pub fn require_basics() -> Result<(), String> {
    match basics::findings().into_iter().find(|finding| finding.grade == Grade::Problem) {
        Some(problem) => Err(format!("{}. {}", problem.state, problem.remedy.replace('\n', " "))),
        None => Ok(()),
    }
}

/// A file of /proc or /sys. It is empty if it cannot be read.
fn read(path: impl AsRef<std::path::Path>) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}
