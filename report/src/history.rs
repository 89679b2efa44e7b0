//! Sorts a record's events, and pairs them into the stretches of time and the series that people look at.
//!
//! An event that has lost its partner, or names something that the record does not list, is left out.

use std::time::Duration;

use crate::record::{EventKind, Record};

#[derive(Clone, Copy)]
pub struct Span {
    pub start: Duration,
    pub end: Duration,
}

#[derive(Clone, Copy)]
pub struct Release {
    pub due: Duration,
    pub deadline: Option<Duration>,
    pub work: Span,
    /// If not, the end of the run cut it short.
    pub completed: bool,
}

impl Release {
    pub fn response(&self) -> Duration {
        self.work.end.saturating_sub(self.due)
    }

    pub fn missed_deadline(&self) -> Option<Duration> {
        self.deadline.filter(|&deadline| deadline < self.work.end)
    }
}

/// Releases at even spacing that missed their deadlines and never began.
#[derive(Clone, Copy)]
pub struct Starved {
    pub count: u64,
    pub first_due: Duration,
    last_due: Duration,
    /// Relative to each release.
    deadline: Duration,
    pub given_up: Duration,
}

impl Starved {
    pub fn deadline_of(&self, index: u64) -> Duration {
        let spread = self.last_due.saturating_sub(self.first_due).as_nanos();
        let offset = spread.saturating_mul(index.into()) / u128::from(self.count.saturating_sub(1)).max(1);
        let due = self.first_due.saturating_add(Duration::from_nanos(offset.try_into().unwrap_or(u64::MAX)));
        due.saturating_add(self.deadline)
    }
}

/// Stretches of time that follow one another.
#[derive(Clone, Default)]
pub struct Spans {
    pub closed: Vec<Span>,
    open: Option<Duration>,
}

impl Spans {
    fn close(&mut self, end: Duration) {
        self.closed.extend(self.open.take().map(|start| Span { start, end }));
    }
}

#[derive(Clone, Default)]
pub struct ThreadHistory {
    pub releases: Vec<Release>,
    under_way: Option<Release>,
    pub starved: Vec<Starved>,
    pub handler_exceptions: Vec<Duration>,
    pub promotions: Vec<Duration>,
    /// Empty unless the run tells when threads have the processor.
    pub running: Spans,
    pub waiting: Spans,
}

impl ThreadHistory {
    pub fn completed(&self) -> impl Iterator<Item = &Release> + Clone {
        self.releases.iter().filter(|release| release.completed)
    }

    fn end_release(&mut self, end: Duration, completed: bool) {
        let ended = |release: Release| Release { work: Span { end, ..release.work }, completed, ..release };
        self.releases.extend(self.under_way.take().map(ended));
    }
}

/// A value, from each time on. NaN is no value.
pub type Series = Vec<(Duration, f64)>;

#[derive(Default)]
pub struct History {
    /// The end of the run, or of its events if that is later.
    pub end: Duration,
    /// When the recording became full, if it did. Nothing is known of the time after that.
    pub cut_off: Option<Duration>,
    /// These three lists match the record's.
    pub threads: Vec<ThreadHistory>,
    pub areas: Vec<Series>,
    pub counters: Vec<Series>,
    pub reclaiming: Spans,
    pub tracing: Spans,
    pub promotions: Vec<Duration>,
    pub non_critical_limit: Series,
    pub requests: Vec<Request>,
}

/// A non-critical allocation.
pub struct Request {
    pub time: Duration,
    pub thread: usize,
    pub bytes: u64,
    pub granted: bool,
}

impl History {
    pub fn of(record: &Record) -> Self {
        let mut events: Vec<_> = record.events.iter().collect();
        events.sort_by_key(|event| event.time);
        let mut history = Self {
            end: events.last().map_or(record.duration, |last| last.time.max(record.duration)),
            cut_off: (record.dropped_events > 0)
                .then(|| events.last().map_or(Duration::ZERO, |last| last.time)),
            threads: vec![ThreadHistory::default(); record.threads.len()],
            areas: vec![Series::new(); record.areas.len()],
            counters: vec![Series::new(); record.counters.len()],
            ..Self::default()
        };
        for event in events {
            history.add(event.time, event.kind);
        }
        if let Some(cut_off) = history.cut_off {
            history.end_series(cut_off);
            // A gap can join one release's start to a later one's completion.
            for (history, thread) in history.threads.iter_mut().zip(&record.threads) {
                history.releases.retain(|release| release.response() <= thread.worst_response);
            }
        } else {
            history.close_all();
        }
        history
    }

    fn add(&mut self, time: Duration, kind: EventKind) -> Option<()> {
        match kind {
            EventKind::Released { thread, due, deadline } => {
                let work = Span { start: time, end: time };
                self.thread(thread)?.under_way = Some(Release { due, deadline, work, completed: false });
            }
            EventKind::Completed { thread } => self.thread(thread)?.end_release(time, true),
            EventKind::Postponed { thread, due, deadline } => {
                let release = self.thread(thread)?.under_way.as_mut()?;
                (release.due, release.deadline) = (due, deadline);
            }
            EventKind::NeverStarted { thread, count, first_due, last_due, deadline } => self
                .thread(thread)?
                .starved
                .push(Starved { count, first_due, last_due, deadline, given_up: time }),
            EventKind::HandlerThrew { thread } => self.thread(thread)?.handler_exceptions.push(time),
            EventKind::Promoted { thread } => self.thread(thread)?.promotions.push(time),
            EventKind::Resumed { thread } => self.thread(thread)?.running.open = Some(time),
            EventKind::Suspended { thread } => self.thread(thread)?.running.close(time),
            EventKind::WaitBegan { thread } => self.thread(thread)?.waiting.open = Some(time),
            EventKind::WaitEnded { thread } => self.thread(thread)?.waiting.close(time),
            EventKind::Reclaiming => {
                self.tracing.close(time);
                self.reclaiming.open.get_or_insert(time);
            }
            EventKind::Tracing => {
                self.reclaiming.close(time);
                self.tracing.open.get_or_insert(time);
            }
            EventKind::CollectorStopped => {
                self.reclaiming.close(time);
                self.tracing.close(time);
            }
            EventKind::CollectorPromoted => self.promotions.push(time),
            EventKind::AreaUse { area, bytes } => {
                self.areas.get_mut(area as usize)?.push((time, bytes as f64))
            }
            EventKind::NonCriticalLimit { bytes } => self.non_critical_limit.push((time, bytes as f64)),
            EventKind::Granted { thread, bytes } | EventKind::Denied { thread, bytes } => {
                self.thread(thread)?;
                let granted = matches!(kind, EventKind::Granted { .. });
                self.requests.push(Request { time, thread: thread as usize, bytes, granted });
            }
            EventKind::Counter { counter, value } => {
                self.counters.get_mut(counter as usize)?.push((time, value))
            }
        }
        Some(())
    }

    fn thread(&mut self, index: u32) -> Option<&mut ThreadHistory> {
        self.threads.get_mut(index as usize)
    }

    /// Otherwise each last value would seem to hold until the end of the run.
    fn end_series(&mut self, time: Duration) {
        let all = self.areas.iter_mut().chain(&mut self.counters).chain([&mut self.non_critical_limit]);
        all.filter(|series| !series.is_empty()).for_each(|series| series.push((time, f64::NAN)));
    }

    /// With no event missing, what is still open lasted to the end of the run.
    fn close_all(&mut self) {
        for thread in &mut self.threads {
            thread.end_release(self.end, false);
            thread.running.close(self.end);
            thread.waiting.close(self.end);
        }
        self.reclaiming.close(self.end);
        self.tracing.close(self.end);
    }
}
