//! What is known of the variables at one point in the code.

use fixedbitset::FixedBitSet;

/// Numbers the variables in scope.
pub type Index = usize;

/// Both sets are the complements of the specification's, so that where no path leads, both are empty.
#[derive(Clone, Default)]
pub struct State {
    /// Not definitely assigned.
    pub maybe_unassigned: FixedBitSet,
    /// Not definitely unassigned.
    pub maybe_assigned: FixedBitSet,
    pub is_reachable: bool,
}

impl State {
    pub fn declare(&mut self, index: Index) {
        self.maybe_unassigned.grow_and_insert(index);
        remove(&mut self.maybe_assigned, index);
    }

    pub fn assign(&mut self, index: Index) {
        self.maybe_assigned.grow_and_insert(index);
        remove(&mut self.maybe_unassigned, index);
    }

    /// Where two paths meet.
    pub fn join(&mut self, other: &State) {
        self.maybe_unassigned.union_with(&other.maybe_unassigned);
        self.maybe_assigned.union_with(&other.maybe_assigned);
        self.is_reachable |= other.is_reachable;
    }

    /// After a `finally` block that ends in the state `end`.
    pub fn pass_through(&mut self, end: &State) {
        self.maybe_unassigned.intersect_with(&end.maybe_unassigned);
        self.maybe_assigned.union_with(&end.maybe_assigned);
        if !end.is_reachable {
            *self = State::default();
        }
    }
}

pub fn remove(set: &mut FixedBitSet, index: Index) {
    if set.contains(index) {
        set.remove(index);
    }
}

/// Forgets the variables from `first` on.
pub fn truncate(set: &mut FixedBitSet, first: Index) {
    set.remove_range(first.min(set.len())..);
}
