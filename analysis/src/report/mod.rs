//! The result of an analysis, and its two forms.

mod json;
mod text;

use crate::collector;
use crate::model::{Amount, TaskSet};
use crate::timing::Response;
use crate::units::Time;

/// Whether a task set is schedulable, and with how much heap. It prints as a table.
pub struct Report {
    pub(crate) set: TaskSet,
    /// One for each task.
    pub(crate) responses: Vec<Response>,
    pub(crate) utilisation: f64,
    pub(crate) busy_period: Option<Time>,
    pub(crate) live: Live,
    pub(crate) collector: Option<collector::Outcome>,
    /// Why the set is not schedulable. Empty if it is.
    pub(crate) problems: Vec<String>,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) enum Live {
    /// The file says nothing of live data.
    Unstated,
    Bounded(Amount),
    Grows {
        task: String,
        variable: String,
    },
}

impl Live {
    pub(crate) fn amount(&self) -> Option<Amount> {
        match self {
            Self::Bounded(amount) => Some(*amount),
            Self::Unstated | Self::Grows { .. } => None,
        }
    }
}

impl Report {
    /// Whether every deadline holds and memory is bounded.
    pub fn is_schedulable(&self) -> bool {
        self.problems.is_empty()
    }

    /// The exit status of `rtvm analyze`: 0 if schedulable, and 1 if not.
    pub fn exit_status(&self) -> u8 {
        u8::from(!self.is_schedulable())
    }

    /// What the task file says but probably does not mean, each as `FILE:LINE: cause`. The table leaves these out.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The report as one JSON object, whose keys `docs/analysis.md` lists.
    pub fn to_json(&self) -> String {
        format!("{:#}", json::render(self))
    }

    fn options(&self) -> Option<String> {
        let collector = self
            .collector
            .as_ref()
            .filter(|outcome| self.is_schedulable() && outcome.refusal_by_vm().is_none())?;
        collector.options(self.live.amount().unwrap_or_default().bytes)
    }
}
