//! The record that immortal memory and each scope have: bump allocation, the assignment rule, and escapes.
//!
//! A region's free memory is always zero. Each object's header names its region's record, and a scope's record holds
//! its ancestors by depth, so the assignment rule takes three loads at any depth.

use super::arena::{Address, Cell};
use super::object::{ObjectRef, Request};
use crate::platform::Lock;
use std::mem::offset_of;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

/// How deep scopes may nest.
pub const MAX_DEPTH: usize = 100;

pub const TOP: u32 = offset_of!(Region, top) as u32;
pub const LOWEST_HOLDER: u32 = offset_of!(Region, lowest_holder) as u32;
pub const HIGHEST_HELD: u32 = offset_of!(Region, highest_held) as u32;
pub const DEPTH: u32 = offset_of!(Region, depth) as u32;
pub const RECYCLING: u32 = offset_of!(Region, recycling) as u32;
pub const ANCESTORS: u32 = offset_of!(Region, ancestors) as u32;

/// One word of a record. The owners of a region synchronise by its lock, or by having only one user.
#[derive(Debug)]
#[repr(transparent)]
pub struct Word(AtomicU32);

impl Word {
    pub fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u32) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, step: i32) {
        self.0.fetch_add(step as u32, AcqRel);
    }
}

#[derive(Debug)]
#[repr(C, align(8))]
pub struct Region {
    pub(super) top: Word,
    pub(super) end: Word,
    /// In an `AGCMemory`: the oldest object that took a reference to a younger one during the innermost invocation.
    pub(super) lowest_holder: Word,
    /// The youngest object that an older one holds.
    pub(super) highest_held: Word,
    pub(super) depth: Word,
    pub(super) recycling: Word,
    /// Some object here has had a reference into the heap, or a scope of its own, which must be let go with it.
    pub(super) has_holdings: Word,
    pub(super) lock: Lock,
    pub users: Word,
    pub generation: Word,
    /// How many threads wait for the generation to change.
    pub watchers: Word,
    pub portal: Word,
    /// The `MemoryArea` object; 0 once that has gone.
    pub(super) owner: Word,
    /// Counts the scopes of a run, from 1.
    pub number: Word,
    pub(super) peak: Word,
    /// The records of the scopes around this one by their depth, with itself last and zeros after it.
    pub(super) ancestors: [Word; MAX_DEPTH + 1],
}

impl Cell for Region {}

impl Region {
    pub(super) const BYTES: u32 = size_of::<Region>() as u32;

    pub(super) fn at(address: Address) -> &'static Region {
        address.cell()
    }

    pub fn address(&self) -> Address {
        Address(std::ptr::from_ref(self) as u32)
    }

    pub(super) fn start(&self) -> Address {
        self.address() + Region::BYTES
    }

    pub(super) fn owner_slot(&self) -> Address {
        self.address() + offset_of!(Region, owner) as u32
    }

    /// The `MemoryArea` object, or null.
    pub fn owning_object(&self) -> ObjectRef {
        ObjectRef::from_bits(self.owner.get()).current()
    }

    pub fn size(&self) -> u32 {
        self.end.get() - self.start().0
    }

    pub fn consumed(&self) -> u32 {
        self.top.get() - self.start().0
    }

    pub fn peak(&self) -> u32 {
        self.peak.get().max(self.consumed())
    }

    pub fn is_recycling(&self) -> bool {
        self.recycling.get() != 0
    }

    /// The scope around a scope that is in use.
    pub fn parent(&self) -> Option<&'static Region> {
        let parent = self.ancestors[self.depth.get().checked_sub(1)? as usize].get();
        (parent != 0).then(|| Region::at(Address(parent)))
    }

    /// Takes zeroed memory. Several threads may do so at once.
    pub(super) fn bump(&self, bytes: u64) -> Option<Address> {
        let fits = |top: u32| (u64::from(self.end.get() - top) >= bytes).then(|| top + bytes as u32);
        if self.is_recycling() {
            let top = self.top.get();
            self.top.set(fits(top)?);
            return Some(Address(top));
        }
        self.top.0.fetch_update(AcqRel, Relaxed, fits).ok().map(Address)
    }

    pub(super) fn furnish(&self, start: Address, request: Request) -> ObjectRef {
        request.lay_out(start);
        ObjectRef::stamp_out(start, request.class, u64::from(self.address().0) << 32)
    }

    pub fn allocate(&self, request: Request) -> Option<ObjectRef> {
        Some(self.furnish(self.bump(request.bytes)?, request))
    }

    /// Whether an object of this region may refer to one of `scope`.
    pub fn is_within(&self, scope: &Region) -> bool {
        self.ancestors[scope.depth.get() as usize].get() == scope.address().0
    }

    /// The assignment barrier of an `AGCMemory` that `value` lies in. Without a holder, the value escapes for good.
    pub fn note_assignment(&self, holder: Option<ObjectRef>, value: ObjectRef) {
        let holder = holder.filter(|holder| std::ptr::eq(holder.region(), self)).map_or(0, ObjectRef::bits);
        if self.is_recycling() && holder < value.bits() {
            self.lowest_holder.set(self.lowest_holder.get().min(holder));
            self.highest_held.set(self.highest_held.get().max(value.bits()));
        }
    }
}

/// The assignment rule.
pub fn may_hold(holder: ObjectRef, value: ObjectRef) -> bool {
    !value.in_scope() || holder.in_scope() && holder.region().is_within(value.region())
}
