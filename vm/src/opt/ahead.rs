//! Runs static initialisers before `main` where no program can tell, so that their checks go and their fields become
//! constants.
//!
//! An initialiser is evaluated on immortal memory itself. As soon as it would do anything but compute and fill its own
//! class's fields and new objects, all that it did is undone, and it is left to run at its proper time.

use super::fold;
use crate::link::{ClassId, Code, FieldId, Insn, Invocation, Kind, MethodId, Type, Unary};
use crate::memory::immortal::Watermark;
use crate::memory::{Address, ObjectRef};
use crate::runtime::Vm;
use crate::runtime::image::INITIALIZED;
use rustc_hash::FxHashSet;

/// What one initialiser, and all of them, may take: start-up waits for this.
const MOST_STEPS: u32 = 30_000;
const MOST_STEPS_IN_ALL: u32 = 300_000;
const MOST_BYTES: u64 = 4 << 20;
const MOST_DEPTH: usize = 40;

type Operand = (Type, i64);

enum Obstacle {
    /// Another class has to be initialised first.
    Needs(ClassId),
    Effect,
}

use Obstacle::Effect;

pub fn initialize_ahead(vm: &Vm) {
    let mut planner = Planner { vm, tried: FxHashSet::default(), steps_left: MOST_STEPS_IN_ALL };
    let mut classes: Vec<ClassId> = vm
        .world()
        .classes
        .iter()
        .filter(|(_, class)| class.initialization.is_some())
        .map(|(id, _)| id)
        .collect();
    classes.sort_by_key(|&class| !vm.world().classes[class].in_library);
    for class in classes {
        planner.initialize(class, 0);
    }
}

struct Planner<'a> {
    vm: &'a Vm,
    tried: FxHashSet<ClassId>,
    steps_left: u32,
}

impl Planner<'_> {
    fn initialize(&mut self, class: ClassId, depth: usize) -> bool {
        let (vm, data) = (self.vm, &self.vm.world().classes[class]);
        let Some(initialization) =
            data.initialization.as_ref().filter(|_| depth < MOST_DEPTH && self.tried.insert(class))
        else {
            return vm.image.is_initialized(class);
        };
        if !initialization.prerequisites.iter().all(|&first| self.initialize(first, depth + 1)) {
            return false;
        }
        // The library's initialisers run ahead even without optimisation, so that `main` finds the same memory.
        while let Some(initializer) = initialization.initializer {
            let steps =
                if vm.options.unoptimised && !data.in_library { 0 } else { MOST_STEPS.min(self.steps_left) };
            let watermark = vm.memory.immortal.watermark();
            let mut evaluator = Evaluator {
                vm,
                class,
                watermark,
                frozen: FxHashSet::default(),
                steps_left: steps,
                bytes_left: MOST_BYTES,
            };
            let result = evaluator.call(initializer, &[], 0);
            self.steps_left -= steps - evaluator.steps_left;
            let Err(obstacle) = result else { break };
            vm.memory.immortal.roll_back(watermark);
            data.fields.iter().for_each(|&field| vm.image.reset_static(vm.world(), &vm.layout, field));
            if !matches!(obstacle, Obstacle::Needs(other) if self.initialize(other, depth + 1)) {
                return false;
            }
        }
        vm.image.set_state(class, INITIALIZED);
        true
    }
}

struct Evaluator<'a> {
    vm: &'a Vm,
    class: ClassId,
    /// The objects past this are the initialiser's own.
    watermark: Watermark,
    /// Older arrays that never change: those of strings, and the library's private tables.
    frozen: FxHashSet<ObjectRef>,
    steps_left: u32,
    bytes_left: u64,
}

#[derive(Default)]
struct Frame {
    locals: Vec<Operand>,
    stack: Vec<Operand>,
}

impl Frame {
    fn pop(&mut self) -> Operand {
        self.stack.pop().expect("verified code has its operands")
    }

    fn pop_words(&mut self, mut words: u16) -> Vec<Operand> {
        let mut operands = Vec::new();
        while words > 0 {
            operands.insert(0, self.pop());
            words -= operands[0].0.words();
        }
        operands
    }

    fn set(&mut self, slot: u16, operand: Operand) {
        self.locals.resize(self.locals.len().max(usize::from(slot) + 1), (Type::Void, 0));
        self.locals[usize::from(slot)] = operand;
    }
}

fn require(condition: bool) -> Result<(), Obstacle> {
    if condition { Ok(()) } else { Err(Effect) }
}

fn object(operand: Operand) -> Result<ObjectRef, Obstacle> {
    require(operand.1 != 0).map(|()| ObjectRef::from_bits(operand.1 as u32))
}

fn reference(object: ObjectRef) -> Operand {
    (Type::Ref, object.bits().into())
}

fn read(slot: Address, kind: Kind) -> Operand {
    (kind.value_type(), fold::as_stored(kind, slot.read(kind.shift()) as i64))
}

impl Evaluator<'_> {
    fn call(&mut self, id: MethodId, args: &[Operand], depth: usize) -> Result<Option<Operand>, Obstacle> {
        let method = &self.vm.world().methods[id];
        let Some(code) = &method.code else { return self.native(id, args).map(Some) };
        let holds_no_lock = !method.flags.has(crate::link::Flags::SYNCHRONIZED)
            || !method.is_static() && self.is_own(args[0]);
        require(depth < MOST_DEPTH && holds_no_lock && !method.interruptible)?;
        let mut frame = Frame::default();
        args.iter().fold(0, |slot, &arg| {
            frame.set(slot, arg);
            slot + arg.0.words()
        });
        self.run(code, &mut frame, depth)?;
        Ok(match method.result {
            Kind::Void => None,
            kind => Some((kind.value_type(), fold::as_stored(kind, frame.pop().1))),
        })
    }

    fn run(&mut self, code: &Code, frame: &mut Frame, depth: usize) -> Result<(), Obstacle> {
        let mut pc = 0;
        loop {
            self.steps_left = self.steps_left.checked_sub(1).ok_or(Effect)?;
            let insn = &code.insns[pc as usize];
            pc += 1;
            match *insn {
                Insn::Return => return Ok(()),
                Insn::Goto(target) => pc = target,
                Insn::IfZero(condition, target) => {
                    pc = if condition.holds(frame.pop().1, 0) { target } else { pc }
                }
                Insn::If(condition, target) => {
                    pc = if condition.swapped().holds(frame.pop().1, frame.pop().1) { target } else { pc }
                }
                Insn::Switch { ref cases, default } => {
                    let key = frame.pop().1;
                    pc = cases.iter().find(|case| i64::from(case.0) == key).map_or(default, |case| case.1);
                }
                Insn::Invoke(invocation, method) => {
                    let args = frame
                        .stack
                        .split_off(frame.stack.len() - self.vm.world().methods[method].parameters.len());
                    let target = self.target(invocation, method, &args)?;
                    frame.stack.extend(self.call(target, &args, depth + 1)?);
                }
                _ => self.step(insn, frame)?,
            }
        }
    }

    fn target(
        &self,
        invocation: Invocation,
        method: MethodId,
        args: &[Operand],
    ) -> Result<MethodId, Obstacle> {
        let (world, owner) = (self.vm.world(), self.vm.world().methods[method].class);
        if invocation == Invocation::Static {
            return self.need(owner).map(|()| method);
        }
        let receiver = self.vm.class_of(object(args[0])?);
        match invocation {
            Invocation::Virtual(class) => {
                world.select(receiver, method).filter(|_| world.is_subtype(receiver, class)).ok_or(Effect)
            }
            _ => require(world.is_subtype(receiver, owner)).map(|()| method),
        }
    }

    fn need(&self, class: ClassId) -> Result<(), Obstacle> {
        let (world, image) = (self.vm.world(), &self.vm.image);
        // A subclass without an initialiser, such as an enum constant's body, only waits for this class.
        let is_covered = |class: ClassId| class == self.class || image.is_initialized(class);
        let is_idle = world.classes[class].initialization.as_ref().is_some_and(|own| {
            own.initializer.is_none() && own.prerequisites.iter().all(|&first| is_covered(first))
        });
        if is_covered(class) || is_idle { Ok(()) } else { Err(Obstacle::Needs(class)) }
    }

    fn is_own(&self, operand: Operand) -> bool {
        object(operand).is_ok_and(|object| self.watermark.precedes(object))
    }

    fn step(&mut self, insn: &Insn, frame: &mut Frame) -> Result<(), Obstacle> {
        let (vm, world) = (self.vm, self.vm.world());
        let is_instance = |operand: Operand, class: ClassId| {
            object(operand).is_ok_and(|object| world.is_subtype(vm.class_of(object), class))
        };
        let result = match *insn {
            Insn::Constant(ty, bits) => (ty, bits),
            Insn::String(text) => reference(vm.image.literals[text]),
            Insn::Class(class) => reference(vm.image.mirrors[class]),
            Insn::Singleton(class) => self.need(class).map(|()| reference(vm.image.singletons[class]))?,
            Insn::Load(_, slot) => frame.locals[usize::from(slot)],
            Insn::Unary(unary) => apply(unary, frame.pop()),
            Insn::Binary(binary) => {
                let (right, (ty, left)) = (frame.pop().1, frame.pop());
                let result = fold::binary(binary, ty, left, right).ok_or(Effect)?;
                (if let crate::link::Binary::ThreeWay(_) = binary { Type::Int } else { ty }, result)
            }
            Insn::Get(field) => self.get(field, frame)?,
            Insn::New(class) => self.need(class).and_then(|()| self.allocate(class, 0))?,
            Insn::NewArray(class) => self.allocate(class, frame.pop().1)?,
            Insn::ArrayLength => (Type::Int, object(frame.pop())?.array_length().into()),
            Insn::ArrayLoad(kind) => {
                let (index, array) = (frame.pop().1, frame.pop());
                read(self.elements(array, index, 1, false)?.array(kind.shift()).element(index as u32), kind)
            }
            Insn::InstanceOf(class) => (Type::Int, is_instance(frame.pop(), class).into()),
            Insn::Cast(class) => Some(frame.pop())
                .filter(|&operand| operand.1 == 0 || is_instance(operand, class))
                .ok_or(Effect)?,
            _ => return self.perform(insn, frame),
        };
        frame.stack.push(result);
        Ok(())
    }

    fn perform(&mut self, insn: &Insn, frame: &mut Frame) -> Result<(), Obstacle> {
        match *insn {
            Insn::Nop => {}
            Insn::Store(slot) => {
                let operand = frame.pop();
                frame.set(slot, operand);
            }
            Insn::Increment(slot, step) => frame
                .set(slot, (Type::Int, (frame.locals[usize::from(slot)].1 as i32).wrapping_add(step).into())),
            Insn::Pop { words } => drop(frame.pop_words(words)),
            Insn::Duplicate { words, under } => {
                let (top, beneath) = (frame.pop_words(words), frame.pop_words(under));
                frame.stack.extend(top.iter().chain(&beneath).chain(&top));
            }
            Insn::Put(id) => {
                let (field, value) = (&self.vm.world().fields[id], frame.pop().1);
                let holder = if field.is_static() { reference(self.vm.image.statics) } else { frame.pop() };
                require(if field.is_static() { field.class == self.class } else { self.is_own(holder) })?;
                object(holder)?
                    .field(self.vm.layout.places[id])
                    .write(field.kind.shift(), fold::as_stored(field.kind, value) as u64);
            }
            Insn::ArrayStore(kind) => {
                let (value, index, array) = (frame.pop().1, frame.pop().1, frame.pop());
                let array = self.elements(array, index, 1, true)?;
                require(
                    kind != Kind::Ref || self.vm.accepts_element(array, ObjectRef::from_bits(value as u32)),
                )?;
                array.array(kind.shift()).set(index as u32, value as u64);
            }
            _ => return Err(Effect),
        }
        Ok(())
    }

    fn get(&mut self, id: FieldId, frame: &mut Frame) -> Result<Operand, Obstacle> {
        let (vm, field) = (self.vm, &self.vm.world().fields[id]);
        let holder = if field.is_static() {
            self.need(field.class).map(|()| reference(vm.image.statics))?
        } else {
            frame.pop()
        };
        let is_own = if field.is_static() { field.class == self.class } else { self.is_own(holder) };
        let owner = &vm.world().classes[field.class];
        require(is_own || field.immutable || owner.name == "java/lang/Class")?;
        let value = read(object(holder)?.field(vm.layout.places[id]), field.kind);
        let is_table = field.is_static() && owner.package() == "java/lang"
            || owner.name == "java/lang/String"
            || field.name == "$VALUES";
        self.frozen.extend(object(value).ok().filter(|_| field.kind == Kind::Ref && is_table));
        Ok(value)
    }

    /// An array of which a range may be read, or written.
    fn elements(&self, operand: Operand, from: i64, count: i64, writes: bool) -> Result<ObjectRef, Obstacle> {
        let array = object(operand)?;
        let is_open = self.is_own(operand) || !writes && self.frozen.contains(&array);
        require(
            is_open
                && self.vm.memory.shape_of(array).element.is_some()
                && array.array(0).contains(from as i32, count as i32),
        )
        .map(|()| array)
    }

    fn allocate(&mut self, class: ClassId, length: i64) -> Result<Operand, Obstacle> {
        let memory = &self.vm.memory;
        let request =
            memory.request(self.vm.layout.numbers[class], u32::try_from(length).map_err(|_| Effect)?);
        self.bytes_left = self.bytes_left.checked_sub(request.bytes).ok_or(Effect)?;
        let in_library = self.vm.world().classes[self.class].in_library;
        let object = if in_library {
            memory.immortal.allocate_for_vm(request)
        } else {
            memory.immortal.allocate(request)
        };
        object.map(reference).ok_or(Effect)
    }

    fn native(&mut self, id: MethodId, args: &[Operand]) -> Result<Operand, Obstacle> {
        let vm = self.vm;
        if let Some(unary) = vm.natives.get(id).and_then(|native| native.operation) {
            return Ok(apply(unary, args[0]));
        }
        let length = |array: Operand| {
            object(array).and_then(|array| {
                vm.memory.shape_of(array).element.map(|_| array.array_length()).ok_or(Effect)
            })
        };
        match (vm.world().methods[id].name.as_str(), args) {
            ("assertionsEnabled", []) => Ok((Type::Int, vm.options.assertions.into())),
            ("classOf", &[of]) => Ok(reference(vm.image.mirrors[vm.class_of(object(of)?)])),
            ("primitive", &[(_, descriptor)]) => {
                let position = crate::link::PRIMITIVES
                    .iter()
                    .position(|primitive| i64::from(primitive.1.as_bytes()[0]) == descriptor);
                Ok(reference(vm.image.mirrors[ClassId(position.ok_or(Effect)? as u32)]))
            }
            ("arrayLength", &[array]) => Ok((Type::Int, length(array)?.into())),
            ("newArrayLike", &[array, (_, length)]) => self.allocate(vm.class_of(object(array)?), length),
            ("tryCopy", &[array]) => {
                let copy = self.allocate(vm.class_of(object(array)?), length(array)?.into())?;
                self.copy(array, 0, copy, 0, length(array)?.into()).map(|()| copy)
            }
            ("moveElements", _) => Ok((Type::Int, 0)),
            ("copyElements", &[source, (_, from), target, (_, to), (_, count)]) => {
                self.copy(source, from, target, to, count).map(|()| (Type::Int, 0))
            }
            _ => Err(Effect),
        }
    }

    fn copy(&self, source: Operand, from: i64, target: Operand, to: i64, count: i64) -> Result<(), Obstacle> {
        let (source, target) =
            (self.elements(source, from, count, false)?, self.elements(target, to, count, true)?);
        let kind = self.vm.memory.shape_of(source).element.ok_or(Effect)?;
        require(self.vm.world().is_subtype(self.vm.class_of(source), self.vm.class_of(target)))?;
        source.array(kind.shift()).copy(from as u32, target.array(kind.shift()), to as u32, count as u32);
        Ok(())
    }
}

fn apply(unary: Unary, (ty, bits): Operand) -> Operand {
    (unary.result_type(ty), fold::unary(unary, ty, bits))
}
