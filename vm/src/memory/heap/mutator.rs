//! A thread as the heap knows it, and its part in the collector's handshakes.

use super::Heap;
use crate::memory::arena::Address;
use crate::memory::object::{COLOUR_OFFSET, ObjectRef, STAMP_OFFSET};
use crate::owned::Owned;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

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
#[repr(C)]
pub struct Mutator {
    /// Compiled code allocates from `top` up to `limit`. A limit of 0 sends every allocation to the VM.
    pub top: Owned<u64>,
    pub limit: Owned<u64>,
    /// The upper half of a new object's header, in place.
    pub header: Owned<u64>,
    pub(super) phase: Owned<Phase>,
    /// The run of blocks that `top` is in.
    pub(super) run: Owned<(Address, Address)>,
    /// The other blocks of its chunk that the thread has taken.
    pub(super) spare: Owned<(usize, u64)>,
    /// The last phase that the thread has taken part in.
    seen: AtomicU64,
    /// The blocks of the runs that it has finished with, and of the objects that it allocated apart from those.
    pub(super) finished_blocks: AtomicU64,
}

impl Mutator {
    /// How much the thread has allocated, but for its current run.
    pub fn finished_bytes(&self) -> u64 {
        super::bytes_of(self.finished_blocks.load(Relaxed))
    }

    /// How much the calling thread has allocated.
    pub fn allocated_bytes(&self) -> u64 {
        self.finished_bytes() + self.top.get() - u64::from(self.run.get().0.0)
    }

    /// Lets compiled code allocate from the current run again.
    pub fn reopen(&self) {
        self.limit.set(self.run.get().1.0.into());
    }

    fn enter(&self, phase: Phase) {
        self.phase.set(phase);
        let stamp = u64::from(phase.new_stamp) << (8 * STAMP_OFFSET);
        self.header.set(stamp | u64::from(phase.new_colour) << (8 * COLOUR_OFFSET));
        self.seen.store(phase.to_bits(), SeqCst);
    }
}

impl Heap {
    /// Begins a thread's life with an empty stack. The collector must be able to find the thread before this.
    pub fn attach(&self, mutator: &Mutator) {
        mutator.finished_blocks.store(0, Relaxed);
        mutator.enter(self.phase());
    }

    pub(super) fn phase(&self) -> Phase {
        Phase::from_bits(self.phase.load(SeqCst))
    }

    /// Whether the thread has yet to take part in the current handshake.
    pub fn awaits(&self, mutator: &Mutator) -> bool {
        mutator.seen.load(SeqCst) != self.phase.load(SeqCst)
    }

    /// Does a stopped thread's part in the current handshake. `stack` visits each reference that the thread holds.
    pub fn shake_hands(&self, mutator: &Mutator, stack: impl FnOnce(&mut dyn FnMut(ObjectRef))) {
        let phase = self.phase();
        if mutator.phase.get() == phase {
            return;
        }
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
