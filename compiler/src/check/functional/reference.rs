//! A method reference is checked as the lambda that calls the method (JLS 15.13).

use std::cell::Cell;
use std::ops::RangeInclusive;

use super::{Form, functional};
use crate::check::Checker;
use crate::check::calls::{Applicable, Candidate, Creator};
use crate::check::expressions::{Argument, Value};
use crate::check::inference::Solution;
use crate::check::names::Receiver;
use crate::check::scope::Scope;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Erased, Local, LocalId, LocalKind, Signature, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Expression, ExpressionKind};

pub struct Reference {
    target: Target,
    site: Type,
    type_arguments: Vec<Type>,
    /// The numbers of parameters that it can take.
    pub counts: Vec<RangeInclusive<usize>>,
    pub exact: Option<Signature>,
    pub bound_receiver: Cell<Option<(LocalId, Expression)>>,
}

#[derive(Clone, Copy)]
enum Target {
    /// `Type::name`: a static method, or an instance method of the first parameter.
    Unbound(Name),
    Bound(Name, LocalId),
    /// With the class whose instance `super` stands for.
    Super(Name, ClassId),
    Constructor,
    NewArray,
    ArrayClone,
}

impl<'a> Checker<'a> {
    pub fn method_reference(
        &self,
        scope: &Scope<'a>,
        syntax: &'a ast::MethodReference,
        span: Span,
    ) -> Argument<'a> {
        let Some(mut reference) = self.reference_target(scope, syntax, span) else {
            return Argument::error(span);
        };
        let of_array = |parameter| Signature {
            type_parameters: Vec::new(),
            parameters: vec![parameter],
            result: reference.site.clone(),
            thrown: Vec::new(),
        };
        (reference.counts, reference.exact) = match reference.target {
            Target::NewArray => (vec![1..=1], Some(of_array(Type::INT))),
            Target::ArrayClone => (vec![1..=1], Some(of_array(reference.site.clone()))),
            _ => {
                let candidates = self.reference_candidates(scope, &reference, &reference.site, span);
                if let (true, Some(name)) = (candidates.is_empty(), syntax.name) {
                    self.report_unknown_method(&[reference.site], name);
                    return Argument::error(span);
                }
                let counts =
                    candidates.iter().map(|candidate| self.parameter_counts(&reference, candidate)).collect();
                (counts, self.exact_signature(&reference, &candidates))
            }
        };
        functional(scope, Form::Reference(Box::new(reference)), span)
    }

    fn reference_target(
        &self,
        scope: &Scope<'a>,
        syntax: &'a ast::MethodReference,
        span: Span,
    ) -> Option<Reference> {
        let (receiver, site) = self.receiver(scope, &syntax.target);
        if !matches!((&receiver, &site), (Receiver::Type, Type::Variable(_)))
            && !self.can_select_from(&receiver, &site, span)
        {
            return None;
        }
        let mut bound_receiver = None;
        let target = match (receiver, syntax.name.map(|name| name.name)) {
            (Receiver::Type, None) if site.element().is_some() => Target::NewArray,
            (Receiver::Type, None) => self.instantiable_class(&site, span).map(|_| Target::Constructor)?,
            (_, None) => {
                self.error(span, "unexpected type: a class is required before `::new`");
                return None;
            }
            (Receiver::Value(value), Some(name)) => {
                let ty = self.model.erase(&site);
                let local = self.model.add_local(Local {
                    name: Name::new("receiver$"),
                    ty,
                    kind: LocalKind::Variable,
                    is_final: true,
                    span,
                });
                bound_receiver = Some((local, self.cast_if_needed(value, ty).null_checked()));
                Target::Bound(name, local)
            }
            (Receiver::Super(instance), Some(name)) => Target::Super(name, instance.ty.class()?),
            (_, Some(name)) if self.is_array_clone(&site, name) => Target::ArrayClone,
            (_, Some(name)) => Target::Unbound(name),
        };
        let type_arguments = self.type_arguments(scope, &syntax.type_arguments);
        Some(Reference {
            target,
            site,
            type_arguments,
            counts: Vec::new(),
            exact: None,
            bound_receiver: Cell::new(bound_receiver),
        })
    }

    fn reference_receiver(&self, scope: &Scope<'a>, target: Target, span: Span) -> Receiver {
        match target {
            Target::Bound(_, local) => Receiver::Value(Expression {
                kind: ExpressionKind::Local(local),
                ty: self.model.local(local).ty,
                span,
            }),
            Target::Super(_, class) => {
                Receiver::Super(self.instance_of(scope, class, span, || "variable super".to_owned()))
            }
            _ => Receiver::Type,
        }
    }

    /// A raw class before `::new` has its type arguments inferred.
    fn reference_creator(&self, reference: &Reference) -> Creator {
        let raw_class = reference.site.class().filter(|&class| {
            self.model.is_raw(&reference.site) && !self.model.class(class).own_type_parameters().is_empty()
        });
        Creator {
            site: raw_class.map_or_else(|| reference.site.clone(), |class| self.model.this_type(class)),
            is_diamond: raw_class.is_some(),
            is_from_subclass: false,
            type_arguments: reference.type_arguments.clone(),
            outer_instance: None,
        }
    }

    fn reference_candidates(
        &self,
        scope: &Scope<'a>,
        reference: &Reference,
        site: &Type,
        span: Span,
    ) -> Vec<Candidate<'a>> {
        match reference.target {
            Target::Unbound(name) | Target::Bound(name, _) | Target::Super(name, _) => self
                .method_candidates(
                    scope,
                    &self.reference_receiver(scope, reference.target, span),
                    site,
                    name,
                ),
            _ => self.constructor_candidates(scope, &self.reference_creator(reference)),
        }
    }

    fn takes_receiver(&self, reference: &Reference, candidate: &Candidate) -> bool {
        matches!(reference.target, Target::Unbound(_))
            && !self.model.method(candidate.method).flags.is_static()
    }

    fn parameter_counts(&self, reference: &Reference, candidate: &Candidate) -> RangeInclusive<usize> {
        let count =
            candidate.signature.parameters.len() + usize::from(self.takes_receiver(reference, candidate));
        if self.model.method(candidate.method).is_varargs() { count - 1..=usize::MAX } else { count..=count }
    }

    /// JLS 15.13.1: the reference is exact if one method with fixed parameter types is all it can mean.
    fn exact_signature(&self, reference: &Reference, candidates: &[Candidate]) -> Option<Signature> {
        let [only] = candidates.iter().filter(|candidate| candidate.is_accessible).collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let is_type = matches!(reference.target, Target::Unbound(_) | Target::Constructor);
        if self.model.method(only.method).is_varargs() || (is_type && self.model.is_raw(&reference.site)) {
            return None;
        }
        let mut signature = only.signature.clone().into_owned();
        if !signature.type_parameters.is_empty() {
            signature = self.with_type_arguments(&signature, &reference.type_arguments).ok()?;
        }
        signature.result = self.model.capture(&signature.result);
        if self.takes_receiver(reference, only) {
            signature.parameters.insert(0, reference.site.clone());
        }
        Some(signature)
    }

    /// The call that the reference makes with these arguments.
    pub(super) fn referenced_call(
        &self,
        scope: &Scope<'a>,
        reference: &Reference,
        mut values: Vec<Value>,
        span: Span,
    ) -> Argument<'a> {
        let site = &reference.site;
        let outcome = match reference.target {
            Target::NewArray => {
                let lengths = values.into_iter().map(|length| self.assign(length, &Type::INT)).collect();
                return Argument::Value(self.new_array(site.clone(), lengths, span));
            }
            Target::ArrayClone => {
                let array = values.pop().map_or(Expression::error(span), |array| self.assign(array, site));
                return Argument::Value(self.typed(
                    ExpressionKind::ArrayClone(Box::new(array)),
                    site.clone(),
                    span,
                ));
            }
            Target::Bound(name, local) if values.is_empty() && self.is_array_clone(site, name) => {
                let array =
                    Expression { kind: ExpressionKind::Local(local), ty: self.model.erase(site), span };
                return Argument::Value(self.typed(
                    ExpressionKind::ArrayClone(Box::new(array)),
                    site.clone(),
                    span,
                ));
            }
            Target::Constructor => {
                let outer_instance =
                    site.class().and_then(|class| self.implicit_outer_instance(scope, class, false, span));
                let creator = Creator { outer_instance, ..self.reference_creator(reference) };
                return self.construct(
                    scope,
                    creator,
                    values.into_iter().map(Argument::Value).collect(),
                    span,
                );
            }
            Target::Unbound(_) => self.unbound_call(scope, reference, values, span),
            Target::Bound(..) | Target::Super(..) => self.bound_call(scope, reference, values, span),
        };
        outcome.unwrap_or_else(|error| {
            self.report(Diagnostic {
                message: format!("invalid method reference: {}", error.message),
                ..error
            });
            Argument::error(span)
        })
    }

    fn bound_call(
        &self,
        scope: &Scope<'a>,
        reference: &Reference,
        values: Vec<Value>,
        span: Span,
    ) -> Result<Argument<'a>, Diagnostic> {
        let arguments: Vec<_> = values.into_iter().map(Argument::Value).collect();
        let candidates = self.reference_candidates(scope, reference, &reference.site, span);
        let applicable = self.choose(&candidates, &reference.type_arguments, &arguments, span)?;
        if self.model.method(applicable.method).flags.is_static() {
            return Err(Diagnostic::new(
                span,
                format!(
                    "unexpected static method {} after an expression",
                    self.model.show_method(applicable.method)
                ),
            ));
        }
        Ok(self.bind_call(
            scope,
            self.reference_receiver(scope, reference.target, span),
            applicable,
            arguments,
            span,
        ))
    }

    /// Searches twice: with all the arguments, and with the first as the receiver.
    fn unbound_call(
        &self,
        scope: &Scope<'a>,
        reference: &Reference,
        values: Vec<Value>,
        span: Span,
    ) -> Result<Argument<'a>, Diagnostic> {
        let model = self.model;
        let site = &reference.site;
        let receiver_site = values
            .first()
            .filter(|first| first.ty.is_reference() && self.is_convertible(&first.ty, site))
            .map(|first| {
                let view = site
                    .class()
                    .filter(|_| model.is_raw(site))
                    .and_then(|class| model.as_supertype(&self.member_site(&first.ty), class));
                view.unwrap_or_else(|| site.clone())
            });
        let mut arguments: Vec<_> = values.into_iter().map(Argument::Value).collect();
        let search = |site: &Type, arguments: &[Argument<'a>]| {
            self.choose(
                &self.reference_candidates(scope, reference, site, span),
                &reference.type_arguments,
                arguments,
                span,
            )
        };
        let is_static = |applicable: &Applicable| model.method(applicable.method).flags.is_static();
        let first = search(site, &arguments);
        let second = receiver_site.map(|site| search(&site, &arguments[1..]));
        match (first, second) {
            (Ok(first), Some(Ok(second))) if is_static(&first) && !is_static(&second) => {
                let [first, second] =
                    [first, second].map(|applicable| self.describe_method(applicable.method));
                Err(Diagnostic::new(span, format!("reference is ambiguous: both {first} and {second} match")))
            }
            (_, Some(Ok(second))) if !is_static(&second) => {
                let receiver = self.complete(arguments.remove(0), None, &Solution::default());
                Ok(self.bind_call(scope, Receiver::Value(receiver.tree), second, arguments, span))
            }
            (Ok(first), _) if is_static(&first) && !site.arguments().is_empty() => {
                Err(Diagnostic::new(span, "the class of a static method takes no type arguments"))
            }
            (Ok(first), _) => Ok(self.bind_call(scope, Receiver::Type, first, arguments, span)),
            (Err(_), Some(Err(error))) | (Err(error), _) => Err(error),
        }
    }

    /// A parameter of code that the compiler writes.
    pub fn hidden_parameter(&self, index: usize, ty: Erased, span: Span) -> LocalId {
        self.model.add_local(Local {
            name: Name::new(&format!("argument${index}")),
            ty,
            kind: LocalKind::Parameter,
            is_final: false,
            span,
        })
    }
}
