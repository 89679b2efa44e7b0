//! The hybrid collector: reference counting over fixed-size blocks, with a trace for cycles. It never stops the world.
//!
//! **Limit.** Each store of a reference costs up to three atomic operations, unless the program has one thread.
//!
//! **Invariant.** An object's count is the number of references to it from the heap, and its root count the number
//! from the other areas. Stacks are not counted. Instead the collector works in numbered rounds, and frees an object
//! only if both counts are zero and it does not bear this round's stamp.
//!
//! A round begins with two handshakes, each with one thread at a time. After the first, every barrier stamps the
//! object that it overwrites, before it lowers the count. In the second each thread stamps what its stack holds, and
//! from then on what it allocates. A thread can have got any other reference only by loading it since; it then had a
//! count, which cannot have dropped without a stamp. So even a racy load never returns an object that is being freed.
//!
//! The trace is a snapshot at the beginning, taken by the same two handshakes. It frees nothing itself: it clears the
//! references of the objects that it did not reach, and counting does the rest.

mod allocate;
mod barrier;
mod bits;
mod buffer;
pub mod collector;
mod counts;
mod grants;
mod handshake;
pub mod pacer;
mod pool;
mod reclaim;
mod runs;
#[cfg(test)]
mod tests;
mod trace;

pub use barrier::NOMINEES;
pub use counts::{SATURATED, STUCK};
pub use handshake::{Participant, Phase};
pub use pacer::ROUND_BUDGET;

use super::arena::{self, Address, HEAP_START};
use super::heap::{Claims, Mutator, NonCriticalLimit, Reserve};
use super::object::ObjectRef;
use crate::link::layout::BLOCK;
use crate::options::DEFAULT_HEAP;
use crate::platform::Lock;
use crate::{Bytes, Options};
use bits::{Bitmap, DirtyBits};
use crossbeam_utils::CachePadded;
use grants::Grants;
use pacer::Pacer;
use pool::Pool;
use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64};

/// A number of blocks.
pub type Blocks = u64;

/// The blocks that one word of a bitmap describes.
const CHUNK_BLOCKS: u32 = 64;
const CHUNK_BYTES: u32 = CHUNK_BLOCKS * BLOCK;
/// A heap that grows does so in whole huge pages.
const GROWTH_STEP: Blocks = (2 << 20) / BLOCK as Blocks;

pub fn blocks_in(size: Bytes) -> Blocks {
    size.0 / Blocks::from(BLOCK)
}

pub fn bytes_of(blocks: Blocks) -> u64 {
    blocks * u64::from(BLOCK)
}

/// A block's number, split into its word and its bit in each bitmap.
#[derive(Clone, Copy, Debug)]
struct BlockBit {
    chunk: usize,
    bit: u64,
}

fn block_index(block: Address) -> usize {
    ((block.0 - HEAP_START.0) / BLOCK) as usize
}

fn locate(block: Address) -> BlockBit {
    let index = block_index(block);
    BlockBit { chunk: index / CHUNK_BLOCKS as usize, bit: 1 << (index % CHUNK_BLOCKS as usize) }
}

/// The lowest of the blocks in `mask`.
fn first_block(chunk: usize, mask: u64) -> Address {
    HEAP_START + (chunk as u32 * CHUNK_BYTES + mask.trailing_zeros() * BLOCK)
}

fn objects_in(chunk: usize, mask: u64) -> impl Iterator<Item = ObjectRef> {
    bits::each_bit(mask).map(move |bit| ObjectRef(first_block(chunk, bit)))
}

#[derive(Default)]
pub struct Totals {
    pub peak: CachePadded<AtomicU64>,
    pub peak_live: AtomicU64,
    /// What was alive when the last trace began.
    live: AtomicU64,
    /// How many arrays have been made as trees.
    trees: AtomicU64,
    pub freed_by_counting: AtomicU64,
    pub freed_by_tracing: AtomicU64,
}

impl Totals {
    pub fn freed(&self) -> Blocks {
        self.freed_by_counting.load(Relaxed) + self.freed_by_tracing.load(Relaxed)
    }
}

pub struct Hybrid {
    /// The size that the heap has or may grow to.
    pub capacity: Blocks,
    committed: AtomicU64,
    growth: Lock,
    pool: Pool,
    /// By block.
    root_counts: &'static [AtomicU32],
    /// By chunk, 1 if any block has ever had a root count. That spares most objects a look at the large table.
    has_had_roots: &'static [AtomicU8],
    /// Blocks that have been allocated since the collector last looked.
    young: DirtyBits,
    /// Objects whose count or root count a thread has lowered to zero.
    candidates: DirtyBits,
    /// Objects whose count the collector has found at zero, but has not freed. Only it uses this.
    suspects: DirtyBits,
    /// Objects that the trace has reached but not scanned.
    grey: DirtyBits,
    /// The first blocks of the objects that the collector knows. Only it uses this.
    heads: Bitmap,
    /// How many blocks a thread takes at a time.
    buffer_blocks: Blocks,
    phase: AtomicU64,
    is_solitary: AtomicBool,
    stress: bool,
    /// Under stress, how many arrays have been placed.
    placed_arrays: AtomicU32,
    pub pacer: Pacer,
    grants: Grants,
    pub limit: NonCriticalLimit,
    pub(super) reserve: Reserve,
    pub(super) claims: Claims,
    pub totals: CachePadded<Totals>,
}

impl Hybrid {
    pub(super) fn new(options: &Options) -> io::Result<Hybrid> {
        let capacity = blocks_in(options.heap.unwrap_or(DEFAULT_HEAP));
        let chunks = capacity.div_ceil(CHUNK_BLOCKS.into()) as usize;
        let stress = options.collector.stress;
        let heap = Hybrid {
            capacity,
            committed: AtomicU64::new(0),
            growth: Lock::default(),
            pool: Pool::new(chunks)?,
            root_counts: arena::table(capacity as usize)?,
            has_had_roots: arena::table(chunks)?,
            young: DirtyBits::new(chunks)?,
            candidates: DirtyBits::new(chunks)?,
            suspects: DirtyBits::new(chunks)?,
            grey: DirtyBits::new(chunks)?,
            heads: Bitmap::new(chunks)?,
            // All threads' buffers together must stay a small part of the heap.
            buffer_blocks: if stress { 1 } else { (capacity / 1024).clamp(1, buffer::LARGEST_BUFFER) },
            phase: AtomicU64::new(Phase::FIRST.to_bits()),
            is_solitary: AtomicBool::new(false),
            stress,
            placed_arrays: AtomicU32::new(0),
            pacer: Pacer::new(&options.collector),
            grants: Grants::new(chunks)?,
            reserve: Reserve::default(),
            claims: Claims::default(),
            limit: NonCriticalLimit::new(Bytes(bytes_of(capacity)), &options.collector),
            totals: CachePadded::default(),
        };
        heap.commit(if options.heap.is_some() { capacity } else { GROWTH_STEP })?;
        heap.pacer.replan(&heap);
        Ok(heap)
    }

    pub fn committed(&self) -> Blocks {
        self.committed.load(Acquire)
    }

    /// The free blocks that no thread has taken.
    pub fn available(&self) -> Blocks {
        self.pool.available()
    }

    pub fn used(&self) -> Blocks {
        let available = self.available();
        self.committed().saturating_sub(available)
    }

    /// What the last trace found alive.
    pub fn live(&self) -> Blocks {
        self.totals.live.load(Relaxed)
    }

    pub fn allocated(&self) -> Blocks {
        self.used() + self.totals.freed()
    }

    pub fn held_back(&self) -> Bytes {
        self.limit.held_back(Bytes(bytes_of(self.used().saturating_sub(self.grants.blocks()))))
    }

    pub fn totals(&self) -> rtvm_report::Heap {
        let total = |blocks: &AtomicU64| bytes_of(blocks.load(Relaxed));
        rtvm_report::Heap {
            size_bytes: bytes_of(self.capacity),
            peak_bytes: total(&self.totals.peak),
            peak_live_bytes: total(&self.totals.peak_live),
            allocated_bytes: bytes_of(self.allocated()),
            freed_by_counting_bytes: total(&self.totals.freed_by_counting),
            freed_by_tracing_bytes: total(&self.totals.freed_by_tracing),
            tree_arrays: self.totals.trees.load(Relaxed),
        }
    }

    pub fn can_grow(&self) -> bool {
        self.committed() < self.capacity
    }

    fn chunks(&self) -> usize {
        self.committed().div_ceil(CHUNK_BLOCKS.into()) as usize
    }

    /// Adds at least that many blocks, or what is left. False if the heap could not grow at all.
    pub fn grow(&self, blocks: Blocks) -> bool {
        let before = self.committed();
        let wanted = (before + blocks).next_multiple_of(GROWTH_STEP).min(self.capacity);
        // A step at a time, so that a thread that needs one step does not wait for all.
        while self.committed() < wanted {
            if self.growth.with(|| self.commit((self.committed() + GROWTH_STEP).min(wanted))).is_err() {
                break;
            }
        }
        self.committed() > before
    }

    fn commit(&self, end: Blocks) -> io::Result<()> {
        let start = self.committed();
        if start >= end {
            return Ok(());
        }
        let (address, bytes) = (HEAP_START + bytes_of(start) as u32, bytes_of(end - start) as u32);
        arena::commit(address, bytes.next_multiple_of(arena::PAGE))?;
        arena::make_range_resident(address, bytes);
        arena::make_table_resident(&self.root_counts[start as usize..end as usize]);
        let chunks = self.chunks()..end.div_ceil(CHUNK_BLOCKS.into()) as usize;
        for table in [&self.young, &self.candidates, &self.suspects, &self.grey] {
            table.make_resident(chunks.clone());
        }
        arena::make_table_resident(&self.has_had_roots[chunks.clone()]);
        self.grants.make_resident(chunks.clone());
        self.pool.make_resident(chunks);
        self.committed.store(end, Release);
        self.pool.release_run(address, end - start);
        Ok(())
    }

    fn root_count(&self, object: ObjectRef) -> &AtomicU32 {
        &self.root_counts[block_index(object.0)]
    }

    #[inline(always)]
    fn is_root(&self, object: ObjectRef) -> bool {
        self.has_had_roots[locate(object.0).chunk].load(SeqCst) != 0
            && self.root_count(object).load(SeqCst) != 0
    }

    fn note_use(&self) {
        let used = self.used();
        if used > self.totals.peak.load(Relaxed) {
            self.totals.peak.fetch_max(used, Relaxed);
        }
    }
}
