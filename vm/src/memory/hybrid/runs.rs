//! Finds reserved blocks that lie side by side, for arrays.
//!
//! Small objects take the lowest free addresses, and large arrays the highest. So the few small objects that live on do
//! not come to lie all over the heap, where they would cut each long run short.

use super::bits::{find_run, low_bits};
use super::pool::{EMPTY, PATCHY, Pool, ROOMY, TIGHT};
use super::{Blocks, CHUNK_BLOCKS, blocks_in, bytes_of, first_block, locate};
use crate::Bytes;
use crate::memory::arena::{Address, HEAP_START};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// How many partly used chunks of each grade a short run is looked for in.
const RUN_ATTEMPTS: usize = 4;
/// How many chunks are looked at for each leaf of a tree, so that the search costs no more than the array's size.
const ATTEMPTS_PER_LEAF: u64 = 8;
const LARGE: Bytes = Bytes(32 << 10);

impl Pool {
    fn claim(&self, chunk: usize, mask: u64) -> bool {
        let claimed = self.words[chunk]
            .fetch_update(AcqRel, Acquire, |free| (free & mask == mask).then_some(free & !mask));
        claimed.map(|before| self.file(chunk, before, before & !mask)).is_ok()
    }

    /// Takes all of a run, or none of it.
    fn claim_run(&self, start: Address, blocks: Blocks) -> Option<Address> {
        let is_free = |(chunk, mask): (usize, u64)| {
            self.words.get(chunk).is_some_and(|word| word.load(Relaxed) & mask == mask)
        };
        if start < HEAP_START || !run_masks(start, blocks).all(is_free) {
            return None;
        }
        let claimed = run_masks(start, blocks).take_while(|&(chunk, mask)| self.claim(chunk, mask)).count();
        if claimed == run_masks(start, blocks).count() {
            return Some(start);
        }
        run_masks(start, blocks).take(claimed).for_each(|(chunk, mask)| self.put_back(chunk, mask));
        None
    }

    /// Makes a run free again, and leaves it reserved.
    pub fn put_back_run(&self, start: Address, blocks: Blocks) {
        run_masks(start, blocks).for_each(|(chunk, mask)| self.put_back(chunk, mask));
    }

    /// Takes reserved blocks that lie side by side, if such a run is at hand.
    ///
    /// It goes on from the last run where it can. If each started a chunk, the rows of a matrix would lie a multiple of
    /// 2K apart, and a column would fall into a few sets of the cache.
    pub fn take_run(&self, blocks: Blocks) -> Option<Address> {
        let (bytes, empty) = (bytes_of(blocks) as u32, &self.graded[EMPTY]);
        if blocks >= blocks_in(LARGE) {
            let below_last = Address(self.ceiling.load(Relaxed).saturating_sub(bytes));
            let start = (self.claim_run(below_last, blocks))
                .or_else(|| self.take_among(&mut empty.members_downwards(), blocks))?;
            self.ceiling.store(start.0, Relaxed);
            return Some(start);
        }
        let start = self.claim_run(Address(self.frontier.load(Relaxed)), blocks).or_else(|| {
            if blocks > CHUNK_BLOCKS.into() {
                return self.take_among(&mut empty.members(), blocks);
            }
            let mut chunks = self.graded.iter().flat_map(|set| set.members().take(RUN_ATTEMPTS));
            chunks.find_map(|chunk| self.take_within(chunk, blocks))
        })?;
        self.frontier.store(start.0.wrapping_add(bytes), Relaxed);
        Some(start)
    }

    /// Has the next runs start at the ends again, in memory that has just been freed and is still in the cache.
    pub fn rewind(&self) {
        self.frontier.store(0, Relaxed);
        self.ceiling.store(0, Relaxed);
    }

    fn take_within(&self, chunk: usize, blocks: Blocks) -> Option<Address> {
        let run = find_run(self.words[chunk].load(Acquire), blocks)?;
        self.claim(chunk, run).then(|| first_block(chunk, run))
    }

    /// Takes a run from the first adjacent ones among empty chunks, which come in order, upwards or downwards.
    fn take_among(&self, chunks: &mut impl Iterator<Item = usize>, blocks: Blocks) -> Option<Address> {
        let (needed, mut streak, mut last) = (blocks.div_ceil(CHUNK_BLOCKS.into()) as usize, 0, usize::MAX);
        chunks.find_map(|chunk| {
            let before = std::mem::replace(&mut last, chunk);
            streak = if before.abs_diff(chunk) == 1 { streak + 1 } else { 1 };
            (streak == needed).then(|| {
                streak = 0;
                self.claim_run(
                    first_block(if chunk < before { chunk } else { chunk + 1 - needed }, 1),
                    blocks,
                )
            })?
        })
    }

    /// Gives runs for a tree with so many leaves, in one pass over the free chunks, until it finds none.
    pub fn runs(&self, leaves: u64) -> impl FnMut(Blocks) -> Option<Address> {
        let mut empty = self.graded[EMPTY].members();
        let chunks = [EMPTY, ROOMY, PATCHY, TIGHT].into_iter().flat_map(|grade| self.graded[grade].members());
        let mut chunks = chunks.take((ATTEMPTS_PER_LEAF * (leaves + 2)) as usize).peekable();
        move |blocks| {
            if blocks > CHUNK_BLOCKS.into() {
                return self.take_among(&mut empty, blocks);
            }
            loop {
                match self.take_within(*chunks.peek()?, blocks) {
                    None => _ = chunks.next(),
                    start => return start,
                }
            }
        }
    }
}

/// The words and bits of a run of blocks.
pub fn run_masks(start: Address, mut blocks: Blocks) -> impl Iterator<Item = (usize, u64)> {
    let first = locate(start);
    let mut skipped = Blocks::from(first.bit.trailing_zeros());
    (first.chunk..).map_while(move |chunk| {
        let count = blocks.min(Blocks::from(CHUNK_BLOCKS) - skipped);
        let mask = low_bits(count) << std::mem::take(&mut skipped);
        blocks -= count;
        (count > 0).then_some((chunk, mask))
    })
}
