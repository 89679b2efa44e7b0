//! The tracing task: finds the garbage that counting cannot, in steps between which the collector may reclaim.

use super::SATURATED;
use super::reclaim::{DEAD, Reclaimer};
use super::{locate, objects_in};
use crate::memory::object::ObjectRef;
use std::sync::atomic::Ordering::Relaxed;

/// What does not fit the mark stack goes to the grey bitmap.
const MARK_STACK: usize = 4096;

pub(super) struct Tracer {
    stack: Vec<ObjectRef>,
    cursor: usize,
    /// The sweep has met garbage whose count is stuck.
    stuck_garbage: bool,
}

impl Tracer {
    pub fn new() -> Tracer {
        Tracer { stack: Vec::with_capacity(MARK_STACK), cursor: 0, stuck_garbage: false }
    }

    /// Shades the objects of a chunk that have a root count.
    pub fn shade_roots(&mut self, reclaimer: &mut Reclaimer, chunk: usize) {
        let heap = reclaimer.heap;
        reclaimer.step();
        for object in objects_in(chunk, heap.heads.word(chunk)) {
            if heap.is_root(object) {
                heap.shade(reclaimer.phase.shade, object);
            }
        }
    }

    /// Scans grey objects until the reclaimer's work reaches `until`. True if a pass over the heap has ended. No
    /// object is left on the stack, where reclaiming could free it.
    pub fn mark(&mut self, reclaimer: &mut Reclaimer, until: u64) -> bool {
        let (heap, colour, stack) = (reclaimer.heap, reclaimer.phase.shade, &mut self.stack);
        let postpone = |object: ObjectRef| {
            let block = locate(object.0);
            heap.grey.insert(block.chunk, block.bit);
        };
        heap.grey.drain_from(&mut self.cursor, heap.chunks(), |chunk, mask| {
            stack.extend(objects_in(chunk, mask));
            while let Some(object) = stack.pop() {
                if reclaimer.work >= until {
                    postpone(object);
                    continue;
                }
                reclaimer.step();
                object.for_each_slot(reclaimer.memory.shape_of(object), |slot| {
                    let child = ObjectRef::at(slot);
                    if child.in_heap() && child.colour().load(Relaxed) != colour {
                        child.colour().store(colour, Relaxed);
                        if stack.len() < MARK_STACK { stack.push(child) } else { postpone(child) }
                    }
                });
            }
            reclaimer.work < until
        })
    }

    /// Clears the references of the unreached objects of a chunk, so that their counts fall to zero.
    pub fn sweep(&mut self, reclaimer: &mut Reclaimer, chunk: usize) {
        let heap = reclaimer.heap;
        for object in objects_in(chunk, heap.heads.word(chunk)) {
            reclaimer.step();
            if !heap.heads.has(locate(object.0))
                || object.colour().load(Relaxed) == reclaimer.phase.new_colour
            {
                continue;
            }
            object.colour().store(DEAD, Relaxed);
            match heap.counting().of(object) {
                0 => reclaimer.suspect(object),
                count => self.stuck_garbage |= count >= SATURATED,
            }
            object.for_each_slot(reclaimer.memory.shape_of(object), |slot| {
                let child = ObjectRef::at(slot);
                slot.point_to(ObjectRef::NULL.0);
                if child.in_heap() && child.colour().load(Relaxed) != reclaimer.phase.new_colour {
                    child.colour().store(DEAD, Relaxed);
                }
                reclaimer.let_go(child, 0);
            });
            reclaimer.free_doomed();
        }
    }

    /// After the sweep nothing refers to a dead object, whatever its count says.
    pub fn free_stuck_garbage(&mut self, reclaimer: &mut Reclaimer) {
        if !std::mem::take(&mut self.stuck_garbage) {
            return;
        }
        let heap = reclaimer.heap;
        for object in (0..heap.chunks()).flat_map(|chunk| objects_in(chunk, heap.heads.word(chunk))) {
            reclaimer.step();
            if object.colour().load(Relaxed) == DEAD {
                reclaimer.free(object);
            }
        }
    }
}

/// Finds a reference from a known object to a block that is free, or to no object. Threads may run meanwhile.
pub(super) fn find_damage(reclaimer: &Reclaimer) -> Option<(ObjectRef, ObjectRef)> {
    let (memory, heap) = (reclaimer.memory, reclaimer.heap);
    let mut damage = None;
    for object in (0..heap.chunks()).flat_map(|chunk| objects_in(chunk, heap.heads.word(chunk))) {
        object.for_each_slot(memory.shape_of(object), |slot| {
            let child = ObjectRef::at(slot);
            if child.in_heap()
                && (heap.pool.is_free(child.0) || usize::from(child.class_number().0) >= memory.shapes.len())
            {
                damage = Some((object, child));
            }
        });
    }
    damage
}
