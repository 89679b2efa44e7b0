//! Subtyping, containment and equality of types (JLS 4.10, 4.5.1).
//!
//! The same rules reduce the constraints of inference (JLS 18.2): where they meet an inference variable
//! they record a bound and succeed.

use super::{ClassId, Erased, Model, Type};

/// Subtyping with expansive inheritance need not end, so a proof deeper than this fails.
const DEEPEST_PROOF: u32 = 48;

/// A relation with an inference variable on at least one side.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Subtype(Type, Type),
    Same(Type, Type),
}

struct Proof<'a> {
    model: &'a Model<'a>,
    bounds: &'a mut Vec<Bound>,
    depth: u32,
}

impl Model<'_> {
    /// Includes the widening of primitives.
    pub fn is_subtype(&self, sub: &Type, sup: &Type) -> bool {
        self.reduce_subtype(sub, sup, &mut Vec::new())
    }

    pub fn is_same_type(&self, left: &Type, right: &Type) -> bool {
        self.reduce_same(left, right, &mut Vec::new())
    }

    pub fn reduce_subtype(&self, sub: &Type, sup: &Type, bounds: &mut Vec<Bound>) -> bool {
        Proof { model: self, bounds, depth: 0 }.subtype(sub, sup)
    }

    pub fn reduce_same(&self, left: &Type, right: &Type, bounds: &mut Vec<Bound>) -> bool {
        Proof { model: self, bounds, depth: 0 }.same(left, right)
    }

    /// Whether a value of one erased type needs no cast to be used as the other.
    pub fn is_assignable_erased(&self, from: Erased, to: Erased) -> bool {
        match (from, to) {
            _ if from == to => true,
            (_, Erased::OBJECT) => from.is_reference(),
            (Erased::Null, _) => to.is_reference(),
            (Erased::Class(from), Erased::Class(to)) => self.is_subclass(from, to),
            (Erased::Array(..), Erased::Class(to)) => is_array_supertype(to),
            _ => {
                from.element().zip(to.element()).is_some_and(|(from, to)| self.is_assignable_erased(from, to))
            }
        }
    }

    pub fn is_checked_exception(&self, ty: &Type) -> bool {
        self.erase(ty).class().is_some_and(|class| {
            self.is_subclass(class, ClassId::THROWABLE)
                && !self.is_subclass(class, ClassId::RUNTIME_EXCEPTION)
                && !self.is_subclass(class, ClassId::ERROR)
        })
    }

    pub fn is_raw(&self, ty: &Type) -> bool {
        matches!(ty, Type::Class(class, arguments)
            if arguments.is_empty() && !self.class(*class).type_parameters.is_empty())
    }

    /// Whether `from` becomes `to` only by unchecked conversion (JLS 5.1.9).
    pub fn converts_unchecked(&self, from: &Type, to: &Type) -> bool {
        match (self.skip_variables(from), to) {
            (Type::Array(from), Type::Array(to)) => self.converts_unchecked(from, to),
            (_, Type::Class(class, arguments)) if !arguments.is_empty() => {
                self.as_supertype(from, *class).is_some_and(|supertype| supertype.arguments().is_empty())
            }
            _ => false,
        }
    }

    /// The supertype of `ty` that has the given class.
    pub fn as_supertype(&self, ty: &Type, target: ClassId) -> Option<Type> {
        match ty {
            Type::Class(class, _) if *class == target => Some(ty.clone()),
            Type::Class(class, _) if !self.is_subclass(*class, target) => None,
            Type::Class(..) if self.class(target).type_parameters.is_empty() || self.is_raw(ty) => {
                Some(Type::plain(target))
            }
            Type::Class(class, arguments) => {
                let leads_there =
                    |next: &&Type| next.class().is_some_and(|next| self.is_subclass(next, target));
                let next = self.supertypes(*class).iter().find(leads_there)?;
                self.as_supertype(&next.substitute(&self.class(*class).type_parameters, arguments), target)
            }
            Type::Variable(variable) => self.as_supertype(self.upper_bound(*variable), target),
            Type::Intersection(parts) => parts.iter().find_map(|part| self.as_supertype(part, target)),
            Type::Array(_) if is_array_supertype(target) => Some(Type::plain(target)),
            _ => None,
        }
    }

    /// The first bound of a variable that is not itself a variable; any other type as it is.
    pub fn skip_variables<'a>(&'a self, mut ty: &'a Type) -> &'a Type {
        while let Type::Variable(variable) = ty {
            ty = self.upper_bound(*variable);
        }
        ty
    }

    /// Whether the type is fully known at run time (JLS 4.7).
    pub fn is_reifiable(&self, ty: &Type) -> bool {
        match ty {
            Type::Class(_, arguments) => {
                arguments.iter().all(|part| matches!(part, Type::Wildcard | Type::Error))
            }
            Type::Array(element) => self.is_reifiable(element),
            Type::Variable(_) | Type::Intersection(_) => false,
            _ => true,
        }
    }
}

pub(super) fn is_array_supertype(class: ClassId) -> bool {
    [ClassId::OBJECT, ClassId::CLONEABLE, ClassId::SERIALIZABLE].contains(&class)
}

impl Proof<'_> {
    /// Runs one way of proving, and forgets its bounds if it fails.
    fn attempt(&mut self, prove: impl FnOnce(&mut Self) -> bool) -> bool {
        let known = self.bounds.len();
        self.depth += 1;
        let proved = self.depth < DEEPEST_PROOF && prove(self);
        self.depth -= 1;
        if !proved {
            self.bounds.truncate(known);
        }
        proved
    }

    fn subtype(&mut self, sub: &Type, sup: &Type) -> bool {
        let model = self.model;
        match (sub, sup) {
            _ if sub == sup => true,
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Primitive(sub), Type::Primitive(sup)) => sub.widens_to(*sup),
            _ if !sub.is_reference() || !sup.is_reference() => false,
            (Type::Null, _) => true,
            (_, Type::Null) => false,
            (Type::Inference(_), _) | (_, Type::Inference(_)) => {
                self.bounds.push(Bound::Subtype(sub.clone(), sup.clone()));
                true
            }
            (_, Type::Class(ClassId::OBJECT, _)) => true,
            (_, Type::Intersection(parts)) => parts.iter().all(|part| self.subtype(sub, part)),
            (_, Type::Variable(variable))
                if model
                    .variable(*variable)
                    .lower_bound
                    .as_ref()
                    .is_some_and(|lower| self.attempt(|proof| proof.subtype(sub, lower))) =>
            {
                true
            }
            (Type::Variable(variable), _) => {
                self.attempt(|proof| proof.subtype(model.upper_bound(*variable), sup))
            }
            (Type::Intersection(parts), _) => {
                parts.iter().any(|part| self.attempt(|proof| proof.subtype(part, sup)))
            }
            (Type::Array(sub), Type::Array(sup)) if sub.is_primitive() || sup.is_primitive() => sub == sup,
            (Type::Array(sub), Type::Array(sup)) => self.subtype(sub, sup),
            (Type::Array(_), Type::Class(class, _)) => is_array_supertype(*class),
            (Type::Class(class, _), Type::Class(target, arguments)) => {
                model.is_subclass(*class, *target)
                    && (arguments.is_empty() || self.parameterized_subtype(sub, *target, arguments))
            }
            _ => false,
        }
    }

    fn parameterized_subtype(&mut self, sub: &Type, target: ClassId, arguments: &[Type]) -> bool {
        let model = self.model;
        let prove = |proof: &mut Self, sub: &Type| {
            model.as_supertype(sub, target).is_some_and(|found| {
                found.arguments().len() == arguments.len()
                    && found
                        .arguments()
                        .iter()
                        .zip(arguments)
                        .all(|(inner, outer)| proof.contains(inner, outer))
            })
        };
        if !sub.has_wildcard_arguments() {
            return self.attempt(|proof| prove(proof, sub));
        }
        // Comparing the wildcards themselves keeps captured variables out of inferred types. It is sound
        // unless a supertype nests the wildcard inside another type argument.
        let nests_wildcards = sub.class().is_some_and(|class| {
            model.as_supertype(&model.this_type(class), target).is_some_and(|declared| {
                let is_variable = |part: &Type| matches!(part, Type::Variable(_));
                declared
                    .arguments()
                    .iter()
                    .any(|part| !is_variable(part) && part.any(&mut |part| is_variable(part)))
            })
        });
        (!nests_wildcards && self.attempt(|proof| prove(proof, sub)))
            || self.attempt(|proof| prove(proof, &model.capture(sub)))
    }

    /// Whether the type argument `outer` contains `inner`.
    fn contains(&mut self, inner: &Type, outer: &Type) -> bool {
        match (inner, outer) {
            (_, Type::Wildcard) | (Type::Error, _) | (_, Type::Error) => true,
            (Type::Extends(inner), Type::Extends(outer)) => self.subtype(inner, outer),
            (Type::Wildcard | Type::Super(_), Type::Extends(outer)) => self.subtype(&Type::OBJECT, outer),
            (_, Type::Extends(outer)) => self.subtype(inner, outer),
            (Type::Super(inner), Type::Super(outer)) => self.subtype(outer, inner),
            _ if inner.is_wildcard() => false,
            (_, Type::Super(outer)) => self.subtype(outer, inner),
            _ => self.same(inner, outer),
        }
    }

    /// `?` and `? extends B` are one type argument where the declaration already has the bound `B`.
    fn both_unbounded(&mut self, class: ClassId, index: usize, arguments: [&Type; 2]) -> bool {
        let ([Type::Wildcard, Type::Extends(bound)] | [Type::Extends(bound), Type::Wildcard]) = arguments
        else {
            return false;
        };
        let parameter = self.model.class(class).type_parameters.get(index);
        parameter
            .is_some_and(|&parameter| self.attempt(|proof| proof.subtype(&Type::Variable(parameter), bound)))
    }

    fn same(&mut self, left: &Type, right: &Type) -> bool {
        match (left, right) {
            _ if left == right => true,
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Inference(_), other) | (other, Type::Inference(_)) => {
                let allowed = other.is_reference() && !other.is_wildcard();
                if allowed {
                    self.bounds.push(Bound::Same(left.clone(), right.clone()));
                }
                allowed
            }
            (Type::Class(left_class, left), Type::Class(right_class, right)) => {
                left_class == right_class
                    && left.len() == right.len()
                    && (0..left.len()).all(|index| {
                        self.same(&left[index], &right[index])
                            || self.both_unbounded(*left_class, index, [&left[index], &right[index]])
                    })
            }
            (Type::Array(left), Type::Array(right))
            | (Type::Extends(left), Type::Extends(right))
            | (Type::Super(left), Type::Super(right)) => self.same(left, right),
            (Type::Wildcard, Type::Extends(bound)) | (Type::Extends(bound), Type::Wildcard) => {
                self.same(bound, &Type::OBJECT)
            }
            (Type::Intersection(left), Type::Intersection(right)) => {
                left.len() == right.len()
                    && left
                        .iter()
                        .all(|left| right.iter().any(|right| self.attempt(|proof| proof.same(left, right))))
            }
            _ => false,
        }
    }
}
