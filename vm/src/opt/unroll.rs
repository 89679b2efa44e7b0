//! Unrolling of counted loops: entirely where the count is a small constant, and otherwise by a few passes at a time.

use super::counted::{CountedLoop, for_each_counted_loop};
use super::fold;
use crate::ir::{Access, BlockId, Edge, Exit, Graph, Op};
use crate::link::{Binary, Type};
use crate::runtime::Vm;
use rustc_hash::FxHashMap;

/// In passes and in operations, the most that a loop is flattened to.
const MOST_PASSES: usize = 16;
const LARGEST_FLAT: usize = 200;
/// In operations, the most that the passes between two tests of the counter may have.
const LARGEST_STRIDE: usize = 120;
/// The library's loops are compiled for every run, and are mostly short.
const LARGEST_LIBRARY_STRIDE: usize = 40;

/// Replaces each loop of a few passes by those passes. True if the graph has changed.
pub fn flatten_loops(vm: &Vm, graph: &mut Graph) -> bool {
    for_each_counted_loop(graph, |graph, found| {
        let fits = |passes: &usize| passes * found.size(graph) <= LARGEST_FLAT;
        let Some(passes) = constant_passes(graph, found).filter(fits) else { return false };
        found.close(graph);
        let first = chain(graph, found, passes, found.blocks[0]);
        found.enter_at(graph, first);
        let exit = &mut graph.blocks[found.test].exit;
        exit.edges.retain(|edge| edge.target != found.counter.guarded);
        *exit = Exit::jump(exit.edges.remove(0));
        super::tidy::drop_needless_handlers(vm, graph);
        graph.promote_variables();
        true
    })
}

fn constant_passes(graph: &Graph, found: &CountedLoop) -> Option<usize> {
    let ([(from, place)], counter) = (found.entries.as_slice(), &found.counter) else { return None };
    let start = graph.as_constant(graph[*from].exit.edges[*place].args[counter.position])?;
    let (step, bound) = (graph.as_constant(counter.step)?, graph.as_constant(counter.bound)?);
    let add = |left: i64, right: i64| fold::binary(Binary::Add, Type::Int, left, right);
    let values = std::iter::successors(add(start, counter.offset), |&value| add(value, step));
    values.take(MOST_PASSES + 1).position(|value| !counter.relation.holds(value, bound))
}

/// Puts a loop that does several passes for one test before the given one, which does those that are left.
pub fn unroll(graph: &mut Graph, found: &CountedLoop, in_library: bool) -> bool {
    let largest = if in_library { LARGEST_LIBRARY_STRIDE } else { LARGEST_STRIDE };
    let is_slow = |op: Op| {
        matches!(op, Op::Call(_) | Op::CallVirtual(..) | Op::Native(_) | Op::New(_) | Op::NewArray(_))
            || matches!(
                op,
                Op::LoadElement(_, Access::LikelyTree) | Op::StoreElement(_, Access::LikelyTree, _)
            )
    };
    let passes = [4, 2].into_iter().find(|passes| passes * found.size(graph) <= largest);
    let Some(passes) =
        passes.filter(|_| !graph.insts_of(&found.blocks).any(|value| is_slow(graph[value].op)))
    else {
        return false;
    };
    found.close(graph);
    let body = graph.new_block(false);
    let front = found.add_front_loop(graph, passes, body, |_, _| Vec::new());
    let first = chain(graph, found, passes, front.header);
    graph.blocks[body].exit = Exit::jump(Edge { target: first, args: graph[front.header].params[..].into() });
    graph.promote_variables();
    true
}

/// Copies the loop's body, without the counter's test, so many times in a row before `next`. Returns the first block.
fn chain(graph: &mut Graph, found: &CountedLoop, passes: usize, next: BlockId) -> BlockId {
    let position = |block: BlockId| found.blocks.iter().position(|&own| own == block);
    let (test, guarded) =
        position(found.test).zip(position(found.counter.guarded)).expect("both are in the loop");
    (0..passes).fold(next, |next, _| {
        let copies = graph.copy_blocks(None, &found.blocks, &mut FxHashMap::default());
        let exit = &mut graph.blocks[copies[test]].exit;
        exit.edges.retain(|edge| edge.target == copies[guarded]);
        *exit = Exit::jump(exit.edges.remove(0));
        for &copy in &copies {
            let backward = graph.blocks[copy].exit.edges.iter_mut().filter(|edge| edge.target == copies[0]);
            backward.for_each(|edge| edge.target = next);
        }
        copies[0]
    })
}
