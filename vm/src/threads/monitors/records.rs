//! The records of the monitors that need more than an object's header.
//!
//! A thread takes and leaves a record's lock without any other. Only the making and the end of a record, and a new
//! waiter, pass through the object's stripe. A record ends only at the hands of its owner, and only without waiters.

use super::line::Line;
use super::{INFLATED, MAX_THREADS, ONE_MORE_HOLD, OWNER, Thread};
use crate::memory::ObjectRef;
use crate::memory::arena::{self, Cell};
use crate::platform::{Lock, Locked, TaskId};
use crate::runtime::Vm;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU16, AtomicU32};

const RECORDS: usize = INFLATED as usize;
const STRIPES: usize = 64;
/// So many records are resident beyond one for each thread.
const RESIDENT_STEP: usize = 512;
/// Holds the lock of a record that no object has, or that is still being filled in. No thread has this id.
const NOBODY: TaskId = TaskId(1 << 29);

#[repr(C, align(32))]
pub(super) struct Record {
    pub lock: Lock,
    /// How often the owner holds the monitor.
    pub holds: AtomicU32,
    /// The threads that wait for the monitor or on it. Each counts itself out once it is the owner.
    pub waiters: AtomicU16,
    next_free: AtomicU16,
    /// The plain threads that wait for the monitor. They join under `line_lock`, and leave under that and `lock`.
    pub entering: Line<0>,
    pub line_lock: Lock,
    /// The wait set, under `lock`.
    pub wait_set: Line<1>,
}

impl Cell for Record {}

impl Record {
    /// Reads first, so that threads which spin leave the owner its cache line.
    pub fn try_acquire(&self) -> bool {
        self.lock.owner() == TaskId(0) && self.lock.try_acquire()
    }
}

#[derive(Default)]
struct FreeRecords {
    first: u16,
    never_used: u16,
    in_use: usize,
}

pub struct Monitors {
    records: &'static [Record],
    free: Locked<FreeRecords>,
    stripes: [Lock; STRIPES],
    /// How many threads wait for a monitor in the scheduler's queue.
    pub(super) lenders: AtomicU32,
}

impl Monitors {
    pub fn new() -> std::io::Result<Monitors> {
        let records = arena::table(RECORDS)?;
        arena::make_table_resident(&records[..RESIDENT_STEP]);
        let stripes = std::array::from_fn(|_| Lock::default());
        Ok(Monitors { records, free: Locked::default(), stripes, lenders: AtomicU32::new(0) })
    }

    /// Sees to it that no wait of a thread with this lock id takes a page fault.
    pub(in crate::threads) fn expect_thread(&self, lock_id: u16) {
        let first = usize::from(lock_id - 1) + RESIDENT_STEP;
        if first.is_multiple_of(RESIDENT_STEP) {
            arena::make_table_resident(&self.records[first..first + RESIDENT_STEP]);
        }
    }

    fn guarded<R>(&self, object: ObjectRef, body: impl FnOnce() -> R) -> R {
        self.stripes[(object.bits() / 32) as usize % STRIPES].with(body)
    }

    pub(super) fn record(&self, word: u16) -> Option<&'static Record> {
        (word & INFLATED != 0).then(|| &self.records[usize::from(word & !INFLATED)])
    }

    /// How a header names a record.
    pub(super) fn word_of(&self, record: &Record) -> u16 {
        let offset = std::ptr::from_ref(record).addr() - self.records.as_ptr().addr();
        INFLATED | (offset / size_of::<Record>()) as u16
    }

    fn take_record(&self) -> &'static Record {
        self.free.with(|free| {
            free.in_use += 1;
            if let Some(record) = self.record(free.first) {
                free.first = record.next_free.load(Relaxed);
                return record;
            }
            let record = &self.records[usize::from(free.never_used)];
            free.never_used += 1;
            record.lock.reset(NOBODY);
            record
        })
    }

    fn give_back(&self, record: &Record) {
        record.lock.reset(NOBODY);
        self.free.with(|free| {
            free.in_use -= 1;
            record.next_free.store(std::mem::replace(&mut free.first, self.word_of(record)), Relaxed);
        });
    }

    /// The record of a monitor that is in use. The caller holds the object's stripe.
    fn inflate(&self, caller: &Thread, object: ObjectRef) -> Option<&'static Record> {
        let word = object.lock_word();
        if let Some(record) = self.record(word.load(SeqCst)) {
            return Some(record);
        }
        let record = self.take_record();
        let Ok(thin) = word.fetch_update(SeqCst, SeqCst, |thin| (thin != 0).then(|| self.word_of(record)))
        else {
            self.give_back(record);
            return None;
        };
        record.holds.store(u32::from(thin / ONE_MORE_HOLD) + 1, Relaxed);
        // Only bytecode that ends its thread with a monitor held leaves an owner without a task.
        record.lock.reset(caller.vm.threads.with_lock_id(thin & OWNER).map_or(TaskId(0), Thread::task));
        Some(record)
    }

    /// Counts the caller among the waiters of a monitor. `None` if that is free and has no record.
    pub(super) fn join(&self, caller: &Thread, object: ObjectRef) -> Option<&'static Record> {
        self.guarded(object, || {
            self.inflate(caller, object).inspect(|record| _ = record.waiters.fetch_add(1, SeqCst))
        })
    }

    /// Gives a record to a monitor that the caller holds more often than a header can count. False if none is to spare.
    pub(super) fn make_room_for_holds(&self, caller: &Thread, object: ObjectRef) -> bool {
        // Each thread can need one record to wait, and those are kept back.
        self.free.with(|free| free.in_use) < RECORDS - MAX_THREADS - STRIPES
            && self.guarded(object, || self.inflate(caller, object)).is_some()
    }

    /// Frees a monitor that the caller is leaving, with its record. False, and nothing happens, if it has waiters.
    pub(super) fn deflate(&self, object: ObjectRef, record: &Record) -> bool {
        let is_unwanted = || record.waiters.load(SeqCst) == 0;
        let deflate = || {
            object.lock_word().store(0, SeqCst);
            self.give_back(record);
        };
        is_unwanted() && self.guarded(object, || is_unwanted().then(deflate)).is_some()
    }

    /// The record of a monitor that has one, if the caller holds it.
    pub(super) fn held_by(&self, caller: &Thread, object: ObjectRef) -> Option<&'static Record> {
        let word = object.lock_word().load(SeqCst);
        let record = self.record(word)?;
        if record.lock.owner() == NOBODY {
            self.guarded(object, || {});
        }
        // The caller's record cannot pass to another object, but it may have done so before it became the caller's.
        (record.lock.owner() == caller.task() && object.lock_word().load(SeqCst) == word).then_some(record)
    }

    /// The task that holds an object's monitor.
    pub fn owner(&self, vm: &Vm, object: ObjectRef) -> Option<TaskId> {
        let object = object.current();
        match object.lock_word().load(SeqCst) {
            0 => None,
            thin if thin & INFLATED == 0 => vm.threads.with_lock_id(thin & OWNER).map(Thread::task),
            _ => self.guarded(object, || {
                self.record(object.lock_word().load(SeqCst)).map(|record| record.lock.owner())
            }),
        }
    }
}
