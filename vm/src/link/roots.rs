//! What the VM itself needs of the library, and what natives and reflection make reachable.

use super::assemble::switch_code;
use super::{ClassId, Code, Flags, Insn, Invocation, Linker, MethodId, Problem, Type};

pub const NO_NON_CRITICAL: &str = "javax/realtime/NoNonCriticalMemoryException";
const UPCALLS: &str = "rtvm/internal/Upcalls";
const CLASSES: &str = "rtvm/internal/Classes";

/// The Java methods that compiled code and the VM call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Upcall {
    Main,
    Shutdown,
    ThreadMain,
    Initialize,
    NullPointer,
    DivideByZero,
    IndexOutOfBounds,
    NegativeLength,
    BadCast,
    BadElement,
    BadReceiver,
    NotOwner,
    AbstractMethod,
    Missing,
    IllegalAssignment,
    HeapAccess,
    DeliverTransfer,
    BeforeLock,
    AfterUnlock,
}

impl Upcall {
    pub fn name(self) -> (&'static str, &'static str) {
        match self {
            Upcall::Main => ("rtvm/internal/Boot", "main"),
            Upcall::Shutdown => ("rtvm/internal/Boot", "shutdown"),
            Upcall::ThreadMain => ("java/lang/Thread", "threadMain"),
            Upcall::Initialize => ("rtvm/internal/ClassInit", "initialize"),
            Upcall::NullPointer => (UPCALLS, "nullPointer"),
            Upcall::DivideByZero => (UPCALLS, "divideByZero"),
            Upcall::IndexOutOfBounds => (UPCALLS, "indexOutOfBounds"),
            Upcall::NegativeLength => (UPCALLS, "negativeLength"),
            Upcall::BadCast => (UPCALLS, "badCast"),
            Upcall::BadElement => (UPCALLS, "badElement"),
            Upcall::BadReceiver => (UPCALLS, "badReceiver"),
            Upcall::NotOwner => (UPCALLS, "notOwner"),
            Upcall::AbstractMethod => (UPCALLS, "abstractMethod"),
            Upcall::Missing => (UPCALLS, "missing"),
            Upcall::IllegalAssignment => (UPCALLS, "illegalAssignment"),
            Upcall::HeapAccess => (UPCALLS, "heapAccess"),
            Upcall::DeliverTransfer => {
                ("javax/realtime/AsynchronouslyInterruptedException", "deliverPending")
            }
            Upcall::BeforeLock => ("rtvm/internal/MonitorHooks", "beforeLock"),
            Upcall::AfterUnlock => ("rtvm/internal/MonitorHooks", "afterUnlock"),
        }
    }
}

impl Linker<'_> {
    pub(super) fn reach_roots(&mut self) -> Result<(), Problem> {
        use Upcall::*;
        let errors = ["java/lang/OutOfMemoryError", "java/lang/StackOverflowError"];
        for name in
            ["java/lang/Object", "java/lang/String", "java/lang/Class", "[C", "[I"].into_iter().chain(errors)
        {
            let class = self.load(name)?;
            self.scan_instruction(&if name.starts_with('[') {
                Insn::NewArray(class)
            } else {
                Insn::New(class)
            })?;
        }
        self.reach_upcalls(&[
            Main,
            Shutdown,
            Initialize,
            NullPointer,
            DivideByZero,
            IndexOutOfBounds,
            NegativeLength,
        ])?;
        self.reach_upcalls(&[BadCast, BadElement, BadReceiver, NotOwner, AbstractMethod, Missing])
    }

    /// The code that takes the arguments of `main` and starts the program.
    pub(super) fn reach_launch(
        &mut self,
        main_class: ClassId,
        main: MethodId,
        eager_init: bool,
    ) -> Result<Code, Problem> {
        let mut insns = Vec::new();
        if eager_init {
            insns.push(self.library_call("rtvm/internal/EagerInit", "initializeAll", "()V")?);
        }
        // The class that was named is initialised, even if it only inherits `main`.
        self.initialize(main_class)?;
        if self.world.methods[main].class != main_class {
            let initialize = Insn::Invoke(Invocation::Static, self.upcalls[&Upcall::Initialize]);
            insns.extend([Insn::int(main_class.0 as i32), initialize]);
        }
        insns.extend([Insn::Load(Type::Ref, 0), Insn::Invoke(Invocation::Static, main), Insn::Return]);
        insns.iter().try_for_each(|insn| self.scan_instruction(insn))?;
        Ok(Code::of(insns))
    }

    fn reach_upcalls(&mut self, upcalls: &[Upcall]) -> Result<(), Problem> {
        for &upcall in upcalls {
            let (class, name) = upcall.name();
            self.load(class)?;
            let method = self.world.method_named(class, name);
            let method = method.ok_or_else(|| Problem(format!("the library lacks {class}.{name}")))?;
            self.scan_instruction(&Insn::Invoke(Invocation::Static, method))?;
            self.upcalls.insert(upcall, method);
        }
        Ok(())
    }

    pub(super) fn reach_native(&mut self, id: MethodId) -> Result<(), Problem> {
        let method = &self.world.methods[id];
        let class = &self.world.classes[method.class];
        if !class.in_library {
            return Err(Problem("native methods are not supported".into()));
        }
        match (class.simple_name.as_str(), method.name.as_str()) {
            ("MonitorHooks", "takeCeiling") => self.forward_to_monitor_control(id, "beforeLock"),
            ("MonitorHooks", "giveUpCeiling") => self.forward_to_monitor_control(id, "afterUnlock"),
            ("Threads", "start") => self.reach_upcalls(&[Upcall::ThreadMain]),
            ("Threads", "enableMonitorHooks") => {
                self.reach_upcalls(&[Upcall::BeforeLock, Upcall::AfterUnlock])
            }
            ("Areas", "createScope") => self.reach_upcalls(&[Upcall::IllegalAssignment]),
            _ => Ok(()),
        }
    }

    fn forward_to_monitor_control(&mut self, native: MethodId, name: &str) -> Result<(), Problem> {
        let call = self.library_call("javax/realtime/MonitorControl", name, "(Ljava/lang/Object;)V")?;
        self.scan_instruction(&call)?;
        self.world.methods[native].flags.0 &= !Flags::NATIVE;
        self.world.methods[native].code = Some(Code::of(vec![Insn::Load(Type::Ref, 0), call, Insn::Return]));
        Ok(())
    }

    /// Adds what the parts of the world found so far call for. The caller repeats this until nothing is pending.
    pub(super) fn reach_consequences(&mut self) -> Result<(), Problem> {
        let world = &self.world;
        let no_heap = world.is_reachable("rtvm/internal/Areas", "setNoHeap");
        if no_heap || world.has_instances("javax/realtime/NoHeapRealtimeThread") {
            self.reach_upcalls(&[Upcall::HeapAccess])?;
        }
        if self.world.methods.values().any(|method| method.reachable && method.interruptible) {
            self.reach_upcalls(&[Upcall::DeliverTransfer])?;
        }
        if let Some(class) = self.world.class_named(NO_NON_CRITICAL) {
            self.scan_instruction(&Insn::New(class))?;
        }
        if self.world.is_reachable(CLASSES, "enumValuesOf") {
            for (_, values) in self.enum_values_methods() {
                self.scan_instruction(&Insn::Invoke(Invocation::Static, values))?;
            }
        }
        if self.world.is_reachable(CLASSES, "newArray") {
            for class in self.world.classes.ids().skip(1).collect::<Vec<_>>() {
                let found = &self.world.classes[class];
                if found.component.is_some() {
                    self.instantiate(class);
                }
                let found = &self.world.classes[class];
                if found.component.is_none() && !found.hidden || self.named_classes.contains(&class) {
                    let array = self.array_of(class)?;
                    self.instantiate(array);
                }
            }
        }
        Ok(())
    }

    /// Adds what reflection could reach. A problem in that is no link error, since it may never be asked for.
    pub(super) fn reach_by_reflection(&mut self) {
        if self.world.is_reachable(CLASSES, "find") {
            let literals: Vec<String> =
                self.world.strings.values().map(|text| String::from_utf16_lossy(text)).collect();
            let literals =
                literals.iter().filter(|text| text.contains('.')).map(|text| text.replace('.', "/"));
            for name in self.program.classes.class_names().into_iter().chain(literals) {
                if let Ok(class) = self.load(&name)
                    && self.initialize(class).is_ok()
                    && !self.named_classes.contains(&class)
                {
                    self.named_classes.push(class);
                }
            }
        }
        if !self.world.is_reachable(CLASSES, "construct") {
            return;
        }
        for id in self.world.classes.ids() {
            let class = &self.world.classes[id];
            let wanted = if class.in_library {
                self.named_classes.contains(&id)
            } else {
                !class.flags.has(Flags::ENUM)
            };
            if !wanted || !class.reflected_constructors.is_empty() || class.package() == "rtvm/internal" {
                continue;
            }
            let in_library = class.in_library;
            for constructor in class.methods.clone() {
                let method = &self.world.methods[constructor];
                if method.name == "<init>"
                    && (!in_library || method.flags.has(Flags::PUBLIC))
                    && let Ok(caller) = self.reflective_constructor(constructor)
                {
                    self.world.classes[id].reflected_constructors.push((constructor, caller));
                    self.reach(caller);
                }
            }
        }
    }

    fn enum_values_methods(&self) -> Vec<(ClassId, MethodId)> {
        let enums = self.world.classes.iter().filter(|(_, class)| class.flags.has(Flags::ENUM));
        let values = enums.filter_map(|(id, class)| {
            Some((id, self.world.declared_method(id, "values", &format!("()[L{};", class.name))?))
        });
        values.filter(|&(_, method)| self.world.methods[method].is_static()).collect()
    }

    /// Gives code to the natives that call into the program, now that all of it is known.
    pub(super) fn assemble_dispatchers(&mut self, launch: Code) {
        let call = |method: MethodId| Insn::Invoke(Invocation::Static, method);
        let classes = || self.world.classes.iter();
        let initializers =
            classes().filter_map(|(id, class)| Some((id, class.initialization.as_ref()?.initializer?)));
        let initializers = initializers.map(|(id, method)| (id.0 as i32, vec![call(method), Insn::Return]));
        let constructors = classes().flat_map(|(_, class)| &class.reflected_constructors);
        let constructors = constructors.map(|&(constructor, caller)| {
            (constructor.0 as i32, vec![Insn::Load(Type::Ref, 1), call(caller), Insn::Return])
        });
        let enums = self
            .enum_values_methods()
            .into_iter()
            .filter(|&(_, method)| self.world.methods[method].reachable);
        let enums = enums.map(|(id, method)| (id.0 as i32, vec![call(method), Insn::Return]));
        let null = || vec![Insn::Constant(Type::Ref, 0), Insn::Return];
        let bodies = [
            ("rtvm/internal/Vm", "runMain", launch),
            ("rtvm/internal/ClassInit", "runInitializer", switch_code(initializers, vec![Insn::Return])),
            (CLASSES, "construct", switch_code(constructors, null())),
            (CLASSES, "enumValuesOf", switch_code(enums, null())),
        ];
        for (class, name, code) in bodies {
            if let Some(method) = self.world.method_named(class, name) {
                self.world.methods[method].flags.0 &= !Flags::NATIVE;
                self.world.methods[method].code = Some(code);
            }
        }
    }
}
