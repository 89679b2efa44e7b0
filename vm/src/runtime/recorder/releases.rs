//! Judges the releases of one thread against their deadlines.
//!
//! A thread that starves or hangs cannot report on itself. So the library says beforehand which releases will fall due,
//! and each leaves that backlog in just one way: it begins, or it is given up. It is judged when it completes or is given
//! up, and at no other time, so none counts twice. The end of the thread, or of the run, gives up all that is left.

use super::events::Log;
use super::firings::Firings;
use super::series::Series;
use crate::platform::Instant;
use rtvm_report::{self as report, EventKind};
use std::time::Duration;

/// What a thread has used since its start.
#[derive(Clone, Copy)]
pub struct Usage {
    pub cpu_time: Duration,
    pub allocated_bytes: u64,
}

struct UnderWay {
    due: Instant,
    deadline: Instant,
    usage_before: Usage,
}

/// The releases that have not been judged.
#[derive(Default)]
pub struct Backlog {
    under_way: Option<UnderWay>,
    /// The earliest of a thread's own releases that has not begun. More follow if it has a period.
    next_due: Option<Instant>,
    firings: Firings,
    has_releases: bool,
}

/// A backlog, with the places where its verdicts go.
pub struct Releases<'a> {
    pub backlog: &'a mut Backlog,
    pub totals: &'a mut report::Thread,
    pub log: &'a Log,
    pub thread: u32,
}

impl Backlog {
    pub fn is_between_releases(&self) -> bool {
        self.has_releases && self.under_way.is_none()
    }
}

impl Releases<'_> {
    fn relative_deadline(&self) -> Duration {
        self.totals.deadline.unwrap_or(Duration::MAX)
    }

    fn deadline_in_log(&self, deadline: Instant) -> Option<Duration> {
        (deadline != Instant::NEVER).then(|| self.log.since_start(deadline))
    }

    /// Puts these releases in the place of those that were expected.
    pub fn expect(&mut self, first: Instant) {
        self.backlog.next_due = Some(first);
        self.backlog.has_releases = true;
    }

    pub fn prepare_for_firings(&mut self, firings: Firings) {
        self.backlog.firings = firings;
        self.backlog.has_releases = true;
    }

    pub fn add_firing(&mut self, time: Instant) {
        self.backlog.firings.add(time, self.relative_deadline());
    }

    /// Moves the newest firing to this time, and its deadline with it.
    pub fn replace_firing(&mut self, time: Instant) {
        let deadline = time + self.relative_deadline();
        if self.backlog.firings.drop_newest() {
            self.add_firing(time);
        } else if let Some(release) = &mut self.backlog.under_way {
            (release.due, release.deadline) = (time, deadline);
            let (due, deadline) = (self.log.since_start(time), self.deadline_in_log(deadline));
            self.log.note(EventKind::Postponed { thread: self.thread, due, deadline });
        }
    }

    /// Begins a release of a thread's own.
    pub fn begin_expected(&mut self, due: Instant, usage: Usage) {
        self.backlog.next_due = self.totals.period.map(|period| due + period);
        self.begin(due, usage);
    }

    /// Begins the oldest firing. The library's `time` for it is exact, where it has kept one.
    pub fn begin_firing(&mut self, time: Option<Instant>, usage: Usage) {
        if let Some(oldest) = self.backlog.firings.take_oldest(1) {
            self.begin(time.unwrap_or(oldest.first), usage);
        }
    }

    fn begin(&mut self, due: Instant, usage_before: Usage) {
        let deadline = due + self.relative_deadline();
        self.totals.releases += 1;
        self.backlog.under_way = Some(UnderWay { due, deadline, usage_before });
        let (due, deadline) = (self.log.since_start(due), self.deadline_in_log(deadline));
        self.log.note(EventKind::Released { thread: self.thread, due, deadline });
    }

    /// False if no release was under way.
    pub fn complete(&mut self, now: Instant, usage: Usage) -> bool {
        let was_under_way = self.judge_under_way(now, usage);
        if was_under_way {
            self.log.note_at(now, EventKind::Completed { thread: self.thread });
        }
        was_under_way
    }

    /// A late release takes in the next round of the thread's loop. The two together would seem to cost twice as much.
    pub fn end_round(&mut self, usage: Usage) {
        let Some(release) = &mut self.backlog.under_way else { return };
        let (before, totals) = (std::mem::replace(&mut release.usage_before, usage), &mut *self.totals);
        totals.worst_cost = totals.worst_cost.max(usage.cpu_time.saturating_sub(before.cpu_time));
        let allocated_bytes = usage.allocated_bytes.saturating_sub(before.allocated_bytes);
        totals.worst_allocation_bytes = totals.worst_allocation_bytes.max(allocated_bytes);
    }

    fn judge_under_way(&mut self, now: Instant, usage: Usage) -> bool {
        self.end_round(usage);
        let Some(UnderWay { due, deadline, .. }) = self.backlog.under_way.take() else { return false };
        self.totals.deadline_misses += u64::from(now > deadline);
        self.totals.worst_response = self.totals.worst_response.max(now.since(due));
        true
    }

    /// None of the thread's own releases that have not begun ever will.
    pub fn give_up_expected(&mut self, now: Instant) {
        let first = self.backlog.next_due.take();
        if let Some(due) = first.and_then(|first| Series::periodic(first, self.totals.period, now)) {
            self.give_up(due, now);
        }
    }

    /// The oldest firings get no release of their own.
    pub fn give_up_firings(&mut self, mut count: u64, now: Instant) {
        while let Some(oldest) = self.backlog.firings.take_oldest(count) {
            count -= oldest.count;
            self.give_up(oldest, now);
        }
    }

    fn give_up(&mut self, due: Series, now: Instant) {
        let (deadline, totals) = (self.relative_deadline(), &mut *self.totals);
        totals.worst_response = totals.worst_response.max(now.since(due.first));
        let Some(Series { first, last, count }) = due.older_than(deadline, now) else { return };
        totals.releases += count;
        totals.releases_not_started += count;
        totals.deadline_misses += count;
        let (first_due, last_due) = (self.log.since_start(first), self.log.since_start(last));
        let kind = EventKind::NeverStarted { thread: self.thread, count, first_due, last_due, deadline };
        self.log.note_at(now, kind);
    }

    /// Judges all that is left, as it stands at `end`.
    pub fn conclude(&mut self, end: Instant, usage: Usage) {
        self.totals.releases_not_finished += u64::from(self.judge_under_way(end, usage));
        self.give_up_expected(end);
        self.give_up_firings(u64::MAX, end);
    }
}
