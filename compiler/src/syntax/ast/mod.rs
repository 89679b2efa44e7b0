//! The syntax tree of Java 8.
//!
//! The `span` of a node is not its extent but the one token that a message about it points at: the operator
//! of a binary expression, the name of a declaration, the keyword of a statement. It lies on the line where
//! javac reports the same error. Annotations on types are dropped by the parser, and C-style brackets
//! (`int a[]`, `int f()[]`) are folded into the declared type.

mod declarations;
mod expressions;
mod statements;

pub use declarations::*;
pub use expressions::*;
pub use statements::*;

use crate::name::Name;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    /// Only as a method's result and in `void.class`.
    Void,
    Primitive(Primitive),
    /// `a.b.Outer<X>.Inner<Y>`: never empty.
    Named(Vec<TypeSegment>),
    Array(Box<Type>),
    /// Only as a type argument.
    Wildcard(WildcardBound),
}

#[derive(Clone, Debug)]
pub struct TypeSegment {
    pub name: Ident,
    /// `None` without brackets. Empty for the diamond, which the parser admits only in the last segment of
    /// an [`ExprKind::New`].
    pub arguments: Option<Vec<Type>>,
}

#[derive(Clone, Debug)]
pub enum WildcardBound {
    Unbounded,
    Extends(Box<Type>),
    Super(Box<Type>),
}
