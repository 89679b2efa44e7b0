//! The live bound, on cases worked by hand and against a search of every order, slot by slot.

use std::collections::HashSet;

use proptest::prelude::*;

use crate::{assert_mentions, example, json, seeded};

#[test]
fn a_task_that_grows_the_heap_is_named() {
    let never_drained = json(example("live-heap").replace("\"20ms\"", "\"unbounded\""));
    assert_eq!(never_drained["schedulable"], false);
    assert!(never_drained["live_bytes"].is_null());
    assert_mentions(&never_drained["problems"], "Task `a` can grow `x1`");
    let never_emptied = json(example("idle").replace("totals = \"0\"", "totals = \"totals\""));
    assert_mentions(&never_emptied["problems"], "Task `lphigh` can grow `totals`");
    assert!(never_emptied["collector"]["heap_bytes"].is_null());
}

#[test]
fn doubling_grows_only_what_is_not_empty() {
    let file = |initial| {
        format!(
            "state = {{ x = {initial} }}\ntask = [{{ name = 'a', period = '2s', cost = '1s', effect = {{ x = '2 * x' }} }}]"
        )
    };
    assert_eq!(json(file(0))["live_bytes"], 0);
    assert_eq!(json(file(1))["unbounded_growth"]["task"], "a");
}

#[test]
fn a_queue_is_bounded_if_its_consumer_keeps_up() {
    let file = |taken: u64| {
        format!(
            "state = {{ queue = 0 }}
             task = [{{ name = 'put', period = '10ms', cost = '1ms', effect = {{ queue = 'queue + 8' }} }},
                     {{ name = 'take', period = '20ms', cost = '1ms', effect = {{ queue = 'queue - {taken}' }} }}]"
        )
    };
    assert_eq!(json(file(16))["live_bytes"], 48);
    assert_eq!(json(file(15))["unbounded_growth"]["task"], "put");
}

#[test]
fn a_deadline_beyond_the_period_gives_the_coarser_bound() {
    let report =
        json(example("live-heap").replace("max_gap = \"20ms\"", "max_gap = \"20ms\", deadline = \"11ms\""));
    assert_eq!(report["live_bytes"], 30);
    assert_mentions(&report["notes"], "because the deadline of `b` exceeds its period");
}

#[test]
fn other_live_data_adds_to_the_state() {
    assert_eq!(json(example("idle") + "live_bytes = 9")["live_objects"], 40);
}

type Sizes = [u64; 2];

type Effect = (&'static str, fn(Sizes) -> Sizes);

const EFFECTS: [Effect; 8] = [
    ("x = 'x + 1'", |[x, y]| [x + 1, y]),
    ("y = 'y + 2'", |[x, y]| [x, y + 2]),
    ("x = '0', y = 'x'", |[x, _]| [0, x]),
    ("x = '0', y = '1'", |_| [0, 1]),
    ("x = '0', y = 'x + y'", |[x, y]| [0, x + y]),
    ("y = 'max(2 * x, 3)'", |[x, _]| [x, (2 * x).max(3)]),
    ("x = 'x - 2', y = '0'", |[x, _]| [x.saturating_sub(2), 0]),
    ("x = 'y', y = 'x'", |[x, y]| [y, x]),
];

#[derive(Debug, Clone)]
struct Task {
    period: u64,
    max_gap: Option<u64>,
    deadline: u64,
    offset: Option<u64>,
    effect: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Phase {
    Unstarted,
    Idle,
    Released,
}

/// The largest total that any order reaches, or the first that passes `ceiling`.
fn largest_total(tasks: &[Task], ceiling: u64) -> u64 {
    let start = |phase| {
        (tasks.iter().map(|task| (task.offset.map_or(phase, |_| Phase::Unstarted), 0)).collect(), [0, 0])
    };
    let mut pending: Vec<(Vec<(Phase, u64)>, Sizes)> = vec![start(Phase::Idle), start(Phase::Released)];
    let mut seen = HashSet::new();
    let mut largest = 0;
    while let Some((clocks, sizes)) = pending.pop().filter(|_| largest <= ceiling) {
        if !seen.insert((clocks.clone(), sizes)) {
            continue;
        }
        largest = largest.max(sizes[0] + sizes[1]);
        let wait = |(task, &(phase, clock)): (&Task, &(Phase, u64))| match (phase, task.max_gap) {
            (Phase::Unstarted, _) => (Some(clock) < task.offset).then_some((phase, clock + 1)),
            (Phase::Released, _) => (clock < task.deadline).then_some((phase, clock + 1)),
            (Phase::Idle, Some(gap)) => (clock < gap).then_some((phase, clock + 1)),
            (Phase::Idle, None) => Some((phase, task.period.min(clock + 1))),
        };
        pending
            .extend(tasks.iter().zip(&clocks).map(wait).collect::<Option<_>>().map(|later| (later, sizes)));
        for (index, task) in tasks.iter().enumerate() {
            let (next, sizes) = match clocks[index] {
                (Phase::Released, clock) => ((Phase::Idle, clock), EFFECTS[task.effect].1(sizes)),
                (Phase::Idle, clock) if clock >= task.period => ((Phase::Released, 0), sizes),
                (Phase::Unstarted, clock) if Some(clock) == task.offset => ((Phase::Released, 0), sizes),
                _ => continue,
            };
            let mut clocks = clocks.clone();
            clocks[index] = next;
            pending.push((clocks, sizes));
        }
    }
    largest
}

fn file(tasks: &[Task], lateness: u64) -> String {
    let task = |(index, task): (usize, &Task)| {
        format!(
            "[[task]]\nname = 't{index}'\nperiod = '{}ms'\nmax_gap = '{}'\ndeadline = '{}ns'\ncost = '1ns'\n{}effect = {{ {} }}\n",
            task.period,
            task.max_gap.map_or("unbounded".to_owned(), |gap| format!("{gap}ms")),
            task.deadline * crate::MS + lateness,
            task.offset.map_or(String::new(), |offset| format!("offset = '{offset}ms'\n")),
            EFFECTS[task.effect].0
        )
    };
    format!("state = {{ x = 0, y = 0 }}\n{}", tasks.iter().enumerate().map(task).collect::<String>())
}

fn task() -> impl Strategy<Value = Task> {
    (
        1..5u64,
        prop::option::weighted(0.8, 0..3u64),
        0..4u64,
        prop::option::weighted(0.3, 0..6u64),
        0..EFFECTS.len(),
    )
        .prop_map(|(period, slack, deadline, offset, effect)| Task {
            period,
            max_gap: slack.map(|slack| period + slack),
            deadline: 1 + deadline % period,
            offset,
            effect,
        })
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_live_bound_is_reached_or_a_note_says_what_is(tasks in prop::collection::vec(task(), 2..4)) {
        let report = json(file(&tasks, 0));
        match report["live_bytes"].as_u64() {
            Some(bound) => {
                let reached = largest_total(&tasks, bound);
                prop_assert!(reached <= bound, "{reached} exceeds {bound}");
                let note = if reached < bound { format!("passes {reached} bytes") } else { "passes".to_owned() };
                prop_assert_eq!(report["notes"].to_string().contains(&note), reached < bound);
            }
            None => prop_assert!(largest_total(&tasks, 40) > 40),
        }
    }

    #[test]
    fn no_order_exceeds_the_coarser_bound(mut tasks in prop::collection::vec(task(), 2..4)) {
        tasks[0].deadline = tasks[0].period;
        match crate::try_analyze(file(&tasks, 1)) {
            Ok(report) => match serde_json::from_str::<serde_json::Value>(&report.to_json()).unwrap()["live_bytes"].as_u64() {
                Some(bound) => prop_assert!(largest_total(&tasks, bound) <= bound),
                None => prop_assert!(largest_total(&tasks, 40) > 40),
            },
            Err(error) => assert_mentions(error, "too intricate for the coarser bound"),
        }
    }
}
