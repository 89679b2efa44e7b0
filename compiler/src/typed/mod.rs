//! The typed tree: what the checker hands to flow analysis and code generation.
//!
//! Every name is resolved, every conversion is explicit and every constant expression is folded. Types
//! are erased, except those of thrown exceptions, which may be type variables. A tree reaches the back end
//! only if the checker found no error in its top-level class.
//!
//! Left to the back end: hidden constructor parameters (outer instance, captured locals, an enum's name
//! and ordinal), accessors, bridges, `values` and `valueOf`, and all that flow analysis checks.

mod expression;
mod statement;

pub use expression::*;
pub use statement::*;

use crate::model::{ClassId, FieldId, LocalId, MethodId};
use crate::source::Span;

/// The code of one class.
#[derive(Debug)]
pub struct ClassBody {
    pub class: ClassId,
    /// The keyword `class`, or the opening brace of an anonymous class.
    pub span: Span,
    /// In source order. Default and anonymous constructors are included.
    pub members: Vec<Member>,
}

#[derive(Debug)]
pub enum Member {
    /// Also an enum constant, whose initialiser is a `New` without name and ordinal. A constant variable
    /// keeps its initialiser here, and has `Field::constant` too.
    Field {
        field: FieldId,
        initializer: Option<Expression>,
        span: Span,
    },
    Initializer {
        is_static: bool,
        body: Block,
    },
    Method(MethodBody),
    Class(ClassBody),
}

#[derive(Debug)]
pub struct MethodBody {
    pub method: MethodId,
    /// The method's name.
    pub span: Span,
    pub parameters: Vec<LocalId>,
    /// `None` if abstract or native. Every constructor but `Object`'s opens with a `ConstructorCall`, unless
    /// it only throws.
    pub body: Option<Block>,
}
