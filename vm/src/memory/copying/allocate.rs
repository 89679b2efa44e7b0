//! Allocation, which moves a pointer through memory that the collector has zeroed, and never waits.

use super::Semispaces;
use super::twins::{GRANTED, LINK_OFFSET};
use crate::Bytes;
use crate::memory::arena::Address;
use crate::memory::heap::Mutator;
use crate::memory::object::{ObjectRef, Request};
use crate::options::{CollectorOptions, Schedule};
use std::sync::atomic::Ordering::Relaxed;

const LARGEST_BUFFER: u32 = 32 << 10;
const SMALLEST_BUFFER: u32 = 512;

/// How much room an allocation leaves for the objects that the cycle has yet to copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// Enough for all of from-space.
    Safe,
    /// Enough for `--max-live`, or else for as much as survived last time. The analysis counts on this.
    Bold,
}

/// The unused end of a buffer is lost, which the heap bounds for the other schedules have no room for.
pub(super) fn buffer_bytes(size: u32, options: &CollectorOptions) -> u32 {
    let bytes = (size / 256).min(LARGEST_BUFFER) / 8 * 8;
    if options.schedule == Schedule::Time && !options.stress && bytes >= SMALLEST_BUFFER { bytes } else { 0 }
}

fn furnish(start: Address, request: Request, flags: u32) -> ObjectRef {
    request.lay_out(start);
    ObjectRef::stamp_out(start, request.class, u64::from(flags) << (8 * LINK_OFFSET))
}

impl Semispaces {
    fn kept_for_copies(&self, claim: Claim) -> u32 {
        let owed = match claim {
            Claim::Safe => &self.findings.condemned,
            Claim::Bold => &self.findings.expected,
        };
        self.current_space().copied().max(owed.load(Relaxed))
    }

    /// How many bytes could be allocated now.
    pub(super) fn room(&self, claim: Claim) -> u32 {
        let space = self.current_space();
        (space.size() - space.allocated()).saturating_sub(self.kept_for_copies(claim))
    }

    fn take(&self, bytes: u64, claim: Claim, floor: Bytes) -> Option<Address> {
        let kept = u64::from(self.kept_for_copies(claim)) + floor.0;
        self.current_space().take(bytes.try_into().ok()?, kept.try_into().ok()?)
    }

    /// Allocates if that leaves `floor` free. Returns the object, and what was taken from the space for it.
    pub fn allocate(
        &self,
        mutator: &Mutator,
        request: Request,
        claim: Claim,
        floor: Bytes,
    ) -> Option<(ObjectRef, Bytes)> {
        let mut taken = Bytes(0);
        if mutator.unused().0 < request.bytes {
            let buffer = (request.bytes <= u64::from(self.buffer_bytes / 4))
                .then(|| self.take(self.buffer_bytes.into(), claim, floor))
                .flatten();
            let Some(start) = buffer else {
                let start = self.take(request.bytes, claim, floor)?;
                mutator.count_finished(Bytes(request.bytes));
                return Some((furnish(start, request, 0), Bytes(request.bytes)));
            };
            self.retire_buffer(mutator);
            mutator.run.set((start, start + self.buffer_bytes));
            mutator.top.set(start.0.into());
            taken = Bytes(self.buffer_bytes.into());
        }
        let start = Address(mutator.top.replace(mutator.top.get() + request.bytes) as u32);
        Some((furnish(start, request, 0), taken))
    }

    /// Allocates a non-critical object if that leaves `floor` free, whatever survives.
    pub fn grant(&self, mutator: &Mutator, request: Request, floor: Bytes) -> Option<ObjectRef> {
        let start = self.take(request.bytes, Claim::Safe, floor)?;
        self.current_space().granted.fetch_add(request.bytes as u32, Relaxed);
        mutator.count_finished(Bytes(request.bytes));
        Some(furnish(start, request, GRANTED))
    }

    pub fn retire_buffer(&self, mutator: &Mutator) {
        let start = mutator.run.replace(Default::default()).0;
        mutator.count_finished(Bytes(mutator.top.replace(0) - u64::from(start.0)));
        mutator.limit.set(0);
    }
}
