//! Arrays: in one piece where a run of blocks was at hand, and otherwise a [tree](super::tree).
//!
//! After the header come the direct length and the length. The direct length is 0 for a tree, so that one unsigned
//! comparison checks both the bounds and the layout.

use super::arena::Address;
use super::object::ObjectRef;
use super::tree::TreeShape;

pub const DIRECT_LENGTH: u32 = 8;
pub const LENGTH: u32 = 12;
pub const ELEMENTS: u32 = 16;

pub(super) fn set_lengths(start: Address, direct_length: u32, length: u32) {
    (start + DIRECT_LENGTH).write(2, direct_length.into());
    (start + LENGTH).write(2, length.into());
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

    pub(super) fn tree(self) -> Option<TreeShape> {
        self.is_tree().then(|| TreeShape::at(self.start, self.bytes()))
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
        self.tree()
            .map_or_else(|| self.start + ELEMENTS + offset as u32, |tree| tree.find(self.start, offset))
    }

    pub fn get(self, index: u32) -> u64 {
        self.element(index).read(self.shift)
    }

    /// Only for arrays of primitives.
    pub fn set(self, index: u32, bits: u64) {
        ObjectRef(self.start).write(self.element(index), self.shift, bits);
    }

    /// How many elements lie side by side before the one at `index`.
    fn run_before(self, index: u32) -> u32 {
        self.tree().map_or(index, |tree| index & ((tree.node_bytes() >> self.shift) - 1))
    }

    /// How many do from there on.
    fn run_from(self, index: u32) -> u32 {
        let in_leaf = self.tree().map(|tree| (tree.node_bytes() >> self.shift) - self.run_before(index));
        (self.length() - index).min(in_leaf.unwrap_or(u32::MAX))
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
        let (is_backwards, mut left) = (self.start == target.start && from < to, count);
        while left > 0 {
            let (first, step) = if is_backwards {
                let step =
                    left.min(1 + self.run_before(from + left - 1).min(target.run_before(to + left - 1)));
                (left - step, step)
            } else {
                let done = count - left;
                (done, left.min(self.run_from(from + done)).min(target.run_from(to + done)))
            };
            let (start, bytes) = (target.element(to + first), step << self.shift);
            self.element(from + first).copy_to(start, bytes);
            if let Some(twin) = ObjectRef(target.start).slot_of_twin(start) {
                start.copy_to(twin, bytes);
            }
            left -= step;
        }
    }
}
