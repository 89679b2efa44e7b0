//! Which conversions a context allows, and the code for them (JLS 5).

use super::{Value, folding};
use crate::check::Checker;
use crate::diagnostics::Diagnostic;
use crate::model::{Constant, Erased, Primitive, Type};
use crate::source::Span;
use crate::typed::{Conversion, Expression, ExpressionKind};

/// Each context allows what the one before it does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Leniency {
    /// Subtyping, widening and unchecked conversion.
    Strict,
    /// Boxing and unboxing.
    Loose,
    /// The narrowing of constants.
    Assignment,
}

impl Expression {
    pub(in crate::check) fn error(span: Span) -> Self {
        Self { kind: ExpressionKind::Error, ty: Erased::OBJECT, span }
    }

    pub(in crate::check) fn constant(&self) -> Option<&Constant> {
        if let ExpressionKind::Constant(constant) = &self.kind { Some(constant) } else { None }
    }

    pub(in crate::check) fn converted(self, conversion: Conversion) -> Self {
        let span = self.span;
        let ty = match conversion {
            Conversion::Primitive { to, .. } | Conversion::Unbox(to) => Erased::Primitive(to),
            Conversion::Box(primitive) => Erased::Class(primitive.box_class()),
            Conversion::Cast(ty) => ty,
            Conversion::NullCheck | Conversion::Identity => self.ty,
        };
        let kind = match (conversion, self.constant()) {
            (Conversion::Primitive { to, .. }, Some(constant)) => {
                ExpressionKind::Constant(folding::convert(constant, to))
            }
            _ => ExpressionKind::Convert(conversion, Box::new(self)),
        };
        Self { kind, ty, span }
    }

    pub(in crate::check) fn null_checked(self) -> Self {
        match self.kind {
            ExpressionKind::This | ExpressionKind::Outer(_) | ExpressionKind::New { .. } => self,
            _ => self.converted(Conversion::NullCheck),
        }
    }

    /// Evaluates `effect` first, if there is one.
    pub(in crate::check) fn after(self, effect: Option<Expression>) -> Self {
        let Some(effect) = effect else { return self };
        let (ty, span) = (self.ty, self.span);
        Self { kind: ExpressionKind::Sequence { effect: Box::new(effect), value: Box::new(self) }, ty, span }
    }
}

impl Checker<'_> {
    /// The primitive that a value of this type is, or unboxes to.
    pub fn unboxed(&self, ty: &Type) -> Option<Primitive> {
        match self.model.skip_variables(ty) {
            Type::Primitive(primitive) => Some(*primitive),
            Type::Class(class, _) => Primitive::boxed_by(*class),
            Type::Intersection(parts) => parts.iter().find_map(|part| self.unboxed(part)),
            _ => None,
        }
    }

    /// Whether the value is an `int` constant that the target, or its primitive, can hold.
    pub fn is_fitting_constant(&self, value: &Value, target: &Type) -> bool {
        let primitive = target.primitive().or(target.class().and_then(Primitive::boxed_by));
        match (value.tree.constant(), primitive) {
            (
                Some(constant @ Constant::Int(_)),
                Some(to @ (Primitive::Byte | Primitive::Short | Primitive::Char)),
            ) => folding::convert(constant, to) == *constant,
            _ => false,
        }
    }

    /// Loose invocation (JLS 5.3).
    pub fn is_convertible(&self, from: &Type, to: &Type) -> bool {
        let model = self.model;
        match (from, to) {
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Void, _) | (_, Type::Void) => false,
            (_, Type::Primitive(to)) => self.unboxed(from).is_some_and(|from| from.widens_to(*to)),
            _ => model.is_subtype(&from.boxed(), to) || model.converts_unchecked(from, to),
        }
    }

    pub(super) fn can_cast(&self, from: &Type, to: &Type) -> bool {
        match (from, to) {
            _ if self.is_convertible(from, to) => true,
            (Type::Primitive(from), Type::Primitive(to)) => from.is_numeric() && to.is_numeric(),
            (Type::Void | Type::Primitive(_), _) | (Type::Null, Type::Primitive(_)) => false,
            (_, Type::Primitive(_)) => self.model.is_castable(from, &to.boxed()),
            _ => self.model.is_castable(from, to),
        }
    }

    pub fn mismatch(&self, from: &Type, to: &Type, span: Span) -> Diagnostic {
        Diagnostic::new(span, format!("incompatible types: {}", self.describe_mismatch(from, to)))
    }

    pub fn describe_mismatch(&self, from: &Type, to: &Type) -> String {
        let is_numeric = |ty: &Type| ty.primitive().is_some_and(Primitive::is_numeric);
        let is_lossy = is_numeric(from) && is_numeric(to);
        let (mut source, mut target) = (self.model.show(from), self.model.show(to));
        if let (true, Some(from), Some(to)) =
            (source == target && from.class() != to.class(), from.class(), to.class())
        {
            [source, target] = [from, to].map(|class| self.model.class_name(class).replace('/', "."));
        }
        if is_lossy {
            format!("possible lossy conversion from {source} to {target}")
        } else {
            format!("{source} cannot be converted to {target}")
        }
    }

    pub fn require_subtype(&self, ty: &Type, supertype: &Type, span: Span) -> bool {
        let holds = self.model.is_subtype(ty, supertype);
        if !holds {
            self.report(self.mismatch(ty, supertype, span));
        }
        holds
    }

    /// Assignment conversion (JLS 5.2).
    pub fn assign(&self, value: Value, target: &Type) -> Expression {
        if self.is_convertible(&value.ty, target) || self.is_fitting_constant(&value, target) {
            return self.coerce(value, target);
        }
        self.report(self.mismatch(&value.ty, target, value.tree.span));
        Expression::error(value.tree.span)
    }

    /// Carries out a conversion that is known to be legal.
    pub fn coerce(&self, value: Value, target: &Type) -> Expression {
        if value.ty.is_error() || target.is_error() {
            return Expression::error(value.tree.span);
        }
        self.conversions(value.tree.ty, &value.ty, target).into_iter().fold(value.tree, Expression::converted)
    }

    /// The steps from a value of type `from`, which the JVM knows as `erased`, to the type `to`.
    pub fn conversions(&self, erased: Erased, from: &Type, to: &Type) -> Vec<Conversion> {
        let change = |from, to| (from != to).then_some(Conversion::Primitive { from, to });
        let cast = |to| (!self.model.is_assignable_erased(erased, to)).then_some(Conversion::Cast(to));
        let steps = match (from.primitive(), to.primitive()) {
            (Some(from), Some(to)) => [change(from, to), None, None],
            (Some(from), None) => {
                let boxed = self.unboxed(to).unwrap_or(from);
                [change(from, boxed), Some(Conversion::Box(boxed)), None]
            }
            (None, Some(to)) => {
                let boxed = self.unboxed(from).unwrap_or(to);
                [cast(Erased::Class(boxed.box_class())), Some(Conversion::Unbox(boxed)), change(boxed, to)]
            }
            (None, None) => [cast(self.model.erase(to)), None, None],
        };
        steps.into_iter().flatten().collect()
    }

    pub fn cast_if_needed(&self, tree: Expression, to: Erased) -> Expression {
        if !to.is_reference() || self.model.is_assignable_erased(tree.ty, to) {
            tree
        } else {
            tree.converted(Conversion::Cast(to))
        }
    }
}
