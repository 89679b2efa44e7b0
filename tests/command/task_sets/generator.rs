//! Seeded task sets, as a task file and as the arguments of `Tasks.rtj`.

use fastrand::Rng;

const NODE_BYTES: u64 = 32;
/// Of each task's cost, what the VM may need to release it and to switch to it and back.
const OVERHEAD_MICROS: u64 = 30;
/// The heap that the program's threads and arguments take, at most.
const THREAD_NODES: u64 = 250;

#[derive(Clone, Copy, Debug)]
pub enum Collector {
    Hybrid,
    Polling,
    Idle,
}

/// Times are in microseconds, and sizes in nodes.
struct Task {
    priority: u64,
    period: u64,
    offset: u64,
    cost: u64,
    allocated: u64,
    kept: u64,
    cyclic: u64,
}

pub struct TaskSet {
    tasks: Vec<Task>,
    live: u64,
    /// For the collector or its server.
    priority: u64,
    period: u64,
    capacity: u64,
}

impl TaskSet {
    pub fn new(seed: u64) -> TaskSet {
        let mut random = Rng::with_seed(seed);
        let mut periods: Vec<u64> = (0..random.u64(2..=5)).map(|_| 1000 * random.u64(2..=60)).collect();
        periods.sort_unstable();
        let (count, is_synchronous) = (periods.len() as u64, random.bool());
        let task = |(rank, period): (u64, u64)| {
            let cost = (period * random.u64(20..=65) / 100 / count).max(200);
            // A node takes under half a microsecond to allocate and link.
            let allocated = random.u64(1..=(cost - OVERHEAD_MICROS).min(400));
            let kept = random.u64(0..=allocated);
            let cyclic = random.u64(0..=allocated - kept);
            let offset = if is_synchronous { 0 } else { random.u64(0..period) };
            Task { priority: 70 - 10 * rank, period, offset, cost, allocated, kept, cyclic }
        };
        let tasks: Vec<Task> = (0..).zip(periods).map(task).collect();
        let held: u64 = tasks.iter().map(|task| task.allocated + task.kept).sum();
        let period = 1000 * random.u64(4..=40);
        TaskSet {
            tasks,
            live: THREAD_NODES + held + random.u64(0..4000),
            priority: 75 - 10 * random.u64(0..=count),
            period,
            capacity: period * random.u64(2..=15) / 100,
        }
    }

    pub fn task_count(&self) -> usize {
        self.tasks.len()
    }

    fn allocated_in(&self, window: u64) -> u64 {
        self.tasks.iter().map(|task| task.allocated * (window.div_ceil(task.period) + 1)).sum()
    }

    /// The costs are bounds on the collectors' virtual time.
    pub fn task_file(&self, collector: Collector) -> String {
        let TaskSet { live, priority, period, capacity, .. } = *self;
        let mut file = String::new();
        for (index, task) in self.tasks.iter().enumerate() {
            let Task { priority, period, cost, allocated, .. } = task;
            let (bytes, cyclic, best) =
                (allocated * NODE_BYTES, task.cyclic * NODE_BYTES, cost - OVERHEAD_MICROS);
            file += &format!(
                "[[task]]\nname = 't{index}'\npriority = {priority}\nperiod = '{period}us'\ncost = '{cost}us'\n\
                 best_cost = '{best}us'\n\
                 allocates = {{ bytes = {bytes}, cyclic_bytes = {cyclic}, objects = {allocated}, references = {allocated} }}\n"
            );
        }
        let costs = match collector {
            Collector::Hybrid => {
                let (period, allocated) = (4 * period, self.allocated_in(4 * period));
                let (tracing, reclaiming) = (100 + (live + allocated) / 4, 100 + allocated / 4);
                format!(
                    "kind = 'hybrid'\npriority = {priority}\nperiod = '{period}us'\n\
                     tracing_cost = '{tracing}us'\nreclaiming_cost = '{reclaiming}us'"
                )
            }
            Collector::Polling => {
                let cost = 60 + live / 4 + self.allocated_in(1_000_000) / 48;
                format!(
                    "kind = 'polling'\npriority = {priority}\nperiod = '{period}us'\ncapacity = '{capacity}us'\n\
                     cost = '{cost}us'\nlongest_step = '13us'"
                )
            }
            Collector::Idle => "kind = 'idle'\nper_cycle = '60us'\nper_byte = '4ns'\nper_object = '85ns'\n\
                                per_reference = '42ns'\nper_new_object = '0ns'\nper_new_byte = '1ns'\nlongest_step = '13us'"
                .to_owned(),
        };
        let bytes = live * NODE_BYTES;
        format!(
            "{file}[collector]\n{costs}\nlive_bytes = {bytes}\nlive_objects = {live}\nlive_references = {live}\n"
        )
    }

    pub fn arguments(&self) -> String {
        let task = |task: &Task| {
            let Task { priority, period, offset, allocated, kept, cyclic, .. } = task;
            format!(
                " {priority} {period} {offset} {} {allocated} {kept} {cyclic}",
                task.cost - OVERHEAD_MICROS
            )
        };
        format!("{}{}", self.live, self.tasks.iter().map(task).collect::<String>())
    }
}
