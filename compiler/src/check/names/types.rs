//! From the syntax of a type to the type.

use super::classes::TypeName;
use crate::check::Checker;
use crate::check::scope::Scope;
use crate::model::{ClassId, Nesting, Primitive, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, Ident, TypeKind, TypeSegment, WildcardBound};

const MAX_ARRAY_DIMENSIONS: usize = 255;

/// The first segments of a dotted name.
pub enum Prefix<T> {
    Package(Name),
    Type(T),
}

impl<'a> Checker<'a> {
    pub fn resolve_type(&self, scope: &Scope<'a>, syntax: &ast::Type) -> Type {
        match &syntax.kind {
            TypeKind::Void => Type::Void,
            TypeKind::Primitive(primitive) => Type::Primitive(Primitive::ALL[*primitive as usize]),
            TypeKind::Named(segments) => self.named_type(scope, segments),
            TypeKind::Array(element) => {
                let array = self.resolve_type(scope, element).array();
                if std::iter::successors(array.element(), |ty| ty.element()).count() <= MAX_ARRAY_DIMENSIONS {
                    return array;
                }
                self.error(syntax.span, "array type has too many dimensions");
                Type::Error
            }
            TypeKind::Wildcard(WildcardBound::Unbounded) => Type::Wildcard,
            TypeKind::Wildcard(WildcardBound::Extends(bound)) => {
                Type::extends(self.reference_type(scope, bound))
            }
            TypeKind::Wildcard(WildcardBound::Super(bound)) => {
                Type::super_of(self.reference_type(scope, bound))
            }
        }
    }

    pub fn reference_type(&self, scope: &Scope<'a>, syntax: &ast::Type) -> Type {
        let ty = self.resolve_type(scope, syntax);
        if ty.is_reference() {
            return ty;
        }
        self.error(
            syntax.span,
            format!("unexpected type: a reference type is required, not {}", self.model.show(&ty)),
        );
        Type::Error
    }

    /// Those written before the name of a method or constructor.
    pub fn type_arguments(&self, scope: &Scope<'a>, syntax: &[ast::Type]) -> Vec<Type> {
        let resolve = |argument: &ast::Type| {
            if let TypeKind::Wildcard(_) = argument.kind {
                self.error(argument.span, "a wildcard cannot be the type argument of a method");
                return Type::Error;
            }
            self.reference_type(scope, argument)
        };
        syntax.iter().map(resolve).collect()
    }

    pub(super) fn package_member(&self, package: Name, name: Ident) -> Prefix<ClassId> {
        match self.top_level_class(package, name) {
            Some(class) => Prefix::Type(class),
            None => Prefix::Package(Name::new(&format!("{package}/{}", name.name))),
        }
    }

    pub fn named_type(&self, scope: &Scope<'a>, segments: &[TypeSegment]) -> Type {
        let mut prefix = None;
        for (index, segment) in segments.iter().enumerate() {
            let next = self.type_or_package(scope, prefix.as_ref(), segment);
            if matches!(next, Prefix::Package(_))
                && (index + 1 == segments.len() || segment.arguments.is_some())
            {
                self.report(match prefix {
                    Some(Prefix::Package(package)) => self.unknown_class_in(package, segment.name),
                    _ => self.unknown_class(scope, segment.name),
                });
                return Type::Error;
            }
            if let (Prefix::Type(ty), Some(outer)) = (&next, segments[..index].last())
                && outer.arguments.is_some()
            {
                self.check_member_of_parameterized(ty, segment.name.span);
            }
            prefix = Some(next);
        }
        if let Some(Prefix::Type(ty)) = prefix { ty } else { Type::Error }
    }

    fn check_member_of_parameterized(&self, member: &Type, span: Span) {
        if member.class().is_some_and(|class| self.model.class(class).flags.is_static()) {
            self.error(span, "cannot select a static class from a parameterized type");
        } else if self.model.is_raw(member) {
            self.error(span, "improperly formed type, some type arguments are missing");
        }
    }

    /// One more segment of a dotted name.
    pub fn type_or_package(
        &self,
        scope: &Scope<'a>,
        prefix: Option<&Prefix<Type>>,
        segment: &TypeSegment,
    ) -> Prefix<Type> {
        let name = segment.name;
        Prefix::Type(match prefix {
            None => match self.type_name(scope, name) {
                None => return Prefix::Package(name.name),
                Some(TypeName::Class(class)) => self.class_type(scope, class, None, segment),
                Some(TypeName::Variable(variable)) if segment.arguments.is_none() => Type::Variable(variable),
                Some(TypeName::Variable(_)) => {
                    self.error(
                        name.span,
                        format!("unexpected type: the type variable {} takes no arguments", name.name),
                    );
                    Type::Error
                }
            },
            Some(Prefix::Package(package)) => match self.package_member(*package, name) {
                Prefix::Package(package) => return Prefix::Package(package),
                Prefix::Type(class) => self.class_type(scope, class, None, segment),
            },
            Some(Prefix::Type(outer)) => self.member_type(scope, outer, segment),
        })
    }

    pub fn member_type(&self, scope: &Scope<'a>, outer: &Type, segment: &TypeSegment) -> Type {
        let name = segment.name;
        match outer {
            Type::Class(class, _) => match self.selected_class(*class, name) {
                Some(member) => return self.class_type(scope, member, Some(outer), segment),
                None => self.report(self.unknown_member_class(*class, name)),
            },
            Type::Error => {}
            _ => self.error(name.span, format!("cannot select a class from {}", self.model.show(outer))),
        }
        Type::Error
    }

    /// A diamond stands for the class's own type parameters.
    fn class_type(
        &self,
        scope: &Scope<'a>,
        class: ClassId,
        qualifier: Option<&Type>,
        segment: &TypeSegment,
    ) -> Type {
        if self.model.is_left_out(class) {
            return Type::plain(class);
        }
        let declaration = self.model.class(class);
        let own = declaration.own_type_parameters();
        let span = segment.name.span;
        self.check_class_access(scope, class, span);
        let mut arguments = self.outer_arguments(scope, class, qualifier);

        let Some(written) = &segment.arguments else {
            return if own.is_empty() { Type::generic(class, arguments) } else { Type::plain(class) };
        };
        let name = declaration.simple_name;
        let problem = if own.is_empty() {
            format!("type {name} does not take parameters")
        } else if arguments.len() != declaration.outer_parameter_count {
            "improperly formed type, type arguments given on a raw type".to_owned()
        } else if written.is_empty() {
            return Type::generic(
                class,
                arguments.into_iter().chain(own.iter().copied().map(Type::Variable)),
            );
        } else if written.len() != own.len() {
            format!("wrong number of type arguments for {name}; required {}", own.len())
        } else {
            arguments.extend(written.iter().map(|argument| self.reference_type(scope, argument)));
            let ty = Type::generic(class, arguments);
            let (checked, spans) = (ty.clone(), written.iter().map(|argument| argument.span).collect());
            self.when_declared(move |checker| checker.check_bounds(class, &checked, spans));
            return ty;
        };
        self.error(span, problem);
        Type::Error
    }

    /// The type arguments of the enclosing instance; none if that is raw.
    fn outer_arguments(&self, scope: &Scope<'a>, class: ClassId, qualifier: Option<&Type>) -> Vec<Type> {
        let model = self.model;
        let declaration = model.class(class);
        let (Some(outer), 1..) = (declaration.enclosing, declaration.outer_parameter_count) else {
            return Vec::new();
        };
        let view = match qualifier {
            _ if declaration.nesting != Nesting::Member => Some(model.this_type(outer)),
            Some(qualifier) => self.as_superclass(qualifier.clone(), outer),
            None => model
                .enclosing_classes(scope.context.class)
                .find_map(|around| self.as_superclass(model.this_type(around), outer)),
        };
        view.map_or(Vec::new(), |view| view.arguments().to_vec())
    }

    /// `Model::as_supertype` for the time when headers are being resolved.
    fn as_superclass(&self, mut ty: Type, target: ClassId) -> Option<Type> {
        while ty.class()? != target {
            let class = ty.class()?;
            self.complete_header(class);
            let superclass = self.model.supertypes(class).superclass.as_ref()?;
            ty = if self.model.is_raw(&ty) {
                self.model.erasure(superclass)
            } else {
                superclass.substitute(&self.model.class(class).type_parameters, ty.arguments())
            };
        }
        Some(ty)
    }

    fn check_bounds(&self, class: ClassId, ty: &Type, spans: Vec<Span>) {
        let model = self.model;
        let declaration = model.class(class);
        let own =
            declaration.type_parameters.iter().zip(ty.arguments()).skip(declaration.outer_parameter_count);
        for ((&parameter, argument), span) in own.zip(spans) {
            let declared = model.upper_bound(parameter);
            let bound = declared.substitute(&declaration.type_parameters, ty.arguments());
            let is_within = match argument {
                _ if bound.is_wildcard() || self.left_out_above(argument).is_some() => true,
                Type::Wildcard => true,
                Type::Extends(upper) => model.is_castable(upper, &model.erasure(&bound)),
                Type::Super(lower) => {
                    matches!(**lower, Type::Variable(_)) || model.is_subtype(lower, &model.erasure(&bound))
                }
                _ => model.is_subtype(argument, &bound),
            };
            if !is_within {
                let (argument, name) = (model.show(argument), model.variable(parameter).name);
                self.error(
                    span,
                    format!(
                        "type argument {argument} is not within bounds of type variable {name} extends {}",
                        model.show(declared)
                    ),
                );
            }
        }
    }
}
