//! Infers the type arguments of generic methods and diamonds (JLS 18).
//!
//! An argument that is itself a generic call brings its variables along, so one set of bounds covers a
//! whole nest of calls. A lambda whose parameter types are not yet known waits until they are.

mod bounds;
mod constraints;
mod resolution;

use std::rc::Rc;

use rustc_hash::FxHashMap;

pub use bounds::{BoundSet, Contradiction, is_proper};

use super::Checker;
use super::functional::Functional;
use crate::diagnostics::Diagnostic;
use crate::model::{Type, VariableId};
use crate::source::Span;

#[derive(Clone, Default)]
pub struct Inference<'a> {
    pub bounds: BoundSet,
    /// Lambdas and method references that have not yet been compared with their targets.
    waiting: Vec<(Rc<Functional<'a>>, Type)>,
    /// Whether an argument has an error, which makes every conclusion doubtful.
    pub is_erroneous: bool,
}

/// Why an argument does not suit its parameter. Most are never shown, so the words come later.
pub enum Mismatch {
    Types { from: Type, to: Type, span: Span },
    Bounds(String),
    Other(Diagnostic),
}

/// The types of inference variables.
#[derive(Default)]
pub struct Solution(FxHashMap<VariableId, Type>);

impl Solution {
    /// Gives the variables the type of errors.
    pub fn failed(inference: &Inference) -> Self {
        Self(inference.bounds.variables.iter().map(|unknown| (unknown.id, Type::Error)).collect())
    }

    pub fn solves(&self, variable: &Type) -> bool {
        matches!(variable, Type::Inference(id) if self.0.contains_key(id))
    }

    pub fn apply(&self, ty: &Type) -> Type {
        if self.0.is_empty() {
            return ty.clone();
        }
        ty.replace(&|part| if let Type::Inference(id) = part { self.0.get(id).cloned() } else { None })
    }
}

impl<'a> Checker<'a> {
    pub fn describe_failure(&self, mismatch: &Mismatch) -> String {
        match mismatch {
            Mismatch::Types { from, to, .. } => self.describe_mismatch(from, to),
            Mismatch::Bounds(text) => text.clone(),
            Mismatch::Other(error) => error.message.clone(),
        }
    }

    pub fn contradiction(
        &self,
        inference: &Inference,
        outcome: Result<(), Contradiction>,
    ) -> Result<(), Mismatch> {
        outcome
            .map_err(|contradiction| Mismatch::Bounds(inference.bounds.describe(self.model, &contradiction)))
    }

    fn resolve_in(&self, inference: &mut Inference, types: &[Type]) -> Result<(), Mismatch> {
        let outcome = inference.bounds.resolve_in(self.model, types);
        self.contradiction(inference, outcome)
    }

    /// Takes in the lambdas that wait, and resolves every variable (JLS 18.5.2).
    pub fn solve(&self, inference: &mut Inference<'a>) -> Result<Solution, Mismatch> {
        while !inference.waiting.is_empty() {
            let (functional, target) = inference.waiting.remove(self.next_waiting(inference));
            // Resolving a target that is a variable reveals the parameter types, with more variables.
            for _ in 0..2 {
                self.resolve_in(
                    inference,
                    &self.input_types(&functional, &inference.bounds.instantiate(&target)),
                )?;
            }
            if !is_proper(&target) {
                self.constrain_functional(inference, &functional, &inference.bounds.instantiate(&target))?;
            }
        }
        let variables: Vec<Type> =
            inference.bounds.variables.iter().map(|unknown| Type::Inference(unknown.id)).collect();
        self.resolve_in(inference, &variables)?;
        let solved = inference
            .bounds
            .variables
            .iter()
            .filter_map(|unknown| Some((unknown.id, unknown.instance.clone()?)));
        Ok(Solution(solved.collect()))
    }

    /// The types that must be known before the body of a lambda can be checked.
    fn input_types(&self, functional: &Functional, target: &Type) -> Vec<Type> {
        match target {
            Type::Inference(_) => vec![target.clone()],
            _ if functional.is_explicit() => Vec::new(),
            _ => self.function_type(target).map_or(Vec::new(), |function| function.signature.parameters),
        }
    }

    /// The first waiting lambda whose inputs no other can still influence.
    fn next_waiting(&self, inference: &Inference) -> usize {
        let Inference { bounds, waiting, .. } = inference;
        let inputs = |index: usize| {
            let (functional, target) = &waiting[index];
            bounds.unknowns_in(&self.input_types(functional, &bounds.instantiate(target)))
        };
        let is_independent = |&index: &usize| {
            let needed = bounds.dependency_groups(inputs(index)).concat();
            needed.is_empty()
                || (0..waiting.len()).filter(|&other| other != index).all(|other| {
                    let theirs = inputs(other);
                    let mut outputs = bounds
                        .unknowns_in([&waiting[other].1])
                        .into_iter()
                        .filter(|output| !theirs.contains(output));
                    !outputs.any(|output| needed.contains(&output))
                })
        };
        let is_ready = |&index: &usize| inputs(index).is_empty();
        (0..waiting.len()).find(is_ready).or_else(|| (0..waiting.len()).find(is_independent)).unwrap_or(0)
    }
}
