//! The classes, fields and methods of a program, and the questions that can be asked of them.

use super::{Code, Kind, source_spelling, split_descriptor};
use crate::index::{IndexVec, index_type};
use rustc_hash::FxHashMap;

index_type!(ClassId);
index_type!(FieldId);
index_type!(MethodId);
index_type!(StringId);

/// Access flags, with the bits of the class file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flags(pub u16);

impl Flags {
    pub const PUBLIC: u16 = 0x1;
    pub const PRIVATE: u16 = 0x2;
    pub const PROTECTED: u16 = 0x4;
    pub const STATIC: u16 = 0x8;
    pub const FINAL: u16 = 0x10;
    pub const SYNCHRONIZED: u16 = 0x20;
    pub const VOLATILE: u16 = 0x40;
    pub const NATIVE: u16 = 0x100;
    pub const INTERFACE: u16 = 0x200;
    pub const ABSTRACT: u16 = 0x400;
    pub const SYNTHETIC: u16 = 0x1000;
    pub const ENUM: u16 = 0x4000;

    /// Whether any of the bits is set.
    pub fn has(self, bits: u16) -> bool {
        self.0 & bits != 0
    }
}

#[derive(Debug, Default)]
pub struct Class {
    /// `java/lang/String`, `[I` or `int`.
    pub name: String,
    pub flags: Flags,
    /// The flags as the source gave them, which differ for a nested class.
    pub modifiers: Flags,
    pub simple_name: String,
    pub enclosing: Option<String>,
    pub source_file: Option<String>,
    pub superclass: Option<ClassId>,
    pub interfaces: Vec<ClassId>,
    /// Every class and interface above this one, and itself. Array covariance is not listed.
    pub ancestors: Vec<ClassId>,
    pub component: Option<ClassId>,
    /// The class of arrays of this class.
    pub array: Option<ClassId>,
    pub primitive: Option<Kind>,
    pub fields: Vec<FieldId>,
    pub methods: Vec<MethodId>,
    pub in_library: bool,
    /// Made by the linker. Its frames are left out of stack traces.
    pub hidden: bool,
    pub instantiated: bool,
    pub has_singleton: bool,
    /// The instantiated classes that are subtypes of this one.
    pub instances: Vec<ClassId>,
    /// Set once something can initialise the class.
    pub initialization: Option<Initialization>,
    /// The constructors that reflection can call, each with a static method that takes boxed arguments.
    pub reflected_constructors: Vec<(MethodId, MethodId)>,
    pub reflected_members: Vec<super::ReflectedMember>,
}

#[derive(Clone, Debug, Default)]
pub struct Initialization {
    pub prerequisites: Vec<ClassId>,
    pub initializer: Option<MethodId>,
}

impl Class {
    pub fn is_interface(&self) -> bool {
        self.flags.has(Flags::INTERFACE)
    }

    pub fn package(&self) -> &str {
        self.name.rsplit_once('/').map_or("", |parts| parts.0)
    }

    pub fn java_name(&self) -> String {
        self.name.replace('/', ".")
    }
}

#[derive(Debug)]
pub struct Field {
    pub class: ClassId,
    pub name: String,
    pub descriptor: String,
    pub kind: Kind,
    pub flags: Flags,
    /// The class of the field's values, once reachable code uses the field.
    pub declared: Option<ClassId>,
    pub constant: Option<super::Insn>,
    /// Written only by its class's initialiser, or final and written only by its constructors.
    pub immutable: bool,
    /// How an error message names the field.
    pub label: Option<StringId>,
}

impl Field {
    pub fn is_static(&self) -> bool {
        self.flags.has(Flags::STATIC)
    }

    pub fn is_volatile(&self) -> bool {
        self.flags.has(Flags::VOLATILE)
    }
}

#[derive(Debug)]
pub struct Method {
    pub class: ClassId,
    pub name: String,
    pub descriptor: String,
    pub flags: Flags,
    /// With the receiver first.
    pub parameters: Vec<Kind>,
    pub result: Kind,
    /// The classes of the parameters and the result, once the method is reachable.
    pub parameter_classes: Vec<Option<ClassId>>,
    pub result_class: Option<ClassId>,
    /// Declares `AsynchronouslyInterruptedException`.
    pub interruptible: bool,
    pub reachable: bool,
    pub code: Option<Code>,
}

impl Method {
    pub fn is_static(&self) -> bool {
        self.flags.has(Flags::STATIC)
    }
}

#[derive(Debug, Default)]
pub struct World {
    pub classes: IndexVec<ClassId, Class>,
    pub fields: IndexVec<FieldId, Field>,
    pub methods: IndexVec<MethodId, Method>,
    pub strings: IndexVec<StringId, Vec<u16>>,
    pub(super) classes_by_name: FxHashMap<String, ClassId>,
}

impl World {
    pub fn class_named(&self, name: &str) -> Option<ClassId> {
        self.classes_by_name.get(name).copied()
    }

    pub fn has_instances(&self, name: &str) -> bool {
        self.class_named(name).is_some_and(|class| !self.classes[class].instances.is_empty())
    }

    /// The first method of that name, for the library's methods that are not overloaded.
    pub fn method_named(&self, class: &str, name: &str) -> Option<MethodId> {
        let methods = &self.classes[self.class_named(class)?].methods;
        methods.iter().copied().find(|&method| self.methods[method].name == name)
    }

    pub fn is_reachable(&self, class: &str, name: &str) -> bool {
        self.method_named(class, name).is_some_and(|method| self.methods[method].reachable)
    }

    pub fn field_named(&self, class: &str, name: &str) -> Option<FieldId> {
        let fields = &self.classes[self.class_named(class)?].fields;
        fields.iter().copied().find(|&field| self.fields[field].name == name)
    }

    pub fn declared_method(&self, class: ClassId, name: &str, descriptor: &str) -> Option<MethodId> {
        self.classes[class].methods.iter().copied().find(|&method| {
            let method = &self.methods[method];
            method.name == name && method.descriptor == descriptor
        })
    }

    /// The class and its superclasses, upwards.
    pub fn lineage(&self, class: ClassId) -> impl Iterator<Item = ClassId> {
        std::iter::successors(Some(class), |&class| self.classes[class].superclass)
    }

    pub fn is_subtype(&self, class: ClassId, supertype: ClassId) -> bool {
        match (self.classes[class].component, self.classes[supertype].component) {
            (Some(component), Some(super_component)) => self.is_subtype(component, super_component),
            _ => self.classes[class].ancestors.contains(&supertype),
        }
    }

    /// Whether verified code guarantees that a value declared with this class is of it. Interfaces go unchecked.
    pub fn is_enforced(&self, class: ClassId) -> bool {
        let class = &self.classes[class];
        class.component.map_or(!class.is_interface(), |component| self.is_enforced(component))
    }

    /// The kind of an array class's elements.
    pub fn element_kind(&self, class: ClassId) -> Option<Kind> {
        self.classes[class].component.map(|component| self.classes[component].primitive.unwrap_or(Kind::Ref))
    }

    pub fn same_package(&self, one: ClassId, other: ClassId) -> bool {
        let (one, other) = (&self.classes[one], &self.classes[other]);
        one.in_library == other.in_library && one.package() == other.package()
    }

    /// The method that a virtual call of `resolved` runs on an instance of `class`; `None` if that is abstract.
    pub fn select(&self, class: ClassId, resolved: MethodId) -> Option<MethodId> {
        let wanted = &self.methods[resolved];
        let declared = |class: ClassId| {
            self.declared_method(class, &wanted.name, &wanted.descriptor)
                .filter(|&method| !self.methods[method].flags.has(Flags::PRIVATE | Flags::STATIC))
        };
        let mut candidates: Vec<MethodId> = self.lineage(class).filter_map(declared).collect();
        if let Some(position) = candidates.iter().position(|&method| method == resolved) {
            candidates.truncate(position);
        } else if candidates.is_empty() {
            return self.default_method(class, &wanted.name, &wanted.descriptor);
        }
        // A package-private method is overridden from its package, or through a method that was.
        let mut chosen = resolved;
        let mut open = wanted.flags.has(Flags::PUBLIC | Flags::PROTECTED);
        for &candidate in candidates.iter().rev() {
            if open || self.same_package(self.methods[candidate].class, wanted.class) {
                chosen = candidate;
                open |= self.methods[candidate].flags.has(Flags::PUBLIC | Flags::PROTECTED);
            }
        }
        (!self.methods[chosen].flags.has(Flags::ABSTRACT)).then_some(chosen)
    }

    pub(super) fn interface_methods(&self, class: ClassId, name: &str, descriptor: &str) -> Vec<MethodId> {
        let interfaces =
            self.classes[class].ancestors.iter().filter(|&&above| self.classes[above].is_interface());
        interfaces
            .filter_map(|&interface| self.declared_method(interface, name, descriptor))
            .filter(|&method| !self.methods[method].flags.has(Flags::PRIVATE | Flags::STATIC))
            .collect()
    }

    /// The one most specific interface method that has a body.
    pub(super) fn default_method(&self, class: ClassId, name: &str, descriptor: &str) -> Option<MethodId> {
        let candidates = self.interface_methods(class, name, descriptor);
        let overridden = |method: MethodId| {
            let owner = self.methods[method].class;
            candidates
                .iter()
                .any(|&other| other != method && self.is_subtype(self.methods[other].class, owner))
        };
        let mut bodies = candidates
            .iter()
            .filter(|&&method| !self.methods[method].flags.has(Flags::ABSTRACT) && !overridden(method));
        bodies.next().copied().filter(|_| bodies.next().is_none())
    }

    /// `java.lang.String.indexOf(int, int)`.
    pub fn describe_method(&self, method: MethodId) -> String {
        let method = &self.methods[method];
        describe_signature(&self.classes[method.class].name, &method.name, &method.descriptor)
    }
}

pub fn describe_signature(class: &str, name: &str, descriptor: &str) -> String {
    let parameters = split_descriptor(descriptor).map(|parts| parts.0).unwrap_or_default();
    let parameters: Vec<String> = parameters.into_iter().map(source_spelling).collect();
    format!("{}.{name}({})", class.replace('/', "."), parameters.join(", "))
}
