//! Which casts between reference types are legal (JLS 5.5.1).

use super::subtyping::is_array_supertype;
use super::{ClassId, Model, Type};

impl Model<'_> {
    pub fn is_castable(&self, from: &Type, to: &Type) -> bool {
        self.can_overlap(from, to, true)
    }

    /// Type arguments are compared one level deep, which keeps recursive bounds from looping.
    fn can_overlap(&self, from: &Type, to: &Type, compare_arguments: bool) -> bool {
        match (self.skip_variables(from), self.skip_variables(to)) {
            (Type::Error | Type::Null, _) | (_, Type::Error | Type::Null) => true,
            (Type::Intersection(parts), other) | (other, Type::Intersection(parts)) => {
                parts.iter().all(|part| self.can_overlap(part, other, compare_arguments))
            }
            (Type::Array(from), Type::Array(to)) if from.is_primitive() || to.is_primitive() => from == to,
            (Type::Array(from), Type::Array(to)) => self.can_overlap(from, to, compare_arguments),
            (Type::Array(_), Type::Class(class, _)) | (Type::Class(class, _), Type::Array(_)) => {
                is_array_supertype(*class)
            }
            (from @ Type::Class(from_class, _), to @ Type::Class(to_class, _)) => {
                self.can_share_instance(*from_class, *to_class)
                    && !(compare_arguments && self.have_distinct_supertypes(from, to))
            }
            _ => false,
        }
    }

    fn can_share_instance(&self, left: ClassId, right: ClassId) -> bool {
        let can_implement =
            |class, interface| self.class(interface).is_interface() && !self.class(class).flags.is_final();
        self.is_subclass(left, right)
            || self.is_subclass(right, left)
            || can_implement(left, right)
            || can_implement(right, left)
    }

    fn have_distinct_supertypes(&self, left: &Type, right: &Type) -> bool {
        self.classes_above(left).into_iter().any(|class| {
            let (Some(left), Some(right)) = (self.as_supertype(left, class), self.as_supertype(right, class))
            else {
                return false;
            };
            left.arguments().iter().zip(right.arguments()).any(|(left, right)| self.are_distinct(left, right))
        })
    }

    /// Whether two type arguments cannot stand for the same type.
    fn are_distinct(&self, left: &Type, right: &Type) -> bool {
        let is_open = |ty: &Type| ty.is_wildcard() || matches!(ty, Type::Variable(_));
        let upper = |ty: &Type| match ty {
            Type::Extends(bound) => (**bound).clone(),
            Type::Wildcard | Type::Super(_) => Type::OBJECT,
            other => other.clone(),
        };
        let lower = |ty: &Type| match ty {
            Type::Super(bound) => Some((**bound).clone()),
            Type::Variable(variable) => self.variable(*variable).lower_bound.clone(),
            Type::Wildcard | Type::Extends(_) => None,
            other => Some(other.clone()),
        };
        let exceeds = |low: &Type, high: &Type| {
            lower(low).is_some_and(|low| {
                let high = upper(high);
                let high = self.skip_variables(&high);
                !matches!(low, Type::Variable(_)) && !self.is_subtype(&low, &self.erasure(high))
            })
        };
        match (left, right) {
            (Type::Error, _) | (_, Type::Error) => false,
            _ if is_open(left) || is_open(right) => {
                !self.can_overlap(&upper(left), &upper(right), false)
                    || exceeds(left, right)
                    || exceeds(right, left)
            }
            (Type::Array(left), Type::Array(right)) if left.is_reference() && right.is_reference() => {
                self.are_distinct(left, right)
            }
            (Type::Class(left_class, left), Type::Class(right_class, right)) => {
                left_class != right_class
                    || left.len() != right.len()
                    || left.iter().zip(right.iter()).any(|(left, right)| self.are_distinct(left, right))
            }
            _ => left != right,
        }
    }
}
