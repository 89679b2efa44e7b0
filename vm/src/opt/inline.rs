//! Inlining, a level at a time, so that what one level reveals of types and constants guides the next.

use super::Optimiser;
use crate::ir::{BlockId, ClassSet, ENTRY, Edge, Exit, ExitKind, Flow, Graph, Op, Origin, OriginId, Value};
use crate::link::{ClassId, MethodId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// Sizes, in operations. A callee this small takes no more code than its call.
const TRIVIAL: usize = 8;
/// The largest callee: anywhere in a hot method, in a loop, and where it may keep a new object from escaping.
const IN_HOT_METHOD: usize = 35;
const IN_LOOP: usize = 120;
const FOR_NEW_OBJECT: usize = 90;
/// A method of the library that is not in the program's loops is rarely where time goes, and is compiled for every run.
const IN_LIBRARY: usize = 20;
/// Past this size a method takes only trivial callees, and past the second none.
const BUDGET: usize = 1500;
const HARD_LIMIT: usize = 6000;
/// Bytecode has at most about this many instructions for each operation.
const INSNS_PER_OPERATION: usize = 4;

struct Site {
    block: BlockId,
    call: Value,
    loop_depth: u32,
}

fn size(graph: &Graph, blocks: &[BlockId]) -> usize {
    let weight = |&block: &BlockId| (graph[block].insts.len() + 1) * if graph[block].cold { 1 } else { 2 };
    blocks.iter().map(weight).sum::<usize>() / 2
}

/// True if the graph has changed.
pub fn inline_calls(optimiser: &Optimiser, graph: &mut Graph, is_hot: bool) -> bool {
    let flow = Flow::new(graph);
    let mut depths = graph.blocks.parallel(0);
    if is_hot {
        flow.dominators()
            .loops()
            .iter()
            .flat_map(|found| &found.blocks)
            .for_each(|&block| depths[block] += 1);
    }
    let mut sites = Vec::new();
    for &block in &flow.order {
        let calls = graph[block]
            .insts
            .iter()
            .filter(|&&value| matches!(graph[value].op, Op::Call(_) | Op::CallVirtual(..)));
        sites.extend(calls.map(|&call| Site { block, call, loop_depth: depths[block] }));
    }
    // The deepest loops get the budget first. Within a block, splitting at a call must not move those still to come.
    sites.reverse();
    sites.sort_by_key(|site| std::cmp::Reverse(site.loop_depth));
    let mut inliner = Inliner {
        optimiser,
        handlers: graph.handlers(&flow.order),
        size: size(graph, &flow.order),
        graph,
        is_hot,
    };
    let has_changed = sites.iter().fold(false, |has_changed, site| inliner.consider(site) | has_changed);
    if has_changed {
        super::tidy::drop_needless_handlers(optimiser.vm, graph);
        graph.remove_redundant_parameters(&Flow::new(graph));
    }
    has_changed
}

struct Inliner<'a> {
    optimiser: &'a Optimiser<'a>,
    graph: &'a mut Graph,
    handlers: FxHashMap<Value, Edge>,
    size: usize,
    is_hot: bool,
}

impl<'a> Inliner<'a> {
    fn consider(&mut self, site: &Site) -> bool {
        match self.graph[site.call].op {
            Op::Call(callee) => self.accept(site, callee).map(|body| self.inline(site, body)).is_some(),
            Op::CallVirtual(class, method) => self.split_by_target(site, class, method),
            _ => false,
        }
    }

    fn accept(&self, site: &Site, callee: MethodId) -> Option<&'a Graph> {
        let (graph, vm) = (&*self.graph, self.optimiser.vm);
        let origins =
            std::iter::successors(Some(graph[site.call].origin), |&origin| graph.origins[origin].caller);
        let recursion = origins.filter(|&origin| graph.origins[origin].method == callee).count();
        let takes_new_object = graph[site.call].args.iter().any(|&arg| matches!(graph[arg].op, Op::New(_)));
        let is_own = !vm.world().classes[vm.world().methods[graph.method].class].in_library;
        let limit = match () {
            _ if self.size > HARD_LIMIT || recursion > 1 => return None,
            _ if !self.is_hot || graph[site.block].cold || self.size > BUDGET => TRIVIAL,
            _ if site.loop_depth > 0 => {
                if is_own {
                    IN_LOOP
                } else {
                    IN_HOT_METHOD
                }
            }
            _ if !vm.calls.effects[graph.method].hot => TRIVIAL,
            _ if !is_own => IN_LIBRARY,
            _ if takes_new_object => FOR_NEW_OBJECT,
            _ => IN_HOT_METHOD,
        };
        vm.world().methods[callee]
            .code
            .as_ref()
            .filter(|code| code.insns.len() <= INSNS_PER_OPERATION * limit)?;
        let body = self.optimiser.template(callee);
        let blocks = Flow::new(body).order;
        let returns = blocks.iter().any(|&block| body[block].exit.kind == ExitKind::Return);
        (returns && size(body, &blocks) <= limit).then_some(body)
    }

    /// Ends the site's block before its call, and returns the block that takes the result and goes on.
    fn cut_out(&mut self, site: &Site) -> (BlockId, Option<Edge>) {
        let graph = &mut *self.graph;
        let position = graph[site.block]
            .insts
            .iter()
            .rposition(|&value| value == site.call)
            .expect("a site is in its block");
        let rest = graph.split(site.block, position + 1);
        graph.blocks[site.block].insts.pop();
        match graph[site.call].ty {
            Type::Void => graph.remove(site.call),
            ty => {
                let result = graph.add_parameter(rest, ty);
                graph.replace(site.call, result);
            }
        }
        (rest, self.handlers.get(&site.call).cloned())
    }

    fn inline(&mut self, site: &Site, body: &Graph) {
        let (call, is_cold) = (self.graph[site.call].clone(), self.graph[site.block].cold);
        let (rest, handler) = self.cut_out(site);
        let (graph, blocks) = (&mut *self.graph, Flow::new(body).order);
        self.size += size(body, &blocks);
        let shifted = |first: u32, origin: OriginId| OriginId(first + origin.0);
        let first = graph.origins.len() as u32;
        for origin in body.origins.values() {
            graph.origins.push(Origin {
                caller: Some(origin.caller.map_or(call.origin, |caller| shifted(first, caller))),
                ..*origin
            });
        }
        let copies = graph.copy_blocks(Some(body), &blocks, &mut FxHashMap::default());
        debug_assert_eq!(blocks[0], ENTRY);
        graph.blocks[site.block].exit = Exit::jump(Edge { target: copies[0], args: call.args });
        let attempts: FxHashSet<Value> = graph.handlers(&copies).into_keys().collect();
        for block in copies {
            graph.blocks[block].cold |= is_cold;
            match (&graph[block].exit.kind, &handler) {
                (ExitKind::Return, _) => {
                    graph.blocks[block].exit =
                        Exit::jump(Edge { target: rest, args: graph[block].exit.value.into_iter().collect() })
                }
                (ExitKind::Unwind, Some(handler)) => graph.blocks[block].exit = Exit::jump(handler.clone()),
                _ => {}
            }
            for position in (0..graph[block].insts.len()).rev() {
                let value = graph[block].insts[position];
                graph.insts[value].origin = shifted(first, graph[value].origin);
                if let Some(handler) = handler
                    .as_ref()
                    .filter(|_| graph[value].op.may_throw(self.optimiser.vm) && !attempts.contains(&value))
                {
                    let attempt = graph.split(block, position);
                    graph.blocks[block].exit = Exit::attempt(value, attempt, handler.clone());
                }
            }
        }
    }

    /// Turns a virtual call with a few small targets into tests and direct calls, for the next round to inline.
    fn split_by_target(&mut self, site: &Site, class: ClassId, method: MethodId) -> bool {
        const MOST_TARGETS: usize = 3;
        let mut targets: Vec<MethodId> = self
            .optimiser
            .vm
            .calls
            .receivers(class, method)
            .iter()
            .filter_map(|receiver| receiver.1)
            .collect();
        targets.sort();
        targets.dedup();
        let is_warm = self.is_hot && !self.graph[site.block].cold && self.size <= BUDGET;
        if !is_warm
            || targets.len() > MOST_TARGETS
            || !targets.iter().any(|&target| self.accept(site, target).is_some())
        {
            return false;
        }
        let call = self.graph[site.call].clone();
        let (rest, handler) = self.cut_out(site);
        let (graph, mut block) = (&mut *self.graph, site.block);
        for (index, &target) in targets.iter().enumerate() {
            let (arm, body) = (graph.new_block(false), graph.new_block(false));
            let direct = graph.make(Op::Call(target), &call.args, call.ty, call.origin);
            graph.blocks[arm].exit = handler
                .clone()
                .map_or(Exit::jump(Edge::to(body)), |handler| Exit::attempt(direct, body, handler));
            graph.blocks[body].insts.push(direct);
            graph.blocks[body].exit = Exit::jump(Edge {
                target: rest,
                args: (call.ty != Type::Void).then_some(direct).into_iter().collect(),
            });
            if index + 1 == targets.len() {
                graph.blocks[block].exit = Exit::jump(Edge::to(arm));
            } else {
                let set = ClassSet::Selecting { class, method, target: Some(target) };
                let (selects, next) = (
                    graph.append(block, Op::Is { set, maybe_null: false }, &call.args[..1], Type::Int),
                    graph.new_block(false),
                );
                graph.blocks[block].exit = Exit::branch(selects, Edge::to(arm), Edge::to(next));
                block = next;
            }
        }
        true
    }
}
