//! Definite assignment through expressions (JLS 16.1).

use std::mem::{replace, take};

use super::state::State;
use super::{Checker, Variable};
use crate::model::Constant;
use crate::typed::{Expression, ExpressionKind, UnaryOperator};

/// The variable that an expression names, as `x` or `this.x`.
fn variable(expression: &Expression) -> Option<Variable> {
    match &expression.kind {
        ExpressionKind::Local(local) => Some(Variable::Local(*local)),
        ExpressionKind::Field { field, is_unqualified: true, .. } => Some(Variable::Field(*field)),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn expression(&mut self, expression: &Expression) {
        match &expression.kind {
            ExpressionKind::And(..) | ExpressionKind::Or(..) => {
                let when_false = self.condition(expression);
                self.state.join(&when_false);
            }
            ExpressionKind::Conditional { condition, then, otherwise } => {
                self.choose(
                    condition,
                    |checker| checker.expression(then),
                    |checker| checker.expression(otherwise),
                );
            }
            ExpressionKind::Assign { target, value } => {
                target.for_each_operand(|operand| self.expression(operand));
                self.expression(value);
                variable(target).into_iter().for_each(|variable| self.write(variable, target.span));
            }
            kind => {
                expression.for_each_operand(|operand| self.expression(operand));
                variable(expression).into_iter().for_each(|variable| self.read(variable, expression.span));
                match kind {
                    ExpressionKind::Update(update) => {
                        variable(&update.target)
                            .into_iter()
                            .for_each(|variable| self.write(variable, update.target.span));
                    }
                    ExpressionKind::New { body: Some(body), .. } => self.class(body),
                    ExpressionKind::Lambda(lambda) => self.aside(|checker| {
                        checker.boundary.first = checker.variables.len();
                        checker.boundary.is_lambda = true;
                        checker.code(&lambda.parameters, &lambda.body);
                    }),
                    _ => {}
                }
            }
        }
    }

    pub(super) fn choose(
        &mut self,
        condition: &Expression,
        then: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        let when_false = self.condition(condition);
        then(self);
        let after_then = replace(&mut self.state, when_false);
        otherwise(self);
        self.state.join(&after_then);
    }

    /// Goes on with the state when the condition is true, and returns that when it is false.
    pub(super) fn condition(&mut self, condition: &Expression) -> State {
        match &condition.kind {
            ExpressionKind::Constant(Constant::Boolean(true)) => State::default(),
            ExpressionKind::Constant(Constant::Boolean(false)) => take(&mut self.state),
            ExpressionKind::Unary(UnaryOperator::Not, operand) => self.negated_condition(operand),
            ExpressionKind::And(left, right) => {
                let mut when_false = self.condition(left);
                when_false.join(&self.condition(right));
                when_false
            }
            ExpressionKind::Or(left, right) => {
                let left_is_true = self.negated_condition(left);
                let when_false = self.condition(right);
                self.state.join(&left_is_true);
                when_false
            }
            ExpressionKind::Conditional { condition, then, otherwise } => {
                let (mut first, mut second) = <(State, State)>::default();
                self.choose(
                    condition,
                    |checker| first = checker.condition(then),
                    |checker| second = checker.condition(otherwise),
                );
                first.join(&second);
                first
            }
            _ => {
                self.expression(condition);
                self.state.clone()
            }
        }
    }

    /// Goes on with the state when the condition is false, and returns that when it is true.
    pub(super) fn negated_condition(&mut self, condition: &Expression) -> State {
        let when_false = self.condition(condition);
        replace(&mut self.state, when_false)
    }
}
