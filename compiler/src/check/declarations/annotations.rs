//! Annotations are dropped, but their names must resolve and the standard ones must hold.

use crate::check::Checker;
use crate::check::scope::Scope;
use crate::model::{ClassId, Flags, MethodId, Type};
use crate::syntax::ast;

#[derive(Clone, Copy)]
pub enum Annotated {
    Class(ClassId),
    Method(MethodId),
    Variable,
}

impl<'a> Checker<'a> {
    pub fn check_annotations(&self, scope: &Scope<'a>, modifiers: &ast::Modifiers, target: Annotated) {
        let mut seen = Vec::new();
        for annotation in &modifiers.annotations {
            let segments: Vec<_> =
                annotation.path.iter().map(|&name| ast::TypeSegment { name, arguments: None }).collect();
            let Some(class) = self.named_type(scope, &segments).class() else { continue };
            let name = self.model.class_name(class);
            let problem = if !self.model.class(class).flags.contains(Flags::ANNOTATION) {
                Some(format!("{} is not an annotation type", self.model.show_class(class)))
            } else if name.starts_with("java/lang/") && seen.contains(&class) {
                Some(format!("{} is not a repeatable annotation type", self.model.show_class(class)))
            } else {
                self.broken_promise(name, target).map(str::to_owned)
            };
            if let Some(problem) = problem {
                self.error(annotation.span, problem);
            }
            seen.push(class);
        }
    }

    fn broken_promise(&self, annotation: &str, target: Annotated) -> Option<&'static str> {
        match (annotation.strip_prefix("java/lang/")?, target) {
            ("Override", Annotated::Method(method)) => (!self.overrides_any(method))
                .then_some("method does not override or implement a method from a supertype"),
            ("FunctionalInterface", Annotated::Class(class)) => self.functional_methods(class).is_empty().then_some(
                "unexpected @FunctionalInterface annotation: this is not an interface with exactly one abstract method",
            ),
            ("SafeVarargs", Annotated::Method(method)) => {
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

    pub(super) fn check_annotation_element(&self, method: MethodId, syntax: &ast::MethodDecl) {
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
        }
    }
}
