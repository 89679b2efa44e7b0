//! Gives each class of a file or block its place in the model.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::{Declaration, SourceClass};
use crate::check::Checker;
use crate::check::scope::{Code, Scope};
use crate::model::{Class, ClassId, Flags, Nesting, Supertypes, Type, VariableId};
use crate::name::Name;
use crate::source::Span;
use crate::source_path::internal_name;
use crate::syntax::ast::{self, ClassKind, Modifiers};

impl<'a> Checker<'a> {
    pub fn enter_file(&self, unit: &'a ast::CompilationUnit) {
        if !self.agenda.entered_files.borrow_mut().insert(unit.file) {
            return;
        }
        let package = Name::new(&internal_name(&unit.package));
        if self.is_hidden_package(&package) {
            self.error(unit.package[0].span, "package rtvm.internal is reserved for the class library");
        }
        self.agenda.packages.borrow_mut().insert(package);
        let scope = Scope::of_file(unit, package);
        for declaration in &unit.classes {
            let simple_name = declaration.name.name;
            let name =
                if package.is_empty() { simple_name } else { Name::new(&format!("{package}/{simple_name}")) };
            self.check_file_name(unit, declaration);
            if let Some(class) = self.enter_class(&scope, declaration, name, Nesting::TopLevel) {
                self.top_level_classes.borrow_mut().insert((package, simple_name), Some(class));
                self.agenda.unchecked.borrow_mut().push_back(class);
            }
        }
        self.when_declared(move |checker| checker.check_imports(&scope));
    }

    fn check_file_name(&self, unit: &ast::CompilationUnit, declaration: &ast::ClassDecl) {
        let sources = self.sources.map();
        let path = &sources[unit.file].path;
        let name = declaration.name.name;
        if declaration.modifiers.has(Modifiers::PUBLIC) && path.file_stem() != Some(name.as_str().as_ref()) {
            let extension = path.extension().unwrap_or("rtj".as_ref()).display();
            let message =
                format!("class {name} is public, should be declared in a file named {name}.{extension}");
            self.error(declaration.span, message);
        }
    }

    /// `None` for a duplicate.
    fn enter_class(
        &self,
        scope: &Scope<'a>,
        declaration: &'a ast::ClassDecl,
        name: Name,
        nesting: Nesting,
    ) -> Option<ClassId> {
        let simple_name = declaration.name.name;
        if nesting == Nesting::TopLevel && self.model.source_class(&name).is_some() {
            self.error(declaration.span, format!("duplicate class: {}", name.replace('/', ".")));
            return None;
        }
        let mut enclosing = self.model.enclosing_classes(scope.context.class);
        if nesting != Nesting::TopLevel
            && enclosing.any(|outer| self.model.class(outer).simple_name == simple_name)
        {
            self.error(
                declaration.span,
                format!("class {simple_name} is already defined as an enclosing class"),
            );
        }
        let flags = self.class_flags(scope, declaration, nesting);
        let outer = if nesting == Nesting::Member {
            scope.member(Code::Declaration, flags.is_static())
        } else {
            scope.clone()
        };
        let mut class = self.class_in(&outer, name, flags, nesting);
        class.simple_name = simple_name;
        class.type_parameters.extend(self.declare_type_parameters(&declaration.type_parameters));
        Some(self.enter_body(outer, class, Some(declaration), &declaration.body, declaration.span))
    }

    fn class_flags(&self, scope: &Scope<'a>, declaration: &ast::ClassDecl, nesting: Nesting) -> Flags {
        let outer = (nesting != Nesting::TopLevel).then(|| self.model.class(scope.context.class));
        let in_interface = nesting == Nesting::Member && outer.is_some_and(Class::is_interface);
        let kind = Declaration::Class { kind: declaration.kind, nesting, in_interface };
        let mut flags = self.written_flags(&declaration.modifiers, kind, declaration.span);
        flags |= match declaration.kind {
            ClassKind::Class => Flags::empty(),
            ClassKind::Interface => Flags::INTERFACE | Flags::ABSTRACT,
            ClassKind::Annotation => Flags::INTERFACE | Flags::ABSTRACT | Flags::ANNOTATION,
            ClassKind::Enum if declaration.constants.iter().all(|constant| constant.body.is_none()) => {
                Flags::ENUM | Flags::FINAL
            }
            ClassKind::Enum => {
                let is_abstract = |member: &ast::Member| match member {
                    ast::Member::Method(method) => method.modifiers.has(Modifiers::ABSTRACT),
                    _ => false,
                };
                let may_lack_methods =
                    !declaration.interfaces.is_empty() || declaration.body.members.iter().any(is_abstract);
                let has_own_instances = declaration.constants.iter().any(|constant| constant.body.is_none());
                if may_lack_methods && !has_own_instances {
                    Flags::ENUM | Flags::ABSTRACT
                } else {
                    Flags::ENUM
                }
            }
        };
        if in_interface {
            flags |= Flags::PUBLIC | Flags::STATIC;
        }
        if nesting == Nesting::Member && declaration.kind != ClassKind::Class {
            flags |= Flags::STATIC;
        }
        if flags.is_static() && self.is_inner(scope.context.class) {
            self.error(declaration.span, "static declarations are not allowed in inner classes");
        }
        flags | outer.map_or(Flags::empty(), |outer| outer.flags & Flags::STRICT)
    }

    pub(super) fn is_inner(&self, class: ClassId) -> bool {
        let class = self.model.class(class);
        class.nesting != Nesting::TopLevel && !class.flags.is_static()
    }

    /// What the place of its declaration says about a class.
    fn class_in(&self, scope: &Scope<'a>, name: Name, flags: Flags, nesting: Nesting) -> Class {
        let context = scope.context;
        let enclosing = (nesting != Nesting::TopLevel).then_some(context.class);
        let instance = enclosing.filter(|_| !context.is_static);
        let outer_instance = if context.in_constructor_call {
            self.model.class(context.class).outer_instance
        } else {
            instance
        };
        let type_parameters =
            instance.map_or(Vec::new(), |outer| self.model.class(outer).type_parameters.clone());
        Class {
            name,
            simple_name: Name::new(""),
            package: scope.file.package,
            flags,
            origin: crate::model::ClassOrigin::Source,
            nesting,
            enclosing,
            enclosing_method: if let Code::Method(method) = context.code { Some(method) } else { None },
            outer_instance,
            outer_parameter_count: type_parameters.len(),
            type_parameters,
        }
    }

    pub(super) fn declare_type_parameters(&self, parameters: &[ast::TypeParameter]) -> Vec<VariableId> {
        for (index, ast::TypeParameter { name, .. }) in parameters.iter().enumerate() {
            if parameters[..index].iter().any(|earlier| earlier.name.name == name.name) {
                self.error(name.span, format!("type variable {} is already defined", name.name));
            }
        }
        parameters.iter().map(|parameter| self.model.add_variable(parameter.name.name)).collect()
    }

    fn enter_body(
        &self,
        outer: Scope<'a>,
        class: Class,
        declaration: Option<&'a ast::ClassDecl>,
        body: &'a ast::ClassBody,
        span: Span,
    ) -> ClassId {
        let name = class.name;
        let id = self.model.define_class(class);
        self.agenda.headers.borrow_mut().push_back(id);
        self.agenda.members.borrow_mut().push_back(id);
        let scope = outer.class_body(id);
        let mut simple_names = rustc_hash::FxHashSet::default();
        let mut member_classes = Vec::new();
        for member in &body.members {
            let ast::Member::Class(member) = member else { continue };
            let simple_name = member.name.name;
            member_classes.push(if simple_names.insert(simple_name) {
                self.enter_class(&scope, member, Name::new(&format!("{name}${simple_name}")), Nesting::Member)
            } else {
                let message =
                    format!("class {simple_name} is already defined in {}", self.describe_class(id));
                self.error(member.span, message);
                None
            });
        }
        let named =
            member_classes.iter().flatten().map(|&member| (self.model.class(member).simple_name, member));
        self.model.define_member_classes(id, named.collect());
        let source = SourceClass {
            id,
            declaration,
            body,
            span,
            outer,
            scope,
            member_classes,
            is_header_started: Cell::new(false),
            height: Cell::new(0),
            is_incomplete: Cell::new(false),
            members: OnceCell::new(),
            anonymous_constructor: Cell::new(None),
        };
        self.classes.borrow_mut().insert(id, Rc::new(source));
        id
    }

    /// `Outer$1Simple`, with the first number that is free.
    fn local_name(&self, scope: &Scope<'a>, simple_name: Name, place: Span) -> Name {
        let outer = self.model.class(scope.context.class).name;
        let mut numbers = self.agenda.local_numbers.borrow_mut();
        let number = numbers.entry((outer, simple_name)).or_insert(0);
        *self.agenda.local_names.borrow_mut().entry(place).or_insert_with(|| {
            loop {
                *number += 1;
                let name = format!("{outer}${number}{simple_name}");
                if self.model.source_class(&name).is_none() {
                    break Name::new(&name);
                }
            }
        })
    }

    pub fn declare_local_class(&self, scope: &Scope<'a>, declaration: &'a ast::ClassDecl) -> Option<ClassId> {
        if scope.blocks().any(|block| block.class(declaration.name).is_some()) {
            self.error(declaration.span, format!("class {} is already defined", declaration.name.name));
            return None;
        }
        let name = self.local_name(scope, declaration.name.name, declaration.span);
        self.declaring(|| {
            let class = self.enter_class(scope, declaration, name, Nesting::Local)?;
            scope.add_class(declaration.name, class);
            Some(class)
        })
    }

    /// Its constructor is added once the constructor of `base` is chosen.
    pub(super) fn declare_anonymous_class(
        &self,
        scope: &Scope<'a>,
        base: &Type,
        body: &'a ast::ClassBody,
        creation: Span,
    ) -> ClassId {
        let base_flags = base.class().map_or(Flags::empty(), |base| self.model.class(base).flags);
        let mut flags = self.model.class(scope.context.class).flags & Flags::STRICT;
        if base_flags.contains(Flags::ENUM) {
            flags |= Flags::ENUM | Flags::FINAL;
        }
        let name = self.local_name(scope, Name::new(""), body.span);
        let span = if flags.contains(Flags::ENUM) { creation } else { body.span };
        let class = self.enter_body(
            scope.clone(),
            self.class_in(scope, name, flags, Nesting::Anonymous),
            None,
            body,
            span,
        );
        let supertypes = if base_flags.contains(Flags::INTERFACE) {
            Supertypes { superclass: Some(Type::OBJECT), interfaces: vec![base.clone()] }
        } else {
            Supertypes { superclass: Some(base.clone()), interfaces: Vec::new() }
        };
        self.model.define_supertypes(class, supertypes);
        class
    }
}
