//! Classes, methods, fields, type variables and locals.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Erased, Primitive, Type};
use crate::name::Name;
use crate::source::Span;

/// The name of every constructor.
pub const CONSTRUCTOR: &str = "<init>";

macro_rules! identifiers {
    ($($name:ident),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub(super) u32);
    )*};
}
identifiers!(ClassId, MethodId, FieldId, VariableId, LocalId);

macro_rules! well_known_classes {
    ($($constant:ident = $name:literal,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum WellKnown { $($constant),* }

        impl ClassId {
            $(pub const $constant: Self = Self(WellKnown::$constant as u32);)*
        }

        pub(super) const WELL_KNOWN_CLASSES: &[&str] = &[$($name),*];
    };
}
well_known_classes! {
    OBJECT = "java/lang/Object",
    STRING = "java/lang/String",
    CLASS = "java/lang/Class",
    ENUM = "java/lang/Enum",
    CLONEABLE = "java/lang/Cloneable",
    SERIALIZABLE = "java/io/Serializable",
    ITERABLE = "java/lang/Iterable",
    AUTO_CLOSEABLE = "java/lang/AutoCloseable",
    ANNOTATION = "java/lang/annotation/Annotation",
    THROWABLE = "java/lang/Throwable",
    EXCEPTION = "java/lang/Exception",
    RUNTIME_EXCEPTION = "java/lang/RuntimeException",
    ERROR = "java/lang/Error",
    VOID = "java/lang/Void",
    BOOLEAN = "java/lang/Boolean",
    BYTE = "java/lang/Byte",
    SHORT = "java/lang/Short",
    CHARACTER = "java/lang/Character",
    INTEGER = "java/lang/Integer",
    LONG = "java/lang/Long",
    FLOAT = "java/lang/Float",
    DOUBLE = "java/lang/Double",
}

bitflags::bitflags! {
    /// Modifiers, the implicit ones included, with the bits that they have in a class file. A default
    /// method is an interface's method that is neither abstract nor static. A class has the flags of its
    /// `InnerClasses` entry, and may have `STRICT`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u16 {
        const PUBLIC = 0x1;
        const PRIVATE = 0x2;
        const PROTECTED = 0x4;
        const STATIC = 0x8;
        const FINAL = 0x10;
        const SYNCHRONIZED = 0x20;
        const VOLATILE = 0x40;
        const BRIDGE = 0x40;
        const TRANSIENT = 0x80;
        const VARARGS = 0x80;
        const NATIVE = 0x100;
        const INTERFACE = 0x200;
        const ABSTRACT = 0x400;
        const STRICT = 0x800;
        const SYNTHETIC = 0x1000;
        const ANNOTATION = 0x2000;
        const ENUM = 0x4000;
    }
}

impl Flags {
    pub fn is_static(self) -> bool {
        self.contains(Self::STATIC)
    }

    pub fn is_final(self) -> bool {
        self.contains(Self::FINAL)
    }

    pub fn is_abstract(self) -> bool {
        self.contains(Self::ABSTRACT)
    }

    pub fn is_private(self) -> bool {
        self.contains(Self::PRIVATE)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nesting {
    TopLevel,
    Member,
    Local,
    Anonymous,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClassOrigin {
    Source,
    ClassFile,
    /// Another class names it, but it is not on the class path.
    Missing,
    /// Java has it and the library does not, so only its name is known.
    LeftOut,
    /// Its class file cannot be read, for this reason.
    Damaged(String),
}

#[derive(Debug)]
pub struct Class {
    /// The internal name, such as `java/util/Map$Entry`.
    pub name: Name,
    /// Empty for an anonymous class.
    pub simple_name: Name,
    /// With slashes; empty for the unnamed package.
    pub package: Name,
    pub flags: Flags,
    pub origin: ClassOrigin,
    pub nesting: Nesting,
    /// The class in whose body this one is declared.
    pub enclosing: Option<ClassId>,
    /// The method or constructor around a local or anonymous class.
    pub enclosing_method: Option<MethodId>,
    /// The class of the hidden first constructor parameter. That is `enclosing`, or nothing in a static
    /// context. In the arguments of `this(..)` or `super(..)` it is the `outer_instance` of `enclosing`.
    pub outer_instance: Option<ClassId>,
    /// Those of the enclosing instances, and then its own.
    pub type_parameters: Vec<VariableId>,
    /// How many of `type_parameters` belong to enclosing instances.
    pub outer_parameter_count: usize,
}

impl Class {
    pub fn is_interface(&self) -> bool {
        self.flags.contains(Flags::INTERFACE)
    }

    /// Also true of the body of an enum constant.
    pub fn is_enum(&self) -> bool {
        self.flags.contains(Flags::ENUM)
    }

    pub fn own_type_parameters(&self) -> &[VariableId] {
        &self.type_parameters[self.outer_parameter_count..]
    }
}

#[derive(Debug, Default)]
pub struct Supertypes {
    /// `Object` for an interface, and `None` only for `Object`.
    pub superclass: Option<Type>,
    pub interfaces: Vec<Type>,
}

impl Supertypes {
    pub fn iter(&self) -> impl Iterator<Item = &Type> {
        self.superclass.iter().chain(&self.interfaces)
    }
}

/// The fields and methods that a class declares, in order.
#[derive(Debug, Default)]
pub struct Members {
    pub fields: Vec<FieldId>,
    pub methods: Vec<MethodId>,
    pub(super) fields_by_name: FxHashMap<Name, FieldId>,
    pub(super) methods_by_name: FxHashMap<Name, Vec<MethodId>>,
}

impl Members {
    pub fn field(&self, name: Name) -> Option<FieldId> {
        self.fields_by_name.get(&name).copied()
    }

    pub fn methods_named(&self, name: Name) -> &[MethodId] {
        self.methods_by_name.get(&name).map_or(&[], Vec::as_slice)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MethodOrigin {
    Declared,
    /// A default or anonymous constructor. The checker writes its body.
    ImplicitConstructor,
    /// An enum's `values()`. The back end writes its body.
    EnumValues,
    /// An enum's `valueOf(String)`. The back end writes its body.
    EnumValueOf,
}

/// The types in a method's header.
#[derive(Clone, Debug)]
pub struct Signature {
    pub type_parameters: Vec<VariableId>,
    /// Without a constructor's hidden parameters.
    pub parameters: Vec<Type>,
    /// Void for a constructor.
    pub result: Type,
    pub thrown: Vec<Type>,
}

#[derive(Debug)]
pub struct Method {
    pub owner: ClassId,
    pub name: Name,
    pub flags: Flags,
    pub origin: MethodOrigin,
    pub signature: Signature,
}

impl Method {
    pub fn is_constructor(&self) -> bool {
        self.name == CONSTRUCTOR
    }

    pub fn is_varargs(&self) -> bool {
        self.flags.contains(Flags::VARARGS)
    }
}

#[derive(Debug)]
pub struct Field {
    pub owner: ClassId,
    pub name: Name,
    pub flags: Flags,
    pub ty: Type,
    /// Unset until the checker has looked at the initialiser.
    pub value: OnceCell<Option<Constant>>,
}

impl Field {
    /// The value of a constant variable (JLS 4.12.4).
    pub fn constant(&self) -> Option<&Constant> {
        self.value.get()?.as_ref()
    }
}

#[derive(Debug)]
pub struct TypeVariable {
    pub name: Name,
    /// A class, a variable or an intersection. Set later, as it may mention the variable.
    pub upper_bound: OnceCell<Type>,
    pub lower_bound: Option<Type>,
    /// The wildcard that this variable captures.
    pub captured: Option<Type>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocalKind {
    Variable,
    /// Of a method, constructor or lambda.
    Parameter,
    CatchParameter,
    MultiCatchParameter,
    Resource,
}

#[derive(Debug)]
pub struct Local {
    pub name: Name,
    pub ty: Erased,
    pub kind: LocalKind,
    /// Declared `final`, or implicitly so.
    pub is_final: bool,
    /// Its name in the declaration.
    pub span: Span,
}

/// The value of a constant expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Boolean(bool),
    /// Also a `byte`, `short` or `char`.
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    /// UTF-16 code units, which may hold lone surrogates.
    String(Rc<[u16]>),
}

impl Constant {
    /// The constant that a class file stores as this one, for a field of the given type.
    pub(super) fn for_field_of(self, ty: &Type) -> Option<Self> {
        match (ty.primitive(), &self) {
            (Some(Primitive::Boolean), Self::Int(value)) => Some(Self::Boolean(*value != 0)),
            (Some(Primitive::Byte | Primitive::Short | Primitive::Char | Primitive::Int), Self::Int(_))
            | (Some(Primitive::Long), Self::Long(_))
            | (Some(Primitive::Float), Self::Float(_))
            | (Some(Primitive::Double), Self::Double(_)) => Some(self),
            (None, Self::String(_)) if *ty == Type::STRING => Some(self),
            _ => None,
        }
    }
}
