//! Keeps the totals of a run and, if asked, its events. Noting an event takes no lock and no memory.

use super::Vm;
use super::step_times::StepTimes;
use crate::memory::heap::Activity;
use crate::memory::{Area, ObjectRef};
use crate::platform::{Instant, Locked, TaskId, platform};
use crate::threads::Thread;
use crate::{Priority, Schedule};
use rtvm_report::{self as report, Event, EventKind, Record};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU8, AtomicU32, AtomicU64, AtomicUsize};
use std::time::Duration;

const MAX_EVENTS: usize = 500_000;
/// Later threads are added up in one entry. Later scopes and counters are left out.
const MAX_THREADS: usize = 1000;
const MAX_SCOPES: usize = 256;
const MAX_COUNTERS: usize = 256;
const IMMORTAL_AREA: u32 = 1;

/// A thread's totals, and its release.
#[derive(Default)]
pub struct Account {
    pub totals: report::Thread,
    pub allocation_rate: i64,
    release: Option<Release>,
    faults_before_first_release: Option<u64>,
    is_closed: bool,
}

struct Release {
    due: Instant,
    deadline: Instant,
    cpu_time: Duration,
    allocated_bytes: u64,
}

impl Account {
    pub fn new(name: String, priority: Priority) -> Account {
        Account {
            totals: report::Thread { name, priority: priority.0, ..Default::default() },
            ..Account::default()
        }
    }
}

#[derive(Default)]
struct Scope {
    /// The kind and the size.
    description: OnceLock<(&'static str, u32)>,
    peak: AtomicU32,
}

#[derive(Default)]
struct Tracing {
    /// The collector's CPU time when it last went on with a trace.
    since: Option<Duration>,
    total: Duration,
    /// The number of the trace, and what it has taken.
    current: (u64, Duration),
    worst: Duration,
}

#[derive(Default)]
pub struct Recorder {
    start: AtomicI64,
    events: Vec<OnceLock<Event>>,
    event_count: AtomicUsize,
    threads: Locked<Vec<report::Thread>>,
    scopes: Vec<Scope>,
    counters: Locked<Vec<ObjectRef>>,
    collector: AtomicU32,
    activity: AtomicU8,
    tracing: Locked<Tracing>,
    pub steps: StepTimes,
    pub granted: AtomicU64,
    pub denied: AtomicU64,
}

impl Thread {
    pub fn record_number(&self) -> u32 {
        self.number.load(Relaxed)
    }
}

impl Recorder {
    pub fn new(with_events: bool) -> Recorder {
        Recorder {
            events: (0..if with_events { MAX_EVENTS } else { 0 }).map(|_| OnceLock::new()).collect(),
            threads: Locked::new(Vec::new()),
            scopes: (0..MAX_SCOPES).map(|_| Scope::default()).collect(),
            counters: Locked::new(Vec::with_capacity(MAX_COUNTERS)),
            activity: AtomicU8::new(Activity::Resting as u8),
            ..Recorder::default()
        }
    }

    pub fn begin(&self, start: Instant, collector: TaskId) {
        self.start.store(start.0, Relaxed);
        self.collector.store(collector.0, Relaxed);
    }

    pub fn records_events(&self) -> bool {
        !self.events.is_empty()
    }

    fn since_start(&self, time: Instant) -> Duration {
        time.since(Instant(self.start.load(Relaxed)))
    }

    pub fn note(&self, kind: EventKind) {
        if self.records_events() {
            self.note_at(platform().now(), kind);
        }
    }

    fn note_at(&self, time: Instant, kind: EventKind) {
        if let Some(place) =
            self.records_events().then(|| self.events.get(self.event_count.fetch_add(1, Relaxed))).flatten()
        {
            place.get_or_init(|| Event { time: self.since_start(time), kind });
        }
    }

    /// Returns the new thread's number.
    pub fn add_thread(&self) -> u32 {
        self.threads.with(|threads| {
            if threads.len() <= MAX_THREADS {
                threads.push(report::Thread { name: "other threads".into(), ..Default::default() });
            }
            threads.len() as u32 - 1
        })
    }

    pub fn note_release(&self, thread: &Thread, due: Instant, deadline: Instant) {
        let (cpu_time, allocated_bytes) =
            (platform().cpu_time(thread.task()), thread.mutator.allocated_bytes());
        thread.account.with(|account| {
            account.totals.releases += 1;
            account.faults_before_first_release.get_or_insert_with(|| platform().page_faults());
            account.release = Some(Release { due, deadline, cpu_time, allocated_bytes });
        });
        let deadline = (deadline != Instant::NEVER).then(|| self.since_start(deadline));
        self.note(EventKind::Released {
            thread: thread.record_number(),
            due: self.since_start(due),
            deadline,
        });
    }

    pub fn note_completion(&self, thread: &Thread) {
        let (now, cpu_time) = (platform().now(), platform().cpu_time(thread.task()));
        let was_released = thread.account.with(|account| {
            let (release, totals) = (account.release.take()?, &mut account.totals);
            totals.deadline_misses += u64::from(now > release.deadline);
            totals.worst_response = totals.worst_response.max(now.since(release.due));
            totals.worst_cost = totals.worst_cost.max(cpu_time.saturating_sub(release.cpu_time));
            let allocated_bytes = thread.mutator.allocated_bytes().saturating_sub(release.allocated_bytes);
            totals.worst_allocation_bytes = totals.worst_allocation_bytes.max(allocated_bytes);
            Some(())
        });
        if was_released.is_some() {
            self.note_page_faults(thread);
            self.note_at(now, EventKind::Completed { thread: thread.record_number() });
            self.note_area_use(thread.vm, Area::Heap);
            Some(thread.area.get())
                .filter(|&area| area != Area::Heap)
                .inspect(|&area| self.note_area_use(thread.vm, area));
        }
    }

    /// Brings the caller's count of page faults up to date.
    pub fn note_page_faults(&self, thread: &Thread) {
        thread.account.with(|account| {
            account.totals.page_faults =
                account.faults_before_first_release.map_or(0, |before| platform().page_faults() - before);
        });
    }

    /// Enters a thread's totals in the record, when it ends or the run does.
    pub fn close_account(&self, thread: &Thread, is_own: bool) {
        let (now, cpu_time) = (platform().now(), thread.cpu_time(thread.handle()));
        if is_own {
            self.note_completion(thread);
        }
        let totals = thread.account.with(|account| {
            thread.vm.memory.heap.limit().declare_rate(-std::mem::take(&mut account.allocation_rate));
            let is_late = account.release.as_ref().is_some_and(|release| now > release.deadline);
            let (deadline_misses, allocated_bytes) =
                (account.totals.deadline_misses + u64::from(is_late), thread.mutator.finished_bytes());
            let was_closed = std::mem::replace(&mut account.is_closed, true);
            (!was_closed).then(|| report::Thread {
                deadline_misses,
                cpu_time,
                allocated_bytes,
                ..account.totals.clone()
            })
        });
        let (Some(totals), number) = (totals, thread.record_number() as usize) else { return };
        self.threads.with(|threads| {
            let entry = &mut threads[number];
            if number < MAX_THREADS {
                return *entry = totals;
            }
            entry.releases += totals.releases;
            entry.deadline_misses += totals.deadline_misses;
            entry.gc_waits += totals.gc_waits;
            entry.page_faults += totals.page_faults;
            entry.console_waits += totals.console_waits;
            entry.cpu_time += totals.cpu_time;
            entry.allocated_bytes += totals.allocated_bytes;
            entry.worst_response = entry.worst_response.max(totals.worst_response);
        });
    }

    pub fn add_scope(&self, number: u32, kind: &'static str, size: u32) {
        self.scopes.get(number as usize - 1).map(|scope| scope.description.set((kind, size)));
    }

    pub fn note_scope_use(&self, number: u32, consumed: u32, peak: u32) {
        if let Some(scope) = self.scopes.get(number as usize - 1) {
            if peak > scope.peak.load(Relaxed) {
                scope.peak.store(peak, Relaxed);
            }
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

    /// Called by the collector.
    pub fn note_collector(&self, vm: &Vm, activity: Activity) {
        let heap = &vm.memory.heap;
        self.tracing.with(|tracing| {
            let cpu_time = || platform().cpu_time(crate::platform::current_task());
            if let Some(since) = tracing.since.take() {
                let spent = cpu_time().saturating_sub(since);
                tracing.total += spent;
                tracing.current.1 += spent;
                tracing.worst = tracing.worst.max(tracing.current.1);
            }
            if tracing.current.0 != heap.cycles() {
                tracing.current = (heap.cycles(), Duration::ZERO);
            }
            tracing.since = (activity == Activity::Tracing).then(cpu_time);
        });
        self.activity.store(activity as u8, Relaxed);
        if self.records_events() {
            self.note(collector_event(activity as u8));
            self.note_area_use(vm, Area::Heap);
            if self.granted.load(Relaxed) + self.denied.load(Relaxed) > 0 {
                self.note(EventKind::NonCriticalLimit {
                    bytes: heap.size().0.saturating_sub(heap.held_back().0),
                });
            }
        }
    }

    /// Called by the simulated scheduler.
    pub fn note_switch(&self, vm: &Vm, from: Option<TaskId>, to: Option<TaskId>, now: Instant) {
        let activity = self.activity.load(Relaxed);
        for (task, resumes) in [(from, false), (to, true)] {
            let Some(task) = task.filter(|_| self.records_events()) else { continue };
            if task.0 == self.collector.load(Relaxed) && activity != Activity::Resting as u8 {
                self.note_at(
                    now,
                    if resumes { collector_event(activity) } else { EventKind::CollectorStopped },
                );
            } else if let Some(thread) =
                vm.threads.all().find(|thread| thread.task() == task).map(Thread::record_number)
            {
                self.note_at(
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

    pub fn gather(&self, vm: &Vm, end: Instant) -> Record {
        vm.threads
            .all()
            .filter(|thread| thread.is_alive())
            .for_each(|thread| self.close_account(thread, false));
        let (heap, immortal, options) = (&vm.memory.heap, &vm.memory.immortal, &vm.options.collector);
        let totals = heap.totals();
        let area =
            |name: String, size_bytes: u64, peak_bytes: u64| report::Area { name, size_bytes, peak_bytes };
        let mut areas = vec![
            area("heap".into(), totals.size_bytes, totals.peak_bytes),
            area("immortal".into(), immortal.size.0, immortal.consumed().0),
        ];
        for (number, scope) in (1..).zip(&self.scopes) {
            let Some(&(kind, size)) = scope.description.get() else { break };
            areas.push(area(format!("{kind} #{number}"), size.into(), scope.peak.load(Relaxed).into()));
        }
        let (tracing_time, worst_tracing_cost) = self.tracing.with(|tracing| (tracing.total, tracing.worst));
        let (duration, event_count) = (self.since_start(end), self.event_count.load(Relaxed));
        let events = self.events.iter().take(event_count).filter_map(OnceLock::get);
        Record {
            program: vm.world().classes[vm.world().methods[vm.linked.main].class].java_name(),
            simulated: vm.options.simulate,
            duration,
            threads: self.threads.with(|threads| threads.clone()),
            heap: totals,
            collector: report::Collector {
                priority: options.priority.0,
                period: options.period,
                cycles: heap.cycles(),
                cpu_time: platform().cpu_time(TaskId(self.collector.load(Relaxed))),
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
            },
            non_critical: report::NonCritical {
                granted: self.granted.load(Relaxed),
                denied: self.denied.load(Relaxed),
            },
            areas,
            counters: self
                .counters
                .with(|names| names.iter().map(|&name| vm.image.strings.text(name)).collect()),
            events: events.filter(|event| event.time <= duration).copied().collect(),
            dropped_events: event_count.saturating_sub(self.events.len()) as u64,
        }
    }
}

fn collector_event(activity: u8) -> EventKind {
    match activity {
        _ if activity == Activity::Reclaiming as u8 => EventKind::Reclaiming,
        _ if activity == Activity::Tracing as u8 => EventKind::Tracing,
        _ => EventKind::CollectorStopped,
    }
}
