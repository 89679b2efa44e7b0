//! Functional interfaces and their function types (JLS 9.8, 9.9, 18.5.3).

use std::rc::Rc;

use crate::check::Checker;
use crate::check::inference::is_proper;
use crate::model::{Bound, ClassId, Flags, MethodId, Signature, Type};

pub struct FunctionType {
    /// The interface, without wildcards.
    pub ty: Type,
    pub interface: ClassId,
    pub markers: Vec<ClassId>,
    /// The abstract methods, which all have one signature; the most specific comes first.
    pub methods: Rc<[MethodId]>,
    pub signature: Signature,
}

impl Checker<'_> {
    /// Empty unless the class is a functional interface.
    pub fn functional_methods(&self, class: ClassId) -> Rc<[MethodId]> {
        let model = self.model;
        let find = || {
            let mut methods = model.abstract_methods(class);
            let site = model.this_type(class);
            let covers = |one: MethodId, other: MethodId| {
                let (ours, theirs) = (model.signature_in(&site, one), model.signature_in(&site, other));
                model.method(one).name == model.method(other).name
                    && model.is_subsignature(&ours, &theirs)
                    && self.is_result_substitutable(&ours, &theirs)
            };
            match methods.iter().position(|&one| methods.iter().all(|&other| covers(one, other))) {
                Some(best) => methods.swap(0, best),
                None => methods.clear(),
            }
            methods.into()
        };
        if model.class(class).flags & (Flags::INTERFACE | Flags::ANNOTATION) != Flags::INTERFACE {
            return Rc::default();
        }
        self.functional_methods.borrow_mut().entry(class).or_insert_with(find).clone()
    }

    pub fn function_type(&self, target: &Type) -> Option<FunctionType> {
        let model = self.model;
        if let Type::Intersection(parts) = target {
            let classes: Vec<ClassId> = parts.iter().map(Type::class).collect::<Option<_>>()?;
            let is_marker = |class: ClassId| {
                class == ClassId::OBJECT
                    || (model.class(class).is_interface() && model.abstract_methods(class).is_empty())
            };
            let [main] = (0..parts.len()).filter(|&index| !is_marker(classes[index])).collect::<Vec<_>>()[..]
            else {
                return None;
            };
            let markers = classes
                .iter()
                .copied()
                .filter(|&class| class != classes[main] && class != ClassId::OBJECT)
                .collect();
            return Some(FunctionType { markers, ..self.function_type(&parts[main])? });
        }
        let interface = target.class()?;
        let methods = self.functional_methods(interface);
        let ty = self.without_wildcards(interface, target);
        let mut signature = model.signature_in(&ty, *methods.first()?).into_owned();
        for &other in &methods[1..] {
            let theirs = &model.signature_in(&ty, other).thrown;
            let within = |some: &[Type], others: &[Type]| -> Vec<Type> {
                some.iter()
                    .filter(|thrown| others.iter().any(|allowed| model.is_subtype(thrown, allowed)))
                    .cloned()
                    .collect()
            };
            signature.thrown =
                [within(&signature.thrown, theirs), within(theirs, &signature.thrown)].concat();
        }
        Some(FunctionType { ty, interface, markers: Vec::new(), methods, signature })
    }

    fn without_wildcards(&self, interface: ClassId, target: &Type) -> Type {
        let model = self.model;
        if !target.has_wildcard_arguments() {
            return target.clone();
        }
        let ground = |(argument, &parameter): (&Type, _)| {
            let declared = model.upper_bound(parameter);
            let is_recursive = declared.any(&mut |part| matches!(part, Type::Variable(_)));
            match argument {
                Type::Wildcard if is_recursive => model.erasure(declared),
                Type::Wildcard => declared.clone(),
                Type::Extends(bound) if !is_recursive && *declared != Type::OBJECT && is_proper(bound) => {
                    model.greatest_lower_bound(&[(**bound).clone(), declared.clone()]).unwrap_or(Type::Error)
                }
                Type::Extends(bound) | Type::Super(bound) => (**bound).clone(),
                _ => argument.clone(),
            }
        };
        Type::generic(
            interface,
            target.arguments().iter().zip(&model.class(interface).type_parameters).map(ground),
        )
    }

    /// Replaces the wildcards of a target by what the declared parameter types of a lambda say.
    pub(super) fn target_for_parameters(&self, target: &Type, declared: &[Type]) -> Type {
        let model = self.model;
        let Some(interface) = target.class().filter(|_| target.has_wildcard_arguments()) else {
            return target.clone();
        };
        let unknowns: Vec<Type> =
            model.class(interface).type_parameters.iter().copied().map(Type::Inference).collect();
        let Some(open) = self.function_type(&Type::generic(interface, unknowns.iter().cloned())) else {
            return target.clone();
        };
        let mut bounds = Vec::new();
        for (parameter, declared) in open.signature.parameters.iter().zip(declared) {
            model.reduce_same(parameter, declared, &mut bounds);
        }
        let choose = |(argument, unknown): (&Type, &Type)| {
            let found = bounds.iter().find_map(|bound| match bound {
                Bound::Same(variable, ty) if variable == unknown && argument.is_wildcard() => Some(ty),
                _ => None,
            });
            found.unwrap_or(argument).clone()
        };
        Type::generic(interface, target.arguments().iter().zip(&unknowns).map(choose))
    }
}
