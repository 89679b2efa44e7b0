//! The life of a scope: made for a `MemoryArea` object, shared under the single-parent rule, emptied when its last
//! user leaves, and dropped with its object.
//!
//! An `AGCMemory` also gives back the objects of each invocation, unless one escaped. Its objects lie in order of age,
//! so a reference can outlive an invocation only from a lower address to a higher one, or as the result. Compiled code
//! keeps the top at entry as its mark, and the assignment barrier keeps the lowest holder and the highest object held.

use super::arena::Address;
use super::heap::{Heap, Mutator};
use super::object::ObjectRef;
use super::region::{MAX_DEPTH, Region};
use super::{Area, Memory};
use std::sync::atomic::Ordering::Relaxed;

/// Why a scope cannot be entered, with the numbers that the library knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    SecondParent = 1,
    InUse = 2,
    TooDeep = 3,
    NotOnStack = 4,
    NoHeap = 5,
}

impl Memory {
    /// Makes a scope that has no owner yet. It touches no object, so the caller may count as blocked.
    pub fn create_scope(&self, size: u64, recycling: bool) -> Option<&'static Region> {
        let scope = self.scope_space.take(size)?;
        scope.recycling.set(recycling.into());
        scope.lowest_holder.set(u32::MAX);
        scope.number.set(self.scopes_created.fetch_add(1, Relaxed) + 1);
        if let Heap::Copying(heap) = &self.heap {
            heap.prepare_scopes(Address(scope.end.get()));
        }
        Some(scope)
    }

    pub fn give_scope_to(&self, scope: &Region, owner: ObjectRef) {
        scope.owner.set(owner.bits());
        match &self.heap {
            _ if !owner.in_heap() => owner.region().has_holdings.set(1),
            Heap::Copying(heap) => heap.watch_owner(scope.owner_slot()),
            Heap::Hybrid(_) => {}
        }
    }

    /// Counts one more user of a scope, beneath which `parent` is the nearest.
    pub fn retain(&self, mutator: &Mutator, scope: &Region, parent: Option<&Region>) -> Result<(), Refusal> {
        scope.lock.with(|| {
            if scope.users.get() == 0 {
                let depth = parent.map_or(0, |parent| parent.depth.get() as usize) + 1;
                if depth > MAX_DEPTH {
                    return Err(Refusal::TooDeep);
                }
                for (level, ancestor) in
                    scope.ancestors.iter().enumerate().take(depth.max(scope.depth.get() as usize) + 1)
                {
                    ancestor.set(parent.map_or(0, |parent| parent.ancestors[level].get()));
                }
                scope.ancestors[depth].set(scope.address().0);
                scope.depth.set(depth as u32);
                self.heap.add_root(mutator, scope.owner_slot());
            } else if scope.parent().map(Region::address) != parent.map(Region::address) {
                return Err(Refusal::SecondParent);
            } else if scope.is_recycling() {
                return Err(Refusal::InUse);
            }
            scope.users.add(1);
            Ok(())
        })
    }

    /// Counts one user fewer. True if that was the last, and the scope is now empty.
    pub fn release(&self, mutator: &Mutator, scope: &Region) -> bool {
        let owner = scope.lock.with(|| {
            scope.users.add(-1);
            if scope.users.get() > 0 {
                return None;
            }
            self.cut_back(mutator, scope, scope.start());
            scope.has_holdings.set(0);
            scope.portal.set(0);
            scope.lowest_holder.set(u32::MAX);
            scope.highest_held.set(0);
            scope.generation.add(1);
            self.heap.remove_root(mutator, scope.owner_slot());
            Some(ObjectRef::from_bits(scope.owner.get()))
        });
        if owner == Some(ObjectRef::NULL) {
            self.scope_space.give_back(scope);
        }
        owner.is_some()
    }

    /// Lets the scope of an object go, as that object goes. A scope that is still in use follows when it is left.
    pub(super) fn drop_scope_of(&self, object: ObjectRef) {
        let Some(place) = self.shape_of(object).scope_handle else { return };
        let Area::Scope(scope) = Area::from_handle(object.field(place).read(2) as i32) else { return };
        // A clone has the handle too, but is not the owner.
        let unused = scope.lock.with(|| {
            let owned = scope.owner.get() == object.bits();
            if owned {
                scope.owner.set(0);
            }
            owned && scope.users.get() == 0
        });
        if unused {
            self.scope_space.give_back(scope);
        }
    }

    /// The post-invocation barrier. `result` is what the invocation returns or throws.
    pub fn end_invocation(
        &self,
        mutator: &Mutator,
        scope: &Region,
        mark: u32,
        outer_lowest: u32,
        result: ObjectRef,
    ) {
        let (lowest, top) = (scope.lowest_holder.get(), scope.top.get());
        let escaped =
            lowest < mark && scope.highest_held.get() >= mark || (mark..top).contains(&result.bits());
        if mark < top && !escaped {
            self.cut_back(mutator, scope, Address(mark));
            if scope.highest_held.get() >= mark {
                // What is left is held, if at all, at addresses below the mark.
                scope.highest_held.set(mark - 1);
            }
        }
        scope.lowest_holder.set(lowest.min(outer_lowest));
    }

    /// Drops the objects from `start` on.
    fn cut_back(&self, mutator: &Mutator, scope: &Region, start: Address) {
        let top = Address(scope.top.get());
        scope.peak.set(scope.peak());
        let mut next = start;
        while scope.has_holdings.get() != 0 && next < top {
            let object = ObjectRef(next);
            let shape = self.shape_of(object);
            object.for_each_slot(shape, |slot| self.heap.remove_root(mutator, slot));
            self.drop_scope_of(object);
            next = next + self.bytes_of(object);
        }
        start.fill(top.0 - start.0, 0);
        scope.top.set(start.0);
    }
}
