//! `=`, compound assignments, `++` and `--` (JLS 15.26, 15.14.2).

use super::Value;
use super::operators::operation;
use crate::check::Checker;
use crate::check::names::Usage;
use crate::check::scope::Scope;
use crate::model::{Constant, Primitive, Type};
use crate::source::Span;
use crate::syntax::ast::{self, BinaryOperator, UnaryOperator};
use crate::typed::{Expression, ExpressionKind, Update, UpdateOperator};

impl<'a> Checker<'a> {
    pub(super) fn assignment(
        &self,
        scope: &Scope<'a>,
        operator: Option<BinaryOperator>,
        target: &'a ast::Expr,
        value: &'a ast::Expr,
        span: Span,
    ) -> Value {
        let Some(operator) = operator else {
            let target = self.place(scope, target, Usage::Write);
            let value = Box::new(self.assigned(scope, value, &target.ty));
            return self
                .store(target, span, |target| ExpressionKind::Assign { target: Box::new(target), value });
        };
        let target = self.place(scope, target, Usage::Update);
        self.update(target, operator, self.non_void(self.value(scope, value)), span)
    }

    pub(super) fn increment(
        &self,
        scope: &Scope<'a>,
        written: UnaryOperator,
        target: &'a ast::Expr,
        span: Span,
    ) -> Value {
        use UnaryOperator::*;
        let (operator, symbol) = if matches!(written, PreIncrement | PostIncrement) {
            (BinaryOperator::Add, "++")
        } else {
            (BinaryOperator::Subtract, "--")
        };
        let target = self.place(scope, target, Usage::Update);
        let Some(primitive) = self.unboxed(&target.ty).filter(|primitive| primitive.is_numeric()) else {
            return self.bad_operand(symbol, &target.ty, span);
        };
        let one = self.typed(ExpressionKind::Constant(Constant::Int(1)), Type::INT, span);
        let yields_old_value = matches!(written, PostIncrement | PostDecrement);
        self.arithmetic_update(
            target,
            operator,
            one,
            [primitive.max(Primitive::Int); 2],
            yields_old_value,
            span,
        )
    }

    fn update(&self, target: Value, operator: BinaryOperator, operand: Value, span: Span) -> Value {
        let concatenates =
            operator == BinaryOperator::Add && (self.is_string(&target.ty) || self.is_string(&operand.ty));
        let promoted = self.promoted_operands(operator, &target.ty, &operand.ty);
        let result = match promoted {
            Some([result, _]) => Type::Primitive(result),
            None if concatenates => Type::STRING,
            None => return self.bad_operands(operator, &target.ty, &operand.ty, span),
        };
        if !self.can_cast(&result, &target.ty) {
            self.report(self.mismatch(&result, &target.ty, operand.tree.span));
        }
        if let Some(promoted) = promoted {
            return self.arithmetic_update(target, operator, operand, promoted, false, span);
        }
        self.store(target, span, |target| {
            let (load, store) = (Vec::new(), Vec::new());
            let (operator, operand) = (UpdateOperator::Concatenate, operand.tree);
            ExpressionKind::Update(Box::new(Update {
                target,
                load,
                operator,
                operand,
                store,
                yields_old_value: false,
            }))
        })
    }

    fn arithmetic_update(
        &self,
        target: Value,
        operator: BinaryOperator,
        operand: Value,
        [left, right]: [Primitive; 2],
        yields_old_value: bool,
        span: Span,
    ) -> Value {
        let result = Type::Primitive(left);
        let load = self.conversions(target.tree.ty, &target.ty, &result);
        let store = self.conversions(self.model.erase(&result), &result, &target.ty);
        let operand = self.coerce(operand, &Type::Primitive(right));
        let operator = UpdateOperator::Arithmetic(operation(operator).0, left);
        self.store(target, span, |target| {
            ExpressionKind::Update(Box::new(Update {
                target,
                load,
                operator,
                operand,
                store,
                yields_old_value,
            }))
        })
    }

    /// Builds the store into `target`. In `expression.staticField = value` the expression goes first.
    fn store(&self, target: Value, span: Span, build: impl FnOnce(Expression) -> ExpressionKind) -> Value {
        let (effect, place) = match target.tree.kind {
            ExpressionKind::Sequence { effect, value } => (Some(*effect), *value),
            _ => (None, target.tree),
        };
        let ty = place.ty;
        Value {
            tree: Expression { kind: build(place), ty, span }.after(effect),
            ty: self.model.capture(&target.ty),
        }
    }
}
