//! What the collector does, and what that costs.

use super::Recorder;
use crate::Schedule;
use crate::memory::Area;
use crate::memory::copying::LONGEST_STEP;
use crate::memory::heap::Activity;
use crate::platform::{Locked, TaskId, current_task, platform};
use crate::runtime::Vm;
use rtvm_report::{self as report, EventKind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::time::Duration;

#[derive(Default)]
struct Tracing {
    /// The collector's CPU time when it last went on with a trace.
    since: Option<Duration>,
    total: Duration,
    /// The number of the trace, and what it has taken.
    current: (u64, Duration),
    worst: Duration,
    last_end: Option<Duration>,
}

pub struct CollectorAccount {
    task: AtomicU32,
    activity: AtomicU8,
    tracing: Locked<Tracing>,
}

impl Default for CollectorAccount {
    fn default() -> CollectorAccount {
        let activity = AtomicU8::new(Activity::Resting as u8);
        CollectorAccount { task: AtomicU32::new(0), activity, tracing: Locked::default() }
    }
}

impl CollectorAccount {
    pub fn begin(&self, task: TaskId) {
        self.task.store(task.0, Relaxed);
    }

    /// What it goes on with when `task` gets the processor, if that is the collector and has work.
    pub fn resumption(&self, task: TaskId) -> Option<EventKind> {
        let event = event_for(self.activity.load(Relaxed));
        (task.0 == self.task.load(Relaxed) && event != EventKind::CollectorStopped).then_some(event)
    }
}

fn event_for(activity: u8) -> EventKind {
    match activity {
        _ if activity == Activity::Reclaiming as u8 => EventKind::Reclaiming,
        _ if activity == Activity::Tracing as u8 => EventKind::Tracing,
        _ => EventKind::CollectorStopped,
    }
}

impl Recorder {
    /// Called by the collector.
    pub fn note_collector(&self, vm: &Vm, activity: Activity) {
        let heap = &vm.memory.heap;
        self.collector.tracing.with(|tracing| {
            let cpu_time = || platform().cpu_time(current_task());
            if let Some(since) = tracing.since.take() {
                let spent = cpu_time().saturating_sub(since);
                tracing.total += spent;
                tracing.current.1 += spent;
                tracing.worst = tracing.worst.max(tracing.current.1);
            }
            if tracing.current.0 != heap.cycles() {
                tracing.current = (heap.cycles(), Duration::ZERO);
                tracing.last_end = Some(self.log.since_start(platform().now()));
            }
            tracing.since = (activity == Activity::Tracing).then(cpu_time);
        });
        self.collector.activity.store(activity as u8, Relaxed);
        if self.records_events() {
            self.note(event_for(activity as u8));
            self.note_area_use(vm, Area::Heap);
            if self.granted.load(Relaxed) + self.denied.load(Relaxed) > 0 {
                self.note(EventKind::NonCriticalLimit {
                    bytes: heap.size().0.saturating_sub(heap.held_back().0),
                });
            }
        }
    }

    /// The most CPU time that a trace, or a cycle of copying, has taken.
    pub fn worst_cycle_cost(&self) -> Duration {
        self.collector.tracing.with(|tracing| tracing.worst).max(self.steps.worst_cycle())
    }

    /// The longest that the collector has held up a thread that woke, or under copying the bound on a step if that is more.
    pub fn preemption_latency(&self, vm: &Vm) -> Duration {
        let bound = if vm.options.moves_objects() { vm.options.slowed(LONGEST_STEP) } else { Duration::ZERO };
        self.steps.longest_step().max(bound)
    }

    pub(super) fn collector_totals(&self, vm: &Vm) -> report::Collector {
        let options = &vm.options.collector;
        let (tracing_time, worst_tracing_cost, last_cycle_end) =
            self.collector.tracing.with(|tracing| (tracing.total, tracing.worst, tracing.last_end));
        report::Collector {
            priority: options.priority.0,
            period: options.period,
            cycles: vm.memory.heap.cycles(),
            last_cycle_end,
            cpu_time: platform().cpu_time(TaskId(self.collector.task.load(Relaxed))),
            tracing_time,
            worst_tracing_cost,
            copying: vm.options.moves_objects().then(|| report::Copying {
                is_idle: options.schedule == Schedule::Idle,
                capacity: options.capacity,
                worst_cycle_cost: self.steps.worst_cycle(),
                steps: self.steps.steps(),
                longest_step: self.steps.longest_step(),
                step_p999: self.steps.step_p999(),
            }),
        }
    }
}
