//! What can run inside each static initialiser, and so where a class's own code must still check its initialisation.
//!
//! A static method or a constructor starts after a check of its class. The class is then initialised, or its initialiser
//! is further down the same stack, and neither changes before the method returns. That says too little in two cases,
//! in which other threads must wait and a failure must show:
//!
//! - An instance that is made during the initialisation can reach any thread, and outlast a failure.
//! - A subclass that is used during the initialisation of its superclass is finished before it.

use super::flows::Flows;
use super::{ClassId, Insn, Invocation, Linked, MethodId, Pc, Upcall, World};
use crate::index::IndexVec;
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
        let is_lazy = |&class: &ClassId| world.classes[class].initialization.is_some() && !is_settled(class);
        let mut families: FxHashMap<ClassId, Vec<ClassId>> = FxHashMap::default();
        for class in world.classes.ids().filter(is_lazy) {
            let members = world.classes[class].ancestors.iter().filter(|ancestor| is_lazy(ancestor));
            members.for_each(|&ancestor| families.entry(ancestor).or_default().push(class));
        }
        let mut explorer = Explorer::new(linked, flows, &is_settled);
        for (class, family) in families {
            // Most classes with an initialiser only have static members.
            if family.len() == 1 && !world.classes[class].instantiated {
                continue;
            }
            let inside = explorer.inside_initializer_of(class);
            let uses_any = inside.contains(&Step::Run(linked.upcall(Upcall::Initialize)));
            for member in family {
                risks[member].may_have_early_instance |= inside.contains(&Step::Make(member));
                if member != class && (uses_any || inside.contains(&Step::Initialize(member))) {
                    let above = world.classes[member].ancestors.iter().filter(|&&above| above != member);
                    above.for_each(|&above| risks[above].may_trail_subclass = true);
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
    let start = world.method_named("rtvm/internal/Threads", "start").map(Step::Run);
    let mut explorer = Explorer::new(linked, flows, &is_settled);
    let mut order = linked.initialized_classes.clone();
    order.retain(|&class| !is_settled(class));
    order.sort_by_cached_key(|&class| {
        let inside = explorer.after(Some(Step::Initialize(class)));
        (start.is_some_and(|start| inside.contains(&start)), !world.classes[class].in_library)
    });
    order
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Run(MethodId),
    Initialize(ClassId),
    Make(ClassId),
}

/// Follows calls and the initialisations that they set off. What a failed check calls is left out, since that only
/// makes one of the library's exceptions.
struct Explorer<'a> {
    world: &'a World,
    flows: &'a Flows,
    is_settled: &'a dyn Fn(ClassId) -> bool,
    successors: FxHashMap<Step, Vec<Step>>,
}

impl<'a> Explorer<'a> {
    fn new(linked: &'a Linked, flows: &'a Flows, is_settled: &'a dyn Fn(ClassId) -> bool) -> Explorer<'a> {
        Explorer { world: &linked.world, flows, is_settled, successors: FxHashMap::default() }
    }

    fn inside_initializer_of(&mut self, class: ClassId) -> FxHashSet<Step> {
        let initialization = self.world.classes[class].initialization.as_ref();
        self.after(initialization.and_then(|found| found.initializer).map(Step::Run))
    }

    /// A step, and all that can happen before it is over.
    fn after(&mut self, first: Option<Step>) -> FxHashSet<Step> {
        let (mut seen, mut pending) = (FxHashSet::from_iter(first), Vec::from_iter(first));
        while let Some(step) = pending.pop() {
            if !self.successors.contains_key(&step) {
                self.successors.insert(step, self.find_successors(step));
            }
            pending.extend(self.successors[&step].iter().filter(|&&next| seen.insert(next)));
        }
        seen
    }

    fn find_successors(&self, step: Step) -> Vec<Step> {
        match step {
            Step::Make(class) => vec![Step::Initialize(class)],
            Step::Initialize(class) => {
                let initialization = self.world.classes[class].initialization.as_ref();
                let Some(found) = initialization.filter(|_| !(self.is_settled)(class)) else {
                    return Vec::new();
                };
                let first = found.prerequisites.iter().copied().map(Step::Initialize);
                first.chain(found.initializer.map(Step::Run)).collect()
            }
            Step::Run(method) => {
                let mut steps = FxHashSet::default();
                let insns = self.world.methods[method].code.iter().flat_map(|code| &code.insns);
                (0..).zip(insns).for_each(|(pc, insn)| self.add_steps(&mut steps, method, pc, insn));
                steps.into_iter().collect()
            }
        }
    }

    fn add_steps(&self, steps: &mut FxHashSet<Step>, method: MethodId, pc: Pc, insn: &Insn) {
        let world = self.world;
        steps.extend(insn.initialized_class(world).map(Step::Initialize));
        match *insn {
            Insn::New(class) | Insn::Singleton(class) => steps.extend([Step::Make(class)]),
            Insn::Invoke(Invocation::Virtual(class), callee) => {
                let among = self.flows.receivers(method, pc);
                let receivers = world.classes[class].instances.iter().filter(|&&class| among.admits(class));
                steps.extend(receivers.filter_map(|&class| world.select(class, callee)).map(Step::Run));
            }
            Insn::Invoke(_, callee) => steps.extend([Step::Run(callee)]),
            _ => {}
        }
    }
}
