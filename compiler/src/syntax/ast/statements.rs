//! Statements.

use super::{ClassDecl, Expr, Ident, Modifiers, Type, Variable};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Block {
    pub statements: Vec<Stmt>,
    /// The opening brace.
    pub span: Span,
    /// The closing brace.
    pub end: Span,
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Empty,
    Block(Block),
    Variables(Vec<Variable>),
    Class(Box<ClassDecl>),
    /// The parser checks that the expression may stand as a statement.
    Expr(Expr),
    /// The parser admits this anywhere; it is legal only as the first statement of a constructor.
    ConstructorCall(Box<ConstructorCall>),
    If {
        condition: Expr,
        then: Box<Stmt>,
        otherwise: Option<Box<Stmt>>,
    },
    While {
        condition: Expr,
        body: Box<Stmt>,
    },
    DoWhile {
        body: Box<Stmt>,
        condition: Expr,
    },
    /// `init` is one `Variables` or any number of `Expr` statements; `update` holds only the latter.
    For {
        init: Vec<Stmt>,
        condition: Option<Expr>,
        update: Vec<Stmt>,
        body: Box<Stmt>,
    },
    ForEach {
        variable: Box<Variable>,
        iterable: Expr,
        body: Box<Stmt>,
    },
    Labeled {
        label: Ident,
        body: Box<Stmt>,
    },
    Switch {
        selector: Expr,
        cases: Vec<SwitchCase>,
    },
    Break(Option<Ident>),
    Continue(Option<Ident>),
    Return(Option<Expr>),
    Throw(Expr),
    Synchronized {
        lock: Expr,
        body: Block,
    },
    /// The parser checks that there is a resource, a catch or a finally.
    Try {
        resources: Vec<Variable>,
        body: Block,
        catches: Vec<Catch>,
        finally: Option<Block>,
    },
    Assert {
        condition: Expr,
        detail: Option<Box<Expr>>,
    },
}

/// `this(...)`, `super(...)` or `outer.super(...)`.
#[derive(Clone, Debug)]
pub struct ConstructorCall {
    pub is_super: bool,
    pub outer: Option<Expr>,
    pub type_arguments: Vec<Type>,
    pub arguments: Vec<Expr>,
}

/// One label and the statements up to the next label.
#[derive(Clone, Debug)]
pub struct SwitchCase {
    /// `None` for `default`.
    pub label: Option<Expr>,
    pub statements: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Catch {
    pub modifiers: Modifiers,
    pub types: Vec<Type>,
    pub name: Ident,
    pub body: Block,
    /// The keyword `catch`.
    pub span: Span,
}
