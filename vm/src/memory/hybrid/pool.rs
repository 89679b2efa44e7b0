//! The free blocks. No call takes a lock.
//!
//! A thread first reserves a number of blocks from a count, and then takes them from the bitmap. Blocks enter the
//! bitmap before they enter the count, so a reservation can always be met, wherever the blocks lie.

use super::bits::{ChunkSet, each_bit};
use super::runs::run_masks;
use super::{Blocks, locate};
use crate::memory::arena::{Address, make_table_resident, table};
use crossbeam_utils::CachePadded;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64};

/// The order in which chunks are used. Filling those with long runs first keeps empty ones for arrays, and leaving
/// those with short runs until last keeps allocation on its fast path.
pub(super) const ROOMY: usize = 0;
pub(super) const EMPTY: usize = 1;
pub(super) const PATCHY: usize = 2;
pub(super) const TIGHT: usize = 3;

fn grade(free: u64) -> usize {
    match free.count_ones() {
        64 => EMPTY,
        blocks @ 24.. if blocks >= 12 * (free & !(free << 1)).count_ones() => ROOMY,
        24.. => PATCHY,
        _ => TIGHT,
    }
}

pub struct Pool {
    /// A set bit is a free block.
    pub(super) words: &'static [AtomicU64],
    available: CachePadded<AtomicU64>,
    /// The chunks with free blocks, by grade. Whoever changes a word files its chunk afterwards.
    pub(super) graded: [ChunkSet; 4],
    /// The address at which the last large run began, or 0.
    pub(super) ceiling: AtomicU32,
    /// That at which the last other run ended, or 0.
    pub(super) frontier: CachePadded<AtomicU32>,
}

impl Pool {
    pub fn new(chunks: usize) -> io::Result<Pool> {
        let graded =
            [ChunkSet::new(chunks)?, ChunkSet::new(chunks)?, ChunkSet::new(chunks)?, ChunkSet::new(chunks)?];
        Ok(Pool {
            words: table(chunks)?,
            available: CachePadded::default(),
            graded,
            ceiling: AtomicU32::new(0),
            frontier: CachePadded::default(),
        })
    }

    pub fn make_resident(&self, chunks: Range<usize>) {
        // The search for a run reads one word past the heap's end.
        make_table_resident(&self.words[chunks.start..self.words.len().min(chunks.end + 1)]);
        self.graded.iter().for_each(ChunkSet::make_resident);
    }

    pub fn available(&self) -> Blocks {
        self.available.load(Acquire)
    }

    pub fn is_free(&self, block: Address) -> bool {
        let block = locate(block);
        self.words[block.chunk].load(Acquire) & block.bit != 0
    }

    /// Reserves from `least` to `most` blocks, and leaves at least `floor`.
    pub fn reserve(&self, least: Blocks, most: Blocks, floor: Blocks) -> Option<Blocks> {
        let share =
            |available: Blocks| Some(available.checked_sub(floor)?.min(most)).filter(|&share| share >= least);
        let before =
            self.available.fetch_update(AcqRel, Acquire, |available| Some(available - share(available)?));
        share(before.ok()?)
    }

    pub fn cancel(&self, reserved: Blocks) {
        if reserved > 0 {
            self.available.fetch_add(reserved, AcqRel);
        }
    }

    pub(super) fn file(&self, chunk: usize, before: u64, after: u64) {
        if before != 0 && (after == 0 || grade(before) != grade(after)) {
            self.graded[grade(before)].remove(chunk);
        }
        let now = self.words[chunk].load(Acquire);
        if now != 0 {
            self.graded[grade(now)].insert(chunk);
        }
    }

    /// Makes blocks free, but not yet available: the caller cancels as many afterwards.
    pub fn put_back(&self, chunk: usize, mask: u64) {
        let before = self.words[chunk].fetch_or(mask, AcqRel);
        debug_assert_eq!(before & mask, 0, "a block is freed once");
        self.file(chunk, before, before | mask);
    }

    pub fn release(&self, chunk: usize, mask: u64) {
        if mask != 0 {
            self.put_back(chunk, mask);
            self.cancel(mask.count_ones().into());
        }
    }

    pub fn release_run(&self, start: Address, blocks: Blocks) {
        for (chunk, mask) in run_masks(start, blocks) {
            self.release(chunk, mask);
        }
    }

    /// Takes from one to `most` reserved blocks, all of one chunk.
    pub fn take(&self, most: Blocks) -> (usize, u64) {
        let take_from =
            |chunk: usize| Some((chunk, self.take_from(chunk, most))).filter(|taken| taken.1 != 0);
        loop {
            for set in &self.graded {
                for chunk in set.members() {
                    if let Some(taken) = take_from(chunk) {
                        return taken;
                    }
                    set.remove(chunk);
                    self.file(chunk, 0, 0);
                }
            }
            // The blocks lie in a chunk that a preempted thread has yet to file.
            let mut chunks = (0..self.words.len()).filter(|&chunk| self.words[chunk].load(Relaxed) != 0);
            if let Some(taken) = chunks.find_map(take_from) {
                return taken;
            }
        }
    }

    fn take_from(&self, chunk: usize, most: Blocks) -> u64 {
        let free = self.words[chunk].load(Acquire);
        let all = Blocks::from(free.count_ones()) <= most;
        let wanted = if all { free } else { each_bit(free).take(most as usize).sum() };
        let before = if wanted == 0 { 0 } else { self.words[chunk].fetch_and(!wanted, AcqRel) };
        self.file(chunk, before, before & !wanted);
        before & wanted
    }

    /// Takes all free blocks of a chunk, if those are at most `reserved` and of the same grade as `others`.
    pub fn take_alike(&self, chunk: usize, others: u64, reserved: Blocks) -> u64 {
        let free = self.words.get(chunk).filter(|_| reserved > 0).map_or(0, |word| word.load(Acquire));
        let suits = free != 0 && grade(free) == grade(others) && Blocks::from(free.count_ones()) <= reserved;
        if suits { self.take_from(chunk, reserved) } else { 0 }
    }
}
