//! Code that uses a part of Java that the library leaves out.
//!
//! A left-out class is a name without members or supertypes. Declarations may mention it freely, but code that needs
//! to know more gets errors. Those say nothing true about the program, so the member's errors give way to one that
//! names what is left out, or the member gives way to code that only names it, for the linker to find.

use std::cell::OnceCell;

use super::Checker;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Constant, Erased, Field, Flags, Method, MethodOrigin, Signature, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::Ident;
use crate::typed::{
    Block, Call, Conversion, Expression, ExpressionKind, Member, MethodBody, Statement, StatementKind,
};

#[derive(Clone, Copy)]
pub enum Kind {
    Class,
    Field,
    Method,
}

/// A place that needs a left-out class, or a left-out member of a class.
#[derive(Clone, Copy)]
pub struct Use {
    class: ClassId,
    member: Option<(Kind, Name)>,
    span: Span,
}

fn block_of(kind: StatementKind, span: Span) -> Block {
    Block { statements: vec![Statement { kind, span }], span, end: span }
}

impl Checker<'_> {
    /// The left-out class that the type is, or is derived from.
    pub fn left_out_above(&self, ty: &Type) -> Option<ClassId> {
        self.model.classes_above(ty).into_iter().find(|&class| self.model.is_left_out(class))
    }

    /// The class at or above `site` that could have the member, but for what is left out.
    pub fn left_out_member(&self, site: &Type, name: Name) -> Option<ClassId> {
        let model = self.model;
        let lacks =
            |&class: &ClassId| model.class_path().is_left_out(&format!("{}.{name}", model.class_name(class)));
        model.classes_above(site).into_iter().find(lacks).or_else(|| self.left_out_above(site))
    }

    /// What keeps a whole class from being loaded.
    pub(super) fn left_out_ancestor(&self, class: ClassId, span: Span) -> Option<Use> {
        self.left_out_above(&Type::plain(class)).map(|class| Use { class, member: None, span })
    }

    fn blame(&self, cause: Option<Use>) {
        self.left_out.set(self.left_out.get().or(cause));
    }

    /// Called with each error.
    pub(super) fn blame_consulted_class(&self, span: Span) {
        self.blame(self.model.take_left_out_consulted().map(|class| Use { class, member: None, span }));
    }

    /// Called when a member was not found.
    pub fn blame_member(&self, site: &Type, name: Ident, kind: Kind) {
        self.blame(self.left_out_member(site, name.name).map(|class| {
            let member = (!self.model.is_left_out(class)).then_some((kind, name.name));
            Use { class, member, span: name.span }
        }));
    }

    /// Checks a member, and gives it or what stands for it. `inherited` is from [`Self::left_out_ancestor`].
    pub(super) fn unless_left_out(
        &self,
        inherited: Option<Use>,
        check: impl FnOnce() -> Member,
    ) -> Vec<Member> {
        let enclosing = self.left_out.take();
        self.model.take_left_out_consulted();
        let (member, errors) = self.collecting_errors(check);
        let own = self.left_out.replace(enclosing).filter(|_| !errors.is_empty());
        match inherited.or(own) {
            Some(cause) if self.options.whole_program => return self.stand_ins(member, cause),
            Some(cause) => self.errors.borrow_mut().push(self.left_out_error(cause)),
            None => self.errors.borrow_mut().extend(errors),
        }
        vec![member]
    }

    fn left_out_error(&self, cause: Use) -> Diagnostic {
        let class = self.model.class_name(cause.class).replace(['/', '$'], ".");
        let what = match cause.member {
            None => format!("class {class}"),
            Some((Kind::Class, name)) => format!("class {class}.{name}"),
            Some((Kind::Field, name)) => format!("field {class}.{name}"),
            Some((Kind::Method, name)) => format!("method {class}.{name}"),
        };
        Diagnostic::new(cause.span, format!("{what} is left out of rtvm's library"))
    }

    fn stand_ins(&self, member: Member, cause: Use) -> Vec<Member> {
        let span = cause.span;
        // After `if (true) throw`, flow analysis takes every final field as assigned, and the end as reachable.
        let initializer = |is_static| {
            let condition = Expression {
                kind: ExpressionKind::Constant(Constant::Boolean(true)),
                ty: Erased::BOOLEAN,
                span,
            };
            let then = Box::new(Statement { kind: self.throw_naming(cause), span });
            Member::Initializer {
                is_static,
                body: block_of(StatementKind::If { condition, then, otherwise: None }, span),
            }
        };
        match member {
            Member::Method(method) => {
                let body = method.body.as_ref().map(|_| block_of(self.throw_naming(cause), span));
                vec![Member::Method(MethodBody { body, ..method })]
            }
            Member::Field { field, initializer: Some(_), span }
                if self.model.field(field).constant().is_none() =>
            {
                let is_static = self.model.field(field).flags.is_static();
                vec![Member::Field { field, initializer: None, span }, initializer(is_static)]
            }
            Member::Initializer { is_static, .. } => vec![initializer(is_static)],
            Member::Field { .. } | Member::Class(_) => vec![member],
        }
    }

    /// A statement whose first instruction names what is left out. So it cannot be linked, and never gets to throw.
    fn throw_naming(&self, cause: Use) -> StatementKind {
        let (model, owner, span) = (self.model, cause.class, cause.span);
        let flags = Flags::PUBLIC | Flags::STATIC;
        let kind = match cause.member {
            None => ExpressionKind::ClassLiteral(Erased::Class(owner)),
            Some((Kind::Class, name)) => {
                let nested = model.class_named(&format!("{}${name}", model.class_name(owner)));
                ExpressionKind::ClassLiteral(Erased::Class(nested))
            }
            Some((Kind::Field, name)) => {
                let field = model.add_field(Field {
                    owner,
                    name,
                    flags,
                    ty: Type::OBJECT,
                    value: OnceCell::from(None),
                });
                ExpressionKind::Field { receiver: None, qualifier: owner, field, is_unqualified: false }
            }
            Some((Kind::Method, name)) => {
                let (type_parameters, parameters, thrown) = Default::default();
                let signature = Signature { type_parameters, parameters, result: Type::OBJECT, thrown };
                let method = model.add_method(Method {
                    owner,
                    name,
                    flags,
                    origin: MethodOrigin::Declared,
                    signature,
                });
                let (arguments, thrown) = Default::default();
                let call =
                    Call { method, qualifier: owner, receiver: None, is_super: false, arguments, thrown };
                ExpressionKind::Call(Box::new(call))
            }
        };
        let (named, ty) = (Expression { kind, ty: Erased::OBJECT, span }, Erased::Class(ClassId::ERROR));
        let kind = ExpressionKind::Convert(Conversion::Cast(ty), Box::new(named));
        StatementKind::Throw { exception: Expression { kind, ty, span }, thrown: Type::plain(ClassId::ERROR) }
    }
}
