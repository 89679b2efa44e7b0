//! Arrays for which no run of blocks was at hand: trees whose nodes are shorter runs.
//!
//! All nodes of one tree have the same size, a power of two, but for the last of each level, which is cut short. A leaf
//! holds elements, and any other node the addresses of its children. The allocator takes the largest size of which it
//! finds enough, so that most trees are a head and long leaves. Single blocks always do.
//!
//! The address of a child is stored less its *bias*: the bytes that the nodes before it at its level have together. So
//! each level can be indexed as if it were one array, and a step down takes a shift and a load.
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
use std::ops::Range;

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

struct Child {
    slot: Address,
    blocks: u64,
    bias: u32,
    /// The bytes of elements under it.
    under: Range<u64>,
    /// The logarithm of those under each of its own children. `None` for a leaf.
    below: Option<u32>,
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

    /// The children of a node, which has `under` under it and whose slots begin at `slots`.
    fn children(self, slots: Address, under: Range<u64>, span_bits: u32) -> impl Iterator<Item = Child> {
        let below = self.span_below(span_bits);
        (0..).zip(under.clone().step_by(1 << span_bits)).map(move |(index, first)| {
            let under = first..under.end.min(first + (1 << span_bits));
            Child {
                slot: slots + (index << CHILD_BITS),
                blocks: self.level_blocks(under.end - first, span_bits),
                bias: below.map_or(first, |below| first >> below << CHILD_BITS) as u32,
                under,
                below,
            }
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
        if self.grow(head + CHILDREN, 0..self.bytes, self.span_bits, take).is_none() {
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
        under: Range<u64>,
        span_bits: u32,
        take: &mut impl FnMut(u64) -> Option<Address>,
    ) -> Option<()> {
        for child in self.children(slots, under, span_bits) {
            let start = take(child.blocks)?;
            child.slot.write(2, (start.0 - child.bias).into());
            if let Some(below) = child.below {
                start.fill(child.blocks as u32 * BLOCK, 0);
                self.grow(start, child.under, below, take)?;
            }
        }
        Some(())
    }

    /// Visits each node after those under it, and so the head last.
    pub fn for_each_node(self, head: Address, visit: &mut impl FnMut(Node)) {
        self.walk(head + CHILDREN, 0..self.bytes, self.span_bits, visit);
        visit(Node { start: head, blocks: self.head_blocks(), is_leaf: false });
    }

    fn walk(self, slots: Address, under: Range<u64>, span_bits: u32, visit: &mut impl FnMut(Node)) {
        // Only a tree that could not be finished has empty slots: the heap lies above any bias.
        for child in self.children(slots, under, span_bits).take_while(|child| child.slot.read(2) != 0) {
            let start = child.slot.follow() + child.bias;
            if let Some(below) = child.below {
                self.walk(start, child.under, below, visit);
            }
            visit(Node { start, blocks: child.blocks, is_leaf: child.below.is_none() });
        }
    }

    /// Where the byte at `offset` among the elements lies.
    #[inline]
    pub fn find(self, head: Address, offset: u64) -> Address {
        let (mut node, mut level) = (head + CHILDREN, Some(self.span_bits));
        while let Some(span_bits) = level {
            node = (node + (((offset >> span_bits) as u32) << CHILD_BITS)).follow();
            level = self.span_below(span_bits);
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
