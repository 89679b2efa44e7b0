//! Monitors, with priority inheritance.
//!
//! The 16 bits in an object's header are zero, or a thin lock (the owner and a small count, which compiled code takes
//! and drops by compare-and-set), or the number of a record. A monitor has a record only while a thread waits for it
//! or on it, or holds it very often. Of an object that has a twin, [`ObjectRef::current`] has the monitor.

mod contention;
mod inheritance;
mod line;
mod notification;
mod records;

pub use notification::Topic;
pub use records::Monitors;

use super::Thread;
use super::registry::MAX_THREADS;
use crate::memory::ObjectRef;
use crate::runtime::Thrown;
use contention::Backoff;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU16};

const OWNER: u16 = MAX_THREADS as u16;
const ONE_MORE_HOLD: u16 = OWNER + 1;
const INFLATED: u16 = 1 << 15;

/// A thread as the monitors know it.
#[derive(Default)]
pub(super) struct Contender {
    /// The record of the monitor that it waits to take, as a header names it, or 0.
    wanted: AtomicU16,
    /// The next thread in each kind of [`line::Line`], by its lock id.
    links: [AtomicU16; 2],
    /// Whether it is in a monitor's line of plain threads.
    is_in_line: AtomicBool,
    /// It has been woken to try for the monitor, and has not yet given up.
    is_roused: AtomicBool,
    /// When it first woke to find the monitor taken again, or 0.
    passed_over_at: AtomicI64,
    is_notified: AtomicBool,
    /// What it waits for in a wait set.
    topic: AtomicI64,
}

impl Thread {
    pub fn holds_lock(&self, object: ObjectRef) -> bool {
        let object = object.current();
        match object.lock_word().load(SeqCst) {
            // Only a `monitorexit` without its `monitorenter` asks this in a program without monitors.
            _ if self.vm.linked.features.solitary => false,
            thin if thin & INFLATED == 0 => thin & OWNER == self.lock_id,
            _ => self.vm.monitors.held_by(self, object).is_some(),
        }
    }

    pub fn lock(&self, object: ObjectRef) -> Result<(), Thrown> {
        let (object, mut backoff) = (object.current(), Backoff::new(self.priority()));
        while !self.try_lock(object)? {
            if !backoff.pause()
                && let Some(record) = self.vm.monitors.join(self, object)
            {
                self.waiting.monitor.store(object.bits(), Relaxed);
                self.take_over(record, 1);
                break;
            }
        }
        Ok(())
    }

    /// False if another thread holds the monitor.
    fn try_lock(&self, object: ObjectRef) -> Result<bool, Thrown> {
        let (monitors, word) = (&self.vm.monitors, object.lock_word());
        let is_own = |thin: u16| thin & (INFLATED | OWNER) == self.lock_id;
        let take = |thin: u16| match thin {
            0 => Some(self.lock_id),
            _ => is_own(thin).then(|| thin + ONE_MORE_HOLD).filter(|more| more & INFLATED == 0),
        };
        let Err(seen) = word.fetch_update(SeqCst, SeqCst, take) else { return Ok(true) };
        if is_own(seen) && !monitors.make_room_for_holds(self, object) {
            return Err(self.stack_overflow());
        }
        if let Some(record) = monitors.held_by(self, object) {
            record.holds.store(record.holds.load(Relaxed) + 1, Relaxed);
            return Ok(true);
        }
        let Some(record) = monitors.record(seen).filter(|record| record.try_acquire()) else {
            return Ok(false);
        };
        // Since the header was read, the record may have passed to another object.
        let is_the_objects = word.load(SeqCst) == seen;
        if is_the_objects {
            record.holds.store(1, Relaxed)
        } else {
            self.pass_on(record)
        }
        Ok(is_the_objects)
    }

    /// Does nothing unless the thread holds the monitor.
    pub fn unlock(&self, object: ObjectRef) {
        let (monitors, object) = (&self.vm.monitors, object.current());
        let drop_hold = |thin: u16| {
            (thin & (INFLATED | OWNER) == self.lock_id)
                .then(|| if thin > OWNER { thin - ONE_MORE_HOLD } else { 0 })
        };
        if object.lock_word().fetch_update(SeqCst, SeqCst, drop_hold).is_ok() {
            return;
        }
        let Some(record) = monitors.held_by(self, object) else { return };
        let holds = record.holds.load(Relaxed) - 1;
        record.holds.store(holds, Relaxed);
        if holds == 0 && !monitors.deflate(object, record) {
            self.pass_on(record);
        }
    }
}
