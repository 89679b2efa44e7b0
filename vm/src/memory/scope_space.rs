//! The addresses of scopes: size classes, each with a list of free pieces that is threaded through them.

use super::arena::{self, Address, HEAP_START, SCOPES_START};
use super::region::Region;
use crate::platform::Locked;

/// Pieces come in four sizes for each power of two, so at most a fifth of one is unused addresses.
const CLASSES: usize = 4 * 32;
const MAPPING_STEP: u32 = 256 << 10;
/// A free piece of this size gives its pages back.
const LARGE: u32 = 64 << 10;

struct Pieces {
    free: [Address; CLASSES],
    top: Address,
    mapped_end: Address,
}

pub(super) struct ScopeSpace(Locked<Pieces>);

/// The class of a piece for a scope of `size`, and the bytes of such a piece.
fn class_of(size: u32) -> (usize, u32) {
    let bytes = size + Region::BYTES;
    let step = 1 << (bytes.ilog2() - 2);
    let rounded = bytes.next_multiple_of(step);
    ((rounded.ilog2() * 4 + (rounded >> (rounded.ilog2() - 2)) % 4) as usize, rounded)
}

impl ScopeSpace {
    pub fn new() -> ScopeSpace {
        ScopeSpace(Locked::new(Pieces {
            free: [Address(0); CLASSES],
            top: SCOPES_START,
            mapped_end: SCOPES_START,
        }))
    }

    /// An empty, resident region of `size` bytes, whose record is otherwise zero.
    pub fn take(&self, size: u64) -> Option<&'static Region> {
        let size = u32::try_from(size).ok().filter(|&size| size < HEAP_START.0 - SCOPES_START.0)?;
        let (class, bytes) = class_of(size);
        let (start, recycled) = self.0.with(|pieces| {
            let start = pieces.free[class];
            if start != Address(0) {
                pieces.free[class] = start.follow();
                return Some((start, true));
            }
            let (start, end) = (pieces.top, pieces.top + bytes);
            if end > pieces.mapped_end {
                let more = (end.0 - pieces.mapped_end.0).next_multiple_of(MAPPING_STEP);
                (end <= HEAP_START).then(|| arena::commit(pieces.mapped_end, more).ok())??;
                pieces.mapped_end = pieces.mapped_end + more;
            }
            pieces.top = end;
            Some((start, false))
        })?;
        if !recycled || bytes >= LARGE {
            arena::make_range_resident(start, if bytes >= LARGE { Region::BYTES + size } else { bytes });
        }
        start.fill(Region::BYTES, 0);
        let region = Region::at(start);
        region.top.set(region.start().0);
        region.end.set(region.start().0 + size);
        Some(region)
    }

    /// Takes back an empty region.
    pub fn give_back(&self, region: &Region) {
        let (class, bytes) = class_of(region.size());
        if bytes >= LARGE {
            arena::discard(region.start(), region.size());
        }
        self.0.with(|pieces| {
            region.address().point_to(std::mem::replace(&mut pieces.free[class], region.address()))
        });
    }
}
