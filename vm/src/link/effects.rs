//! What each method may do, and how often it is likely to run, from the call graph of the closed world.

use super::flows::Flows;
use super::initializers::Initializers;
use super::{ClassId, Classes, Code, Flags, Insn, Invocation, Linked, MethodId, World};
use crate::index::IndexVec;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, Default)]
pub struct Effects {
    /// May leave garbage in the current area when it returns.
    pub allocates: bool,
    /// May store to memory or synchronise, and then return.
    pub writes: bool,
    /// Runs in a loop or a recursion, on a path that does not just throw.
    pub hot: bool,
    /// The program's own code, or what that or a thread calls on such a path: not just start-up and error reports.
    pub serves_program: bool,
}

#[derive(Debug, Default)]
pub struct CallGraph {
    pub effects: IndexVec<MethodId, Effects>,
    pub flows: Flows,
    pub initializers: Initializers,
    /// For a virtual call, each class that can receive it and what it selects there.
    receivers: FxHashMap<(ClassId, MethodId), Vec<Receiver>>,
}

pub type Receiver = (ClassId, Option<MethodId>);

impl CallGraph {
    /// `native_effects` answers for the methods that have no code, and `is_settled` tells the classes that are
    /// initialised already.
    pub fn new(
        linked: &Linked,
        native_effects: impl Fn(MethodId) -> Effects,
        is_settled: impl Fn(ClassId) -> bool,
    ) -> CallGraph {
        let (world, flows) = (&linked.world, Flows::new(linked));
        let mut graph = CallGraph {
            effects: world.methods.parallel(Effects::default()),
            initializers: Initializers::new(linked, &flows, is_settled),
            flows,
            receivers: FxHashMap::default(),
        };
        let (mut callers, mut callees) =
            (world.methods.parallel(Vec::new()), world.methods.parallel(Vec::new()));
        let mut calls_in_loops = Vec::new();
        for (id, method) in world.methods.iter().filter(|(_, method)| method.reachable) {
            let Some(code) = &method.code else {
                graph.effects[id] = native_effects(id);
                continue;
            };
            let (doomed, looping) = (doomed_instructions(code), looping_instructions(code));
            let catches = !code.handlers.is_empty();
            let mut effects = Effects {
                allocates: catches,
                writes: catches || method.flags.has(Flags::SYNCHRONIZED) && !linked.features.solitary,
                ..Effects::default()
            };
            let is_usual = if world.classes[method.class].in_library {
                usual_instructions(code)
            } else {
                vec![true; code.insns.len()]
            };
            for (pc, insn) in code.insns.iter().enumerate() {
                let targets = graph.note_targets(world, (id, pc as super::Pc), insn);
                if doomed[pc] {
                    continue;
                }
                effects.allocates |= matches!(insn, Insn::New(_) | Insn::NewArray(_));
                let is_checked = |class| graph.initializers.needs_check(world, id, class);
                effects.writes |=
                    writes(world, insn) || insn.initialized_class(world).is_some_and(is_checked);
                for target in targets {
                    callers[target].push(id);
                    callees[id].extend(is_usual[pc].then_some(target));
                    calls_in_loops.extend((looping[pc] && is_usual[pc]).then_some((id, target)));
                }
            }
            graph.effects[id] = effects;
        }
        graph.spread_upwards(&callers);
        let own = world
            .methods
            .iter()
            .filter(|&(id, method)| graph.flows.is_called(id) && !world.classes[method.class].in_library);
        let thread_main = linked.upcall_methods().filter(|upcall| upcall.0 == super::Upcall::ThreadMain);
        let roots = own.map(|(id, _)| id).chain(thread_main.map(|upcall| upcall.1));
        graph.spread_downwards(&callees, roots.collect(), |effects| &mut effects.serves_program);
        let looped =
            calls_in_loops.into_iter().filter(|call| graph.effects[call.0].serves_program).map(|call| call.1);
        let hot = looped.chain(mutually_recursive(world, &callees)).collect();
        graph.spread_downwards(&callees, hot, |effects| &mut effects.hot);
        graph
    }

    fn spread_downwards(
        &mut self,
        callees: &IndexVec<MethodId, Vec<MethodId>>,
        mut pending: Vec<MethodId>,
        flag: fn(&mut Effects) -> &mut bool,
    ) {
        while let Some(method) = pending.pop() {
            if !std::mem::replace(flag(&mut self.effects[method]), true) {
                pending.extend(&callees[method]);
            }
        }
    }

    pub fn receivers(&self, class: ClassId, method: MethodId) -> &[Receiver] {
        self.receivers.get(&(class, method)).map_or(&[], Vec::as_slice)
    }

    /// The methods that a virtual call can select for receivers of some classes, each once.
    pub fn targets(&self, class: ClassId, method: MethodId, among: Classes) -> Vec<MethodId> {
        let receivers = self.receivers(class, method).iter().filter(|receiver| among.admits(receiver.0));
        let mut targets: Vec<MethodId> = receivers.filter_map(|receiver| receiver.1).collect();
        targets.sort();
        targets.dedup();
        targets
    }

    fn note_targets(
        &mut self,
        world: &World,
        (caller, pc): (MethodId, super::Pc),
        insn: &Insn,
    ) -> Vec<MethodId> {
        match *insn {
            Insn::Invoke(Invocation::Virtual(class), method) => {
                let select = |&instance: &ClassId| (instance, world.select(instance, method));
                let receivers = self.receivers.entry((class, method));
                receivers.or_insert_with(|| world.classes[class].instances.iter().map(select).collect());
                self.targets(class, method, self.flows.receivers(caller, pc))
            }
            Insn::Invoke(_, method) => vec![method],
            _ => Vec::new(),
        }
    }

    fn spread_upwards(&mut self, callers: &IndexVec<MethodId, Vec<MethodId>>) {
        let mut changed: Vec<MethodId> = callers.ids().collect();
        while let Some(callee) = changed.pop() {
            let Effects { allocates, writes, .. } = self.effects[callee];
            for &caller in &callers[callee] {
                let effects = &mut self.effects[caller];
                if allocates && !effects.allocates || writes && !effects.writes {
                    effects.allocates |= allocates;
                    effects.writes |= writes;
                    changed.push(caller);
                }
            }
        }
    }
}

/// The program's methods that a short chain of calls leads back to.
fn mutually_recursive(world: &World, callees: &IndexVec<MethodId, Vec<MethodId>>) -> Vec<MethodId> {
    const MAX_VISITS: usize = 200;
    let is_own = |method: &MethodId| !world.classes[world.methods[*method].class].in_library;
    let returns_to = |start: &MethodId| {
        let (mut seen, mut next) = (vec![*start], 0);
        while next < seen.len().min(MAX_VISITS) {
            for callee in callees[seen[next]].iter().copied().filter(is_own).take(MAX_VISITS) {
                if callee == *start {
                    return true;
                }
                if seen.len() < MAX_VISITS && !seen.contains(&callee) {
                    seen.push(callee);
                }
            }
            next += 1;
        }
        false
    };
    callees.ids().filter(is_own).filter(returns_to).collect()
}

fn writes(world: &World, insn: &Insn) -> bool {
    match *insn {
        Insn::Put(_) | Insn::ArrayStore(_) | Insn::MonitorEnter | Insn::MonitorExit => true,
        Insn::Get(field) => world.fields[field].is_volatile(),
        _ => false,
    }
}

/// The instructions from which every path throws out of the method.
pub fn doomed_instructions(code: &Code) -> Vec<bool> {
    let mut doomed = vec![false; code.insns.len() + 1];
    for (pc, insn) in code.insns.iter().enumerate().rev() {
        let mut successors =
            insn.targets().map(|target| target as usize).chain(insn.falls_through().then_some(pc + 1));
        doomed[pc] = !matches!(insn, Insn::Return)
            && successors.all(|next| doomed.get(next) == Some(&true))
            && code.handlers_at(pc as u32).next().is_none();
    }
    doomed
}

/// The instructions that can run without an exception having been caught.
fn usual_instructions(code: &Code) -> Vec<bool> {
    let (mut usual, mut pending) = (vec![false; code.insns.len()], vec![0]);
    while let Some(pc) = pending.pop() {
        if let Some(insn) = code.insns.get(pc as usize).filter(|_| !usual[pc as usize]) {
            usual[pc as usize] = true;
            pending.extend(insn.targets().chain(insn.falls_through().then_some(pc + 1)));
        }
    }
    usual
}

fn looping_instructions(code: &Code) -> Vec<bool> {
    let mut looping = vec![false; code.insns.len()];
    let mut earliest_header = usize::MAX;
    for (pc, insn) in code.insns.iter().enumerate().rev() {
        earliest_header = insn
            .targets()
            .map(|target| target as usize)
            .filter(|&target| target <= pc)
            .fold(earliest_header, usize::min);
        looping[pc] = earliest_header <= pc;
    }
    looping
}
