//! Checks the members of a class in turn, and gathers their code.

use super::annotations::Annotated;
use super::{SourceClass, SourceMember};
use crate::check::Checker;
use crate::check::scope::{Code, Scope};
use crate::model::{ClassId, FieldId, Flags, LocalKind, MethodId, Type};
use crate::source::Span;
use crate::syntax::ast;
use crate::typed::{ClassBody, Member, MethodBody};

impl<'a> Checker<'a> {
    pub fn class_body(&self, class: ClassId) -> ClassBody {
        let Some(source) = self.source_class(class) else {
            return ClassBody { class, span: Span::default(), members: Vec::new() };
        };
        if let Some(declaration) = source.declaration {
            self.check_annotations(&source.outer, &declaration.modifiers, Annotated::Class(class));
        }
        let inherited = self.left_out_ancestor(class, source.span);
        if inherited.is_none() {
            self.check_inherited(&source);
        }
        let members = source.members.get().into_iter().flatten();
        let members = members.flat_map(|member| match member {
            SourceMember::Class(_) => vec![self.member(&source, member)],
            _ => self.unless_left_out(inherited, || self.member(&source, member)),
        });
        let (members, _) = self.collecting_thrown(|| members.collect::<Vec<_>>());
        self.check_constructor_cycles(&members);
        ClassBody { class, span: source.span, members }
    }

    fn member(&self, source: &SourceClass<'a>, member: &SourceMember<'a>) -> Member {
        match *member {
            SourceMember::EnumConstant(field, syntax) => {
                let scope = self.field_scope(source, field, syntax.name.span);
                Member::Field {
                    field,
                    initializer: Some(self.enum_constant(&scope, syntax)),
                    span: syntax.name.span,
                }
            }
            SourceMember::Field(field, syntax) => {
                let scope = self.field_scope(source, field, syntax.name.span);
                self.check_annotations(&scope, &syntax.modifiers, Annotated::Variable);
                let ty = &self.model.field(field).ty;
                let initializer = syntax.initializer.as_ref().map(|value| self.assigned(&scope, value, ty));
                Member::Field { field, initializer, span: syntax.name.span }
            }
            SourceMember::Method(method, syntax) => Member::Method(self.method_body(source, method, syntax)),
            SourceMember::DefaultConstructor(method) => {
                Member::Method(self.default_constructor(source, method))
            }
            SourceMember::Initializer { is_static, body } => {
                if is_static {
                    self.check_static_member(source.id, body.span);
                }
                Member::Initializer {
                    is_static,
                    body: self.block(&source.scope.member(Code::Initializer, is_static), body),
                }
            }
            SourceMember::Class(class) => Member::Class(self.class_body(class)),
        }
    }

    fn check_static_member(&self, class: ClassId, span: Span) {
        if self.is_inner(class) {
            self.error(
                span,
                format!("illegal static declaration in inner class {}", self.model.show_class(class)),
            );
        }
    }

    /// Checks the declaration of a field, and gives the scope of its initialiser.
    fn field_scope(&self, source: &SourceClass<'a>, id: FieldId, span: Span) -> Scope<'a> {
        let field = self.model.field(id);
        if self.model.members(source.id).field(field.name) != Some(id) {
            self.error(
                span,
                format!("variable {} is already defined in {}", field.name, self.describe_class(source.id)),
            );
        }
        if self.field_constant(id).is_none() && field.flags.is_static() {
            self.check_static_member(source.id, span);
        }
        source.scope.member(Code::Field(id), field.flags.is_static())
    }

    fn method_body(&self, source: &SourceClass<'a>, id: MethodId, syntax: &'a ast::MethodDecl) -> MethodBody {
        let method = self.model.method(id);
        let signature = &method.signature;
        let span = syntax.name.span;
        let scope = source.scope.member(Code::Method(id), method.flags.is_static());
        let scope = scope.with_type_parameters(&signature.type_parameters).block();
        self.check_annotations(&scope, &syntax.modifiers, Annotated::Method(id, span));
        self.check_method_form(&scope, id, syntax);
        self.check_namesakes(id, span);
        for (thrown, written) in signature.thrown.iter().zip(&syntax.throws) {
            if self.left_out_above(thrown).is_none() {
                self.require_subtype(thrown, &Type::plain(ClassId::THROWABLE), written.span);
            }
        }
        let declare = |(parameter, ty): (&'a ast::Variable, &Type)| {
            self.declare_variable(&scope, &parameter.modifiers, parameter.name, ty, LocalKind::Parameter).id
        };
        let parameters = syntax.parameters.iter().zip(&signature.parameters).map(declare).collect();
        let check = if method.is_constructor() { Self::constructor_body } else { Self::block };
        MethodBody {
            method: id,
            span,
            parameters,
            body: syntax.body.as_ref().map(|body| check(self, &scope, body)),
        }
    }

    fn check_method_form(&self, scope: &Scope<'a>, id: MethodId, syntax: &'a ast::MethodDecl) {
        let method = self.model.method(id);
        let class = self.model.class(method.owner);
        let span = syntax.name.span;
        if method.flags.is_static() {
            self.check_static_member(method.owner, span);
        }
        let (is_abstract, is_native) = (method.flags.is_abstract(), method.flags.contains(Flags::NATIVE));
        match &syntax.body {
            _ if method.is_constructor() && class.is_interface() => {
                self.error(span, "an interface cannot have a constructor")
            }
            None if !is_abstract && !is_native => {
                self.error(span, "missing method body, or declare abstract")
            }
            Some(body) if is_abstract && class.is_interface() => {
                self.error(body.span, "interface abstract methods cannot have body")
            }
            Some(_) if is_abstract => self.error(span, "abstract methods cannot have a body"),
            Some(_) if is_native => self.error(span, "native methods cannot have a body"),
            _ => {}
        }
        if class.flags.contains(Flags::ANNOTATION) {
            self.check_annotation_element(scope, id, syntax);
        } else if syntax.default_value.is_some() {
            self.error(span, "default value only allowed in an annotation type declaration");
        }
    }
}
