//! Expressions.

use super::{Block, ClassBody, Ident, Type, Variable};
use crate::name::Name;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    /// A variable; or, as the target of a selection, call or method reference, also a class or package.
    Name(Name),
    /// `a.b`: a field, member class or subpackage.
    Select {
        target: Box<Expr>,
        name: Ident,
    },
    /// `this` or `Outer.this`.
    This(Option<Box<Type>>),
    /// `super` or `Outer.super`: only as the target of a selection, call or method reference.
    Super(Option<Box<Type>>),
    /// A type that cannot be read as a name (`int[]`, `List<T>`): only as the target of a method reference.
    Type(Box<Type>),
    ClassLiteral(Box<Type>),
    Parenthesized(Box<Expr>),
    Index {
        array: Box<Expr>,
        index: Box<Expr>,
    },
    Call(Box<Call>),
    New(Box<New>),
    /// `new int[a][b][]` has `ty` `int[][][]` and two lengths.
    NewArray {
        ty: Box<Type>,
        lengths: Vec<Expr>,
    },
    /// `new int[] {1, 2}`, with the whole array type; or without a type, as a variable's initialiser or an
    /// element of another array initialiser.
    ArrayInitializer {
        ty: Option<Box<Type>>,
        elements: Vec<Expr>,
    },
    Unary {
        operator: UnaryOperator,
        operand: Box<Expr>,
    },
    Binary {
        operator: BinaryOperator,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// `operator` is `None` for plain `=`. The parser admits any expression as the target.
    Assign {
        operator: Option<BinaryOperator>,
        target: Box<Expr>,
        value: Box<Expr>,
    },
    Conditional {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// More than one type for `(A & B) x`.
    Cast {
        types: Vec<Type>,
        operand: Box<Expr>,
    },
    InstanceOf {
        operand: Box<Expr>,
        ty: Box<Type>,
    },
    Lambda(Box<Lambda>),
    MethodReference(Box<MethodReference>),
}

/// A minus sign directly before a decimal integer is part of the literal.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Null,
    Boolean(bool),
    Char(u16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    /// UTF-16, which may hold unpaired surrogates.
    String(Vec<u16>),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub target: Option<Expr>,
    pub type_arguments: Vec<Type>,
    pub name: Ident,
    pub arguments: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct New {
    /// The `outer` of `outer.new Inner()`, where `ty` has one segment.
    pub outer: Option<Expr>,
    pub type_arguments: Vec<Type>,
    pub ty: Type,
    pub arguments: Vec<Expr>,
    pub body: Option<ClassBody>,
}

#[derive(Clone, Debug)]
pub struct Lambda {
    pub parameters: LambdaParameters,
    pub body: LambdaBody,
}

#[derive(Clone, Debug)]
pub enum LambdaParameters {
    /// Never empty.
    Inferred(Vec<Ident>),
    /// Also `()`.
    Declared(Vec<Variable>),
}

#[derive(Clone, Debug)]
pub enum LambdaBody {
    Expr(Expr),
    Block(Block),
}

#[derive(Clone, Debug)]
pub struct MethodReference {
    pub target: Expr,
    pub type_arguments: Vec<Type>,
    /// `None` for `::new`.
    pub name: Option<Ident>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    Plus,
    Negate,
    Complement,
    Not,
    PreIncrement,
    PreDecrement,
    PostIncrement,
    PostDecrement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOperator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    UnsignedShiftRight,
    BitAnd,
    BitOr,
    BitXor,
    And,
    Or,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}
