//! Names in expressions: locals, fields, and what stands before a dot (JLS 6.5.2, 15.11).

use super::types::Prefix;
use crate::check::Checker;
use crate::check::expressions::Value;
use crate::check::scope::{Code, FrameKind, LocalVariable, Scope};
use crate::model::{ClassId, Erased, FieldId, Flags, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, ExprKind, Ident, TypeSegment};
use crate::typed::{Expression, ExpressionKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    Read,
    Write,
    /// A compound assignment, `++` or `--`.
    Update,
}

/// What a field or method is selected from.
pub enum Receiver {
    Type,
    Value(Expression),
    /// `super`, with the instance that it stands for.
    Super(Expression),
    /// A simple name that was found in this enclosing class.
    Implicit(ClassId),
}

enum Meaning {
    Package(Name),
    /// With the type in which members are looked up.
    Receiver(Receiver, Type),
}

impl Receiver {
    fn is_unqualified(&self) -> bool {
        matches!(self, Self::Implicit(_) | Self::Value(Expression { kind: ExpressionKind::This, .. }))
    }

    /// The type that decides about protected access.
    pub fn access_site<'t>(&self, site: &'t Type) -> Option<&'t Type> {
        (!matches!(self, Self::Super(_))).then_some(site)
    }
}

impl From<Value> for Meaning {
    fn from(value: Value) -> Self {
        Self::Receiver(Receiver::Value(value.tree), value.ty)
    }
}

impl From<Prefix<Type>> for Meaning {
    fn from(prefix: Prefix<Type>) -> Self {
        match prefix {
            Prefix::Package(package) => Self::Package(package),
            Prefix::Type(ty) => Self::Receiver(Receiver::Type, ty),
        }
    }
}

impl<'a> Checker<'a> {
    /// A name that may be a variable, a type or a package; or else any expression.
    fn meaning(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> Meaning {
        let as_type = |prefix: Option<Prefix<Type>>, name| {
            self.type_or_package(scope, prefix.as_ref(), &TypeSegment { name, arguments: None }).into()
        };
        match &syntax.kind {
            ExprKind::Name(name) => {
                let name = Ident { name: *name, span: syntax.span };
                self.variable(scope, name, Usage::Read).map_or_else(|| as_type(None, name), Meaning::from)
            }
            ExprKind::Select { target, name } => match self.meaning(scope, target) {
                Meaning::Package(package) => as_type(Some(Prefix::Package(package)), *name),
                Meaning::Receiver(Receiver::Type, ty @ Type::Class(class, _))
                    if self.fields_named(&ty, name.name).is_empty()
                        && self.member_class(class, *name).is_some() =>
                {
                    as_type(Some(Prefix::Type(ty)), *name)
                }
                Meaning::Receiver(receiver, site) => {
                    self.selected_field(scope, receiver, &site, *name, Usage::Read).into()
                }
            },
            ExprKind::Super(qualifier) => self.super_receiver(scope, qualifier.as_deref(), syntax.span),
            ExprKind::Type(ty) => Meaning::Receiver(Receiver::Type, self.resolve_type(scope, ty)),
            _ => self.value(scope, syntax).into(),
        }
    }

    /// What stands before the dot of a field, call or method reference.
    pub fn receiver(&self, scope: &Scope<'a>, syntax: &'a ast::Expr) -> (Receiver, Type) {
        if let Meaning::Receiver(receiver, site) = self.meaning(scope, syntax) {
            return (receiver, site);
        }
        let mut path = Vec::new();
        let mut first = syntax;
        while let ExprKind::Select { target, name } = &first.kind {
            path.insert(0, *name);
            first = target;
        }
        if let ExprKind::Name(name) = first.kind {
            let first = Ident { name, span: first.span };
            let as_variable = self.unknown_variable(scope, first, true);
            path.insert(0, first);
            let (qualifier, last) = (&path[..path.len() - 1], path[path.len() - 1]);
            let package = Name::new(&crate::source_path::internal_name(qualifier));
            let is_package = path.len() > 1 && (as_variable.help.is_none() || self.package_exists(package));
            self.report(if is_package { self.unknown_class_in(package, last) } else { as_variable });
        }
        (Receiver::Type, Type::Error)
    }

    fn super_receiver(&self, scope: &Scope<'a>, qualifier: Option<&ast::Type>, span: Span) -> Meaning {
        let model = self.model;
        let current = scope.context.class;
        let named = qualifier.map_or(Some(current), |qualifier| self.resolve_type(scope, qualifier).class());
        let found = named.and_then(|named| {
            if qualifier.is_some() && model.class(named).is_interface() {
                let site =
                    model.supertypes(current).interfaces.iter().find(|direct| direct.class() == Some(named));
                let mut direct = model.supertypes(current).iter().filter_map(Type::class);
                if site.is_none() {
                    self.error(
                        span,
                        format!(
                            "not an enclosing class or direct superinterface: {}",
                            model.show_class(named)
                        ),
                    );
                } else if let Some(other) =
                    direct.find(|&other| other != named && model.is_subclass(other, named))
                {
                    let (named, other) = (model.show_class(named), model.show_class(other));
                    self.error(
                        span,
                        format!("bad type qualifier in default super call: {named} is extended by {other}"),
                    );
                }
                return Some((current, site?));
            }
            let site =
                model.supertypes(named).superclass.as_ref().filter(|_| !model.class(named).is_interface());
            if site.is_none() {
                self.error(span, format!("{} has no superclass", self.describe_class(named)));
            }
            Some((named, site?))
                .filter(|_| self.require_enclosing(scope, named, span) && !self.is_incomplete(named))
        });
        let Some((class, site)) = found else { return Meaning::Receiver(Receiver::Type, Type::Error) };
        Meaning::Receiver(
            Receiver::Super(self.instance_of(scope, class, span, || "variable super".to_owned())),
            site.clone(),
        )
    }

    pub fn require_enclosing(&self, scope: &Scope<'a>, class: ClassId, span: Span) -> bool {
        let encloses = self.model.enclosing_classes(scope.context.class).any(|outer| outer == class);
        if !encloses {
            self.error(span, format!("not an enclosing class: {}", self.model.show_class(class)));
        }
        encloses
    }

    /// A simple name that must be a variable.
    pub fn named_variable(&self, scope: &Scope<'a>, name: Ident, usage: Usage) -> Value {
        self.variable(scope, name, usage).unwrap_or_else(|| {
            if !self.model.enclosing_classes(scope.context.class).any(|class| self.is_incomplete(class)) {
                self.report(self.unknown_variable(scope, name, false));
            }
            Value::error(name.span)
        })
    }

    fn variable(&self, scope: &Scope<'a>, name: Ident, usage: Usage) -> Option<Value> {
        let model = self.model;
        let mut not_inherited = None;
        for frame in scope.frames() {
            match frame.kind {
                FrameKind::Block(ref locals) => {
                    if let Some(local) = locals.variable(name) {
                        return Some(self.local_value(local, name, usage));
                    }
                }
                FrameKind::Class(class) => {
                    let fields = self.fields_named(&Type::plain(class), name.name);
                    let is_member = |&field: &FieldId| {
                        model.is_inherited(model.field(field).flags, model.field(field).owner, class)
                    };
                    if fields.iter().any(is_member) {
                        return Some(self.selected_field(
                            scope,
                            Receiver::Implicit(class),
                            &model.this_type(class),
                            name,
                            usage,
                        ));
                    }
                    not_inherited = not_inherited.or(fields.first().map(|_| class));
                }
                _ => {}
            }
        }
        for sources in self.static_import_sources(scope, name.name) {
            let mut imported = sources.into_iter().filter_map(|class| {
                let id = *self.fields_named(&Type::plain(class), name.name).first()?;
                let field = model.field(id);
                (field.flags.is_static() && self.is_accessible(scope, field.flags, field.owner, None))
                    .then_some((class, id))
            });
            if let Some((class, field)) = imported.next() {
                if let Some((_, other)) = imported.find(|&(_, other)| other != field) {
                    self.report_ambiguous_field(name, field, other);
                }
                return Some(self.selected_field(scope, Receiver::Type, &Type::plain(class), name, usage));
            }
        }
        // A class of this name is preferred to a field that cannot be used.
        let class = not_inherited.filter(|_| self.type_name(scope, name).is_none())?;
        Some(self.selected_field(scope, Receiver::Implicit(class), &model.this_type(class), name, usage))
    }

    fn local_value(&self, variable: LocalVariable, name: Ident, usage: Usage) -> Value {
        let local = self.model.local(variable.id);
        if usage != Usage::Read && local.is_final && variable.has_initializer {
            self.error(name.span, format!("cannot assign a value to final variable {}", name.name));
        }
        let kind = match variable.constant {
            Some(constant) if usage == Usage::Read => ExpressionKind::Constant(constant),
            _ => ExpressionKind::Local(variable.id),
        };
        self.variable_value(Expression { kind, ty: local.ty, span: name.span }, variable.ty, usage)
    }

    pub fn variable_value(&self, tree: Expression, ty: Type, usage: Usage) -> Value {
        Value { tree, ty: if usage == Usage::Read { self.model.capture(&ty) } else { ty } }
    }

    /// The fields of this name in `site` that no other hides.
    fn fields_named(&self, site: &Type, name: Name) -> Vec<FieldId> {
        let model = self.model;
        if let Some(own) = site.class().and_then(|class| model.members(class).field(name)) {
            return vec![own];
        }
        let all: Vec<FieldId> = model
            .classes_above(site)
            .into_iter()
            .filter_map(|class| model.members(class).field(name))
            .collect();
        let hides = |field: FieldId, other: FieldId| {
            field != other && model.is_subclass(model.field(field).owner, model.field(other).owner)
        };
        all.iter().copied().filter(|&field| !all.iter().any(|&other| hides(other, field))).collect()
    }

    fn report_ambiguous_field(&self, name: Ident, first: FieldId, second: FieldId) {
        let [first, second] =
            [first, second].map(|field| self.model.show_class(self.model.field(field).owner));
        self.error(
            name.span,
            format!("reference to {} is ambiguous: both {first} and {second} declare it", name.name),
        );
    }

    /// Whether members can be selected from the type. If not, that has been reported.
    pub fn can_select_from(&self, receiver: &Receiver, site: &Type, span: Span) -> bool {
        match (receiver, site) {
            (_, Type::Void | Type::Null | Type::Primitive(_)) => {
                self.error(span, format!("{} cannot be dereferenced", self.model.show(site)));
            }
            (Receiver::Type, Type::Variable(_)) => self.error(span, "cannot select from a type variable"),
            _ => return !self.model.skip_variables(site).is_error(),
        }
        false
    }

    pub fn selected_field(
        &self,
        scope: &Scope<'a>,
        receiver: Receiver,
        site: &Type,
        name: Ident,
        usage: Usage,
    ) -> Value {
        let model = self.model;
        let span = name.span;
        if !self.can_select_from(&receiver, site, span) {
            return Value::error(span);
        }
        let (written, site) = (site, &self.member_site(site));
        let receiver = match receiver {
            Receiver::Value(array) if site.element().is_some() && name.name == "length" => {
                if usage != Usage::Read {
                    self.error(span, "cannot assign a value to final variable length");
                }
                let array = self.cast_if_needed(array, model.erase(site));
                return self.typed(ExpressionKind::ArrayLength(Box::new(array)), Type::INT, span);
            }
            other => other,
        };
        let fields = self.fields_named(site, name.name);
        let mut accessible = fields.iter().copied().filter(|&field| {
            self.is_accessible(
                scope,
                model.field(field).flags,
                model.field(field).owner,
                receiver.access_site(written),
            )
        });
        let Some(field) = accessible.next() else {
            match fields.first().map(|&field| model.field(field)) {
                Some(field) => self.report(self.access_error(&name.name, field.flags, field.owner, span)),
                None if site.class().is_some_and(|class| self.is_incomplete(class)) => {}
                None => self.report(self.unknown_field(site, name)),
            }
            return Value::error(span);
        };
        if let Some(other) = accessible.next() {
            self.report_ambiguous_field(name, field, other);
        }
        self.check_field_use(scope, &receiver, field, span, usage);
        self.field_value(scope, receiver, site, field, span, usage)
    }

    /// The type whose members a value has: a type variable's bound, with its wildcards captured.
    pub fn member_site(&self, ty: &Type) -> Type {
        self.model.capture(self.model.skip_variables(ty))
    }

    /// The class that a reference to a member of `owner` names in the class file (JLS 13.1).
    pub fn qualifier(&self, site: &Type, owner: ClassId) -> ClassId {
        let class = self.model.erase(site).class();
        class
            .filter(|&class| owner != ClassId::OBJECT && self.model.is_subclass(class, owner))
            .unwrap_or(owner)
    }

    /// The instance for a member, or for a static member the expression that is evaluated in vain.
    pub fn receiver_instance(
        &self,
        scope: &Scope<'a>,
        receiver: Receiver,
        is_static: bool,
        qualifier: ClassId,
        span: Span,
        user: impl Fn() -> String,
    ) -> Option<Expression> {
        match receiver {
            Receiver::Value(value) if is_static => Some(value),
            _ if is_static => None,
            Receiver::Value(value) | Receiver::Super(value) => {
                Some(self.cast_if_needed(value, Erased::Class(qualifier)))
            }
            Receiver::Implicit(class) => Some(self.instance_of(scope, class, span, user)),
            Receiver::Type => {
                self.error(span, format!("non-static {} cannot be referenced from a static context", user()));
                Some(Expression::error(span))
            }
        }
    }

    fn field_value(
        &self,
        scope: &Scope<'a>,
        receiver: Receiver,
        site: &Type,
        id: FieldId,
        span: Span,
        usage: Usage,
    ) -> Value {
        let field = self.model.field(id);
        let is_static = field.flags.is_static();
        let is_unqualified = receiver.is_unqualified();
        let is_name = matches!(receiver, Receiver::Implicit(_) | Receiver::Type);
        let qualifier = self.qualifier(site, field.owner);
        let instance = self.receiver_instance(scope, receiver, is_static, qualifier, span, || {
            format!("variable {}", field.name)
        });
        let (kind, effect) = match self.field_constant(id).filter(|_| usage == Usage::Read) {
            Some(constant) if is_name => (ExpressionKind::Constant(constant.clone()), None),
            Some(constant) if is_static => (ExpressionKind::Constant(constant.clone()), instance),
            Some(constant) => {
                (ExpressionKind::Constant(constant.clone()), instance.map(Expression::null_checked))
            }
            None if is_static => {
                (ExpressionKind::Field { receiver: None, qualifier, field: id, is_unqualified }, instance)
            }
            None => (
                ExpressionKind::Field {
                    receiver: instance.map(Box::new),
                    qualifier,
                    field: id,
                    is_unqualified,
                },
                None,
            ),
        };
        let tree = Expression { kind, ty: self.model.field_type(id), span }.after(effect);
        self.variable_value(tree, self.within_size(self.model.field_type_in(site, id), span), usage)
    }

    /// The rules that depend on where a field is used (JLS 8.3.3, 8.9.2, 16).
    fn check_field_use(&self, scope: &Scope<'a>, receiver: &Receiver, id: FieldId, span: Span, usage: Usage) {
        let model = self.model;
        let field = model.field(id);
        let context = scope.context;
        let is_static = field.flags.is_static();
        let is_simple = matches!(receiver, Receiver::Implicit(_));
        let source = || self.fields.borrow().get(&id).map(|source| (source.span, source.has_initializer));
        let initializes = match context.code {
            Code::Method(method) => model.method(method).is_constructor(),
            _ => true,
        };
        let is_being_initialized =
            initializes && context.class == field.owner && context.is_static == is_static;
        if usage != Usage::Read && field.flags.is_final() {
            let is_own = is_simple || (receiver.is_unqualified() && !is_static);
            if !(is_being_initialized
                && is_own
                && !context.in_lambda
                && source().is_some_and(|(_, has_value)| !has_value))
            {
                self.error(span, format!("cannot assign a value to final variable {}", field.name));
            }
        }
        if is_being_initialized
            && is_simple
            && usage != Usage::Write
            && !matches!(context.code, Code::Method(_))
        {
            if context.code == Code::Field(id) {
                self.error(span, "self-reference in initializer");
            } else if source().is_some_and(|(declared, _)| declared.start > span.start) {
                self.error(span, "illegal forward reference");
            }
        }
        if is_static
            && initializes
            && !context.is_static
            && model.class(field.owner).flags.contains(Flags::ENUM)
            && model.is_subclass(context.class, field.owner)
            && self.field_constant(id).is_none()
        {
            self.error(span, "illegal reference to static field from initializer of an enum");
        }
    }
}
