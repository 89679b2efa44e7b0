//! `switch` over integers, strings and enums (JLS 14.11).

use rustc_hash::FxHashSet;

use crate::check::Checker;
use crate::check::scope::{JumpKind, Scope};
use crate::model::{ClassId, Constant, Flags, Primitive, Type};
use crate::syntax::ast::{self, ExprKind, Ident};
use crate::typed::{CaseLabel, ExpressionKind, StatementKind, SwitchCase};

impl<'a> Checker<'a> {
    pub(super) fn switch(
        &self,
        scope: &Scope<'a>,
        selector: &'a ast::Expr,
        syntax: &'a [ast::SwitchCase],
    ) -> StatementKind {
        let model = self.model;
        let value = self.value(scope, selector);
        let site = model.erasure(&value.ty);
        let enumeration = site.class().filter(|&class| model.class(class).is_enum());
        let ty = match self.unboxed(&site) {
            Some(primitive) if primitive.widens_to(Primitive::Int) => Type::Primitive(primitive),
            _ if enumeration.is_some() || site == Type::STRING || site.is_error() => site.clone(),
            _ => {
                self.report(
                    self.mismatch(&value.ty, &Type::INT, selector.span)
                        .with_help("a switch takes an int or a narrower type, a String or an enum"),
                );
                Type::Error
            }
        };
        let (target, inner) = self.jump_scope(scope, JumpKind::Switch);
        let inner = inner.block();
        let mut seen = FxHashSet::default();
        let mut cases = Vec::new();
        for case in syntax {
            let label = match (&case.label, enumeration) {
                (None, _) => Some(CaseLabel::Default),
                (Some(_), _) if ty.is_error() => None,
                (Some(label), Some(class)) => self.enum_label(class, label),
                (Some(label), None) => self.constant_label(&inner, label, &site, &ty),
            };
            if label.as_ref().is_some_and(|label| !seen.insert(label.clone())) {
                self.error(
                    case.span,
                    if case.label.is_some() { "duplicate case label" } else { "duplicate default label" },
                );
            }
            let statements = self.statements(&inner, &case.statements);
            cases.push(SwitchCase {
                label: label.unwrap_or(CaseLabel::Default),
                statements,
                span: case.span,
            });
        }
        StatementKind::Switch { target, selector: self.coerce(value, &ty), cases }
    }

    fn enum_label(&self, class: ClassId, label: &ast::Expr) -> Option<CaseLabel> {
        let ExprKind::Name(name) = label.kind else {
            self.error(
                label.span,
                "an enum switch case label must be the unqualified name of an enumeration constant",
            );
            return None;
        };
        let constant = self
            .model
            .members(class)
            .field(name)
            .filter(|&field| self.model.field(field).flags.contains(Flags::ENUM));
        if constant.is_none() {
            let mut error = self.unknown_field(&Type::plain(class), Ident { name, span: label.span });
            error.message =
                format!("{name} is not an enumeration constant of {}", self.model.show_class(class));
            self.report(error);
        }
        Some(CaseLabel::Enum { constant: constant?, name })
    }

    /// `declared` is the type of the selector, and `ty` that type unboxed.
    fn constant_label(
        &self,
        scope: &Scope<'a>,
        label: &'a ast::Expr,
        declared: &Type,
        ty: &Type,
    ) -> Option<CaseLabel> {
        let value = self.value(scope, label);
        let is_constant = value.tree.constant().is_some();
        if is_constant
            && !self.is_convertible(&value.ty, declared)
            && !self.is_fitting_constant(&value, declared)
        {
            self.report(self.mismatch(&value.ty, declared, label.span));
            return None;
        }
        match self.assign(value, ty).kind {
            ExpressionKind::Constant(Constant::Int(value)) => return Some(CaseLabel::Int(value)),
            ExpressionKind::Constant(Constant::String(text)) => return Some(CaseLabel::String(text)),
            ExpressionKind::Error => {}
            _ if *ty == Type::STRING => self.error(label.span, "constant string expression required"),
            _ => self.error(label.span, "constant expression required"),
        }
        None
    }
}
