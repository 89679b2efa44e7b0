//! Checked exceptions: each must be caught or declared, and each `catch` must be of use (JLS 11.2).

use rustc_hash::{FxHashMap, FxHashSet};

use super::runs_initializers;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, LocalId, MethodOrigin, Model, Nesting, Type};
use crate::source::Span;
use crate::typed::{
    Block, Catch, ClassBody, Expression, ExpressionKind, Member, MethodBody, Resource, Statement,
    StatementKind,
};
use crate::walk::Part;

/// A checked exception that nothing has caught yet.
struct Thrown {
    ty: Type,
    span: Span,
    help: Option<&'static str>,
}

struct Checker<'a> {
    model: &'a Model<'a>,
    abrupt_finally_blocks: &'a FxHashSet<Span>,
    reassigned: &'a FxHashSet<LocalId>,
    errors: &'a mut Vec<Diagnostic>,
    thrown: Vec<Thrown>,
    /// What each effectively final catch parameter can hold.
    rethrown: FxHashMap<LocalId, Vec<Type>>,
}

pub(super) fn check(
    model: &Model,
    class: &ClassBody,
    abrupt_finally_blocks: &FxHashSet<Span>,
    reassigned: &FxHashSet<LocalId>,
    errors: &mut Vec<Diagnostic>,
) {
    let (thrown, rethrown) = Default::default();
    Checker { model, abrupt_finally_blocks, reassigned, errors, thrown, rethrown }.class(class);
}

impl Checker<'_> {
    fn is_covered(&self, ty: &Type, by: &[Type]) -> bool {
        by.iter().any(|cover| self.model.is_subtype(ty, cover))
    }

    fn throw(&mut self, types: &[Type], span: Span) {
        let checked = types.iter().filter(|ty| self.model.is_checked_exception(ty));
        self.thrown.extend(checked.map(|ty| Thrown { ty: ty.clone(), span, help: None }));
    }

    fn thrown_by(&mut self, visit: impl FnOnce(&mut Self)) -> Vec<Thrown> {
        let since = self.thrown.len();
        visit(self);
        self.thrown.split_off(since)
    }

    fn report(&mut self, thrown: &[Thrown], declared: &[Type]) {
        for Thrown { ty, span, help } in thrown {
            if !self.is_covered(ty, declared) {
                let name = self.model.show(ty);
                let message = format!("unreported exception {name}; must be caught or declared to be thrown");
                self.errors.push(Diagnostic { span: *span, message, help: help.map(str::to_owned) });
            }
        }
    }

    /// What the instance initialisers of an anonymous class throw is left pending, for the `new` that runs them.
    fn class(&mut self, class: &ClassBody) {
        let is_anonymous = self.model.class(class.class).nesting == Nesting::Anonymous;
        let mut from_initializers = Vec::new();
        let mut constructors = Vec::new();
        for member in &class.members {
            let (is_static, thrown) = match member {
                Member::Field { field, initializer, .. } => (
                    self.model.field(*field).flags.is_static(),
                    self.thrown_by(|checker| initializer.iter().for_each(|value| checker.expression(value))),
                ),
                Member::Initializer { is_static, body } => {
                    (*is_static, self.thrown_by(|checker| checker.block(body)))
                }
                Member::Method(method) => {
                    constructors
                        .extend(Some(method.method).filter(|_| runs_initializers(self.model, method)));
                    if !(is_anonymous && self.model.method(method.method).is_constructor()) {
                        self.method(method);
                    }
                    continue;
                }
                Member::Class(member) => {
                    self.class(member);
                    continue;
                }
            };
            if is_static { self.report(&thrown, &[]) } else { from_initializers.extend(thrown) }
        }
        if is_anonymous {
            return self.thrown.extend(from_initializers);
        }
        for constructor in constructors {
            self.report(&from_initializers, &self.model.method(constructor).signature.thrown);
        }
    }

    fn method(&mut self, method: &MethodBody) {
        let declaration = self.model.method(method.method);
        let mut thrown = self.thrown_by(|checker| method.body.iter().for_each(|body| checker.block(body)));
        if declaration.origin == MethodOrigin::ImplicitConstructor {
            let help =
                "the default constructor calls one that throws it; declare a constructor with `throws`";
            thrown.iter_mut().for_each(|thrown| thrown.help = Some(help));
        }
        self.report(&thrown, &declaration.signature.thrown);
    }

    fn block(&mut self, block: &Block) {
        block.statements.iter().for_each(|statement| self.statement(statement));
    }

    fn expression(&mut self, expression: &Expression) {
        expression.for_each_operand(|operand| self.expression(operand));
        match &expression.kind {
            ExpressionKind::Call(call) => self.throw(&call.thrown, expression.span),
            ExpressionKind::New { construction, body } => {
                self.throw(&construction.thrown, expression.span);
                for thrown in self.thrown_by(|checker| body.iter().for_each(|body| checker.class(body))) {
                    self.thrown.push(Thrown { span: expression.span, ..thrown });
                }
            }
            ExpressionKind::Lambda(lambda) => {
                let thrown = self.thrown_by(|checker| checker.block(&lambda.body));
                self.report(&thrown, &lambda.thrown);
            }
            _ => {}
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Try { resources, body, catches, finally } => {
                let thrown = self.thrown_by(|checker| checker.try_and_catch(resources, body, catches));
                if !finally.as_ref().is_some_and(|block| self.abrupt_finally_blocks.contains(&block.span)) {
                    self.thrown.extend(thrown);
                }
                return finally.iter().for_each(|block| self.block(block));
            }
            StatementKind::Throw { exception, thrown } => {
                let precise = match exception.kind {
                    ExpressionKind::Local(local) => self.rethrown.get(&local).cloned(),
                    _ => None,
                };
                self.throw(precise.as_deref().unwrap_or(std::slice::from_ref(thrown)), statement.span);
            }
            StatementKind::ConstructorCall { construction, .. } => {
                self.throw(&construction.thrown, statement.span)
            }
            _ => {}
        }
        for part in statement.parts() {
            match part {
                Part::Expression(expression) => self.expression(expression),
                Part::Statement(statement) => self.statement(statement),
                Part::Class(class) => self.class(class),
                Part::Declaration(_) => {}
            }
        }
    }

    fn try_and_catch(&mut self, resources: &[Resource], body: &Block, catches: &[Catch]) {
        let mut thrown = self.thrown_by(|checker| {
            resources.iter().for_each(|resource| checker.resource(resource));
            checker.block(body);
        });
        let mut seen = FxHashSet::default();
        let types: Vec<Type> =
            thrown.iter().map(|thrown| &thrown.ty).filter(|&ty| seen.insert(ty)).cloned().collect();
        let mut caught = Vec::new();
        for catch in catches {
            let earlier = caught.len();
            let mut held = Vec::new();
            for &(class, span) in &catch.classes {
                let ty = Type::plain(class);
                self.check_catch(
                    class,
                    if catch.classes.len() > 1 { span } else { catch.span },
                    &types,
                    &caught,
                );
                let arriving = types.iter().filter(|thrown| !self.is_covered(thrown, &caught[..earlier]));
                held.extend(arriving.filter_map(|thrown| self.overlap(thrown, &ty)).cloned());
                caught.push(ty);
            }
            if !self.reassigned.contains(&catch.parameter) {
                self.rethrown.insert(catch.parameter, held);
            }
            self.block(&catch.body);
        }
        thrown.retain(|thrown| !self.is_covered(&thrown.ty, &caught));
        self.thrown.extend(thrown);
    }

    fn resource(&mut self, resource: &Resource) {
        self.expression(&resource.initializer);
        let (span, help) =
            (self.model.local(resource.local).span, Some("closing this resource may throw it"));
        for thrown in self.thrown_by(|checker| checker.expression(&resource.close)) {
            self.thrown.push(Thrown { span, help, ..thrown });
        }
    }

    /// The narrower of two types, if one includes the other.
    fn overlap<'t>(&self, thrown: &'t Type, caught: &'t Type) -> Option<&'t Type> {
        if self.model.is_subtype(thrown, caught) {
            return Some(thrown);
        }
        self.model.is_subtype(caught, thrown).then_some(caught)
    }

    fn check_catch(&mut self, class: ClassId, span: Span, thrown: &[Type], caught: &[Type]) {
        let ty = Type::plain(class);
        let is_always_possible =
            matches!(class, ClassId::EXCEPTION | ClassId::THROWABLE) || !self.model.is_checked_exception(&ty);
        let problem = if self.is_covered(&ty, caught) {
            "has already been caught"
        } else if !is_always_possible && thrown.iter().all(|thrown| self.overlap(thrown, &ty).is_none()) {
            "is never thrown in the body of the corresponding try statement"
        } else {
            return;
        };
        self.errors.push(Diagnostic::new(span, format!("exception {} {problem}", self.model.show(&ty))));
    }
}
