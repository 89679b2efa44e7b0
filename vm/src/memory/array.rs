//! Arrays: in one piece where a run of blocks was at hand, and otherwise a tree of blocks.
//!
//! After the header come the direct length and the length. The direct length is 0 for a tree, so that one unsigned
//! comparison checks both the bounds and the layout. A tree's head has four children and each other node eight, and a
//! leaf is a block of elements.

use super::arena::Address;
use super::object::ObjectRef;
use crate::link::layout::BLOCK;

pub const DIRECT_LENGTH: u32 = 8;
pub const LENGTH: u32 = 12;
pub const ELEMENTS: u32 = 16;
const HEAD_CHILDREN: u64 = 4;
const NODE_CHILDREN: u64 = 8;

pub(super) fn set_lengths(start: Address, direct_length: u32, length: u32) {
    (start + DIRECT_LENGTH).write(2, direct_length.into());
    (start + LENGTH).write(2, length.into());
}

/// The bytes under each child of the head of a tree that holds `bytes`.
fn child_span(bytes: u64) -> u64 {
    let mut span = u64::from(BLOCK);
    while span * HEAD_CHILDREN < bytes {
        span *= NODE_CHILDREN;
    }
    span
}

/// How many blocks a tree takes for `bytes` of elements.
pub(super) fn tree_blocks(bytes: u64) -> u64 {
    let spans = std::iter::successors(Some(child_span(bytes)), |span| Some(span / NODE_CHILDREN));
    1 + spans.take_while(|&span| span >= BLOCK.into()).map(|span| bytes.div_ceil(span)).sum::<u64>()
}

/// Hangs a tree for `bytes` under `head`, from zeroed blocks.
pub(super) fn build_tree(head: Address, bytes: u64, next_block: &mut impl FnMut() -> Address) {
    fn grow(slots: Address, bytes: u64, span: u64, next_block: &mut impl FnMut() -> Address) {
        for child in 0..bytes.div_ceil(span) {
            let block = next_block();
            (slots + child as u32 * 4).point_to(block);
            if span > BLOCK.into() {
                grow(block, span.min(bytes - child * span), span / NODE_CHILDREN, next_block);
            }
        }
    }
    grow(head + ELEMENTS, bytes, child_span(bytes), next_block);
}

/// An array whose elements take `1 << shift` bytes.
#[derive(Clone, Copy, Debug)]
pub struct Array {
    start: Address,
    shift: u32,
}

impl ObjectRef {
    pub fn array(self, shift: u32) -> Array {
        Array { start: self.address(), shift }
    }

    pub fn array_length(self) -> u32 {
        (self.address() + LENGTH).read(2) as u32
    }
}

impl Array {
    pub fn length(self) -> u32 {
        (self.start + LENGTH).read(2) as u32
    }

    pub(super) fn bytes(self) -> u64 {
        u64::from(self.length()) << self.shift
    }

    pub(super) fn is_tree(self) -> bool {
        (self.start + DIRECT_LENGTH).read(2) as u32 != self.length()
    }

    /// Whether `count` elements from `from` are all in the array.
    pub fn contains(self, from: i32, count: i32) -> bool {
        from >= 0 && count >= 0 && from as u32 + count as u32 <= self.length()
    }

    /// The address of `count` elements from `from`, if all are in the array and that is in one piece.
    #[inline(always)]
    pub fn piece(self, from: i32, count: i32) -> Option<Address> {
        let fits = (from | count) >= 0
            && u64::from(from as u32 + count as u32) <= (self.start + DIRECT_LENGTH).read(2);
        fits.then(|| self.start + ELEMENTS + ((from as u32) << self.shift))
    }

    /// As [`Array::copy`], unless a range is out of bounds or an array is a tree. The objects must not have twins.
    #[inline(always)]
    pub fn copy_piece(self, from: i32, target: Array, to: i32, count: i32) -> bool {
        let pieces = self.piece(from, count).zip(target.piece(to, count));
        pieces.map(|(from, to)| from.copy_to(to, (count as u32) << self.shift)).is_some()
    }

    pub fn element(self, index: u32) -> Address {
        assert!(index < self.length(), "the caller checks the bounds");
        let offset = u64::from(index) << self.shift;
        if !self.is_tree() {
            return self.start + ELEMENTS + offset as u32;
        }
        let mut span_bits = child_span(self.bytes()).trailing_zeros();
        let mut block = (self.start + ELEMENTS + (offset >> span_bits) as u32 * 4).follow();
        while span_bits > BLOCK.trailing_zeros() {
            span_bits -= NODE_CHILDREN.trailing_zeros();
            block = (block + ((offset >> span_bits) % NODE_CHILDREN) as u32 * 4).follow();
        }
        block + offset as u32 % BLOCK
    }

    pub fn get(self, index: u32) -> u64 {
        self.element(index).read(self.shift)
    }

    /// Only for arrays of primitives.
    pub fn set(self, index: u32, bits: u64) {
        ObjectRef(self.start).write(self.element(index), self.shift, bits);
    }

    /// How many elements lie side by side from `index` on.
    fn run_from(self, index: u32) -> u32 {
        let (left, per_leaf) = (self.length() - index, BLOCK >> self.shift);
        if self.is_tree() { left.min(per_leaf - index % per_leaf) } else { left }
    }

    /// The runs of elements that lie side by side, each with its count.
    pub fn segments(self) -> impl Iterator<Item = (Address, u32)> {
        let mut index = 0;
        std::iter::from_fn(move || {
            let segment = (index < self.length()).then(|| (self.element(index), self.run_from(index)))?;
            index += segment.1;
            Some(segment)
        })
    }

    /// Copies primitives between ranges that are within bounds, and may overlap.
    pub fn copy(self, from: u32, target: Array, to: u32, count: u32) {
        assert!(self.contains(from as i32, count as i32) && target.contains(to as i32, count as i32));
        if self.start == target.start && from < to && self.is_tree() {
            return (0..count).rev().for_each(|index| target.set(to + index, self.get(from + index)));
        }
        let mut done = 0;
        while done < count {
            let step = (count - done).min(self.run_from(from + done)).min(target.run_from(to + done));
            let (start, bytes) = (target.element(to + done), step << self.shift);
            self.element(from + done).copy_to(start, bytes);
            if let Some(twin) = ObjectRef(target.start).slot_of_twin(start) {
                start.copy_to(twin, bytes);
            }
            done += step;
        }
    }

    /// Visits the blocks of a tree, each after those under it, and without the head.
    pub(super) fn for_each_tree_block(self, visit: &mut impl FnMut(Address)) {
        fn walk(slots: Address, bytes: u64, span: u64, visit: &mut impl FnMut(Address)) {
            for child in 0..bytes.div_ceil(span) {
                let block = (slots + child as u32 * 4).follow();
                if span > BLOCK.into() {
                    walk(block, span.min(bytes - child * span), span / NODE_CHILDREN, visit);
                }
                visit(block);
            }
        }
        walk(self.start + ELEMENTS, self.bytes(), child_span(self.bytes()), visit);
    }
}
