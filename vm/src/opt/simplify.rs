//! One walk down the dominator tree that folds constants and branches, merges equal values, forwards stores to loads,
//! removes checks that cannot fail, and binds virtual calls.

use super::aliases::{Aliases, PARTS, Parts};
use super::facts::Fact;
use super::fold;
use crate::index::IndexVec;
use crate::ir::{Access, BlockId, Check, ClassSet, ENTRY, Exit, ExitKind, Flow, Graph, Op, Value, Values};
use crate::link::layout::BLOCK;
use crate::link::{ClassId, Classes, Condition, Kind, MethodId, Type};
use crate::memory::array::ELEMENTS;
use crate::runtime::Vm;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// For each part of memory, a number that changes when its contents may have.
type Versions = [u32; PARTS];
/// An operation, its operands, and the version of the memory that it reads.
type Key = (Op, Values, u32);

enum Verdict {
    Keep,
    Remove,
    Replace(Value),
}

/// What has to be forgotten when the walk leaves a subtree.
enum Learned {
    Key(Key),
    Fact(Value, Option<Fact>),
    Truth(Value),
}

enum Step {
    Enter(BlockId),
    Forget(usize),
}

struct Simplifier<'a> {
    vm: &'a Vm,
    graph: &'a mut Graph,
    flow: &'a Flow,
    aliases: Aliases,
    known: FxHashMap<Key, Value>,
    facts: IndexVec<Value, Option<Fact>>,
    /// The conditions of the branches that lead here.
    truths: FxHashMap<Value, bool>,
    learned: Vec<Learned>,
    versions: Versions,
    last_version: u32,
    has_folded_branches: bool,
}

/// True if an edge has gone. The graph needs tidying afterwards.
pub fn simplify(vm: &Vm, graph: &mut Graph) -> bool {
    let flow = Flow::new(graph);
    let parent = flow.dominators().parent;
    let mut aliases = Aliases::default();
    let changed_before = changes_since_dominator(vm, graph, &flow, &parent, &mut aliases);
    let mut children = graph.blocks.parallel(SmallVec::<[BlockId; 2]>::new());
    flow.order[1..].iter().for_each(|&block| children[parent[block]].push(block));
    let mut simplifier = Simplifier {
        vm,
        facts: graph.insts.parallel(None),
        graph,
        flow: &flow,
        aliases,
        known: FxHashMap::default(),
        truths: FxHashMap::default(),
        learned: Vec::new(),
        versions: [0; PARTS],
        last_version: 0,
        has_folded_branches: false,
    };
    let (mut steps, mut saved_versions) = (vec![Step::Enter(ENTRY)], vec![[0; PARTS]]);
    while let Some(step) = steps.pop() {
        match step {
            Step::Enter(block) => {
                steps.push(Step::Forget(simplifier.learned.len()));
                simplifier.versions = saved_versions[saved_versions.len() - 1];
                simplifier.renew(changed_before[block]);
                simplifier.visit(block);
                saved_versions.push(simplifier.versions);
                steps.extend(children[block].iter().rev().map(|&child| Step::Enter(child)));
            }
            Step::Forget(count) => {
                saved_versions.pop();
                simplifier.forget(count);
            }
        }
    }
    simplifier.graph.resolve_all(&flow.order);
    simplifier.has_folded_branches
}

/// For each block, what may change on the way from the end of its dominator to its start.
fn changes_since_dominator(
    vm: &Vm,
    graph: &Graph,
    flow: &Flow,
    parent: &IndexVec<BlockId, BlockId>,
    aliases: &mut Aliases,
) -> IndexVec<BlockId, Parts> {
    let (mut within, mut before) = (graph.blocks.parallel(0), graph.blocks.parallel(0));
    flow.order.iter().for_each(|&block| within[block] = aliases.changed_in(vm, graph, block));
    let (mut changed, mut visit, mut visited) = (true, 0, graph.blocks.parallel(0u32));
    while std::mem::take(&mut changed) {
        for &block in &flow.order {
            let mut parts = before[block];
            visit += 1;
            for &(mut between, _) in &flow.incoming[block] {
                while between != parent[block] && std::mem::replace(&mut visited[between], visit) != visit {
                    parts |= within[between] | before[between];
                    between = parent[between];
                }
            }
            changed |= std::mem::replace(&mut before[block], parts) != parts;
        }
    }
    before
}

impl Simplifier<'_> {
    fn renew(&mut self, mut parts: Parts) {
        self.last_version += 1;
        while parts != 0 {
            self.versions[parts.trailing_zeros() as usize] = self.last_version;
            parts &= parts - 1;
        }
    }

    fn forget(&mut self, count: usize) {
        for learned in self.learned.drain(count..).rev() {
            match learned {
                Learned::Key(key) => drop(self.known.remove(&key)),
                Learned::Fact(value, before) => self.facts[value] = before,
                Learned::Truth(value) => drop(self.truths.remove(&value)),
            }
        }
    }

    fn fact(&self, value: Value) -> Fact {
        let value = self.graph.resolve(value);
        self.facts
            .get(value)
            .copied()
            .flatten()
            .unwrap_or_else(|| Fact::of(self.vm, self.graph, value, |array| self.fact(array)))
    }

    fn learn(&mut self, value: Value, fact: Fact) {
        if let Some(&before) = self.facts.get(value) {
            self.facts[value] = Some(self.fact(value).and(self.vm.world(), fact));
            self.learned.push(Learned::Fact(value, before));
        }
    }

    /// Returns the value that the key has, or else gives it this one.
    fn remember(&mut self, key: Key, value: Value) -> Option<Value> {
        let known = self.known.get(&key).copied();
        if known.is_none() {
            self.known.insert(key.clone(), value);
            self.learned.push(Learned::Key(key));
        }
        known
    }

    fn visit(&mut self, block: BlockId) {
        if let [(from, _)] = self.flow.incoming[block][..]
            && let Exit { kind: ExitKind::Branch, value: Some(condition), edges } = &self.graph[from].exit
        {
            self.assume(*condition, edges[0].target == block);
        } else if block != ENTRY {
            self.merge_facts(block);
        }
        for position in 0..self.graph[block].insts.len() {
            let value = self.graph[block].insts[position];
            self.graph.resolve_args(value);
            match self.judge(value) {
                Verdict::Replace(other) => self.graph.replace(value, other),
                Verdict::Remove => self.graph.remove(value),
                Verdict::Keep => self.note_effects(value),
            }
        }
        self.graph.resolve_exit(block);
        self.simplify_exit(block);
    }

    fn merge_facts(&mut self, block: BlockId) {
        let (graph, world) = (&*self.graph, self.vm.world());
        for (position, &parameter) in
            graph[block].params.iter().enumerate().filter(|(_, value)| graph[**value].ty == Type::Ref)
        {
            // An edge of a branch that has been folded is gone, or has another place.
            let edges = self.flow.incoming[block]
                .iter()
                .flat_map(|&(from, _)| &graph[from].exit.edges)
                .filter(|edge| edge.target == block);
            let args = edges.map(|edge| graph.resolve(edge.args[position])).filter(|&arg| arg != parameter);
            let (nulls, objects): (Values, Values) = args.partition(|&arg| graph.as_constant(arg) == Some(0));
            let merged =
                objects.into_iter().map(|arg| self.fact(arg)).reduce(|one, other| one.or(world, other));
            self.facts[parameter] =
                merged.map(|fact| Fact { non_null: fact.non_null && nulls.is_empty(), ..fact });
        }
    }

    fn assume(&mut self, condition: Value, holds: bool) {
        if self.truths.insert(condition, holds).is_none() {
            self.learned.push(Learned::Truth(condition));
        }
        let (op, args) = (self.graph[condition].op, self.graph[condition].args.clone());
        match (op, holds) {
            (Op::Compare(Condition::NotEqual), true) | (Op::Compare(Condition::Equal), false)
                if self.graph[args[0]].ty == Type::Ref && self.graph.as_constant(args[1]) == Some(0) =>
            {
                self.learn(args[0], Fact::NON_NULL)
            }
            (Op::Is { set, .. }, true) => {
                self.learn(args[0], Fact { non_null: true, ..self.fact_of_members(set) })
            }
            (Op::IsInitialized(class), true) => {
                self.remember((Op::Initialize(class), Values::new(), 0), condition);
            }
            _ => {}
        }
    }

    fn fact_of_members(&self, set: ClassSet) -> Fact {
        match set {
            ClassSet::Subtypes(class) => Fact::subtype_of(class),
            ClassSet::Selecting { class, method, target } => {
                let members =
                    self.vm.calls.receivers(class, method).iter().filter(|receiver| receiver.1 == target);
                let facts = members.map(|receiver| Fact::exactly(receiver.0));
                facts.reduce(|one, other| one.or(self.vm.world(), other)).unwrap_or_default()
            }
            ClassSet::Arrays(_) => Fact::default(),
        }
    }

    fn judge(&mut self, value: Value) -> Verdict {
        let verdict = match self.graph[value].op {
            Op::Check(check) => self.judge_check(value, check),
            Op::Load(_) | Op::LoadElement(..) => return self.judge_load(value),
            Op::CallVirtual(class, method, among) => return self.bind(value, class, method, among),
            _ => self.evaluate(value).map_or(Verdict::Keep, Verdict::Replace),
        };
        let (op, args) = (self.graph[value].op, &self.graph[value].args);
        // The last two checks depend on the thread's state, and the assignment barrier has an effect.
        let repeats = matches!(op, Op::Check(_) | Op::Initialize(_))
            && !matches!(op, Op::Check(Check::Owner | Check::NoHeap(_) | Check::Assignment(_)));
        match verdict {
            Verdict::Keep if repeats => {
                self.remember((op, args.clone(), 0), value).map_or(Verdict::Keep, |_| Verdict::Remove)
            }
            Verdict::Keep if op.is_pure(self.vm) => {
                self.remember((op, args.clone(), 0), value).map_or(Verdict::Keep, Verdict::Replace)
            }
            _ => verdict,
        }
    }

    fn evaluate(&mut self, value: Value) -> Option<Value> {
        let (op, first) = (self.graph[value].op, *self.graph[value].args.first()?);
        match op {
            Op::Is { set, maybe_null } => {
                let (fact, is_null) = (self.fact(first), self.graph.as_constant(first) == Some(0));
                let maybe_null = maybe_null && !fact.non_null;
                match if is_null { Some(false) } else { fact.decides(self.vm, set) } {
                    Some(true) if maybe_null => {
                        let null = self.graph.constant(Type::Ref, 0);
                        self.graph.insts[value].op = Op::Compare(Condition::NotEqual);
                        self.graph.insts[value].args.push(null);
                    }
                    Some(answer) => return Some(self.graph.int(answer.into())),
                    None => self.graph.insts[value].op = Op::Is { set, maybe_null },
                }
                None
            }
            Op::ClassOf => match self.fact(first).candidates(self.vm.world())?[..] {
                [only] => Some(self.graph.object(self.vm.image.mirrors[only])),
                _ => None,
            },
            Op::ArrayLength => self.length(first),
            Op::DirectLength => self.length(first).filter(|_| self.is_direct(first)),
            Op::StoreElement(kind, Access::MaybeTree, freshness) if self.is_direct(first) => {
                self.graph.insts[value].op = Op::StoreElement(kind, Access::Direct, freshness);
                None
            }
            Op::Compare(condition @ (Condition::Equal | Condition::NotEqual))
                if self.graph[first].ty == Type::Ref
                    && self.are_distinct(first, self.graph[value].args[1]) =>
            {
                Some(self.graph.int((condition == Condition::NotEqual).into()))
            }
            Op::Unary(crate::link::Unary::Narrow(kind)) if matches!(self.graph[first].op, Op::Load(field) if self.vm.world().fields[field].kind == kind) => {
                Some(first)
            }
            _ => fold::arithmetic(self.graph, value),
        }
    }

    fn are_distinct(&self, one: Value, other: Value) -> bool {
        let is_new = |value: Value| matches!(self.graph[value].op, Op::New(_) | Op::NewArray(_));
        let differs = |one: Value, other: Value| match self.graph.as_constant(other) {
            Some(0) => self.fact(one).non_null,
            constant => is_new(one) && (constant.is_some() || is_new(other)),
        };
        one != other && (differs(one, other) || differs(other, one))
    }

    fn length(&mut self, array: Value) -> Option<Value> {
        match self.constant_array(array) {
            Some(length) => Some(self.graph.int(length as i32)),
            None => matches!(self.graph[array].op, Op::NewArray(_))
                .then(|| self.graph.resolve(self.graph[array].args[0])),
        }
    }

    /// The length of a constant that is an array. In code that cannot run it may be any object.
    fn constant_array(&self, array: Value) -> Option<u32> {
        let object = self.graph.as_object(array)?;
        self.vm.memory.shape_of(object).element.map(|_| object.array_length())
    }

    /// Whether an array is sure to be in one piece.
    fn is_direct(&self, array: Value) -> bool {
        let Op::NewArray(class) = self.graph[array].op else { return self.constant_array(array).is_some() };
        let size = self.vm.world().element_kind(class).map_or(0, Kind::size);
        self.graph
            .as_constant(self.graph[array].args[0])
            .is_some_and(|length| length * i64::from(size) <= (BLOCK - ELEMENTS).into())
    }

    fn judge_check(&mut self, value: Value, check: Check) -> Verdict {
        let args = self.graph[value].args.clone();
        let (first, last) = (args[0], args[args.len() - 1]);
        let (constant, is_null) = (self.graph.as_constant(last), self.graph.as_constant(last) == Some(0));
        let passes = match check {
            Check::NotNull => self.fact(first).non_null,
            Check::NotZero => constant.is_some_and(|divisor| divisor != 0),
            Check::NotNegative => {
                constant.is_some_and(|length| length >= 0) || self.graph[first].op == Op::ArrayLength
            }
            Check::Bounds => {
                let length = self.length(first).and_then(|length| self.graph.as_constant(length));
                constant.zip(length).is_some_and(|(index, length)| (0..length).contains(&index))
            }
            Check::Cast { class, maybe_null } => {
                self.graph.insts[value].op =
                    Op::Check(Check::Cast { class, maybe_null: maybe_null && !self.fact(first).non_null });
                is_null || self.fact(first).decides(self.vm, ClassSet::Subtypes(class)) == Some(true)
            }
            Check::Receiver(class) => {
                self.fact(first).decides(self.vm, ClassSet::Subtypes(class)) == Some(true)
            }
            Check::Element { .. } => is_null || self.judge_element(value, first, last),
            Check::Assignment(_) => constant.is_some() || first == last,
            Check::NoHeap(_) => constant.is_some(),
            Check::Owner => false,
        };
        if passes { Verdict::Remove } else { Verdict::Keep }
    }

    /// True if the array is sure to accept the element.
    fn judge_element(&mut self, check: Value, array: Value, element: Value) -> bool {
        let (world, fact) = (self.vm.world(), self.fact(array));
        let fits = |class: ClassId| {
            let component = world.classes[class].component;
            component.is_some_and(|component| {
                self.fact(element).decides(self.vm, ClassSet::Subtypes(component)) == Some(true)
            })
        };
        let is_own =
            matches!(self.graph[element].op, Op::LoadElement(..)) && self.graph[element].args[0] == array;
        if is_own || fact.candidates(world).is_some_and(|classes| classes.iter().all(|&class| fits(class))) {
            return true;
        }
        let expected = fact.class.filter(|&class| world.element_kind(class) == Some(Kind::Ref));
        if let Some(expected) = expected.or(world.class_named("[Ljava/lang/Object;")) {
            self.graph.insts[check].op =
                Op::Check(Check::Element { expected: Some(expected), fits: fits(expected) });
        }
        false
    }

    /// The key of the place that a load or a store uses, unless it is volatile.
    fn place(&mut self, value: Value) -> Option<Key> {
        let inst = &self.graph[value];
        let version = self.versions[self.aliases.part(self.vm, inst.op)?];
        match inst.op {
            Op::Load(field) | Op::Store(field, _) => Some((Op::Load(field), inst.args[..1].into(), version)),
            Op::LoadElement(kind, _) | Op::StoreElement(kind, ..) => {
                Some((Op::LoadElement(kind, Access::Direct), inst.args[..2].into(), version))
            }
            _ => None,
        }
    }

    fn judge_load(&mut self, value: Value) -> Verdict {
        let (vm, holder) = (self.vm, self.graph[value].args[0]);
        match self.graph[value].op {
            Op::Load(_)
                if let Some(number) = super::boxes::unboxed(vm, self.graph, holder)
                    && self.graph[number].ty == self.graph[value].ty =>
            {
                return Verdict::Replace(number);
            }
            Op::Load(id) if vm.world().fields[id].immutable => {
                let field = &vm.world().fields[id];
                let is_settled = |object| {
                    if field.is_static() {
                        vm.image.is_initialized(field.class)
                    } else {
                        vm.world().is_subtype(vm.class_of(object), field.class)
                    }
                };
                if let Some(object) = self.graph.as_object(holder).filter(|&object| is_settled(object)) {
                    let bits = object.field(vm.layout.places[id]).read(field.kind.shift());
                    return Verdict::Replace(
                        self.graph
                            .constant(field.kind.value_type(), fold::as_stored(field.kind, bits as i64)),
                    );
                }
            }
            Op::LoadElement(kind, _) if self.is_direct(holder) => {
                self.graph.insts[value].op = Op::LoadElement(kind, Access::Direct)
            }
            _ => {}
        }
        let known = self.place(value).and_then(|place| self.remember(place, value));
        known.map_or(Verdict::Keep, Verdict::Replace)
    }

    fn bind(&mut self, call: Value, class: ClassId, method: MethodId, among: Classes) -> Verdict {
        let (world, fact) = (self.vm.world(), self.fact(self.graph[call].args[0]));
        let receivers = self.vm.calls.receivers(class, method).iter();
        let receivers =
            receivers.filter(|receiver| among.admits(receiver.0) && fact.admits(world, receiver.0));
        let mut targets = receivers.clone().filter_map(|receiver| receiver.1);
        self.graph.insts[call].op =
            match targets.next().filter(|&first| targets.all(|target| target == first)) {
                Some(only) => Op::Call(only),
                None => Op::CallVirtual(class, method, receivers.map(|receiver| receiver.0).collect()),
            };
        Verdict::Keep
    }

    fn note_effects(&mut self, value: Value) {
        let (op, args) = (self.graph[value].op, self.graph[value].args.clone());
        let parts = self.aliases.changed_by(self.vm, op);
        self.renew(parts);
        match op {
            Op::Check(Check::NotNull) => self.learn(args[0], Fact::NON_NULL),
            Op::Check(Check::Cast { class, .. } | Check::Receiver(class)) => {
                self.learn(args[0], Fact::subtype_of(class))
            }
            Op::LoadElement(Kind::Ref, _) | Op::CallVirtual(..) => self.facts[value] = Some(self.fact(value)),
            Op::Store(..) | Op::StoreElement(..) => {
                self.place(value).and_then(|place| self.remember(place, args[args.len() - 1]));
            }
            _ => {}
        }
    }

    fn simplify_exit(&mut self, block: BlockId) {
        let mut exit = std::mem::take(&mut self.graph.blocks[block].exit);
        // A branch tests for zero itself.
        while let (ExitKind::Branch, Some(condition)) = (&exit.kind, exit.value)
            && let Op::Compare(test @ (Condition::Equal | Condition::NotEqual)) = self.graph[condition].op
            && let [tested, zero] = self.graph[condition].args[..]
            && (self.graph[tested].ty, self.graph.as_constant(zero)) == (Type::Int, Some(0))
        {
            exit.value = Some(tested);
            if test == Condition::Equal {
                exit.edges.reverse();
            }
        }
        if let (ExitKind::Branch, Some(condition)) = (&exit.kind, exit.value)
            && let (Op::Select, &[tested, then, otherwise]) =
                (self.graph[condition].op, &self.graph[condition].args[..])
            && let (Some(then), Some(otherwise)) =
                (self.graph.as_constant(then), self.graph.as_constant(otherwise))
            && (then == 0) != (otherwise == 0)
        {
            exit.value = Some(tested);
            if then == 0 {
                exit.edges.reverse();
            }
        }
        let constant = exit.value.and_then(|value| self.graph.as_constant(value));
        let taken = match &exit.kind {
            ExitKind::Branch => {
                let holds = constant.map(|bits| bits != 0).or_else(|| self.truths.get(&exit.value?).copied());
                holds.map(|holds| usize::from(!holds))
            }
            ExitKind::Switch(keys) => constant
                .map(|key| keys.iter().position(|&case| i64::from(case) == key).map_or(0, |case| case + 1)),
            _ => None,
        };
        self.has_folded_branches |= taken.is_some();
        self.graph.blocks[block].exit = match taken {
            Some(taken) => Exit::jump(exit.edges.swap_remove(taken)),
            None => exit,
        };
    }
}
