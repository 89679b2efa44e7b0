//! The report as a table for people.

use std::fmt::{self, Display, Formatter};

use super::{Live, Report};
use crate::collector::Outcome;
use crate::collector::polling::Server;
use crate::model::{Collector, Policy, Task};
use crate::timing::Response;

impl Display for Report {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let verdict = if self.is_schedulable() { "Schedulable" } else { "Not schedulable" };
        let policy = if self.set.policy == Policy::FixedPriority { "fixed priorities" } else { "EDF" };
        write!(formatter, "{verdict} under {policy}: utilisation {:.3}", self.utilisation)?;
        if let Some(busy_period) = self.busy_period {
            write!(formatter, ", busy period {busy_period}")?;
        }
        writeln!(formatter, ".")?;
        self.problems.iter().try_for_each(|problem| writeln!(formatter, "  {problem}"))?;
        writeln!(formatter)?;
        write_table(formatter, &self.task_rows())?;

        let figures = self.memory_figures();
        if !figures.is_empty() {
            writeln!(formatter)?;
        }
        figures.iter().try_for_each(|(label, figure)| writeln!(formatter, "{label:<20}{figure}"))?;
        if let Some(options) = self.options() {
            writeln!(formatter, "\nRun with: rtvm {options}")?;
        }
        if !self.notes.is_empty() {
            writeln!(formatter)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(formatter, "Note: {note}"))
    }
}

impl Report {
    fn task_rows(&self) -> Vec<Vec<String>> {
        let heading = ["task", "priority", "period", "deadline", "cost", "response", "slack", ""];
        let tasks = self.set.tasks.iter().zip(&self.responses);
        let mut rows = vec![heading.map(str::to_owned).to_vec()];
        rows.extend(tasks.map(|(task, &response)| task_row(task, response)));
        if self.set.policy != Policy::FixedPriority {
            rows.iter_mut().for_each(|row| drop(row.remove(1)));
        }
        rows
    }

    fn memory_figures(&self) -> Vec<(&'static str, String)> {
        let counts_matter = self.set.node.is_some()
            || self.set.program.is_some()
            || matches!(self.set.collector, Some(Collector::Idle(_)));
        let mut figures = Vec::from_iter(match &self.live {
            Live::Unstated => None,
            Live::Grows { .. } => Some(("live data", "unbounded".to_owned())),
            Live::Bounded(live) if counts_matter => Some((
                "live data",
                format!("{}, {} objects, {} references", live.bytes, live.objects, live.references),
            )),
            Live::Bounded(live) => Some(("live data", live.bytes.to_string())),
        });
        let Some(outcome) = &self.collector else { return figures };
        let description = match outcome {
            Outcome::Hybrid(hybrid) => {
                format!("hybrid, priority {}, {} every {}", hybrid.priority.0, hybrid.cost, hybrid.period)
            }
            Outcome::Polling(polling) => {
                format!(
                    "copying, polling server: {}",
                    or_else(polling.chosen.map(|plan| plan.server), "none")
                )
            }
            Outcome::Idle(idle) => {
                format!("copying, in idle time, {} a cycle", or_else(idle.cost, "unbounded"))
            }
        };
        figures.extend([
            ("collector", description),
            ("collector response", outcome.response().to_string()),
            ("reserve", or_else(outcome.reserve(), "unbounded")),
            ("heap", or_else(outcome.heap(), "unbounded")),
        ]);
        match outcome {
            Outcome::Hybrid(hybrid) => figures.extend([
                ("pure tracing heap", or_else(hybrid.pure_tracing_heap, "unbounded")),
                ("latest promotion", or_else(hybrid.latest_promotion, "none")),
            ]),
            Outcome::Polling(polling) => figures.extend(polling.least_heap.and_then(|plan| {
                Some(("least heap found", format!("{}, with {}", plan.heap?, plan.server)))
            })),
            Outcome::Idle(_) => {}
        }
        figures
    }
}

fn task_row(task: &Task, response: Response) -> Vec<String> {
    let slack = response.bound().map(|bound| {
        if bound <= task.deadline {
            (task.deadline - bound).to_string()
        } else {
            format!("-{}", bound - task.deadline)
        }
    });
    vec![
        task.name.clone(),
        task.priority.0.to_string(),
        task.period.to_string(),
        task.deadline.to_string(),
        task.cost.to_string(),
        response.to_string(),
        or_else(slack, "none"),
        if response.meets(task.deadline) { "" } else { "MISS" }.to_owned(),
    ]
}

fn or_else(figure: Option<impl Display>, otherwise: &str) -> String {
    figure.map_or_else(|| otherwise.to_owned(), |figure| figure.to_string())
}

/// The first column is aligned left, and the others right.
fn write_table(formatter: &mut Formatter<'_>, rows: &[Vec<String>]) -> fmt::Result {
    // The formatter cannot pad to any width, and one absurd name should not push every row off the screen.
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count().min(60)).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    for row in rows {
        let mut line = format!("{:<1$}", row[0], widths[0]);
        line.extend(row.iter().zip(&widths).skip(1).map(|(cell, &width)| format!("  {cell:>width$}")));
        writeln!(formatter, "{}", line.trim_end())?;
    }
    Ok(())
}

impl Display for Response {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tight(time) => write!(formatter, "{time}"),
            Self::Coarse(time) => write!(formatter, "<= {time}"),
            Self::Unbounded => write!(formatter, "unbounded"),
        }
    }
}

impl Display for Server {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        write!(formatter, "priority {}, {} every {}", self.priority.0, self.capacity, self.period)
    }
}
