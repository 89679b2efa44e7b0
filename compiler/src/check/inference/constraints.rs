//! Reduces "this argument suits that type" to bounds (JLS 18.2.1, 18.2.2).

use std::rc::Rc;

use super::{Inference, Mismatch, is_proper};
use crate::check::Checker;
use crate::check::calls::Applicable;
use crate::check::expressions::{Argument, Leniency};
use crate::check::functional::{Body, FunctionType, Functional};
use crate::diagnostics::Diagnostic;
use crate::model::{Bound, Signature, Type};
use crate::source::Span;

impl<'a> Checker<'a> {
    fn add_bounds(&self, inference: &mut Inference, bounds: Vec<Bound>) -> Result<(), Mismatch> {
        let outcome = inference.bounds.incorporate(self.model, bounds);
        self.contradiction(inference, outcome)
    }

    /// Returns whether the conversion is unchecked.
    pub fn constrain_type(
        &self,
        inference: &mut Inference,
        from: &Type,
        to: &Type,
        leniency: Leniency,
        span: Span,
    ) -> Result<bool, Mismatch> {
        let model = self.model;
        let mut bounds = Vec::new();
        let mut is_unchecked = false;
        let holds = match (from, to) {
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Void, _) => false,
            _ if from.is_primitive() != to.is_primitive() && leniency == Leniency::Strict => false,
            (Type::Inference(_), Type::Primitive(_)) => model.reduce_same(from, &to.boxed(), &mut bounds),
            (_, Type::Primitive(_)) => self.is_convertible(from, to),
            _ => {
                model.reduce_subtype(&from.boxed(), to, &mut bounds) || {
                    // From a raw type to `G<?>` nothing is taken on trust.
                    is_unchecked = !model.is_reifiable(to);
                    model.converts_unchecked(from, to)
                }
            }
        };
        if !holds {
            return Err(Mismatch::Types {
                from: inference.bounds.instantiate(from),
                to: inference.bounds.instantiate(to),
                span,
            });
        }
        self.add_bounds(inference, bounds).map(|()| is_unchecked)
    }

    /// Returns whether the conversion is unchecked.
    pub fn constrain(
        &self,
        inference: &mut Inference<'a>,
        argument: &Argument<'a>,
        target: &Type,
        leniency: Leniency,
    ) -> Result<bool, Mismatch> {
        match argument {
            Argument::Value(value)
                if leniency == Leniency::Assignment && self.is_fitting_constant(value, target) =>
            {
                Ok(false)
            }
            Argument::Value(value) => {
                inference.is_erroneous |= argument.is_error();
                self.constrain_type(inference, &value.ty, target, leniency, value.tree.span)
            }
            Argument::Conditional(conditional) => {
                let [then, otherwise] = &conditional.branches;
                Ok(self.constrain(inference, then, target, leniency)?
                    | self.constrain(inference, otherwise, target, leniency)?)
            }
            Argument::Invocation(call) if is_proper(target) => {
                // The call adds nothing to this inference, and will make its own.
                let mut own = call.applicable.inference.clone();
                let outcome = self.constrain_result(&mut own, &call.applicable, target, leniency, call.span);
                outcome.map_err(|mismatch| {
                    Mismatch::Other(Diagnostic::new(call.span, self.describe_failure(&mismatch)))
                })
            }
            Argument::Invocation(call) => {
                let nested = &call.applicable.inference;
                inference.bounds.merge(&nested.bounds);
                inference.waiting.extend(nested.waiting.iter().cloned());
                inference.is_erroneous |= nested.is_erroneous;
                self.constrain_result(inference, &call.applicable, target, leniency, call.span)
            }
            Argument::Functional(functional) => {
                if matches!(target, Type::Inference(_)) || target.is_error() {
                    inference.waiting.push((functional.clone(), target.clone()));
                } else if functional.is_explicit() {
                    self.constrain_functional(inference, functional, target)?;
                } else {
                    self.potential_function_type(functional, target).map_err(Mismatch::Other)?;
                    inference.waiting.push((functional.clone(), target.clone()));
                }
                Ok(false)
            }
        }
    }

    /// Makes the result of a generic call suit its target (JLS 18.5.2).
    pub fn constrain_result(
        &self,
        inference: &mut Inference,
        call: &Applicable,
        target: &Type,
        leniency: Leniency,
        span: Span,
    ) -> Result<bool, Mismatch> {
        let model = self.model;
        let mut result = call.signature.result.clone();
        if self.must_resolve_first(inference, &result, target) {
            self.resolve_in(inference, std::slice::from_ref(&result))?;
        }
        result = inference.bounds.instantiate(&result);
        let open_wildcards: Vec<Type> = result
            .arguments()
            .iter()
            .filter(|part| part.is_wildcard() && !is_proper(part))
            .cloned()
            .collect();
        if !open_wildcards.is_empty() {
            // A captured variable cannot have an inference variable in its bounds. Either the wildcard
            // suits the target as it is, or its variables are resolved before it is captured.
            let view = target.class().and_then(|class| model.as_supertype(&result, class));
            let mut pairs = view.iter().flat_map(|view| view.arguments().iter().zip(target.arguments()));
            if !pairs.any(|(ours, theirs)| ours.is_wildcard() && !theirs.is_wildcard()) {
                return self.constrain_type(inference, &result, target, leniency, span);
            }
            self.resolve_in(inference, &open_wildcards)?;
        }
        self.constrain_type(
            inference,
            &model.capture(&inference.bounds.instantiate(&result)),
            target,
            leniency,
            span,
        )
    }

    /// Whether a result that is a bare variable needs unboxing, capture or unchecked conversion.
    fn must_resolve_first(&self, inference: &Inference, result: &Type, target: &Type) -> bool {
        let model = self.model;
        let Some(position) = inference.bounds.position(result) else { return false };
        let unknown = &inference.bounds.variables[position];
        match target {
            Type::Primitive(_) => unknown.bounds().any(|bound| self.unboxed(bound).is_some()),
            Type::Class(..) => unknown.same.iter().chain(&unknown.lower).any(|bound| {
                model.converts_unchecked(bound, target)
                    || (bound.has_wildcard_arguments()
                        && !target.has_wildcard_arguments()
                        && !target.arguments().is_empty())
            }),
            _ => false,
        }
    }

    pub(super) fn constrain_functional(
        &self,
        inference: &mut Inference<'a>,
        functional: &Rc<Functional<'a>>,
        target: &Type,
    ) -> Result<(), Mismatch> {
        if target.any(&mut Type::is_error) {
            inference.is_erroneous = true;
            return Ok(());
        }
        let span = functional.span;
        let function = self.potential_function_type(functional, target).map_err(Mismatch::Other)?;
        if let Some(exact) = functional.exact_signature() {
            return self.constrain_exact_reference(inference, exact, &function.signature, span);
        }
        let mut parameters: Vec<Type> =
            function.signature.parameters.iter().map(|ty| inference.bounds.instantiate(ty)).collect();
        if let Some(declared) = functional.declared_parameters() {
            let mut bounds = Vec::new();
            let mut pairs = declared.iter().zip(&parameters);
            if !(pairs.all(|(declared, expected)| self.model.reduce_same(declared, expected, &mut bounds))
                && self.model.reduce_subtype(&function.ty, target, &mut bounds))
            {
                return Err(Mismatch::Other(self.wrong_parameters(declared, &parameters, span)));
            }
            self.add_bounds(inference, bounds)?;
            parameters = declared.to_vec();
        }
        let body = self.functional_body(functional, &function, parameters);
        inference.is_erroneous |= !body.errors.is_empty();
        let outcome = self.constrain_body(inference, &body, &function);
        functional.keep(body);
        outcome
    }

    fn constrain_body(
        &self,
        inference: &mut Inference<'a>,
        body: &Body<'a>,
        function: &FunctionType,
    ) -> Result<(), Mismatch> {
        let signature = &function.signature;
        for result in body.results.iter().filter(|_| signature.result != Type::Void) {
            self.constrain(inference, result, &signature.result, Leniency::Assignment).map_err(
                |mismatch| match mismatch {
                    Mismatch::Types { span, .. } => Mismatch::Other(Diagnostic::new(
                        span,
                        format!("bad return type: {}", self.describe_failure(&mismatch)),
                    )),
                    other => other,
                },
            )?;
        }
        if signature.thrown.iter().all(is_proper) {
            return Ok(());
        }
        let pending = body.results.iter().flat_map(|result| self.thrown_by(result));
        self.constrain_thrown(
            inference,
            &body.thrown.iter().cloned().chain(pending).collect::<Vec<_>>(),
            signature,
        )
    }

    /// What the calls in an argument throw, if they are inferred on their own.
    fn thrown_by(&self, argument: &Argument<'a>) -> Vec<Type> {
        match argument {
            Argument::Invocation(call) if !call.applicable.signature.thrown.is_empty() => {
                let infer = || {
                    let Ok(solution) = self.solve(&mut call.applicable.inference.clone()) else {
                        return Vec::new();
                    };
                    call.applicable.signature.thrown.iter().map(|thrown| solution.apply(thrown)).collect()
                };
                call.thrown_alone.get_or_init(infer).clone()
            }
            Argument::Conditional(conditional) => {
                conditional.branches.iter().flat_map(|branch| self.thrown_by(branch)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// JLS 18.2.5.
    fn constrain_thrown(
        &self,
        inference: &mut Inference,
        thrown: &[Type],
        function: &Signature,
    ) -> Result<(), Mismatch> {
        let model = self.model;
        let (allowed, variables): (Vec<&Type>, Vec<&Type>) =
            function.thrown.iter().partition(|ty| is_proper(ty));
        let is_uncovered = |ty: &&Type| {
            model.is_checked_exception(ty) && !allowed.iter().any(|allowed| model.is_subtype(ty, allowed))
        };
        let mut bounds = Vec::new();
        for variable in variables {
            inference.bounds.mark_thrown(variable);
            bounds.extend(
                thrown.iter().filter(is_uncovered).map(|ty| Bound::Subtype(ty.clone(), variable.clone())),
            );
        }
        self.add_bounds(inference, bounds)
    }

    fn constrain_exact_reference(
        &self,
        inference: &mut Inference,
        exact: &Signature,
        function: &Signature,
        span: Span,
    ) -> Result<(), Mismatch> {
        let explain = |mismatch| match mismatch {
            Mismatch::Types { .. } => Mismatch::Other(Diagnostic::new(
                span,
                format!("invalid method reference: {}", self.describe_failure(&mismatch)),
            )),
            other => other,
        };
        for (given, expected) in function.parameters.iter().zip(&exact.parameters) {
            self.constrain_type(inference, given, expected, Leniency::Loose, span).map_err(explain)?;
        }
        if function.result != Type::Void {
            self.constrain_type(inference, &exact.result, &function.result, Leniency::Loose, span)
                .map_err(explain)?;
        }
        self.constrain_thrown(inference, &exact.thrown, function)
    }
}
