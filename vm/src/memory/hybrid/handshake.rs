//! A thread's part in the collector's handshakes.

use super::buffer::Buffer;
use super::{Hybrid, Mutator, NOMINEES};
use crate::memory::arena::HEAP_START;
use crate::memory::object::{COLOUR_OFFSET, ObjectRef, STAMP_OFFSET};
use crate::owned::Owned;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// What the collector asks of all threads in one handshake.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Phase {
    pub(super) serial: u32,
    /// What barriers stamp with. The handshake that scans stacks makes it the stamp of new objects too.
    pub(super) stamp: u8,
    /// The colour that barriers give to what they touch, or 0 outside a trace.
    pub(super) shade: u8,
    pub(super) new_stamp: u8,
    pub(super) new_colour: u8,
}

impl Phase {
    pub(super) const FIRST: Phase = Phase { serial: 0, stamp: 1, shade: 0, new_stamp: 1, new_colour: 1 };

    fn scans_stacks(self) -> bool {
        self.new_stamp == self.stamp
    }

    pub(super) fn to_bits(self) -> u64 {
        u64::from(self.serial) << 32
            | u64::from(u32::from_le_bytes([self.stamp, self.shade, self.new_stamp, self.new_colour]))
    }

    fn from_bits(bits: u64) -> Phase {
        let [stamp, shade, new_stamp, new_colour] = (bits as u32).to_le_bytes();
        Phase { serial: (bits >> 32) as u32, stamp, shade, new_stamp, new_colour }
    }
}

#[derive(Default)]
pub struct Participant {
    pub(super) phase: Owned<Phase>,
    /// For compiled code: the phase's stamp, and outside a trace the bit that a holder in the heap has.
    pub stamp: Owned<u8>,
    pub plain_holders: Owned<u32>,
    /// The objects whose counts a solitary thread has lowered to zero, until it passes them on.
    pub nominees: [Owned<ObjectRef>; NOMINEES],
    pub nominated: Owned<u32>,
    pub(super) buffer: Buffer,
    /// The last phase that the thread has taken part in.
    seen: AtomicU64,
}

impl Mutator {
    fn enter(&self, phase: Phase) {
        self.hybrid.phase.set(phase);
        self.hybrid.stamp.set(phase.stamp);
        self.hybrid.plain_holders.set(if phase.shade == 0 { HEAP_START.bits() } else { 0 });
        let stamp = u64::from(phase.new_stamp) << (8 * STAMP_OFFSET);
        self.header.set(stamp | u64::from(phase.new_colour) << (8 * COLOUR_OFFSET));
        self.hybrid.seen.store(phase.to_bits(), SeqCst);
    }
}

impl Hybrid {
    pub fn attach(&self, mutator: &Mutator) {
        mutator.enter(self.phase());
    }

    pub(super) fn phase(&self) -> Phase {
        Phase::from_bits(self.phase.load(SeqCst))
    }

    /// Whether the thread has yet to take part in the current handshake.
    pub fn awaits(&self, mutator: &Mutator) -> bool {
        mutator.hybrid.seen.load(SeqCst) != self.phase.load(SeqCst)
    }

    /// Does a stopped thread's part in the current handshake. `stack` visits each reference that the thread holds.
    pub fn shake_hands(&self, mutator: &Mutator, stack: impl FnOnce(&mut dyn FnMut(ObjectRef))) {
        let phase = self.phase();
        if mutator.hybrid.phase.get() == phase {
            return;
        }
        self.pass_on_nominees(mutator);
        if phase.scans_stacks() {
            stack(&mut |object| {
                if object.in_heap() {
                    self.protect(phase, object);
                }
            });
            self.retire_buffer(mutator);
        }
        mutator.enter(phase);
    }
}
