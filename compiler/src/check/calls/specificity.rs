//! Chooses the most specific of several applicable methods (JLS 15.12.2.5, 18.5.4).

use super::overloads::parameter_at;
use super::{Applicable, Candidate};
use crate::check::Checker;
use crate::check::expressions::Argument;
use crate::check::functional::Functional;
use crate::check::inference::BoundSet;
use crate::diagnostics::Diagnostic;
use crate::model::{Bound, Type};
use crate::source::Span;

impl<'a> Checker<'a> {
    /// There must be an applicable method.
    pub fn most_specific(
        &self,
        mut found: Vec<(&Candidate<'a>, Applicable<'a>)>,
        arguments: &[Argument<'a>],
        span: Span,
    ) -> Result<Applicable<'a>, Diagnostic> {
        let model = self.model;
        let is_spread = found[0].1.is_spread;
        let beats = |one: usize, other: usize| {
            one == other || self.is_more_specific(found[one].0, found[other].0, arguments, is_spread)
        };
        let is_maximal = |&one: &usize| (0..found.len()).all(|other| beats(one, other) || !beats(other, one));
        let best: Vec<usize> = (0..found.len()).filter(is_maximal).collect();
        let signature = |index: usize| &*found[index].0.signature;
        let is_equivalent = |one: usize, other: usize| {
            model.is_subsignature(signature(one), signature(other))
                || model.is_subsignature(signature(other), signature(one))
        };
        let is_concrete = |&&index: &&usize| {
            let method = model.method(found[index].0.method);
            method.flags.is_static()
                || !(method.flags.is_abstract() || model.class(method.owner).is_interface())
        };
        let has_best_result = |&&one: &&usize| {
            best.iter().all(|&other| self.is_result_substitutable(signature(one), signature(other)))
        };
        let has_subtype_result = |&&one: &&usize| {
            best.iter().all(|&other| model.is_subtype(&signature(one).result, &signature(other).result))
        };
        let chosen = match best.iter().filter(is_concrete).collect::<Vec<_>>()[..] {
            _ if best.len() == 1 => best.first(),
            _ if !best.iter().all(|&other| is_equivalent(best[0], other)) => None,
            [concrete] => Some(concrete),
            [] => best.iter().find(has_subtype_result).or_else(|| best.iter().find(has_best_result)),
            _ => None,
        };
        let Some(&chosen) = chosen else {
            let mut rivals = best.iter().copied().chain(0..).take(2).map(|index| found[index].0.method);
            let names =
                [(); 2].map(|()| rivals.next().map_or(String::new(), |method| self.describe_method(method)));
            return Err(Diagnostic::new(
                span,
                format!("reference is ambiguous: both {} and {} match", names[0], names[1]),
            ));
        };
        // Of several abstract methods, the one that runs throws only what all of them may.
        let shared_thrown = (best.len() > 1 && found[chosen].1.variables.is_empty()).then(|| {
            let is_allowed = |thrown: &&Type| {
                best.iter().all(|&index| {
                    signature(index).thrown.iter().any(|allowed| model.is_subtype(thrown, allowed))
                })
            };
            best.iter().flat_map(|&index| &signature(index).thrown).filter(is_allowed).cloned().collect()
        });
        let mut applicable = found.swap_remove(chosen).1;
        if let Some(thrown) = shared_thrown {
            applicable.signature.to_mut().thrown = thrown;
        }
        Ok(applicable)
    }

    fn is_more_specific(
        &self,
        one: &Candidate,
        other: &Candidate,
        arguments: &[Argument<'a>],
        is_spread: bool,
    ) -> bool {
        let model = self.model;
        let mut bound_set = BoundSet::default();
        let Ok(variables) = bound_set.add_variables(model, &other.signature.type_parameters) else {
            return false;
        };
        let count = arguments.len().max(one.signature.parameters.len()).max(other.signature.parameters.len());
        let mut bounds = Vec::new();
        (0..count).all(|index| {
            let ours = parameter_at(&one.signature, index, is_spread);
            let theirs = parameter_at(&other.signature, index, is_spread)
                .substitute(&other.signature.type_parameters, &variables);
            self.is_better_type(ours, &theirs, arguments.get(index), &mut bounds)
        }) && bound_set.incorporate(model, bounds).is_ok()
    }

    fn is_better_type(
        &self,
        ours: &Type,
        theirs: &Type,
        argument: Option<&Argument<'a>>,
        bounds: &mut Vec<Bound>,
    ) -> bool {
        let model = self.model;
        let are_unrelated = || {
            ours.class().zip(theirs.class()).is_some_and(|(ours, theirs)| {
                !model.is_subclass(ours, theirs) && !model.is_subclass(theirs, ours)
            })
        };
        match argument {
            Some(Argument::Functional(functional)) if functional.is_explicit() && are_unrelated() => {
                self.is_better_function(ours, theirs, functional, bounds)
            }
            Some(Argument::Conditional(conditional)) => conditional
                .branches
                .iter()
                .all(|branch| self.is_better_type(ours, theirs, Some(branch), bounds)),
            _ => model.reduce_subtype(ours, theirs, bounds),
        }
    }

    /// Compares two functional interfaces by what the lambda or method reference returns.
    fn is_better_function(
        &self,
        ours: &Type,
        theirs: &Type,
        functional: &Functional<'a>,
        bounds: &mut Vec<Bound>,
    ) -> bool {
        let [Ok(ours), Ok(theirs)] =
            [ours, theirs].map(|target| self.potential_function_type(functional, target))
        else {
            return false;
        };
        let (our_result, their_result) = (&ours.signature.result, &theirs.signature.result);
        if *their_result == Type::Void || *our_result == Type::Void {
            return *their_result == Type::Void;
        }
        let by_primitives = our_result.is_primitive() != their_result.is_primitive();
        if let Some(exact) = functional.exact_signature() {
            return if by_primitives {
                exact.result.is_primitive() == our_result.is_primitive()
            } else {
                self.model.reduce_subtype(our_result, their_result, bounds)
            };
        }
        let body = self.functional_body(
            functional,
            &ours,
            functional.declared_parameters().unwrap_or_default().to_vec(),
        );
        let is_better = if body.results.is_empty() {
            self.model.reduce_subtype(our_result, their_result, bounds)
        } else {
            body.results.iter().all(|result| match result {
                _ if !by_primitives => self.is_better_type(our_result, their_result, Some(result), bounds),
                Argument::Value(value) => value.ty.is_primitive() == our_result.is_primitive(),
                _ => our_result.is_reference(),
            })
        };
        functional.keep(body);
        is_better
    }
}
