//! What the syntax of a lambda's body says about its result (JLS 15.12.2.1, 15.27.2).
//!
//! Overloads are told apart by this before any name in the body has a meaning, so a loop counts as endless
//! only by the literal `true`. Flow analysis has the last word.

use crate::source::Span;
use crate::syntax::ast::{Block, Expr, ExprKind, LambdaBody, Literal, Stmt, StmtKind, UnaryOperator};

#[derive(Clone, Copy)]
pub struct Shape {
    pub can_be_void: bool,
    pub can_have_value: bool,
    /// The value of the first `return` that has one, or the body if it is an expression.
    pub first_value: Option<Span>,
    pub first_bare_return: Option<Span>,
}

impl Shape {
    pub fn of(body: &LambdaBody) -> Self {
        let block = match body {
            LambdaBody::Expr(expression) => {
                return Self {
                    can_be_void: is_statement(expression),
                    can_have_value: true,
                    first_value: Some(expression.span),
                    first_bare_return: None,
                };
            }
            LambdaBody::Block(block) => block,
        };
        let (mut first_value, mut first_bare_return) = (None, None);
        let mut open: Vec<&Stmt> = block.statements.iter().rev().collect();
        while let Some(statement) = open.pop() {
            match &statement.kind {
                StmtKind::Return(Some(value)) => _ = first_value.get_or_insert(value.span),
                StmtKind::Return(None) => _ = first_bare_return.get_or_insert(statement.span),
                _ => open.extend(children(statement).into_iter().rev()),
            }
        }
        let can_have_value =
            first_bare_return.is_none() && (first_value.is_some() || !block_completes(block));
        Self { can_be_void: first_value.is_none(), can_have_value, first_value, first_bare_return }
    }
}

fn is_statement(expression: &Expr) -> bool {
    use UnaryOperator::*;
    matches!(
        expression.kind,
        ExprKind::Call(_)
            | ExprKind::New(_)
            | ExprKind::Assign { .. }
            | ExprKind::Unary { operator: PreIncrement | PreDecrement | PostIncrement | PostDecrement, .. }
    )
}

fn children(statement: &Stmt) -> Vec<&Stmt> {
    match &statement.kind {
        StmtKind::Block(block) | StmtKind::Synchronized { body: block, .. } => {
            block.statements.iter().collect()
        }
        StmtKind::If { then, otherwise, .. } => {
            std::iter::once(&**then).chain(otherwise.as_deref()).collect()
        }
        StmtKind::While { body, .. }
        | StmtKind::DoWhile { body, .. }
        | StmtKind::For { body, .. }
        | StmtKind::ForEach { body, .. }
        | StmtKind::Labeled { body, .. } => vec![body],
        StmtKind::Switch { cases, .. } => cases.iter().flat_map(|case| &case.statements).collect(),
        StmtKind::Try { body, catches, finally, .. } => {
            let blocks = std::iter::once(body).chain(catches.iter().map(|catch| &catch.body)).chain(finally);
            blocks.flat_map(|block| &block.statements).collect()
        }
        _ => Vec::new(),
    }
}

fn contains(
    statement: &Stmt,
    is_match: &impl Fn(&StmtKind) -> bool,
    enters: &impl Fn(&StmtKind) -> bool,
) -> bool {
    is_match(&statement.kind)
        || (enters(&statement.kind)
            && children(statement).into_iter().any(|child| contains(child, is_match, enters)))
}

/// Whether a loop or switch has a `break` of its own.
fn is_broken(statement: &Stmt) -> bool {
    use StmtKind::*;
    let enters = |kind: &StmtKind| {
        !matches!(kind, While { .. } | DoWhile { .. } | For { .. } | ForEach { .. } | Switch { .. })
    };
    children(statement).into_iter().any(|child| contains(child, &|kind| matches!(kind, Break(None)), &enters))
}

fn is_true(condition: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Parenthesized(inner) => is_true(inner),
        kind => matches!(kind, ExprKind::Literal(Literal::Boolean(true))),
    }
}

fn block_completes(block: &Block) -> bool {
    block.statements.last().is_none_or(completes)
}

fn completes(statement: &Stmt) -> bool {
    match &statement.kind {
        StmtKind::Return(_) | StmtKind::Throw(_) | StmtKind::Break(_) | StmtKind::Continue(_) => false,
        StmtKind::Block(block) | StmtKind::Synchronized { body: block, .. } => block_completes(block),
        StmtKind::If { then, otherwise: Some(otherwise), .. } => completes(then) || completes(otherwise),
        StmtKind::While { condition, .. } | StmtKind::DoWhile { condition, .. } => {
            !is_true(condition) || is_broken(statement)
        }
        StmtKind::For { condition, .. } => !condition.as_ref().is_none_or(is_true) || is_broken(statement),
        StmtKind::Labeled { label, body } => {
            let leaves =
                |kind: &StmtKind| matches!(kind, StmtKind::Break(Some(target)) if target.name == label.name);
            completes(body) || contains(body, &leaves, &|_| true)
        }
        StmtKind::Switch { cases, .. } => {
            cases.iter().all(|case| case.label.is_some())
                || cases.last().is_none_or(|case| case.statements.last().is_none_or(completes))
                || is_broken(statement)
        }
        StmtKind::Try { body, catches, finally, .. } => {
            (block_completes(body) || catches.iter().any(|catch| block_completes(&catch.body)))
                && finally.as_ref().is_none_or(block_completes)
        }
        _ => true,
    }
}
