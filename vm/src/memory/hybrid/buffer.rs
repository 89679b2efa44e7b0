//! The blocks that a thread has taken: free ones of a few adjacent chunks.
//!
//! Compiled code bumps a pointer through each run of them. Going on to the next run needs no atomic operation, since
//! the collector hears of the used blocks only when the buffer is retired. It finds the objects by their headers.

use super::bits::{find_run, low_bits};
use super::{Blocks, CHUNK_BLOCKS, Hybrid, Mutator, bytes_of, first_block, locate};
use crate::Bytes;
use crate::link::layout::BLOCK;
use crate::memory::arena::Address;
use crate::memory::object::{ObjectRef, Request};
use crate::owned::Owned;

const CHUNKS: usize = 8;
pub(super) const LARGEST_BUFFER: Blocks = CHUNKS as Blocks * CHUNK_BLOCKS as Blocks;

#[derive(Default)]
pub(super) struct Buffer {
    first_chunk: Owned<usize>,
    /// For each chunk, the blocks beside the current run that are still free, and those that hold objects.
    spare: [Owned<u64>; CHUNKS],
    used: [Owned<u64>; CHUNKS],
}

impl Hybrid {
    /// Allocates from the thread's buffer, which it refills if that leaves `floor` blocks available. `None` if the
    /// object does not fit what was at hand.
    pub fn allocate_buffered(&self, mutator: &Mutator, request: Request, floor: Blocks) -> Option<ObjectRef> {
        self.allocate_spare(mutator, request).or_else(|| {
            self.suits_buffer(request).then(|| self.refill(mutator, floor))??;
            self.allocate_spare(mutator, request)
        })
    }

    /// Starting a new run for a large object would waste too much of the old one's.
    fn suits_buffer(&self, request: Request) -> bool {
        request.blocks() <= self.buffer_blocks.div_ceil(4).min(Blocks::from(CHUNK_BLOCKS) / 4)
    }

    /// Allocates from what the thread has taken already.
    pub fn allocate_spare(&self, mutator: &Mutator, request: Request) -> Option<ObjectRef> {
        let bytes = bytes_of(request.blocks());
        if mutator.top.get() + bytes > mutator.run.get().1.0.into() {
            self.suits_buffer(request).then(|| retire_run(mutator))?;
            open_run(mutator, request.blocks())?;
        }
        let start = Address(mutator.top.replace(mutator.top.get() + bytes) as u32);
        request.lay_out(start);
        Some(ObjectRef::stamp_out(start, request.class, mutator.header.get()))
    }

    fn refill(&self, mutator: &Mutator, floor: Blocks) -> Option<()> {
        self.retire_buffer(mutator);
        let (buffer, mut left) = (&mutator.hybrid.buffer, self.pool.reserve(1, self.buffer_blocks, floor)?);
        let (chunk, first) = self.pool.take(left);
        buffer.first_chunk.set(chunk);
        for (next, spare) in (chunk..).zip(&buffer.spare) {
            spare.set(if next == chunk { first } else { self.pool.take_alike(next, first, left) });
            left -= Blocks::from(spare.get().count_ones());
        }
        self.pool.cancel(left);
        self.note_use();
        Some(())
    }

    /// Tells the collector of the thread's new objects, and gives up all blocks that it has taken but not used.
    pub fn retire_buffer(&self, mutator: &Mutator) {
        let buffer = &mutator.hybrid.buffer;
        retire_run(mutator);
        for (chunk, (used, spare)) in (buffer.first_chunk.get()..).zip(buffer.used.iter().zip(&buffer.spare))
        {
            if used.get() != 0 {
                self.young.insert(chunk, used.replace(0));
            }
            self.pool.release(chunk, spare.replace(0));
        }
    }
}

/// Makes the first spare run of at least `blocks` the current one.
fn open_run(mutator: &Mutator, blocks: Blocks) -> Option<()> {
    let buffer = &mutator.hybrid.buffer;
    let mut chunks = (buffer.first_chunk.get()..).zip(&buffer.spare);
    let (chunk, spare, run) =
        chunks.find_map(|(chunk, spare)| Some((chunk, spare, find_run(spare.get(), blocks)?)))?;
    let length = (spare.get() >> run.trailing_zeros()).trailing_ones();
    spare.set(spare.get() & !(low_bits(length.into()) << run.trailing_zeros()));
    let start = first_block(chunk, run);
    start.fill(length * BLOCK, 0);
    mutator.run.set((start, start + length * BLOCK));
    mutator.top.set(start.0.into());
    Some(())
}

/// Notes the used part of the current run, and keeps the rest as spare.
fn retire_run(mutator: &Mutator) {
    let ((start, end), buffer) = (mutator.run.replace(Default::default()), &mutator.hybrid.buffer);
    let top = mutator.top.replace(0) as u32;
    mutator.limit.set(0);
    if start == end {
        return;
    }
    let first = locate(start);
    let blocks_up_to = |end: u32| low_bits(((end - start.0) / BLOCK).into()) * first.bit;
    let index = first.chunk - buffer.first_chunk.get();
    buffer.used[index].set(buffer.used[index].get() | blocks_up_to(top));
    buffer.spare[index].set(buffer.spare[index].get() | blocks_up_to(end.0) & !blocks_up_to(top));
    mutator.count_finished(Bytes((top - start.0).into()));
}
