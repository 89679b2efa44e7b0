//! The reclaiming task: frees the objects whose counts are zero, one at a time and without recursion.

use super::barrier::decrement;
use super::pool::run_masks;
use super::{BlockBit, Blocks, Hybrid, Phase, first_block, locate, objects_in};
use crate::link::layout::{BLOCK, Shape};
use crate::memory::Memory;
use crate::memory::arena::Address;
use crate::memory::array::ELEMENTS;
use crate::memory::object::ObjectRef;
use crate::platform::platform;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// The colour of an object that a trace has found unreachable.
pub(super) const DEAD: u8 = 3;
/// What does not fit the work list goes to the bitmap of candidates.
const WORK_LIST: usize = 4096;
const POISON: u8 = 0xDB;
/// The virtual time for looking at one object or reference.
pub(super) const STEP_COST: Duration = Duration::from_nanos(40);
/// Under stress the collector is so much faster in virtual time: it leaves schedules alone, yet can still be preempted.
const STRESS_SPEED: u32 = 256;

pub(super) struct Reclaimer<'a> {
    pub memory: &'a Memory,
    pub heap: &'a Hybrid,
    /// That of the round's second handshake.
    pub phase: Phase,
    doomed: Vec<ObjectRef>,
    overflowed: bool,
    /// Freed blocks of one chunk, which go to the pool together.
    batch: (usize, u64),
    /// Blocks freed by counting and by tracing, and steps taken, that have yet to be accounted for.
    freed: [Blocks; 2],
    steps: u32,
    /// All steps so far.
    pub work: u64,
}

impl<'a> Reclaimer<'a> {
    pub fn new(memory: &'a Memory, heap: &'a Hybrid) -> Reclaimer<'a> {
        let doomed = Vec::with_capacity(WORK_LIST);
        Reclaimer {
            memory,
            heap,
            phase: heap.phase(),
            doomed,
            overflowed: false,
            batch: (0, 0),
            freed: [0; 2],
            steps: 0,
            work: 0,
        }
    }

    /// Frees all that the current round allows.
    pub fn reclaim(&mut self) {
        let (heap, chunks) = (self.heap, self.heap.chunks());
        heap.young.drain(chunks, |chunk, mask| self.admit(chunk, mask));
        loop {
            heap.candidates.drain(chunks, |chunk, mask| {
                for object in objects_in(chunk, mask) {
                    if heap.heads.has(locate(object.0)) {
                        self.examine(object);
                    }
                }
            });
            if !std::mem::take(&mut self.overflowed) {
                return self.flush();
            }
        }
    }

    /// Finds the objects in newly allocated blocks.
    fn admit(&mut self, chunk: usize, mut mask: u64) {
        objects_in(chunk, mask & 0x5555_5555_5555_5555).for_each(|object| object.0.prefetch());
        while mask != 0 {
            let object = ObjectRef(first_block(chunk, mask));
            let head = BlockBit { chunk, bit: mask & mask.wrapping_neg() };
            mask ^= head.bit;
            // An object from a buffer is in one piece, and all of its blocks are in the mask. Of any other only the head is.
            let shape = self.memory.shape_of(object);
            if shape.blocks > 1 {
                let in_line = object
                    .chain(shape)
                    .zip(0..)
                    .take_while(|&(block, index)| block == object.0 + index * BLOCK);
                mask &= !span_in_chunk(head, in_line.count() as Blocks);
            } else if let Some(blocks) = contiguous_array_blocks(object, shape) {
                mask &= !span_in_chunk(head, blocks);
            }
            self.heap.heads.set(head);
            self.examine(object);
        }
    }

    /// Whether nothing holds an object whose count the caller has just seen to be zero.
    #[inline(always)]
    fn is_unheld(&self, object: ObjectRef) -> bool {
        // The stamp is read last: whoever lowered either count stamped the object first.
        self.heap.root_count(object).load(SeqCst) == 0 && object.stamp().load(SeqCst) != self.phase.stamp
    }

    /// Frees a known object if it is garbage, and all that only it held.
    #[inline(always)]
    pub fn examine(&mut self, object: ObjectRef) {
        self.step();
        if object.count().load(SeqCst) != 0 {
            return;
        }
        if self.is_unheld(object) {
            self.free(object);
            self.free_doomed();
        } else if self.heap.root_count(object).load(SeqCst) == 0 {
            self.heap.nominate(object);
        }
    }

    pub fn free_doomed(&mut self) {
        while let Some(object) = self.doomed.pop() {
            self.free(object);
        }
    }

    /// Gives up one reference from a dead object. Unless `shade` is 0 that object was alive at the trace's snapshot, so a
    /// thread may have loaded the child since, and the trace will not come by this way now.
    #[inline(always)]
    pub fn let_go(&mut self, child: ObjectRef, shade: u8) {
        if !child.in_heap() {
            return;
        }
        self.step();
        let block = locate(child.0);
        let has_room = self.doomed.len() < WORK_LIST;
        // The last reference to an object that no thread holds needs no atomic operation.
        if child.count().load(SeqCst) == 1 && has_room && self.heap.heads.has(block) && self.is_unheld(child)
        {
            self.heap.heads.clear(block);
            if shade != 0 {
                child.colour().store(shade, Relaxed);
            }
            return self.doomed.push(child);
        }
        self.heap.shade(shade, child);
        if decrement(child) {
            self.heap.nominate(child);
            self.overflowed |= child.stamp().load(Relaxed) != self.phase.stamp && self.heap.heads.has(block);
        }
    }

    #[inline(always)]
    pub fn free(&mut self, object: ObjectRef) {
        let (shape, head) = (self.memory.shape_of(object), locate(object.0));
        self.heap.heads.clear(head);
        // Whatever has died since the snapshot has been shaded, by a barrier or with its holder.
        let shade = if object.colour().load(Relaxed) == self.phase.shade { self.phase.shade } else { 0 };
        object.for_each_slot(shape, |slot| self.let_go(ObjectRef::at(slot), shade));
        if shape.scope_handle.is_some() {
            self.memory.drop_scope_of(object);
        }
        if self.phase.shade != 0 {
            self.heap.grey.remove(head);
        }
        let cause = usize::from(object.colour().load(Relaxed) == DEAD);
        let non_critical = self.heap.grants.forget(head);
        let blocks = self.release_blocks(object, shape);
        self.freed[cause] += blocks;
        if non_critical {
            self.heap.grants.note_freed(blocks);
        }
    }

    #[inline(always)]
    fn release_blocks(&mut self, object: ObjectRef, shape: &Shape) -> Blocks {
        let Some(element) = shape.element else {
            object.chain(shape).for_each(|block| self.release_block(block));
            return shape.blocks.into();
        };
        let Some(blocks) = contiguous_array_blocks(object, shape) else {
            let mut blocks = 1;
            object.array(element.shift()).for_each_tree_block(&mut |block| {
                blocks += 1;
                self.release_block(block);
            });
            self.release_block(object.0);
            return blocks;
        };
        if self.heap.stress {
            object.0.fill(blocks as u32 * BLOCK, POISON);
        }
        run_masks(object.0, blocks).for_each(|(chunk, mask)| self.release(chunk, mask));
        blocks
    }

    #[inline(always)]
    fn release_block(&mut self, block: Address) {
        if self.heap.stress {
            block.fill(BLOCK, POISON);
        }
        let block = locate(block);
        self.release(block.chunk, block.bit);
    }

    #[inline(always)]
    fn release(&mut self, chunk: usize, mask: u64) {
        if self.batch.0 != chunk {
            let (chunk, mask) = std::mem::replace(&mut self.batch, (chunk, 0));
            self.heap.pool.release(chunk, mask);
        }
        self.batch.1 |= mask;
    }

    #[inline(always)]
    pub fn step(&mut self) {
        self.steps += 1;
        if self.steps == 256 {
            self.account();
        }
    }

    fn account(&mut self) {
        let (totals, [counted, traced]) = (&self.heap.totals, std::mem::take(&mut self.freed));
        totals.freed_by_counting.store(totals.freed_by_counting.load(Relaxed) + counted, Relaxed);
        totals.freed_by_tracing.store(totals.freed_by_tracing.load(Relaxed) + traced, Relaxed);
        self.work += u64::from(self.steps);
        let speed = if self.heap.stress { STRESS_SPEED } else { 1 };
        platform().charge(STEP_COST * std::mem::take(&mut self.steps) / speed);
        self.heap.pacer.note_progress(self.heap);
    }

    pub fn flush(&mut self) {
        self.release(usize::MAX, 0);
        self.account();
    }
}

/// Up to `blocks` bits from the head's, as far as its chunk goes.
fn span_in_chunk(head: BlockBit, blocks: Blocks) -> u64 {
    super::bits::low_bits(blocks.min(64)) << head.bit.trailing_zeros()
}

#[inline(always)]
fn contiguous_array_blocks(object: ObjectRef, shape: &Shape) -> Option<Blocks> {
    let array = object.array(shape.element?.shift());
    (!array.is_tree()).then(|| (u64::from(ELEMENTS) + array.bytes()).div_ceil(BLOCK.into()))
}
