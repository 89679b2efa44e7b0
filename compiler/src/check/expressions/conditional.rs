//! `condition ? then : otherwise` (JLS 15.25).

use super::{Argument, Value};
use crate::check::Checker;
use crate::check::inference::Solution;
use crate::check::scope::Scope;
use crate::model::{Constant, Primitive, Type};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expression, ExpressionKind};

/// A reference conditional, each of whose branches must suit the target type.
pub struct Conditional<'a> {
    condition: Expression,
    pub branches: [Argument<'a>; 2],
    pub span: Span,
}

impl<'a> Checker<'a> {
    pub(super) fn conditional(
        &self,
        scope: &Scope<'a>,
        condition: &'a ast::Expr,
        branches: [&'a ast::Expr; 2],
        span: Span,
    ) -> Argument<'a> {
        let condition = self.condition(scope, condition);
        let branches = branches.map(|branch| self.argument(scope, branch));
        let is_primitive = |branch: &Argument| match branch {
            Argument::Value(value) => value.ty == Type::Null || self.unboxed(&value.ty).is_some(),
            _ => false,
        };
        let is_constant =
            |branch: &Argument| matches!(branch, Argument::Value(value) if value.tree.constant().is_some());
        let is_standalone = branches.iter().all(is_primitive)
            || branches.iter().any(Argument::is_error)
            || (condition.constant().is_some() && branches.iter().all(is_constant));
        let conditional = Conditional { condition, branches, span };
        if is_standalone {
            Argument::Value(self.complete_conditional(conditional, None, &Solution::default()))
        } else {
            Argument::Conditional(Box::new(conditional))
        }
    }

    pub(super) fn complete_conditional(
        &self,
        conditional: Conditional<'a>,
        target: Option<&Type>,
        solution: &Solution,
    ) -> Value {
        let Conditional { condition, branches, span } = conditional;
        let (ty, branches) = match target {
            Some(target) => {
                (target.clone(), branches.map(|branch| self.complete_as(branch, target, solution)))
            }
            None => {
                let target = branches.iter().any(Argument::is_error).then_some(&Type::Error);
                let values = branches.map(|branch| self.non_void(self.complete(branch, target, solution)));
                let ty = self.model.capture(&self.conditional_type(&values));
                (ty.clone(), values.map(|value| self.coerce(value, &ty)))
            }
        };
        let [then, otherwise] = branches.map(Box::new);
        let kind = match (condition.constant(), then.constant(), otherwise.constant()) {
            (Some(Constant::Boolean(true)), Some(chosen), Some(_)) | (Some(_), Some(_), Some(chosen)) => {
                ExpressionKind::Constant(chosen.clone())
            }
            _ => ExpressionKind::Conditional { condition: Box::new(condition), then, otherwise },
        };
        self.typed(kind, ty, span)
    }

    fn conditional_type(&self, [left, right]: &[Value; 2]) -> Type {
        if left.ty == right.ty {
            return left.ty.clone();
        }
        let takes_constant = |primitive: Primitive, other: &Value| {
            other.ty == Type::INT && self.is_fitting_constant(other, &Type::Primitive(primitive))
        };
        Type::Primitive(match (self.unboxed(&left.ty), self.unboxed(&right.ty)) {
            (Some(first), _) if takes_constant(first, right) => first,
            (_, Some(second)) if takes_constant(second, left) => second,
            (Some(first), Some(second)) if second.widens_to(first) => first,
            (Some(first), Some(second)) if first.widens_to(second) => second,
            (Some(first), Some(second)) if first.is_numeric() && second.is_numeric() => Primitive::Int,
            _ => return self.model.least_upper_bound(&[left.ty.boxed(), right.ty.boxed()]),
        })
    }
}
