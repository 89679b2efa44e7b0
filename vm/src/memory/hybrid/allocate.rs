//! Allocation that never waits. It succeeds whenever enough blocks are free, wherever they lie.
//!
//! A thread takes up to a chunk of blocks at a time, and compiled code bumps a pointer through each run of them. When
//! the thread has finished with a run it tells the collector, which finds the objects by their headers.

use super::bits::{find_run, low_bits};
use super::{Blocks, Hybrid, Mutator, first_block, locate};
use crate::Bytes;
use crate::link::layout::{BLOCK, LINK};
use crate::memory::arena::Address;
use crate::memory::array::{build_tree, set_lengths, tree_blocks};
use crate::memory::object::{Form, ObjectRef, Request};

/// Blocks that are laid out as an object, but have no header yet.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    start: Address,
    pub blocks: Blocks,
}

impl Hybrid {
    /// Allocates from the thread's buffer, which it refills if that leaves `floor` blocks available. `None` if the
    /// object does not fit what was at hand.
    pub fn allocate_buffered(&self, mutator: &Mutator, request: Request, floor: Blocks) -> Option<ObjectRef> {
        let blocks = request.blocks();
        let bytes = super::bytes_of(blocks);
        if mutator.top.get() + bytes > mutator.run.get().1.0.into() {
            // Starting a new run for a large object would waste too much of the old one's.
            if blocks > self.buffer_blocks.div_ceil(4) {
                return None;
            }
            self.retire_run(mutator);
            if !self.open_run(mutator, blocks) {
                self.refill(mutator, floor)?;
                self.open_run(mutator, blocks).then_some(())?;
            }
        }
        let start = Address(mutator.top.replace(mutator.top.get() + bytes) as u32);
        request.lay_out(start);
        Some(ObjectRef::stamp_out(start, request.class, mutator.header.get()))
    }

    fn refill(&self, mutator: &Mutator, floor: Blocks) -> Option<()> {
        self.retire_buffer(mutator);
        let reserved = self.pool.reserve(1, self.buffer_blocks, floor)?;
        let (chunk, mask) = self.pool.take(reserved);
        self.pool.cancel(reserved - Blocks::from(mask.count_ones()));
        mutator.hybrid.spare.set((chunk, mask));
        self.note_use();
        Some(())
    }

    /// Makes the first spare run of at least `blocks` the current one.
    fn open_run(&self, mutator: &Mutator, blocks: Blocks) -> bool {
        let (chunk, spare) = mutator.hybrid.spare.get();
        let Some(first) = find_run(spare, blocks).map(u64::trailing_zeros) else { return false };
        let length = (spare >> first).trailing_ones();
        mutator.hybrid.spare.set((chunk, spare & !(low_bits(length.into()) << first)));
        let start = first_block(chunk, 1 << first);
        start.fill(length * BLOCK, 0);
        mutator.run.set((start, start + length * BLOCK));
        mutator.top.set(start.0.into());
        true
    }

    /// Tells the collector of the used part of the current run, and keeps the rest as spare.
    fn retire_run(&self, mutator: &Mutator) {
        let (start, end) = mutator.run.replace(Default::default());
        let top = mutator.top.replace(0) as u32;
        mutator.limit.set(0);
        if start == end {
            return;
        }
        let first = locate(start);
        let blocks_up_to = |end: u32| low_bits(((end - start.0) / BLOCK).into()) * first.bit;
        let used = blocks_up_to(top);
        self.young.insert(first.chunk, used);
        mutator.count_finished(Bytes((top - start.0).into()));
        mutator.hybrid.spare.set((first.chunk, mutator.hybrid.spare.get().1 | blocks_up_to(end.0) & !used));
    }

    /// Gives up all blocks that the thread has taken but not used.
    pub fn retire_buffer(&self, mutator: &Mutator) {
        self.retire_run(mutator);
        let (chunk, spare) = mutator.hybrid.spare.replace((0, 0));
        self.pool.release(chunk, spare);
    }

    /// How many blocks are sure to be enough for the object.
    pub fn worst_case_blocks(&self, request: Request) -> Blocks {
        match request.form {
            Form::Array { length, shift } if request.blocks() > 1 => tree_blocks(u64::from(length) << shift),
            _ => request.blocks(),
        }
    }

    /// Finds and zeroes blocks apart from any buffer, and leaves `floor` available. Unless `may_split`, an array must
    /// be in one piece. The caller may count as blocked meanwhile, since the collector cannot see the blocks.
    pub fn place(&self, request: Request, floor: Blocks, may_split: bool) -> Option<Placement> {
        let blocks = request.blocks();
        self.pool.reserve(blocks, blocks, floor)?;
        let placement = match request.form {
            Form::Array { length, shift } if blocks > 1 => match self.pool.take_run(blocks) {
                Some(start) => {
                    start.fill(super::bytes_of(blocks) as u32, 0);
                    request.lay_out(start);
                    Placement { start, blocks }
                }
                None => {
                    let more = self.worst_case_blocks(request) - blocks;
                    if !may_split || self.pool.reserve(more, more, floor).is_none() {
                        self.pool.cancel(blocks);
                        return None;
                    }
                    let mut next_block = self.scattered_blocks(blocks + more);
                    let start = next_block();
                    set_lengths(start, 0, length);
                    build_tree(start, u64::from(length) << shift, &mut next_block);
                    Placement { start, blocks: blocks + more }
                }
            },
            _ => {
                let mut next_block = self.scattered_blocks(blocks);
                let start = next_block();
                if blocks == 1 {
                    request.lay_out(start);
                }
                (1..blocks).fold(start, |block, _| {
                    let next = next_block();
                    (block + LINK).point_to(next);
                    next
                });
                Placement { start, blocks }
            }
        };
        self.note_use();
        Some(placement)
    }

    /// Hands out `reserved` blocks, zeroed, one at a time.
    fn scattered_blocks(&self, mut reserved: Blocks) -> impl FnMut() -> Address {
        let (mut chunk, mut mask) = (0, 0);
        move || {
            if mask == 0 {
                (chunk, mask) = self.pool.take(reserved);
                reserved -= Blocks::from(mask.count_ones());
            }
            let block = first_block(chunk, mask);
            mask &= mask - 1;
            block.fill(BLOCK, 0);
            block
        }
    }

    /// Makes placed blocks an object of the running thread's.
    pub fn adopt(
        &self,
        mutator: &Mutator,
        placement: Placement,
        request: Request,
        non_critical: bool,
    ) -> ObjectRef {
        let object = ObjectRef::stamp_out(placement.start, request.class, mutator.header.get());
        let head = locate(placement.start);
        if non_critical {
            self.grants.note_granted(head, placement.blocks);
        }
        self.young.insert(head.chunk, head.bit);
        mutator.count_finished(Bytes(super::bytes_of(placement.blocks)));
        object
    }
}
