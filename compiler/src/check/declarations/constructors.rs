//! `this(..)` and `super(..)`, and the constructors that the compiler writes.

use rustc_hash::FxHashMap;

use super::SourceClass;
use crate::check::Checker;
use crate::check::calls::Creator;
use crate::check::scope::{Code, Scope};
use crate::model::{CONSTRUCTOR, ClassId, Erased, Flags, MethodId, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, StmtKind};
use crate::typed::{
    Block, Construction, Expression, ExpressionKind, Member, MethodBody, Statement, StatementKind,
};

const IMPLICIT_CALL: &ast::ConstructorCall =
    &ast::ConstructorCall { is_super: true, outer: None, type_arguments: Vec::new(), arguments: Vec::new() };

fn call_statement(is_super: bool, construction: Construction, span: Span) -> Statement {
    Statement {
        kind: StatementKind::ConstructorCall { is_super, construction: Box::new(construction) },
        span,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn constructor_body(&self, scope: &Scope<'a>, body: &'a ast::Block) -> Block {
        let scope = scope.block();
        let (call, rest) = match body.statements.split_first() {
            Some((ast::Stmt { kind: StmtKind::ConstructorCall(call), span }, rest)) => {
                if call.is_super && self.model.class(scope.context.class).is_enum() {
                    self.error(*span, "call to super not allowed in enum constructor");
                }
                (self.constructor_call(&scope, call, *span), rest)
            }
            _ => (self.constructor_call(&scope, IMPLICIT_CALL, body.span), &body.statements[..]),
        };
        let statements = call.into_iter().chain(self.statements(&scope, rest)).collect();
        Block { statements, span: body.span, end: body.end }
    }

    pub(super) fn default_constructor(&self, source: &SourceClass<'a>, method: MethodId) -> MethodBody {
        let span = source.span;
        let call =
            self.constructor_call(&source.scope.member(Code::Method(method), false), IMPLICIT_CALL, span);
        let body = Block { statements: call.into_iter().collect(), span, end: span };
        MethodBody { method, span, parameters: Vec::new(), body: Some(body) }
    }

    /// `None` in `Object`, and after an error.
    fn constructor_call(
        &self,
        scope: &Scope<'a>,
        call: &'a ast::ConstructorCall,
        span: Span,
    ) -> Option<Statement> {
        let model = self.model;
        let class = scope.context.class;
        let scope = &scope.constructor_call();
        let site =
            if call.is_super { model.supertypes(class).superclass.clone()? } else { model.this_type(class) };
        let target = site.class()?;
        if target == ClassId::ENUM {
            let constructor = *model.members(target).methods_named(Name::new(CONSTRUCTOR)).first()?;
            let construction =
                Construction { constructor, outer_instance: None, arguments: Vec::new(), thrown: Vec::new() };
            return Some(call_statement(true, construction, span));
        }
        let arguments = self.arguments(scope, &call.arguments);
        if call.is_super && self.is_incomplete(class) {
            self.abandon_all(arguments);
            return None;
        }
        let outer_instance = match (&call.outer, model.class(target).outer_instance) {
            (Some(outer), Some(needed)) => {
                Some(self.assigned(scope, outer, &Type::plain(needed)).null_checked())
            }
            (Some(outer), None) => {
                self.error(
                    outer.span,
                    format!("illegal qualifier; {} is not an inner class", model.show_class(target)),
                );
                None
            }
            (None, _) => self.implicit_outer_instance(scope, target, true, span),
        };
        let type_arguments = self.type_arguments(scope, &call.type_arguments);
        let creator =
            Creator { site, is_diamond: false, is_from_subclass: true, type_arguments, outer_instance };
        Some(call_statement(call.is_super, self.construction(scope, creator, arguments, span)?, span))
    }

    /// Creates an instance of an anonymous class, whose constructor passes its arguments on to `inherited`.
    pub fn anonymous_instance(
        &self,
        scope: &Scope<'a>,
        base: &Type,
        inherited: Option<Construction>,
        body: &'a ast::ClassBody,
        span: Span,
    ) -> (Type, ExpressionKind) {
        let model = self.model;
        let Some(mut inherited) = inherited else {
            self.class_body(self.declaring(|| self.declare_anonymous_class(scope, base, body, span)));
            return (Type::Error, ExpressionKind::Error);
        };
        let outer_type =
            model.class(model.method(inherited.constructor).owner).outer_instance.map(Erased::Class);
        let types: Vec<Erased> =
            outer_type.into_iter().chain(model.parameter_types(inherited.constructor)).collect();
        let (class, constructor) = self.declaring(|| {
            let class = self.declare_anonymous_class(scope, base, body, span);
            let parameters = types.iter().copied().map(Type::from).collect();
            let thrown = inherited.thrown.iter().map(|thrown| model.erasure(thrown)).collect();
            let constructor = self.add_constructor(class, Flags::empty(), parameters, thrown);
            if let Some(source) = self.source_class(class) {
                source.anonymous_constructor.set(Some(constructor));
            }
            (class, constructor)
        });

        let mut parameters = Vec::new();
        let mut arguments = Vec::new();
        for (argument, &ty) in inherited.outer_instance.iter_mut().chain(&mut inherited.arguments).zip(&types)
        {
            let local = self.hidden_parameter(parameters.len(), ty, span);
            parameters.push(local);
            arguments.push(std::mem::replace(
                argument,
                Expression { kind: ExpressionKind::Local(local), ty, span },
            ));
        }
        let outer_instance = self.implicit_outer_instance(scope, class, false, span);
        let construction = Box::new(Construction {
            constructor,
            outer_instance,
            arguments,
            thrown: inherited.thrown.clone(),
        });
        let block = Block { statements: vec![call_statement(true, inherited, span)], span, end: span };
        let mut body = Box::new(self.class_body(class));
        body.members.insert(
            0,
            Member::Method(MethodBody { method: constructor, span, parameters, body: Some(block) }),
        );
        (model.this_type(class), ExpressionKind::New { construction, body: Some(body) })
    }

    pub(super) fn check_constructor_cycles(&self, members: &[Member]) {
        let delegation = |member: &Member| {
            let Member::Method(MethodBody { method, body: Some(body), span, .. }) = member else {
                return None;
            };
            match &body.statements.first()?.kind {
                StatementKind::ConstructorCall { is_super: false, construction } => {
                    Some((*method, (construction.constructor, *span)))
                }
                _ => None,
            }
        };
        let mut unvisited: FxHashMap<_, _> = members.iter().filter_map(delegation).collect();
        for (mut current, _) in members.iter().rev().filter_map(delegation) {
            let mut path = Vec::new();
            while let Some((next, span)) = unvisited.remove(&current) {
                path.push((current, span));
                current = next;
            }
            if let Some((_, span)) = path.iter().find(|(constructor, _)| *constructor == current) {
                self.error(*span, "recursive constructor invocation");
            }
        }
    }
}
