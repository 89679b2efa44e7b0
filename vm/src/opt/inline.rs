//! Inlining, a level at a time, so that what one level reveals of types and constants guides the next.

use super::Optimiser;
use super::frequency::frequencies;
use crate::ir::{BlockId, ClassSet, ENTRY, Edge, Exit, ExitKind, Flow, Graph, Op, Origin, OriginId, Value};
use crate::link::{ClassId, Classes, MethodId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// Sizes, in operations. A callee this small takes no more code than its call.
const TRIVIAL: usize = 8;
/// The largest callee for a call that runs at least so often for each call of a hot method.
const LIMITS: [(f32, usize); 3] = [(2.0, 120), (0.2, 45), (0.03, 16)];
/// The largest callee that may keep a new object from escaping.
const FOR_NEW_OBJECT: usize = 120;
const WITH_LOOP: usize = 40;
/// The library's methods are compiled for every run, and most of those that could be hot are not.
const IN_LIBRARY: usize = 45;
/// How many methods a virtual call is tested for.
const MOST_TARGETS: usize = 4;
/// Past this size a method takes only trivial callees, and past the second none.
const BUDGET: usize = 1500;
const HARD_LIMIT: usize = 6000;
/// Bytecode has at most about this many instructions for each operation.
const INSNS_PER_OPERATION: usize = 4;

struct Site {
    block: BlockId,
    call: Value,
    frequency: f32,
}

/// Cold code costs time to compile but not to run, and counts a quarter.
fn size(graph: &Graph, blocks: &[BlockId]) -> usize {
    let weight = |&block: &BlockId| (graph[block].insts.len() + 1) * if graph[block].cold { 1 } else { 4 };
    blocks.iter().map(weight).sum::<usize>() / 4
}

/// Inlines the calls whose callees are `wanted` and worth it. True if the graph has changed.
pub fn inline_calls(
    optimiser: &Optimiser,
    graph: &mut Graph,
    is_hot: bool,
    wanted: impl Fn(MethodId) -> bool,
) -> bool {
    let flow = Flow::new(graph);
    let frequencies = if is_hot { frequencies(graph, &flow) } else { graph.blocks.parallel(0.0) };
    let runs_once = !optimiser.vm.calls.effects[graph.method].hot;
    let mut sites = Vec::new();
    for &block in &flow.order {
        let calls = graph[block].insts.iter().filter(|&&value| match graph[value].op {
            Op::Call(callee) => wanted(callee),
            op => matches!(op, Op::CallVirtual(..)),
        });
        let frequency = Some(frequencies[block]).filter(|&often| often > 1.0 || !runs_once).unwrap_or(0.0);
        sites.extend(calls.map(|&call| Site { block, call, frequency }));
    }
    // The most frequent calls get the budget first. Within a block, splitting at a call must not move those still to come.
    sites.reverse();
    sites.sort_by(|one, other| other.frequency.total_cmp(&one.frequency));
    let mut inliner =
        Inliner { optimiser, handlers: graph.handlers(&flow.order), size: size(graph, &flow.order), graph };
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
}

impl<'a> Inliner<'a> {
    fn consider(&mut self, site: &Site) -> bool {
        match self.graph[site.call].op {
            Op::Call(callee) => self.accept(site, callee).map(|body| self.inline(site, body)).is_some(),
            Op::CallVirtual(class, method, among) => self.split_by_target(site, class, method, among),
            _ => false,
        }
    }

    fn accept(&self, site: &Site, callee: MethodId) -> Option<&'a Graph> {
        let (graph, vm) = (&*self.graph, self.optimiser.vm);
        let origins =
            std::iter::successors(Some(graph[site.call].origin), |&origin| graph.origins[origin].caller);
        let recursion = origins.filter(|&origin| graph.origins[origin].method == callee).count();
        if self.size > HARD_LIMIT || recursion > 1 {
            return None;
        }
        let is_own = !vm.world().classes[vm.world().methods[graph.method].class].in_library;
        let usual =
            LIMITS.into_iter().find(|limit| site.frequency >= limit.0).filter(|_| self.size <= BUDGET);
        let takes_new_object = graph[site.call].args.iter().any(|&arg| matches!(graph[arg].op, Op::New(_)));
        let limit = match usual {
            None => TRIVIAL,
            Some((_, limit)) if !is_own => limit.min(IN_LIBRARY),
            Some(_) if takes_new_object => FOR_NEW_OBJECT,
            Some((_, limit)) => limit,
        };
        vm.world().methods[callee]
            .code
            .as_ref()
            .filter(|code| code.insns.len() <= INSNS_PER_OPERATION * limit)?;
        let body = self.optimiser.template(callee);
        let flow = Flow::new(body);
        // A call costs little beside a long loop, whose registers are allocated better in a method of its own.
        let limit = if flow.has_cycles() && !takes_new_object { limit.min(WITH_LOOP) } else { limit };
        let blocks = flow.order;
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
    fn split_by_target(&mut self, site: &Site, class: ClassId, method: MethodId, among: Classes) -> bool {
        let targets = self.optimiser.vm.calls.targets(class, method, among);
        let is_warm = site.frequency >= LIMITS[1].0 && self.size <= BUDGET;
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
