//! Keeps the totals of a run and, if asked, its events, and gathers both into the record.

mod account;
mod collector;
mod events;
mod firings;
mod releases;
mod series;
mod uncaught;

pub use account::Account;
pub use releases::Releases;

use super::step_times::StepTimes;
use super::{Vm, deadlock};
use crate::memory::{Area, ObjectRef};
use crate::platform::{Instant, Locked, TaskId};
use crate::threads::{Thread, WaitState};
use collector::CollectorAccount;
use events::Log;
use rtvm_report::{self as report, EventKind, Record};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};

/// Later scopes and counters are left out.
const MAX_SCOPES: usize = 256;
const MAX_COUNTERS: usize = 256;
const IMMORTAL_AREA: u32 = 1;

#[derive(Default)]
struct Scope {
    /// The kind and the size.
    description: OnceLock<(&'static str, u32)>,
    peak: AtomicU32,
}

#[derive(Default)]
pub struct Recorder {
    log: Log,
    threads: Locked<Vec<report::Thread>>,
    scopes: Vec<Scope>,
    counters: Locked<Vec<ObjectRef>>,
    collector: CollectorAccount,
    pub steps: StepTimes,
    pub granted: AtomicU64,
    pub denied: AtomicU64,
}

impl Thread {
    pub fn record_number(&self) -> u32 {
        self.number.load(Relaxed)
    }
}

fn living_threads(vm: &Vm) -> impl Iterator<Item = &'static Thread> {
    vm.threads.all().filter(|thread| thread.is_alive())
}

impl Recorder {
    pub fn new(with_events: bool) -> Recorder {
        Recorder {
            log: Log::new(with_events),
            scopes: (0..MAX_SCOPES).map(|_| Scope::default()).collect(),
            counters: Locked::new(Vec::with_capacity(MAX_COUNTERS)),
            ..Recorder::default()
        }
    }

    pub fn begin(&self, start: Instant, collector: TaskId) {
        self.log.begin(start);
        self.collector.begin(collector);
    }

    pub fn records_events(&self) -> bool {
        self.log.is_on()
    }

    pub fn note(&self, kind: EventKind) {
        self.log.note(kind);
    }

    pub fn add_scope(&self, number: u32, kind: &'static str, size: u32) {
        self.scopes.get(number as usize - 1).map(|scope| scope.description.set((kind, size)));
    }

    /// False for a scope that the record leaves out.
    fn note_scope_peak(&self, number: u32, peak: u32) -> bool {
        let Some(scope) = self.scopes.get(number as usize - 1) else { return false };
        if peak > scope.peak.load(Relaxed) {
            scope.peak.fetch_max(peak, Relaxed);
        }
        true
    }

    pub fn note_scope_use(&self, number: u32, consumed: u32, peak: u32) {
        if self.note_scope_peak(number, peak) {
            self.note(EventKind::AreaUse { area: IMMORTAL_AREA + number, bytes: consumed.into() });
        }
    }

    pub fn note_area_use(&self, vm: &Vm, area: Area) {
        let heap = &vm.memory.heap;
        match area {
            Area::Heap => self.note(EventKind::AreaUse { area: report::Area::HEAP, bytes: heap.used().0 }),
            Area::Immortal => {
                self.note(EventKind::AreaUse { area: IMMORTAL_AREA, bytes: vm.memory.immortal.consumed().0 })
            }
            Area::Scope(scope) => self.note_scope_use(scope.number.get(), scope.consumed(), scope.peak()),
        }
    }

    pub fn note_counter(&self, vm: &Vm, name: ObjectRef, value: f64) {
        let strings = &vm.image.strings;
        let counter = self.counters.with(|names| {
            names
                .iter()
                .position(|&known| known == name || strings.units(known).eq(strings.units(name)))
                .or_else(|| {
                    let kept = (names.len() < MAX_COUNTERS)
                        .then(|| strings.intern(&vm.memory, strings.units(name)))??;
                    names.push(kept);
                    Some(names.len() - 1)
                })
        });
        counter.inspect(|&counter| self.note(EventKind::Counter { counter: counter as u32, value }));
    }

    /// Called by the simulated scheduler.
    pub fn note_switch(&self, vm: &Vm, from: Option<TaskId>, to: Option<TaskId>, now: Instant) {
        for (task, resumes) in [(from, false), (to, true)] {
            let Some(task) = task.filter(|_| self.records_events()) else { continue };
            if let Some(work) = self.collector.resumption(task) {
                self.log.note_at(now, if resumes { work } else { EventKind::CollectorStopped });
            } else if let Some(thread) =
                vm.threads.all().find(|thread| thread.task() == task).map(Thread::record_number)
            {
                self.log.note_at(
                    now,
                    if resumes { EventKind::Resumed { thread } } else { EventKind::Suspended { thread } },
                );
            }
        }
    }

    /// Marks the first and the last instant of a simulated thread, at which the scheduler does not know it as Java's.
    pub fn note_life(&self, thread: &Thread, begins: bool) {
        let (is_simulated, thread) = (thread.vm.options.simulate, thread.record_number());
        if is_simulated {
            self.note(if begins { EventKind::Resumed { thread } } else { EventKind::Suspended { thread } });
        }
    }

    /// Judges the releases of all threads as they stand at `end`. What shutdown hooks then do to them does not count.
    pub fn note_end(&self, vm: &Vm, end: Instant) {
        living_threads(vm).for_each(|thread| self.judge(thread, end));
    }

    /// Marks the threads that can never go on, and describes what they wait for.
    fn note_deadlock(&self, vm: &Vm) -> Option<String> {
        let in_rings = deadlock::threads_in_rings(vm);
        if in_rings.is_empty() && !vm.ending.deadlocked.load(SeqCst) {
            return None;
        }
        for thread in living_threads(vm) {
            let is_stuck = match thread.wait_state() {
                _ if !in_rings.is_empty() => in_rings.contains(&thread.lock_id),
                // A thread that runs handlers, or has been descheduled, waits without a limit when all is well.
                WaitState::Waiting => !thread.account.with(|account| account.backlog.is_between_releases()),
                state => state == WaitState::Blocked,
            };
            thread.account.with(|account| account.totals.deadlocked = is_stuck);
        }
        Some(deadlock::describe(vm))
    }

    pub fn gather(&self, vm: &Vm, end: Instant) -> Record {
        let deadlock = self.note_deadlock(vm);
        self.note_end(vm, end);
        living_threads(vm).for_each(|thread| self.close_account(thread, false));
        let threads = self.threads.with(|threads| threads.clone());
        // The heap's own count includes what threads have taken and not used.
        let allocated_bytes = threads.iter().map(|thread| thread.allocated_bytes).sum();
        let mut heap = report::Heap { allocated_bytes, ..vm.memory.heap.totals() };
        heap.freed_by_tracing_bytes = heap.freed_by_tracing_bytes.min(allocated_bytes);
        let duration = self.log.since_start(end);
        Record {
            program: vm.world().classes[vm.world().methods[vm.linked.main].class].java_name(),
            simulated: vm.options.simulate,
            duration,
            // The status is not settled until the output has been written.
            exit_status: 0,
            deadlock,
            threads,
            areas: self.areas(vm, &heap),
            heap,
            collector: self.collector_totals(vm),
            non_critical: report::NonCritical {
                granted: self.granted.load(Relaxed),
                denied: self.denied.load(Relaxed),
            },
            counters: self
                .counters
                .with(|names| names.iter().map(|&name| vm.image.strings.text(name)).collect()),
            events: self.log.events_until(duration),
            dropped_events: self.log.dropped(),
        }
    }

    fn areas(&self, vm: &Vm, heap: &report::Heap) -> Vec<report::Area> {
        let immortal = &vm.memory.immortal;
        let area =
            |name: String, size_bytes: u64, peak_bytes: u64| report::Area { name, size_bytes, peak_bytes };
        let mut areas = vec![
            area("heap".into(), heap.size_bytes, heap.peak_bytes),
            area("immortal".into(), immortal.size.0, immortal.consumed().0),
        ];
        for (number, scope) in (1..).zip(&self.scopes) {
            let Some(&(kind, size)) = scope.description.get() else { break };
            areas.push(area(format!("{kind} #{number}"), size.into(), scope.peak.load(Relaxed).into()));
        }
        areas
    }
}
