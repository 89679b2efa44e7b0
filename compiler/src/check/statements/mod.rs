//! Statements (JLS 14). Reachability and definite assignment are left to flow analysis.

mod exceptions;
mod switch;

use super::Checker;
use super::declarations::{Annotated, Declaration};
use super::scope::{Code, JumpKind, LocalVariable, Scope};
use crate::model::{ClassId, Erased, Local, LocalId, LocalKind, Type};
use crate::source::Span;
use crate::syntax::ast::{self, Ident, StmtKind};
use crate::typed::{Block, Expression, JumpTarget, Statement, StatementKind};

impl<'a> Checker<'a> {
    pub fn block(&self, scope: &Scope<'a>, block: &'a ast::Block) -> Block {
        Block {
            statements: self.statements(&scope.block(), &block.statements),
            span: block.span,
            end: block.end,
        }
    }

    pub fn statements(&self, scope: &Scope<'a>, syntax: &'a [ast::Stmt]) -> Vec<Statement> {
        let mut statements = Vec::with_capacity(syntax.len());
        for statement in syntax {
            // What an earlier statement consulted explains no error in this one.
            self.model.take_left_out_consulted();
            let StmtKind::Variables(variables) = &statement.kind else {
                statements.push(self.statement(scope, statement));
                continue;
            };
            for variable in variables {
                let (local, _, initializer) = self.local_variable(scope, variable, LocalKind::Variable);
                statements.push(Statement {
                    kind: StatementKind::Local { local, initializer },
                    span: variable.name.span,
                });
            }
        }
        statements
    }

    pub fn declare_variable(
        &self,
        scope: &Scope<'a>,
        modifiers: &'a ast::Modifiers,
        name: Ident,
        ty: &Type,
        kind: LocalKind,
    ) -> LocalVariable {
        self.declare_erased_variable(scope, modifiers, name, (ty, self.model.erase(ty)), kind)
    }

    pub fn declare_erased_variable(
        &self,
        scope: &Scope<'a>,
        modifiers: &'a ast::Modifiers,
        name: Ident,
        (ty, erased): (&Type, Erased),
        kind: LocalKind,
    ) -> LocalVariable {
        self.check_annotations(scope, modifiers, Annotated::Variable);
        if scope.blocks().any(|block| block.variable(name).is_some()) {
            self.error(name.span, format!("variable {} is already defined", name.name));
        }
        let is_final = self.written_flags(modifiers, Declaration::Local, name.span).is_final()
            || matches!(kind, LocalKind::Resource | LocalKind::MultiCatchParameter);
        let id = self.model.add_local(Local { name: name.name, ty: erased, kind, is_final, span: name.span });
        let variable = LocalVariable { id, ty: ty.clone(), has_initializer: false, constant: None };
        scope.add_variable(name, variable.clone());
        variable
    }

    fn local_variable(
        &self,
        scope: &Scope<'a>,
        syntax: &'a ast::Variable,
        kind: LocalKind,
    ) -> (LocalId, Type, Option<Expression>) {
        let ty = self.resolve_type(scope, &syntax.ty);
        let variable = self.declare_variable(scope, &syntax.modifiers, syntax.name, &ty, kind);
        let id = variable.id;
        let initializer = syntax.initializer.as_ref().map(|value| self.assigned(scope, value, &ty));
        if let (Some(value), true) = (&initializer, self.model.local(id).is_final) {
            let constant = value.constant().filter(|_| ty.is_primitive() || ty == Type::STRING).cloned();
            scope.add_variable(syntax.name, LocalVariable { has_initializer: true, constant, ..variable });
        }
        (id, ty, initializer)
    }

    fn jump_scope(&self, scope: &Scope<'a>, kind: JumpKind) -> (JumpTarget, Scope<'a>) {
        let target = JumpTarget(self.jump_targets.replace(self.jump_targets.get() + 1));
        (target, scope.jump(kind, target))
    }

    fn nested(&self, scope: &Scope<'a>, syntax: &'a ast::Stmt) -> Box<Statement> {
        Box::new(self.statement(scope, syntax))
    }

    fn loop_body(&self, scope: &Scope<'a>, body: &'a ast::Stmt) -> (JumpTarget, Box<Statement>) {
        let (target, scope) = self.jump_scope(scope, JumpKind::Loop);
        (target, self.nested(&scope, body))
    }

    fn rejected(&self, span: Span, message: impl Into<String>) -> StatementKind {
        self.error(span, message);
        StatementKind::Empty
    }

    fn statement(&self, scope: &Scope<'a>, syntax: &'a ast::Stmt) -> Statement {
        let span = syntax.span;
        let kind = match &syntax.kind {
            StmtKind::Empty => StatementKind::Empty,
            StmtKind::Block(block) => StatementKind::Block(self.block(scope, block)),
            StmtKind::Variables(_) => self.rejected(span, "variable declaration not allowed here"),
            StmtKind::Class(declaration) => match self.declare_local_class(scope, declaration) {
                Some(class) => StatementKind::LocalClass(Box::new(self.class_body(class))),
                None => StatementKind::Empty,
            },
            StmtKind::Expr(expression) => StatementKind::Expression(self.value(scope, expression).tree),
            StmtKind::ConstructorCall(call) => self.rejected(
                span,
                format!(
                    "call to {} must be first statement in constructor",
                    if call.is_super { "super" } else { "this" }
                ),
            ),
            StmtKind::If { condition, then, otherwise } => StatementKind::If {
                condition: self.condition(scope, condition),
                then: self.nested(scope, then),
                otherwise: otherwise.as_ref().map(|otherwise| self.nested(scope, otherwise)),
            },
            StmtKind::While { condition, body } => {
                let condition = self.condition(scope, condition);
                let (target, body) = self.loop_body(scope, body);
                StatementKind::While { target, condition, body }
            }
            StmtKind::DoWhile { body, condition } => {
                let (target, body) = self.loop_body(scope, body);
                StatementKind::DoWhile { target, body, condition: self.condition(scope, condition) }
            }
            StmtKind::For { init, condition, update, body } => {
                let scope = &scope.block();
                let initializers = self.statements(scope, init);
                let condition = condition.as_ref().map(|condition| self.condition(scope, condition));
                let (target, body) = self.loop_body(scope, body);
                StatementKind::For {
                    target,
                    initializers,
                    condition,
                    updates: self.statements(scope, update),
                    body,
                }
            }
            StmtKind::ForEach { variable, iterable, body } => self.for_each(scope, variable, iterable, body),
            StmtKind::Labeled { label, body } => self.labeled(scope, *label, body),
            StmtKind::Switch { selector, cases } => self.switch(scope, selector, cases),
            StmtKind::Break(label) => self.jump(scope, *label, false, span),
            StmtKind::Continue(label) => self.jump(scope, *label, true, span),
            StmtKind::Return(value) => self.return_statement(scope, value.as_ref(), span),
            StmtKind::Throw(exception) => self.throw(scope, exception, span),
            StmtKind::Synchronized { lock, body } => {
                let monitor = self.value(scope, lock);
                if monitor.ty == Type::Null {
                    self.error(span, "unexpected type: cannot synchronize on null");
                }
                self.require_reference(&monitor);
                StatementKind::Synchronized { monitor: monitor.tree, body: self.block(scope, body) }
            }
            StmtKind::Try { resources, body, catches, finally } => {
                self.try_statement(scope, resources, body, catches, finally.as_ref())
            }
            StmtKind::Assert { condition, detail } => StatementKind::Assert {
                condition: self.condition(scope, condition),
                message: detail.as_ref().map(|detail| self.non_void(self.value(scope, detail)).tree),
            },
        };
        Statement { kind, span }
    }

    fn for_each(
        &self,
        scope: &Scope<'a>,
        variable: &'a ast::Variable,
        iterable: &'a ast::Expr,
        body: &'a ast::Stmt,
    ) -> StatementKind {
        let model = self.model;
        let source = self.value(scope, iterable);
        let site = self.member_site(&source.ty);
        let (element, container) = match (&site, model.as_supertype(&site, ClassId::ITERABLE)) {
            (Type::Array(element), _) => ((**element).clone(), model.erase(&site)),
            (_, Some(view)) => (
                model.capture(&view).arguments().first().cloned().unwrap_or(Type::OBJECT),
                Erased::Class(ClassId::ITERABLE),
            ),
            _ => {
                if !site.is_error() {
                    let found = model.show(&source.ty);
                    self.error(
                        iterable.span,
                        format!("for-each not applicable to {found}: it is no array or Iterable"),
                    );
                }
                (Type::Error, Erased::OBJECT)
            }
        };
        let scope = &scope.block();
        let (variable, ty, _) = self.local_variable(scope, variable, LocalKind::Variable);
        if !self.is_convertible(&model.capture(&element), &ty) {
            self.report(self.mismatch(&element, &ty, iterable.span));
        }
        let conversions = self.conversions(container.element().unwrap_or(Erased::OBJECT), &element, &ty);
        let (target, body) = self.loop_body(scope, body);
        StatementKind::ForEach {
            target,
            variable,
            source: self.cast_if_needed(source.tree, container),
            conversions,
            body,
        }
    }

    fn labeled(&self, scope: &Scope<'a>, label: Ident, body: &'a ast::Stmt) -> StatementKind {
        if scope.jumps().any(|(kind, _)| matches!(kind, JumpKind::Label { name, .. } if name == label.name)) {
            self.error(label.span, format!("label {} already in use", label.name));
        }
        let mut inner = body;
        while let StmtKind::Labeled { body, .. } = &inner.kind {
            inner = body;
        }
        let is_on_loop = matches!(
            inner.kind,
            StmtKind::While { .. }
                | StmtKind::DoWhile { .. }
                | StmtKind::For { .. }
                | StmtKind::ForEach { .. }
        );
        let (target, scope) = self.jump_scope(scope, JumpKind::Label { name: label.name, is_on_loop });
        StatementKind::Labeled { target, body: self.nested(&scope, body) }
    }

    fn jump(&self, scope: &Scope<'a>, label: Option<Ident>, is_continue: bool, span: Span) -> StatementKind {
        let mut outermost_loop = None;
        for (kind, target) in scope.jumps() {
            match (kind, label) {
                (JumpKind::Loop, None) if is_continue => return StatementKind::Continue(target),
                (JumpKind::Loop | JumpKind::Switch, None) if !is_continue => {
                    return StatementKind::Break(target);
                }
                (JumpKind::Loop, _) => outermost_loop = Some(target),
                (JumpKind::Label { name, is_on_loop }, Some(label)) if name == label.name => {
                    return match outermost_loop {
                        _ if !is_continue => StatementKind::Break(target),
                        Some(target) if is_on_loop => StatementKind::Continue(target),
                        _ => self.rejected(span, format!("not a loop label: {name}")),
                    };
                }
                _ => {}
            }
        }
        match label {
            Some(label) => self.rejected(span, format!("undefined label: {}", label.name)),
            None if is_continue => self.rejected(span, "continue outside of loop"),
            None => self.rejected(span, "break outside switch or loop"),
        }
    }

    fn return_statement(&self, scope: &Scope<'a>, value: Option<&'a ast::Expr>, span: Span) -> StatementKind {
        if let Some(results) = scope.lambda_results() {
            let result = value.map(|value| self.argument(scope, value));
            results.borrow_mut().extend(result);
            return StatementKind::Return(value.map(|_| Expression::error(span)));
        }
        let Code::Method(method) = scope.context.code else {
            return self.rejected(span, "return outside method");
        };
        match (value, &self.model.method(method).signature.result) {
            (None, Type::Void | Type::Error) => StatementKind::Return(None),
            (None, _) => self.rejected(span, "incompatible types: missing return value"),
            (Some(value), Type::Void) => {
                self.rejected(value.span, "incompatible types: unexpected return value")
            }
            (Some(value), result) => StatementKind::Return(Some(self.assigned(scope, value, result))),
        }
    }
}
