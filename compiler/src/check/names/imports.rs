//! The names that a file's package and imports bring into scope (JLS 7.5).

use super::types::Prefix;
use crate::check::Checker;
use crate::check::scope::Scope;
use crate::model::{ClassId, Flags, Type};
use crate::name::Name;
use crate::source_path::internal_name;
use crate::syntax::ast::{Ident, Import};

impl<'a> Checker<'a> {
    /// The meaning of a fully qualified name. `None` if a class lacks the member that it names.
    fn canonical_name(&self, path: &[Ident]) -> Option<Prefix<ClassId>> {
        let (first, rest) = path.split_first()?;
        rest.iter().try_fold(Prefix::Package(first.name), |prefix, &name| match prefix {
            Prefix::Package(package) => Some(self.package_member(package, name)),
            Prefix::Type(class) => self.selected_class(class, name).map(Prefix::Type),
        })
    }

    fn canonical_class(&self, path: &[Ident]) -> Option<ClassId> {
        if let Prefix::Type(class) = self.canonical_name(path)? { Some(class) } else { None }
    }

    fn singly_imported_class(&self, import: &Import) -> Option<ClassId> {
        self.canonical_class(&import.path)
            .filter(|&class| !import.is_static || self.model.class(class).flags.is_static())
    }

    pub(super) fn class_in_file(&self, scope: &Scope<'a>, name: Ident) -> Option<ClassId> {
        let file = &scope.file;
        if let Some(&known) = file.classes.borrow().get(&name.name) {
            return Some(known);
        }
        let singles = file.unit.imports.iter().filter(|import| imports_only(import, name.name));
        let single = singles.filter_map(|import| self.singly_imported_class(import)).next();
        let found = match single.or_else(|| self.top_level_class(file.package, name)) {
            Some(class) => class,
            None => match self.classes_on_demand(scope, name)[..] {
                [] => self.auxiliary_class(file.package, name)?,
                [class] => class,
                [first, second, ..] => {
                    self.report_ambiguous_class(name, first, second);
                    return Some(first);
                }
            },
        };
        file.classes.borrow_mut().insert(name.name, found);
        Some(found)
    }

    fn classes_on_demand(&self, scope: &Scope<'a>, name: Ident) -> Vec<ClassId> {
        let imported =
            scope.file.unit.imports.iter().filter(|import| import.on_demand).filter_map(|import| match self
                .canonical_name(&import.path)?
            {
                Prefix::Package(package) => self.top_level_class(package, name),
                Prefix::Type(class) => self
                    .member_class(class, name)
                    .filter(|&member| !import.is_static || self.model.class(member).flags.is_static()),
            });
        let mut found = Vec::new();
        for class in imported.chain(self.top_level_class(Name::new("java/lang"), name)) {
            let declaration = self.model.class(class);
            let is_visible = declaration.flags.contains(Flags::PUBLIC)
                || (!declaration.flags.is_private() && declaration.package == scope.file.package);
            if is_visible && !found.contains(&class) {
                found.push(class);
            }
        }
        found
    }

    /// The classes from which a static member of this name may be imported: singly, and then on demand.
    pub fn static_import_sources(&self, scope: &Scope<'a>, name: Name) -> [Vec<ClassId>; 2] {
        let imports = || scope.file.unit.imports.iter().filter(|import| import.is_static);
        let singles = imports().filter(|import| imports_only(import, name));
        [
            singles
                .filter_map(|import| self.canonical_class(&import.path[..import.path.len() - 1]))
                .collect(),
            imports()
                .filter(|import| import.on_demand)
                .filter_map(|import| self.canonical_class(&import.path))
                .collect(),
        ]
    }

    pub fn check_imports(&self, scope: &Scope<'a>) {
        let unit = scope.file.unit;
        for (index, import) in unit.imports.iter().enumerate() {
            let Some((&last, qualifier)) = import.path.split_last() else { continue };
            if import.on_demand {
                match self.canonical_name(&import.path) {
                    Some(Prefix::Package(package)) if !import.is_static => {
                        if !self.package_exists(package) {
                            self.report(self.unknown_package(package, import.span));
                        }
                    }
                    _ => _ = self.required_class(scope, &import.path),
                }
            } else if import.is_static && !qualifier.is_empty() {
                if let Some(class) = self.required_class(scope, qualifier) {
                    self.check_static_import(class, last, import);
                }
            } else if let Some(class) = self.required_class(scope, &import.path) {
                let mut earlier =
                    unit.imports[..index].iter().filter(|earlier| imports_only(earlier, last.name));
                let is_declared = unit.classes.iter().any(|declared| declared.name.name == last.name);
                if earlier
                    .find_map(|earlier| self.singly_imported_class(earlier))
                    .is_some_and(|other| other != class)
                {
                    self.error(
                        import.span,
                        format!("a type with the same simple name {} is already imported", last.name),
                    );
                } else if is_declared && self.top_level_class(scope.file.package, last) != Some(class) {
                    self.error(
                        import.span,
                        format!("{} is already defined in this compilation unit", last.name),
                    );
                }
            }
        }
    }

    fn required_class(&self, scope: &Scope<'a>, path: &[Ident]) -> Option<ClassId> {
        let (&last, qualifier) = path.split_last()?;
        let class = self.canonical_class(path);
        match (class, self.canonical_class(qualifier)) {
            (Some(class), _) => self.check_class_access(scope, class, last.span),
            (None, Some(outer)) => self.report(self.unknown_member_class(outer, last)),
            (None, None) if qualifier.is_empty() => {
                self.error(last.span, "a class of the unnamed package cannot be imported")
            }
            (None, None) => self.report(self.unknown_class_in(Name::new(&internal_name(qualifier)), last)),
        }
        class
    }

    /// Checks that a static import names a member. The class may have been entered just now.
    fn check_static_import(&self, class: ClassId, name: Ident, import: &'a Import) {
        self.when_declared(move |checker| {
            let model = checker.model;
            let declares = |&ancestor: &ClassId| {
                let members = model.members(ancestor);
                let fields = members.field(name.name).map(|field| model.field(field).flags);
                let methods =
                    members.methods_named(name.name).iter().map(|&method| model.method(method).flags);
                let classes = model.member_class(ancestor, name.name).map(|member| model.class(member).flags);
                methods.chain(fields).chain(classes).any(Flags::is_static)
            };
            if !model.ancestors(class).iter().any(declares)
                && checker.left_out_member(&Type::plain(class), name.name).is_none()
            {
                checker.error(
                    import.span,
                    format!("cannot find symbol: static {} in {}", name.name, checker.describe_class(class)),
                );
            }
        });
    }
}

fn imports_only(import: &Import, name: Name) -> bool {
    !import.on_demand && import.path.last().is_some_and(|last| last.name == name)
}
