//! Typed statements.

use super::{ClassBody, Construction, Conversion, Expression};
use crate::model::{ClassId, FieldId, LocalId, Type};
use crate::name::Name;
use crate::source::Span;

/// Names a loop, switch or labelled statement. Unique in a compilation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct JumpTarget(pub u32);

#[derive(Debug)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The opening brace.
    pub span: Span,
    /// The closing brace.
    pub end: Span,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Empty,
    Block(Block),
    /// One declarator, in scope to the end of the enclosing block, `for` or switch.
    Local {
        local: LocalId,
        initializer: Option<Expression>,
    },
    LocalClass(Box<ClassBody>),
    /// Its value, if any, is dropped.
    Expression(Expression),
    /// `this(..)` or `super(..)`. In an enum the back end passes on name and ordinal; the implicit call of
    /// `java.lang.Enum`'s constructor has no other arguments.
    ConstructorCall {
        is_super: bool,
        construction: Box<Construction>,
    },
    If {
        condition: Expression,
        then: Box<Statement>,
        otherwise: Option<Box<Statement>>,
    },
    While {
        target: JumpTarget,
        condition: Expression,
        body: Box<Statement>,
    },
    DoWhile {
        target: JumpTarget,
        body: Box<Statement>,
        condition: Expression,
    },
    For {
        target: JumpTarget,
        initializers: Vec<Statement>,
        condition: Option<Expression>,
        updates: Vec<Statement>,
        body: Box<Statement>,
    },
    /// Over an array if `source` has an array type, and otherwise over an `Iterable`. `conversions` lead
    /// from the array's element, or the `Object` from `next()`, to the variable.
    ForEach {
        target: JumpTarget,
        variable: LocalId,
        source: Expression,
        conversions: Vec<Conversion>,
        body: Box<Statement>,
    },
    /// The selector is an `int` (or narrower), a `String` or an enum.
    Switch {
        target: JumpTarget,
        selector: Expression,
        cases: Vec<SwitchCase>,
    },
    Labeled {
        target: JumpTarget,
        body: Box<Statement>,
    },
    Break(JumpTarget),
    /// Always names a loop, never its label.
    Continue(JumpTarget),
    Return(Option<Expression>),
    /// `thrown` is the static type of `exception`, before erasure.
    Throw {
        exception: Expression,
        thrown: Type,
    },
    Synchronized {
        monitor: Expression,
        body: Block,
    },
    Try {
        resources: Vec<Resource>,
        body: Block,
        catches: Vec<Catch>,
        finally: Option<Block>,
    },
    /// The message has any type but void, and is not converted.
    Assert {
        condition: Expression,
        message: Option<Expression>,
    },
}

/// One label with the statements up to the next label.
#[derive(Debug)]
pub struct SwitchCase {
    pub label: CaseLabel,
    pub statements: Vec<Statement>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CaseLabel {
    Default,
    Int(i32),
    /// UTF-16 code units.
    String(std::rc::Rc<[u16]>),
    Enum {
        constant: FieldId,
        name: Name,
    },
}

#[derive(Debug)]
pub struct Resource {
    pub local: LocalId,
    pub initializer: Expression,
    /// The call of `close()` on `local`, without the test for null.
    pub close: Expression,
}

#[derive(Debug)]
pub struct Catch {
    /// The alternatives of a multi-catch, or the one class.
    pub classes: Vec<(ClassId, Span)>,
    pub parameter: LocalId,
    pub body: Block,
    pub span: Span,
}
