//! Loop versioning. Tests before an innermost loop make sure that its checks cannot fail; then a copy runs that has
//! none, and from which the loads that do not change have been moved out. Otherwise the loop runs as it was.
//!
//! That copy wants its arrays in one piece. A short loop gets a second one, which takes trees too.

use super::aliases::{Aliases, Parts};
use super::induction::{Affine, Counter, find_counter};
use super::leaves::{Walk, can_pause, go_leaf_by_leaf};
use crate::ir::{Access, BlockId, Check, ClassSet, Edge, Exit, Flow, Graph, Op, Value};
use crate::link::{Binary, Condition, Kind, Type, Unary};
use crate::runtime::Vm;
use rustc_hash::{FxHashMap, FxHashSet};

/// In operations: the largest loop, and how much all copies in a method may add.
const LARGEST_LOOP: usize = 600;
const BUDGET: usize = 3000;
/// The same for the copies that take trees.
const LARGEST_TREE_LOOP: usize = 150;
const TREE_BUDGET: usize = 400;

/// The arrays that a copy of a loop is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrays {
    InOnePiece,
    Any,
}

/// True if the graph has changed.
pub fn version_loops(vm: &Vm, graph: &mut Graph) -> bool {
    let flow = Flow::new(graph);
    let loops = flow.dominators().loops();
    let headers = loops
        .iter()
        .filter(|found| found.is_innermost && !graph[found.blocks[0]].cold)
        .map(|found| found.blocks[0]);
    let (mut spent, mut spent_on_trees, mut has_changed) = (0, 0, false);
    // The library's loops are compiled for every run, and most are over short texts.
    let class = &vm.world().classes[vm.world().methods[graph.method].class];
    let expects_trees =
        !vm.options.moves_objects() && (!class.in_library || class.name == "java/util/Arrays");
    for header in headers.collect::<Vec<_>>() {
        let Some((flow, blocks)) = loop_at(graph, header) else { continue };
        let size = graph.insts_of(&blocks).count();
        spent += size.min(LARGEST_LOOP);
        if spent > BUDGET {
            break;
        }
        if size > LARGEST_LOOP || !graph.hold_their_attempts(&blocks) || !is_worthwhile(graph, &blocks) {
            continue;
        }
        let (mut fallback, needs_whole_arrays) = version(vm, graph, &flow, &blocks, Arrays::InOnePiece);
        let size = graph.insts_of(&blocks).filter(|&value| graph[value].op != Op::Removed).count();
        let fits = size <= LARGEST_TREE_LOOP && spent_on_trees + size <= TREE_BUDGET;
        if needs_whole_arrays
            && fits
            && expects_trees
            && let Some((flow, blocks)) = loop_at(graph, fallback[0])
        {
            fallback = version(vm, graph, &flow, &blocks, Arrays::Any).0;
            spent_on_trees += size;
        }
        fallback.iter().for_each(|&block| graph.blocks[block].cold = true);
        has_changed = true;
    }
    has_changed
}

fn loop_at(graph: &Graph, header: BlockId) -> Option<(Flow, Vec<BlockId>)> {
    let flow = Flow::new(graph);
    let found = flow.dominators().loops().into_iter().find(|found| found.blocks[0] == header)?;
    Some((flow, found.blocks))
}

/// A loop that calls methods on its usual path gains little from a few checks fewer.
fn is_worthwhile(graph: &Graph, blocks: &[BlockId]) -> bool {
    let warm: Vec<BlockId> = blocks.iter().copied().filter(|&block| !graph[block].cold).collect();
    let count =
        |wanted: fn(Op) -> bool| graph.insts_of(&warm).filter(|&value| wanted(graph[value].op)).count();
    let gains = count(|op| {
        matches!(
            op,
            Op::Check(_)
                | Op::Initialize(_)
                | Op::Load(_)
                | Op::ArrayLength
                | Op::LoadElement(..)
                | Op::StoreElement(..)
        )
    });
    gains > 8 * count(|op| matches!(op, Op::Call(_) | Op::CallVirtual(..)))
}

/// Returns the blocks of the loop as it was, and whether the tests look at the layout of an array.
fn version(
    vm: &Vm,
    graph: &mut Graph,
    flow: &Flow,
    blocks: &[BlockId],
    arrays: Arrays,
) -> (Vec<BlockId>, bool) {
    let header = blocks[0];
    let mut copied = FxHashMap::default();
    let fallback = graph.copy_blocks(None, blocks, &mut copied);
    let preheader = graph.new_block(false);
    let types: Vec<Type> = graph[header].params.iter().map(|&parameter| graph[parameter].ty).collect();
    let mut entering = Edge {
        target: header,
        args: types.into_iter().map(|ty| graph.add_parameter(preheader, ty)).collect(),
    };
    for &(from, place) in flow.incoming[header].iter().filter(|edge| !blocks.contains(&edge.0)) {
        graph.blocks[from].exit.edges[place].target = preheader;
    }
    let mut hoister = Hoister {
        vm,
        arrays,
        variant: copied.keys().copied().collect(),
        graph,
        tail: preheader,
        fallback: Edge { target: fallback[0], args: entering.args.clone() },
        aliases: Aliases::default(),
        hoisted: FxHashSet::default(),
        tests_layout: false,
    };
    hoister.hoist_invariants(blocks);
    let walked = hoister.remove_bounds_checks(flow, blocks);
    let Hoister { tail, hoisted, tests_layout, .. } = hoister;
    for &block in blocks {
        graph.blocks[block].insts.retain(|value| !hoisted.contains(value));
    }
    if let Some((counter, walks)) = walked.filter(|_| arrays == Arrays::Any)
        && can_pause(vm, graph, flow, blocks, &counter)
    {
        let test = flow.incoming[counter.guarded][0].0;
        entering.target = go_leaf_by_leaf(graph, [header, test, fallback[0]], &counter, &walks);
    }
    graph.blocks[tail].exit = Exit::jump(entering);
    // What follows the loop may now get its values from either copy.
    let after: Vec<BlockId> = flow.order.iter().copied().filter(|block| !blocks.contains(block)).collect();
    let mut escaping: Vec<Value> = graph.uses_in(&after).filter(|value| copied.contains_key(value)).collect();
    escaping.sort();
    escaping.dedup();
    let definers: Vec<BlockId> = (preheader.0..graph.blocks.len() as u32)
        .map(BlockId)
        .chain(blocks.iter().copied())
        .chain(fallback.iter().copied())
        .collect();
    merge_definitions(graph, &definers, &after, escaping.into_iter().map(|value| (value, copied[&value])));
    super::tidy::drop_needless_handlers(vm, graph);
    graph.promote_variables();
    (fallback, tests_layout)
}

/// Makes the uses in `users` of the first of each pair take whichever of the two was defined last.
pub fn merge_definitions(
    graph: &mut Graph,
    definers: &[BlockId],
    users: &[BlockId],
    pairs: impl Iterator<Item = (Value, Value)>,
) {
    let mut variables = FxHashMap::default();
    for (value, copy) in pairs {
        let variable = graph.new_variable(graph[value].ty);
        variables.extend([(value, variable), (copy, variable)]);
    }
    for &block in definers {
        for value in graph[block].params.iter().chain(&graph[block].insts).copied().collect::<Vec<_>>() {
            if let Some(&variable) = variables.get(&value) {
                graph.append(block, Op::SetVariable(variable), &[value], Type::Void);
            }
        }
    }
    for &block in users {
        let read = |graph: &mut Graph, value: Value| {
            variables.get(&value).map_or(value, |&variable| {
                graph.append(block, Op::GetVariable(variable), &[], graph[value].ty)
            })
        };
        for value in std::mem::take(&mut graph.blocks[block].insts) {
            for index in 0..graph[value].args.len() {
                graph.insts[value].args[index] = read(graph, graph[value].args[index]);
            }
            graph.blocks[block].insts.push(value);
        }
        let mut exit = std::mem::take(&mut graph.blocks[block].exit);
        exit.values_mut().for_each(|value| *value = read(graph, *value));
        graph.blocks[block].exit = exit;
    }
}

struct Hoister<'a> {
    vm: &'a Vm,
    arrays: Arrays,
    graph: &'a mut Graph,
    /// The end of the chain of tests before the loop.
    tail: BlockId,
    fallback: Edge,
    aliases: Aliases,
    /// The values that the loop still defines.
    variant: FxHashSet<Value>,
    hoisted: FxHashSet<Value>,
    tests_layout: bool,
}

impl Hoister<'_> {
    fn add(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.graph.append(self.tail, op, args, ty)
    }

    fn require(&mut self, op: Op, args: &[Value]) {
        let (condition, next) = (self.add(op, args, Type::Int), self.graph.new_block(false));
        self.graph.blocks[self.tail].exit = Exit::branch(condition, Edge::to(next), self.fallback.clone());
        self.tail = next;
    }

    fn require_against(&mut self, value: Value, condition: Condition, bits: i64) {
        let constant = self.graph.constant(self.graph[value].ty, bits);
        self.require(Op::Compare(condition), &[value, constant]);
    }

    /// A load may have been safe only by a test within the loop, so each gets its own. Most of those fold away.
    fn require_class(&mut self, object: Value, set: ClassSet) {
        self.require(Op::Is { set, maybe_null: true }, &[object]);
    }

    /// Requires the indices from `first` to `last`, two `long`s, to be in an array that the copy is for.
    fn require_range(&mut self, array: Value, kind: Option<Kind>, first: Value, last: Value) {
        self.require_class(array, ClassSet::Arrays(kind));
        let length = if self.arrays == Arrays::InOnePiece { Op::DirectLength } else { Op::ArrayLength };
        let length = self.add(length, &[array], Type::Int);
        self.tests_layout = true;
        let length = self.widen(length);
        self.require_against(first, Condition::GreaterOrEqual, 0);
        self.require(Op::Compare(Condition::Less), &[last, length]);
    }

    fn require_one_piece(&mut self, array: Value) {
        self.require_class(array, ClassSet::Arrays(None));
        let lengths = [Op::DirectLength, Op::ArrayLength].map(|op| self.add(op, &[array], Type::Int));
        self.require(Op::Compare(Condition::Equal), &lengths);
        self.tests_layout = true;
    }

    fn widen(&mut self, value: Value) -> Value {
        self.add(Op::Unary(Unary::Convert(Type::Long)), &[value], Type::Long)
    }

    fn with_constant(&mut self, op: Binary, value: Value, constant: i64) -> Value {
        let constant = self.graph.constant(Type::Long, constant);
        self.add(Op::Binary(op), &[value, constant], Type::Long)
    }

    fn warm_insts(&self, blocks: &[BlockId]) -> Vec<(BlockId, Value)> {
        let warm = blocks.iter().filter(|&&block| !self.graph[block].cold);
        warm.flat_map(|&block| self.graph[block].insts.iter().map(move |&value| (block, value))).collect()
    }

    fn hoist_invariants(&mut self, blocks: &[BlockId]) {
        for (_, value) in self.warm_insts(blocks) {
            if let Op::Initialize(class) = self.graph[value].op {
                self.require(Op::IsInitialized(class), &[]);
                self.graph.remove(value);
            }
        }
        let changed: Parts = blocks
            .iter()
            .fold(0, |parts, &block| parts | self.aliases.changed_in(self.vm, self.graph, block));
        for (_, value) in self.warm_insts(blocks) {
            if self.graph[value].args.iter().any(|arg| self.variant.contains(arg)) {
                continue;
            }
            if let Op::Check(check) = self.graph[value].op {
                self.hoist_check(value, check);
            } else if self.make_safe(value, changed) {
                self.graph.blocks[self.tail].insts.push(value);
                self.variant.remove(&value);
                self.hoisted.insert(value);
            }
        }
    }

    fn hoist_check(&mut self, value: Value, check: Check) {
        let first = self.graph[value].args[0];
        match check {
            Check::NotNull | Check::NotZero => self.require_against(first, Condition::NotEqual, 0),
            Check::NotNegative => self.require_against(first, Condition::GreaterOrEqual, 0),
            Check::Cast { class, .. } | Check::Receiver(class) => {
                self.require_class(first, ClassSet::Subtypes(class))
            }
            Check::Bounds => {
                let index = self.widen(self.graph[value].args[1]);
                self.require_range(first, None, index, index);
            }
            _ => return,
        }
        self.graph.remove(value);
    }

    /// Adds the tests under which an operation with invariant operands can run before the loop. False if it cannot.
    fn make_safe(&mut self, value: Value, changed: Parts) -> bool {
        let (op, ty, args) = (self.graph[value].op, self.graph[value].ty, self.graph[value].args.clone());
        let is_unchanged = self.aliases.part(self.vm, op).is_some_and(|part| changed & 1 << part == 0);
        match op {
            Op::Binary(Binary::Divide | Binary::Remainder) if matches!(ty, Type::Int | Type::Long) => {
                self.require_against(args[1], Condition::NotEqual, 0)
            }
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Select => {}
            Op::Is { set, .. } => self.graph.insts[value].op = Op::Is { set, maybe_null: true },
            Op::ArrayLength => self.require_class(args[0], ClassSet::Arrays(None)),
            Op::Load(field) if is_unchanged => {
                let field = &self.vm.world().fields[field];
                if !field.is_static() {
                    self.require_class(args[0], ClassSet::Subtypes(field.class));
                } else if field.immutable && !self.vm.image.is_initialized(field.class) {
                    // A call in the loop may be what initialises the class, and counts as not changing such a field.
                    self.require(Op::IsInitialized(field.class), &[]);
                }
            }
            Op::LoadElement(kind, _) if is_unchanged => {
                let index = self.widen(args[1]);
                self.require_range(args[0], Some(kind), index, index);
                if self.arrays == Arrays::InOnePiece {
                    self.graph.insts[value].op = Op::LoadElement(kind, Access::Direct);
                }
            }
            _ => return false,
        }
        true
    }

    /// The least and the greatest value that a counter has where it is guarded, as `long`s.
    fn counter_range(&mut self, counter: &Counter) -> [Value; 2] {
        let (start, bound, step) = (
            self.widen(self.fallback.args[counter.position]),
            self.widen(counter.bound),
            self.widen(counter.step),
        );
        let direction = if counter.rises() { 1 } else { -1 };
        let is_strict = matches!(counter.relation, Condition::Less | Condition::Greater);
        let end = self.with_constant(Binary::Add, bound, -counter.offset - direction * i64::from(is_strict));
        self.require_against(step, if counter.rises() { Condition::Greater } else { Condition::Less }, 0);
        // Neither the counter nor the sum that is tested may wrap round, at the start or one step past the end.
        let past_end = self.add(Op::Binary(Binary::Add), &[end, step], Type::Long);
        let (least, most) =
            (i64::from(i32::MIN) + (-counter.offset).max(0), i64::from(i32::MAX) - counter.offset.max(0));
        for extreme in [past_end].into_iter().chain((counter.offset != 0).then_some(start)) {
            self.require_against(extreme, Condition::GreaterOrEqual, least);
            self.require_against(extreme, Condition::LessOrEqual, most);
        }
        if counter.rises() { [start, end] } else { [end, start] }
    }

    /// Returns the counter with the accesses that walk along their arrays, if there are any.
    fn remove_bounds_checks(&mut self, flow: &Flow, blocks: &[BlockId]) -> Option<(Counter, Vec<Walk>)> {
        let (dominators, counter) = (
            flow.dominators(),
            find_counter(self.graph, flow, blocks, |value| !self.variant.contains(&value)),
        );
        let latches: Vec<BlockId> =
            flow.incoming[blocks[0]].iter().map(|edge| edge.0).filter(|from| blocks.contains(from)).collect();
        let (mut range, mut proven, mut whole) = (None, FxHashSet::default(), FxHashSet::default());
        let (is_whole, mut walks) = (self.arrays == Arrays::InOnePiece, Vec::new());
        for (block, value) in self.warm_insts(blocks) {
            let access = if is_whole { Access::Direct } else { Access::LikelyTree };
            let direct = match self.graph[value].op {
                Op::Check(Check::Bounds) => Op::Removed,
                Op::LoadElement(kind, Access::MaybeTree) => Op::LoadElement(kind, access),
                Op::StoreElement(kind, Access::MaybeTree, freshness) => {
                    Op::StoreElement(kind, access, freshness)
                }
                _ => continue,
            };
            let (array, index) = (self.graph[value].args[0], self.graph[value].args[1]);
            let is_invariant = |value: Value| !self.variant.contains(&value);
            let guarded = counter.as_ref().filter(|counter| dominators.dominates(counter.guarded, block));
            let affine = guarded.and_then(|counter| {
                Some((counter, Affine::of(self.graph, index, counter.value, &is_invariant)?))
            });
            // An access such as `a[i - 1]` under a condition may be out of range where that does not hold.
            let always_runs = latches.iter().all(|&latch| dominators.dominates(block, latch));
            match affine.filter(|(counter, _)| always_runs || index == counter.value) {
                _ if !is_invariant(array) => continue,
                _ if is_invariant(index) => {
                    let index = self.widen(index);
                    self.require_range(array, None, index, index);
                }
                Some((counter, affine)) => {
                    if proven.insert((array, index)) {
                        let range = *range.get_or_insert_with(|| self.counter_range(counter));
                        let [one, other] = range.map(|at| affine.evaluate(self.graph, self.tail, at));
                        let (first, last) = if affine.factor >= 0 { (one, other) } else { (other, one) };
                        self.require_range(array, None, first, last);
                    }
                    walks.extend(Walk::of(self.graph, counter, value, affine));
                }
                None if direct == Op::Removed => continue,
                // The bounds check stays, but needs no way round for a tree.
                None if is_whole && whole.insert(array) => self.require_one_piece(array),
                None => {}
            }
            if direct == Op::Removed { self.graph.remove(value) } else { self.graph.insts[value].op = direct }
        }
        counter.filter(|_| !walks.is_empty()).map(|counter| (counter, walks))
    }
}
