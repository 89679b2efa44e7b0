//! Counters of loops: a parameter of the header that moves by a fixed step towards a fixed bound.

use crate::ir::{BlockId, Exit, ExitKind, Flow, Graph, Op, Value};
use crate::link::{Binary, Condition, Type, Unary};

pub struct Counter {
    pub value: Value,
    /// The header's parameter of this position.
    pub position: usize,
    pub step: Value,
    /// In the blocks that `guarded` dominates, `value + offset` stands in this relation to `bound`.
    pub relation: Condition,
    pub offset: i64,
    pub bound: Value,
    pub guarded: BlockId,
}

impl Counter {
    pub fn rises(&self) -> bool {
        matches!(self.relation, Condition::Less | Condition::LessOrEqual)
    }
}

/// Splits an `int` into a base and a constant.
fn without_constant(graph: &Graph, value: Value) -> (Value, i64) {
    match (graph[value].op, &graph[value].args[..]) {
        (Op::Binary(Binary::Add), &[base, offset]) => {
            graph.as_constant(offset).map_or((value, 0), |offset| (base, offset))
        }
        _ => (value, 0),
    }
}

/// The counter of a loop, if every way round passes its test. Otherwise it could run on and overflow.
pub fn find_counter(
    graph: &Graph,
    flow: &Flow,
    blocks: &[BlockId],
    is_invariant: impl Fn(Value) -> bool,
) -> Option<Counter> {
    let dominators = flow.dominators();
    let backward = || flow.incoming[blocks[0]].iter().filter(|edge| blocks.contains(&edge.0));
    let passed_back = |position: usize| {
        let mut passed = backward().map(|&(from, place)| graph[from].exit.edges[place].args[position]);
        passed.next().filter(|&first| passed.all(|other| other == first))
    };
    blocks.iter().filter_map(|&test| counter(graph, blocks, test, passed_back, &is_invariant)).find(
        |counter| {
            flow.incoming[counter.guarded].len() == 1
                && backward().all(|edge| dominators.dominates(counter.guarded, edge.0))
        },
    )
}

/// The counter that a block's branch out of the loop tests. `passed_back` gives, for a position among the header's
/// parameters, the one value that all backward edges pass there.
fn counter(
    graph: &Graph,
    blocks: &[BlockId],
    test: BlockId,
    passed_back: impl Fn(usize) -> Option<Value>,
    is_invariant: impl Fn(Value) -> bool,
) -> Option<Counter> {
    let Exit { kind: ExitKind::Branch, value: Some(condition), edges } = &graph[test].exit else {
        return None;
    };
    let (Op::Compare(relation), &[left, right]) = (graph[*condition].op, &graph[*condition].args[..]) else {
        return None;
    };
    let (relation, guarded) = match [0, 1].map(|place| blocks.contains(&edges[place].target)) {
        [true, false] => (relation, edges[0].target),
        [false, true] => (relation.negated(), edges[1].target),
        _ => return None,
    };
    let (tested, relation, bound) =
        if is_invariant(right) { (left, relation, right) } else { (right, relation.swapped(), left) };
    let (value, offset) = without_constant(graph, tested);
    let position = graph[blocks[0]].params.iter().position(|&parameter| parameter == value)?;
    let next = &graph[passed_back(position)?];
    let step = match (next.op, &next.args[..]) {
        (Op::Binary(Binary::Add), &[base, step] | &[step, base]) if base == value => step,
        _ => return None,
    };
    let is_ordered = !matches!(relation, Condition::Equal | Condition::NotEqual);
    let is_counter = graph[value].ty == Type::Int && is_ordered && is_invariant(bound) && is_invariant(step);
    is_counter.then_some(Counter { value, position, step, relation, offset, bound, guarded })
}

/// An index as a whole multiple of a counter, plus terms that do not change in the loop.
#[derive(Clone, Default)]
pub struct Affine {
    pub factor: i64,
    pub terms: Vec<(i64, Value)>,
}

impl Affine {
    pub fn of(
        graph: &Graph,
        index: Value,
        counter: Value,
        is_invariant: &impl Fn(Value) -> bool,
    ) -> Option<Affine> {
        let mut affine = Affine::default();
        affine.add(graph, index, 1, counter, is_invariant, 0).map(|()| affine)
    }

    /// Computes the index in a block, as a `long`, for a counter that is one too.
    pub fn evaluate(&self, graph: &mut Graph, block: BlockId, counter: Value) -> Value {
        let times = |graph: &mut Graph, value: Value, factor: i64| {
            let factor = graph.constant(Type::Long, factor);
            graph.append(block, Op::Binary(Binary::Multiply), &[value, factor], Type::Long)
        };
        let multiple = times(graph, counter, self.factor);
        self.terms.iter().fold(multiple, |sum, &(factor, term)| {
            let term = graph.append(block, Op::Unary(Unary::Convert(Type::Long)), &[term], Type::Long);
            let term = times(graph, term, factor);
            graph.append(block, Op::Binary(Binary::Add), &[sum, term], Type::Long)
        })
    }

    fn add(
        &mut self,
        graph: &Graph,
        value: Value,
        factor: i64,
        counter: Value,
        is_invariant: &impl Fn(Value) -> bool,
        depth: u32,
    ) -> Option<()> {
        // These keep every sum far within 64 bits.
        const MOST_FACTOR: i64 = 1 << 16;
        const MOST_DEPTH: u32 = 5;
        if factor.abs() > MOST_FACTOR || depth > MOST_DEPTH {
            return None;
        }
        let mut add =
            |part: Value, times: i64| self.add(graph, part, factor * times, counter, is_invariant, depth + 1);
        match (graph[value].op, &graph[value].args[..]) {
            _ if value == counter => self.factor += factor,
            _ if is_invariant(value) => self.terms.push((factor, value)),
            (Op::Binary(Binary::Add), &[left, right]) => add(left, 1).and_then(|()| add(right, 1))?,
            (Op::Binary(Binary::Subtract), &[left, right]) => add(left, 1).and_then(|()| add(right, -1))?,
            (Op::Binary(Binary::Multiply), &[left, right]) => add(left, graph.as_constant(right)?)?,
            (Op::Binary(Binary::ShiftLeft), &[left, right]) => {
                add(left, 1 << (graph.as_constant(right)? & 31))?
            }
            _ => return None,
        }
        Some(())
    }
}
