//! The types of fields, the signatures of methods, and the values of constant fields.

use std::cell::OnceCell;

use super::{Declaration, SourceClass, SourceField, SourceMember};
use crate::check::Checker;
use crate::check::scope::{Code, Scope};
use crate::model::{
    CONSTRUCTOR, ClassId, Constant, Field, FieldId, Flags, Method, MethodId, MethodOrigin, Signature, Type,
};
use crate::name::Name;
use crate::syntax::ast::{self, ClassKind, ExprKind, Modifiers};

/// Whether the expression has the form of a constant. Checking such a one declares nothing.
fn may_be_constant(expression: &ast::Expr) -> bool {
    match &expression.kind {
        ExprKind::Literal(_) | ExprKind::Name(_) => true,
        ExprKind::Select { target: operand, .. }
        | ExprKind::Parenthesized(operand)
        | ExprKind::Unary { operand, .. }
        | ExprKind::Cast { operand, .. } => may_be_constant(operand),
        ExprKind::Binary { left, right, .. } => may_be_constant(left) && may_be_constant(right),
        ExprKind::Conditional { condition, then, otherwise } => {
            [condition, then, otherwise].into_iter().all(|part| may_be_constant(part))
        }
        _ => false,
    }
}

impl<'a> Checker<'a> {
    pub(super) fn declare_members(&self, class: ClassId) {
        let Some(source) = self.source_class(class) else { return };
        let members = self.source_members(&source);
        let mut fields = Vec::new();
        let mut methods = Vec::new();
        if source.declaration.is_some_and(|declaration| declaration.kind == ClassKind::Enum) {
            let flags = Flags::PUBLIC | Flags::STATIC;
            let values = plain_signature(Vec::new(), Type::plain(class).array());
            let value_of = plain_signature(vec![Type::STRING], Type::plain(class));
            methods.push(self.add_implicit_method(class, "values", flags, MethodOrigin::EnumValues, values));
            methods.push(self.add_implicit_method(
                class,
                "valueOf",
                flags,
                MethodOrigin::EnumValueOf,
                value_of,
            ));
        }
        for member in &members {
            match *member {
                SourceMember::EnumConstant(field, _) | SourceMember::Field(field, _) => fields.push(field),
                SourceMember::Method(method, _) | SourceMember::DefaultConstructor(method) => {
                    methods.push(method)
                }
                SourceMember::Initializer { .. } | SourceMember::Class(_) => {}
            }
        }
        methods.extend(source.anonymous_constructor.get());
        self.model.define_members(class, fields, methods);
        source.members.get_or_init(|| members);
    }

    fn source_members(&self, source: &SourceClass<'a>) -> Vec<SourceMember<'a>> {
        let class = self.model.class(source.id);
        let mut members = Vec::new();
        let is_constructor =
            |member: &ast::Member| matches!(member, ast::Member::Method(method) if method.result.is_none());
        if source.declaration.is_some()
            && !class.is_interface()
            && !source.body.members.iter().any(is_constructor)
        {
            let access = class.flags & (Flags::PUBLIC | Flags::PROTECTED | Flags::PRIVATE);
            let flags = if class.is_enum() { Flags::PRIVATE } else { access };
            members.push(SourceMember::DefaultConstructor(self.add_constructor(
                source.id,
                flags,
                Vec::new(),
                Vec::new(),
            )));
        }
        for constant in source.declaration.iter().flat_map(|declaration| &declaration.constants) {
            let flags = Flags::PUBLIC | Flags::STATIC | Flags::FINAL | Flags::ENUM;
            let (name, ty) = (constant.name.name, Type::plain(source.id));
            let field = self.model.add_field(Field {
                owner: source.id,
                name,
                flags,
                ty,
                value: OnceCell::from(None),
            });
            let place = SourceField { span: constant.name.span, has_initializer: true, unevaluated: None };
            self.fields.borrow_mut().insert(field, place);
            members.push(SourceMember::EnumConstant(field, constant));
        }
        let mut member_classes = source.member_classes.iter();
        members.extend(source.body.members.iter().filter_map(|member| match member {
            ast::Member::Field(field) => {
                Some(SourceMember::Field(self.declare_field(&source.scope, field), field))
            }
            ast::Member::Method(method) => {
                Some(SourceMember::Method(self.declare_method(&source.scope, method), method))
            }
            ast::Member::Initializer { is_static, body } => {
                Some(SourceMember::Initializer { is_static: *is_static, body })
            }
            ast::Member::Class(_) => member_classes.next()?.map(SourceMember::Class),
        }));
        members
    }

    fn add_implicit_method(
        &self,
        owner: ClassId,
        name: &str,
        flags: Flags,
        origin: MethodOrigin,
        signature: Signature,
    ) -> MethodId {
        self.model.add_method(Method { owner, name: Name::new(name), flags, origin, signature })
    }

    /// A default or anonymous constructor.
    pub(super) fn add_constructor(
        &self,
        owner: ClassId,
        flags: Flags,
        parameters: Vec<Type>,
        thrown: Vec<Type>,
    ) -> MethodId {
        let signature = Signature { thrown, ..plain_signature(parameters, Type::Void) };
        self.add_implicit_method(owner, CONSTRUCTOR, flags, MethodOrigin::ImplicitConstructor, signature)
    }

    fn declare_field(&self, scope: &Scope<'a>, syntax: &'a ast::Variable) -> FieldId {
        let owner = scope.context.class;
        let span = syntax.name.span;
        let flags = if self.model.class(owner).is_interface() {
            if syntax.initializer.is_none() {
                self.error(span, "a field of an interface needs a value: = expected");
            }
            self.written_flags(&syntax.modifiers, Declaration::InterfaceField, span)
                | Flags::PUBLIC
                | Flags::STATIC
                | Flags::FINAL
        } else {
            self.written_flags(&syntax.modifiers, Declaration::Field, span)
        };
        let ty = self.resolve_type(&scope.member(Code::Declaration, flags.is_static()), &syntax.ty);
        let unevaluated = syntax.initializer.as_ref().filter(|initializer| {
            flags.is_final() && (ty.is_primitive() || ty == Type::STRING) && may_be_constant(initializer)
        });
        let value = if unevaluated.is_some() { OnceCell::new() } else { OnceCell::from(None) };
        let field = self.model.add_field(Field { owner, name: syntax.name.name, flags, ty, value });
        self.fields
            .borrow_mut()
            .insert(field, SourceField { span, has_initializer: syntax.initializer.is_some(), unevaluated });
        field
    }

    /// The value of a constant variable. A field whose initialiser needs its own value has none.
    pub fn field_constant(&self, id: FieldId) -> Option<&'a Constant> {
        let field = self.model.field(id);
        if field.value.get().is_none() {
            let initializer = self
                .fields
                .borrow_mut()
                .get_mut(&id)?
                .unevaluated
                .take()
                .filter(|initializer| self.may_descend(initializer.span))?;
            let scope =
                self.source_class(field.owner)?.scope.member(Code::Field(id), field.flags.is_static());
            // Errors are reported when the class's body is checked.
            let (tree, _) = self.collecting_errors(|| self.assigned(&scope, initializer, &field.ty));
            field.value.get_or_init(|| tree.constant().cloned());
        }
        field.constant()
    }

    fn declare_method(&self, scope: &Scope<'a>, syntax: &ast::MethodDecl) -> MethodId {
        let owner = scope.context.class;
        let flags = self.method_flags(owner, syntax);
        let type_parameters = self.declare_type_parameters(&syntax.type_parameters);
        let scope = scope.member(Code::Declaration, flags.is_static()).with_type_parameters(&type_parameters);
        self.resolve_bounds(&scope, &type_parameters, &syntax.type_parameters);
        let signature = Signature {
            type_parameters,
            parameters: syntax
                .parameters
                .iter()
                .map(|parameter| self.resolve_type(&scope, &parameter.ty))
                .collect(),
            result: syntax.result.as_ref().map_or(Type::Void, |result| self.resolve_type(&scope, result)),
            thrown: syntax.throws.iter().map(|thrown| self.resolve_type(&scope, thrown)).collect(),
        };
        let name = if syntax.result.is_some() { syntax.name.name } else { Name::new(CONSTRUCTOR) };
        self.model.add_method(Method { owner, name, flags, origin: MethodOrigin::Declared, signature })
    }

    fn method_flags(&self, owner: ClassId, syntax: &ast::MethodDecl) -> Flags {
        let class = self.model.class(owner);
        let (declaration, implicit) = match syntax.result {
            None if class.is_enum() => (Declaration::EnumConstructor, Flags::PRIVATE),
            None => (Declaration::Constructor, Flags::empty()),
            Some(_) if !class.is_interface() => (Declaration::Method, Flags::empty()),
            Some(_) if syntax.modifiers.has(Modifiers::STATIC | Modifiers::DEFAULT) => {
                (Declaration::InterfaceMethod, Flags::PUBLIC)
            }
            Some(_) => (Declaration::InterfaceMethod, Flags::PUBLIC | Flags::ABSTRACT),
        };
        let mut flags = self.written_flags(&syntax.modifiers, declaration, syntax.name.span) | implicit;
        flags.set(Flags::VARARGS, syntax.is_varargs);
        if !flags.intersects(Flags::ABSTRACT | Flags::NATIVE) {
            flags |= class.flags & Flags::STRICT;
        }
        flags
    }
}

fn plain_signature(parameters: Vec<Type>, result: Type) -> Signature {
    Signature { type_parameters: Vec::new(), parameters, result, thrown: Vec::new() }
}
