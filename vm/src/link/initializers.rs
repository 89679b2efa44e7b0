//! What can run inside each static initialiser, and so where a class's own code must still check its initialisation.
//!
//! A static method or a constructor starts after a check of its class. The class is then initialised, or its initialiser
//! is further down the same stack, and neither changes before the method returns. That says too little in two cases,
//! in which other threads must wait and a failure must show:
//!
//! - An instance that is made during the initialisation can reach any thread, and outlast a failure.
//! - A subclass that is used during the initialisation of its superclass is finished before it.

use super::flows::Flows;
use super::{ClassId, Insn, Invocation, Linked, MethodId, Upcall, World};
use crate::index::IndexVec;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{Dfs, Reversed, Walker};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, Debug, Default)]
struct Risks {
    /// It was initialised before the program was compiled, so it has none.
    is_settled: bool,
    may_have_early_instance: bool,
    may_trail_subclass: bool,
}

#[derive(Debug, Default)]
pub struct Initializers(IndexVec<ClassId, Risks>);

impl Initializers {
    pub fn new(linked: &Linked, flows: &Flows, is_settled: impl Fn(ClassId) -> bool) -> Initializers {
        let world = &linked.world;
        let settled = |class| Risks { is_settled: is_settled(class), ..Risks::default() };
        let mut risks: IndexVec<ClassId, Risks> = world.classes.ids().map(settled).collect();
        let steps = Steps::new(linked, flows, &is_settled);
        // Making an instance leads to the initialisers of its class and of those above. So it can happen inside one of
        // them exactly if the two lie on a cycle, and the same goes for initialising a subclass.
        for cycle in kosaraju_scc(&steps.graph).iter().filter(|cycle| cycle.len() > 1) {
            let cycle: FxHashSet<Step> = cycle.iter().map(|&node| steps.graph[node]).collect();
            let is_running =
                |class: &ClassId| initializer(world, *class).is_some_and(|run| cycle.contains(&run));
            for &step in &cycle {
                match step {
                    Step::Make(class) => {
                        risks[class].may_have_early_instance =
                            world.classes[class].ancestors.iter().any(is_running)
                    }
                    Step::Initialize(class) => {
                        let above = || world.classes[class].ancestors.iter().filter(|&&above| above != class);
                        if above().any(is_running) {
                            above().for_each(|&above| risks[above].may_trail_subclass = true);
                        }
                    }
                    Step::Run(_) => {}
                }
            }
        }
        Initializers(risks)
    }

    /// Whether a method has to check that a class is initialised before it uses it.
    pub fn needs_check(&self, world: &World, user: MethodId, class: ClassId) -> bool {
        let (risks, user) = (self.0[class], &world.methods[user]);
        if risks.is_settled || user.is_static() && user.class == class {
            return false;
        }
        let follows_check = user.is_static() || user.name == "<init>";
        !world.lineage(user.class).any(|own| own == class)
            || risks.may_trail_subclass
            || risks.may_have_early_instance && !follows_check
    }
}

/// The classes that `--eager-init` initialises, in its order: the library's, the main class, and then the others as the
/// linker met them. Those whose initialisers can start a thread go last, so that the thread finds the rest done.
pub fn eager_order(linked: &Linked, flows: &Flows, is_settled: impl Fn(ClassId) -> bool) -> Vec<ClassId> {
    let world = &linked.world;
    let steps = Steps::new(linked, flows, &is_settled);
    let start = world.method_named("rtvm/internal/Threads", "start");
    let start = start.and_then(|start| steps.nodes.get(&Step::Run(start)));
    let backwards = Reversed(&steps.graph);
    let before_start = start.into_iter().flat_map(|&start| Dfs::new(backwards, start).iter(backwards));
    let before_start: FxHashSet<Step> = before_start.map(|node| steps.graph[node]).collect();
    let mut order = linked.initialized_classes.clone();
    order.retain(|&class| !is_settled(class));
    order.sort_by_key(|&class| {
        (before_start.contains(&Step::Initialize(class)), !world.classes[class].in_library)
    });
    order
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Run(MethodId),
    Initialize(ClassId),
    Make(ClassId),
}

/// All that the initialisers which are left can do, with an edge from each step to those that it sets off. What a failed
/// check calls is left out, since that only makes one of the library's exceptions.
#[derive(Default)]
struct Steps {
    graph: DiGraph<Step, ()>,
    nodes: FxHashMap<Step, NodeIndex>,
}

impl Steps {
    fn new(linked: &Linked, flows: &Flows, is_settled: &dyn Fn(ClassId) -> bool) -> Steps {
        let (world, mut steps) = (&linked.world, Steps::default());
        let all = || linked.initialized_classes.iter().copied().map(Step::Initialize);
        let is_left =
            |step: &Step| !matches!(*step, Step::Initialize(class) | Step::Make(class) if is_settled(class));
        for step in all().filter(is_left) {
            steps.node(step);
        }
        let mut explored = 0;
        while let Some(&step) = steps.graph.node_weight(NodeIndex::new(explored)) {
            let successors = match step {
                Step::Make(class) => vec![Step::Initialize(class)],
                Step::Initialize(class) => {
                    let first =
                        world.classes[class].initialization.iter().flat_map(|found| &found.prerequisites);
                    first.copied().map(Step::Initialize).chain(initializer(world, class)).collect()
                }
                // Reflection calls it, for any class.
                Step::Run(method) if method == linked.upcall(Upcall::Initialize) => all().collect(),
                Step::Run(method) => steps_of(world, flows, method).into_iter().collect(),
            };
            for next in successors.into_iter().filter(is_left) {
                let next = steps.node(next);
                steps.graph.add_edge(NodeIndex::new(explored), next, ());
            }
            explored += 1;
        }
        steps
    }

    fn node(&mut self, step: Step) -> NodeIndex {
        *self.nodes.entry(step).or_insert_with(|| self.graph.add_node(step))
    }
}

fn initializer(world: &World, class: ClassId) -> Option<Step> {
    world.classes[class].initialization.as_ref()?.initializer.map(Step::Run)
}

fn steps_of(world: &World, flows: &Flows, method: MethodId) -> FxHashSet<Step> {
    let mut steps = FxHashSet::default();
    for (pc, insn) in (0..).zip(world.methods[method].code.iter().flat_map(|code| &code.insns)) {
        steps.extend(insn.initialized_class(world).map(Step::Initialize));
        match *insn {
            Insn::New(class) | Insn::Singleton(class) => steps.extend([Step::Make(class)]),
            Insn::Invoke(Invocation::Virtual(class), callee) => {
                let among = flows.receivers(method, pc);
                let receivers = world.classes[class].instances.iter().filter(|&&class| among.admits(class));
                steps.extend(receivers.filter_map(|&class| world.select(class, callee)).map(Step::Run));
            }
            Insn::Invoke(_, callee) => steps.extend([Step::Run(callee)]),
            _ => {}
        }
    }
    steps
}
