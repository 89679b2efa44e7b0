//! Monitors, with priority inheritance.
//!
//! The 16 bits in an object's header are zero, or a thin lock (the owner and a small count, which compiled code takes
//! and drops by compare-and-set), or the number of a record. A monitor has a record only while a thread waits for it
//! or on it, or holds it very often. Of an object that has a twin, [`ObjectRef::current`] has the monitor.

use super::registry::MAX_THREADS;
use super::{Thread, WaitState};
use crate::Priority;
use crate::memory::ObjectRef;
use crate::memory::arena::{self, Cell};
use crate::platform::{Instant, Lock, Locked, TaskId, platform};
use crate::runtime::Thrown;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU16, AtomicU32};

const OWNER: u16 = MAX_THREADS as u16;
const ONE_MORE_HOLD: u16 = OWNER + 1;
const INFLATED: u16 = 1 << 15;
const RECORDS: usize = INFLATED as usize;
const STRIPES: usize = 64;
/// How often a thread looks at a held monitor before it sleeps. Plain threads outlast a wake-up, which ends convoys.
const REAL_TIME_SPINS: u32 = 50;
const PLAIN_SPINS: u32 = 2000;

#[repr(C)]
struct Record {
    lock: Lock,
    /// How often the owner holds the monitor.
    holds: AtomicU32,
    /// The owner, and the threads that wait for the monitor or on it.
    users: AtomicU16,
    /// The wait set, most urgent first, by lock id. In a free record, the next free one.
    next: AtomicU16,
}

impl Cell for Record {}

#[derive(Default)]
struct FreeRecords {
    first: u16,
    never_used: u16,
    in_use: usize,
}

pub struct Monitors {
    records: &'static [Record],
    free: Locked<FreeRecords>,
    /// An object's stripe guards the inflation of its monitor, and the counts in its record.
    stripes: [Lock; STRIPES],
}

impl Monitors {
    pub fn new() -> std::io::Result<Monitors> {
        let records = arena::table(RECORDS)?;
        arena::make_table_resident(&records[..1024]);
        Ok(Monitors { records, free: Locked::default(), stripes: std::array::from_fn(|_| Lock::default()) })
    }

    fn guarded<R>(&self, object: ObjectRef, body: impl FnOnce() -> R) -> R {
        self.stripes[(object.bits() / 32) as usize % STRIPES].with(body)
    }

    fn record(&self, word: u16) -> Option<&'static Record> {
        (word & INFLATED != 0).then(|| &self.records[usize::from(word & !INFLATED)])
    }

    fn take_record(&self) -> u16 {
        self.free.with(|free| {
            free.in_use += 1;
            match self.record(free.first) {
                Some(record) => std::mem::replace(&mut free.first, record.next.swap(0, Relaxed)),
                None => {
                    free.never_used += 1;
                    INFLATED | (free.never_used - 1)
                }
            }
        })
    }

    fn give_back(&self, word: u16) {
        self.free.with(|free| {
            free.in_use -= 1;
            self.records[usize::from(word & !INFLATED)]
                .next
                .store(std::mem::replace(&mut free.first, word), Relaxed);
        });
    }

    /// The record of a monitor that is in use. The caller holds the object's stripe.
    fn inflate(&self, caller: &Thread, object: ObjectRef) -> Option<&'static Record> {
        let word = object.lock_word();
        if let Some(record) = self.record(word.load(SeqCst)) {
            return Some(record);
        }
        let inflated = self.take_record();
        let Ok(thin) = word.fetch_update(SeqCst, SeqCst, |thin| (thin != 0).then_some(inflated)) else {
            self.give_back(inflated);
            return None;
        };
        let record = self.record(inflated)?;
        // Only bytecode that ends its thread with a monitor held leaves an owner without a task.
        let owner = caller.vm.threads.with_lock_id(thin & OWNER).map_or(TaskId(0), Thread::task);
        record.lock.reset(owner);
        record.holds.store(u32::from(thin / ONE_MORE_HOLD) + 1, Relaxed);
        record.users.store(1, Relaxed);
        Some(record)
    }

    /// The task that holds an object's monitor.
    pub fn owner(&self, caller: &crate::runtime::Vm, object: ObjectRef) -> Option<TaskId> {
        let object = object.current();
        match object.lock_word().load(SeqCst) {
            0 => None,
            thin if thin & INFLATED == 0 => caller.threads.with_lock_id(thin & OWNER).map(Thread::task),
            _ => self.guarded(object, || {
                self.record(object.lock_word().load(SeqCst)).map(|record| record.lock.owner())
            }),
        }
    }
}

impl Thread {
    pub fn holds_lock(&self, object: ObjectRef) -> bool {
        match object.current().lock_word().load(SeqCst) {
            // Only a `monitorexit` without its `monitorenter` asks this in a program without monitors.
            _ if self.vm.linked.features.solitary => false,
            thin if thin & INFLATED == 0 => thin & OWNER == self.lock_id,
            _ => self.vm.monitors.owner(self.vm, object) == Some(self.task()),
        }
    }

    pub fn lock(&self, object: ObjectRef) -> Result<(), Thrown> {
        let object = object.current();
        let (monitors, word) = (&self.vm.monitors, object.lock_word());
        let is_own = |thin: u16| thin & (INFLATED | OWNER) == self.lock_id;
        let take = |thin: u16| match thin {
            0 => Some(self.lock_id),
            _ => is_own(thin).then(|| thin + ONE_MORE_HOLD).filter(|more| more & INFLATED == 0),
        };
        let mut spins = if self.priority() == Priority::PLAIN { PLAIN_SPINS } else { REAL_TIME_SPINS };
        loop {
            let Err(seen) = word.fetch_update(SeqCst, SeqCst, take) else { return Ok(()) };
            // A monitor with a record may be free, or the caller's already.
            let is_busy = monitors
                .record(seen)
                .map_or(!is_own(seen), |record| ![TaskId(0), self.task()].contains(&record.lock.owner()));
            if is_busy && spins > 0 && platform().is_parallel() {
                spins -= 1;
                std::hint::spin_loop();
                continue;
            }
            // Each thread can need one record to wait, and those are kept back.
            if is_own(seen) && monitors.free.with(|free| free.in_use) >= RECORDS - MAX_THREADS - STRIPES {
                return Err(self.stack_overflow());
            }
            let joined = monitors.guarded(object, || {
                let record = monitors.inflate(self, object)?;
                let is_owner = record.lock.owner() == self.task();
                record.holds.fetch_add(is_owner.into(), Relaxed);
                record.users.fetch_add((!is_owner).into(), Relaxed);
                Some((record, is_owner))
            });
            if let Some((record, is_owner)) = joined {
                if !is_owner {
                    self.waiting.monitor.store(object.bits(), Relaxed);
                    self.take_over(record, 1);
                }
                return Ok(());
            }
        }
    }

    fn take_over(&self, record: &Record, holds: u32) {
        if !record.lock.try_acquire() {
            self.waiting.set_state(WaitState::Blocked);
            self.blocking(|| record.lock.acquire());
            self.waiting.set_state(WaitState::Running);
        }
        self.waiting.monitor.store(0, Relaxed);
        record.holds.store(holds, Relaxed);
    }

    /// Does nothing unless the thread holds the monitor.
    pub fn unlock(&self, object: ObjectRef) {
        let object = object.current();
        let (monitors, word) = (&self.vm.monitors, object.lock_word());
        let drop_hold = |thin: u16| {
            (thin & (INFLATED | OWNER) == self.lock_id)
                .then(|| if thin > OWNER { thin - ONE_MORE_HOLD } else { 0 })
        };
        if word.fetch_update(SeqCst, SeqCst, drop_hold).is_ok() {
            return;
        }
        let contended = monitors.guarded(object, || {
            let inflated = word.load(SeqCst);
            let record = monitors.record(inflated).filter(|record| record.lock.owner() == self.task())?;
            if record.holds.fetch_sub(1, Relaxed) > 1 {
                return None;
            }
            if record.users.fetch_sub(1, Relaxed) > 1 {
                return Some(record);
            }
            word.store(0, SeqCst);
            monitors.give_back(inflated);
            None
        });
        contended.inspect(|record| record.lock.release());
    }

    /// The link in the wait set that points to the first thread for which `stop` holds, or else its last link.
    fn link_before<'a>(&self, record: &'a Record, stop: impl Fn(&Thread) -> bool) -> &'a AtomicU16 {
        let mut link = &record.next;
        while let Some(waiter) =
            self.vm.threads.with_lock_id(link.load(Relaxed)).filter(|waiter| !stop(waiter))
        {
            link = &waiter.next_waiter;
        }
        link
    }

    /// Waits on a monitor that the thread holds. True if it was notified.
    pub fn await_notification(&self, object: ObjectRef, deadline: Instant) -> bool {
        let (monitors, notified, object) = (&self.vm.monitors, &self.waiting.notified, object.current());
        let record = monitors.guarded(object, || monitors.inflate(self, object));
        let Some(record) = record.filter(|record| record.lock.owner() == self.task()) else { return false };
        let link = self.link_before(record, |waiter| waiter.priority() < self.priority());
        self.next_waiter.store(link.swap(self.lock_id, Relaxed), Relaxed);
        notified.store(false, SeqCst);
        self.waiting.monitor.store(object.bits(), Relaxed);
        let holds = record.holds.load(Relaxed);
        record.lock.release();
        self.sleep(deadline, || notified.load(SeqCst));
        self.take_over(record, holds);
        if !notified.load(SeqCst) {
            self.link_before(record, |waiter| waiter.lock_id == self.lock_id)
                .store(self.next_waiter.load(Relaxed), Relaxed);
        }
        notified.load(SeqCst)
    }

    /// Wakes one or all of the waiters on a monitor that the thread holds.
    pub fn notify(&self, object: ObjectRef, all: bool) {
        let Some(record) = self.vm.monitors.record(object.current().lock_word().load(SeqCst)) else { return };
        while let Some(waiter) = self.vm.threads.with_lock_id(record.next.load(Relaxed)) {
            record.next.store(waiter.next_waiter.load(Relaxed), Relaxed);
            waiter.waiting.notified.store(true, SeqCst);
            waiter.wake();
            if !all {
                return;
            }
        }
    }
}
