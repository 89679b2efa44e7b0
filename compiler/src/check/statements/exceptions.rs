//! `throw` and `try` (JLS 14.18, 14.20).

use crate::check::Checker;
use crate::check::inference::Solution;
use crate::check::names::Receiver;
use crate::check::scope::Scope;
use crate::model::{ClassId, LocalKind, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{Catch, Expression, ExpressionKind, Resource, StatementKind};

const THROWABLE: Type = Type::plain(ClassId::THROWABLE);

impl<'a> Checker<'a> {
    pub(super) fn throw(&self, scope: &Scope<'a>, exception: &'a ast::Expr, span: Span) -> StatementKind {
        let mut value = self.value(scope, exception);
        value.tree.span = if self.is_convertible(&value.ty, &THROWABLE) { value.tree.span } else { span };
        let thrown = value.ty.clone();
        self.note_thrown(std::slice::from_ref(&thrown));
        StatementKind::Throw { exception: self.assign(value, &THROWABLE), thrown }
    }

    pub(super) fn try_statement(
        &self,
        scope: &Scope<'a>,
        resources: &'a [ast::Variable],
        body: &'a ast::Block,
        catches: &'a [ast::Catch],
        finally: Option<&'a ast::Block>,
    ) -> StatementKind {
        let ((resources, body), mut thrown) = self.collecting_thrown(|| {
            let scope = scope.block();
            let resources = resources.iter().filter_map(|resource| self.resource(&scope, resource)).collect();
            (resources, self.block(&scope, body))
        });
        let catches: Vec<Catch> = catches.iter().map(|catch| self.catch(scope, catch)).collect();
        let caught = || catches.iter().flat_map(|catch| &catch.classes);
        thrown.retain(|ty| !caught().any(|&(class, _)| self.model.is_subtype(ty, &Type::plain(class))));
        self.note_thrown(&thrown);
        StatementKind::Try {
            resources,
            body,
            catches,
            finally: finally.map(|block| self.block(scope, block)),
        }
    }

    fn resource(&self, scope: &Scope<'a>, syntax: &'a ast::Variable) -> Option<Resource> {
        let span = syntax.name.span;
        let (local, ty, initializer) = self.local_variable(scope, syntax, LocalKind::Resource);
        if !self.require_subtype(&ty, &Type::plain(ClassId::AUTO_CLOSEABLE), span) {
            return None;
        }
        let receiver = Receiver::Value(Expression {
            kind: ExpressionKind::Local(local),
            ty: self.model.erase(&ty),
            span,
        });
        let candidates = self.method_candidates(scope, &receiver, &ty, Name::new("close"));
        if candidates.is_empty() {
            return None;
        }
        let applicable = self.choose(&candidates, &[], &[], span).map_err(|error| self.report(error)).ok()?;
        let close = self.complete(
            self.bind_call(scope, receiver, applicable, Vec::new(), span),
            None,
            &Solution::default(),
        );
        Some(Resource { local, initializer: initializer?, close: close.tree })
    }

    fn catch(&self, scope: &Scope<'a>, syntax: &'a ast::Catch) -> Catch {
        let model = self.model;
        let mut classes = Vec::new();
        let mut types = Vec::new();
        for written in &syntax.types {
            let ty = self.resolve_type(scope, written);
            if let Type::Variable(_) = ty {
                self.error(
                    written.span,
                    format!("unexpected type: cannot catch the type variable {}", model.show(&ty)),
                );
            }
            let class = ty.class().filter(|_| self.require_subtype(&ty, &THROWABLE, written.span));
            if class.is_none() && matches!(ty, Type::Primitive(_) | Type::Array(_)) {
                self.report(self.mismatch(&ty, &THROWABLE, written.span));
            }
            classes.extend(class.map(|class| (class, written.span)));
            types.push(class.map_or(Type::Error, Type::plain));
        }
        for &(class, span) in &classes {
            if let Some(&(other, _)) =
                classes.iter().find(|&&(other, place)| place != span && model.is_subclass(class, other))
            {
                let (class, other) = (model.show_class(class), model.show_class(other));
                self.error(span, format!("the alternatives {class} and {other} are related by subclassing"));
            }
        }
        let scope = scope.block();
        let kind = if types.len() > 1 { LocalKind::MultiCatchParameter } else { LocalKind::CatchParameter };
        let parameter = self
            .declare_variable(&scope, &syntax.modifiers, syntax.name, &model.least_upper_bound(&types), kind)
            .id;
        Catch { classes, parameter, body: self.block(&scope, &syntax.body), span: syntax.span }
    }
}
