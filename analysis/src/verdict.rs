//! Runs the analyses of time and of the collector, and says what stands in the way of a task set.

use crate::collector::{self, Outcome, hybrid, idle, polling};
use crate::model::{Amount, Collector, Policy, Task, TaskSet};
use crate::report::{Live, Report};
use crate::timing::fixed_priority::{self, Contenders};
use crate::timing::{Load, Response, Utilisation, edf};
use crate::units::{Priority, Time};

/// The table marks every miss, so the verdict names only the first few.
const MISSES_NAMED: usize = 5;

pub fn reach(set: TaskSet, live: Live, mut notes: Vec<String>) -> Report {
    let mut problems = Vec::new();
    let live_amount = match &live {
        Live::Unstated => {
            let note = "The file gives no `live_bytes`, `state` or `program`, so the heap has no room for live data.";
            notes.extend(set.collector.as_ref().map(|_| note.to_owned()));
            Some(Amount::default())
        }
        Live::Bounded(amount) => Some(*amount),
        Live::Grows { task, variable } => {
            problems.push(format!("Task `{task}` can grow `{variable}`, and so the heap, without bound."));
            None
        }
    };
    let live_bytes = live_amount.map(|amount| amount.bytes);
    let mut busy_period = None;
    let mut without_interference = |blocking: Time| match set.policy {
        Policy::FixedPriority => fixed_priority::responses(&Contenders::new(&set, blocking).tasks),
        Policy::EarliestDeadlineFirst => {
            let outcome = edf::analyse(&set, blocking);
            problems.extend(describe_demand(&outcome.verdict));
            busy_period = outcome.busy_period;
            outcome.responses
        }
    };
    let (collector, responses) = match &set.collector {
        None => (None, without_interference(Time::ZERO)),
        Some(Collector::Idle(collector)) => {
            let outcome = idle::analyse(&set.tasks, collector, live_amount);
            (Some(Outcome::Idle(outcome)), without_interference(collector.longest_step))
        }
        Some(Collector::Hybrid(collector)) => {
            let (outcome, responses) = hybrid::analyse(&set, collector, live_bytes, &mut notes);
            (Some(Outcome::Hybrid(outcome)), responses)
        }
        Some(Collector::Polling(collector)) => {
            let (outcome, responses) = polling::analyse(&set, collector, live_bytes, &mut notes);
            (Some(Outcome::Polling(outcome)), responses)
        }
    };
    problems.extend(describe_misses(&set.tasks, &responses));
    if live_amount.is_some() {
        problems
            .extend(collector.as_ref().filter(|outcome| outcome.heap().is_none()).map(describe_collector));
    }

    let mut all_responses = responses.iter().copied().chain(collector.as_ref().map(Outcome::response));
    if all_responses.any(|response| matches!(response, Response::Coarse(_))) {
        notes.push(
            "A response marked `<=` is a coarser bound: the exact one takes too many steps.".to_owned(),
        );
    }
    notes.extend(collector.as_ref().and_then(Outcome::refusal_by_vm));
    notes.extend(note_on_vm(&set, collector.as_ref()));
    let loads =
        set.tasks.iter().map(Task::load).chain(collector.as_ref().and_then(periodic_load).map(|pair| pair.1));
    let utilisation = Utilisation::of(loads).approximate();
    Report {
        set,
        responses,
        utilisation,
        busy_period,
        live,
        collector,
        problems,
        notes,
        warnings: Vec::new(),
    }
}

fn periodic_load(collector: &collector::Outcome) -> Option<(Priority, Load)> {
    let (priority, cost, period) = match collector {
        Outcome::Hybrid(hybrid) => (hybrid.priority, hybrid.cost, hybrid.period),
        Outcome::Polling(polling) => {
            let server = polling.chosen?.server;
            (server.priority, server.capacity, server.period)
        }
        Outcome::Idle(_) => return None,
    };
    Some((priority, Load { cost, period, jitter: Time::ZERO }))
}

fn describe_demand(verdict: &edf::Verdict) -> Option<String> {
    match verdict {
        edf::Verdict::Feasible => None,
        edf::Verdict::Overloaded => Some("The tasks need more than the whole processor.".to_owned()),
        edf::Verdict::DemandExceeds { interval, demand } => {
            Some(format!("Work and blocking of {demand} can fall due within {interval}."))
        }
        edf::Verdict::Undecided => Some(
            "The demand test reached its limit of steps undecided: utilisation is too close to 1.".to_owned(),
        ),
    }
}

fn describe_misses(tasks: &[Task], responses: &[Response]) -> Vec<String> {
    let misses: Vec<_> =
        tasks.iter().zip(responses).filter(|(task, response)| !response.meets(task.deadline)).collect();
    let describe = |&(Task { name, deadline, .. }, response): &(&Task, &Response)| match response {
        Response::Tight(time) => format!("Task `{name}` can take {time}, past its deadline of {deadline}."),
        Response::Coarse(time) => {
            format!("Task `{name}` is bounded only by {time}, past its deadline of {deadline}.")
        }
        Response::Unbounded => format!("Task `{name}` has no bound on its response time."),
    };
    let mut lines: Vec<_> = misses.iter().take(MISSES_NAMED).map(describe).collect();
    if misses.len() > MISSES_NAMED {
        lines.push(format!("In all, {} tasks can miss their deadlines.", misses.len()));
    }
    lines
}

fn describe_collector(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Hybrid(hybrid) if hybrid.latest_promotion.is_none() => {
            format!("The collector cannot finish within its period of {}.", hybrid.period)
        }
        Outcome::Polling(polling) if polling.chosen.is_none() => {
            "No polling server was found that keeps every deadline.".to_owned()
        }
        Outcome::Polling(_) if outcome.response() == Response::Unbounded => {
            "The polling server cannot get its capacity within its period.".to_owned()
        }
        Outcome::Idle(_) if outcome.response() == Response::Unbounded => {
            "The tasks, and scanning what they allocate, leave the collector no idle time to finish in."
                .to_owned()
        }
        _ => "The heap that the collector needs does not fit in 64 bits.".to_owned(),
    }
}

/// Where the analysed system is not one that the VM can run as it stands.
fn note_on_vm(set: &TaskSet, collector: Option<&Outcome>) -> Option<String> {
    if set.policy == Policy::EarliestDeadlineFirst {
        return Some(
            "rtvm schedules by fixed priorities; analyse that policy too before you run.".to_owned(),
        );
    }
    let in_vm = Priority::LOWEST_IN_VM..=Priority::HIGHEST_IN_VM;
    let mut priorities = set
        .tasks
        .iter()
        .map(|task| task.priority)
        .chain(collector.and_then(periodic_load).map(|pair| pair.0));
    priorities
        .any(|priority| !in_vm.contains(&priority))
        .then(|| "Some priorities lie outside 1 to 90, the range that rtvm gives to threads.".to_owned())
}
