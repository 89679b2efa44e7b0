//! Bounds on what the checker takes on, so that no program makes it run for long or overflow its stack.

use std::cell::Cell;

use super::Checker;
use crate::diagnostics::Diagnostic;
use crate::model::Type;
use crate::source::Span;

/// Each class is compared with all above it, so the work grows with the square of this.
pub const DEEPEST_INHERITANCE: usize = 200;

/// Expressions and class headers that wait for each other, as when a constant names a later one. It exceeds
/// the tallest tree of the parser, and the two together fit into `syntax::STACK_BYTES`.
const DEEPEST_DEPENDENCY: usize = 20_000;

/// A chain of calls can double the size of a type with each call.
const LARGEST_TYPE: usize = 1_000;

/// Incorporation need not end if inheritance is expansive. Real programs take hundreds of steps.
pub const MOST_INFERENCE_STEPS: usize = 200_000;

/// Each "did you mean" compares a name with all in scope, and only so many errors are shown.
pub const MOST_SUGGESTIONS: usize = 200;

pub fn is_too_large(ty: &Type) -> bool {
    let mut parts = 0;
    ty.any(&mut |_| {
        parts += 1;
        parts > LARGEST_TYPE
    })
}

/// How many expressions and class headers are being checked, one inside the other.
#[derive(Default)]
pub struct Depth(Cell<usize>);

impl Depth {
    pub fn deeper<T>(&self, work: impl FnOnce() -> T) -> T {
        self.0.update(|depth| depth + 1);
        let result = work();
        self.0.update(|depth| depth - 1);
        result
    }
}

impl Checker<'_> {
    /// Whether the declaration at `span` may be checked ahead of its turn. If not, that has been reported.
    pub fn may_descend(&self, span: Span) -> bool {
        let has_room = self.depth.0.get() < DEEPEST_DEPENDENCY;
        if !has_room {
            let message = format!("declarations depend on later ones more than {DEEPEST_DEPENDENCY} deep");
            let error = Diagnostic::new(span, message).with_help("declare each before those that use it");
            self.lasting_errors.borrow_mut().push(error);
        }
        has_room
    }

    /// The type of the expression at `span`, unless it is too large.
    pub fn within_size(&self, ty: Type, span: Span) -> Type {
        if !is_too_large(&ty) {
            return ty;
        }
        self.error(span, format!("the type of this expression has more than {LARGEST_TYPE} parts"));
        Type::Error
    }
}
