//! Which objects were allocated as non-critical.

use super::{BlockBit, Blocks};
use crate::memory::arena::{make_table_resident, table};
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub struct Grants {
    heads: &'static [AtomicU64],
    blocks: AtomicU64,
}

impl Grants {
    pub fn new(chunks: usize) -> io::Result<Grants> {
        Ok(Grants { heads: table(chunks)?, blocks: AtomicU64::new(0) })
    }

    pub fn make_resident(&self, chunks: Range<usize>) {
        make_table_resident(&self.heads[chunks]);
    }

    pub fn blocks(&self) -> Blocks {
        self.blocks.load(Relaxed)
    }

    pub fn note_granted(&self, head: BlockBit, blocks: Blocks) {
        self.heads[head.chunk].fetch_or(head.bit, Relaxed);
        self.blocks.fetch_add(blocks, Relaxed);
    }

    pub fn has_any(&self, chunk: usize) -> bool {
        self.heads[chunk].load(Relaxed) != 0
    }

    /// Whether the object that is being freed was non-critical.
    #[inline(always)]
    pub fn forget(&self, head: BlockBit) -> bool {
        let word = &self.heads[head.chunk];
        word.load(Relaxed) & head.bit != 0 && word.fetch_and(!head.bit, Relaxed) != 0
    }

    pub fn note_freed(&self, blocks: Blocks) {
        self.blocks.fetch_sub(blocks, Relaxed);
    }
}
