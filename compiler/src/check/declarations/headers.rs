//! Supertypes and the bounds of type parameters.

use rustc_hash::FxHashSet;

use super::SourceClass;
use crate::check::Checker;
use crate::check::limits::DEEPEST_INHERITANCE;
use crate::check::scope::Scope;
use crate::model::{ClassId, ClassOrigin, Nesting, Supertypes, Type, VariableId};
use crate::syntax::ast::{self, ClassKind};

impl<'a> Checker<'a> {
    /// Resolves a source class's header, unless that is done or under way.
    pub fn complete_header(&self, class: ClassId) {
        let Some(source) = self.source_class(class) else { return };
        let (Some(declaration), false) = (source.declaration, source.is_header_started.replace(true)) else {
            return;
        };
        if self.may_descend(source.span) {
            self.depth.deeper(|| self.resolve_header(&source, declaration));
        } else {
            source.is_incomplete.set(true);
        }
    }

    fn resolve_header(&self, source: &SourceClass<'a>, declaration: &ast::ClassDecl) {
        let class = source.id;
        let parameters = self.model.class(class).own_type_parameters();
        let scope = source.outer.class_header(class, parameters);
        let written =
            declaration.superclass.as_ref().and_then(|ty| self.supertype(source, &scope, ty, false));
        let superclass = match declaration.kind {
            ClassKind::Enum => Some(Type::generic(ClassId::ENUM, [Type::plain(class)])),
            _ => written.or((class != ClassId::OBJECT).then_some(Type::OBJECT)),
        };
        let mut interfaces: Vec<Type> = Vec::new();
        for syntax in &declaration.interfaces {
            let Some(interface) = self.supertype(source, &scope, syntax, true) else { continue };
            if interfaces.iter().any(|earlier| earlier.class() == interface.class()) {
                self.error(syntax.span, "repeated interface");
            } else {
                interfaces.push(interface);
            }
        }
        if declaration.kind == ClassKind::Annotation {
            interfaces.push(Type::plain(ClassId::ANNOTATION));
        }
        let mut supertypes = Supertypes { superclass, interfaces };
        let direct = || supertypes.iter().filter_map(Type::class);
        let height = direct()
            .filter_map(|supertype| self.source_class(supertype))
            .map(|supertype| supertype.height.get() + 1)
            .max()
            .unwrap_or(0);
        let problem = if direct().any(|supertype| self.depends_on(supertype, class)) {
            Some(format!("cyclic inheritance involving {}", declaration.name.name))
        } else {
            (height > DEEPEST_INHERITANCE)
                .then(|| format!("inheritance is more than {DEEPEST_INHERITANCE} levels deep"))
        };
        source.height.set(if problem.is_some() { 0 } else { height });
        if let Some(problem) = problem {
            self.error(source.span, problem);
            source.is_incomplete.set(true);
            supertypes = Supertypes {
                superclass: (class != ClassId::OBJECT).then_some(Type::OBJECT),
                interfaces: Vec::new(),
            };
        }
        self.model.define_supertypes(class, supertypes);
        self.resolve_bounds(&scope, parameters, &declaration.type_parameters);
    }

    fn supertype(
        &self,
        source: &SourceClass,
        scope: &Scope<'a>,
        syntax: &ast::Type,
        wants_interface: bool,
    ) -> Option<Type> {
        let ty = self.resolve_type(scope, syntax);
        if let Some(class) = self.extendable_class(&ty, syntax) {
            self.complete_header(class);
            match (self.model.class(class).is_interface(), wants_interface) {
                _ if self.model.is_left_out(class) => return Some(ty),
                (true, false) => self.error(syntax.span, "no interface expected here"),
                (false, true) => self.error(syntax.span, "interface expected here"),
                _ => {
                    if class == ClassId::ENUM {
                        self.error(source.span, "classes cannot directly extend java.lang.Enum");
                    }
                    return Some(ty);
                }
            }
        }
        source.is_incomplete.set(true);
        None
    }

    /// The class of a type after `extends` or `implements`, or before the body of an anonymous class.
    pub fn extendable_class(&self, ty: &Type, syntax: &ast::Type) -> Option<ClassId> {
        let Type::Class(class, arguments) = ty else {
            if !ty.is_error() {
                self.error(
                    syntax.span,
                    format!("unexpected type: {} is not a class or interface", self.model.show(ty)),
                );
            }
            return None;
        };
        let declaration = self.model.class(*class);
        if declaration.flags.is_final() || declaration.is_enum() {
            self.error(syntax.span, format!("cannot inherit from final {}", self.model.show_class(*class)));
        } else if arguments.iter().skip(declaration.outer_parameter_count).any(Type::is_wildcard) {
            self.error(
                syntax.span,
                format!("unexpected type: the supertype {} has a wildcard", self.model.show(ty)),
            );
        }
        Some(*class)
    }

    /// Whether `start` leads to `class` through supertypes and enclosing classes (JLS 8.1.4).
    fn depends_on(&self, start: ClassId, class: ClassId) -> bool {
        let mut seen = FxHashSet::default();
        let mut open = vec![start];
        while let Some(next) = open.pop() {
            if next == class {
                return true;
            }
            let declaration = self.model.class(next);
            if declaration.origin == ClassOrigin::Source && seen.insert(next) {
                open.extend(self.model.supertypes(next).iter().filter_map(Type::class));
                open.extend(declaration.enclosing.filter(|_| declaration.nesting == Nesting::Member));
            }
        }
        false
    }

    pub(super) fn resolve_bounds(
        &self,
        scope: &Scope<'a>,
        variables: &[VariableId],
        syntax: &[ast::TypeParameter],
    ) {
        for (&variable, parameter) in variables.iter().zip(syntax) {
            let mut bound = self.intersection_type(scope, &parameter.bounds);
            if self.model.bound_leads_to(&bound, variable) {
                self.error(
                    parameter.name.span,
                    format!("cyclic inheritance involving {}", parameter.name.name),
                );
                bound = Type::OBJECT;
            } else if !matches!(
                bound,
                Type::Class(..) | Type::Variable(_) | Type::Intersection(_) | Type::Error
            ) {
                let message = format!("unexpected type: {} cannot be a bound", self.model.show(&bound));
                self.error(parameter.bounds[0].span, message);
                bound = Type::OBJECT;
            }
            if let Type::Intersection(parts) = &bound
                && !parts.iter().any(Type::has_wildcard_arguments)
            {
                let (parts, span) = (parts.clone(), parameter.name.span);
                self.when_declared(move |checker| checker.check_parameterizations(&parts, span));
            }
            self.model.set_upper_bound(variable, bound);
        }
    }

    /// `A & B`, in a bound or cast.
    pub fn intersection_type(&self, scope: &Scope<'a>, syntax: &[ast::Type]) -> Type {
        let mut parts: Vec<Type> = syntax.iter().map(|part| self.resolve_type(scope, part)).collect();
        if parts.len() < 2 {
            return parts.pop().unwrap_or(Type::OBJECT);
        }
        if parts.iter().any(Type::is_error) {
            return Type::Error;
        }
        for (index, part) in parts.iter().enumerate().skip(1) {
            let problem = if parts[0].class().is_none() {
                "only a class or interface may be followed by other bounds"
            } else if !part
                .class()
                .is_some_and(|class| self.model.class(class).is_interface() || self.model.is_left_out(class))
            {
                "interface expected here"
            } else if parts[..index].iter().any(|earlier| earlier.class() == part.class()) {
                "repeated interface"
            } else {
                continue;
            };
            self.error(syntax[index].span, problem);
            return Type::Error;
        }
        Type::Intersection(parts.into_iter().collect())
    }
}
