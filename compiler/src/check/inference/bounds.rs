//! A set of bounds on inference variables, kept closed under incorporation (JLS 18.3).

use rustc_hash::FxHashMap;

use crate::check::limits::{MOST_INFERENCE_STEPS, is_too_large};
use crate::model::{Bound, Model, Type, VariableId};

#[derive(Clone, Default)]
pub struct BoundSet {
    pub(super) variables: Vec<Unknown>,
    positions: FxHashMap<VariableId, usize>,
    /// The bounds that have been taken in, by nested calls too.
    steps: usize,
}

/// An inference variable with its bounds.
#[derive(Clone)]
pub(super) struct Unknown {
    pub id: VariableId,
    pub same: Vec<Type>,
    pub lower: Vec<Type>,
    pub upper: Vec<Type>,
    pub instance: Option<Type>,
    /// It occurs in a `throws` clause.
    pub is_thrown: bool,
}

/// The variable whose bounds contradict each other.
pub struct Contradiction(pub VariableId);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Relation {
    Same,
    Lower,
    Upper,
}

pub fn is_proper(ty: &Type) -> bool {
    !ty.any(&mut |part| matches!(part, Type::Inference(_)))
}

impl Unknown {
    pub fn bounds(&self) -> impl Iterator<Item = &Type> {
        self.same.iter().chain(&self.lower).chain(&self.upper)
    }
}

impl BoundSet {
    /// Adds a variable for each type parameter, within its declared bound.
    pub fn add_variables(
        &mut self,
        model: &Model,
        parameters: &[VariableId],
    ) -> Result<Vec<Type>, Contradiction> {
        let mut fresh = Vec::new();
        for &parameter in parameters {
            let id = model.add_variable(model.variable(parameter).name);
            self.push(Unknown {
                id,
                same: Vec::new(),
                lower: Vec::new(),
                upper: Vec::new(),
                instance: None,
                is_thrown: false,
            });
            fresh.push(Type::Inference(id));
        }
        let declared = |(&parameter, variable): (&VariableId, &Type)| {
            Bound::Subtype(variable.clone(), model.upper_bound(parameter).substitute(parameters, &fresh))
        };
        self.incorporate(model, parameters.iter().zip(&fresh).map(declared).collect())?;
        Ok(fresh)
    }

    fn push(&mut self, unknown: Unknown) {
        self.positions.insert(unknown.id, self.variables.len());
        self.variables.push(unknown);
    }

    /// Takes in the variables of a nested call.
    pub fn merge(&mut self, other: &BoundSet) {
        self.steps += other.steps;
        for unknown in &other.variables {
            if !self.positions.contains_key(&unknown.id) {
                self.push(unknown.clone());
            }
        }
    }

    pub(super) fn position(&self, ty: &Type) -> Option<usize> {
        if let Type::Inference(id) = ty { self.positions.get(id).copied() } else { None }
    }

    pub fn mark_thrown(&mut self, ty: &Type) {
        if let Some(position) = self.position(ty) {
            self.variables[position].is_thrown = true;
        }
    }

    /// Replaces the variables that are known.
    pub fn instantiate(&self, ty: &Type) -> Type {
        if is_proper(ty) {
            return ty.clone();
        }
        ty.replace(&|part| self.variables[self.position(part)?].instance.clone())
    }

    /// The positions of the variables in a type that are not yet known.
    pub(super) fn unknowns_in<'t>(&self, types: impl IntoIterator<Item = &'t Type>) -> Vec<usize> {
        let mut found = Vec::new();
        for ty in types {
            ty.any(&mut |part| {
                found.extend(
                    self.position(part).filter(|&position| self.variables[position].instance.is_none()),
                );
                false
            });
        }
        found
    }

    pub fn incorporate(&mut self, model: &Model, mut open: Vec<Bound>) -> Result<(), Contradiction> {
        while let Some(bound) = open.pop() {
            let (left, right, relations) = match &bound {
                Bound::Same(left, right) => (left, right, [Relation::Same; 2]),
                Bound::Subtype(sub, sup) => (sub, sup, [Relation::Upper, Relation::Lower]),
            };
            for (variable, other, relation) in [(left, right, relations[0]), (right, left, relations[1])] {
                let Some(position) = self.position(variable) else { continue };
                self.steps += if is_too_large(other) { MOST_INFERENCE_STEPS } else { 1 };
                if self.steps > MOST_INFERENCE_STEPS
                    || !self.add_bound(model, position, relation, other, &mut open)
                {
                    return Err(Contradiction(self.variables[position].id));
                }
            }
        }
        Ok(())
    }

    /// Records one bound, and adds to `open` what it implies together with the others.
    fn add_bound(
        &mut self,
        model: &Model,
        position: usize,
        relation: Relation,
        ty: &Type,
        open: &mut Vec<Bound>,
    ) -> bool {
        if let (Relation::Upper, Type::Intersection(parts)) = (relation, ty) {
            return parts.iter().all(|part| self.add_bound(model, position, relation, part, open));
        }
        let unknown = &mut self.variables[position];
        let list = match relation {
            Relation::Same => &mut unknown.same,
            Relation::Lower => &mut unknown.lower,
            Relation::Upper if *ty == Type::OBJECT => return true,
            Relation::Upper => &mut unknown.upper,
        };
        if *ty == Type::Inference(unknown.id) || list.contains(ty) {
            return true;
        }
        list.push(ty.clone());
        if relation == Relation::Same && unknown.instance.is_none() && is_proper(ty) {
            unknown.instance = Some(ty.clone());
        }
        let unknown = &self.variables[position];
        let subtype = |sub: &Type, sup: &Type, open: &mut Vec<Bound>| {
            model.reduce_subtype(sub, sup, open) || model.converts_unchecked(sub, sup)
        };
        match relation {
            Relation::Same => {
                unknown.same.iter().all(|other| model.reduce_same(ty, other, open))
                    && unknown.lower.iter().all(|lower| subtype(lower, ty, open))
                    && unknown.upper.iter().all(|upper| subtype(ty, upper, open))
            }
            Relation::Lower => {
                unknown.same.iter().chain(&unknown.upper).all(|above| subtype(ty, above, open))
            }
            Relation::Upper => {
                unknown.same.iter().chain(&unknown.lower).all(|below| subtype(below, ty, open))
                    && unknown.upper.iter().all(|other| {
                        other == ty
                            || (can_meet(model, ty, other) && equate_arguments(model, ty, other, open))
                    })
            }
        }
    }

    /// A variable's bounds in words, for messages.
    pub fn describe(&self, model: &Model, Contradiction(id): &Contradiction) -> String {
        if self.steps > MOST_INFERENCE_STEPS {
            return "the type arguments are too complex to infer; write them out, or split the expression"
                .to_owned();
        }
        let mut text = format!("inference variable {} has incompatible bounds", model.variable(*id).name);
        for unknown in self.variables.iter().filter(|unknown| unknown.id == *id) {
            for (words, bounds) in [
                ("equal to", &unknown.same),
                ("a supertype of", &unknown.lower),
                ("a subtype of", &unknown.upper),
            ] {
                let mut shown: Vec<Type> =
                    bounds.iter().filter(|bound| !matches!(bound, Type::Inference(_))).cloned().collect();
                shown.dedup();
                if !shown.is_empty() {
                    text += &format!("; {words} {}", model.show_all(&shown));
                }
            }
        }
        text
    }
}

/// No type lies below two unrelated classes.
fn can_meet(model: &Model, left: &Type, right: &Type) -> bool {
    let class = |ty: &Type| ty.class().filter(|&class| !model.class(class).is_interface());
    class(left)
        .zip(class(right))
        .is_none_or(|(left, right)| model.is_subclass(left, right) || model.is_subclass(right, left))
}

/// A type has one parameterisation of each generic class, so two of its supertypes must agree on it.
fn equate_arguments(model: &Model, left: &Type, right: &Type, open: &mut Vec<Bound>) -> bool {
    model.classes_above(left).into_iter().filter(|&class| !model.class(class).type_parameters.is_empty()).all(
        |class| {
            let Some((left, right)) = model.as_supertype(left, class).zip(model.as_supertype(right, class))
            else {
                return true;
            };
            let mut pairs = left.arguments().iter().zip(right.arguments());
            pairs.all(|(left, right)| {
                left.is_wildcard() || right.is_wildcard() || model.reduce_same(left, right, open)
            })
        },
    )
}
