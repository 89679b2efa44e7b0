//! A copying collector under a polling server: theorems 4.11 and 4.12 of Van Assche, Goossens and Devillers.
//!
//! The server's capacity drains whether or not it has work, so to the tasks it is one more periodic task.
//! A cycle takes longest if it arrives when the capacity has drained early, and ends when capacity comes late.

mod search;
mod supply;

use super::two_semispaces;
use crate::budget::{Budget, Exhausted};
use crate::model::{PollingCollector, Task, TaskSet};
use crate::timing::Response;
use crate::timing::fixed_priority::{self, Contender, Contenders};
use crate::units::{Bytes, Priority, Time};

const STEP_LIMIT: u64 = 50_000_000;

#[derive(Clone, Copy, PartialEq)]
pub struct Server {
    pub priority: Priority,
    pub period: Time,
    pub capacity: Time,
}

/// A server, and what follows from it.
#[derive(Clone, Copy)]
pub struct Plan {
    pub server: Server,
    pub response: Response,
    pub allocation: Option<Bytes>,
    pub heap: Option<Bytes>,
}

pub struct Outcome {
    /// The server that the file gives, with what it leaves open filled in by the search.
    pub chosen: Option<Plan>,
    /// The best that the search found with all three parameters free.
    pub least_heap: Option<Plan>,
}

struct Problem<'a> {
    tasks: &'a [Task],
    contenders: Contenders,
    cost: Time,
    longest_step: Time,
    tick: Time,
    live: Option<Bytes>,
}

/// Also gives the tasks' responses, with the server as interference.
pub fn analyse(
    set: &TaskSet,
    collector: &PollingCollector,
    live: Option<Bytes>,
    notes: &mut Vec<String>,
) -> (Outcome, Vec<Response>) {
    let problem = Problem {
        tasks: &set.tasks,
        contenders: Contenders::new(set, collector.longest_step),
        cost: collector.cost,
        longest_step: collector.longest_step,
        tick: collector.tick.unwrap_or(Time::NANOSECOND),
        live,
    };
    let free = PollingCollector { priority: None, period: None, capacity: None, ..*collector };
    let (best, finished) = search::least_heap(&problem, &free);
    if !finished {
        notes.push("The search for a server stopped at its limit, so a better one may exist.".to_owned());
    }
    let server = match (collector.priority, collector.period, collector.capacity) {
        (Some(priority), Some(period), Some(capacity)) => Some(Server { priority, period, capacity }),
        (None, None, None) => best.map(|plan| plan.server),
        _ => search::least_heap(&problem, collector).0.map(|plan| plan.server),
    };
    let Some(server) = server else {
        let responses = fixed_priority::responses(&problem.contenders.tasks);
        return (Outcome { chosen: None, least_heap: best }, responses);
    };
    let mut responses = fixed_priority::responses(&problem.contenders.with(problem.as_task(server)));
    let server_response = responses.pop().and_then(Response::bound).filter(|&bound| bound <= server.period);
    let response = server_response.map_or(Response::Unbounded, |server_response| {
        problem.cycle_time(server, &mut Budget::new(STEP_LIMIT)).map_or_else(
            |_| {
                Response::coarse(Some(
                    server.period * problem.cost_under(server).div_ceil(server.capacity) + server_response,
                ))
            },
            Response::Tight,
        )
    });
    if set.tasks.iter().any(|task| task.priority > server.priority && task.best_cost == task.cost) {
        notes.push(
            "Tasks above the server are taken to use their whole cost. If one can finish sooner, give its \
             `best_cost`: that can lengthen a cycle."
                .to_owned(),
        );
    }
    let chosen = problem.plan(server, response);
    let all_met = set.tasks.iter().zip(&responses).all(|(task, response)| response.meets(task.deadline));
    let least_heap = [best, Some(chosen).filter(|plan| all_met && plan.allocation.is_some())];
    (
        Outcome {
            chosen: Some(chosen),
            least_heap: least_heap.into_iter().flatten().min_by_key(search::rank),
        },
        responses,
    )
}

impl Problem<'_> {
    fn as_task(&self, server: Server) -> Contender {
        self.contenders.collector(server.priority, server.period, server.capacity)
    }

    /// The capacity that a cycle uses up. In each period that it touches, what is too little for a step is lost.
    fn cost_under(&self, server: Server) -> Time {
        let periods = self.cost.div_ceil(server.capacity - self.longest_step) + 1;
        self.tick * (self.cost + self.longest_step * periods).div_ceil(self.tick)
    }

    /// Theorem 4.11. The server must meet its own deadline.
    ///
    /// The theorem takes a maximum over every tick of capacity. Between two steps of the latest supply its
    /// term cannot grow, so it is enough to look at the steps, however fine the tick.
    fn cycle_time(&self, server: Server, budget: &mut Budget) -> Result<Time, Exhausted> {
        let Server { period, capacity, .. } = server;
        let cost = self.cost_under(server);
        let periods = cost.div_ceil(capacity);
        let last_part = cost - capacity * (periods - 1);
        let mut endings = supply::latest_steps(self, server, self.tick, last_part, budget)?;
        endings.extend(supply::latest_steps(self, server, last_part + self.tick, capacity, budget)?);
        // A cycle that ends `used` into a period's capacity arrived when this much of one was gone.
        let gone =
            |used: Time| if used <= last_part { used + capacity - last_part } else { used - last_part };
        let amounts: Vec<_> = endings.iter().map(|ending| gone(ending.amount)).collect();
        let arrivals = supply::earliest(self, server, &amounts, budget)?;
        let cycles = endings.iter().zip(arrivals).map(|(ending, arrival)| {
            let boundaries = if ending.amount <= last_part { periods } else { periods - 1 };
            (period * boundaries + ending.time).finite().map(|end| end - arrival).ok_or(Exhausted)
        });
        cycles.into_iter().try_fold(Time::ZERO, |longest, cycle| Ok(longest.max(cycle?)))
    }

    /// Theorem 4.12. A task above the server has no release under way at a flip; any other may.
    fn plan(&self, server: Server, response: Response) -> Plan {
        let allocation_in = |cycle: Time| {
            let of_task = |task: &Task| {
                if task.priority > server.priority {
                    task.allocation_in(cycle - self.tick)
                } else {
                    let window = cycle - self.tick * 2 + task.period.max(task.deadline);
                    task.allocates.bytes * window.div_ceil(task.period)
                }
            };
            self.tasks.iter().map(of_task).sum::<Bytes>().finite()
        };
        let allocation = response.bound().and_then(allocation_in);
        Plan { server, response, allocation, heap: two_semispaces(self.live, allocation) }
    }
}
