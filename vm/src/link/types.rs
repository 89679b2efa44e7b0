//! The kinds of value that the JVM knows, and the descriptors that name them.

/// What a local variable or a machine register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Int,
    Long,
    Float,
    Double,
    Ref,
}

impl Type {
    /// How many local variables or stack words the type takes in bytecode.
    pub fn words(self) -> u16 {
        match self {
            Type::Void => 0,
            Type::Long | Type::Double => 2,
            _ => 1,
        }
    }
}

/// What a field, an array element or a parameter holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Long,
    Float,
    Double,
    Ref,
}

/// Each primitive kind with its descriptor, keyword and box.
pub const PRIMITIVES: [(Kind, &str, &str, &str); 9] = [
    (Kind::Void, "V", "void", "java/lang/Void"),
    (Kind::Boolean, "Z", "boolean", "java/lang/Boolean"),
    (Kind::Byte, "B", "byte", "java/lang/Byte"),
    (Kind::Char, "C", "char", "java/lang/Character"),
    (Kind::Short, "S", "short", "java/lang/Short"),
    (Kind::Int, "I", "int", "java/lang/Integer"),
    (Kind::Long, "J", "long", "java/lang/Long"),
    (Kind::Float, "F", "float", "java/lang/Float"),
    (Kind::Double, "D", "double", "java/lang/Double"),
];

impl Kind {
    pub fn of(descriptor: &str) -> Kind {
        PRIMITIVES
            .iter()
            .find(|primitive| primitive.1 == descriptor)
            .map_or(Kind::Ref, |primitive| primitive.0)
    }

    pub fn value_type(self) -> Type {
        match self {
            Kind::Void => Type::Void,
            Kind::Long => Type::Long,
            Kind::Float => Type::Float,
            Kind::Double => Type::Double,
            Kind::Ref => Type::Ref,
            _ => Type::Int,
        }
    }

    /// The base-2 logarithm of the size in memory.
    pub fn shift(self) -> u32 {
        match self {
            Kind::Void | Kind::Boolean | Kind::Byte => 0,
            Kind::Char | Kind::Short => 1,
            Kind::Int | Kind::Float | Kind::Ref => 2,
            Kind::Long | Kind::Double => 3,
        }
    }

    pub fn size(self) -> u32 {
        1 << self.shift()
    }
}

/// Splits a method descriptor into those of its parameters and its result.
pub fn split_descriptor(descriptor: &str) -> Option<(Vec<&str>, &str)> {
    let mut rest = descriptor.strip_prefix('(')?;
    let mut parameters = Vec::new();
    loop {
        if let Some(result) = rest.strip_prefix(')') {
            return Some((parameters, result));
        }
        let element = rest.trim_start_matches('[');
        let element_length = if element.starts_with('L') { element.find(';')? + 1 } else { 1 };
        let (parameter, after) = rest.split_at_checked(rest.len() - element.len() + element_length)?;
        parameters.push(parameter);
        rest = after;
    }
}

/// A type as source code spells it, from its descriptor.
pub fn source_spelling(descriptor: &str) -> String {
    if let Some(element) = descriptor.strip_prefix('[') {
        return source_spelling(element) + "[]";
    }
    match PRIMITIVES.iter().find(|primitive| primitive.1 == descriptor) {
        Some(primitive) => primitive.2.into(),
        None => descriptor.strip_prefix('L').unwrap_or(descriptor).trim_end_matches(';').replace('/', "."),
    }
}
