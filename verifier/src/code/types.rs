//! The types that a local variable or an operand can have.

use std::fmt;
use std::rc::Rc;

use ristretto_classfile::Constant;

use crate::error::{Result, refuse};
use crate::pool::Pool;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    /// Nothing usable. It also fills the second slot of a long or a double.
    Top,
    Int,
    Float,
    Long,
    Double,
    Null,
    /// `this` in a constructor that has not yet called another.
    UninitialisedThis,
    /// The result of the `new` at this index, before its constructor is called.
    Uninitialised(u16),
    /// A class or an array, spelt as in a class constant: `java/lang/String`, `[I`.
    Reference(Rc<str>),
}

impl Type {
    pub fn reference(name: &str) -> Type {
        Type::Reference(name.into())
    }

    /// The type of a value that a well-formed field descriptor describes.
    pub fn of_descriptor(descriptor: &str) -> Type {
        match descriptor {
            "F" => Type::Float,
            "J" => Type::Long,
            "D" => Type::Double,
            _ => referent(descriptor).map_or(Type::Int, Type::reference),
        }
    }

    pub fn slots(&self) -> usize {
        if matches!(self, Type::Long | Type::Double) { 2 } else { 1 }
    }

    /// Whether `aload` may move it, which it may before construction too.
    pub fn is_pointer(&self) -> bool {
        matches!(self, Type::Null | Type::UninitialisedThis | Type::Uninitialised(_) | Type::Reference(_))
    }
}

/// The class or array that a field descriptor names, if it names one.
pub fn referent(descriptor: &str) -> Option<&str> {
    if descriptor.starts_with('[') {
        Some(descriptor)
    } else {
        descriptor.strip_prefix('L')?.strip_suffix(';')
    }
}

pub fn array_of(class_or_array: &str) -> String {
    if class_or_array.starts_with('[') {
        format!("[{class_or_array}")
    } else {
        format!("[L{class_or_array};")
    }
}

/// The type of what `ldc` or `ldc2_w` loads from a constant.
pub fn constant_type(pool: Pool, index: u16) -> Result<Type> {
    Ok(match pool.constant(index)? {
        Constant::Integer(_) => Type::Int,
        Constant::Float(_) => Type::Float,
        Constant::Long(_) => Type::Long,
        Constant::Double(_) => Type::Double,
        Constant::String(_) => Type::reference("java/lang/String"),
        Constant::Class(_) => Type::reference("java/lang/Class"),
        Constant::MethodType(_) => Type::reference("java/lang/invoke/MethodType"),
        Constant::MethodHandle { .. } => Type::reference("java/lang/invoke/MethodHandle"),
        Constant::Dynamic { name_and_type_index, .. } => {
            Type::of_descriptor(&pool.name_and_type(*name_and_type_index)?.1)
        }
        _ => refuse!("constant #{index} is of the wrong kind: it has no value"),
    })
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Type::Top => "nothing usable",
            Type::Int => "int",
            Type::Float => "float",
            Type::Long => "long",
            Type::Double => "double",
            Type::Null => "null",
            Type::UninitialisedThis => "uninitialised `this`",
            Type::Uninitialised(_) => "an uninitialised object",
            Type::Reference(name) => name,
        })
    }
}
