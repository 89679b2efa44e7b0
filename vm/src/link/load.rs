//! Turns class files into the classes of the world.

use super::{
    Class, ClassId, Field, Flags, Insn, Kind, Linker, Method, MethodId, PRIMITIVES, Problem, StringId,
    describe_signature, split_descriptor,
};
use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{ClassFile, ConstantPool};
use rtvm_verifier::MAX_HIERARCHY_DEPTH;
use rustc_hash::FxHashSet;
use std::rc::Rc;

const MAX_DIMENSIONS: usize = 255;
/// Packages in which a program cannot define classes.
const RESERVED_PACKAGES: [&str; 2] = ["java/", "rtvm/internal/"];

pub(super) fn utf8(pool: &ConstantPool, index: u16) -> Result<String, Problem> {
    Ok(pool.try_get_utf8(index)?.to_rust_string())
}

pub(super) fn class_name(pool: &ConstantPool, index: u16) -> Result<String, Problem> {
    Ok(pool.try_get_class(index)?.to_rust_string())
}

fn too_deep(name: &str) -> Problem {
    Problem(format!("class {} inherits more than {MAX_HIERARCHY_DEPTH} levels deep", name.replace('/', ".")))
}

impl Linker<'_> {
    pub(super) fn load(&mut self, name: &str) -> Result<ClassId, Problem> {
        if let Some(class) = self.world.class_named(name) {
            return Ok(class);
        }
        if let Some(cause) = self.unloadable.get(name) {
            return Err(Problem(cause.clone()));
        }
        let loaded = self.load_anew(name);
        if let (Err(problem), []) = (&loaded, &self.loading[..]) {
            self.unloadable.insert(name.into(), problem.0.clone());
        }
        loaded
    }

    fn load_anew(&mut self, name: &str) -> Result<ClassId, Problem> {
        if let Some(component) = name.strip_prefix('[') {
            if name.len() - name.trim_start_matches('[').len() > MAX_DIMENSIONS {
                return Err(Problem("an array has more than 255 dimensions".into()));
            }
            let component = self.load_descriptor(component)?;
            return self.array_of(component);
        }
        let java_name = || name.replace('/', ".");
        if self.loading.iter().any(|pending| pending == name) {
            return Err(Problem(format!("class {} is its own superclass", java_name())));
        }
        if self.loading.len() > MAX_HIERARCHY_DEPTH {
            return Err(too_deep(&self.loading[0]));
        }
        let reserved = RESERVED_PACKAGES.iter().any(|package| name.starts_with(package));
        let (file, in_library) = match self.program.library.class(name) {
            Some(bytes) => (rtvm_verifier::read_trusted(&bytes), true),
            None => match self.program.classes.class(name).filter(|_| !reserved) {
                Some(bytes) => (rtvm_verifier::read(&bytes), false),
                None => return Err(Problem(format!("class {} is missing", java_name()))),
            },
        };
        let file = file.map_err(|error| Problem(format!("class {} cannot be read: {error}", java_name())))?;
        self.loading.push(name.into());
        let class = self.define(name, Rc::new(file), in_library);
        self.loading.pop();
        class
    }

    pub(super) fn load_descriptor(&mut self, descriptor: &str) -> Result<ClassId, Problem> {
        if let Some(index) = PRIMITIVES.iter().position(|primitive| primitive.1 == descriptor) {
            return Ok(ClassId(index as u32));
        }
        self.load(descriptor.strip_prefix('L').and_then(|name| name.strip_suffix(';')).unwrap_or(descriptor))
    }

    /// Makes the classes of the primitive types, whose ids are their places in [`PRIMITIVES`].
    pub(super) fn define_primitives(&mut self) {
        for (kind, _, keyword, _) in PRIMITIVES {
            let flags = Flags(Flags::PUBLIC | Flags::FINAL | Flags::ABSTRACT);
            let (name, simple_name) = (keyword.into(), keyword.into());
            let primitive = Some(kind);
            let class = Class { name, simple_name, flags, modifiers: flags, primitive, ..Class::default() };
            let id = self.world.classes.push(class);
            self.world.classes[id].ancestors.push(id);
        }
    }

    pub(super) fn array_of(&mut self, component: ClassId) -> Result<ClassId, Problem> {
        let element = &self.world.classes[component];
        if let Some(array) = element.array {
            return Ok(array);
        }
        let name = match PRIMITIVES.iter().find(|primitive| Some(primitive.0) == element.primitive) {
            Some(primitive) => format!("[{}", primitive.1),
            None if element.component.is_some() => format!("[{}", element.name),
            None => format!("[L{};", element.name),
        };
        let flags = Flags(element.modifiers.0 & 0x7 | Flags::FINAL | Flags::ABSTRACT);
        let class = Class {
            name,
            flags,
            modifiers: flags,
            component: Some(component),
            in_library: element.in_library,
            superclass: Some(self.load("java/lang/Object")?),
            interfaces: vec![self.load("java/lang/Cloneable")?, self.load("java/io/Serializable")?],
            ..Class::default()
        };
        let array = self.add_class(class);
        self.world.classes[component].array = Some(array);
        Ok(array)
    }

    pub(super) fn add_class(&mut self, mut class: Class) -> ClassId {
        let id = ClassId(self.world.classes.len() as u32);
        let (parents, mut seen) = (class.superclass.iter().chain(&class.interfaces), FxHashSet::default());
        let inherited = parents.flat_map(|&parent| &self.world.classes[parent].ancestors).copied();
        class.ancestors =
            [id].into_iter().chain(inherited.filter(|&ancestor| seen.insert(ancestor))).collect();
        // A class file may use a lambda's name too, and the verifier knows classes by name alone.
        if !class.hidden {
            self.world.classes_by_name.insert(class.name.clone(), id);
        }
        self.world.classes.push(class);
        self.enter_hierarchy(id);
        id
    }

    fn define(
        &mut self,
        name: &str,
        file: Rc<ClassFile<'static>>,
        in_library: bool,
    ) -> Result<ClassId, Problem> {
        let pool = &file.constant_pool;
        let stated = class_name(pool, file.this_class)?;
        if stated != name {
            return Err(Problem(format!("the file for class {name} holds class {stated}")));
        }
        // The bit of `synchronized` has another, obsolete meaning on classes.
        let flags = Flags(file.access_flags.bits() & !Flags::SYNCHRONIZED);
        let simple_name = name.rsplit('/').next().unwrap_or(name).into();
        let mut class =
            Class { name: stated, flags, modifiers: flags, simple_name, in_library, ..Class::default() };
        if file.super_class != 0 {
            class.superclass = Some(self.load_parent(&class, &class_name(pool, file.super_class)?, false)?);
        }
        for &interface in &file.interfaces {
            let interface = self.load_parent(&class, &class_name(pool, interface)?, true)?;
            class.interfaces.push(interface);
        }
        read_class_attributes(&file, &mut class)?;
        let parents = class.superclass.iter().chain(&class.interfaces);
        let depth = parents.filter_map(|parent| self.depths.get(parent)).max().map_or(0, |above| above + 1);
        if depth > MAX_HIERARCHY_DEPTH {
            return Err(too_deep(name));
        }
        // Nothing may fail once the class has its name, or a second attempt would find half a class.
        if !in_library {
            self.refuse_final_overrides(&class, &file)?;
        }
        let id = self.add_class(class);
        self.depths.insert(id, depth);
        self.files.insert(id, file.clone());
        for field in &file.fields {
            let flags = Flags(field.access_flags.bits());
            let descriptor = utf8(pool, field.descriptor_index)?;
            self.add_field(id, utf8(pool, field.name_index)?, descriptor, flags);
        }
        for method in &file.methods {
            let flags = Flags(method.access_flags.bits());
            let descriptor = utf8(pool, method.descriptor_index)?;
            let added = self.add_method(id, utf8(pool, method.name_index)?, descriptor, flags)?;
            self.world.methods[added].interruptible = method.attributes.iter().any(|attribute| {
                let Attribute::Exceptions { exception_indexes, .. } = attribute else { return false };
                let mut names = exception_indexes.iter().filter_map(|&index| class_name(pool, index).ok());
                names.any(|name| name == "javax/realtime/AsynchronouslyInterruptedException")
            });
        }
        Ok(id)
    }

    fn load_parent(&mut self, class: &Class, name: &str, as_interface: bool) -> Result<ClassId, Problem> {
        let blame = |cause: String| Problem(format!("{cause}, and {} is derived from it", class.java_name()));
        let id = self
            .load(name)
            .map_err(|problem| if self.loading.len() > 8 { problem } else { blame(problem.0) })?;
        let parent = &self.world.classes[id];
        let same_package = parent.in_library == class.in_library && parent.package() == class.package();
        let fault = if parent.is_interface() != as_interface {
            if as_interface { "is not an interface" } else { "is an interface" }
        } else if parent.flags.has(Flags::FINAL) {
            "is final"
        } else if !class.in_library
            && (name.starts_with("rtvm/internal/") || !parent.flags.has(Flags::PUBLIC) && !same_package)
        {
            "is not accessible"
        } else {
            return Ok(id);
        };
        Err(blame(format!("{} {fault}", parent.java_name())))
    }

    fn refuse_final_overrides(&self, class: &Class, file: &ClassFile) -> Result<(), Problem> {
        let (world, pool) = (&self.world, &file.constant_pool);
        let can_override = |flags: Flags| !flags.has(Flags::PRIVATE | Flags::STATIC);
        for method in file.methods.iter().filter(|method| can_override(Flags(method.access_flags.bits()))) {
            let (name, descriptor) = (utf8(pool, method.name_index)?, utf8(pool, method.descriptor_index)?);
            for above in class.superclass.into_iter().flat_map(|superclass| world.lineage(superclass)) {
                let Some(other) = world.declared_method(above, &name, &descriptor) else { continue };
                let (flags, above) = (world.methods[other].flags, &world.classes[above]);
                let same_package = !above.in_library && above.package() == class.package();
                let visible = flags.has(Flags::PUBLIC | Flags::PROTECTED) || same_package;
                if visible && flags.has(Flags::FINAL) && can_override(flags) {
                    let (this, other) =
                        (describe_signature(&class.name, &name, &descriptor), world.describe_method(other));
                    return Err(Problem(format!("{this} overrides the final method {other}")));
                }
            }
        }
        Ok(())
    }

    pub(super) fn add_field(
        &mut self,
        class: ClassId,
        name: String,
        descriptor: String,
        flags: Flags,
    ) -> super::FieldId {
        let (kind, immutable) = (Kind::of(&descriptor), flags.has(Flags::FINAL | Flags::STATIC));
        let (declared, constant, label) = (None, None, None);
        let field = Field { class, name, descriptor, kind, flags, declared, constant, immutable, label };
        let id = self.world.fields.push(field);
        self.world.classes[class].fields.push(id);
        id
    }

    pub(super) fn add_method(
        &mut self,
        class: ClassId,
        name: String,
        descriptor: String,
        flags: Flags,
    ) -> Result<MethodId, Problem> {
        let (parameters, result) =
            split_descriptor(&descriptor).ok_or_else(|| Problem::descriptor(&descriptor))?;
        let receiver = (!flags.has(Flags::STATIC)).then_some(Kind::Ref);
        let method = Method {
            class,
            name,
            flags,
            parameters: receiver.into_iter().chain(parameters.into_iter().map(Kind::of)).collect(),
            result: Kind::of(result),
            descriptor,
            parameter_classes: Vec::new(),
            result_class: None,
            interruptible: false,
            reachable: false,
            code: None,
        };
        let id = self.world.methods.push(method);
        self.world.classes[class].methods.push(id);
        Ok(id)
    }

    /// Reads the values that the class's static fields have before its initialiser runs.
    pub(super) fn read_constants(&mut self, class: ClassId) -> Result<(), Problem> {
        let Some(file) = self.files.get(&class).cloned() else { return Ok(()) };
        for (field, id) in file.fields.iter().zip(self.world.classes[class].fields.clone()) {
            for attribute in &field.attributes {
                if let Attribute::ConstantValue { constant_value_index, .. } = attribute
                    && self.world.fields[id].flags.has(Flags::STATIC)
                {
                    self.world.fields[id].constant =
                        Some(self.constant(class, &file, *constant_value_index)?);
                }
            }
        }
        Ok(())
    }

    pub(super) fn intern(&mut self, text: Vec<u16>) -> StringId {
        *self.strings.entry(text).or_insert_with_key(|text| self.world.strings.push(text.clone()))
    }

    pub(super) fn string(&mut self, text: &str) -> Insn {
        Insn::String(self.intern(text.encode_utf16().collect()))
    }
}

fn read_class_attributes(file: &ClassFile, class: &mut Class) -> Result<(), Problem> {
    let pool = &file.constant_pool;
    for attribute in &file.attributes {
        match attribute {
            Attribute::SourceFile { source_file_index, .. } => {
                class.source_file = Some(utf8(pool, *source_file_index)?)
            }
            Attribute::EnclosingMethod { class_index, .. } => {
                class.enclosing = Some(class_name(pool, *class_index)?)
            }
            Attribute::InnerClasses { classes, .. } => {
                for entry in classes {
                    if class_name(pool, entry.class_info_index)? == class.name {
                        class.modifiers = Flags(entry.access_flags.bits());
                        class.simple_name = utf8(pool, entry.name_index).unwrap_or_default();
                        class.enclosing =
                            class_name(pool, entry.outer_class_info_index).ok().or(class.enclosing.take());
                    }
                }
            }
            _ => {}
        }
    }
    Ok(())
}
