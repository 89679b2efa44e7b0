//! Expressions.
//!
//! Each is visited once. That gives an `Argument`, which is either done or awaits its target type.

mod assignment;
mod conditional;
mod conversions;
mod folding;
mod operators;

use std::rc::Rc;

pub use conditional::Conditional;
pub use conversions::Leniency;

use super::Checker;
use super::calls::Invocation;
use super::functional::Functional;
use super::inference::Solution;
use super::names::Usage;
use super::scope::Scope;
use crate::model::{ClassId, Constant, Primitive, Type};
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind, Ident, Literal};
use crate::typed::{Conversion, Expression, ExpressionKind};

/// A checked expression. The tree may still need a cast to have the erasure of `ty`.
pub struct Value {
    pub tree: Expression,
    pub ty: Type,
}

pub enum Argument<'a> {
    Value(Value),
    /// A call whose result type depends on inferred type arguments.
    Invocation(Box<Invocation<'a>>),
    /// A lambda or method reference.
    Functional(Rc<Functional<'a>>),
    Conditional(Box<Conditional<'a>>),
}

impl Value {
    pub fn error(span: Span) -> Self {
        Self { tree: Expression::error(span), ty: Type::Error }
    }
}

impl Argument<'_> {
    pub fn error(span: Span) -> Self {
        Self::Value(Value::error(span))
    }

    pub fn span(&self) -> Span {
        match self {
            Self::Value(value) => value.tree.span,
            Self::Invocation(invocation) => invocation.span,
            Self::Functional(functional) => functional.span,
            Self::Conditional(conditional) => conditional.span,
        }
    }

    pub fn is_error(&self) -> bool {
        matches!(self, Self::Value(value) if value.ty.any(&mut Type::is_error))
    }
}

impl<'a> Checker<'a> {
    pub fn typed(&self, kind: ExpressionKind, ty: Type, span: Span) -> Value {
        Value { tree: Expression { kind, ty: self.model.erase(&ty), span }, ty }
    }

    fn failed(&self, span: Span, message: impl Into<String>) -> Value {
        self.error(span, message);
        Value::error(span)
    }

    /// An expression without a target type.
    pub fn value(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> Value {
        self.complete(self.argument(scope, syntax), None, &Solution::default())
    }

    /// An expression that is assigned to a variable of type `target`.
    pub fn assigned(&self, scope: &Scope<'a>, syntax: &'a ast::Expr, target: &Type) -> Expression {
        match &syntax.kind {
            ExprKind::ArrayInitializer { ty: None, elements } => {
                self.array_literal(scope, elements, target.clone(), syntax.span).tree
            }
            _ => self.complete_as(self.argument(scope, syntax), target, &Solution::default()),
        }
    }

    pub fn condition(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> Expression {
        self.assigned(scope, syntax, &Type::BOOLEAN)
    }

    /// `solution` holds the type arguments that were inferred along with those of an enclosing call.
    pub fn complete(&self, argument: Argument<'a>, target: Option<&Type>, solution: &Solution) -> Value {
        match argument {
            Argument::Value(value) => value,
            Argument::Invocation(invocation) => self.complete_invocation(*invocation, target, solution),
            Argument::Functional(functional) => self.complete_functional(&functional, target, solution),
            Argument::Conditional(conditional) => self.complete_conditional(*conditional, target, solution),
        }
    }

    pub fn complete_as(&self, argument: Argument<'a>, target: &Type, solution: &Solution) -> Expression {
        // Checking an inferred result again would capture its wildcards a second time, and differently.
        let is_proved = matches!(&argument, Argument::Invocation(call) if target.is_reference() && call.is_solved_by(solution));
        let value = self.complete(argument, Some(target), solution);
        if is_proved { self.coerce(value, target) } else { self.assign(value, target) }
    }

    /// Reports the errors inside arguments for which no method was found.
    pub fn abandon_all(&self, arguments: Vec<Argument<'a>>) {
        for argument in arguments {
            self.complete(argument, Some(&Type::Error), &Solution::default());
        }
    }

    pub fn arguments(&self, scope: &Scope<'a>, syntax: &'a [ast::Expr]) -> Vec<Argument<'a>> {
        let check = |syntax: &'a ast::Expr| match self.argument(scope, syntax) {
            Argument::Value(value) => Argument::Value(self.non_void(value)),
            other => other,
        };
        syntax.iter().map(check).collect()
    }

    pub fn non_void(&self, value: Value) -> Value {
        if value.ty == Type::Void {
            self.failed(value.tree.span, "'void' type not allowed here")
        } else {
            value
        }
    }

    pub fn argument(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> Argument<'a> {
        self.depth.deeper(|| self.expression(scope, syntax))
    }

    fn expression(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> Argument<'a> {
        let span = syntax.span;
        Argument::Value(match &syntax.kind {
            ExprKind::Parenthesized(inner) => return self.argument(scope, inner),
            ExprKind::Call(call) => return self.call(scope, call, span),
            ExprKind::New(new) => return self.new_instance(scope, new, span),
            ExprKind::Lambda(lambda) => return self.lambda(scope, lambda, span),
            ExprKind::MethodReference(reference) => return self.method_reference(scope, reference, span),
            ExprKind::Conditional { condition, then, otherwise } => {
                return self.conditional(scope, condition, [then, otherwise], span);
            }
            ExprKind::Literal(literal) => self.literal(literal, span),
            ExprKind::Name(_) | ExprKind::Select { .. } | ExprKind::Index { .. } => {
                self.place(scope, syntax, Usage::Read)
            }
            ExprKind::This(qualifier) => self.this(scope, qualifier.as_deref(), span),
            ExprKind::Super(_) | ExprKind::Type(_) => self.failed(span, "illegal start of expression"),
            ExprKind::ClassLiteral(ty) => self.class_literal(scope, ty, span),
            ExprKind::NewArray { ty, lengths } => {
                let lengths = lengths.iter().map(|length| self.assigned(scope, length, &Type::INT)).collect();
                self.new_array(self.resolve_type(scope, ty), lengths, span)
            }
            ExprKind::ArrayInitializer { ty, elements } => {
                let ty = ty.as_ref().map_or(Type::OBJECT, |ty| self.resolve_type(scope, ty));
                self.array_literal(scope, elements, ty, span)
            }
            ExprKind::Unary { operator, operand } => self.unary(scope, *operator, operand, span),
            ExprKind::Binary { operator, left, right } => {
                self.binary(*operator, self.value(scope, left), self.value(scope, right), span)
            }
            ExprKind::Assign { operator, target, value } => {
                self.assignment(scope, *operator, target, value, span)
            }
            ExprKind::Cast { types, operand } => self.cast(scope, types, operand, span),
            ExprKind::InstanceOf { operand, ty } => self.instance_test(scope, operand, ty, span),
        })
    }

    /// A variable: a local, a field or an element of an array.
    fn place(&self, scope: &Scope<'a>, syntax: &'a ast::Expr, usage: Usage) -> Value {
        let span = syntax.span;
        match &syntax.kind {
            ExprKind::Parenthesized(inner) => self.place(scope, inner, usage),
            ExprKind::Name(name) => self.named_variable(scope, Ident { name: *name, span }, usage),
            ExprKind::Select { target, name } => {
                let (receiver, site) = self.receiver(scope, target);
                self.selected_field(scope, receiver, &site, *name, usage)
            }
            ExprKind::Index { array, index } => {
                let array = self.value(scope, array);
                let index = Box::new(self.assigned(scope, index, &Type::INT));
                match self.model.skip_variables(&array.ty) {
                    Type::Array(element) => {
                        let array = Box::new(self.cast_if_needed(array.tree, self.model.erase(&array.ty)));
                        let ty = self.model.erase(element);
                        let tree =
                            Expression { kind: ExpressionKind::ArrayElement { array, index }, ty, span };
                        self.variable_value(tree, (**element).clone(), usage)
                    }
                    Type::Error => Value::error(span),
                    other => {
                        self.failed(span, format!("array required, but {} found", self.model.show(other)))
                    }
                }
            }
            _ if self.value(scope, syntax).ty.is_error() => Value::error(span),
            _ => self.failed(span, "unexpected type: a variable is required, but a value found"),
        }
    }

    fn literal(&self, literal: &Literal, span: Span) -> Value {
        let (constant, primitive) = match *literal {
            Literal::Null => return self.typed(ExpressionKind::Null, Type::Null, span),
            Literal::String(ref text) => {
                self.note_string(text, span);
                return self.typed(
                    ExpressionKind::Constant(Constant::String(text[..].into())),
                    Type::STRING,
                    span,
                );
            }
            Literal::Boolean(value) => (Constant::Boolean(value), Primitive::Boolean),
            Literal::Char(value) => (Constant::Int(value.into()), Primitive::Char),
            Literal::Int(value) => (Constant::Int(value), Primitive::Int),
            Literal::Long(value) => (Constant::Long(value), Primitive::Long),
            Literal::Float(value) => (Constant::Float(value), Primitive::Float),
            Literal::Double(value) => (Constant::Double(value), Primitive::Double),
        };
        self.typed(ExpressionKind::Constant(constant), Type::Primitive(primitive), span)
    }

    fn this(&self, scope: &Scope<'a>, qualifier: Option<&ast::Type>, span: Span) -> Value {
        let class = qualifier
            .map_or(Some(scope.context.class), |qualifier| self.resolve_type(scope, qualifier).class());
        let Some(class) = class.filter(|&class| self.require_enclosing(scope, class, span)) else {
            return Value::error(span);
        };
        let tree = self.instance_of(scope, class, span, || "variable this".to_owned());
        // `Own.this.field` does not count as `this.field` where final fields are assigned.
        let tree = if qualifier.is_some() && matches!(tree.kind, ExpressionKind::This) {
            tree.converted(Conversion::Identity)
        } else {
            tree
        };
        Value { tree, ty: self.model.this_type(class) }
    }

    fn class_literal(&self, scope: &Scope<'a>, syntax: &ast::Type, span: Span) -> Value {
        let ty = self.resolve_type(scope, syntax);
        let argument = match std::iter::successors(Some(&ty), |ty| ty.element()).last() {
            Some(Type::Variable(_)) => return self.failed(span, "cannot select from a type variable"),
            Some(Type::Void) => Type::plain(ClassId::VOID),
            _ => self.model.erasure(&ty).boxed(),
        };
        self.typed(
            ExpressionKind::ClassLiteral(self.model.erase(&ty)),
            Type::generic(ClassId::CLASS, [argument]),
            span,
        )
    }

    pub fn new_array(&self, ty: Type, lengths: Vec<Expression>, span: Span) -> Value {
        if !self.model.is_reifiable(&ty) {
            self.error(span, "generic array creation");
        }
        self.typed(ExpressionKind::NewArray { lengths }, ty, span)
    }

    fn array_literal(&self, scope: &Scope<'a>, elements: &'a [ast::Expr], ty: Type, span: Span) -> Value {
        let mut element = ty.element().unwrap_or(&Type::Error).clone();
        if !ty.is_error() && element.is_error() {
            self.error(span, format!("illegal initializer for {}", self.model.show(&ty)));
        } else if !self.model.is_reifiable(&ty) {
            self.error(span, "generic array creation");
            element = self.model.erasure(&element);
        }
        let elements = elements.iter().map(|value| self.assigned(scope, value, &element)).collect();
        self.typed(ExpressionKind::ArrayLiteral(elements), ty, span)
    }

    fn cast(&self, scope: &Scope<'a>, types: &[ast::Type], operand: &'a ast::Expr, span: Span) -> Value {
        let target = self.intersection_type(scope, types);
        let operand = self.argument(scope, operand);
        let is_functional = matches!(operand, Argument::Functional(_));
        let value = self.complete(operand, Some(&target).filter(|_| is_functional), &Solution::default());
        if !self.can_cast(&value.ty, &target) {
            self.report(self.mismatch(&value.ty, &target, value.tree.span));
            return self.typed(ExpressionKind::Error, target, span);
        }
        let keeps_constant = target.is_primitive() || (target == Type::STRING && value.ty == Type::STRING);
        let mut tree = self.coerce(value, &target);
        if let Type::Intersection(parts) = &target {
            tree =
                parts.iter().rev().fold(tree, |tree, part| self.cast_if_needed(tree, self.model.erase(part)));
        }
        if !keeps_constant {
            tree = Expression { ty: self.model.erase(&target), ..tree.converted(Conversion::Identity) };
        }
        Value { tree: Expression { span, ..tree }, ty: self.model.capture(&target) }
    }

    fn instance_test(
        &self,
        scope: &Scope<'a>,
        operand: &'a ast::Expr,
        syntax: &ast::Type,
        span: Span,
    ) -> Value {
        let operand = self.value(scope, operand);
        let ty = self.reference_type(scope, syntax);
        if self.require_reference(&operand) {
            if !self.model.is_reifiable(&ty) {
                self.error(
                    syntax.span,
                    format!("illegal generic type for instanceof: {}", self.model.show(&ty)),
                );
            } else if !self.model.is_castable(&operand.ty, &ty) {
                self.report(self.mismatch(&operand.ty, &ty, operand.tree.span));
            }
        }
        self.typed(
            ExpressionKind::InstanceOf(Box::new(operand.tree), self.model.erase(&ty)),
            Type::BOOLEAN,
            span,
        )
    }

    pub fn require_reference(&self, value: &Value) -> bool {
        if !value.ty.is_reference() {
            let found = self.model.show(&value.ty);
            self.error(
                value.tree.span,
                format!("unexpected type: a reference is required, but {found} found"),
            );
        }
        value.ty.is_reference()
    }
}
