//! How often each block is likely to run, for one call of its method. There is no profile, so the shape decides.

use crate::index::IndexVec;
use crate::ir::{BlockId, ENTRY, ExitKind, Flow, Graph};

/// How many passes a loop is taken to have.
const PASSES: f32 = 8.0;
/// A switch or a chain of tests says little of which arm runs, so no arm counts as rarer than this against its test.
const LEAST_SHARE: f32 = 0.5;

pub fn frequencies(graph: &Graph, flow: &Flow) -> IndexVec<BlockId, f32> {
    let nesting = flow.nesting();
    let mut frequencies = graph.blocks.parallel(0.0f32);
    frequencies[ENTRY] = 1.0;
    for &block in &flow.order {
        let is_header = flow.incoming[block].iter().any(|&(from, _)| flow.is_backward(from, block));
        let most = PASSES.powi(nesting.depth(block).min(8) as i32);
        frequencies[block] = most.min(frequencies[block] * if is_header { PASSES } else { 1.0 });
        let exit = &graph[block].exit;
        let edges = if let ExitKind::Try(_) = exit.kind { &exit.edges[..1] } else { &exit.edges };
        let targets = edges.iter().map(|edge| edge.target).filter(|&target| !graph[target].cold);
        let leaves = |target: BlockId| nesting.is_apart(block, target);
        let staying = targets.clone().filter(|&target| !leaves(target)).count();
        for target in targets.filter(|&target| !flow.is_backward(block, target)) {
            let share = if leaves(target) { 1.0 / PASSES } else { LEAST_SHARE.max(1.0 / staying as f32) };
            frequencies[target] += frequencies[block] * share;
        }
    }
    frequencies
}
