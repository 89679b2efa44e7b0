//! One thread's totals, from its creation until they are entered in the record.

use super::Recorder;
use super::firings::Firings;
use super::releases::{Backlog, Releases, Usage};
use super::uncaught::Failure;
use crate::Priority;
use crate::memory::Area;
use crate::platform::{Instant, platform};
use crate::runtime::deadlock::ExplicitLocks;
use crate::threads::Thread;
use rtvm_report as report;
use std::time::Duration;

/// Later threads are added up in one entry, but for as many again that went wrong.
const MAX_THREADS: usize = 1000;

#[derive(Default)]
pub struct Account {
    pub totals: report::Thread,
    pub allocation_rate: i64,
    pub explicit_locks: ExplicitLocks,
    pub(super) backlog: Backlog,
    pub(super) failure: Failure,
    faults_before_first_release: Option<u64>,
    /// Its CPU time when it died or the run ended. From then on that and its releases count no more.
    final_cpu_time: Option<Duration>,
    is_closed: bool,
}

impl Account {
    pub fn new(name: String, priority: Priority) -> Account {
        Account {
            totals: report::Thread { name, priority: priority.0, ..Default::default() },
            failure: Failure::with_room(),
            ..Account::default()
        }
    }

    /// Hears of the thread's own priority, which leaves out what it inherits, and ceilings.
    pub fn note_priority(&mut self, priority: Priority) {
        let totals = &mut self.totals;
        if std::mem::replace(&mut totals.priority, priority.0) == Priority::PLAIN.0 {
            totals.gc_waits_while_plain = totals.gc_waits;
            totals.console_waits_while_plain = totals.console_waits;
        }
    }
}

impl Thread {
    /// Only the thread itself can ask this.
    fn own_usage(&self) -> Usage {
        Usage { cpu_time: platform().cpu_time(self.task()), allocated_bytes: self.mutator.allocated_bytes() }
    }
}

impl Recorder {
    /// Returns the new thread's number.
    pub fn add_thread(&self) -> u32 {
        self.threads.with(|threads| {
            if threads.len() <= MAX_THREADS {
                threads.push(report::Thread { name: "other threads".into(), ..Default::default() });
            }
            (threads.len() - 1).min(MAX_THREADS) as u32
        })
    }

    /// Does something to a thread's releases, unless they count no more.
    pub fn with_releases<R>(&self, thread: &Thread, body: impl FnOnce(&mut Releases) -> R) -> Option<R> {
        thread.account.with(|account| self.releases_in(account, thread).as_mut().map(body))
    }

    fn releases_in<'a>(&'a self, account: &'a mut Account, thread: &Thread) -> Option<Releases<'a>> {
        let Account { backlog, totals, final_cpu_time, .. } = account;
        final_cpu_time.is_none().then_some(Releases {
            backlog,
            totals,
            log: &self.log,
            thread: thread.record_number(),
        })
    }

    /// Called when a thread that is to run handlers has been made.
    pub fn prepare_for_firings(&self, thread: &Thread) {
        let firings = Firings::with_room();
        self.with_releases(thread, |releases| releases.prepare_for_firings(firings));
    }

    /// Has `begin` start a release of the caller's, or another round of one.
    pub fn note_release(&self, thread: &Thread, begin: impl FnOnce(&mut Releases, Usage)) {
        let usage = thread.own_usage();
        thread.account.with(|account| {
            account.faults_before_first_release.get_or_insert_with(|| platform().page_faults());
            self.releases_in(account, thread).map(|mut releases| begin(&mut releases, usage))
        });
    }

    pub fn note_completion(&self, thread: &Thread) {
        let (now, usage) = (platform().now(), thread.own_usage());
        if self.with_releases(thread, |releases| releases.complete(now, usage)) == Some(true) {
            self.note_page_faults(thread);
            self.note_area_use(thread.vm, Area::Heap);
            if thread.area.get() != Area::Heap {
                self.note_area_use(thread.vm, thread.area.get());
            }
        }
    }

    /// Brings the caller's count of page faults up to date.
    pub fn note_page_faults(&self, thread: &Thread) {
        thread.account.with(|account| {
            account.totals.page_faults =
                account.faults_before_first_release.map_or(0, |before| platform().page_faults() - before);
        });
    }

    /// Judges a thread's releases as they stand at `end`. Those that it has later do not count.
    pub(super) fn judge(&self, thread: &Thread, end: Instant) {
        let usage = self.usage_of(thread);
        thread.account.with(|account| {
            if let Some(mut releases) = self.releases_in(account, thread) {
                releases.conclude(end, usage);
            }
            account.final_cpu_time.get_or_insert(usage.cpu_time);
        });
    }

    fn usage_of(&self, thread: &Thread) -> Usage {
        let allocated_bytes = thread.inspect(|| {
            // Otherwise a scope tells of its use only when it is left, or a release completes in it.
            for scope in thread.scopes.visible().filter_map(Area::scope) {
                self.note_scope_peak(scope.number.get(), scope.peak());
            }
            thread.mutator.allocated_bytes()
        });
        let allocated_bytes = allocated_bytes
            .unwrap_or_else(|| if thread.is_attached() { thread.mutator.finished_bytes() } else { 0 });
        Usage { cpu_time: thread.cpu_time(thread.handle()), allocated_bytes }
    }

    /// Enters a thread's totals in the record, when it ends or the run does.
    pub fn close_account(&self, thread: &Thread, is_own: bool) {
        if is_own {
            self.note_completion(thread);
        }
        let Usage { cpu_time, allocated_bytes } = self.usage_of(thread);
        let totals = thread.account.with(|account| {
            thread.vm.memory.heap.limit().declare_rate(-std::mem::take(&mut account.allocation_rate));
            let was_closed = std::mem::replace(&mut account.is_closed, true);
            (!was_closed).then(|| report::Thread {
                cpu_time: account.final_cpu_time.unwrap_or(cpu_time),
                allocated_bytes,
                first_handler_exception: account.failure.first_survived(),
                ..account.totals.clone()
            })
        });
        let (Some(totals), number) = (totals, thread.record_number() as usize) else { return };
        let went_wrong =
            totals.died.is_some() || totals.deadlocked || totals.cut_short || totals.deadline_misses > 0;
        self.threads.with(|threads| match number {
            ..MAX_THREADS => threads[number] = totals,
            _ if went_wrong && threads.len() <= 2 * MAX_THREADS => threads.push(totals),
            _ => add_up(&mut threads[number], totals),
        });
    }
}

fn add_up(sum: &mut report::Thread, totals: report::Thread) {
    sum.releases += totals.releases;
    sum.releases_not_started += totals.releases_not_started;
    sum.releases_not_finished += totals.releases_not_finished;
    sum.deadline_misses += totals.deadline_misses;
    sum.page_faults += totals.page_faults;
    sum.cpu_time += totals.cpu_time;
    sum.allocated_bytes += totals.allocated_bytes;
    sum.handler_exceptions += totals.handler_exceptions;
    let (gc_waits, console_waits) = match totals.priority {
        0 => (totals.gc_waits, totals.console_waits),
        _ => (totals.gc_waits_while_plain, totals.console_waits_while_plain),
    };
    sum.gc_waits += totals.gc_waits;
    sum.gc_waits_while_plain += gc_waits;
    sum.console_waits += totals.console_waits;
    sum.console_waits_while_plain += console_waits;
    sum.priority = sum.priority.max(totals.priority);
    sum.worst_response = sum.worst_response.max(totals.worst_response);
    sum.worst_cost = sum.worst_cost.max(totals.worst_cost);
    sum.worst_allocation_bytes = sum.worst_allocation_bytes.max(totals.worst_allocation_bytes);
    sum.deadlocked |= totals.deadlocked;
    sum.died = sum.died.take().or(totals.died);
    sum.first_handler_exception = sum.first_handler_exception.take().or(totals.first_handler_exception);
}
