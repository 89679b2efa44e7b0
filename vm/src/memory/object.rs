//! References, and the header and fields of objects.
//!
//! | Bytes | In the hybrid heap | In a semispace | Elsewhere |
//! |---|---|---|---|
//! | 0, 1 | class number | class number | class number |
//! | 2, 3 | lock | lock | lock |
//! | 4, 5 | reference count | the link to its twin, and flags | the region's record |
//! | 6 | stamp of the last round in which a thread may have held it | | |
//! | 7 | colour of the last trace that reached it | | |

use super::arena::{Address, HEAP_START, SCOPES_START};
use super::region::Region;
use crate::link::layout::{BLOCK, ClassNumber, LINK, Place, Shape};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

pub const LOCK_OFFSET: u32 = 2;
pub const COUNT_OFFSET: u32 = 4;
pub const REGION_OFFSET: u32 = 4;
pub const STAMP_OFFSET: u32 = 6;
pub(super) const COLOUR_OFFSET: u32 = 7;

/// A reference to an object, or null.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct ObjectRef(pub(super) Address);

impl ObjectRef {
    pub const NULL: ObjectRef = ObjectRef(Address(0));

    /// The reference that compiled code, or the compiler, holds as these bits.
    pub fn from_bits(bits: u32) -> ObjectRef {
        ObjectRef(Address(bits))
    }

    pub fn bits(self) -> u32 {
        self.0.0
    }

    pub fn address(self) -> Address {
        self.0
    }

    pub fn is_null(self) -> bool {
        self == ObjectRef::NULL
    }

    pub fn in_heap(self) -> bool {
        self.0 >= HEAP_START
    }

    pub fn in_scope(self) -> bool {
        (SCOPES_START..HEAP_START).contains(&self.0)
    }

    /// The identity hash of an object that has not moved.
    pub(super) fn address_hash(self) -> i32 {
        (u64::from(self.bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as i32
    }

    pub fn class_number(self) -> ClassNumber {
        ClassNumber(self.0.cell::<AtomicU16>().load(Relaxed))
    }

    pub fn lock_word(self) -> &'static AtomicU16 {
        (self.0 + LOCK_OFFSET).cell()
    }

    pub(super) fn count(self) -> &'static AtomicU16 {
        (self.0 + COUNT_OFFSET).cell()
    }

    pub(super) fn stamp(self) -> &'static AtomicU8 {
        (self.0 + STAMP_OFFSET).cell()
    }

    pub(super) fn colour(self) -> &'static AtomicU8 {
        (self.0 + COLOUR_OFFSET).cell()
    }

    /// The region of an object outside the heap.
    pub fn region(self) -> &'static Region {
        Region::at((self.0 + REGION_OFFSET).follow())
    }

    #[inline(always)]
    pub fn field(self, place: Place) -> Address {
        (0..place.links).fold(self.0, |block, _| (block + LINK).follow()) + place.offset
    }

    /// The reference in a field or an element.
    pub fn at(slot: Address) -> ObjectRef {
        ObjectRef::from_bits(slot.cell::<AtomicU32>().load(Acquire))
    }

    /// Makes an object of zeroed blocks. `upper` is the header's upper half, in place.
    pub(super) fn stamp_out(start: Address, class: ClassNumber, upper: u64) -> ObjectRef {
        start.cell::<AtomicU64>().store(u64::from(class.0) | upper, Relaxed);
        ObjectRef(start)
    }

    /// Visits each place in the object that holds a reference.
    #[inline(always)]
    pub fn for_each_slot(self, shape: &Shape, mut visit: impl FnMut(Address)) {
        if shape.element == Some(crate::link::Kind::Ref) {
            for (start, count) in self.array(2).segments() {
                (0..count).for_each(|index| visit(start + index * 4));
            }
        }
        let (mut block, mut links) = (self.0, 0);
        for place in &shape.references {
            while links < place.links {
                (block, links) = ((block + LINK).follow(), links + 1);
            }
            visit(block + place.offset);
        }
    }

    /// The blocks of an object that is no array.
    pub(super) fn chain(self, shape: &Shape) -> impl Iterator<Item = Address> + use<> {
        let (mut block, count) = (self.0, shape.blocks);
        (1..=count).map(move |index| {
            let this = block;
            block = if index < count { (this + LINK).follow() } else { this };
            this
        })
    }
}

/// An object to be allocated.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub class: ClassNumber,
    /// Its size in one piece, outside the heap.
    pub bytes: u64,
    pub(super) form: Form,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    Chain { blocks: u32 },
    Array { length: u32, shift: u32 },
}

impl Request {
    /// `length` counts only for an array.
    pub fn new(class: ClassNumber, shape: &Shape, length: u32) -> Request {
        match shape.element.map(|element| element.shift()) {
            Some(shift) => {
                let bytes =
                    (u64::from(super::array::ELEMENTS) + (u64::from(length) << shift)).next_multiple_of(8);
                Request { class, bytes, form: Form::Array { length, shift } }
            }
            None => Request {
                class,
                bytes: shape.region_bytes.into(),
                form: Form::Chain { blocks: shape.blocks },
            },
        }
    }

    /// An object outside the heap whose fields no class describes.
    pub fn opaque(class: ClassNumber, bytes: u32) -> Request {
        Request { class, bytes: bytes.next_multiple_of(8).into(), form: Form::Chain { blocks: 1 } }
    }

    /// Its size in one piece, in the heap.
    pub fn blocks(self) -> u64 {
        self.bytes.div_ceil(BLOCK.into())
    }

    /// Writes the links or the length into zeroed memory that is in one piece.
    pub(super) fn lay_out(self, start: Address) {
        match self.form {
            Form::Chain { blocks } => {
                (1..blocks)
                    .for_each(|next| (start + (next * BLOCK - BLOCK + LINK)).point_to(start + next * BLOCK));
            }
            Form::Array { length, .. } => super::array::set_lengths(start, length, length),
        }
    }
}
