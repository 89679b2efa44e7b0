//! The check of the whole heap that `--gc-stress` makes when marking ends.

use super::Semispaces;
use crate::memory::{Address, Memory, ObjectRef};

/// The objects of to-space, in order. Threads have no buffers under stress, so there are no gaps.
pub(super) fn objects(memory: &Memory, heap: &Semispaces) -> Vec<ObjectRef> {
    let mut objects = Vec::new();
    for part in heap.current_space().filled() {
        let mut next = part.start;
        while next < part.end {
            let object = *objects.push_mut(ObjectRef(next));
            next = next + memory.bytes_of(object) + object.hash_bytes();
        }
    }
    objects
}

/// A slot that refers into the heap but to no object of to-space, and what it holds.
pub(super) fn find_damage(memory: &Memory, heap: &Semispaces) -> Option<(Address, ObjectRef)> {
    let (objects, mut damage) = (objects(memory, heap), None);
    let mut check = |slot: Address| {
        let target = ObjectRef::at(slot);
        if target.in_heap() && objects.binary_search(&target).is_err() {
            damage = Some((slot, target));
        }
    };
    heap.roots.members().chain(heap.owners.members()).for_each(&mut check);
    objects.iter().for_each(|&object| object.for_each_slot(memory.shape_of(object), &mut check));
    damage
}
