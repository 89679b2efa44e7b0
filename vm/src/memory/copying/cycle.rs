//! The phases of a cycle, cut into steps of bounded length.

use super::copier::{Copier, OVERRUN_UNITS};
use super::slots::Cursor;
use super::twins::{begin_twinning, end_twinning};
use super::{Semispaces, verify};
use crate::memory::heap::Activity;
use crate::memory::{Memory, ObjectRef};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Long enough for the locking around a step to cost little, and short against the kernel's own latency.
const STEP_UNITS: u32 = 224;
const STRESS_STEP_UNITS: u32 = 8;
/// What it costs to begin and end a step.
const OVERHEAD_UNITS: u32 = 4;
/// The virtual time for a unit of work.
const UNIT_NANOS: u64 = 40;
/// The most virtual time that a step takes.
pub const LONGEST_STEP: Duration =
    Duration::from_nanos(UNIT_NANOS * (STEP_UNITS + OVERHEAD_UNITS + OVERRUN_UNITS) as u64);
const ZEROED_PER_UNIT: u32 = 64;
/// How much a space grows in one step, and what its sizes are multiples of.
const GROWTH_PIECE: u32 = 256 << 10;
/// A heap that grows keeps each space at this multiple of what survives.
const HEADROOM: u64 = 3;

/// The references that the threads hold outside objects.
pub trait Stacks {
    /// Goes on with a pass over them, until the budget is used up or [`Copier::forward`] says to return. True if the
    /// pass has ended; the next call then begins another.
    fn forward(&mut self, copier: &mut Copier) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Resting,
    /// The empty space grows to this size.
    Growing(u32),
    Flipping,
    Marking,
    /// Scopes learn where their owners have gone, or go with them.
    Owners,
    /// The scope of this dead object is let go.
    Dropping(ObjectRef),
    Zeroing,
}

pub struct Cycle<'a> {
    memory: &'a Memory,
    heap: &'a Semispaces,
    copier: Copier<'a>,
    phase: Phase,
    roots: Cursor,
    grey: Cursor,
    owners: Cursor,
    /// How many objects had been copied when the current pass over the stacks began.
    copies_before_pass: Option<u64>,
}

pub(super) fn step_units(heap: &Semispaces) -> u32 {
    if heap.stress { STRESS_STEP_UNITS } else { STEP_UNITS }
}

impl<'a> Cycle<'a> {
    pub fn new(memory: &'a Memory, heap: &'a Semispaces) -> Cycle<'a> {
        Cycle {
            memory,
            heap,
            copier: Copier::new(memory, heap),
            phase: Phase::Resting,
            roots: Cursor::END,
            grey: Cursor::END,
            owners: Cursor::END,
            copies_before_pass: None,
        }
    }

    /// What it is in the middle of.
    pub fn activity(&self) -> Activity {
        match self.phase {
            Phase::Resting => Activity::Resting,
            Phase::Zeroing => Activity::Reclaiming,
            _ => Activity::Tracing,
        }
    }

    /// Whether no thread may touch an object during the next step.
    pub fn is_exclusive(&self) -> bool {
        matches!(self.phase, Phase::Flipping | Phase::Marking | Phase::Owners)
    }

    /// Takes one step, which at rest begins a cycle. Returns its virtual time.
    pub fn step(&mut self, stacks: &mut dyn Stacks) -> Duration {
        (self.copier.work, self.copier.budget) = (0, step_units(self.heap));
        self.phase = match self.phase {
            Phase::Resting => self.grow(self.next_size()),
            Phase::Growing(size) => self.grow(size),
            Phase::Flipping => self.flip(),
            Phase::Marking => self.mark(stacks),
            Phase::Owners => self.visit_owners(),
            Phase::Dropping(owner) => {
                self.memory.drop_scope_of(owner);
                Phase::Owners
            }
            Phase::Zeroing => self.zero(),
        };
        Duration::from_nanos(UNIT_NANOS * u64::from(OVERHEAD_UNITS + self.copier.work))
    }

    /// The size for the next to-space, if as large a share survives as last time.
    fn next_size(&self) -> u32 {
        let (heap, current) = (self.heap, self.heap.current_space());
        let (survivors, condemned) =
            (heap.survivors().0, u64::from(heap.findings.last_condemned.load(Relaxed)));
        let expected = (u64::from(current.used()) * survivors).checked_div(condemned).unwrap_or(0);
        let wanted = HEADROOM * (expected + heap.pacer.take_demand().0);
        let size = wanted.next_multiple_of(GROWTH_PIECE.into()).clamp(current.size().into(), heap.capacity.0);
        // Should the system refuse, the heap stays as it is, and an allocation fails in its turn.
        let is_mapped = heap.spaces.iter().all(|space| space.map(size as u32).is_ok());
        if is_mapped { size as u32 } else { current.size() }
    }

    fn grow(&mut self, size: u32) -> Phase {
        let space = self.heap.other_space();
        if space.size() >= size {
            return Phase::Flipping;
        }
        self.heap.extend(space, size.min(space.size() + GROWTH_PIECE));
        self.copier.spend(STEP_UNITS);
        Phase::Growing(size)
    }

    fn flip(&mut self) -> Phase {
        let (heap, from, findings) = (self.heap, self.heap.current_space(), &self.heap.findings);
        heap.current.fetch_xor(1, Relaxed);
        begin_twinning(from.start());
        // A space that has had to borrow leaves the next one no room for bold claims, which keeps borrowing bounded.
        let has_borrowed = from.used() > from.size();
        let expected = if has_borrowed {
            from.used()
        } else {
            heap.max_live.unwrap_or(findings.last_survivors.load(Relaxed))
        };
        findings.condemned.store(from.used(), Relaxed);
        findings.expected.store(expected.min(from.used()), Relaxed);
        findings.peak.fetch_max(from.used(), Relaxed);
        heap.current_space().granted.store(0, Relaxed);
        heap.limit.begin_cycle(from.critical_use());
        let number = heap.pacer.begin_cycle();
        heap.current_space().salt.store((number as u32).wrapping_mul(0x9E37_79B9), Relaxed);
        self.copier.begin_cycle();
        (self.roots, self.owners, self.copies_before_pass) = (Cursor::default(), Cursor::default(), None);
        Phase::Marking
    }

    fn mark(&mut self, stacks: &mut dyn Stacks) -> Phase {
        let heap = self.heap;
        while self.copier.drain() {
            if !self.roots.is_at_end() {
                self.visit_root();
            } else if !self.grey.is_at_end() {
                self.visit_grey_slot();
            } else if heap.witness.load(Relaxed) != 0 {
                // Whatever has become of its slot, this object gets copied, so threads cannot go on so for ever.
                self.copier.forward(ObjectRef::from_bits(heap.witness.swap(0, Relaxed)));
                self.grey = Cursor::default();
            } else {
                let before = *self.copies_before_pass.get_or_insert(self.copier.copies);
                if stacks.forward(&mut self.copier) {
                    self.copies_before_pass = None;
                    if self.copier.copies == before {
                        return Phase::Owners;
                    }
                }
            }
        }
        Phase::Marking
    }

    fn visit_root(&mut self) {
        self.copier.spend(1);
        let Some(slot) = self.heap.roots.advance(&mut self.roots) else { return };
        if !ObjectRef::at(slot).in_heap() {
            self.heap.roots.remove(slot);
        }
        if self.copier.forward_slot(slot) {
            self.roots.pass();
        }
    }

    fn visit_grey_slot(&mut self) {
        self.copier.spend(1);
        let Some(slot) = self.heap.grey.advance(&mut self.grey) else { return };
        // A scope may have been emptied since, and hold anything there now.
        let is_slot = ObjectRef(slot).in_heap() || self.heap.roots.contains(slot);
        if !is_slot || self.copier.forward_slot(slot) {
            self.heap.grey.remove(slot);
            self.grey.pass();
        }
    }

    fn visit_owners(&mut self) -> Phase {
        while self.copier.has_budget() {
            if self.owners.is_at_end() {
                return self.end_marking();
            }
            self.copier.spend(2);
            let Some(slot) = self.heap.owners.advance(&mut self.owners) else { continue };
            self.owners.pass();
            let owner = ObjectRef::at(slot).current();
            if owner.is_in_from_space() {
                self.heap.owners.remove(slot);
                return Phase::Dropping(owner);
            }
            slot.point_to(owner.0);
        }
        Phase::Owners
    }

    fn end_marking(&mut self) -> Phase {
        let (heap, findings) = (self.heap, &self.heap.findings);
        if heap.stress
            && let Some((slot, target)) = verify::find_damage(self.memory, heap)
        {
            panic!("the heap is damaged: {slot:x?} refers to {target:x?}, which is no object");
        }
        end_twinning();
        let (condemned, survivors) = (findings.condemned.swap(0, Relaxed), heap.current_space().copied());
        findings.expected.store(0, Relaxed);
        findings.last_condemned.store(condemned, Relaxed);
        findings.last_survivors.store(survivors, Relaxed);
        findings.most_survivors.fetch_max(survivors, Relaxed);
        findings.freed.fetch_add(condemned.saturating_sub(survivors).into(), Relaxed);
        heap.pacer.end_marking(heap);
        Phase::Zeroing
    }

    fn zero(&mut self) -> Phase {
        let zeroed = self.heap.other_space().zero(STEP_UNITS * ZEROED_PER_UNIT);
        self.copier.spend(zeroed.div_ceil(ZEROED_PER_UNIT));
        if self.heap.other_space().used() == 0 { Phase::Resting } else { Phase::Zeroing }
    }
}
