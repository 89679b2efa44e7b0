//! Bitmaps over the heap's blocks and chunks. Setting a bit takes constant time and no memory.

use super::BlockBit;
use crate::memory::arena::{make_table_resident, table};
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU64};

/// Each set bit on its own, lowest first.
pub fn each_bit(mut mask: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let bit = mask & mask.wrapping_neg();
        mask ^= bit;
        (bit != 0).then_some(bit)
    })
}

/// `count` bits from the lowest.
pub fn low_bits(count: u64) -> u64 {
    u64::MAX.checked_shr(64 - count as u32).unwrap_or(0)
}

/// The lowest run of `count` set bits, if there is one.
pub fn find_run(mask: u64, count: u64) -> Option<u64> {
    let (mut starts, mut length) = (mask, 1);
    while length < count {
        let step = length.min(count - length);
        starts &= starts >> step;
        length += step;
    }
    (starts != 0).then(|| low_bits(count) << starts.trailing_zeros())
}

/// A bit for each block, with one writer.
pub struct Bitmap(&'static [AtomicU64]);

impl Bitmap {
    pub fn new(chunks: usize) -> io::Result<Bitmap> {
        table(chunks).map(Bitmap)
    }

    pub fn word(&self, chunk: usize) -> u64 {
        self.0[chunk].load(Relaxed)
    }

    pub fn has(&self, block: BlockBit) -> bool {
        self.word(block.chunk) & block.bit != 0
    }

    pub fn set(&self, block: BlockBit) {
        self.0[block.chunk].store(self.word(block.chunk) | block.bit, Relaxed);
    }

    pub fn clear(&self, block: BlockBit) {
        self.0[block.chunk].store(self.word(block.chunk) & !block.bit, Relaxed);
    }
}

/// A bit for each block, which any thread sets and the collector drains. Two levels of flags lead it to them.
pub struct DirtyBits {
    words: &'static [AtomicU64],
    dirty_words: &'static [AtomicU8],
    dirty_groups: &'static [AtomicU8],
}

const GROUP: usize = 64;

fn take_flag(flag: &AtomicU8) -> bool {
    flag.load(Relaxed) != 0 && flag.swap(0, SeqCst) != 0
}

impl DirtyBits {
    pub fn new(chunks: usize) -> io::Result<DirtyBits> {
        let groups = chunks.div_ceil(GROUP);
        Ok(DirtyBits {
            words: table(chunks)?,
            dirty_words: table(groups * GROUP)?,
            dirty_groups: table(groups)?,
        })
    }

    pub fn make_resident(&self, chunks: Range<usize>) {
        make_table_resident(&self.words[chunks.clone()]);
        make_table_resident(&self.dirty_words[chunks]);
        make_table_resident(self.dirty_groups);
    }

    #[inline]
    pub fn insert(&self, chunk: usize, mask: u64) {
        self.words[chunk].fetch_or(mask, SeqCst);
        self.dirty_words[chunk].store(1, Release);
        self.dirty_groups[chunk / GROUP].store(1, Release);
    }

    /// For the only thread that inserts. Bits that are being drained may come back.
    #[inline]
    pub fn insert_alone(&self, chunk: usize, mask: u64) {
        self.words[chunk].store(self.words[chunk].load(Relaxed) | mask, Release);
        self.dirty_words[chunk].store(1, Release);
        self.dirty_groups[chunk / GROUP].store(1, Release);
    }

    pub fn peek(&self, chunk: usize) -> u64 {
        self.words.get(chunk).map_or(0, |word| word.load(Relaxed))
    }

    pub fn remove(&self, block: BlockBit) {
        if self.words[block.chunk].load(Relaxed) & block.bit != 0 {
            self.words[block.chunk].fetch_and(!block.bit, SeqCst);
        }
    }

    /// Empties the words of the first `chunks`, in one pass from `*cursor`, for as long as `visit` returns true. Returns
    /// whether the pass reached the end.
    pub fn drain_from(
        &self,
        cursor: &mut usize,
        chunks: usize,
        mut visit: impl FnMut(usize, u64) -> bool,
    ) -> bool {
        while *cursor < chunks.div_ceil(GROUP) {
            let group = *cursor;
            *cursor += 1;
            if !take_flag(&self.dirty_groups[group]) {
                continue;
            }
            let mut go_on = true;
            for chunk in
                (group * GROUP..(group + 1) * GROUP).filter(|&chunk| take_flag(&self.dirty_words[chunk]))
            {
                go_on &= visit(chunk, self.words[chunk].swap(0, SeqCst));
            }
            if !go_on {
                return false;
            }
        }
        *cursor = 0;
        true
    }

    pub fn drain(&self, chunks: usize, mut visit: impl FnMut(usize, u64)) {
        self.drain_from(&mut 0, chunks, |chunk, mask| {
            visit(chunk, mask);
            true
        });
    }

    pub fn may_have_bits(&self, chunks: usize) -> bool {
        self.dirty_groups[..chunks.div_ceil(GROUP)].iter().any(|flag| flag.load(SeqCst) != 0)
    }
}

/// A set of chunks that finds its lowest member fast.
pub struct ChunkSet {
    words: &'static [AtomicU64],
    summary: &'static [AtomicU64],
}

impl ChunkSet {
    pub fn new(chunks: usize) -> io::Result<ChunkSet> {
        Ok(ChunkSet { words: table(chunks.div_ceil(64))?, summary: table(chunks.div_ceil(64 * 64))? })
    }

    pub fn make_resident(&self) {
        make_table_resident(self.words);
        make_table_resident(self.summary);
    }

    pub fn insert(&self, chunk: usize) {
        for (word, index) in [(&self.words[chunk / 64], chunk), (&self.summary[chunk / 64 / 64], chunk / 64)]
        {
            if word.load(SeqCst) & (1 << (index % 64)) == 0 {
                word.fetch_or(1 << (index % 64), SeqCst);
            }
        }
    }

    /// True if the chunk was a member.
    pub fn remove(&self, chunk: usize) -> bool {
        let (word, bit) = (&self.words[chunk / 64], 1 << (chunk % 64));
        if word.load(Relaxed) & bit == 0 {
            return false;
        }
        let before = word.fetch_and(!bit, SeqCst);
        if before == bit {
            let (summary, flag) = (&self.summary[chunk / 64 / 64], 1 << (chunk / 64 % 64));
            summary.fetch_and(!flag, SeqCst);
            if word.load(SeqCst) != 0 {
                summary.fetch_or(flag, SeqCst);
            }
        }
        before & bit != 0
    }

    /// The members in order, as far as other threads leave them.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        fn ones(base: usize, word: &AtomicU64) -> impl Iterator<Item = usize> + use<> {
            each_bit(word.load(Relaxed)).map(move |bit| base * 64 + bit.trailing_zeros() as usize)
        }
        let words = self.summary.iter().enumerate().flat_map(|(index, summary)| ones(index, summary));
        words.flat_map(|index| ones(index, &self.words[index]))
    }

    /// The same, from the highest.
    pub fn members_downwards(&self) -> impl Iterator<Item = usize> {
        fn ones(base: usize, word: &AtomicU64) -> impl Iterator<Item = usize> + use<> {
            each_bit(word.load(Relaxed).reverse_bits())
                .map(move |bit| base * 64 + bit.leading_zeros() as usize)
        }
        let words = self.summary.iter().enumerate().rev().flat_map(|(index, summary)| ones(index, summary));
        words.flat_map(|index| ones(index, &self.words[index]))
    }
}
