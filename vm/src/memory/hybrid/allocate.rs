//! Allocation apart from a thread's buffer. It never waits, and succeeds whenever enough blocks are free, wherever
//! they lie.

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
