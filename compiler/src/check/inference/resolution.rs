//! Chooses types for inference variables from their bounds (JLS 18.4).

use super::bounds::{BoundSet, Contradiction, is_proper};
use crate::model::{Bound, ClassId, Model, Type};

/// The state of Tarjan's search for groups of variables that depend on each other.
struct Search<'a> {
    bounds: &'a BoundSet,
    /// For each variable that was met, its place on the stack; `usize::MAX` once it has left.
    depths: Vec<Option<usize>>,
    stack: Vec<usize>,
    groups: Vec<Vec<usize>>,
}

impl Search<'_> {
    /// Returns the lowest place on the stack that the variable leads to.
    fn visit(&mut self, position: usize) -> usize {
        if let Some(depth) = self.depths[position] {
            return depth;
        }
        let depth = self.stack.len();
        self.depths[position] = Some(depth);
        self.stack.push(position);
        let dependencies = self.bounds.unknowns_in(self.bounds.variables[position].bounds());
        let lowest = dependencies.into_iter().map(|next| self.visit(next)).fold(depth, usize::min);
        if lowest == depth {
            let group = self.stack.split_off(depth);
            group.iter().for_each(|&member| self.depths[member] = Some(usize::MAX));
            self.groups.push(group);
        }
        lowest
    }
}

impl BoundSet {
    /// The given variables and all that they depend on, in groups, each after its dependencies.
    pub(super) fn dependency_groups(&self, positions: Vec<usize>) -> Vec<Vec<usize>> {
        let mut search = Search {
            bounds: self,
            depths: vec![None; self.variables.len()],
            stack: Vec::new(),
            groups: Vec::new(),
        };
        for position in positions {
            search.visit(position);
        }
        search.groups
    }

    /// Resolves the variables that occur in the types.
    pub fn resolve_in(&mut self, model: &Model, types: &[Type]) -> Result<(), Contradiction> {
        self.resolve(model, self.unknowns_in(types))
    }

    pub(super) fn resolve(&mut self, model: &Model, positions: Vec<usize>) -> Result<(), Contradiction> {
        for mut group in self.dependency_groups(positions) {
            loop {
                group.retain(|&position| self.variables[position].instance.is_none());
                if group.is_empty() {
                    break;
                }
                self.resolve_some(model, &group)?;
            }
        }
        Ok(())
    }

    /// Resolves at least one variable of a group, from the most telling kind of bound that any has.
    fn resolve_some(&mut self, model: &Model, group: &[usize]) -> Result<(), Contradiction> {
        for step in [Self::by_equality, Self::by_lower_bounds] {
            let chosen = self.choices(model, group, step);
            if !chosen.is_empty() {
                return self.incorporate(model, chosen);
            }
        }
        let chosen = self.choices(model, group, Self::by_upper_bounds);
        let is_recursive = group.iter().any(|&position| {
            self.variables[position]
                .upper
                .iter()
                .any(|upper| upper.class().is_some() && !is_proper(&self.instantiate(upper)))
        });
        let before = is_recursive.then(|| self.clone());
        let outcome = if chosen.is_empty() {
            Err(Contradiction(self.variables[group[0]].id))
        } else {
            self.incorporate(model, chosen)
        };
        match (outcome, before) {
            (Err(_), Some(before)) => {
                *self = before;
                self.resolve_as_fresh_variables(model, group)
            }
            (outcome, _) => outcome,
        }
    }

    fn choices(
        &self,
        model: &Model,
        group: &[usize],
        step: fn(&Self, &Model, usize) -> Option<Type>,
    ) -> Vec<Bound> {
        let choose = |&position: &usize| {
            Some(Bound::Same(Type::Inference(self.variables[position].id), step(self, model, position)?))
        };
        group.iter().filter_map(choose).collect()
    }

    fn proper(&self, bounds: &[Type]) -> Vec<Type> {
        bounds.iter().map(|bound| self.instantiate(bound)).filter(is_proper).collect()
    }

    fn by_equality(&self, _: &Model, position: usize) -> Option<Type> {
        self.proper(&self.variables[position].same).pop()
    }

    fn by_lower_bounds(&self, model: &Model, position: usize) -> Option<Type> {
        let lower = self.proper(&self.variables[position].lower);
        (!lower.is_empty()).then(|| model.least_upper_bound(&lower))
    }

    fn by_upper_bounds(&self, model: &Model, position: usize) -> Option<Type> {
        let unknown = &self.variables[position];
        // A variable that equals or exceeds a type with other variables in it waits for those.
        if unknown.same.iter().chain(&unknown.lower).any(|bound| !matches!(bound, Type::Inference(_))) {
            return None;
        }
        let upper = self.proper(&unknown.upper);
        let unchecked = Type::plain(ClassId::RUNTIME_EXCEPTION);
        if unknown.is_thrown && upper.iter().all(|upper| model.is_subtype(&unchecked, upper)) {
            return Some(unchecked);
        }
        model.greatest_lower_bound(&upper)
    }

    /// For bounds such as `E extends Enum<E>`, which no class that is known satisfies.
    fn resolve_as_fresh_variables(&mut self, model: &Model, group: &[usize]) -> Result<(), Contradiction> {
        let first = self.variables[group[0]].id;
        let fresh = |&position: &usize| model.add_variable(model.variable(self.variables[position].id).name);
        // Variables that bound each other directly become one, as a type variable cannot be its own bound.
        let mut variables: Vec<_> = group.iter().map(fresh).collect();
        for (index, &position) in group.iter().enumerate() {
            let linked = self.variables[position].bounds().filter_map(|bound| self.position(bound));
            if let Some(earliest) =
                linked.filter_map(|other| group[..index].iter().position(|&member| member == other)).min()
            {
                variables[index] = variables[earliest];
            }
        }
        let replacement = |part: &Type| {
            let position = self.position(part)?;
            Some(Type::Variable(variables[group.iter().position(|&member| member == position)?]))
        };
        let mut chosen = Vec::new();
        for (&position, &variable) in group.iter().zip(&variables) {
            let sharing = group.iter().zip(&variables).filter(|(_, other)| **other == variable);
            let upper = sharing
                .flat_map(|(&member, _)| &self.variables[member].upper)
                .map(|upper| self.instantiate(upper));
            let upper: Vec<Type> = upper
                .filter(|upper| !matches!(upper, Type::Inference(_)))
                .map(|upper| upper.replace(&replacement))
                .collect();
            let bound =
                model.greatest_lower_bound(&upper).filter(|bound| !model.bound_leads_to(bound, variable));
            model.set_upper_bound(variable, bound.ok_or(Contradiction(first))?);
            chosen.push(Bound::Same(Type::Inference(self.variables[position].id), Type::Variable(variable)));
        }
        self.incorporate(model, chosen)
    }
}
