//! Which classes reach each field, parameter, result and virtual call, over the whole program.
//!
//! Each of those is a node, and so is each local variable; an assignment is an edge. A method is read once a call can
//! select it. Elements of arrays, exceptions and the results of natives are known only by their types.

use super::{ClassId, Classes, Code, FieldId, Insn, Invocation, Kind, Linked, MethodId, Pc, Type, World};
use crate::index::{IndexVec, index_type};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

index_type!(NodeId);

/// The node of null and of primitives, which stays empty.
const NOTHING: NodeId = NodeId(0);
const ANYTHING: NodeId = NodeId(1);

#[derive(Debug, Default)]
pub struct Flows {
    classes: IndexVec<NodeId, Classes>,
    fields: IndexVec<FieldId, Option<NodeId>>,
    /// The node of the result, which those of the parameters follow.
    methods: IndexVec<MethodId, Option<NodeId>>,
    receivers: FxHashMap<(MethodId, Pc), NodeId>,
}

#[derive(Clone, Copy)]
enum Use {
    Assigned(NodeId),
    /// The node takes the elements of the array.
    Indexed(NodeId),
    /// It is the receiver of the call with this index.
    Called(usize),
}

#[derive(Default)]
struct Node {
    /// What the verifier or a cast vouches for.
    bound: Option<ClassId>,
    uses: SmallVec<[Use; 2]>,
}

struct Call {
    class: ClassId,
    method: MethodId,
    args: SmallVec<[NodeId; 4]>,
    result: NodeId,
    selected: Vec<ClassId>,
}

struct Solver<'a> {
    world: &'a World,
    flows: Flows,
    nodes: IndexVec<NodeId, Node>,
    calls: Vec<Call>,
    unread: Vec<MethodId>,
    /// Uses that have yet to see what their node holds.
    pending: Vec<(NodeId, Use)>,
}

impl Flows {
    pub fn new(linked: &Linked) -> Flows {
        let world = &linked.world;
        let flows = Flows {
            classes: IndexVec::default(),
            fields: world.fields.parallel(None),
            methods: world.methods.parallel(None),
            receivers: FxHashMap::default(),
        };
        let (nodes, calls, unread, pending) = Default::default();
        let mut solver = Solver { world, flows, nodes, calls, unread, pending };
        for classes in [Classes::NONE, Classes::ANY] {
            solver.node(None, classes);
        }
        for (_, upcall) in linked.upcall_methods() {
            solver.connect(upcall, &vec![ANYTHING; world.methods[upcall].parameters.len()], NOTHING);
        }
        loop {
            if let Some(method) = solver.unread.pop() {
                solver.read(method);
            } else if let Some((node, used)) = solver.pending.pop() {
                solver.pass_on(node, used);
            } else {
                return solver.flows;
            }
        }
    }

    /// Whether any call can select the method.
    pub fn is_called(&self, method: MethodId) -> bool {
        self.methods[method].is_some()
    }

    pub fn field(&self, field: FieldId) -> Classes {
        self.fields[field].map_or(Classes::ANY, |node| self.classes[node])
    }

    pub fn result(&self, method: MethodId) -> Classes {
        self.methods[method].map_or(Classes::ANY, |node| self.classes[node])
    }

    pub fn parameter(&self, method: MethodId, position: usize) -> Classes {
        self.methods[method].map_or(Classes::ANY, |result| self.classes[parameter(result, position)])
    }

    /// Of the virtual call at `pc`.
    pub fn receivers(&self, method: MethodId, pc: Pc) -> Classes {
        self.receivers.get(&(method, pc)).map_or(Classes::NONE, |&node| self.classes[node])
    }
}

fn parameter(result: NodeId, position: usize) -> NodeId {
    NodeId(result.0 + 1 + position as u32)
}

impl Solver<'_> {
    fn node(&mut self, bound: Option<ClassId>, classes: Classes) -> NodeId {
        self.flows.classes.push(bound.map_or(classes, |bound| classes.within(self.world, bound)));
        self.nodes.push(Node { bound, ..Node::default() })
    }

    fn declared(&mut self, class: Option<ClassId>, classes: Classes) -> NodeId {
        self.node(class.filter(|&class| self.world.is_enforced(class)), classes)
    }

    fn add(&mut self, node: NodeId, classes: Classes) {
        let classes = self.nodes[node].bound.map_or(classes, |bound| classes.within(self.world, bound));
        let grown = self.flows.classes[node].union(classes);
        if std::mem::replace(&mut self.flows.classes[node], grown) != grown {
            self.pending.extend(self.nodes[node].uses.iter().map(|&used| (node, used)));
        }
    }

    fn note(&mut self, node: NodeId, used: Use) {
        if node != NOTHING {
            self.nodes[node].uses.push(used);
            self.pending.extend((self.flows.classes[node] != Classes::NONE).then_some((node, used)));
        }
    }

    fn assign(&mut self, from: NodeId, to: NodeId) {
        if to != NOTHING {
            self.note(from, Use::Assigned(to));
        }
    }

    fn pass_on(&mut self, node: NodeId, used: Use) {
        let (world, classes) = (self.world, self.flows.classes[node]);
        match used {
            Use::Assigned(to) => self.add(to, classes),
            Use::Indexed(to) => {
                let Some(arrays) = classes.few() else { return self.add(to, Classes::ANY) };
                for component in arrays.filter_map(|array| world.classes[array].component) {
                    self.add(to, Classes::ANY.within(world, component));
                }
            }
            Use::Called(index) => match classes.few() {
                Some(receivers) => receivers.for_each(|receiver| self.select(index, receiver)),
                None => {
                    let receivers = &world.classes[self.calls[index].class].instances;
                    receivers.iter().for_each(|&receiver| self.select(index, receiver));
                }
            },
        }
    }

    fn select(&mut self, index: usize, receiver: ClassId) {
        let call = &mut self.calls[index];
        let Err(position) = call.selected.binary_search(&receiver) else { return };
        call.selected.insert(position, receiver);
        if let Some(target) = self.world.select(receiver, call.method) {
            let (args, result) = (call.args.clone(), call.result);
            let own = self.connect(target, &args, result);
            self.add(parameter(own, 0), Classes::NONE.with(receiver));
        }
    }

    /// Joins a call to a method, and returns the node of that method's result.
    fn connect(&mut self, id: MethodId, args: &[NodeId], result: NodeId) -> NodeId {
        let own = self.flows.methods[id].unwrap_or_else(|| {
            let method = &self.world.methods[id];
            let returned = if method.code.is_some() { Classes::NONE } else { Classes::ANY };
            let own = self.declared(method.result_class, returned);
            for position in 0..method.parameters.len() {
                self.declared(method.parameter_classes.get(position).copied().flatten(), Classes::NONE);
            }
            self.flows.methods[id] = Some(own);
            self.unread.push(id);
            own
        });
        args.iter().enumerate().for_each(|(position, &arg)| self.assign(arg, parameter(own, position)));
        self.assign(own, result);
        own
    }

    fn field(&mut self, id: FieldId) -> NodeId {
        let (world, field) = (self.world, &self.world.fields[id]);
        if field.kind != Kind::Ref {
            return NOTHING;
        }
        self.flows.fields[id].unwrap_or_else(|| {
            // The VM itself stores strings, arrays of primitives, and the value of an `AtomicReference`.
            let is_open = matches!(field.descriptor.as_bytes(), b"Ljava/lang/String;" | [b'[', _])
                || world.classes[field.class].name == "java/util/concurrent/atomic/AtomicReference";
            let node = self.declared(field.declared, if is_open { Classes::ANY } else { Classes::NONE });
            *self.flows.fields[id].insert(node)
        })
    }

    fn read(&mut self, id: MethodId) {
        let method = &self.world.methods[id];
        let (Some(code), Some(result)) = (&method.code, self.flows.methods[id]) else { return };
        let (locals, entries, unread, stack) = Default::default();
        let mut reader = Reader { solver: self, method: id, result, locals, entries, unread, stack };
        let mut slot = 0;
        for (position, &kind) in method.parameters.iter().enumerate() {
            if kind == Kind::Ref {
                let local = reader.local(slot);
                reader.solver.assign(parameter(result, position), local);
            }
            slot += kind.value_type().words();
        }
        reader.read(code);
    }
}

type Stack = SmallVec<[(Type, NodeId); 4]>;

/// Follows the operand stack through one method.
struct Reader<'a, 'b> {
    solver: &'a mut Solver<'b>,
    method: MethodId,
    result: NodeId,
    locals: FxHashMap<u16, NodeId>,
    /// The stack at each instruction that is the target of a jump.
    entries: FxHashMap<Pc, Stack>,
    unread: Vec<Pc>,
    stack: Stack,
}

impl Reader<'_, '_> {
    fn local(&mut self, slot: u16) -> NodeId {
        *self.locals.entry(slot).or_insert_with(|| self.solver.node(None, Classes::NONE))
    }

    fn reach(&mut self, target: Pc) {
        let entry = self.entries.entry(target).or_insert_with(|| {
            self.unread.push(target);
            let mut node = |ty| if ty == Type::Ref { self.solver.node(None, Classes::NONE) } else { NOTHING };
            self.stack.iter().map(|&(ty, _)| (ty, node(ty))).collect()
        });
        self.stack.iter().zip(entry).for_each(|(from, to)| self.solver.assign(from.1, to.1));
    }

    fn read(&mut self, code: &Code) {
        let mut is_target = vec![false; code.insns.len() + 1];
        let handlers = code.handlers.iter().map(|handler| handler.target);
        code.insns
            .iter()
            .flat_map(Insn::targets)
            .chain(handlers)
            .for_each(|pc| is_target[pc as usize] = true);
        self.reach(0);
        for handler in &code.handlers {
            self.stack = [(Type::Ref, self.solver.node(handler.class, Classes::ANY))][..].into();
            self.reach(handler.target);
        }
        while let Some(first) = self.unread.pop() {
            self.stack = self.entries[&first].clone();
            for (pc, insn) in (first..).zip(&code.insns[first as usize..]) {
                if pc != first && is_target[pc as usize] {
                    self.reach(pc);
                    break;
                }
                self.follow(pc, insn);
                insn.targets().for_each(|target| self.reach(target));
                if !insn.falls_through() {
                    break;
                }
            }
        }
    }

    fn pop(&mut self) -> (Type, NodeId) {
        self.stack.pop().expect("verified code has its operands")
    }

    fn discard(&mut self, count: usize) {
        self.stack.truncate(self.stack.len() - count);
    }

    fn pop_words(&mut self, mut words: u16) -> Stack {
        let mut entries = Stack::new();
        while words > 0 {
            entries.insert(0, self.pop());
            words -= entries[0].0.words();
        }
        entries
    }

    fn pop_into(&mut self, node: NodeId) {
        let (_, value) = self.pop();
        self.solver.assign(value, node);
    }

    fn object(&mut self, class: Option<ClassId>) -> (Type, NodeId) {
        (Type::Ref, self.solver.node(None, class.into_iter().collect()))
    }

    fn follow(&mut self, pc: Pc, insn: &Insn) {
        let world = self.solver.world;
        let pushed = match *insn {
            Insn::Load(Type::Ref, slot) => (Type::Ref, self.local(slot)),
            Insn::Constant(ty, _) | Insn::Load(ty, _) => (ty, NOTHING),
            Insn::String(_) => self.object(world.class_named("java/lang/String")),
            Insn::Class(_) => self.object(world.class_named("java/lang/Class")),
            Insn::Singleton(class) | Insn::New(class) => self.object(Some(class)),
            Insn::NewArray(class) => {
                self.pop();
                self.object(Some(class))
            }
            Insn::Unary(unary) => (unary.result_type(self.pop().0), NOTHING),
            Insn::Binary(binary) => {
                let [_, (ty, _)] = [self.pop(), self.pop()];
                (if let super::Binary::ThreeWay(_) = binary { Type::Int } else { ty }, NOTHING)
            }
            Insn::Get(field) => {
                self.discard(usize::from(!world.fields[field].is_static()));
                (world.fields[field].kind.value_type(), self.solver.field(field))
            }
            Insn::ArrayLoad(kind) => {
                let [_, (_, array)] = [self.pop(), self.pop()];
                let element = if kind == Kind::Ref { self.solver.node(None, Classes::NONE) } else { NOTHING };
                self.solver.note(if kind == Kind::Ref { array } else { NOTHING }, Use::Indexed(element));
                (kind.value_type(), element)
            }
            Insn::ArrayLength | Insn::InstanceOf(_) => {
                self.pop();
                (Type::Int, NOTHING)
            }
            Insn::Cast(class) => {
                let node = self.solver.node(Some(class), Classes::NONE);
                self.pop_into(node);
                (Type::Ref, node)
            }
            _ => return self.perform(pc, insn),
        };
        self.stack.push(pushed);
    }

    /// The instructions that do not just push one value.
    fn perform(&mut self, pc: Pc, insn: &Insn) {
        let world = self.solver.world;
        match *insn {
            Insn::Store(slot) => {
                let is_reference = self.stack.last().is_some_and(|top| top.0 == Type::Ref);
                let local = if is_reference { self.local(slot) } else { NOTHING };
                self.pop_into(local);
            }
            Insn::Put(field) => {
                let node = self.solver.field(field);
                self.pop_into(node);
                self.discard(usize::from(!world.fields[field].is_static()));
            }
            Insn::Return if world.methods[self.method].result == Kind::Ref => self.pop_into(self.result),
            Insn::Pop { words } => drop(self.pop_words(words)),
            Insn::Duplicate { words, under } => {
                let (top, beneath) = (self.pop_words(words), self.pop_words(under));
                self.stack.extend(top.iter().chain(&beneath).chain(&top).copied());
            }
            Insn::Swap => {
                let pair = [self.pop(), self.pop()];
                self.stack.extend(pair);
            }
            Insn::IfZero(..) | Insn::Switch { .. } | Insn::MonitorEnter | Insn::MonitorExit => {
                self.discard(1)
            }
            Insn::If(..) => self.discard(2),
            Insn::ArrayStore(_) => self.discard(3),
            Insn::Invoke(invocation, method) => self.invoke(pc, invocation, method),
            _ => {}
        }
    }

    fn invoke(&mut self, pc: Pc, invocation: Invocation, id: MethodId) {
        let solver = &mut *self.solver;
        let method = &solver.world.methods[id];
        let args = self.stack.drain(self.stack.len() - method.parameters.len()..);
        let mut args: SmallVec<[NodeId; 4]> = args.map(|arg| arg.1).collect();
        let result = if method.result == Kind::Ref { solver.node(None, Classes::NONE) } else { NOTHING };
        if let Invocation::Virtual(class) = invocation {
            let receiver = solver.node(Some(class), Classes::NONE);
            solver.assign(std::mem::replace(&mut args[0], NOTHING), receiver);
            solver.note(receiver, Use::Called(solver.calls.len()));
            solver.calls.push(Call { class, method: id, args, result, selected: Vec::new() });
            solver.flows.receivers.insert((self.method, pc), receiver);
        } else {
            solver.connect(id, &args, result);
        }
        self.stack.extend((method.result != Kind::Void).then_some((method.result.value_type(), result)));
    }
}
