//! The events of a run, in a buffer of fixed size. Noting one takes no lock and no memory.

use crate::platform::{Instant, platform};
use rtvm_report::{Event, EventKind};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicUsize};
use std::time::Duration;

const MAX_EVENTS: usize = 500_000;

#[derive(Default)]
pub struct Log {
    start: AtomicI64,
    /// Empty if no events are wanted.
    places: Vec<OnceLock<Event>>,
    count: AtomicUsize,
}

impl Log {
    pub fn new(with_events: bool) -> Log {
        let places = (0..if with_events { MAX_EVENTS } else { 0 }).map(|_| OnceLock::new());
        Log { places: places.collect(), ..Log::default() }
    }

    pub fn begin(&self, start: Instant) {
        self.start.store(start.0, Relaxed);
    }

    pub fn is_on(&self) -> bool {
        !self.places.is_empty()
    }

    pub fn since_start(&self, time: Instant) -> Duration {
        time.since(Instant(self.start.load(Relaxed)))
    }

    pub fn note(&self, kind: EventKind) {
        if self.is_on() {
            self.note_at(platform().now(), kind);
        }
    }

    pub fn note_at(&self, time: Instant, kind: EventKind) {
        if let Some(place) = self.is_on().then(|| self.places.get(self.count.fetch_add(1, Relaxed))).flatten()
        {
            place.get_or_init(|| Event { time: self.since_start(time), kind });
        }
    }

    pub fn events_until(&self, end: Duration) -> Vec<Event> {
        let events = self.places.iter().take(self.count.load(Relaxed)).filter_map(OnceLock::get);
        events.filter(|event| event.time <= end).copied().collect()
    }

    pub fn dropped(&self) -> u64 {
        self.count.load(Relaxed).saturating_sub(self.places.len()) as u64
    }
}
