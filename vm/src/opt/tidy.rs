//! Tidies control flow and removes dead code.

use crate::index::IndexVec;
use crate::ir::{BlockId, Edge, Exit, ExitKind, Flow, Graph, Op, Value};
use crate::link::Type;
use crate::runtime::Vm;

/// How many empty blocks in a row an edge skips at once, which also ends the walk round an empty loop.
const MOST_SKIPS: usize = 8;

/// True if values have been merged or paths parted, so that simplifying may find more.
pub fn tidy(vm: &Vm, graph: &mut Graph) -> bool {
    drop_needless_handlers(vm, graph);
    let flow = Flow::new(graph);
    graph.remove_redundant_parameters(&flow);
    let uses = remove_dead_code(vm, graph, &flow);
    let has_changed = thread_edges(graph, &flow, &uses) | replace_branches_by_selects(graph, &flow);
    let flow = Flow::new(graph);
    graph.remove_redundant_parameters(&flow);
    join_blocks(graph, &flow);
    has_changed
}

pub fn drop_needless_handlers(vm: &Vm, graph: &mut Graph) {
    for block in graph.blocks.ids() {
        if matches!(graph[block].exit.kind, ExitKind::Try(attempt) if !graph[attempt].op.may_throw(vm)) {
            graph.blocks[block].exit = Exit::jump(graph[block].exit.edges[0].clone());
        }
    }
}

/// Returns how often each value is used.
fn remove_dead_code(vm: &Vm, graph: &mut Graph, flow: &Flow) -> IndexVec<Value, u32> {
    let mut home = graph.insts.parallel(None);
    let mut pending: Vec<Value> =
        graph.insts_of(&flow.order).filter(|&value| graph[value].op.has_effect(vm)).collect();
    for &block in &flow.order {
        pending.extend(graph[block].exit.value);
        graph[block]
            .params
            .iter()
            .enumerate()
            .for_each(|(position, &parameter)| home[parameter] = Some((block, position)));
    }
    let mut is_live = graph.insts.parallel(false);
    while let Some(value) = pending.pop() {
        if !std::mem::replace(&mut is_live[value], true) {
            pending.extend(&graph[value].args);
            if let Some((block, position)) = home[value] {
                pending.extend(
                    flow.incoming[block]
                        .iter()
                        .map(|&(from, place)| graph[from].exit.edges[place].args[position]),
                );
            }
        }
    }
    graph.retain_parameters(flow, |_, parameter| is_live[parameter]);
    flow.order.iter().for_each(|&block| graph.blocks[block].insts.retain(|&value| is_live[value]));
    let mut uses = graph.insts.parallel(0);
    graph.uses_in(&flow.order).for_each(|value| uses[value] += 1);
    uses
}

/// Leads edges past blocks that only pass control on. True if that has decided a branch.
fn thread_edges(graph: &mut Graph, flow: &Flow, uses: &IndexVec<Value, u32>) -> bool {
    let mut is_passage = graph.blocks.parallel(false);
    for &block in &flow.order {
        let Exit { kind, .. } = &graph[block].exit;
        let stays_here = |&parameter: &Value| {
            graph[block].exit.values().filter(|&used| used == parameter).count() == uses[parameter] as usize
        };
        // Passing a loop's header would give the loop a second way in.
        let is_header = flow.incoming[block].iter().any(|&(from, _)| flow.is_backward(from, block));
        is_passage[block] = graph[block].insts.is_empty()
            && matches!(kind, ExitKind::Jump | ExitKind::Branch)
            && !is_header
            && graph[block].params.iter().all(stays_here);
    }
    let mut has_decided = false;
    for &block in &flow.order {
        for place in 0..graph[block].exit.edges.len() {
            for _ in 0..MOST_SKIPS {
                let edge = &graph[block].exit.edges[place];
                let passage = &graph[edge.target];
                if !is_passage[edge.target] {
                    break;
                }
                let passed = |value: Value| {
                    passage
                        .params
                        .iter()
                        .position(|&parameter| parameter == value)
                        .map_or(value, |position| edge.args[position])
                };
                let onward = match passage.exit.value.map(|condition| graph.as_constant(passed(condition))) {
                    None => &passage.exit.edges[0],
                    Some(Some(condition)) => &passage.exit.edges[usize::from(condition == 0)],
                    Some(None) => break,
                };
                has_decided |= passage.exit.value.is_some();
                graph.blocks[block].exit.edges[place] = Edge {
                    target: onward.target,
                    args: onward.args.iter().map(|&arg| passed(arg)).collect(),
                };
            }
        }
    }
    has_decided
}

/// Replaces a branch that only chooses an integer.
fn replace_branches_by_selects(graph: &mut Graph, flow: &Flow) -> bool {
    let mut has_replaced = false;
    for &block in &flow.order {
        let Exit { kind: ExitKind::Branch, value: Some(condition), edges } = graph[block].exit.clone() else {
            continue;
        };
        let (mut edge, other) = (edges[0].clone(), &edges[1]);
        let differing: Vec<usize> = (0..edge.args.len())
            .filter(|&position| other.args.get(position) != Some(&edge.args[position]))
            .collect();
        let is_integer = |&position: &usize| matches!(graph[edge.args[position]].ty, Type::Int | Type::Long);
        // Constants are left for edges to be threaded through the test that may follow.
        let is_flag = |&position: &usize| {
            [edge.args[position], other.args[position]].iter().all(|&arg| graph.as_constant(arg).is_some())
        };
        if edge.target != other.target || differing.len() > 1 || !differing.iter().all(is_integer) {
            continue;
        }
        if differing.iter().any(is_flag) && flow.incoming[edge.target].len() > 2 {
            continue;
        }
        for position in differing {
            let ty = graph[edge.args[position]].ty;
            edge.args[position] =
                graph.append(block, Op::Select, &[condition, edge.args[position], other.args[position]], ty);
        }
        graph.blocks[block].exit = Exit::jump(edge);
        has_replaced = true;
    }
    has_replaced
}

fn join_blocks(graph: &mut Graph, flow: &Flow) {
    for &block in &flow.order {
        while let Some(next) = sole_successor(graph, flow, block) {
            let absorbed = std::mem::take(&mut graph.blocks[next]);
            let joined = &mut graph.blocks[block];
            joined.insts.extend(absorbed.insts);
            joined.exit = absorbed.exit;
            joined.cold |= absorbed.cold && block != crate::ir::ENTRY;
        }
    }
}

fn sole_successor(graph: &Graph, flow: &Flow, block: BlockId) -> Option<BlockId> {
    let exit = Some(&graph[block].exit).filter(|exit| exit.kind == ExitKind::Jump)?;
    Some(exit.edges[0].target).filter(|&next| flow.incoming[next].len() == 1)
}
