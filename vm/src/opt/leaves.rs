//! A counted loop over arrays that may be trees runs leaf by leaf.
//!
//! A loop around it finds the leaves that the next pass uses, and how far the counter can move before any of them ends.
//! Up to there each array is as good as in one piece, so the loop itself can be unrolled and vectorised as usual.

use super::induction::{Affine, Counter};
use crate::ir::{Access, BlockId, Edge, Exit, Flow, Graph, Op, Value, Values};
use crate::link::{Binary, Condition, Kind, Type, Unary};
use crate::runtime::Vm;
use rustc_hash::FxHashMap;

/// The most elements that an index may move in a pass. With longer strides a leaf would serve too few passes.
const LONGEST_STRIDE: i64 = 8;

/// An access whose index follows the counter, and is known to be within bounds.
pub struct Walk {
    pub access: Value,
    pub index: Affine,
}

impl Walk {
    /// `None` if going leaf by leaf would not serve the access. A store of a reference needs its array for the barrier.
    pub fn of(graph: &Graph, counter: &Counter, access: Value, index: Affine) -> Option<Walk> {
        let stride = graph.as_constant(counter.step)? * index.factor;
        let suits = match graph[access].op {
            Op::StoreElement(kind, ..) => kind != Kind::Ref,
            op => matches!(op, Op::LoadElement(..)),
        };
        (suits && (1..=LONGEST_STRIDE).contains(&stride.abs())).then_some(Walk { access, index })
    }
}

/// Whether a loop can be left at its counter's test and entered again, because nothing happens before that test.
pub fn can_pause(vm: &Vm, graph: &Graph, flow: &Flow, blocks: &[BlockId], counter: &Counter) -> bool {
    let dominators = flow.dominators();
    let before: Vec<BlockId> =
        blocks.iter().copied().filter(|&block| !dominators.dominates(counter.guarded, block)).collect();
    graph.insts_of(&before).all(|value| graph[value].op == Op::Removed || !graph[value].op.has_effect(vm))
}

struct Builder<'a> {
    graph: &'a mut Graph,
    block: BlockId,
}

impl Builder<'_> {
    fn convert(&mut self, value: Value, ty: Type) -> Value {
        self.graph.append(self.block, Op::Unary(Unary::Convert(ty)), &[value], ty)
    }

    fn long(&mut self, op: Binary, left: Value, right: Value) -> Value {
        self.graph.append(self.block, Op::Binary(op), &[left, right], Type::Long)
    }

    fn with_constant(&mut self, op: Binary, left: Value, bits: i64) -> Value {
        let right = self.graph.constant(Type::Long, bits);
        self.long(op, left, right)
    }

    /// Ends a block with the counter's test against `bound`.
    fn test(&mut self, counter: &Counter, value: Value, bound: Value, pass: Edge, fail: Edge) {
        let offset = self.graph.int(counter.offset as i32);
        let tested = self.graph.append(self.block, Op::Binary(Binary::Add), &[value, offset], Type::Int);
        let holds = self.graph.append(self.block, Op::Compare(counter.relation), &[tested, bound], Type::Int);
        self.graph.blocks[self.block].exit = Exit::branch(holds, pass, fail);
    }

    /// Has the accesses use their leaves, and returns how far the counter can move from `now` within all of those.
    fn find_leaves(&mut self, counter: &Counter, now: Value, walks: &[Walk]) -> Value {
        let (mut bases, mut room) = (FxHashMap::default(), self.graph.constant(Type::Long, i32::MAX.into()));
        for Walk { access, index } in walks {
            let (kind, direct) = match self.graph[*access].op {
                Op::LoadElement(kind, _) => (kind, Op::LoadElement(kind, Access::Direct)),
                Op::StoreElement(kind, _, freshness) => {
                    (kind, Op::StoreElement(kind, Access::Direct, freshness))
                }
                _ => unreachable!("a walk is over elements"),
            };
            let array = self.graph[*access].args[0];
            let base = *bases.entry((array, self.graph[*access].args[1])).or_insert_with(|| {
                let wide = index.evaluate(self.graph, self.block, now);
                let mask = self.graph.append(self.block, Op::LeafMask(kind), &[array], Type::Long);
                let behind = self.long(Binary::And, wide, mask);
                let ascends = counter.rises() == (index.factor > 0);
                let elements = if ascends { self.long(Binary::Subtract, mask, behind) } else { behind };
                let passes = self.with_constant(Binary::Divide, elements, index.factor.abs());
                room = self.long(Binary::Minimum, room, passes);
                let narrow = self.convert(wide, Type::Int);
                self.graph.append(self.block, Op::LeafBase(kind), &[array, narrow], Type::Long)
            });
            (self.graph.insts[*access].op, self.graph.insts[*access].args[0]) = (direct, base);
        }
        room
    }
}

/// Puts the outer loop around the one at `header`, and returns its header. Both take the same parameters, and so does
/// `rest`, a copy of the loop as it was, which makes the test that ends it.
pub fn go_leaf_by_leaf(
    graph: &mut Graph,
    [header, test, rest]: [BlockId; 3],
    counter: &Counter,
    walks: &[Walk],
) -> BlockId {
    let (outer, body) = (graph.new_block(false), graph.new_block(false));
    let inner: Values = graph[header].params[..].into();
    let parameters: Values = inner.iter().map(|&value| graph.add_parameter(outer, graph[value].ty)).collect();
    let (now, to) =
        (parameters[counter.position], |target: BlockId| Edge { target, args: parameters.clone() });
    let mut builder = Builder { graph, block: outer };
    builder.test(counter, now, counter.bound, Edge::to(body), to(rest));

    builder.block = body;
    let now = builder.convert(now, Type::Long);
    let room = builder.find_leaves(counter, now, walks);
    let (onward, nearer, direction) = if counter.rises() {
        (Binary::Add, Binary::Minimum, 1)
    } else {
        (Binary::Subtract, Binary::Maximum, -1)
    };
    let is_strict = matches!(counter.relation, Condition::Less | Condition::Greater);
    let last = builder.long(onward, now, room);
    let pause = builder.with_constant(Binary::Add, last, counter.offset + direction * i64::from(is_strict));
    let end = builder.convert(counter.bound, Type::Long);
    let bound = builder.long(nearer, pause, end);
    let bound = builder.convert(bound, Type::Int);
    builder.graph.blocks[body].exit = Exit::jump(to(header));

    builder.block = test;
    let edges = &builder.graph[test].exit.edges;
    let pass = edges.iter().find(|edge| edge.target == counter.guarded).expect("the test guards that block");
    builder.test(counter, counter.value, bound, pass.clone(), Edge { target: outer, args: inner });
    outer
}
