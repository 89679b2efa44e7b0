//! A processor simulated slot by slot, which shares no code or formula with the analyses.

use std::collections::VecDeque;

#[derive(Debug, Clone)]
pub struct Task {
    pub period: u64,
    pub cost: u64,
    pub deadline: u64,
    pub jitter: u64,
    pub offset: u64,
    pub priority: u64,
    /// A lock, how far into a job it is taken, and for how long.
    pub section: Option<(usize, u64, u64)>,
}

impl Task {
    /// A slot is a nanosecond.
    pub fn to_toml(&self, index: usize) -> String {
        let Self { period, cost, deadline, jitter, priority, .. } = self;
        let locks = self.section.map_or(String::new(), |(lock, _, length)| format!("m{lock} = '{length}ns'"));
        format!(
            "[[task]]\nname = 't{index}'\nperiod = '{period}ns'\ncost = '{cost}ns'\ndeadline = '{deadline}ns'\n\
             jitter = '{jitter}ns'\npriority = {priority}\nlocks = {{ {locks} }}\n"
        )
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rules {
    Inheritance,
    Ceiling,
    EarliestDeadline,
}

struct Job {
    release: u64,
    ready: u64,
    done: u64,
}

#[derive(Default)]
pub struct Run {
    /// The task that has each slot, and the release that it works on.
    pub slots: Vec<Option<(usize, u64)>>,
    /// With unfinished jobs counted up to the end of the run.
    pub worst_responses: Vec<u64>,
}

/// `delay` gives the jitter of a task's release at some time.
pub fn run(tasks: &[Task], rules: Rules, length: u64, mut delay: impl FnMut(&Task, u64) -> u64) -> Run {
    let jobs_of = |task: &Task| {
        let releases = (task.offset..length).step_by(task.period as usize);
        releases.map(|release| Job { release, ready: release + delay(task, release), done: 0 }).collect()
    };
    let mut queues: Vec<VecDeque<Job>> = tasks.iter().map(jobs_of).collect();
    let mut run = Run { slots: Vec::new(), worst_responses: vec![0; tasks.len()] };
    for now in 0..length {
        let chosen = choose(tasks, &queues, rules, now);
        run.slots.push(chosen.map(|index| (index, queues[index][0].release)));
        for (queue, worst) in queues.iter().zip(&mut run.worst_responses) {
            *worst = queue.front().map_or(0, |job| (now + 1).saturating_sub(job.release)).max(*worst);
        }
        if let Some(index) = chosen {
            queues[index][0].done += 1;
            queues[index].pop_front_if(|job| job.done == tasks[index].cost);
        }
    }
    run
}

fn choose(tasks: &[Task], queues: &[VecDeque<Job>], rules: Rules, now: u64) -> Option<usize> {
    let ready =
        || (0..tasks.len()).filter(|&index| queues[index].front().is_some_and(|job| job.ready <= now));
    let holds = |index: usize| {
        let (lock, start, length) = tasks[index].section?;
        (start + 1..start + length).contains(&queues[index][0].done).then_some(lock)
    };
    let level = |task: &Task| match rules {
        Rules::EarliestDeadline => u64::MAX - task.deadline.saturating_sub(task.jitter),
        _ => task.priority,
    };
    let urgency = |&index: &usize| match rules {
        Rules::EarliestDeadline => {
            (u64::MAX - queues[index][0].release - tasks[index].deadline, queues[index][0].done > 0)
        }
        _ => (tasks[index].priority, queues[index][0].done > 0),
    };
    let first = ready().max_by_key(urgency)?;
    if rules == Rules::Inheritance {
        let wanted = tasks[first]
            .section
            .filter(|section| section.1 == queues[first][0].done)
            .map(|section| section.0);
        return Some(ready().find(|&other| wanted.is_some() && holds(other) == wanted).unwrap_or(first));
    }
    // A job may start only above the ceiling of every lock that is held. Until then, started jobs run.
    let users = |lock| tasks.iter().filter(move |task| task.section.is_some_and(|section| section.0 == lock));
    let ceiling = ready().filter_map(holds).flat_map(users).map(level).max();
    if Some(level(&tasks[first])) > ceiling {
        return Some(first);
    }
    ready().filter(|&index| queues[index][0].done > 0).max_by_key(urgency)
}
