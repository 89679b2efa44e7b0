//! Capture conversion, and greatest lower and least upper bounds (JLS 5.1.10, 4.10.4).

use super::{ClassId, Model, Type};

impl Model<'_> {
    pub fn capture(&self, ty: &Type) -> Type {
        let Type::Class(class, arguments) = ty else { return ty.clone() };
        let parameters = &self.class(*class).type_parameters;
        if !ty.has_wildcard_arguments() || parameters.len() != arguments.len() {
            return ty.clone();
        }
        let capture = |argument: &Type| {
            if !argument.is_wildcard() {
                return argument.clone();
            }
            let lower = if let Type::Super(bound) = argument { Some((**bound).clone()) } else { None };
            Type::Variable(self.add_bounded_variable(
                self.variable(parameters[0]).name,
                lower,
                Some(argument.clone()),
            ))
        };
        let captured: Vec<Type> = arguments.iter().map(capture).collect();
        for ((argument, fresh), &parameter) in arguments.iter().zip(&captured).zip(parameters) {
            let (true, Type::Variable(fresh)) = (argument.is_wildcard(), fresh) else { continue };
            let declared = self.upper_bound(parameter).substitute(parameters, &captured);
            let bound = match argument {
                Type::Extends(bound) => self.captured_bound(bound, declared),
                _ => declared,
            };
            self.set_upper_bound(*fresh, bound);
        }
        Type::generic(*class, captured)
    }

    /// The bound of a captured `? extends`. It compares classes only, since comparing type arguments
    /// could capture the same wildcard again without end.
    fn captured_bound(&self, wildcard: &Type, declared: Type) -> Type {
        if declared == Type::OBJECT || wildcard.is_error() {
            return wildcard.clone();
        }
        let implies = |sub: &Type, sup: &Type| {
            sub == sup || sup.class().is_some_and(|class| self.as_supertype(sub, class).is_some())
        };
        let mut parts = flatten([declared]);
        parts.retain(|part| !implies(wildcard, part));
        if !parts.iter().any(|part| implies(part, wildcard)) {
            parts.splice(0..0, flatten([wildcard.clone()]));
        }
        self.intersection(parts)
    }

    fn is_interface_type(&self, ty: &Type) -> bool {
        ty.class().is_some_and(|class| self.class(class).is_interface())
    }

    /// Puts the class first, as the erasure is that of the first part.
    fn intersection(&self, mut parts: Vec<Type>) -> Type {
        parts.sort_by_key(|part| self.is_interface_type(part));
        match parts.len() {
            0 => Type::OBJECT,
            1 => parts.remove(0),
            _ => Type::Intersection(parts.into_iter().collect()),
        }
    }

    /// `None` if two of the types are unrelated classes.
    pub fn greatest_lower_bound(&self, types: &[Type]) -> Option<Type> {
        if types.iter().any(Type::is_error) {
            return Some(Type::Error);
        }
        let mut parts: Vec<Type> = Vec::new();
        let implies = |sub: &Type, sup: &Type| self.is_subtype(sub, sup);
        for ty in flatten(types.iter().cloned()) {
            if !parts.iter().any(|part| implies(part, &ty)) {
                parts.retain(|part| !implies(&ty, part));
                parts.push(ty);
            }
        }
        // Of two parameterisations of related classes, only the more specific class can stay.
        let mut index = 0;
        while index < parts.len() {
            let is_covered = parts[index].class().is_some_and(|class| {
                parts.iter().enumerate().any(|(other_index, other)| match other.class() {
                    Some(other) if other == class => other_index < index,
                    Some(other) => self.is_subclass(other, class),
                    None => false,
                })
            });
            if is_covered {
                parts.remove(index);
            } else {
                index += 1;
            }
        }
        let is_class = |part: &&Type| !self.is_interface_type(part) && !matches!(part, Type::Variable(_));
        (parts.iter().filter(is_class).count() <= 1).then(|| self.intersection(parts))
    }

    /// The types must be references.
    pub fn least_upper_bound(&self, types: &[Type]) -> Type {
        self.join(types, &mut Vec::new())
    }

    /// `open` holds the pairs of type arguments being joined, as the exact answer can be infinite.
    fn join(&self, types: &[Type], open: &mut Vec<(Type, Type)>) -> Type {
        if types.iter().any(Type::is_error) {
            return Type::Error;
        }
        let types: Vec<&Type> = types.iter().filter(|ty| **ty != Type::Null).collect();
        let Some(first) = types.first() else { return Type::Null };
        for &ty in &types {
            let mut candidate = ty;
            loop {
                if types.iter().all(|other| self.is_subtype(other, candidate)) {
                    return candidate.clone();
                }
                match candidate {
                    Type::Variable(variable) => candidate = self.upper_bound(*variable),
                    _ => break,
                }
            }
        }
        let element = |ty: &&Type| self.skip_variables(ty).element().filter(|e| e.is_reference()).cloned();
        if let Some(elements) = types.iter().map(element).collect::<Option<Vec<_>>>() {
            return self.join(&elements, open).array();
        }
        let mut shared = self.classes_above(first);
        shared.retain(|&class| types.iter().all(|ty| self.as_supertype(ty, class).is_some()));
        let is_minimal =
            |&&class: &&ClassId| !shared.iter().any(|&low| low != class && self.is_subclass(low, class));
        let parts = shared.iter().filter(is_minimal).filter_map(|&class| {
            let supertypes = types.iter().filter_map(|ty| self.as_supertype(ty, class));
            supertypes.reduce(|left, right| {
                let pairs = left.arguments().iter().zip(right.arguments());
                Type::generic(class, pairs.map(|(left, right)| self.join_arguments(left, right, open)))
            })
        });
        self.intersection(parts.collect())
    }

    fn join_arguments(&self, left: &Type, right: &Type, open: &mut Vec<(Type, Type)>) -> Type {
        const DEEPEST_JOIN: usize = 3;
        let pair = (left.clone(), right.clone());
        let bound = |argument: &Type| match argument {
            Type::Extends(bound) | Type::Super(bound) => (**bound).clone(),
            other => other.clone(),
        };
        match (left, right) {
            _ if left == right => left.clone(),
            (Type::Wildcard, _) | (_, Type::Wildcard) => Type::Wildcard,
            (Type::Super(_), Type::Extends(_)) | (Type::Extends(_), Type::Super(_)) => Type::Wildcard,
            (Type::Super(_), _) | (_, Type::Super(_)) => {
                let lower = self.greatest_lower_bound(&[bound(left), bound(right)]);
                lower.map_or(Type::Wildcard, Type::super_of)
            }
            _ if open.len() >= DEEPEST_JOIN || open.contains(&pair) => Type::Wildcard,
            _ => {
                open.push(pair);
                let upper = self.join(&[bound(left), bound(right)], open);
                open.pop();
                Type::extends(upper)
            }
        }
    }

    /// Every class and interface that a value of this type is an instance of, without repeats.
    pub fn classes_above(&self, ty: &Type) -> Vec<ClassId> {
        match self.skip_variables(ty) {
            Type::Class(class, _) => self.ancestors(*class).to_vec(),
            Type::Array(_) => vec![ClassId::OBJECT, ClassId::SERIALIZABLE, ClassId::CLONEABLE],
            Type::Intersection(parts) => {
                let mut classes = Vec::new();
                for class in parts.iter().flat_map(|part| self.classes_above(part)) {
                    if !classes.contains(&class) {
                        classes.push(class);
                    }
                }
                classes
            }
            _ => Vec::new(),
        }
    }
}

fn flatten(types: impl IntoIterator<Item = Type>) -> Vec<Type> {
    let mut parts = Vec::new();
    for ty in types {
        match ty {
            Type::Intersection(inner) => parts.extend(inner.iter().cloned()),
            other => parts.push(other),
        }
    }
    parts
}
