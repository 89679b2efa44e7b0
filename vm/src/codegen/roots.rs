//! Which references a frame holds wherever the collector may look at it, and where they are kept.
//!
//! Under the hybrid collector objects do not move, so a reference stays in its register, and a root slot only gets a
//! copy. One that lives across a call is copied once, where it is defined. Any other is copied on the slow path that
//! needs it, so a loop's usual path pays nothing.
//!
//! Under the copying collector each reference that the collector may see lives in its slot, and each use loads it.

use crate::index::IndexVec;
use crate::ir::{BlockId, ENTRY, Edge, Flow, Graph, Op, Value};
use crate::link::Type;
use crate::runtime::Vm;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

pub struct Roots {
    /// By operation, unless there are none. For a check they are those that its handler needs.
    pub live: FxHashMap<Value, Vec<Value>>,
    pub live_at_entry: Vec<Value>,
    /// The slots of the references that are copied where they are defined.
    pub homes: FxHashMap<Value, u32>,
    /// The slots from here on are for the others.
    pub first_scratch: u32,
    pub slots: u32,
}

struct Liveness<'a> {
    graph: &'a Graph,
    /// The references that are no constants, and the number of each.
    references: Vec<Value>,
    numbers: IndexVec<Value, Option<u32>>,
    /// Without a block's own parameters.
    live_in: IndexVec<BlockId, FixedBitSet>,
}

impl Liveness<'_> {
    fn mark(&self, live: &mut FixedBitSet, values: &[Value], is_live: bool) {
        values
            .iter()
            .filter_map(|&value| self.numbers[value])
            .for_each(|number| live.set(number as usize, is_live));
    }

    fn add_edge(&self, live: &mut FixedBitSet, edge: &Edge) {
        live.union_with(&self.live_in[edge.target]);
        self.mark(live, &edge.args, true);
    }

    fn at_exit(&self, block: BlockId) -> FixedBitSet {
        let (mut live, exit) = (FixedBitSet::with_capacity(self.references.len()), &self.graph[block].exit);
        exit.edges.iter().for_each(|edge| self.add_edge(&mut live, edge));
        self.mark(&mut live, exit.value.as_slice(), true);
        live
    }

    /// Walks a block backwards. `visit` sees what is live after each operation but its result.
    fn walk(&self, block: BlockId, mut visit: impl FnMut(Value, &FixedBitSet)) -> FixedBitSet {
        let mut live = self.at_exit(block);
        for &value in self.graph[block].insts.iter().rev() {
            self.mark(&mut live, &[value], false);
            visit(value, &live);
            self.mark(&mut live, &self.graph[value].args, true);
        }
        live
    }

    fn values(&self, live: &FixedBitSet) -> Vec<Value> {
        live.ones().map(|number| self.references[number]).collect()
    }
}

fn liveness<'a>(graph: &'a Graph, flow: &Flow) -> Liveness<'a> {
    let defined = flow.order.iter().flat_map(|&block| graph[block].params.iter().chain(&graph[block].insts));
    let references: Vec<Value> = defined.copied().filter(|&value| graph[value].ty == Type::Ref).collect();
    let mut numbers = graph.insts.parallel(None);
    (0..).zip(&references).for_each(|(number, &value)| numbers[value] = Some(number));
    let mut liveness =
        Liveness { graph, references, numbers, live_in: graph.blocks.parallel(FixedBitSet::new()) };
    let (mut changed, has_cycles) = (true, flow.has_cycles());
    while std::mem::take(&mut changed) {
        for &block in flow.order.iter().rev() {
            let mut live = liveness.walk(block, |_, _| {});
            liveness.mark(&mut live, &graph[block].params, false);
            changed |= has_cycles && live != liveness.live_in[block];
            liveness.live_in[block] = live;
        }
    }
    liveness
}

impl Roots {
    /// `is_usual` says whether an operation leaves the method's code on its usual path.
    pub fn new(
        vm: &Vm,
        graph: &Graph,
        flow: &Flow,
        handlers: &FxHashMap<Value, Edge>,
        is_usual: impl Fn(BlockId, Op) -> bool,
    ) -> Roots {
        let (liveness, moves) = (liveness(graph, flow), vm.options.moves_objects());
        let mut roots = Roots {
            live: FxHashMap::default(),
            live_at_entry: Vec::new(),
            homes: FxHashMap::default(),
            first_scratch: 0,
            slots: 0,
        };
        let mut needs_home = FixedBitSet::with_capacity(liveness.references.len());
        for &block in &flow.order {
            let at_start = liveness.walk(block, |value, after| {
                let (op, handler) = (graph[value].op, handlers.get(&value));
                if !op.is_safepoint(vm) && handler.is_none() {
                    return;
                }
                let mut live =
                    if op.is_safepoint(vm) { after.clone() } else { FixedBitSet::with_capacity(after.len()) };
                handler.inspect(|edge| liveness.add_edge(&mut live, edge));
                // A compiled callee answers for its own arguments.
                if matches!(op, Op::Native(_) | Op::Lock) {
                    liveness.mark(&mut live, &graph[value].args, true);
                }
                if moves || is_usual(block, op) {
                    needs_home.union_with(&live);
                }
                roots.live.extend((!live.is_clear()).then(|| (value, liveness.values(&live))));
            });
            if block == ENTRY {
                roots.live_at_entry = liveness.values(&at_start);
                if moves && graph.insts_of(&flow.order).any(|value| graph[value].op.is_call()) {
                    needs_home.union_with(&at_start);
                }
            }
        }
        roots.assign_homes(&liveness, flow, &needs_home);
        let homeless =
            |live: &Vec<Value>| live.iter().filter(|value| !roots.homes.contains_key(value)).count() as u32;
        roots.slots = roots.first_scratch
            + roots.live.values().chain([&roots.live_at_entry]).map(homeless).max().unwrap_or(0);
        roots
    }

    /// References that live within one block share slots, which keeps the frame of a long initialiser small.
    fn assign_homes(&mut self, liveness: &Liveness, flow: &Flow, needs_home: &FixedBitSet) {
        let graph = liveness.graph;
        let wants =
            |value: Value| liveness.numbers[value].is_some_and(|number| needs_home.contains(number as usize));
        let mut shared = Vec::new();
        for &block in &flow.order {
            let (at_exit, mut free) = (liveness.at_exit(block), shared.clone());
            let is_local = |value: Value| {
                liveness.numbers[value].is_some_and(|number| !at_exit.contains(number as usize))
            };
            let own: rustc_hash::FxHashSet<Value> =
                graph[block].insts.iter().copied().filter(|&value| wants(value) && is_local(value)).collect();
            for &value in graph[block].insts.iter().rev() {
                free.extend(self.homes.get(&value).filter(|_| own.contains(&value)));
                for &arg in graph[value].args.iter().filter(|arg| own.contains(arg)) {
                    if !self.homes.contains_key(&arg) {
                        let slot = free.pop().unwrap_or_else(|| {
                            self.first_scratch += 1;
                            *shared.push_mut(self.first_scratch - 1)
                        });
                        self.homes.insert(arg, slot);
                    }
                }
            }
        }
        for value in needs_home.ones().map(|number| liveness.references[number]) {
            self.homes.entry(value).or_insert_with(|| {
                self.first_scratch += 1;
                self.first_scratch - 1
            });
        }
    }
}
