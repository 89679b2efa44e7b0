//! A set of slots: a bit for each four bytes of the arena, under levels of summaries. Each call takes constant time.

use crate::memory::arena::{Address, make_table_resident, table};
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// Enough for one word to summarise the whole arena.
const LEVELS: usize = 5;
const FAN_OUT_BITS: usize = 6;

/// A summary bit is set if the word beneath it may have a bit set. Only [`SlotSet::advance`] clears one.
pub struct SlotSet([&'static [AtomicU64]; LEVELS]);

/// How far a walk over a set has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cursor(usize);

impl Cursor {
    pub const END: Cursor = Cursor(1 << (LEVELS * FAN_OUT_BITS));

    pub fn is_at_end(self) -> bool {
        self.0 >= Cursor::END.0
    }

    /// Moves past the member that it stands at.
    pub fn pass(&mut self) {
        self.0 += 1;
    }
}

fn index_at(level: usize, slot: Address) -> usize {
    (slot.bits() as usize / 4) >> (level * FAN_OUT_BITS)
}

impl SlotSet {
    /// For the slots below the address `end`.
    pub fn new(end: u64) -> io::Result<SlotSet> {
        let mut levels: [&[AtomicU64]; LEVELS] = [&[]; LEVELS];
        for (level, words) in levels.iter_mut().enumerate() {
            *words = table(((end as usize / 4) >> ((level + 1) * FAN_OUT_BITS)) + 1)?;
        }
        Ok(SlotSet(levels))
    }

    pub fn make_resident(&self, range: Range<Address>) {
        for (level, words) in self.0.iter().enumerate() {
            make_table_resident(&words[index_at(level, range.start) / 64..=index_at(level, range.end) / 64]);
        }
    }

    fn bit(&self, level: usize, index: usize) -> (&AtomicU64, u64) {
        (&self.0[level][index / 64], 1 << (index % 64))
    }

    #[inline]
    pub fn insert(&self, slot: Address) {
        for level in 0..LEVELS {
            let (word, bit) = self.bit(level, index_at(level, slot));
            if word.load(Relaxed) & bit != 0 {
                return;
            }
            word.fetch_or(bit, Relaxed);
        }
    }

    pub fn contains(&self, slot: Address) -> bool {
        let (word, bit) = self.bit(0, index_at(0, slot));
        word.load(Relaxed) & bit != 0
    }

    pub fn remove(&self, slot: Address) {
        if self.contains(slot) {
            let (word, bit) = self.bit(0, index_at(0, slot));
            word.fetch_and(!bit, Relaxed);
        }
    }

    /// Moves the cursor towards the next member, and returns that if it has got there. No thread may be in the middle
    /// of an insertion.
    pub fn advance(&self, cursor: &mut Cursor) -> Option<Address> {
        for level in (0..LEVELS).rev() {
            let shift = level * FAN_OUT_BITS;
            let index = cursor.0 >> shift;
            let word = self.0[level][index / 64].load(Relaxed);
            match word >> (index % 64) {
                0 => {
                    if word == 0 && level + 1 < LEVELS {
                        let (summary, bit) = self.bit(level + 1, index / 64);
                        summary.fetch_and(!bit, Relaxed);
                    }
                    cursor.0 = (index / 64 + 1) << (shift + FAN_OUT_BITS);
                    return None;
                }
                rest => cursor.0 = cursor.0.max((index + rest.trailing_zeros() as usize) << shift),
            }
        }
        Some(Address(cursor.0 as u32 * 4))
    }

    /// All members, in order.
    pub fn members(&self) -> impl Iterator<Item = Address> {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || {
            (!cursor.is_at_end()).then(|| self.advance(&mut cursor).inspect(|_| cursor.pass()))
        })
        .flatten()
    }
}
