//! Finds the reachable methods and the instantiated classes together (rapid type analysis).

use super::{
    ClassId, Code, FieldId, Flags, Initialization, Insn, Invocation, Kind, Linker, MethodId, Problem,
};
use super::{StringId, World, split_descriptor};
use rustc_hash::FxHashSet;

/// The interfaces that are initialised before a class: from left to right, each after those that it extends.
fn add_interfaces_with_bodies(
    world: &World,
    class: ClassId,
    seen: &mut FxHashSet<ClassId>,
    found: &mut Vec<ClassId>,
) {
    for &interface in &world.classes[class].interfaces {
        if seen.insert(interface) {
            add_interfaces_with_bodies(world, interface, seen, found);
            let has_body =
                |&method: &MethodId| !world.methods[method].flags.has(Flags::ABSTRACT | Flags::STATIC);
            found.extend(world.classes[interface].methods.iter().any(has_body).then_some(interface));
        }
    }
}

impl Linker<'_> {
    pub(super) fn reach(&mut self, method: MethodId) {
        if !std::mem::replace(&mut self.world.methods[method].reachable, true) {
            self.pending.push_back(method);
        }
    }

    pub(super) fn scan_pending(&mut self) {
        while let Some(method) = self.pending.pop_front() {
            self.load_signature(method);
            if let Err(problem) = self.scan(method) {
                let missing = self.report(method, None, problem);
                self.world.methods[method].flags.0 &= !Flags::NATIVE;
                self.world.methods[method].code = Some(Code::of(vec![missing]));
            }
        }
    }

    fn load_signature(&mut self, id: MethodId) {
        let method = &self.world.methods[id];
        let (receiver, descriptor) =
            ((!method.is_static()).then_some(Some(method.class)), method.descriptor.clone());
        let Some((parameters, result)) = split_descriptor(&descriptor) else { return };
        let classes = parameters.into_iter().map(|parameter| self.declared_class(parameter));
        self.world.methods[id].parameter_classes = receiver.into_iter().chain(classes).collect();
        self.world.methods[id].result_class = self.declared_class(result);
    }

    /// A class that is only declared may be missing without harm.
    fn declared_class(&mut self, descriptor: &str) -> Option<ClassId> {
        (Kind::of(descriptor) == Kind::Ref).then(|| self.load_descriptor(descriptor).ok()).flatten()
    }

    fn scan(&mut self, id: MethodId) -> Result<(), Problem> {
        if self.world.methods[id].flags.has(Flags::NATIVE) {
            return self.reach_native(id);
        }
        let code = match self.world.methods[id].code.take() {
            Some(assembled) => assembled,
            None => self.decode(id)?,
        };
        for insn in &code.insns {
            self.scan_instruction(insn)?;
        }
        self.world.methods[id].code = Some(code);
        Ok(())
    }

    pub(super) fn scan_instruction(&mut self, insn: &Insn) -> Result<(), Problem> {
        match *insn {
            Insn::Get(field) | Insn::Put(field) => self.use_field(field)?,
            Insn::Invoke(Invocation::Virtual(class), method) => self.call_virtual(class, method),
            Insn::Invoke(invocation, method) => {
                self.reach(method);
                if invocation == Invocation::Static {
                    self.initialize(self.world.methods[method].class)?;
                }
            }
            Insn::New(class) | Insn::Singleton(class) => {
                self.world.classes[class].has_singleton |= matches!(insn, Insn::Singleton(_));
                self.instantiate(class);
                self.initialize(class)?;
            }
            Insn::NewArray(class) => self.instantiate(class),
            Insn::Class(class) => self.named_classes.push(class),
            _ => {}
        }
        Ok(())
    }

    fn use_field(&mut self, id: FieldId) -> Result<(), Problem> {
        let field = &self.world.fields[id];
        let (class, is_static) = (field.class, field.flags.has(Flags::STATIC));
        if field.kind == Kind::Ref && field.declared.is_none() {
            self.world.fields[id].declared = self.declared_class(&field.descriptor.clone());
            self.used_reference_fields.push(id);
        }
        if is_static { self.initialize(class) } else { Ok(()) }
    }

    /// Gives the checks of reference fields the names for their messages.
    pub(super) fn label_fields(&mut self) -> StringId {
        for id in std::mem::take(&mut self.used_reference_fields) {
            let field = &self.world.fields[id];
            let label = format!("field {}.{}", self.world.classes[field.class].java_name(), field.name);
            self.world.fields[id].label = Some(self.intern(label.encode_utf16().collect()));
        }
        self.intern("an array element".encode_utf16().collect())
    }

    pub(super) fn initialize(&mut self, class: ClassId) -> Result<(), Problem> {
        if self.world.classes[class].initialization.is_some() {
            return Ok(());
        }
        let (world, this) = (&self.world, &self.world.classes[class]);
        let mut prerequisites = Vec::new();
        if !this.is_interface() {
            prerequisites.extend(this.superclass);
            add_interfaces_with_bodies(world, class, &mut FxHashSet::default(), &mut prerequisites);
        }
        let initializer =
            world.declared_method(class, "<clinit>", "()V").filter(|&id| world.methods[id].is_static());
        self.world.classes[class].initialization =
            Some(Initialization { prerequisites: prerequisites.clone(), initializer });
        self.initialized_classes.push(class);
        initializer.into_iter().for_each(|initializer| self.reach(initializer));
        self.read_constants(class)?;
        prerequisites.into_iter().try_for_each(|first| self.initialize(first))
    }

    /// Tells a class that has just been added which instances it has already: only an array class can have any.
    pub(super) fn enter_hierarchy(&mut self, class: ClassId) {
        if self.world.classes[class].component.is_some() {
            let world = &self.world;
            let instances = self
                .arrays
                .iter()
                .filter(|&&array| world.classes[array].instantiated && world.is_subtype(array, class));
            self.world.classes[class].instances = instances.copied().collect();
            self.arrays.push(class);
        }
    }

    pub(super) fn instantiate(&mut self, class: ClassId) {
        if std::mem::replace(&mut self.world.classes[class].instantiated, true) {
            return;
        }
        let mut supertypes = self.world.classes[class].ancestors.clone();
        if self.world.classes[class].component.is_some() {
            supertypes.extend(
                self.arrays.iter().filter(|&&array| array != class && self.world.is_subtype(class, array)),
            );
        }
        for supertype in supertypes {
            self.world.classes[supertype].instances.push(class);
            for method in self.virtual_calls.get(&supertype).cloned().unwrap_or_default() {
                self.world.select(class, method).into_iter().for_each(|target| self.reach(target));
            }
        }
    }

    fn call_virtual(&mut self, class: ClassId, method: MethodId) {
        let known = self.virtual_calls.entry(class).or_default();
        if known.contains(&method) {
            return;
        }
        known.push(method);
        self.load_signature(method);
        for instance in self.world.classes[class].instances.clone() {
            self.world.select(instance, method).into_iter().for_each(|target| self.reach(target));
        }
    }

    /// Notes a problem in a method, and returns the instruction that stands for what had it.
    pub(super) fn report(&mut self, method: MethodId, line: Option<u16>, problem: Problem) -> Insn {
        let class = &self.world.classes[self.world.methods[method].class];
        let file = class.source_file.clone().unwrap_or_else(|| format!("{}.class", class.name));
        let place = line.map_or(file.clone(), |line| format!("{file}:{line}"));
        let message = format!("{place}: {}, in {}", problem.0, self.world.describe_method(method));
        if !self.lenient && !self.errors.contains(&message) {
            self.errors.push(message);
        }
        Insn::Missing(self.intern(problem.0.encode_utf16().collect()))
    }
}
