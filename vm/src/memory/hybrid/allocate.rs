//! Allocation apart from a thread's buffer. It never waits, and succeeds whenever enough blocks are free, wherever
//! they lie.

use super::{Blocks, Hybrid, Mutator, first_block, locate};
use crate::Bytes;
use crate::link::layout::{BLOCK, LINK};
use crate::memory::arena::Address;
use crate::memory::object::{Form, ObjectRef, Request};
use crate::memory::tree::{Node, TreeShape};
use std::sync::atomic::Ordering::Relaxed;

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
            Form::Array { length, shift } if request.blocks() > 1 => {
                TreeShape::of_single_blocks(u64::from(length) << shift).blocks()
            }
            _ => request.blocks(),
        }
    }

    /// Finds and zeroes blocks apart from any buffer, and leaves `floor` available. Unless `may_split`, an array must
    /// be in one piece. The caller may count as blocked meanwhile, since the collector cannot see the blocks.
    pub fn place(&self, request: Request, floor: Blocks, may_split: bool) -> Option<Placement> {
        let placement = match request.form {
            Form::Array { length, shift } if request.blocks() > 1 => {
                let shapes = TreeShape::choices(u64::from(length) << shift);
                let tree = |shape: TreeShape| self.place_tree(shape, length, floor);
                (self.shape_for_stress(shapes.clone(), request).and_then(tree))
                    .or_else(|| self.place_run(request, floor))
                    .or_else(|| shapes.filter(|_| may_split).find_map(tree))
            }
            _ => self.place_chain(request, floor),
        };
        placement.inspect(|_| self.note_use())
    }

    /// Under stress every other array is a tree, of each shape in turn, unless that could make memory short.
    fn shape_for_stress(
        &self,
        mut shapes: impl Iterator<Item = TreeShape> + Clone,
        request: Request,
    ) -> Option<TreeShape> {
        let has_room = || self.used() + 2 * request.blocks() < self.capacity / 4;
        let turn = (self.stress && has_room()).then(|| self.placed_arrays.fetch_add(1, Relaxed) as usize)?;
        turn.is_multiple_of(2).then(|| shapes.nth(turn / 2 % shapes.clone().count()))?
    }

    fn place_run(&self, request: Request, floor: Blocks) -> Option<Placement> {
        let blocks = self.pool.reserve(request.blocks(), request.blocks(), floor)?;
        let Some(start) = self.pool.take_run(blocks) else {
            self.pool.cancel(blocks);
            return None;
        };
        start.fill(super::bytes_of(blocks) as u32, 0);
        request.lay_out(start);
        Some(Placement { start, blocks })
    }

    fn place_tree(&self, shape: TreeShape, length: u32, floor: Blocks) -> Option<Placement> {
        let blocks = self.pool.reserve(shape.blocks(), shape.blocks(), floor)?;
        let give_back = &mut |node: Node| self.pool.put_back_run(node.start, node.blocks);
        let start = if shape.node_bytes() == BLOCK {
            let mut next_block = self.scattered_blocks(blocks);
            shape.build(length, &mut |_| Some(next_block()), give_back)
        } else {
            shape.build(length, &mut self.pool.runs(shape.leaves()), give_back)
        };
        match start {
            Some(_) => _ = self.totals.trees.fetch_add(1, Relaxed),
            None => self.pool.cancel(blocks),
        }
        start.map(|start| Placement { start, blocks })
    }

    fn place_chain(&self, request: Request, floor: Blocks) -> Option<Placement> {
        let blocks = self.pool.reserve(request.blocks(), request.blocks(), floor)?;
        let mut next_block = self.scattered_blocks(blocks);
        let mut zeroed = std::iter::repeat_with(&mut next_block).inspect(|block| block.fill(BLOCK, 0));
        let start = zeroed.next()?;
        if blocks == 1 {
            request.lay_out(start);
        }
        zeroed.take(blocks as usize - 1).fold(start, |block, next| {
            (block + LINK).point_to(next);
            next
        });
        Some(Placement { start, blocks })
    }

    /// Hands out `reserved` blocks, one at a time.
    fn scattered_blocks(&self, mut reserved: Blocks) -> impl FnMut() -> Address {
        let (mut chunk, mut mask) = (0, 0);
        move || {
            if mask == 0 {
                (chunk, mask) = self.pool.take(reserved);
                reserved -= Blocks::from(mask.count_ones());
            }
            let block = first_block(chunk, mask);
            mask &= mask - 1;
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
