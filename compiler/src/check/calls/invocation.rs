//! Finishes a call whose method is chosen: infers its type arguments and converts its arguments.

use std::cell::OnceCell;

use super::Applicable;
use super::overloads::parameter_at;
use crate::check::Checker;
use crate::check::expressions::{Argument, Leniency, Value};
use crate::check::inference::{Solution, is_proper};
use crate::check::scope::Scope;
use crate::model::{ArrayBase, ClassId, Erased, Type};
use crate::source::Span;
use crate::typed::{Call, Construction, Expression, ExpressionKind};

pub struct Invocation<'a> {
    pub scope: Scope<'a>,
    pub span: Span,
    pub applicable: Applicable<'a>,
    pub arguments: Vec<Argument<'a>>,
    pub form: Form,
    /// What it throws if it is inferred on its own. Every lambda around it may ask.
    pub thrown_alone: OnceCell<Vec<Type>>,
}

pub enum Form {
    /// For a static method, the instance is evaluated and dropped.
    Method {
        instance: Option<Expression>,
        qualifier: ClassId,
        is_super: bool,
    },
    New {
        outer_instance: Option<Expression>,
    },
}

impl Invocation<'_> {
    pub fn is_solved_by(&self, solution: &Solution) -> bool {
        self.applicable.variables.first().is_some_and(|variable| solution.solves(variable))
    }
}

impl<'a> Checker<'a> {
    /// Finishes the call now, unless its result depends on a target type.
    pub(super) fn invoke(
        &self,
        scope: &Scope<'a>,
        applicable: Applicable<'a>,
        arguments: Vec<Argument<'a>>,
        form: Form,
        span: Span,
    ) -> Argument<'a> {
        let invocation = Invocation {
            scope: scope.clone(),
            span,
            applicable,
            arguments,
            form,
            thrown_alone: OnceCell::new(),
        };
        if invocation.applicable.is_unchecked || is_proper(&invocation.applicable.signature.result) {
            Argument::Value(self.complete_invocation(invocation, None, &Solution::default()))
        } else {
            Argument::Invocation(Box::new(invocation))
        }
    }

    pub fn complete_invocation(
        &self,
        mut invocation: Invocation<'a>,
        target: Option<&Type>,
        outer: &Solution,
    ) -> Value {
        let model = self.model;
        let span = invocation.span;
        let own = (!invocation.is_solved_by(outer) && !invocation.applicable.variables.is_empty())
            .then(|| self.infer(&mut invocation.applicable, target, span));
        let solution = own.as_ref().unwrap_or(outer);
        let Invocation { scope, applicable, arguments, form, .. } = invocation;
        let method = applicable.method;
        self.note_call(method);
        let arguments = self.complete_arguments(&scope, &applicable, arguments, solution, span);
        let solved = |ty: &Type| {
            if applicable.is_unchecked { model.erasure(&solution.apply(ty)) } else { solution.apply(ty) }
        };
        let thrown: Vec<Type> = applicable.signature.thrown.iter().map(solved).collect();
        self.note_thrown(&thrown);
        let ty = model.capture(&self.within_size(solved(&applicable.signature.result), span));
        match form {
            Form::New { outer_instance } => {
                let construction =
                    Box::new(Construction { constructor: method, outer_instance, arguments, thrown });
                self.typed(ExpressionKind::New { construction, body: None }, ty, span)
            }
            Form::Method { instance, qualifier, is_super } => {
                let (effect, receiver) =
                    if model.method(method).flags.is_static() { (instance, None) } else { (None, instance) };
                let kind = ExpressionKind::Call(Box::new(Call {
                    method,
                    qualifier,
                    receiver,
                    is_super,
                    arguments,
                    thrown,
                }));
                Value { tree: Expression { kind, ty: model.result_type(method), span }.after(effect), ty }
            }
        }
    }

    fn infer(&self, applicable: &mut Applicable<'a>, target: Option<&Type>, span: Span) -> Solution {
        let mut inference = std::mem::take(&mut applicable.inference);
        inference.is_erroneous |= target.is_some_and(Type::is_error);
        let suits_target = target.map_or(Ok(false), |target| {
            self.constrain_result(&mut inference, applicable, target, Leniency::Loose, span)
        });
        match suits_target.and_then(|_| self.solve(&mut inference)) {
            Ok(solution) if !inference.is_erroneous => return solution,
            Err(mismatch) if !inference.is_erroneous => {
                self.error(span, format!("incompatible types: {}", self.describe_failure(&mismatch)))
            }
            _ => {}
        }
        Solution::failed(&inference)
    }

    fn complete_arguments(
        &self,
        scope: &Scope<'a>,
        applicable: &Applicable<'a>,
        arguments: Vec<Argument<'a>>,
        solution: &Solution,
        span: Span,
    ) -> Vec<Expression> {
        let model = self.model;
        let signature = &applicable.signature;
        let declared = &model.method(applicable.method).signature;
        let is_nameable = |ty: Erased| match ty {
            Erased::Class(class) | Erased::Array(ArrayBase::Class(class), _) => {
                self.is_class_accessible(scope, class)
            }
            _ => true,
        };
        let complete = |(index, argument): (usize, Argument<'a>)| {
            let parameter = solution.apply(parameter_at(signature, index, applicable.is_spread));
            let erased = model.erase(parameter_at(declared, index, applicable.is_spread));
            let tree = match argument {
                Argument::Value(value)
                    if value.ty.is_reference() && !is_nameable(model.erase(&parameter)) =>
                {
                    value.tree
                }
                Argument::Value(value) => self.coerce(value, &parameter),
                other => self.complete_as(other, &parameter, solution),
            };
            self.cast_if_needed(tree, erased)
        };
        let mut trees: Vec<Expression> = arguments.into_iter().enumerate().map(complete).collect();
        if let (true, Some((array, fixed))) = (applicable.is_spread, signature.parameters.split_last()) {
            let erased = model.erase(&declared.parameters[fixed.len()]);
            let inferred = Some(model.erase(&solution.apply(array)))
                .filter(|&ty| is_nameable(ty) && model.is_assignable_erased(ty, erased));
            let kind = ExpressionKind::ArrayLiteral(trees.split_off(fixed.len()));
            trees.push(Expression { kind, ty: inferred.unwrap_or(erased), span });
        }
        trees
    }
}
