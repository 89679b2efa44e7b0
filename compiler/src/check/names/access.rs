//! Access control (JLS 6.6), and the instances that code can reach.

use crate::check::Checker;
use crate::check::scope::Scope;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Erased, Flags, Nesting, Type};
use crate::source::Span;
use crate::typed::{Expression, ExpressionKind};

impl<'a> Checker<'a> {
    /// `site` is the type through which an instance member is reached, unless that is `super`.
    pub fn is_accessible(
        &self,
        scope: &Scope<'a>,
        flags: Flags,
        owner: ClassId,
        site: Option<&Type>,
    ) -> bool {
        let model = self.model;
        if flags.contains(Flags::PUBLIC) {
            return true;
        }
        if flags.is_private() {
            return model.enclosing_classes(owner).last()
                == model.enclosing_classes(scope.context.class).last()
                && site.is_none_or(|site| {
                    model.erase(site) == Erased::Class(owner) && !self.is_declared_variable(site)
                });
        }
        let grants = |class: ClassId| {
            model.is_subclass(class, owner)
                && (flags.is_static() || !model.class(class).is_interface())
                && (flags.is_static() || site.is_none_or(|site| model.as_supertype(site, class).is_some()))
        };
        model.class(owner).package == scope.file.package
            || (flags.contains(Flags::PROTECTED) && model.enclosing_classes(scope.context.class).any(grants))
    }

    /// A type variable has the members of its bound but the private ones. A captured wildcard has those too.
    fn is_declared_variable(&self, ty: &Type) -> bool {
        matches!(ty, Type::Variable(variable) if self.model.variable(*variable).captured.is_none())
    }

    pub fn is_class_accessible(&self, scope: &Scope<'a>, class: ClassId) -> bool {
        let declaration = self.model.class(class);
        let owner = declaration.enclosing.unwrap_or(class);
        self.is_accessible(scope, declaration.flags | Flags::STATIC, owner, None)
    }

    pub(super) fn check_class_access(&self, scope: &Scope<'a>, class: ClassId, span: Span) {
        let declaration = self.model.class(class);
        if declaration.flags.contains(Flags::PUBLIC) {
            return;
        }
        let scope = scope.clone();
        self.when_declared(move |checker| {
            if checker.is_class_accessible(&scope, class) {
                return;
            }
            let name = checker.model.show_class(class);
            checker.report(match declaration.enclosing {
                Some(owner) => checker.access_error(&name, declaration.flags, owner, span),
                None => {
                    let package = declaration.package.replace('/', ".");
                    Diagnostic::new(
                        span,
                        format!("{name} is not public in {package}; cannot be accessed from outside package"),
                    )
                }
            });
        });
    }

    pub fn access_error(&self, member: &str, flags: Flags, owner: ClassId, span: Span) -> Diagnostic {
        let owner = self.model.show_class(owner);
        Diagnostic::new(
            span,
            match flags {
                _ if flags.is_private() => format!("{member} has private access in {owner}"),
                _ if flags.contains(Flags::PROTECTED) => format!("{member} has protected access in {owner}"),
                _ => format!("{member} is not public in {owner}; cannot be accessed from outside package"),
            },
        )
    }

    /// `this`, or the enclosing instance of exactly this class. `user` names what needs it.
    pub fn instance_of(
        &self,
        scope: &Scope<'a>,
        class: ClassId,
        span: Span,
        user: impl Fn() -> String,
    ) -> Expression {
        let context = scope.context;
        let mut reachable =
            std::iter::successors(Some(context.class), |&inner| self.model.class(inner).outer_instance);
        let is_too_early =
            || scope.frames().any(|frame| frame.context.class == class && frame.context.in_constructor_call);
        let kind = if context.is_static || !reachable.any(|outer| outer == class) || is_too_early() {
            self.error(
                span,
                if is_too_early() {
                    format!("cannot reference {} before supertype constructor has been called", user())
                } else {
                    format!("non-static {} cannot be referenced from a static context", user())
                },
            );
            ExpressionKind::Error
        } else if class == context.class {
            ExpressionKind::This
        } else {
            ExpressionKind::Outer(class)
        };
        Expression { kind, ty: Erased::Class(class), span }
    }

    /// The enclosing instance for a new instance of `class`, if it has one and none is written.
    pub fn implicit_outer_instance(
        &self,
        scope: &Scope<'a>,
        class: ClassId,
        is_constructor_call: bool,
        span: Span,
    ) -> Option<Expression> {
        let model = self.model;
        let declaration = model.class(class);
        let needed = declaration.outer_instance?;
        let candidates =
            || model.enclosing_classes(scope.context.class).skip(usize::from(is_constructor_call));
        let inherits = |&outer: &ClassId| {
            outer == needed
                || (declaration.nesting == Nesting::Member
                    && !declaration.flags.is_private()
                    && model.is_subclass(outer, needed))
        };
        let found = candidates()
            .find(inherits)
            .or_else(|| candidates().find(|&outer| model.is_subclass(outer, needed)));
        let Some(outer) = found else {
            self.error(
                span,
                format!("an enclosing instance that contains {} is required", model.show_class(class)),
            );
            return Some(Expression::error(span));
        };
        Some(self.instance_of(scope, outer, span, || "variable this".to_owned()))
    }
}
