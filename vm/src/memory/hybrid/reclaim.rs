//! The reclaiming task: frees the objects whose counts are zero, one at a time and without recursion.

use super::counts::Counting;
use super::runs::run_masks;
use super::{BlockBit, Blocks, Hybrid, Phase, first_block, locate, objects_in};
use crate::link::Kind;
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
/// What does not fit the work list goes to the bitmap of suspects.
const WORK_LIST: usize = 4096;
const POISON: u8 = 0xDB;
/// The virtual time for looking at one object or reference.
pub(super) const STEP_COST: Duration = Duration::from_nanos(40);

/// How many chunks' freed blocks are gathered before they go to the pool.
const BATCHES: usize = 8;

/// What the usual paths need to know of a class.
#[derive(Clone, Copy)]
enum Outline {
    /// One block, with a bit for each of its words that is a reference.
    Block(u8),
    /// An array of primitives of this shift.
    Primitives(u8),
    References,
    Other,
}

impl Outline {
    fn of(shape: &Shape) -> Outline {
        match shape.element {
            None if shape.blocks == 1 && shape.scope_handle.is_none() => {
                Outline::Block(shape.references.iter().map(|place| 1 << (place.offset / 4)).sum())
            }
            None => Outline::Other,
            Some(Kind::Ref) => Outline::References,
            Some(kind) => Outline::Primitives(kind.shift() as u8),
        }
    }
}

pub(super) struct Reclaimer<'a> {
    pub memory: &'a Memory,
    pub heap: &'a Hybrid,
    /// That of the round's second handshake.
    pub phase: Phase,
    /// By class number.
    outlines: Vec<Outline>,
    counting: Counting,
    doomed: Vec<ObjectRef>,
    overflowed: bool,
    /// Freed blocks by chunk, and how many have gone to the pool but are not yet available.
    batches: [(usize, u64); BATCHES],
    returned: Blocks,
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
            outlines: memory.shapes.iter().map(Outline::of).collect(),
            counting: heap.counting(),
            doomed,
            overflowed: false,
            batches: [(0, 0); BATCHES],
            returned: 0,
            freed: [0; 2],
            steps: 0,
            work: 0,
        }
    }

    /// Frees all that the current round allows.
    pub fn reclaim(&mut self) {
        let (heap, chunks) = (self.heap, self.heap.chunks());
        heap.young.drain(chunks, |chunk, mask| self.admit(chunk, mask));
        heap.candidates.drain(chunks, |chunk, mask| heap.suspects.insert_alone(chunk, mask));
        loop {
            heap.suspects.drain(chunks, |chunk, mask| {
                objects_in(chunk, mask).for_each(|object| object.0.prefetch());
                self.examine_all(chunk, mask);
            });
            if !std::mem::take(&mut self.overflowed) {
                return self.flush();
            }
        }
    }

    #[inline(always)]
    fn outline(&self, object: ObjectRef) -> Outline {
        self.outlines[usize::from(object.class_number().0)]
    }

    fn examine_all(&mut self, chunk: usize, mask: u64) {
        for object in objects_in(chunk, mask) {
            if self.heap.heads.has(locate(object.0)) {
                self.examine(object);
            }
        }
    }

    /// Finds the objects in newly allocated blocks, and frees the garbage among them. Most holders come before what
    /// they hold, so most garbage has a count of zero by the time that it is found, and goes without more ado.
    fn admit(&mut self, chunk: usize, mut mask: u64) {
        let heap = self.heap;
        objects_in(chunk + 1, heap.young.peek(chunk + 1) & 0x5555_5555_5555_5555)
            .for_each(|next| next.0.prefetch());
        let may_free = !heap.stress && !heap.grants.has_any(chunk) && self.phase.shade == 0;
        let (mut heads, mut suspects, mut garbage, mut objects) = (0, 0, 0, 0);
        while mask != 0 {
            let object = ObjectRef(first_block(chunk, mask));
            let head = BlockBit { chunk, bit: mask & mask.wrapping_neg() };
            // An object from a buffer is in one piece, and all of its blocks are in the mask. Of any other only the head is.
            let (span, slots) = match self.outline(object) {
                Outline::Block(slots) => (head.bit, Some(slots)),
                Outline::Primitives(shift) if let Some(blocks) = contiguous_blocks(object, shift.into()) => {
                    (span_in_chunk(head, blocks), fits_chunk(head, blocks).then_some(0))
                }
                _ => (self.span_in_line(object, head), None),
            };
            mask &= !span;
            objects += 1;
            match (self.counting.of(object), slots) {
                (0, Some(slots)) if may_free && self.is_unheld(object) => {
                    garbage |= span;
                    if slots != 0 {
                        heap.heads.set(BlockBit { chunk, bit: std::mem::take(&mut heads) });
                        self.empty_block(object, slots, 0);
                    }
                }
                (0, _) => (heads, suspects) = (heads | head.bit, suspects | head.bit),
                _ => heads |= head.bit,
            }
        }
        heap.heads.set(BlockBit { chunk, bit: heads });
        self.freed[0] += Blocks::from(garbage.count_ones());
        self.release(chunk, garbage);
        self.take_steps(objects);
        self.free_doomed();
        self.examine_all(chunk, suspects);
    }

    /// The blocks of an object that follow its head without a gap, as far as the chunk goes.
    fn span_in_line(&self, object: ObjectRef, head: BlockBit) -> u64 {
        let shape = self.memory.shape_of(object);
        let blocks = match shape.element {
            Some(kind) => contiguous_blocks(object, kind.shift()).unwrap_or(1),
            None => {
                let chain = object.chain(shape).zip(0..);
                chain.take_while(|&(block, index)| block == object.0 + index * BLOCK).count() as Blocks
            }
        };
        span_in_chunk(head, blocks)
    }

    /// Has a later pass look at an object's counts.
    #[inline(always)]
    pub fn suspect(&self, object: ObjectRef) {
        let block = locate(object.0);
        self.heap.suspects.insert_alone(block.chunk, block.bit);
    }

    /// Whether nothing holds an object whose count the caller has just seen to be zero.
    #[inline(always)]
    fn is_unheld(&self, object: ObjectRef) -> bool {
        // The stamp is read last: whoever lowered either count stamped the object first.
        !self.heap.is_root(object) && object.stamp().load(SeqCst) != self.phase.stamp
    }

    /// Frees a known object if it is garbage, and all that only it held.
    #[inline(always)]
    pub fn examine(&mut self, object: ObjectRef) {
        self.step();
        if self.counting.of(object) != 0 {
            return;
        }
        if self.is_unheld(object) {
            self.heap.heads.clear(locate(object.0));
            self.doomed.push(object);
            self.free_doomed();
        } else if !self.heap.is_root(object) {
            self.suspect(object);
        }
    }

    pub fn free_doomed(&mut self) {
        let is_plain = self.is_plain();
        while let Some(object) = self.doomed.pop() {
            match self.counting {
                Counting::Atomic if is_plain => self.free_chain(object, Counting::Atomic),
                Counting::Solitary if is_plain => self.free_chain(object, Counting::Solitary),
                _ => self.free_as(object, false),
            }
        }
    }

    /// Frees a doomed object, and goes straight on to a child that only it held, for as long as they are one block each.
    /// So a list does not pass through the work list, and what it frees of one chunk is handed over at once.
    #[inline(always)]
    fn free_chain(&mut self, mut object: ObjectRef, counting: Counting) {
        let (heap, chunk) = (self.heap, locate(object.0).chunk);
        let (mut freed, mut dead) = (0, 0);
        loop {
            let Outline::Block(mut slots) = self.outline(object) else {
                self.free_as(object, true);
                break;
            };
            let mut next = ObjectRef::NULL;
            while slots != 0 {
                let child = ObjectRef::at(object.0 + 4 * slots.trailing_zeros());
                slots &= slots - 1;
                if !child.in_heap() {
                    continue;
                }
                let block = locate(child.0);
                let is_near = next.is_null() && block.chunk == chunk && heap.heads.has(block);
                if is_near && counting.of(child) == 1 && self.is_unheld(child) {
                    heap.heads.clear(block);
                    next = child;
                } else {
                    self.let_go(child, 0);
                }
            }
            freed |= locate(object.0).bit;
            dead += Blocks::from(object.colour().load(Relaxed) == DEAD);
            if next.is_null() {
                break;
            }
            object = next;
        }
        self.freed[0] += Blocks::from(freed.count_ones()) - dead;
        self.freed[1] += dead;
        self.release(chunk, freed);
        self.take_steps(freed.count_ones().saturating_sub(1));
    }

    /// Whether freeing need not mind a trace, stress or non-critical objects.
    fn is_plain(&self) -> bool {
        self.phase.shade == 0 && !self.heap.stress && self.heap.grants.blocks() == 0
    }

    /// For a doomed object. Most are one block, or a small array of primitives.
    #[inline(always)]
    fn free_as(&mut self, object: ObjectRef, is_plain: bool) {
        let head = locate(object.0);
        let blocks = match self.outline(object) {
            Outline::Block(slots) if is_plain => {
                self.empty_block(object, slots, 0);
                1
            }
            Outline::Primitives(shift) if is_plain => match contiguous_blocks(object, shift.into()) {
                Some(blocks) if fits_chunk(head, blocks) => blocks,
                _ => return self.free(object),
            },
            _ => return self.free(object),
        };
        self.freed[usize::from(object.colour().load(Relaxed) == DEAD)] += blocks;
        self.release(head.chunk, span_in_chunk(head, blocks));
    }

    #[inline(always)]
    fn empty_block(&mut self, object: ObjectRef, mut slots: u8, shade: u8) {
        while slots != 0 {
            self.let_go(ObjectRef::at(object.0 + 4 * slots.trailing_zeros()), shade);
            slots &= slots - 1;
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
        let (is_known, is_last) = (self.heap.heads.has(block), self.counting.of(child) == 1);
        // The last reference to an object that no thread holds needs no atomic operation.
        if is_last && !is_known && self.counting == Counting::Atomic && self.is_unheld(child) {
            self.heap.shade(shade, child);
            return child.count().store(0, Relaxed);
        }
        if is_last && is_known && self.doomed.len() < WORK_LIST && self.is_unheld(child) {
            self.heap.heads.clear(block);
            if shade != 0 {
                child.colour().store(shade, Relaxed);
            }
            return self.doomed.push(child);
        }
        self.heap.shade(shade, child);
        // The count of an object that is not yet known is looked at when it is found.
        if self.counting.take_one(child) && is_known {
            self.suspect(child);
            self.overflowed |= child.stamp().load(Relaxed) != self.phase.stamp;
        }
    }

    #[inline(never)]
    pub fn free(&mut self, object: ObjectRef) {
        let (outline, head) = (self.outline(object), locate(object.0));
        self.heap.heads.clear(head);
        // Whatever has died since the snapshot has been shaded, by a barrier or with its holder.
        let shade = if object.colour().load(Relaxed) == self.phase.shade { self.phase.shade } else { 0 };
        match outline {
            Outline::Block(slots) => self.empty_block(object, slots, shade),
            Outline::Primitives(_) => {}
            Outline::References => self.empty_array(object, shade),
            Outline::Other => self.empty(object, shade),
        }
        if self.phase.shade != 0 {
            self.heap.grey.remove(head);
        }
        let cause = usize::from(object.colour().load(Relaxed) == DEAD);
        let non_critical = self.heap.grants.forget(head);
        let blocks = match outline {
            Outline::Block(_) => {
                self.release_block(object.0);
                1
            }
            Outline::Primitives(shift) => self.release_array(object, shift.into()),
            Outline::References => self.release_array(object, 2),
            Outline::Other => {
                let shape = self.memory.shape_of(object);
                object.chain(shape).for_each(|block| self.release_block(block));
                shape.blocks.into()
            }
        };
        self.freed[cause] += blocks;
        if non_critical {
            self.heap.grants.note_freed(blocks);
        }
    }

    fn empty(&mut self, object: ObjectRef, shade: u8) {
        let shape = self.memory.shape_of(object);
        object.for_each_slot(shape, |slot| self.let_go(ObjectRef::at(slot), shade));
        if shape.scope_handle.is_some() {
            self.memory.drop_scope_of(object);
        }
    }

    fn empty_array(&mut self, array: ObjectRef, shade: u8) {
        for (start, count) in array.array(2).segments() {
            for index in 0..count {
                self.let_go(ObjectRef::at(start + 4 * index), shade);
                // An array is often what alone holds its elements, and is longer than the work list.
                if self.doomed.len() > WORK_LIST / 64 {
                    self.free_doomed_but_arrays();
                }
            }
        }
    }

    /// Frees the latest doomed objects for as long as that needs no recursion.
    fn free_doomed_but_arrays(&mut self) {
        let is_plain = self.is_plain();
        while let Some(&object) =
            self.doomed.last().filter(|&&last| !matches!(self.outline(last), Outline::References))
        {
            self.doomed.pop();
            self.free_as(object, is_plain);
        }
    }

    #[inline(always)]
    fn release_array(&mut self, array: ObjectRef, shift: u32) -> Blocks {
        let head = locate(array.0);
        match contiguous_blocks(array, shift) {
            Some(blocks) if fits_chunk(head, blocks) && !self.heap.stress => {
                self.release(head.chunk, span_in_chunk(head, blocks));
                blocks
            }
            _ => self.release_any_array(array, shift),
        }
    }

    fn release_any_array(&mut self, array: ObjectRef, shift: u32) -> Blocks {
        let Some(tree) = array.array(shift).tree() else {
            let blocks = contiguous_blocks(array, shift).unwrap_or(1);
            self.release_run(array.0, blocks);
            return blocks;
        };
        tree.for_each_node(array.0, &mut |node| self.release_run(node.start, node.blocks));
        tree.blocks()
    }

    fn release_run(&mut self, start: Address, blocks: Blocks) {
        if self.heap.stress {
            start.fill(blocks as u32 * BLOCK, POISON);
        }
        run_masks(start, blocks).for_each(|(chunk, mask)| self.release(chunk, mask));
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
        if self.batches[chunk % BATCHES].0 != chunk {
            self.return_batch(chunk % BATCHES);
        }
        let batch = &mut self.batches[chunk % BATCHES];
        *batch = (chunk, batch.1 | mask);
    }

    fn return_batch(&mut self, index: usize) {
        let (chunk, mask) = std::mem::take(&mut self.batches[index]);
        if mask != 0 {
            self.heap.pool.put_back(chunk, mask);
            self.returned += Blocks::from(mask.count_ones());
        }
    }

    #[inline(always)]
    pub fn step(&mut self) {
        self.take_steps(1);
    }

    #[inline(always)]
    fn take_steps(&mut self, steps: u32) {
        self.steps += steps;
        if self.steps >= 256 {
            self.account();
        }
    }

    #[inline(never)]
    fn account(&mut self) {
        if self.heap.pacer.has_waiters() {
            (0..BATCHES).for_each(|index| self.return_batch(index));
        }
        self.heap.pool.cancel(std::mem::take(&mut self.returned));
        let (totals, [counted, traced]) = (&self.heap.totals, std::mem::take(&mut self.freed));
        totals.freed_by_counting.store(totals.freed_by_counting.load(Relaxed) + counted, Relaxed);
        totals.freed_by_tracing.store(totals.freed_by_tracing.load(Relaxed) + traced, Relaxed);
        self.work += u64::from(self.steps);
        platform().charge(STEP_COST * std::mem::take(&mut self.steps));
        self.heap.pacer.note_progress(self.heap);
    }

    pub fn flush(&mut self) {
        (0..BATCHES).for_each(|index| self.return_batch(index));
        self.account();
    }
}

fn fits_chunk(head: BlockBit, blocks: Blocks) -> bool {
    blocks <= Blocks::from(head.bit.leading_zeros() + 1)
}

/// Up to `blocks` bits from the head's, as far as its chunk goes.
fn span_in_chunk(head: BlockBit, blocks: Blocks) -> u64 {
    super::bits::low_bits(blocks.min(64)) << head.bit.trailing_zeros()
}

#[inline(always)]
fn contiguous_blocks(array: ObjectRef, shift: u32) -> Option<Blocks> {
    let array = array.array(shift);
    (!array.is_tree()).then(|| (u64::from(ELEMENTS) + array.bytes()).div_ceil(BLOCK.into()))
}
