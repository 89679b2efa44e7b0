//! The hybrid collector of Chang and Wellings: reference counting, with tracing for cycles.
//!
//! Their paper prints results and leaves the formulas to a report. Those here are reconstructed so as to
//! give its figures for both of its task sets. Counting returns acyclic garbage as it arises, so only the
//! tasks that can keep the collector from running need a reserve. Cyclic garbage can float for two periods.

use crate::model::{HybridCollector, Task, TaskSet};
use crate::timing::fixed_priority::{self, Contender, Contenders};
use crate::timing::{Load, Response};
use crate::units::{Bytes, Priority, Time};

pub struct Outcome {
    pub priority: Priority,
    pub period: Time,
    pub cost: Time,
    pub response: Response,
    pub latest_promotion: Option<Time>,
    /// The latest promotion, or zero if promoting early in one period and late in the last costs a deadline.
    pub promotion_to_use: Time,
    pub reserve: Option<Bytes>,
    pub heap: Option<Bytes>,
    pub pure_tracing_heap: Option<Bytes>,
}

/// Also gives the tasks' responses, with the collector as interference.
pub fn analyse(
    set: &TaskSet,
    collector: &HybridCollector,
    live: Option<Bytes>,
    notes: &mut Vec<String>,
) -> (Outcome, Vec<Response>) {
    let &HybridCollector { priority, period, tracing_cost, reclaiming_cost } = collector;
    let cost = tracing_cost + reclaiming_cost;
    let contenders = Contenders::new(set, Time::ZERO);
    let as_task = contenders.collector(priority, period, cost);
    let mut responses = fixed_priority::responses(&contenders.with(as_task));
    let response = responses.pop().unwrap_or(Response::Unbounded);
    let latest_promotion = response.bound().filter(|&bound| bound <= period).map(|bound| period - bound);

    let above = || set.tasks.iter().zip(&responses).filter(|(task, _)| task.priority >= priority);
    let shut_out =
        above().try_fold(Time::ZERO, |longest, (_, response)| Some(longest.max(response.bound()?)));
    let reserve = shut_out
        .and_then(|window| above().map(|(task, _)| task.allocation_in(window)).sum::<Bytes>().finite());

    // A derived live bound holds between releases, and the collector also runs in the middle of these.
    let in_release =
        |task: &&Task| task.priority < priority && (task.body.is_some() || !task.effect.is_empty());
    let live =
        live.map(|live| live + set.tasks.iter().filter(in_release).map(|task| task.allocates.bytes).sum());
    let live = live.filter(|_| latest_promotion.is_some());
    let cyclic: Bytes =
        set.tasks.iter().map(|task| task.cyclic_bytes * task.load().releases_in(period)).sum();
    // For the same share of the processor, a collector that only traces can run more often.
    let tracing_period = period.scale(tracing_cost, cost);
    let allocated: Bytes = set.tasks.iter().map(|task| task.allocation_in(tracing_period)).sum();

    let all_met = set.tasks.iter().zip(&responses).all(|(task, response)| response.meets(task.deadline));
    let promotion = latest_promotion.filter(|_| all_met);
    let outcome = Outcome {
        priority,
        period,
        cost,
        response,
        latest_promotion,
        promotion_to_use: promotion
            .map_or(Time::ZERO, |latest| safe_promotion(set, &contenders, as_task, latest, notes)),
        reserve,
        heap: live.zip(reserve).and_then(|(live, reserve)| (live + reserve + cyclic * 2).finite()),
        pure_tracing_heap: live.and_then(|live| (live + allocated * 2).finite()),
    };
    (outcome, responses)
}

/// The collector is also promoted when free memory falls below the reserve. To the tasks below it, a
/// promotion at any time up to the latest is release jitter.
fn safe_promotion(
    set: &TaskSet,
    contenders: &Contenders,
    collector: Contender,
    latest: Time,
    notes: &mut Vec<String>,
) -> Time {
    let jittery = Contender { load: Load { jitter: latest, ..collector.load }, ..collector };
    let responses = fixed_priority::responses(&contenders.with(jittery));
    let below = || set.tasks.iter().zip(&responses).filter(|(task, _)| task.priority <= collector.priority);
    if let Some((task, _)) = below().find(|(task, response)| !response.meets(task.deadline)) {
        notes.push(format!(
            "The options promote the collector at once: a late promotion followed by an early one, when \
             memory is short, could cost `{}` its deadline.",
            task.name
        ));
        return Time::ZERO;
    }
    if let Some((task, bound)) =
        below().filter_map(|(task, response)| Some((task, response.bound()?))).max_by_key(|pair| pair.1)
    {
        notes.push(format!(
            "When memory is short the collector is promoted early. Every deadline still holds then, but tasks \
             below it may respond later than shown: `{}` within {bound}.",
            task.name
        ));
    }
    latest
}
