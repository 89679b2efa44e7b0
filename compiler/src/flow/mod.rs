//! The checks that follow the paths through a class's code. Each reports on the line where javac does.

mod assignment;
mod exceptions;
mod reachability;

use crate::diagnostics::Diagnostic;
use crate::model::{Constant, Model};
use crate::typed::{Block, ClassBody, Expression, ExpressionKind, JumpTarget, MethodBody, StatementKind};

/// Checks a top-level class and all inside it. The errors are in source order.
pub fn check(model: &Model, class: &ClassBody) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    let abrupt_finally_blocks = reachability::check(model, class, &mut errors);
    let reassigned = assignment::check(model, class, &mut errors);
    exceptions::check(model, class, &abrupt_finally_blocks, &reassigned, &mut errors);
    errors.sort_by_key(|error| error.span);
    errors.dedup_by_key(|error| error.span);
    errors
}

/// Where a jump statement goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Jump {
    Break(JumpTarget),
    Continue(JumpTarget),
    Return,
}

/// A loop without a condition has the condition `true`.
fn constant_condition(condition: Option<&Expression>) -> Option<bool> {
    match condition.map(|condition| &condition.kind) {
        None => Some(true),
        Some(ExpressionKind::Constant(Constant::Boolean(value))) => Some(*value),
        Some(_) => None,
    }
}

/// Whether this is a constructor that runs the instance initialisers, as all do that do not call `this(..)`.
fn runs_initializers(model: &Model, method: &MethodBody) -> bool {
    let opening = method.body.as_ref().and_then(|body: &Block| body.statements.first());
    model.method(method.method).is_constructor()
        && !matches!(
            opening.map(|first| &first.kind),
            Some(StatementKind::ConstructorCall { is_super: false, .. })
        )
}
