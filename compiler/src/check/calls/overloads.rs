//! Finds the methods or constructors that can take a call's arguments (JLS 15.12.2).

use std::borrow::Cow;

use crate::check::Checker;
use crate::check::expressions::{Argument, Leniency};
use crate::check::inference::{Inference, Mismatch};
use crate::diagnostics::Diagnostic;
use crate::model::{MethodId, Signature, Type};
use crate::source::Span;

/// A message lists no more overloads than this.
const MOST_LISTED: usize = 8;

pub struct Candidate<'a> {
    pub method: MethodId,
    /// The type in which it was found.
    pub site: Type,
    /// As a member of `site`. A constructor's result is the type that it makes.
    pub signature: Cow<'a, Signature>,
    pub is_accessible: bool,
}

pub struct Applicable<'a> {
    pub method: MethodId,
    pub site: Type,
    /// With the type arguments, or inference variables, in place of the type parameters.
    pub signature: Cow<'a, Signature>,
    /// Whether the last arguments are gathered into an array.
    pub is_spread: bool,
    /// Whether an argument needs unchecked conversion. Then, as with javac, the target type has no say in
    /// inference, and the inferred result and exceptions are erased.
    pub is_unchecked: bool,
    pub variables: Vec<Type>,
    pub inference: Inference<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Strict,
    Loose,
    Spread,
}

/// The type that the argument at `index` must suit.
pub fn parameter_at(signature: &Signature, index: usize, is_spread: bool) -> &Type {
    match signature.parameters.split_last() {
        Some((last, fixed)) if is_spread && index >= fixed.len() => last.element().unwrap_or(last),
        _ => signature.parameters.get(index).unwrap_or(&Type::Error),
    }
}

impl<'a> Checker<'a> {
    fn takes_count(&self, candidate: &Candidate, count: usize, phase: Phase) -> bool {
        let declared = candidate.signature.parameters.len();
        if phase == Phase::Spread {
            self.model.method(candidate.method).is_varargs() && count + 1 >= declared
        } else {
            count == declared
        }
    }

    pub fn can_take_count(&self, candidate: &Candidate, count: usize) -> bool {
        self.takes_count(candidate, count, Phase::Loose) || self.takes_count(candidate, count, Phase::Spread)
    }

    fn apply(
        &self,
        candidate: &Candidate<'a>,
        type_arguments: &[Type],
        arguments: &[Argument<'a>],
        phase: Phase,
    ) -> Result<Applicable<'a>, Mismatch> {
        let model = self.model;
        let parameters = &candidate.signature.type_parameters;
        let mut inference = Inference::default();
        let mut variables = Vec::new();
        let mut signature = candidate.signature.clone();
        if !parameters.is_empty() && type_arguments.is_empty() {
            match inference.bounds.add_variables(model, parameters) {
                Ok(fresh) => variables = fresh,
                Err(contradiction) => self.contradiction(&inference, Err(contradiction))?,
            }
            signature = Cow::Owned(signature.instantiate(&variables));
            signature.thrown.iter().for_each(|thrown| inference.bounds.mark_thrown(thrown));
        } else if !parameters.is_empty() {
            signature = Cow::Owned(self.with_type_arguments(&signature, type_arguments)?);
        }
        let is_spread = phase == Phase::Spread;
        let leniency = if phase == Phase::Strict { Leniency::Strict } else { Leniency::Loose };
        let mut is_unchecked = false;
        for (index, argument) in arguments.iter().enumerate() {
            is_unchecked |= self.constrain(
                &mut inference,
                argument,
                parameter_at(&signature, index, is_spread),
                leniency,
            )?;
        }

        Ok(Applicable {
            method: candidate.method,
            site: candidate.site.clone(),
            signature,
            is_spread,
            is_unchecked,
            variables,
            inference,
        })
    }

    pub fn with_type_arguments(
        &self,
        signature: &Signature,
        arguments: &[Type],
    ) -> Result<Signature, Mismatch> {
        let model = self.model;
        let parameters = &signature.type_parameters;
        if parameters.len() != arguments.len() {
            return Err(Mismatch::Bounds(format!(
                "wrong number of type arguments; required {}",
                parameters.len()
            )));
        }
        for (&parameter, argument) in parameters.iter().zip(arguments) {
            let bound = model.upper_bound(parameter).substitute(parameters, arguments);
            if !self.is_convertible(argument, &bound) {
                let (argument, bound) = (model.show(argument), model.show(&bound));
                return Err(Mismatch::Bounds(format!(
                    "explicit type argument {argument} does not conform to declared bound {bound}"
                )));
            }
        }
        Ok(signature.instantiate(arguments))
    }

    /// The candidates that apply in the first phase in which any does.
    pub fn applicable<'c>(
        &self,
        candidates: impl Iterator<Item = &'c Candidate<'a>> + Clone,
        type_arguments: &[Type],
        arguments: &[Argument<'a>],
    ) -> Vec<(&'c Candidate<'a>, Applicable<'a>)> {
        let in_phase = |phase| {
            let fitting =
                candidates.clone().filter(|candidate| self.takes_count(candidate, arguments.len(), phase));
            fitting
                .filter_map(|candidate| {
                    Some((candidate, self.apply(candidate, type_arguments, arguments, phase).ok()?))
                })
                .collect::<Vec<_>>()
        };
        [Phase::Strict, Phase::Loose, Phase::Spread]
            .into_iter()
            .map(in_phase)
            .find(|found| !found.is_empty())
            .unwrap_or_default()
    }

    /// There must be a candidate.
    pub fn choose(
        &self,
        candidates: &[Candidate<'a>],
        type_arguments: &[Type],
        arguments: &[Argument<'a>],
        span: Span,
    ) -> Result<Applicable<'a>, Diagnostic> {
        let found = self.applicable(
            candidates.iter().filter(|candidate| candidate.is_accessible),
            type_arguments,
            arguments,
        );
        if found.is_empty() {
            return Err(self.no_applicable_method(candidates, type_arguments, arguments, span));
        }
        self.most_specific(found, arguments, span)
    }

    pub(super) fn choose_or_report(
        &self,
        candidates: &[Candidate<'a>],
        type_arguments: &[Type],
        arguments: &[Argument<'a>],
        span: Span,
    ) -> Option<Applicable<'a>> {
        let outcome = self.choose(candidates, type_arguments, arguments, span);
        // An argument with an error suits every overload, and so may a parameter with one.
        let is_doubtful = || {
            arguments.iter().any(Argument::is_error)
                || candidates
                    .iter()
                    .flat_map(|candidate| &candidate.signature.parameters)
                    .any(|ty| ty.any(&mut Type::is_error))
        };
        outcome.map_err(|error| (!is_doubtful()).then(|| self.report(error))).ok()
    }

    fn no_applicable_method(
        &self,
        candidates: &[Candidate<'a>],
        type_arguments: &[Type],
        arguments: &[Argument<'a>],
        span: Span,
    ) -> Diagnostic {
        let model = self.model;
        let (accessible, hidden): (Vec<&Candidate>, Vec<&Candidate>) =
            candidates.iter().partition(|candidate| candidate.is_accessible);
        if let Some((hidden, _)) = self.applicable(hidden.into_iter(), type_arguments, arguments).first() {
            let method = model.method(hidden.method);
            return self.access_error(&model.show_method(hidden.method), method.flags, method.owner, span);
        }
        let listed = if accessible.is_empty() { candidates.iter().collect() } else { accessible };
        let fitting: Vec<_> = listed
            .iter()
            .copied()
            .filter(|candidate| self.can_take_count(candidate, arguments.len()))
            .collect();
        let first = model.method(listed[0].method);
        let (kind, name) = if first.is_constructor() {
            ("constructor", model.show_class(first.owner))
        } else {
            ("method", first.name.to_string())
        };
        let given =
            arguments.iter().map(|argument| self.describe_argument(argument)).collect::<Vec<_>>().join(", ");
        let (candidate, reason) = match (&fitting[..], &listed[..]) {
            ([only], _) => {
                let phase = if self.takes_count(only, arguments.len(), Phase::Spread) {
                    Phase::Spread
                } else {
                    Phase::Loose
                };
                match self.apply(only, type_arguments, arguments, phase).err() {
                    Some(
                        mismatch @ (Mismatch::Types { span, .. } | Mismatch::Other(Diagnostic { span, .. })),
                    ) if phase != Phase::Spread && only.signature.type_parameters.is_empty() => {
                        return Diagnostic::new(
                            span,
                            format!("incompatible types: {}", self.describe_failure(&mismatch)),
                        );
                    }
                    mismatch => {
                        (only, mismatch.map_or(String::new(), |mismatch| self.describe_failure(&mismatch)))
                    }
                }
            }
            (_, [only]) => (only, "actual and formal argument lists differ in length".to_owned()),
            _ => {
                let shown = if fitting.is_empty() { &listed } else { &fitting };
                let shown: Vec<String> = shown
                    .iter()
                    .take(MOST_LISTED)
                    .map(|candidate| model.show_method(candidate.method))
                    .collect();
                let error = Diagnostic::new(span, format!("no suitable {kind} found for {name}({given})"));
                return error.with_help(format!("the candidates include {}", shown.join(", ")));
            }
        };
        Diagnostic::new(
            span,
            format!(
                "{kind} {} cannot be applied to ({given}): {reason}",
                self.describe_method(candidate.method)
            ),
        )
    }

    fn describe_argument(&self, argument: &Argument) -> String {
        match argument {
            Argument::Value(value) => self.model.show(&value.ty),
            Argument::Invocation(call) => self.model.show(&call.applicable.signature.result),
            Argument::Functional(functional) => functional.kind().to_owned(),
            Argument::Conditional(conditional) => {
                conditional.branches.each_ref().map(|branch| self.describe_argument(branch)).join(" or ")
            }
        }
    }
}
