//! Bounds on random task sets against the simulated processor: never exceeded, and reached where they are exact.

use proptest::prelude::*;

use crate::schedule::{Rules, Run, Task, run};
use crate::{json, responses, seeded};

/// Every period divides 120, so this is several hyperperiods.
const LENGTH: u64 = 1500;
const PERIODS: [u64; 10] = [4, 5, 6, 8, 10, 12, 15, 20, 24, 30];
const LONGEST_JITTER: u64 = 6;

fn task(lightness: u64) -> impl Strategy<Value = Task> {
    let shares =
        (prop::sample::select(&PERIODS[..]), 0..30u64, 0..60u64, 0..=2 * LONGEST_JITTER, 0..30u64, 1..6u64);
    (shares, prop::option::of((0..2usize, 0..30u64, 0..30u64))).prop_map(
        move |((period, cost, deadline, jitter, offset, priority), section)| {
            let cost = 1 + cost % (period / lightness).max(1);
            let section =
                section.map(|(lock, start, length)| (lock, start % cost, 1 + length % (cost - start % cost)));
            let (deadline, jitter) = (cost + deadline % (2 * period), jitter.saturating_sub(LONGEST_JITTER));
            Task { period, cost, deadline, jitter, offset, priority: 2 * priority, section }
        },
    )
}

fn tasks(lightness: u64) -> impl Strategy<Value = Vec<Task>> {
    prop::collection::vec(task(lightness), 1..5)
}

fn file(header: &str, tasks: &[Task], extra: impl Fn(usize, &Task) -> String) -> String {
    let tasks = tasks.iter().enumerate().map(|(index, task)| task.to_toml(index) + &extra(index, task));
    format!("{header}\n{}", tasks.collect::<String>())
}

fn plain_file(header: &str, tasks: &[Task]) -> String {
    file(header, tasks, |_, _| String::new())
}

/// Every task becomes ready at one instant, as late as it can, and from then on as early as it can.
fn critical_instant(tasks: &[Task], rules: Rules) -> Run {
    let aligned = tasks.iter().map(|task| Task { offset: LONGEST_JITTER - task.jitter, ..task.clone() });
    run(&aligned.collect::<Vec<_>>(), rules, LENGTH, |_, release| LONGEST_JITTER.saturating_sub(release))
}

fn random_run(tasks: &[Task], rules: Rules, delays: &[u64]) -> Run {
    let mut delays = delays.iter().cycle();
    run(tasks, rules, LENGTH, |task, _| task.jitter.min(*delays.next().unwrap()))
}

fn delays() -> impl Strategy<Value = Vec<u64>> {
    prop::collection::vec(0..=LONGEST_JITTER, 1..12)
}

fn without_locks(mut tasks: Vec<Task>) -> Vec<Task> {
    tasks.iter_mut().for_each(|task| task.section = None);
    tasks
}

/// Task `n` allocates `n + 1` bytes. This counts every job that has a slot in `slots`.
fn allocated(slots: &[Option<(usize, u64)>], tasks: usize) -> u64 {
    let jobs: std::collections::BTreeSet<_> = slots.iter().flatten().filter(|job| job.0 < tasks).collect();
    jobs.into_iter().map(|job| job.0 as u64 + 1).sum()
}

fn allocation(index: usize) -> String {
    format!("allocates = {{ bytes = {}, objects = {}, references = 0 }}\n", index + 1, index % 2)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn fixed_priority_responses_are_reached(mut tasks in tasks(2).prop_map(without_locks)) {
        (0..).zip(&mut tasks).for_each(|(index, task)| task.priority = 4 * task.priority + index);
        let bounds = responses(&json(plain_file("", &tasks)));
        for (index, seen) in critical_instant(&tasks, Rules::Inheritance).worst_responses.into_iter().enumerate() {
            let at_or_above = tasks.iter().filter(|task| task.priority >= tasks[index].priority);
            let overloaded = at_or_above.map(|task| 120 / task.period * task.cost).sum::<u64>() > 120;
            prop_assert_eq!(bounds[index], (!overloaded).then_some(seen));
        }
    }

    #[test]
    fn edf_verdicts_are_exact(tasks in tasks(2).prop_map(without_locks)) {
        let seen = critical_instant(&tasks, Rules::EarliestDeadline).worst_responses;
        let overloaded = tasks.iter().map(|task| 120 / task.period * task.cost).sum::<u64>() > 120;
        let all_met = !overloaded && tasks.iter().zip(seen).all(|(task, seen)| seen <= task.deadline);
        prop_assert_eq!(&json(plain_file("policy = 'edf'", &tasks))["schedulable"], all_met);
    }

    #[test]
    fn no_phasing_or_lock_exceeds_a_response(tasks in tasks(2), delays in delays()) {
        let headers = [("", Rules::Inheritance), ("locking = 'ceiling'", Rules::Ceiling), ("policy = 'edf'", Rules::EarliestDeadline)];
        for (header, rules) in headers {
            let bounds = responses(&json(plain_file(header, &tasks)));
            for run in [random_run(&tasks, rules, &delays), critical_instant(&tasks, rules)] {
                for (bound, seen) in bounds.iter().zip(run.worst_responses) {
                    prop_assert!(bound.is_none_or(|bound| seen <= bound), "{rules:?}: {seen} > {bound:?}");
                }
            }
        }
    }

    #[test]
    fn the_hybrid_collector_responds_as_a_task_would(tasks in tasks(4), collector in task(4), delays in delays()) {
        let collector = Task { priority: collector.priority - 1, jitter: 0, section: None, ..collector };
        let Task { priority, period, cost, .. } = collector;
        let report = json(format!(
            "{}[collector]\nkind = 'hybrid'\npriority = {priority}\nperiod = '{period}ns'\n\
             tracing_cost = '1ns'\nreclaiming_cost = '{}ns'",
            plain_file("", &tasks),
            cost - 1
        ));
        let bounds = responses(&report).into_iter().chain([report["collector"]["response_ns"].as_u64()]);
        let run = random_run(&[tasks, vec![collector]].concat(), Rules::Inheritance, &delays);
        for (bound, seen) in bounds.zip(run.worst_responses) {
            prop_assert!(bound.is_none_or(|bound| seen <= bound), "{seen} > {bound:?}");
        }
    }

    #[test]
    fn no_cycle_under_a_polling_server_exceeds_its_time_or_memory(
        mut tasks in tasks(5),
        server in task(3),
        cost in 1..12u64,
        (phased, early) in any::<(bool, bool)>(),
        delays in delays(),
    ) {
        let server = Task { priority: server.priority - 1, jitter: 0, offset: 0, section: None, ..server };
        for task in &mut tasks {
            task.deadline = task.deadline.max(task.period);
            task.jitter = if phased { 0 } else { task.jitter };
            task.section = task.section.filter(|_| !early);
        }
        let actual_cost = |task: &Task| if early { task.cost.div_ceil(2) } else { task.cost };
        let keys = |index, task: &Task| {
            let offset = if phased { format!("offset = '{}ns'\n", task.offset) } else { String::new() };
            format!("{}{offset}best_cost = '{}ns'\n", allocation(index), actual_cost(task))
        };
        let Task { priority, period, cost: capacity, .. } = server;
        let report = json(format!(
            "{}[collector]\nkind = 'polling'\npriority = {priority}\nperiod = '{period}ns'\n\
             capacity = '{capacity}ns'\ncost = '{cost}ns'",
            file("tick = '1ns'", &tasks, keys)
        ));
        if report["schedulable"] == false {
            return Ok(());
        }
        let figure = |key: &str| report["collector"][key].as_u64().unwrap();
        // Tasks that finish early for a while and then cease to are what makes a cycle longest.
        let short: Vec<_> = tasks.iter().map(|task| Task { cost: actual_cost(task), ..task.clone() }).collect();
        for tasks in [short, tasks] {
            let count = tasks.len();
            let slots = random_run(&[tasks, vec![server.clone()]].concat(), Rules::Inheritance, &delays).slots;
            let served: Vec<_> = (0..slots.len()).filter(|&slot| slots[slot].is_some_and(|job| job.0 == count)).collect();
            // The general best case is that of tasks which have been running for some time.
            for cycle in served.windows(cost as usize + 1).filter(|cycle| phased || cycle[0] > 150) {
                let (flip, next_flip) = (cycle[0], cycle[cost as usize]);
                prop_assert!((next_flip - flip) as u64 <= figure("response_ns"));
                prop_assert!(allocated(&slots[flip..next_flip], count) <= figure("reserve_bytes"));
            }
        }
    }

    #[test]
    fn no_idle_cycle_exceeds_its_time_or_memory(tasks in tasks(5), cost in 1..20u64, delays in delays()) {
        let collector = format!("[collector]\nkind = 'idle'\nper_cycle = '{cost}ns'\nper_new_object = '1ns'");
        let report = json(file("", &tasks, |index, _| allocation(index)) + &collector);
        let Some(response) = report["collector"]["response_ns"].as_u64().filter(|&response| response < 1000) else { return Ok(()) };
        let slots = random_run(&tasks, Rules::Inheritance, &delays).slots;
        for flip in (0..150).filter(|&slot| slots[slot].is_none()) {
            let (mut work, mut end, mut scanned) = (cost, flip, std::collections::BTreeSet::new());
            while work > 0 {
                match slots[end] {
                    None => work -= 1,
                    Some(job) => work += u64::from(job.0 % 2 == 1 && scanned.insert(job)),
                }
                end += 1;
            }
            prop_assert!((end - flip) as u64 <= response);
            prop_assert!(Some(allocated(&slots[flip..end], tasks.len())) <= report["collector"]["reserve_bytes"].as_u64());
        }
    }
}
