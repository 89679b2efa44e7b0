//! Finds classes: in a package, among the members of a class, and by simple name.

use std::path::PathBuf;

use crate::check::Checker;
use crate::check::scope::{FrameKind, Scope};
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, ClassOrigin, Nesting, Type, VariableId};
use crate::name::Name;
use crate::source_path::{Failure, internal_name};
use crate::syntax::ast::Ident;

/// The class library's link to the VM. Its natives check nothing, so programs must not reach them.
const INTERNAL_PACKAGE: &str = "rtvm/internal";

pub enum TypeName {
    Class(ClassId),
    Variable(VariableId),
}

impl<'a> Checker<'a> {
    pub fn is_hidden_package(&self, package: &str) -> bool {
        !self.options.allow_internal
            && package
                .strip_prefix(INTERNAL_PACKAGE)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    pub(super) fn package_exists(&self, package: Name) -> bool {
        !self.is_hidden_package(&package)
            && (self.agenda.has_package(package)
                || self.model.class_path().has_package(&package)
                || self.model.class_path().is_left_out(&format!("{package}/"))
                || self.sources.has_package(&package))
    }

    pub(super) fn top_level_class(&self, package: Name, name: Ident) -> Option<ClassId> {
        let key = (package, name.name);
        if let Some(&known) = self.top_level_classes.borrow().get(&key) {
            return known;
        }
        let found = if self.is_hidden_package(&package) {
            None
        } else if self.model.class_path().is_built_in(&format!("{package}/{}", name.name)) {
            self.class_from_class_path(package, name)
        } else {
            self.class_from_sources(package, name, self.sources.files_by_package(&package, &name.name))
                .or_else(|| self.class_from_class_path(package, name))
                .or_else(|| self.class_from_sources(package, name, self.sources.files_nearby(&name.name)))
        };
        *self.top_level_classes.borrow_mut().entry(key).or_insert(found)
    }

    /// The last resort for a simple name: a class of the package that lies in a file of another name.
    pub(super) fn auxiliary_class(&self, package: Name, name: Ident) -> Option<ClassId> {
        // The first part of every qualified name comes here too, and must not have the whole folder parsed.
        if name.name.starts_with(char::is_lowercase) {
            return None;
        }
        let file = self.sources.only_file_declaring(&package, &name.name)?;
        self.top_level_classes.borrow_mut().remove(&(package, name.name));
        self.class_from_sources(package, name, vec![file])
    }

    fn class_from_class_path(&self, package: Name, name: Ident) -> Option<ClassId> {
        let separator = if package.is_empty() { "" } else { "/" };
        let class = self.model.class_named(&format!("{package}{separator}{}", name.name));
        let declaration = self.model.class(class);
        if let ClassOrigin::Damaged(cause) = &declaration.origin {
            let message = crate::model::describe_damage(&declaration.name, cause);
            self.lasting_errors.borrow_mut().push(Diagnostic::new(name.span, message));
        }
        (declaration.origin != ClassOrigin::Missing && declaration.nesting == Nesting::TopLevel)
            .then_some(class)
    }

    fn class_from_sources(&self, package: Name, name: Ident, files: Vec<PathBuf>) -> Option<ClassId> {
        for file in files {
            let errors = match self.sources.read(&file) {
                Ok(unit) if internal_name(&unit.package) != *package => continue,
                Ok(unit) if unit.classes.iter().all(|class| class.name.name != name.name) => continue,
                Ok(unit) => self.collecting_errors(|| self.declaring(|| self.enter_file(unit))).1,
                Err(failure) => {
                    self.has_broken_file.set(true);
                    match failure {
                        Failure::Syntax(errors) => errors,
                        Failure::Unreadable(message) => vec![Diagnostic::new(name.span, message)],
                    }
                }
            };
            self.lasting_errors.borrow_mut().extend(errors);
            break;
        }
        self.top_level_classes.borrow().get(&(package, name.name)).copied().flatten()
    }

    /// A class that `class` declares or inherits. It does not ask the model for ancestors, since it runs
    /// while headers are being resolved.
    pub fn member_class(&self, class: ClassId, name: Ident) -> Option<ClassId> {
        let model = self.model;
        let mut found: Vec<ClassId> = Vec::new();
        let mut visited = vec![class];
        let mut index = 0;
        while let Some(&current) = visited.get(index) {
            index += 1;
            if let Some(member) = model.member_class(current, name.name) {
                found.push(member);
                continue;
            }
            self.complete_header(current);
            for supertype in model.supertypes(current).iter().filter_map(Type::class) {
                if !visited.contains(&supertype) {
                    visited.push(supertype);
                }
            }
        }
        let mut inherited =
            found.iter().copied().filter(|&member| self.is_member_class_inherited(member, class));
        let first = inherited.next();
        if let Some((first, second)) = first.zip(inherited.next()) {
            self.report_ambiguous_class(name, first, second);
        }
        first.or(found.first().copied())
    }

    /// A member class that is named with its outer class. One of a left-out class is taken on trust.
    pub(super) fn selected_class(&self, outer: ClassId, name: Ident) -> Option<ClassId> {
        if self.model.is_left_out(outer) {
            return Some(self.model.class_named(&format!("{}${}", self.model.class_name(outer), name.name)));
        }
        self.member_class(outer, name)
    }

    fn is_member_class_inherited(&self, member: ClassId, class: ClassId) -> bool {
        let member = self.model.class(member);
        member.enclosing.is_some_and(|owner| self.model.is_inherited(member.flags, owner, class))
    }

    pub(super) fn report_ambiguous_class(&self, name: Ident, first: ClassId, second: ClassId) {
        let [first, second] =
            [first, second].map(|class| self.model.class_name(class).replace(['/', '$'], "."));
        self.error(
            name.span,
            format!("reference to {} is ambiguous: both {first} and {second} match", name.name),
        );
    }

    pub(super) fn type_name(&self, scope: &Scope<'a>, name: Ident) -> Option<TypeName> {
        let model = self.model;
        let mut is_static = false;
        let mut not_inherited = None;
        for frame in scope.frames() {
            let parameters = match &frame.kind {
                FrameKind::TypeParameters(parameters) => &parameters[..],
                FrameKind::Class(class) => model.class(*class).own_type_parameters(),
                _ => &[],
            };
            if let Some(&variable) =
                parameters.iter().find(|&&variable| model.variable(variable).name == name.name)
            {
                if is_static && matches!(frame.kind, FrameKind::Class(_)) {
                    self.error(
                        name.span,
                        format!(
                            "non-static type variable {} cannot be referenced from a static context",
                            name.name
                        ),
                    );
                }
                return Some(TypeName::Variable(variable));
            }
            match &frame.kind {
                FrameKind::Member => is_static |= frame.context.is_static,
                FrameKind::Block(locals) => {
                    if let Some(class) = locals.class(name) {
                        return Some(TypeName::Class(class));
                    }
                }
                FrameKind::Class(class) => match self.member_class(*class, name) {
                    Some(member) if self.is_member_class_inherited(member, *class) => {
                        return Some(TypeName::Class(member));
                    }
                    other => not_inherited = not_inherited.or(other),
                },
                _ => {}
            }
        }
        self.class_in_file(scope, name).or(not_inherited).map(TypeName::Class)
    }
}
