//! The report as JSON. Times are in nanoseconds, and a figure that has no bound is null.

use serde_json::{Value, json};

use super::{Live, Report};
use crate::collector::Outcome;
use crate::collector::polling::Plan;
use crate::live::UNBOUNDED;
use crate::model::{Policy, Task};
use crate::timing::Response;
use crate::units::{Bytes, Time};

pub fn render(report: &Report) -> Value {
    let fixed_priority = report.set.policy == Policy::FixedPriority;
    let tasks = report.set.tasks.iter().zip(&report.responses);
    let live = report.live.amount();
    json!({
        "schedulable": report.is_schedulable(),
        "policy": if fixed_priority { "fixed-priority" } else { "edf" },
        "utilisation": report.utilisation,
        "busy_period_ns": time(report.busy_period),
        "tasks": tasks.map(|(task, &response)| render_task(task, response, fixed_priority)).collect::<Value>(),
        "live_bytes": live.map(|live| live.bytes.0),
        "live_objects": live.map(|live| live.objects),
        "live_references": live.map(|live| live.references),
        "unbounded_growth": match &report.live {
            Live::Grows { task, variable } => json!({ "task": task, "variable": variable }),
            Live::Unstated | Live::Bounded(_) => Value::Null,
        },
        "collector": report.collector.as_ref().map(render_collector),
        "options": report.options().unwrap_or_default().split_whitespace().collect::<Value>(),
        "problems": report.problems,
        "notes": report.notes,
        "warnings": report.warnings,
    })
}

fn time(time: Option<Time>) -> Option<u64> {
    time.map(|time| time.0)
}

fn bytes(bytes: Option<Bytes>) -> Option<u64> {
    bytes.map(|bytes| bytes.0)
}

fn render_task(task: &Task, response: Response, fixed_priority: bool) -> Value {
    json!({
        "name": task.name,
        "priority": fixed_priority.then_some(task.priority.0),
        "period_ns": task.period.0,
        "deadline_ns": task.deadline.0,
        "cost_ns": task.cost.0,
        "response_ns": time(response.bound()),
        "coarse": matches!(response, Response::Coarse(_)),
        "slack_ns": response.bound().and_then(|bound| task.deadline.0.checked_signed_diff(bound.0)),
        "meets_deadline": response.meets(task.deadline),
        "allocates_bytes": bytes(task.allocates.bytes.finite()),
        "allocates_objects": Some(task.allocates.objects).filter(|&objects| objects != UNBOUNDED),
    })
}

fn render_collector(outcome: &Outcome) -> Value {
    let mut object = match outcome {
        Outcome::Hybrid(hybrid) => json!({
            "priority": hybrid.priority.0,
            "period_ns": hybrid.period.0,
            "cost_ns": hybrid.cost.0,
            "promotion_ns": time(hybrid.latest_promotion),
            "pure_tracing_heap_bytes": bytes(hybrid.pure_tracing_heap),
        }),
        Outcome::Polling(polling) => {
            let mut object = render_plan(polling.chosen);
            object["least_heap"] = polling.least_heap.map(|plan| render_plan(Some(plan))).into();
            object
        }
        Outcome::Idle(idle) => json!({ "cost_ns": time(idle.cost) }),
    };
    object["kind"] = outcome.kind().into();
    object["response_ns"] = time(outcome.response().bound()).into();
    object["heap_bytes"] = bytes(outcome.heap()).into();
    object["reserve_bytes"] = bytes(outcome.reserve()).into();
    object
}

fn render_plan(plan: Option<Plan>) -> Value {
    json!({
        "priority": plan.map(|plan| plan.server.priority.0),
        "period_ns": plan.map(|plan| plan.server.period.0),
        "capacity_ns": plan.map(|plan| plan.server.capacity.0),
        "response_ns": time(plan.and_then(|plan| plan.response.bound())),
        "heap_bytes": bytes(plan.and_then(|plan| plan.heap)),
    })
}
