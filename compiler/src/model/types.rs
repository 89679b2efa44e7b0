//! Java types, with generics (`Type`) and after erasure (`Erased`).

use std::ops::Deref;
use std::rc::Rc;

use super::{ClassId, VariableId};

/// Ordered so that binary numeric promotion is the maximum with `Int`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Primitive {
    Boolean,
    Byte,
    Short,
    Char,
    Int,
    Long,
    Float,
    Double,
}

impl Primitive {
    pub const ALL: [Self; 8] = [
        Self::Boolean,
        Self::Byte,
        Self::Short,
        Self::Char,
        Self::Int,
        Self::Long,
        Self::Float,
        Self::Double,
    ];

    pub fn keyword(self) -> &'static str {
        ["boolean", "byte", "short", "char", "int", "long", "float", "double"][self as usize]
    }

    pub fn descriptor(self) -> char {
        ['Z', 'B', 'S', 'C', 'I', 'J', 'F', 'D'][self as usize]
    }

    pub fn box_class(self) -> ClassId {
        use ClassId as C;
        [C::BOOLEAN, C::BYTE, C::SHORT, C::CHARACTER, C::INTEGER, C::LONG, C::FLOAT, C::DOUBLE][self as usize]
    }

    pub fn boxed_by(class: ClassId) -> Option<Self> {
        Self::ALL.into_iter().find(|primitive| primitive.box_class() == class)
    }

    pub fn is_numeric(self) -> bool {
        self != Self::Boolean
    }

    pub fn is_integral(self) -> bool {
        self.is_numeric() && self <= Self::Long
    }

    /// Identity or widening (JLS 5.1.2).
    pub fn widens_to(self, other: Self) -> bool {
        self == other || (self.is_numeric() && other != Self::Char && self < other)
    }
}

/// A list of types that is cheap to clone, and free when empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct TypeList(Option<Rc<[Type]>>);

impl Deref for TypeList {
    type Target = [Type];

    fn deref(&self) -> &[Type] {
        self.0.as_deref().unwrap_or(&[])
    }
}

impl FromIterator<Type> for TypeList {
    fn from_iter<I: IntoIterator<Item = Type>>(types: I) -> Self {
        let mut types = types.into_iter().peekable();
        Self(types.peek().is_some().then(|| types.collect()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Null,
    Primitive(Primitive),
    /// The arguments match `Class::type_parameters`, so those of enclosing instances come first. A raw
    /// type has none.
    Class(ClassId, TypeList),
    Array(Rc<Type>),
    /// A declared type variable or a captured wildcard.
    Variable(VariableId),
    /// `?`. Wildcards occur only as type arguments.
    Wildcard,
    Extends(Rc<Type>),
    Super(Rc<Type>),
    Intersection(TypeList),
    /// An inference variable, which stands for the fresh type variable with this number.
    Inference(VariableId),
    /// The type of something whose error was reported. It is compatible with everything.
    Error,
}

impl Type {
    pub const BOOLEAN: Self = Self::Primitive(Primitive::Boolean);
    pub const INT: Self = Self::Primitive(Primitive::Int);
    pub const OBJECT: Self = Self::plain(ClassId::OBJECT);
    pub const STRING: Self = Self::plain(ClassId::STRING);

    /// The type of a class that is not generic, or the raw type of one that is.
    pub const fn plain(class: ClassId) -> Self {
        Self::Class(class, TypeList(None))
    }

    pub fn generic(class: ClassId, arguments: impl IntoIterator<Item = Type>) -> Self {
        Self::Class(class, arguments.into_iter().collect())
    }

    pub fn array(self) -> Self {
        if self.is_error() { self } else { Self::Array(Rc::new(self)) }
    }

    pub fn class(&self) -> Option<ClassId> {
        if let Self::Class(class, _) = self { Some(*class) } else { None }
    }

    pub fn arguments(&self) -> &[Type] {
        if let Self::Class(_, arguments) = self { arguments } else { &[] }
    }

    pub fn primitive(&self) -> Option<Primitive> {
        if let Self::Primitive(primitive) = self { Some(*primitive) } else { None }
    }

    pub fn element(&self) -> Option<&Type> {
        if let Self::Array(element) = self { Some(element) } else { None }
    }

    pub fn is_error(&self) -> bool {
        matches!(self, Self::Error)
    }

    pub fn is_primitive(&self) -> bool {
        matches!(self, Self::Primitive(_))
    }

    pub fn is_reference(&self) -> bool {
        !matches!(self, Self::Primitive(_) | Self::Void)
    }

    pub fn is_wildcard(&self) -> bool {
        matches!(self, Self::Wildcard | Self::Extends(_) | Self::Super(_))
    }

    pub fn has_wildcard_arguments(&self) -> bool {
        self.arguments().iter().any(Self::is_wildcard)
    }

    /// The box of a primitive; any other type as it is.
    pub fn boxed(&self) -> Self {
        self.primitive().map_or_else(|| self.clone(), |primitive| Self::plain(primitive.box_class()))
    }

    /// Whether `test` holds for this type or any part of it. Bounds of variables are not parts.
    pub fn any(&self, test: &mut impl FnMut(&Type) -> bool) -> bool {
        test(self)
            || match self {
                Self::Class(_, parts) | Self::Intersection(parts) => parts.iter().any(|part| part.any(test)),
                Self::Array(part) | Self::Extends(part) | Self::Super(part) => part.any(test),
                _ => false,
            }
    }

    /// Replaces each part for which `replacement` has an answer.
    pub fn replace(&self, replacement: &impl Fn(&Type) -> Option<Type>) -> Type {
        if let Some(replaced) = replacement(self) {
            return replaced;
        }
        let each = |parts: &TypeList| parts.iter().map(|part| part.replace(replacement)).collect();
        match self {
            Self::Class(class, arguments) => Self::Class(*class, each(arguments)),
            Self::Intersection(parts) => Self::Intersection(each(parts)),
            Self::Array(element) => match element.replace(replacement) {
                Self::Extends(bound) => Self::Extends(Rc::new(Self::Array(bound))),
                Self::Wildcard | Self::Super(_) => Self::Extends(Rc::new(Self::OBJECT.array())),
                element => element.array(),
            },
            Self::Extends(bound) => match bound.replace(replacement) {
                bound @ Self::Extends(_) => bound,
                Self::Wildcard | Self::Super(_) => Self::Wildcard,
                bound => Self::extends(bound),
            },
            Self::Super(bound) => match bound.replace(replacement) {
                bound @ Self::Super(_) => bound,
                Self::Wildcard | Self::Extends(_) => Self::Wildcard,
                bound => Self::super_of(bound),
            },
            _ => self.clone(),
        }
    }

    /// `? extends bound`, in the one form that `? extends Object` and `?` share.
    pub fn extends(bound: Type) -> Type {
        if bound == Self::OBJECT { Self::Wildcard } else { Self::Extends(Rc::new(bound)) }
    }

    /// `? super bound`. Only `Object` itself lies above `Object`.
    pub fn super_of(bound: Type) -> Type {
        if bound == Self::OBJECT { bound } else { Self::Super(Rc::new(bound)) }
    }

    pub fn substitute(&self, variables: &[VariableId], arguments: &[Type]) -> Type {
        if variables.is_empty() {
            return self.clone();
        }
        self.replace(&|part| match part {
            Self::Variable(variable) => arguments.get(variables.iter().position(|v| v == variable)?).cloned(),
            _ => None,
        })
    }
}

/// A type as the JVM sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Erased {
    Void,
    Null,
    Primitive(Primitive),
    Class(ClassId),
    /// The innermost element and the number of dimensions, at least one.
    Array(ArrayBase, u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArrayBase {
    Primitive(Primitive),
    Class(ClassId),
}

impl Erased {
    pub const BOOLEAN: Self = Self::Primitive(Primitive::Boolean);
    pub const INT: Self = Self::Primitive(Primitive::Int);
    pub const OBJECT: Self = Self::Class(ClassId::OBJECT);
    pub const STRING: Self = Self::Class(ClassId::STRING);

    pub fn array(self) -> Self {
        match self {
            Self::Primitive(primitive) => Self::Array(ArrayBase::Primitive(primitive), 1),
            Self::Class(class) => Self::Array(ArrayBase::Class(class), 1),
            Self::Array(base, dimensions) => Self::Array(base, dimensions.saturating_add(1)),
            Self::Void | Self::Null => Self::OBJECT.array(),
        }
    }

    pub fn element(self) -> Option<Self> {
        match self {
            Self::Array(ArrayBase::Primitive(primitive), 1) => Some(Self::Primitive(primitive)),
            Self::Array(ArrayBase::Class(class), 1) => Some(Self::Class(class)),
            Self::Array(base, dimensions) => Some(Self::Array(base, dimensions - 1)),
            _ => None,
        }
    }

    pub fn primitive(self) -> Option<Primitive> {
        if let Self::Primitive(primitive) = self { Some(primitive) } else { None }
    }

    pub fn class(self) -> Option<ClassId> {
        if let Self::Class(class) = self { Some(class) } else { None }
    }

    pub fn is_reference(self) -> bool {
        matches!(self, Self::Null | Self::Class(_) | Self::Array(..))
    }
}

impl From<Erased> for Type {
    fn from(erased: Erased) -> Self {
        match erased {
            Erased::Void => Self::Void,
            Erased::Null => Self::Null,
            Erased::Primitive(primitive) => Self::Primitive(primitive),
            Erased::Class(class) => Self::plain(class),
            Erased::Array(..) => erased.element().map_or(Self::Error, Self::from).array(),
        }
    }
}
