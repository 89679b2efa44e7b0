//! Innermost loops with a counter, and what unrolling and vectorising both do to them.

use super::induction::{Counter, find_counter};
use super::version::merge_definitions;
use crate::ir::{BlockId, Edge, EdgeId, Exit, Flow, Graph, Op, Value, Values};
use crate::link::{Binary, Condition, Type, Unary};
use rustc_hash::FxHashSet;

/// In operations, how large a method may grow by copies of its loops.
const BUDGET: usize = 5000;

pub struct CountedLoop {
    /// In order, with the header first.
    pub blocks: Vec<BlockId>,
    /// The edges into the header from outside.
    pub entries: Vec<EdgeId>,
    pub counter: Counter,
    /// The block that ends with the counter's test.
    pub test: BlockId,
    /// The values that the loop defines.
    pub variant: FxHashSet<Value>,
    /// The rest of the method.
    others: Vec<BlockId>,
}

/// A loop before a counted one, with the same parameters, that runs while that has several passes left.
pub struct FrontLoop {
    pub header: BlockId,
    /// A `long`: how far the counter could move, and the loop still have those passes left.
    pub room: Value,
}

/// Lets `change` rewrite each warm, innermost, counted loop. True if it has returned true for any.
pub fn for_each_counted_loop(
    graph: &mut Graph,
    mut change: impl FnMut(&mut Graph, &CountedLoop) -> bool,
) -> bool {
    let (mut seen, mut has_changed) = (Vec::new(), false);
    let first_new = BlockId(graph.blocks.len() as u32);
    'again: loop {
        let flow = Flow::new(graph);
        if !flow.has_cycles() || graph.insts_of(&flow.order).count() > BUDGET {
            return has_changed;
        }
        for found in flow.dominators().loops() {
            let header = found.blocks[0];
            if found.is_innermost && !graph[header].cold && header < first_new && !seen.contains(&header) {
                seen.push(header);
                if CountedLoop::new(graph, &flow, found.blocks).is_some_and(|found| change(graph, &found)) {
                    has_changed = true;
                    continue 'again;
                }
            }
        }
        return has_changed;
    }
}

impl CountedLoop {
    fn new(graph: &Graph, flow: &Flow, blocks: Vec<BlockId>) -> Option<CountedLoop> {
        let defined = blocks.iter().flat_map(|&block| graph[block].params.iter().chain(&graph[block].insts));
        let variant: FxHashSet<Value> = defined.copied().collect();
        let counter = find_counter(graph, flow, &blocks, |value| !variant.contains(&value))?;
        // An offset against the counter's direction could wrap round at the start.
        let may_wrap = counter.offset != 0 && counter.rises() != (counter.offset > 0);
        if may_wrap || !graph.hold_their_attempts(&blocks) {
            return None;
        }
        Some(CountedLoop {
            entries: flow.incoming[blocks[0]]
                .iter()
                .copied()
                .filter(|edge| !blocks.contains(&edge.0))
                .collect(),
            test: flow.incoming[counter.guarded][0].0,
            others: flow.order.iter().copied().filter(|block| !blocks.contains(block)).collect(),
            blocks,
            counter,
            variant,
        })
    }

    /// In operations, without the variables of [`CountedLoop::close`].
    pub fn size(&self, graph: &Graph) -> usize {
        graph.insts_of(&self.blocks).count() + self.blocks.len() - 2
    }

    /// Passes what the rest of the method uses of the loop through variables, so that copies of it can be made.
    pub fn close(&self, graph: &mut Graph) {
        let mut escaping: Vec<Value> =
            graph.uses_in(&self.others).filter(|value| self.variant.contains(value)).collect();
        escaping.sort();
        escaping.dedup();
        merge_definitions(
            graph,
            &self.blocks,
            &self.others,
            escaping.into_iter().map(|value| (value, value)),
        );
    }

    pub fn enter_at(&self, graph: &mut Graph, block: BlockId) {
        self.entries.iter().for_each(|&(from, place)| graph.blocks[from].exit.edges[place].target = block);
    }

    /// Adds a loop that goes to `body` while at least `passes` are left. `require` gets a block before that loop,
    /// with the same parameters, and returns further conditions for entering it.
    pub fn add_front_loop(
        &self,
        graph: &mut Graph,
        passes: usize,
        body: BlockId,
        require: impl FnOnce(&mut Graph, BlockId) -> Vec<Value>,
    ) -> FrontLoop {
        let (counter, original) = (&self.counter, self.blocks[0]);
        let [(before, entering), (header, current)] = [(); 2].map(|()| {
            let block = graph.new_block(false);
            let types: Vec<Type> = graph[original].params.iter().map(|&value| graph[value].ty).collect();
            (block, types.into_iter().map(|ty| graph.add_parameter(block, ty)).collect::<Values>())
        });
        self.enter_at(graph, before);
        let widen = |graph: &mut Graph, block, value| {
            graph.append(block, Op::Unary(Unary::Convert(Type::Long)), &[value], Type::Long)
        };
        let combine = |graph: &mut Graph, block, op, args: [Value; 2]| {
            graph.append(block, Op::Binary(op), &args, Type::Long)
        };
        let (step, bound) = (widen(graph, before, counter.step), widen(graph, before, counter.bound));
        let is_strict = matches!(counter.relation, Condition::Less | Condition::Greater);
        let direction = if counter.rises() { 1 } else { -1 };
        let [zero, further, margin] =
            [0, passes as i64 - 1, counter.offset + direction * i64::from(is_strict)]
                .map(|bits| graph.constant(Type::Long, bits));
        let reach = combine(graph, before, Binary::Multiply, [step, further]);
        let reach = combine(graph, before, Binary::Add, [reach, margin]);
        let last = combine(graph, before, Binary::Subtract, [bound, reach]);
        let onward = if counter.rises() { Condition::Greater } else { Condition::Less };
        let mut conditions = require(graph, before);
        conditions.push(graph.append(before, Op::Compare(onward), &[step, zero], Type::Int));
        let tail = conditions.into_iter().fold(before, |tail, condition| {
            let (next, plain) = (graph.new_block(false), Edge { target: original, args: entering.clone() });
            graph.blocks[tail].exit = Exit::branch(condition, Edge::to(next), plain);
            next
        });
        graph.blocks[tail].exit = Exit::jump(Edge { target: header, args: entering });
        let now = widen(graph, header, current[counter.position]);
        let is_past = graph.append(header, Op::Compare(onward), &[now, last], Type::Int);
        graph.blocks[header].exit =
            Exit::branch(is_past, Edge { target: original, args: current }, Edge::to(body));
        let room =
            combine(graph, body, Binary::Subtract, if counter.rises() { [last, now] } else { [now, last] });
        FrontLoop { header, room }
    }
}
