//! Where a method's paths are cut and joined: its loop heads, and in a method with many branches its merges.

use std::collections::BTreeMap;

use super::operation::{Code, Operation, Test};

/// Paths that are kept apart stay precise, but there can be this many between two cuts.
const MAX_PATHS: usize = 32;

/// The instructions that control can reach without an exception, in order.
pub fn reachable(code: &Code) -> Vec<usize> {
    walk(code, 0, |_| true)
}

fn walk(code: &Code, start: usize, goes_past: impl Fn(&Operation) -> bool) -> Vec<usize> {
    let mut seen = vec![false; code.operations.len()];
    let mut pending = vec![start];
    while let Some(index) = pending.pop() {
        if seen.get(index) == Some(&false) {
            seen[index] = true;
            if goes_past(&code.operations[index]) {
                pending.extend(code.operations[index].successors(index));
            }
        }
    }
    (0..seen.len()).filter(|&index| seen[index]).collect()
}

pub struct Cut {
    /// For a loop head, the loop's last instruction. Loops nest properly.
    pub loop_end: Option<usize>,
    /// The locals that may still be read.
    pub live: Vec<bool>,
}

pub fn cuts(code: &Code) -> BTreeMap<usize, Cut> {
    let order = reachable(code);
    let mut loop_ends = BTreeMap::new();
    for &index in &order {
        let successors = code.operations[index].successors(index);
        loop_ends.extend(successors.into_iter().filter(|&head| head <= index).map(|head| (head, index)));
    }
    for head in loop_ends.keys().rev().copied().collect::<Vec<_>>() {
        let overlapping = loop_ends.range(head..=loop_ends[&head]).map(|(_, &end)| end).max();
        loop_ends.extend(overlapping.map(|end| (head, end)));
    }

    let mut cuts = BTreeMap::new();
    let mut paths = BTreeMap::from([(0, 1usize)]);
    for &index in &order {
        let mut arriving = paths.remove(&index).unwrap_or(0);
        let loop_end = loop_ends.get(&index).copied();
        if loop_end.is_some() || arriving > MAX_PATHS {
            cuts.insert(
                index,
                Cut { loop_end, live: (0..code.locals).map(|slot| is_live(code, index, slot)).collect() },
            );
            arriving = 1;
        }
        let operation = &code.operations[index];
        for successor in operation.successors(index).into_iter().filter(|&successor| successor > index) {
            *paths.entry(successor).or_default() += arriving * operation.callees().len().max(1);
        }
    }
    cuts
}

/// Each local that is stepped and then at once compared with a constant: its slot, its step and the constant.
pub fn counters_tested_late(operations: &[Operation]) -> impl Iterator<Item = (usize, i64, i64)> {
    operations.iter().enumerate().filter_map(|(index, operation)| {
        let &Operation::Increment { slot, by } = operation else { return None };
        let ([Operation::Load { .. }, test @ ..] | test) = &operations[index + 1..];
        let constant = match test {
            [Operation::Constant(constant), Operation::Branch { .. }, ..] => *constant,
            [Operation::Branch { test: Test::IntWithZero(_), .. }, ..] => 0,
            _ => return None,
        };
        Some((slot, by.into(), constant.into()))
    })
}

fn is_live(code: &Code, start: usize, local: usize) -> bool {
    let writes = |operation: &Operation| matches!(*operation, Operation::Store { slot, slots } if (slot..slot + slots).contains(&local));
    walk(code, start, |operation| !writes(operation)).into_iter().any(|index| {
        matches!(code.operations[index], Operation::Load { slot, .. } | Operation::Increment { slot, .. } if slot == local)
    })
}
