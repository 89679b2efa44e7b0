//! `new`, and enum constants (JLS 15.9, 8.9.1).

use super::Candidate;
use super::invocation::Form;
use crate::check::Checker;
use crate::check::expressions::Argument;
use crate::check::scope::Scope;
use crate::model::{CONSTRUCTOR, ClassId, Flags, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, TypeKind};
use crate::typed::{Construction, Expression, ExpressionKind};

/// All about the call of a constructor but its arguments.
pub struct Creator {
    /// With a diamond, its own type arguments are the class's type parameters.
    pub site: Type,
    pub is_diamond: bool,
    /// For `this(..)`, `super(..)` and an anonymous class.
    pub is_from_subclass: bool,
    pub type_arguments: Vec<Type>,
    pub outer_instance: Option<Expression>,
}

impl<'a> Checker<'a> {
    pub fn new_instance(&self, scope: &Scope<'a>, new: &'a ast::New, span: Span) -> Argument<'a> {
        let model = self.model;
        let last_segment = if let TypeKind::Named(segments) = &new.ty.kind { segments.last() } else { None };
        let outer = new.outer.as_ref().map(|outer| self.value(scope, outer));
        let site = match (&outer, last_segment) {
            (Some(outer), Some(segment)) => self.member_type(scope, &self.member_site(&outer.ty), segment),
            _ => self.resolve_type(scope, &new.ty),
        };
        let arguments = self.arguments(scope, &new.arguments);
        let class = match new.body {
            Some(_) => self.extendable_class(&site, &new.ty),
            None => self.instantiable_class(&site, span),
        };
        let Some(class) = class else {
            self.abandon_all(arguments);
            return Argument::error(span);
        };
        let is_interface = model.class(class).is_interface();
        if let (true, Some(first)) = (is_interface, arguments.first()) {
            self.error(first.span(), "anonymous class implements interface; cannot have arguments");
            return Argument::error(span);
        }
        let outer_instance = match (outer, model.class(class).outer_instance) {
            (Some(outer), Some(needed)) => Some(self.coerce(outer, &Type::plain(needed)).null_checked()),
            (Some(outer), None) => {
                self.error(outer.tree.span, "qualified new of static class");
                None
            }
            (None, _) => self.implicit_outer_instance(scope, class, false, span),
        };
        let creator = Creator {
            site: if is_interface { Type::OBJECT } else { site.clone() },
            is_diamond: last_segment
                .is_some_and(|segment| segment.arguments.as_ref().is_some_and(Vec::is_empty)),
            is_from_subclass: new.body.is_some(),
            type_arguments: self.type_arguments(scope, &new.type_arguments),
            outer_instance,
        };
        let Some(body) = &new.body else { return self.construct(scope, creator, arguments, span) };
        let inherited = self.construction(scope, creator, arguments, span);
        let (ty, kind) = self.anonymous_instance(scope, &site, inherited, body, span);
        Argument::Value(self.typed(kind, ty, span))
    }

    /// `None` if `new` cannot make the type, which has then been reported.
    pub fn instantiable_class(&self, ty: &Type, span: Span) -> Option<ClassId> {
        let name = || self.model.show(ty);
        let problem = match ty.class().map(|class| self.model.class(class)) {
            _ if ty.is_error() => return None,
            None => format!("unexpected type: {} is not a class, and cannot be instantiated", name()),
            Some(class) if class.is_enum() => "enum types may not be instantiated".to_owned(),
            Some(class) if class.flags.is_abstract() => {
                format!("{} is abstract; cannot be instantiated", name())
            }
            Some(class) if ty.arguments().iter().skip(class.outer_parameter_count).any(Type::is_wildcard) => {
                format!("unexpected type: {} has a wildcard, and cannot be instantiated", name())
            }
            Some(_) => return ty.class(),
        };
        self.error(span, problem);
        None
    }

    pub fn enum_constant(&self, scope: &Scope<'a>, constant: &'a ast::EnumConstant) -> Expression {
        let span = constant.name.span;
        let site = Type::plain(scope.context.class);
        let creator = Creator {
            site: site.clone(),
            is_diamond: false,
            is_from_subclass: false,
            type_arguments: Vec::new(),
            outer_instance: None,
        };
        let construction =
            self.construction(scope, creator, self.arguments(scope, &constant.arguments), span);
        let (ty, kind) = match (&constant.body, construction) {
            (Some(body), inherited) => self.anonymous_instance(scope, &site, inherited, body, span),
            (None, Some(construction)) => {
                (site, ExpressionKind::New { construction: Box::new(construction), body: None })
            }
            (None, None) => (Type::Error, ExpressionKind::Error),
        };
        self.typed(kind, ty, span).tree
    }

    pub fn constructor_candidates(&self, scope: &Scope<'a>, creator: &Creator) -> Vec<Candidate<'a>> {
        let model = self.model;
        let Some(class) = creator.site.class() else { return Vec::new() };
        let candidate = |&method| {
            let mut signature = model.signature_in(&creator.site, method);
            signature.to_mut().result = creator.site.clone();
            if creator.is_diamond {
                signature.to_mut().type_parameters.extend(model.class(class).own_type_parameters());
            }
            let mut flags = model.method(method).flags;
            if flags.contains(Flags::PROTECTED) {
                flags = if creator.is_from_subclass { Flags::PUBLIC } else { Flags::empty() };
            }
            Candidate {
                method,
                site: creator.site.clone(),
                signature,
                is_accessible: self.is_accessible(scope, flags, class, None),
            }
        };
        model.members(class).methods_named(Name::new(CONSTRUCTOR)).iter().map(candidate).collect()
    }

    pub fn construct(
        &self,
        scope: &Scope<'a>,
        creator: Creator,
        arguments: Vec<Argument<'a>>,
        span: Span,
    ) -> Argument<'a> {
        let candidates = self.constructor_candidates(scope, &creator);
        let chosen = if candidates.is_empty() {
            self.error(
                span,
                format!("cannot find symbol: constructor of {}", self.model.show(&creator.site)),
            );
            None
        } else {
            self.choose_or_report(&candidates, &creator.type_arguments, &arguments, span)
        };
        let Some(applicable) = chosen else {
            self.abandon_all(arguments);
            return Argument::error(span);
        };
        self.invoke(scope, applicable, arguments, Form::New { outer_instance: creator.outer_instance }, span)
    }

    /// The call of a constructor without a diamond. `None` after an error.
    pub fn construction(
        &self,
        scope: &Scope<'a>,
        creator: Creator,
        arguments: Vec<Argument<'a>>,
        span: Span,
    ) -> Option<Construction> {
        let Argument::Value(value) = self.construct(scope, creator, arguments, span) else { return None };
        if let ExpressionKind::New { construction, .. } = value.tree.kind {
            Some(*construction)
        } else {
            None
        }
    }
}
