//! Typed expressions.

use super::{Block, ClassBody};
use crate::model::{ClassId, Constant, Erased, FieldId, LocalId, MethodId, Primitive, Type};
use crate::source::Span;

#[derive(Debug)]
pub struct Expression {
    pub kind: ExpressionKind,
    /// The type of the value that the code leaves. For a call or field it is the erased declared type; a
    /// cast to the instantiated type is a `Convert` around it. Widening of references is implicit.
    pub ty: Erased,
    /// That of the syntax tree's node.
    pub span: Span,
}

#[derive(Debug)]
pub enum ExpressionKind {
    /// Exactly the constant expressions of JLS 15.28.
    Constant(Constant),
    Null,
    /// `X.class`, also for primitives and void.
    ClassLiteral(Erased),
    /// It may belong to an enclosing method or lambda; finding captures is the back end's job.
    Local(LocalId),
    /// The instance of the innermost class, also inside its lambdas.
    This,
    /// The enclosing instance of exactly this class, reached along `Class::outer_instance`. It occurs in
    /// the arguments of `this(..)` and `super(..)` too, where the first step is the hidden parameter.
    Outer(ClassId),
    /// `qualifier` is the class to name in the constant pool (JLS 13.1). No receiver means static.
    Field {
        receiver: Option<Box<Expression>>,
        qualifier: ClassId,
        field: FieldId,
        /// Written as `name` or `this.name`, the forms that definite assignment follows.
        is_unqualified: bool,
    },
    ArrayElement {
        array: Box<Expression>,
        index: Box<Expression>,
    },
    ArrayLength(Box<Expression>),
    /// `array.clone()`, with the cast back to the array's type.
    ArrayClone(Box<Expression>),
    Call(Box<Call>),
    /// An instance of `ty`. With a `body`, that is the anonymous class and the constructor is its own.
    New {
        construction: Box<Construction>,
        body: Option<Box<ClassBody>>,
    },
    /// An array of type `ty`, with lengths for its first dimensions.
    NewArray {
        lengths: Vec<Expression>,
    },
    /// An array of type `ty`, from an initialiser or from variable arguments.
    ArrayLiteral(Vec<Expression>),
    Unary(UnaryOperator, Box<Expression>),
    /// Both operands have the same promoted type, or both are references, or both booleans. The right
    /// operand of a shift is an `int`.
    Binary(BinaryOperator, Box<Expression>, Box<Expression>),
    And(Box<Expression>, Box<Expression>),
    Or(Box<Expression>, Box<Expression>),
    /// String concatenation of two or more parts of any type.
    Concatenate(Vec<Expression>),
    Conditional {
        condition: Box<Expression>,
        then: Box<Expression>,
        otherwise: Box<Expression>,
    },
    InstanceOf(Box<Expression>, Erased),
    Convert(Conversion, Box<Expression>),
    /// The target is a `Local`, `Field` or `ArrayElement`. The checker rejects what is wrong wherever it
    /// stands: an assignment to a final field outside its class's constructors and initialisers, or through
    /// a receiver but `this`, or to a final field or local that has an initialiser. The rest is for flow
    /// analysis.
    Assign {
        target: Box<Expression>,
        value: Box<Expression>,
    },
    Update(Box<Update>),
    /// Evaluates and drops `effect` first, as `expression.staticMember` needs.
    Sequence {
        effect: Box<Expression>,
        value: Box<Expression>,
    },
    /// Also a method reference, written out as a lambda.
    Lambda(Box<Lambda>),
    /// Stands for an expression with an error, so it never reaches the back end.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    /// Widening or narrowing; the two types differ.
    Primitive { from: Primitive, to: Primitive },
    /// `valueOf` of the box class.
    Box(Primitive),
    /// `intValue()` and the like, on a value that has exactly this primitive's box class.
    Unbox(Primitive),
    /// `checkcast`.
    Cast(Erased),
    /// Throws `NullPointerException` for null and leaves the value.
    NullCheck,
    /// No code: a cast that cannot fail. It keeps `(Object) "a"` from being a constant.
    Identity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    Negate,
    Complement,
    Not,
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
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A compound assignment, `++` or `--`: `target = store(load(target) operator operand)`, with the parts of
/// the target evaluated once. The expression has the target's type.
#[derive(Debug)]
pub struct Update {
    /// As in `Assign`.
    pub target: Expression,
    pub load: Vec<Conversion>,
    pub operator: UpdateOperator,
    pub operand: Expression,
    pub store: Vec<Conversion>,
    /// Postfix: the value is the target's before `load`.
    pub yields_old_value: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateOperator {
    /// With the promoted type of the left operand and the result.
    Arithmetic(BinaryOperator, Primitive),
    Concatenate,
}

#[derive(Debug)]
pub struct Call {
    pub method: MethodId,
    /// The class or interface to name in the constant pool (JLS 13.1).
    pub qualifier: ClassId,
    /// `None` for a static method.
    pub receiver: Option<Expression>,
    /// `super.m()`, `Interface.super.m()` (the receiver is `This`) or `Enclosing.super.m()` (`Outer`).
    pub is_super: bool,
    /// One for each parameter.
    pub arguments: Vec<Expression>,
    pub thrown: Vec<Type>,
}

#[derive(Debug)]
pub struct Construction {
    pub constructor: MethodId,
    /// Present exactly if the constructor's class has a `Class::outer_instance`. Already null-checked.
    pub outer_instance: Option<Expression>,
    /// One for each declared parameter.
    pub arguments: Vec<Expression>,
    pub thrown: Vec<Type>,
}

#[derive(Debug)]
pub struct Lambda {
    pub interface: ClassId,
    /// Further interfaces, from a cast to an intersection.
    pub markers: Vec<ClassId>,
    /// The abstract method that it implements.
    pub method: MethodId,
    /// Abstract methods that it implements too and whose descriptors differ from that of `method`.
    pub bridges: Vec<MethodId>,
    /// The receiver of `expression::method`, already null-checked. It is evaluated where the lambda is
    /// made, and the body captures the local.
    pub bound_receiver: Option<(LocalId, Expression)>,
    /// Their types, with `result`, make the instantiated method type.
    pub parameters: Vec<LocalId>,
    pub result: Erased,
    /// An expression body is a block with one `Return` or `Expression` statement.
    pub body: Block,
    /// What the body may throw.
    pub thrown: Vec<Type>,
}
