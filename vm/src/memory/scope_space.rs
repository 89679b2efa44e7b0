//! The addresses of scopes. Taking and giving back need constant time, and free neighbours merge, so the addresses of
//! dead scopes serve later ones of any size. The allocator, a two-level segregated fit, keeps its notes in the pieces.

use super::arena::{self, Address, HEAP_START, PAGE, SCOPES_START};
use super::region::Region;
use crate::platform::Locked;
use std::alloc::Layout;
use std::ptr::NonNull;

const MAPPING_STEP: u32 = 256 << 10;
/// A free piece of this size gives its pages back.
const LARGE: u32 = 64 << 10;
/// How many sizes of pieces there are for each power of two.
const CLASSES: usize = 32;
/// The sizes of pieces are multiples of this. The allocator takes half as much in front of each.
const GRAIN: u32 = rlsf::GRANULARITY as u32;
const ALIGNMENT: usize = align_of::<Region>();

struct Pieces {
    allocator: rlsf::Tlsf<'static, u64, u32, 64, CLASSES>,
    mapped_end: Address,
    /// All free addresses below this are resident.
    resident_end: Address,
}

pub(super) struct ScopeSpace(Box<Locked<Pieces>>);

/// The bytes of the piece for a scope. With the allocator's they are the least of a class, so that the piece is found
/// again for the next scope of its size.
fn piece_bytes(size: u32) -> u32 {
    let bytes = size + Region::BYTES + GRAIN / 2;
    bytes.next_multiple_of(GRAIN.max((1 << bytes.ilog2()) / CLASSES as u32)) - GRAIN / 2
}

fn pointer_to(address: Address) -> NonNull<u8> {
    NonNull::new(std::ptr::with_exposed_provenance_mut(address.0 as usize)).expect("scopes lie above 0")
}

impl Pieces {
    fn allocate(&mut self, bytes: u32) -> Option<Address> {
        let layout = Layout::from_size_align(bytes as usize, ALIGNMENT).ok()?;
        let start = self.allocator.allocate(layout).or_else(|| {
            self.map_more(bytes + 2 * GRAIN)?;
            self.allocator.allocate(layout)
        });
        start.map(|start| Address(start.addr().get() as u32))
    }

    /// Maps that much, or all that is left.
    fn map_more(&mut self, bytes: u32) -> Option<()> {
        let start = self.mapped_end;
        let bytes = bytes.next_multiple_of(MAPPING_STEP).min(HEAP_START.0 - start.0);
        (bytes > 0).then(|| arena::commit(start, bytes).ok())??;
        let range = NonNull::slice_from_raw_parts(pointer_to(start), bytes as usize);
        if start == SCOPES_START {
            // SAFETY: the range has just been mapped for the allocator alone, and is never unmapped.
            unsafe { self.allocator.insert_free_block_ptr(range) };
        } else {
            // SAFETY: the same, and it begins where the last ended, which the allocator took whole as it was of pages.
            unsafe { self.allocator.append_free_block_ptr(range) };
        }
        self.mapped_end = start + bytes;
        Some(())
    }
}

impl ScopeSpace {
    pub fn new() -> ScopeSpace {
        let pieces =
            Pieces { allocator: rlsf::Tlsf::new(), mapped_end: SCOPES_START, resident_end: SCOPES_START };
        ScopeSpace(Box::new(Locked::new(pieces)))
    }

    /// An empty, resident region of `size` bytes, whose record is otherwise zero.
    pub fn take(&self, size: u64) -> Option<&'static Region> {
        let size = u32::try_from(size).ok().filter(|&size| size < HEAP_START.0 - SCOPES_START.0)?;
        let bytes = piece_bytes(size);
        let (start, is_resident) = self.0.with(|pieces| {
            let (start, resident_end) = (pieces.allocate(bytes)?, pieces.resident_end);
            if start <= resident_end + GRAIN {
                pieces.resident_end = resident_end.max(start + bytes);
            }
            Some((start, start + bytes <= resident_end))
        })?;
        // Free memory is zero but for old notes of the allocator's. Fresh pages cost less than a pass over them all.
        if bytes >= LARGE {
            arena::discard(start, bytes);
        }
        if bytes >= LARGE || !is_resident {
            arena::make_range_resident(start, bytes);
        }
        let edge = if bytes >= LARGE { PAGE } else { bytes };
        start.fill(edge, 0);
        (start + (bytes - edge)).fill(edge, 0);
        let region = Region::at(start);
        region.top.set(region.start().0);
        region.end.set(region.start().0 + size);
        Some(region)
    }

    /// Takes back an empty region.
    pub fn give_back(&self, region: &Region) {
        let (start, is_large) = (region.address(), piece_bytes(region.size()) >= LARGE);
        if is_large {
            arena::discard(region.start(), region.size());
        }
        self.0.with(|pieces| {
            if is_large {
                pieces.resident_end = pieces.resident_end.min(start);
            }
            // SAFETY: a region starts its piece, which has this alignment, and only its last user gives it back.
            unsafe { pieces.allocator.deallocate(pointer_to(start), ALIGNMENT) }
        });
    }
}
