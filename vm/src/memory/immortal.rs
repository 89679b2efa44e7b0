//! Immortal memory: one region that is never emptied. The VM keeps its own lasting objects here too, outside the
//! program's share.
//!
//! Once there are real-time threads, the VM's pager keeps resident pages ahead of the top. A thread that outruns it
//! maps its pages itself, and takes the page faults.

use super::arena::{self, Address, IMMORTAL_START, SCOPES_START};
use super::object::{ObjectRef, Request};
use super::region::Region;
use crate::Bytes;
use crate::options::MAX_IMMORTAL;
use crate::platform::{Instant, Lock, host};
use std::io;
use std::ops::{Range, RangeInclusive};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};

/// Pages are mapped this many bytes at a time.
const STEP: u32 = 512 << 10;
/// The pager stays ahead by as much as is in use, within these bounds.
const LEAD: RangeInclusive<u32> = 2 << 20..=16 << 20;

pub struct Immortal {
    pub region: &'static Region,
    /// The program's share, and how much of that it has used.
    pub size: Bytes,
    consumed: AtomicU64,
    mapped_end: AtomicU32,
    growth: Lock,
    fixed: bool,
    /// The top at which the pager is to be woken. It sleeps on this, and `u32::MAX` means that it is not asleep.
    wake_level: AtomicU32,
}

/// How far the region had been used at some point before any thread ran.
#[derive(Clone, Copy)]
pub struct Watermark {
    top: Address,
    consumed: u64,
}

impl Watermark {
    pub fn precedes(self, object: ObjectRef) -> bool {
        object.address() >= self.top
    }
}

impl Immortal {
    pub(super) fn new(size: Option<Bytes>) -> io::Result<Immortal> {
        arena::commit(IMMORTAL_START, STEP)?;
        let region = Region::at(IMMORTAL_START);
        region.top.set(region.start().0);
        region.end.set(SCOPES_START.0 - 2 * STEP);
        Ok(Immortal {
            region,
            size: size.unwrap_or(MAX_IMMORTAL),
            consumed: AtomicU64::new(0),
            mapped_end: AtomicU32::new(IMMORTAL_START.0 + STEP),
            growth: Lock::default(),
            fixed: size.is_some(),
            wake_level: AtomicU32::new(u32::MAX),
        })
    }

    pub fn consumed(&self) -> Bytes {
        Bytes(self.consumed.load(Relaxed))
    }

    /// Allocates from the program's share.
    pub fn allocate(&self, request: Request) -> Option<ObjectRef> {
        let charge = |consumed: u64| Some(consumed + request.bytes).filter(|&total| total <= self.size.0);
        self.consumed.fetch_update(AcqRel, Relaxed, charge).ok()?;
        let object = self.allocate_for_vm(request);
        if object.is_none() {
            self.consumed.fetch_sub(request.bytes, AcqRel);
        }
        object
    }

    pub fn allocate_for_vm(&self, request: Request) -> Option<ObjectRef> {
        Some(self.region.furnish(self.take(request.bytes)?, request))
    }

    /// Zeroed memory that is no object, in a multiple of 8 bytes.
    pub fn take(&self, bytes: u64) -> Option<Address> {
        let bytes = bytes.next_multiple_of(8);
        // Mapping first means that a refusal by the system loses no addresses.
        self.map_up_to(u32::try_from(u64::from(self.region.top.get()) + bytes).ok()?)?;
        let start = self.region.bump(bytes)?;
        let end = start.0 + bytes as u32;
        if end >= self.wake_level.load(SeqCst) && self.wake_level.swap(u32::MAX, SeqCst) != u32::MAX {
            host().wake_all(&self.wake_level);
        }
        self.map_up_to(end).map(|()| start)
    }

    /// A record without memory. Invocation barriers act on it while their thread is in no `AGCMemory`.
    pub fn empty_region(&self) -> Option<&'static Region> {
        self.take(Region::BYTES.into()).map(Region::at)
    }

    fn map_up_to(&self, end: u32) -> Option<()> {
        if end <= self.mapped_end.load(Acquire) {
            return Some(());
        }
        self.growth.with(|| {
            let mapped = self.mapped_end.load(Acquire);
            let wanted = end.min(self.region.end.get()).next_multiple_of(STEP);
            if wanted > mapped && end <= wanted {
                arena::commit(Address(mapped), wanted - mapped).ok()?;
                if arena::residence_required() {
                    arena::make_range_resident(Address(mapped), wanted - mapped);
                }
                self.mapped_end.store(wanted, Release);
            }
            (end <= self.mapped_end.load(Acquire)).then_some(())
        })
    }

    fn lead(&self) -> u32 {
        let used = self.region.top.get() - IMMORTAL_START.0;
        if self.fixed { STEP } else { used.clamp(*LEAD.start(), *LEAD.end()) }
    }

    /// What the program may still take of a fixed size.
    fn promised(&self) -> u32 {
        if self.fixed { (self.size.0 - self.consumed().0) as u32 } else { 0 }
    }

    /// How much [`Immortal::make_resident`] would add.
    pub(super) fn yet_to_map(&self) -> Bytes {
        Bytes((self.promised() + self.lead()).into())
    }

    /// Makes what is in use resident, with all that is left of a fixed size and the pager's lead. Returns the end.
    pub(super) fn make_resident(&self) -> Address {
        // Should the system refuse, the allocation that needs the memory fails in its turn.
        let _ = self.map_up_to(self.region.top.get() + self.promised() + self.lead());
        let end = Address(self.mapped_end.load(Acquire));
        arena::make_range_resident(IMMORTAL_START, end.0 - IMMORTAL_START.0);
        end
    }

    /// The pager's work. `prepare` hears of each range that has been mapped since this began.
    pub(super) fn keep_ahead_for_ever(&self, prepare: impl Fn(Range<Address>)) -> ! {
        let mut prepared = self.mapped_end.load(Acquire);
        loop {
            let (top, mapped) = (self.region.top.get(), self.mapped_end.load(Acquire));
            if prepared < mapped {
                prepare(Address(prepared)..Address(mapped));
                prepared = mapped;
            }
            // A step at a time, so that a thread that needs one step does not wait for all.
            if mapped < top + self.lead() && self.map_up_to(mapped + 1).is_some() {
                continue;
            }
            let level = top + STEP / 2;
            self.wake_level.store(level, SeqCst);
            if self.region.top.get() < level {
                host().wait(&self.wake_level, level, Instant::NEVER);
            }
        }
    }

    pub fn watermark(&self) -> Watermark {
        Watermark { top: Address(self.region.top.get()), consumed: self.consumed().0 }
    }

    /// Drops what was allocated since the watermark, to which nothing refers any more.
    pub fn roll_back(&self, watermark: Watermark) {
        watermark.top.fill(self.region.top.get() - watermark.top.0, 0);
        self.region.top.set(watermark.top.0);
        self.consumed.store(watermark.consumed, Relaxed);
    }
}
