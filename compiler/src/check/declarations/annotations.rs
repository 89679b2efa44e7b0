//! Annotations are dropped, but their names and values must be right, and the standard ones must hold.

use rustc_hash::FxHashSet;

use crate::check::Checker;
use crate::check::scope::Scope;
use crate::model::{ClassId, Flags, MethodId, Type};
use crate::source::Span;
use crate::syntax::ast::{self, ElementValue};
use crate::typed::ExpressionKind;

#[derive(Clone, Copy)]
pub enum Annotated {
    Class(ClassId),
    /// With the place of its name.
    Method(MethodId, Span),
    Variable,
}

impl<'a> Checker<'a> {
    pub fn check_annotations(&self, scope: &Scope<'a>, modifiers: &'a ast::Modifiers, target: Annotated) {
        let mut seen = Vec::new();
        for annotation in &modifiers.annotations {
            let Some(class) = self.annotation(scope, annotation) else { continue };
            if seen.contains(&class) && !self.may_repeat(class) {
                self.error(
                    annotation.span,
                    format!("{} is not a repeatable annotation type", self.model.show_class(class)),
                );
            } else if let Some(problem) = self.broken_promise(self.model.class_name(class), target) {
                let span = match target {
                    Annotated::Method(_, name) if self.model.class_name(class) == "java/lang/SafeVarargs" => {
                        name
                    }
                    _ => annotation.span,
                };
                self.error(span, problem);
            }
            seen.push(class);
        }
    }

    /// Class files are not asked, as those of this compiler hold no annotations.
    fn may_repeat(&self, class: ClassId) -> bool {
        let Some(declaration) = self.source_class(class).and_then(|source| source.declaration) else {
            return !self.model.class_name(class).starts_with("java/lang/");
        };
        let mut names =
            declaration.modifiers.annotations.iter().filter_map(|annotation| annotation.path.last());
        names.any(|last| last.name == "Repeatable")
    }

    /// Checks an annotation's name and values, and gives its type.
    fn annotation(&self, scope: &Scope<'a>, annotation: &'a ast::Annotation) -> Option<ClassId> {
        let model = self.model;
        let segments: Vec<_> =
            annotation.path.iter().map(|&name| ast::TypeSegment { name, arguments: None }).collect();
        let ty = self.named_type(scope, &segments);
        let Some(class) = ty.class().filter(|&class| model.class(class).flags.contains(Flags::ANNOTATION))
        else {
            if !ty.is_error() && self.left_out_above(&ty).is_none() {
                self.error(annotation.span, format!("{} is not an annotation type", model.show(&ty)));
            }
            return None;
        };
        let mut given = FxHashSet::default();
        for (name, value) in &annotation.arguments {
            match model.members(class).methods_named(name.name).first() {
                None => self.report(self.unknown_method(std::slice::from_ref(&ty), *name)),
                Some(_) if !given.insert(name.name) => {
                    self.error(name.span, format!("duplicate element '{}' in annotation", name.name))
                }
                Some(&element) => self.element_value(scope, value, &model.method(element).signature.result),
            }
        }
        for member in self.source_class(class).iter().flat_map(|source| &source.body.members) {
            if let ast::Member::Method(ast::MethodDecl { name, default_value: None, .. }) = member
                && !given.contains(&name.name)
            {
                self.error(
                    annotation.span,
                    format!(
                        "annotation @{} is missing a value for the element '{}'",
                        model.show_class(class),
                        name.name
                    ),
                );
            }
        }
        Some(class)
    }

    fn element_value(&self, scope: &Scope<'a>, value: &'a ElementValue, ty: &Type) {
        match (value, ty.element()) {
            (ElementValue::Array(values, _), Some(element)) => {
                values.iter().for_each(|value| self.element_value(scope, value, element))
            }
            (_, Some(element)) => self.element_value(scope, value, element),
            (ElementValue::Array(_, span), None) => {
                self.error(*span, format!("illegal initializer for {}", self.model.show(ty)))
            }
            (ElementValue::Annotation(annotation), None) => {
                if let Some(class) = self.annotation(scope, annotation) {
                    self.require_subtype(&Type::plain(class), ty, annotation.span);
                }
            }
            (ElementValue::Expr(expression), None) => match self.assigned(scope, expression, ty).kind {
                ExpressionKind::Constant(_) | ExpressionKind::ClassLiteral(_) | ExpressionKind::Error => {}
                ExpressionKind::Field { field, .. }
                    if self.model.field(field).flags.contains(Flags::ENUM) => {}
                _ => self.error(
                    expression.span,
                    "element value must be a constant expression, a class literal or an enum constant",
                ),
            },
        }
    }

    fn broken_promise(&self, annotation: &str, target: Annotated) -> Option<&'static str> {
        match (annotation.strip_prefix("java/lang/")?, target) {
            ("Override", Annotated::Method(method, _)) => (!self.overrides_any(method))
                .then_some("method does not override or implement a method from a supertype"),
            ("FunctionalInterface", Annotated::Class(class)) => self.functional_methods(class).is_empty().then_some(
                "unexpected @FunctionalInterface annotation: this is not an interface with exactly one abstract method",
            ),
            ("SafeVarargs", Annotated::Method(method, _)) => {
                let method = self.model.method(method);
                let is_fixed = method.is_constructor() || method.flags.intersects(Flags::STATIC | Flags::FINAL);
                (!(is_fixed && method.is_varargs()))
                    .then_some("invalid @SafeVarargs annotation: it needs a static or final method with variable arguments")
            }
            ("Override" | "FunctionalInterface" | "SafeVarargs", _) => {
                Some("annotation type not applicable to this kind of declaration")
            }
            _ => None,
        }
    }

    pub(super) fn check_annotation_element(
        &self,
        scope: &Scope<'a>,
        method: MethodId,
        syntax: &'a ast::MethodDecl,
    ) {
        let signature = &self.model.method(method).signature;
        let is_valid = match signature.result.element().unwrap_or(&signature.result) {
            Type::Primitive(_) | Type::Error | Type::Class(ClassId::STRING | ClassId::CLASS, _) => true,
            Type::Class(class, _) => {
                self.model.class(*class).flags.intersects(Flags::ENUM | Flags::ANNOTATION)
            }
            _ => false,
        };
        if !(signature.parameters.is_empty()
            && signature.type_parameters.is_empty()
            && signature.thrown.is_empty())
        {
            self.error(
                syntax.name.span,
                "an element of an annotation type can have no parameters and no `throws`",
            );
        } else if !is_valid {
            self.error(syntax.name.span, "invalid type for annotation type element");
        } else if signature.result.class() == Some(self.model.method(method).owner) {
            self.error(syntax.name.span, "the type of this element is cyclic");
        } else if self.overrides_any(method) {
            self.error(
                syntax.name.span,
                "an element cannot have the name of a method of Object or Annotation",
            );
        } else if let Some(value) = &syntax.default_value {
            self.element_value(scope, value, &signature.result);
        }
    }
}
