//! The exact live bound, found by following the sizes themselves through the zone graph.
//!
//! The inequalities bound each variable on its own. Where two variables peak in different runs that meet in
//! one zone, their sum is too large, and data that only goes round between them can seem to grow. Effects are
//! monotone, so it is enough to follow, in each zone, the sizes that no others there exceed throughout.

use std::collections::VecDeque;

use super::orders::Orders;
use super::relation::evaluate;
use super::{Bound, System};
use crate::budget::Budget;

const STEP_LIMIT: u64 = 5_000_000;

/// Gives nothing if the sizes reach `ceiling`, or if the search takes too many steps.
pub fn bound_below(ceiling: u64, system: &System, orders: &Orders) -> Option<Bound> {
    let mut budget = Budget::new(STEP_LIMIT);
    let mut outgoing = vec![Vec::new(); orders.states];
    orders.transitions.iter().for_each(|transition| outgoing[transition.from].push(transition));
    let covers = |larger: &[u64], smaller: &[u64]| larger.iter().zip(smaller).all(|(a, b)| a >= b);
    let mut largest: Vec<Vec<Vec<u64>>> = vec![Vec::new(); orders.states];
    let mut bound = Bound { total: 0, each: vec![0; system.initial.len()] };
    let mut pending = VecDeque::from([(0, system.initial.to_vec())]);
    while let Some((state, sizes)) = pending.pop_front() {
        let known = &mut largest[state];
        budget.spend((1 + known.len()) * sizes.len()).ok()?;
        if known.iter().any(|other| covers(other, &sizes)) {
            continue;
        }
        bound.total = bound.total.max(sizes.iter().copied().fold(0, u64::saturating_add));
        if bound.total >= ceiling {
            return None;
        }
        bound.each.iter_mut().zip(&sizes).for_each(|(peak, &size)| *peak = size.max(*peak));
        for transition in &outgoing[state] {
            let mut after = sizes.clone();
            budget.spend(4 + after.len()).ok()?;
            for (&variable, relation) in transition.task.into_iter().flat_map(|task| system.effects[task]) {
                budget.spend(relation.iter().map(|sum| sum.terms.len()).sum()).ok()?;
                after[variable] = evaluate(relation, |source| sizes[source]);
            }
            pending.push_back((transition.to, after));
        }
        known.retain(|other| !covers(&sizes, other));
        known.push(sizes);
    }
    Some(bound)
}
