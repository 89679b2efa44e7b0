//! The translation of each instruction.

use super::{Builder, Slot};
use crate::ir::{Access, Check, ClassSet, Exit, ExitKind, Freshness, Op, Value, Values};
use crate::link::{
    Binary, ClassId, Classes, Condition, FieldId, Insn, Invocation, Kind, MethodId, Pc, StringId, Type,
    Unary, Upcall,
};

impl Builder<'_> {
    /// False if the instruction has ended its block.
    pub(super) fn translate(&mut self, insn: &Insn) -> bool {
        let image = &self.vm.image;
        let result = match *insn {
            Insn::Constant(ty, bits) => self.graph.constant(ty, bits),
            Insn::String(text) => self.graph.object(image.literals[text]),
            Insn::Class(class) => self.graph.object(image.mirrors[class]),
            Insn::Singleton(class) => {
                self.initialize(class);
                self.graph.object(image.singletons[class])
            }
            Insn::Load(ty, slot) => self.get(Slot::Local(slot), ty),
            Insn::Unary(unary) => {
                let operand = self.pop();
                self.unary(unary, operand)
            }
            Insn::Binary(binary) => {
                let (right, left) = (self.pop(), self.pop());
                let ty = self.graph[left].ty;
                if matches!(binary, Binary::Divide | Binary::Remainder)
                    && matches!(ty, Type::Int | Type::Long)
                {
                    self.check(Check::NotZero, &[right]);
                }
                self.add(
                    Op::Binary(binary),
                    &[left, right],
                    if let Binary::ThreeWay(_) = binary { Type::Int } else { ty },
                )
            }
            Insn::Get(field) => {
                let (holder, data) = (self.holder(field), &self.vm.world().fields[field]);
                let value = self.add(Op::Load(field), &[holder], data.kind.value_type());
                self.loaded(value, data.label)
            }
            Insn::New(class) => {
                self.initialize(class);
                self.emit(Op::New(class), &[], Type::Ref)
            }
            Insn::NewArray(class) => {
                let length = self.pop();
                self.check(Check::NotNegative, &[length]);
                self.emit(Op::NewArray(class), &[length], Type::Ref)
            }
            Insn::ArrayLoad(kind) => {
                let element = self.element();
                let value = self.add(Op::LoadElement(kind, Access::MaybeTree), &element, kind.value_type());
                self.loaded(value, Some(self.vm.linked.element_label))
            }
            Insn::ArrayLength => {
                let array = self.pop_object();
                self.add(Op::ArrayLength, &[array], Type::Int)
            }
            Insn::Cast(class) => {
                let object = self.pop();
                self.check(Check::Cast { class, maybe_null: true }, &[object]);
                object
            }
            Insn::InstanceOf(class) => {
                let object = self.pop();
                self.add(Op::Is { set: ClassSet::Subtypes(class), maybe_null: true }, &[object], Type::Int)
            }
            _ => return self.perform(insn),
        };
        self.stack.push(result);
        true
    }

    /// The instructions that do not just push one value.
    fn perform(&mut self, insn: &Insn) -> bool {
        match *insn {
            Insn::Store(slot) => {
                let value = self.pop();
                self.set(Slot::Local(slot), value);
            }
            Insn::Increment(slot, step) => {
                let operands = [self.get(Slot::Local(slot), Type::Int), self.graph.int(step)];
                let sum = self.add(Op::Binary(Binary::Add), &operands, Type::Int);
                self.set(Slot::Local(slot), sum);
            }
            Insn::Pop { words } => drop(self.pop_words(words)),
            Insn::Duplicate { words, under } => {
                let (top, beneath) = (self.pop_words(words), self.pop_words(under));
                self.stack.extend(top.iter().chain(&beneath).chain(&top));
            }
            Insn::Swap => {
                let pair = [self.pop(), self.pop()];
                self.stack.extend(pair);
            }
            Insn::Put(field) => {
                let data = &self.vm.world().fields[field];
                let (value, holder) = (self.pop_as(data.kind), self.holder(field));
                self.assigned(holder, value, data.label);
                self.add(Op::Store(field, Freshness::Shared), &[holder, value], Type::Void);
            }
            Insn::ArrayStore(kind) => {
                let (value, [array, index]) = (self.pop_as(kind), self.element());
                if kind == Kind::Ref {
                    self.check(Check::Element { expected: None, fits: false }, &[array, value]);
                }
                self.assigned(array, value, Some(self.vm.linked.element_label));
                self.add(
                    Op::StoreElement(kind, Access::MaybeTree, Freshness::Shared),
                    &[array, index, value],
                    Type::Void,
                );
            }
            Insn::Invoke(invocation, method) => {
                self.invoke(invocation, method);
                let code = self.vm.world().methods[method]
                    .code
                    .as_ref()
                    .filter(|_| invocation == Invocation::Static);
                if code.is_some_and(|code| !code.insns.iter().any(|insn| matches!(insn, Insn::Return))) {
                    self.graph.blocks[self.block].cold = true;
                    self.end(Exit::default());
                    return false;
                }
            }
            Insn::MonitorEnter => {
                let (monitor, handler) = (self.pop_object(), self.handler());
                self.lock(handler, monitor);
                self.monitors += 1;
            }
            Insn::MonitorExit => self.exit_monitor(),
            Insn::Nop => {}
            _ => {
                self.conclude(insn);
                return false;
            }
        }
        true
    }

    /// The instructions that end a block.
    fn conclude(&mut self, insn: &Insn) {
        match *insn {
            Insn::IfZero(condition, target) => self.test_against_zero(condition, target),
            Insn::If(condition, target) => {
                let (right, left) = (self.pop(), self.pop());
                self.branch(condition, [left, right], [target, self.pc + 1]);
            }
            Insn::Goto(target) => self.jump(target),
            Insn::Switch { ref cases, default } => {
                let (key, keys) = (self.pop(), cases.iter().map(|case| case.0).collect());
                self.transfer(
                    ExitKind::Switch(keys),
                    Some(key),
                    [default].into_iter().chain(cases.iter().map(|case| case.1)),
                );
            }
            Insn::Return => {
                let result = (self.method.result != Kind::Void).then(|| self.pop_as(self.method.result));
                self.leave(result);
            }
            Insn::Throw => {
                let (exception, handler) = (self.pop_object(), self.handler());
                self.throw(handler, exception);
            }
            Insn::Missing(what) => {
                let what = self.graph.object(self.vm.image.literals[what]);
                self.emit(Op::Call(self.vm.linked.upcall(Upcall::Missing)), &[what], Type::Void);
                self.end(Exit::default());
            }
            _ => unreachable!("{insn:?} does not end a block"),
        }
    }

    fn pop(&mut self) -> Value {
        self.stack.pop().expect("verified code has its operands")
    }

    fn pop_words(&mut self, mut words: u16) -> Values {
        let mut values = Values::new();
        while words > 0 {
            values.insert(0, self.pop());
            words -= self.graph[values[0]].ty.words();
        }
        values
    }

    fn pop_object(&mut self) -> Value {
        let object = self.pop();
        self.check(Check::NotNull, &[object]);
        object
    }

    /// The top of the stack, as a field of that kind would hold it.
    fn pop_as(&mut self, kind: Kind) -> Value {
        let value = self.pop();
        if kind.size() < 4 { self.unary(Unary::Narrow(kind), value) } else { value }
    }

    fn check(&mut self, check: Check, args: &[Value]) {
        self.emit(Op::Check(check), args, Type::Void);
    }

    fn unary(&mut self, unary: Unary, operand: Value) -> Value {
        let ty = self.graph[operand].ty;
        if unary == Unary::Convert(ty) {
            operand
        } else {
            self.add(Op::Unary(unary), &[operand], unary.result_type(ty))
        }
    }

    fn initialize(&mut self, class: ClassId) {
        if self.vm.calls.initializers.needs_check(self.vm.world(), self.graph.method, class) {
            self.emit(Op::Initialize(class), &[], Type::Void);
        }
    }

    fn holder(&mut self, field: FieldId) -> Value {
        let field = &self.vm.world().fields[field];
        if !field.is_static() {
            return self.pop_object();
        }
        self.initialize(field.class);
        self.graph.object(self.vm.image.statics)
    }

    fn element(&mut self) -> [Value; 2] {
        let (index, array) = (self.pop(), self.pop_object());
        self.check(Check::Bounds, &[array, index]);
        [array, index]
    }

    fn loaded(&mut self, value: Value, label: Option<StringId>) -> Value {
        if let Some(label) =
            label.filter(|_| self.vm.linked.features.no_heap && self.graph[value].ty == Type::Ref)
        {
            self.check(Check::NoHeap(label), &[value]);
        }
        value
    }

    fn assigned(&mut self, holder: Value, value: Value, label: Option<StringId>) {
        if let Some(label) =
            label.filter(|_| self.vm.linked.features.scopes && self.graph[value].ty == Type::Ref)
        {
            self.check(Check::Assignment(label), &[holder, value]);
        }
    }

    fn exit_monitor(&mut self) {
        let monitor = self.pop();
        if self.monitors == 0 {
            self.check(Check::NotNull, &[monitor]);
            self.check(Check::Owner, &[monitor]);
        } else {
            // javac's handler for a `synchronized` block covers itself, and would make a loop of this check.
            self.emit_with(None, Op::Check(Check::NotNull), &[monitor], Type::Void);
            self.monitors -= 1;
        }
        self.unlock(monitor);
        self.poll_transfer();
    }

    fn branch(&mut self, condition: Condition, operands: [Value; 2], targets: [Pc; 2]) {
        let holds = self.add(Op::Compare(condition), &operands, Type::Int);
        self.transfer(ExitKind::Branch, Some(holds), targets.into_iter());
    }

    fn test_against_zero(&mut self, condition: Condition, target: Pc) {
        let (value, next) = (self.pop(), self.pc + 1);
        let Op::Binary(Binary::ThreeWay(unordered)) = self.graph[value].op else {
            let zero = self.graph.constant(self.graph[value].ty, 0);
            return self.branch(condition, [value, zero], [target, next]);
        };
        let operands = [self.graph[value].args[0], self.graph[value].args[1]];
        if unordered != 0 && condition != Condition::NotEqual && condition.holds(unordered, 0) {
            self.branch(condition.negated(), operands, [next, target]);
        } else {
            self.branch(condition, operands, [target, next]);
        }
    }

    fn invoke(&mut self, invocation: Invocation, id: MethodId) {
        let (vm, method) = (self.vm, &self.vm.world().methods[id]);
        let args: Values = self.stack.drain(self.stack.len() - method.parameters.len()..).collect();
        let op = match invocation {
            Invocation::Static => {
                self.initialize(method.class);
                Op::Call(id)
            }
            Invocation::Direct => {
                self.check_receiver(method.class, args[0]);
                Op::Call(id)
            }
            Invocation::Virtual(class) => {
                self.check_receiver(class, args[0]);
                self.refuse_abstract(class, id, args[0]);
                let among = vm.calls.flows.receivers(self.graph.method, self.pc);
                Op::CallVirtual(class, id, if vm.options.unoptimised { Classes::ANY } else { among })
            }
        };
        let ty = method.result.value_type();
        let result = if vm.natives.get(id).is_some() {
            self.call_native(id, &args, ty)
        } else if !vm.linked.features.scopes && self.changes_area(id) {
            self.graph.int(0)
        } else {
            self.emit(op, &args, ty)
        };
        self.stack.extend((ty != Type::Void).then_some(result));
        self.poll_transfer();
    }

    /// Whether a method is the one by which a collection leaves a scope, to grow in its own area.
    fn changes_area(&self, method: MethodId) -> bool {
        let (world, method) = (self.vm.world(), &self.vm.world().methods[method]);
        method.name == "enter" && world.classes[method.class].name == "rtvm/internal/Storage"
    }

    fn check_receiver(&mut self, class: ClassId, receiver: Value) {
        self.check(Check::NotNull, &[receiver]);
        if !self.vm.world().is_enforced(class) {
            self.check(Check::Receiver(class), &[receiver]);
        }
    }

    fn refuse_abstract(&mut self, class: ClassId, method: MethodId, receiver: Value) {
        let vm = self.vm;
        if vm.calls.receivers(class, method).iter().any(|receiver| receiver.1.is_none()) {
            let set = ClassSet::Selecting { class, method, target: None };
            let is_abstract = self.add(Op::Is { set, maybe_null: false }, &[receiver], Type::Int);
            let name = vm.image.strings.intern(&vm.memory, vm.world().describe_method(method).encode_utf16());
            let name = self.graph.object(name.unwrap_or_default());
            self.rarely(is_abstract, |builder| {
                builder.emit(Op::Call(vm.linked.upcall(Upcall::AbstractMethod)), &[name], Type::Void);
            });
        }
    }

    fn call_native(&mut self, id: MethodId, args: &[Value], ty: Type) -> Value {
        let native = self.vm.natives.get(id).expect("the caller has found the native");
        for (&arg, _) in args.iter().zip(&native.parameters).filter(|(_, parameter)| parameter.refuses_null) {
            self.check(Check::NotNull, &[arg]);
        }
        match (native.operation, self.vm.world().methods[id].name.as_str()) {
            (Some(unary), _) => self.unary(unary, args[0]),
            (_, "classOf") => self.add(Op::ClassOf, args, ty),
            (_, "min") => self.add(Op::Binary(Binary::Minimum), args, ty),
            (_, "max") => self.add(Op::Binary(Binary::Maximum), args, ty),
            (_, "assertionsEnabled") => self.graph.int(self.vm.options.assertions.into()),
            _ => self.emit(Op::Native(id), args, ty),
        }
    }
}
