//! Arrays for which no run of blocks was at hand: trees whose nodes are shorter runs.
//!
//! All nodes of one tree have the same size, a power of two, but for the last of each level, which is cut short. A leaf
//! holds elements, and any other node the addresses of its children. The allocator takes the largest size of which it
//! finds enough, so that most trees are a head and long leaves. Single blocks always do.
//!
//! | Bytes of the head | Hold |
//! |---|---|
//! | 0 to 15 | an array's header and lengths |
//! | 16 | the logarithm of a node's size |
//! | 17 | that of the bytes of elements under each child of the head |
//! | from 20 | the children |

use super::arena::Address;
use super::array::set_lengths;
use crate::link::layout::BLOCK;

pub const NODE_BITS: u32 = 16;
pub const SPAN_BITS: u32 = 17;
pub const CHILDREN: u32 = 20;
/// The logarithm of the size of a child's address.
pub const CHILD_BITS: u32 = 2;
const BLOCK_BITS: u32 = BLOCK.trailing_zeros();
/// A leaf of 2K is long enough that a loop spends little on finding it.
const AMPLE_BITS: u32 = 11;

/// Where each part of an array of so many bytes goes.
#[derive(Clone, Copy, Debug)]
pub(super) struct TreeShape {
    bytes: u64,
    node_bits: u32,
    span_bits: u32,
}

/// A run of blocks in a tree.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub start: Address,
    pub blocks: u64,
    pub is_leaf: bool,
}

fn blocks_for(bytes: u64) -> u64 {
    bytes.div_ceil(BLOCK.into())
}

impl TreeShape {
    fn new(bytes: u64, node_bits: u32) -> TreeShape {
        let children = ((1 << node_bits) - u64::from(CHILDREN)) >> CHILD_BITS;
        let mut span_bits = node_bits;
        while children << span_bits < bytes {
            span_bits += node_bits - CHILD_BITS;
        }
        TreeShape { bytes, node_bits, span_bits }
    }

    /// The shape that any free blocks can take. No other needs more.
    pub fn of_single_blocks(bytes: u64) -> TreeShape {
        TreeShape::new(bytes, BLOCK_BITS)
    }

    /// The shapes that are worth trying, best first. The last is [`TreeShape::of_single_blocks`].
    pub fn choices(bytes: u64) -> impl Iterator<Item = TreeShape> + Clone {
        let has_one_level = |bits: &u32| TreeShape::new(bytes, *bits).span_bits == *bits;
        let largest = (AMPLE_BITS..u32::BITS).find(has_one_level).unwrap_or(AMPLE_BITS);
        let largest = largest.min((bytes / 2).max(BLOCK.into()).ilog2());
        (BLOCK_BITS..=largest).rev().map(move |bits| TreeShape::new(bytes, bits))
    }

    /// That of the tree at `head`.
    pub fn at(head: Address, bytes: u64) -> TreeShape {
        let [node_bits, span_bits] = [NODE_BITS, SPAN_BITS].map(|offset| (head + offset).read(0) as u32);
        TreeShape { bytes, node_bits, span_bits }
    }

    pub fn node_bytes(self) -> u32 {
        1 << self.node_bits
    }

    pub fn leaves(self) -> u64 {
        self.bytes.div_ceil(self.node_bytes().into())
    }

    fn span_below(self, span_bits: u32) -> Option<u32> {
        (span_bits > self.node_bits).then(|| span_bits - (self.node_bits - CHILD_BITS))
    }

    /// The blocks of the nodes at one level that together have `bytes` under them.
    fn level_blocks(self, bytes: u64, span_bits: u32) -> u64 {
        blocks_for(self.span_below(span_bits).map_or(bytes, |below| bytes.div_ceil(1 << below) << CHILD_BITS))
    }

    fn head_blocks(self) -> u64 {
        blocks_for(u64::from(CHILDREN) + (self.bytes.div_ceil(1 << self.span_bits) << CHILD_BITS))
    }

    pub fn blocks(self) -> u64 {
        let levels = std::iter::successors(Some(self.span_bits), |&span_bits| self.span_below(span_bits));
        self.head_blocks() + levels.map(|span_bits| self.level_blocks(self.bytes, span_bits)).sum::<u64>()
    }

    /// The slots of a node with `bytes` under it, each with the bytes under that child.
    fn children(slots: Address, bytes: u64, span_bits: u32) -> impl Iterator<Item = (Address, u64)> {
        (0..bytes.div_ceil(1 << span_bits)).map(move |child| {
            (slots + ((child as u32) << CHILD_BITS), (bytes - (child << span_bits)).min(1 << span_bits))
        })
    }

    /// Makes a zeroed array of `length` elements from the runs that `take` gives. If that gives out, all that it gave
    /// goes to `give_back`.
    pub fn build(
        self,
        length: u32,
        take: &mut impl FnMut(u64) -> Option<Address>,
        give_back: &mut impl FnMut(Node),
    ) -> Option<Address> {
        let head = take(self.head_blocks())?;
        head.fill(self.head_blocks() as u32 * BLOCK, 0);
        if self.grow(head + CHILDREN, self.bytes, self.span_bits, take).is_none() {
            self.for_each_node(head, give_back);
            return None;
        }
        self.for_each_node(head, &mut |node| {
            if node.is_leaf {
                node.start.fill(node.blocks as u32 * BLOCK, 0);
            }
        });
        set_lengths(head, 0, length);
        (head + NODE_BITS).write(0, self.node_bits.into());
        (head + SPAN_BITS).write(0, self.span_bits.into());
        Some(head)
    }

    fn grow(
        self,
        slots: Address,
        bytes: u64,
        span_bits: u32,
        take: &mut impl FnMut(u64) -> Option<Address>,
    ) -> Option<()> {
        for (slot, bytes) in TreeShape::children(slots, bytes, span_bits) {
            let blocks = self.level_blocks(bytes, span_bits);
            let child = take(blocks)?;
            slot.point_to(child);
            if let Some(below) = self.span_below(span_bits) {
                child.fill(blocks as u32 * BLOCK, 0);
                self.grow(child, bytes, below, take)?;
            }
        }
        Some(())
    }

    /// Visits each node after those under it, and so the head last.
    pub fn for_each_node(self, head: Address, visit: &mut impl FnMut(Node)) {
        self.walk(head + CHILDREN, self.bytes, self.span_bits, visit);
        visit(Node { start: head, blocks: self.head_blocks(), is_leaf: false });
    }

    fn walk(self, slots: Address, bytes: u64, span_bits: u32, visit: &mut impl FnMut(Node)) {
        let children =
            TreeShape::children(slots, bytes, span_bits).map(|(slot, bytes)| (slot.follow(), bytes));
        // Only a tree that could not be finished lacks children.
        for (start, bytes) in children.take_while(|child| child.0.bits() != 0) {
            let below = self.span_below(span_bits);
            below.inspect(|&below| self.walk(start, bytes, below, visit));
            visit(Node { start, blocks: self.level_blocks(bytes, span_bits), is_leaf: below.is_none() });
        }
    }

    /// Where the byte at `offset` among the elements lies.
    pub fn find(self, head: Address, mut offset: u64) -> Address {
        let (mut node, mut level) = (head + CHILDREN, Some(self.span_bits));
        while let Some(span_bits) = level {
            node = (node + (((offset >> span_bits) as u32) << CHILD_BITS)).follow();
            (offset, level) = (offset % (1 << span_bits), self.span_below(span_bits));
        }
        node + offset as u32
    }
}

#[test]
fn no_shape_needs_more_than_single_blocks_do() {
    for bytes in
        (17..5000).chain((12..31).flat_map(|bits| [-1, 0, 1].map(|near: i64| ((1 << bits) + near) as u64)))
    {
        let most = TreeShape::of_single_blocks(bytes).blocks();
        assert!(TreeShape::choices(bytes).all(|shape| shape.blocks() <= most), "{bytes}");
        // What the analysis counts on.
        assert!(most <= blocks_for(bytes + bytes / 7) + 11, "{bytes}");
    }
}
