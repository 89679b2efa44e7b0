//! Bytecode reduced to what bears on sizes: references, `int`s that may count loops, and control flow.

use ristretto_classfile::{BaseType, FieldType};

use super::classes::{ClassId, FieldId, MethodId};
use super::layout::Shape;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Int,
    Reference,
    Float,
    /// A `long` or a `double`.
    Wide,
}

impl Kind {
    pub fn of(field_type: &FieldType) -> Self {
        match field_type {
            FieldType::Base(BaseType::Long | BaseType::Double) => Self::Wide,
            FieldType::Base(BaseType::Float) => Self::Float,
            FieldType::Base(_) => Self::Int,
            FieldType::Object(_) | FieldType::Array(_) => Self::Reference,
        }
    }

    pub fn slots(self) -> usize {
        if self == Self::Wide { 2 } else { 1 }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub fn negated(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Test {
    Ints(Comparison),
    IntWithZero(Comparison),
    IsNull(bool),
    /// It says nothing about sizes.
    Opaque {
        pops: usize,
    },
}

#[derive(Debug, Clone, Copy)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
}

#[derive(Debug, Clone)]
pub enum Operation {
    Constant(i32),
    /// Null, or a constant that lives outside the heap.
    EmptyReference,
    /// Any work on primitives whose result is not followed.
    Compute {
        pops: usize,
        result: Option<Kind>,
    },
    Arithmetic(Arithmetic),
    Load {
        slot: usize,
        slots: usize,
    },
    Store {
        slot: usize,
        slots: usize,
    },
    Increment {
        slot: usize,
        by: i16,
    },
    /// Pushes the popped slots again in this order; 0 is the deepest.
    Shuffle {
        pops: usize,
        pushes: &'static [usize],
    },
    /// Goes to `target` if the test holds.
    Branch {
        test: Test,
        target: usize,
    },
    /// Goes to any of `targets`: a `goto` or a `switch`.
    Jump {
        pops: usize,
        targets: Vec<usize>,
    },
    Return,
    Throw,
    // Fields of reference type only.
    GetStatic(FieldId),
    PutStatic(FieldId),
    GetField(FieldId),
    PutField(FieldId),
    /// Without a class it makes a plain `Object`.
    New(Option<ClassId>, Shape),
    NewArray {
        element_bytes: i64,
    },
    Box {
        pops: usize,
        shape: Shape,
    },
    ObjectConstructor,
    /// Runs one of these methods, which have the same signature. There is at least one.
    Call(Vec<MethodId>),
    /// `cause` continues a sentence whose subject is the method. A call into the class library may still
    /// reach the program's `overrides`.
    Unsupported {
        cause: String,
        overrides: Vec<MethodId>,
    },
}

impl Operation {
    pub fn unsupported(cause: impl Into<String>) -> Self {
        Self::Unsupported { cause: cause.into(), overrides: Vec::new() }
    }

    pub fn successors(&self, index: usize) -> Vec<usize> {
        match self {
            Self::Branch { target, .. } => vec![index + 1, *target],
            Self::Jump { targets, .. } => targets.clone(),
            Self::Return | Self::Throw => Vec::new(),
            _ => vec![index + 1],
        }
    }

    pub fn callees(&self) -> &[MethodId] {
        match self {
            Self::Call(targets) | Self::Unsupported { overrides: targets, .. } => targets,
            _ => &[],
        }
    }
}

#[derive(Default)]
pub struct Code {
    pub operations: Vec<Operation>,
    pub locals: usize,
    /// Where exception handlers start, apart from those that only unlock a monitor and throw again.
    pub handlers: Vec<usize>,
    /// The first instruction of each source line, and the line.
    pub lines: Vec<(usize, usize)>,
}

impl Code {
    pub fn line_of(&self, index: usize) -> Option<usize> {
        self.lines.iter().filter(|entry| entry.0 <= index).max().map(|entry| entry.1)
    }
}
