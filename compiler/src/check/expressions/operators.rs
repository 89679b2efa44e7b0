//! Unary and binary operators (JLS 15.15 to 15.24).

use super::{Value, folding};
use crate::check::Checker;
use crate::check::scope::Scope;
use crate::model::{Constant, Primitive, Type};
use crate::source::Span;
use crate::syntax::ast::{self, BinaryOperator as Written};
use crate::typed::{BinaryOperator, Expression, ExpressionKind, UnaryOperator};

/// The operator that computes a written one, and its spelling. `&&` and `||` give `&` and `|`.
pub(super) fn operation(operator: Written) -> (BinaryOperator, &'static str) {
    match operator {
        Written::Add => (BinaryOperator::Add, "+"),
        Written::Subtract => (BinaryOperator::Subtract, "-"),
        Written::Multiply => (BinaryOperator::Multiply, "*"),
        Written::Divide => (BinaryOperator::Divide, "/"),
        Written::Remainder => (BinaryOperator::Remainder, "%"),
        Written::ShiftLeft => (BinaryOperator::ShiftLeft, "<<"),
        Written::ShiftRight => (BinaryOperator::ShiftRight, ">>"),
        Written::UnsignedShiftRight => (BinaryOperator::UnsignedShiftRight, ">>>"),
        Written::BitAnd => (BinaryOperator::BitAnd, "&"),
        Written::BitOr => (BinaryOperator::BitOr, "|"),
        Written::BitXor => (BinaryOperator::BitXor, "^"),
        Written::And => (BinaryOperator::BitAnd, "&&"),
        Written::Or => (BinaryOperator::BitOr, "||"),
        Written::Equal => (BinaryOperator::Equal, "=="),
        Written::NotEqual => (BinaryOperator::NotEqual, "!="),
        Written::Less => (BinaryOperator::Less, "<"),
        Written::LessOrEqual => (BinaryOperator::LessOrEqual, "<="),
        Written::Greater => (BinaryOperator::Greater, ">"),
        Written::GreaterOrEqual => (BinaryOperator::GreaterOrEqual, ">="),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn unary(
        &self,
        scope: &Scope<'a>,
        written: ast::UnaryOperator,
        operand: &'a ast::Expr,
        span: Span,
    ) -> Value {
        use ast::UnaryOperator::*;
        let (operator, symbol, accepts): (_, _, fn(Primitive) -> bool) = match written {
            Plus => (None, "+", Primitive::is_numeric),
            Negate => (Some(UnaryOperator::Negate), "-", Primitive::is_numeric),
            Complement => (Some(UnaryOperator::Complement), "~", Primitive::is_integral),
            Not => (Some(UnaryOperator::Not), "!", |primitive| primitive == Primitive::Boolean),
            PreIncrement | PreDecrement | PostIncrement | PostDecrement => {
                return self.increment(scope, written, operand, span);
            }
        };
        let operand = self.value(scope, operand);
        let Some(primitive) = self.unboxed(&operand.ty).filter(|&primitive| accepts(primitive)) else {
            return self.bad_operand(symbol, &operand.ty, span);
        };
        let ty =
            Type::Primitive(if primitive.is_numeric() { primitive.max(Primitive::Int) } else { primitive });
        let operand = self.coerce(operand, &ty);
        let Some(operator) = operator else { return Value { tree: operand, ty } };
        let folded = operand.constant().and_then(|constant| folding::unary(operator, constant));
        self.typed(
            folded
                .map_or_else(|| ExpressionKind::Unary(operator, Box::new(operand)), ExpressionKind::Constant),
            ty,
            span,
        )
    }

    pub(super) fn bad_operand(&self, symbol: &str, ty: &Type, span: Span) -> Value {
        if ty.is_error() {
            return Value::error(span);
        }
        self.failed(span, format!("bad operand type {} for unary operator '{symbol}'", self.model.show(ty)))
    }

    pub(super) fn bad_operands(&self, operator: Written, left: &Type, right: &Type, span: Span) -> Value {
        if left.is_error() || right.is_error() {
            return Value::error(span);
        }
        let (symbol, left, right) = (operation(operator).1, self.model.show(left), self.model.show(right));
        self.failed(span, format!("bad operand types for binary operator '{symbol}': {left} and {right}"))
    }

    /// The types to which the operands are promoted, if the operator takes them as primitives.
    pub(super) fn promoted_operands(
        &self,
        operator: Written,
        left: &Type,
        right: &Type,
    ) -> Option<[Primitive; 2]> {
        use Written::*;
        let (left, right) = (self.unboxed(left)?, self.unboxed(right)?);
        let are_integral = left.is_integral() && right.is_integral();
        let promoted = left.max(right).max(Primitive::Int);
        match operator {
            And | Or | BitAnd | BitOr | BitXor | Equal | NotEqual
                if left.max(right) == Primitive::Boolean =>
            {
                Some([left, right])
            }
            And | Or => None,
            ShiftLeft | ShiftRight | UnsignedShiftRight => {
                are_integral.then_some([left.max(Primitive::Int), Primitive::Int])
            }
            BitAnd | BitOr | BitXor => are_integral.then_some([promoted; 2]),
            _ => (left.is_numeric() && right.is_numeric()).then_some([promoted; 2]),
        }
    }

    pub(super) fn is_string(&self, ty: &Type) -> bool {
        *self.model.skip_variables(ty) == Type::STRING
    }

    pub(super) fn binary(&self, written: Written, left: Value, right: Value, span: Span) -> Value {
        use Written::*;
        let (left, right) = (self.non_void(left), self.non_void(right));
        if written == Add && (self.is_string(&left.ty) || self.is_string(&right.ty)) {
            let part = |value: Value| {
                if self.is_string(&value.ty) { self.coerce(value, &Type::STRING) } else { value.tree }
            };
            return self.concatenation(part(left), part(right), span);
        }
        let is_equality = matches!(written, Equal | NotEqual);
        let compares_references = is_equality && left.ty.is_reference() && right.ty.is_reference();
        let operands = match self.promoted_operands(written, &left.ty, &right.ty) {
            Some(primitives) if !compares_references => primitives.map(Type::Primitive),
            _ if is_equality => match self.compared_as(written, &left.ty, &right.ty, span) {
                Some(ty) => [ty.clone(), ty],
                None => return Value::error(span),
            },
            _ => return self.bad_operands(written, &left.ty, &right.ty, span),
        };
        let (left, right) = (self.coerce(left, &operands[0]), self.coerce(right, &operands[1]));
        let is_test = is_equality || matches!(written, Less | LessOrEqual | Greater | GreaterOrEqual);
        let operator = operation(written).0;
        let folded = left
            .constant()
            .zip(right.constant())
            .and_then(|(left, right)| folding::binary(operator, left, right));
        let kind = match (folded, written) {
            (Some(constant), _) => ExpressionKind::Constant(constant),
            (None, And) => ExpressionKind::And(Box::new(left), Box::new(right)),
            (None, Or) => ExpressionKind::Or(Box::new(left), Box::new(right)),
            (None, _) => ExpressionKind::Binary(operator, Box::new(left), Box::new(right)),
        };
        let [promoted, _] = operands;
        self.typed(kind, if is_test { Type::BOOLEAN } else { promoted }, span)
    }

    /// The type for `==` between operands that are not both numbers or both booleans.
    fn compared_as(&self, operator: Written, left: &Type, right: &Type, span: Span) -> Option<Type> {
        if left.is_primitive() || right.is_primitive() {
            self.bad_operands(operator, left, right, span);
            return None;
        }
        if !self.model.is_castable(left, right) {
            self.error(
                span,
                format!("incomparable types: {} and {}", self.model.show(left), self.model.show(right)),
            );
        }
        Some(Type::OBJECT)
    }

    fn concatenation(&self, left: Expression, right: Expression, span: Span) -> Value {
        let kind = if let Some((first, second)) = left.constant().zip(right.constant()) {
            let text = [folding::text(first, left.ty), folding::text(second, right.ty)].concat();
            // Constants that double each other could otherwise fill the memory.
            if text.len() > usize::from(u16::MAX) {
                return self.failed(span, "constant string too long");
            }
            ExpressionKind::Constant(Constant::String(text.into()))
        } else if let ExpressionKind::Concatenate(mut parts) = left.kind {
            parts.push(right);
            ExpressionKind::Concatenate(parts)
        } else {
            ExpressionKind::Concatenate(vec![left, right])
        };
        self.typed(kind, Type::STRING, span)
    }
}
