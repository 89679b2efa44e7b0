//! The errors for unknown names, with "did you mean".

use crate::check::Checker;
use crate::check::left_out::Kind;
use crate::check::scope::{FrameKind, Scope};
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Flags, Type};
use crate::name::Name;
use crate::source::Span;
use crate::source_path::internal_name;
use crate::syntax::ast::Ident;

/// The distance between two names takes the product of their lengths to find.
const LONGEST_COMPARED_NAME: usize = 200;

/// Adds the nearest candidate, if one edit in three letters or a change of case leads to it.
fn suggest<T: AsRef<str>>(
    error: Diagnostic,
    wrong: &str,
    candidates: impl IntoIterator<Item = T>,
) -> Diagnostic {
    let lower_case = wrong.to_lowercase();
    let near = candidates.into_iter().filter_map(|candidate| {
        let candidate = candidate.as_ref();
        if candidate.len().max(wrong.len()) > LONGEST_COMPARED_NAME {
            return None;
        }
        let distance = strsim::osa_distance(&lower_case, &candidate.to_lowercase());
        (candidate != wrong && distance <= wrong.len() / 3).then(|| (distance, candidate.to_owned()))
    });
    match near.min() {
        Some((_, best)) => error.with_help(format!("did you mean `{best}`?")),
        None => error,
    }
}

fn split_class_name(name: &str) -> (&str, &str) {
    name.rsplit_once('/').unwrap_or(("", name))
}

impl<'a> Checker<'a> {
    /// Lets `hint` add to the error, unless there have been too many errors to show it.
    fn hinted(&self, span: Span, message: String, hint: impl FnOnce(Diagnostic) -> Diagnostic) -> Diagnostic {
        let error = Diagnostic::new(span, message);
        let left = self.suggestions_left.replace(self.suggestions_left.get().saturating_sub(1));
        if left > 0 { hint(error) } else { error }
    }

    /// The internal names of the top-level classes that a program can see.
    fn known_classes(&self) -> Vec<String> {
        let mut names = self.class_path_names.get_or_init(|| self.model.class_path().class_names()).clone();
        names.extend(self.classes.borrow().keys().map(|&class| self.model.class_name(class).to_owned()));
        names.retain(|name| !name.contains('$') && !self.is_hidden_package(split_class_name(name).0));
        names.sort();
        names
    }

    fn class_names_in(&self, packages: &[String]) -> Vec<String> {
        let known = self.known_classes();
        let split = known.iter().map(|name| split_class_name(name));
        let inside = split.filter(|(package, _)| packages.iter().any(|wanted| wanted == package));
        let files = packages.iter().flat_map(|package| self.sources.class_names(package));
        inside.map(|(_, name)| name.to_owned()).chain(files).collect()
    }

    fn class_names_in_scope(&self, scope: &Scope<'a>) -> Vec<String> {
        let model = self.model;
        let mut packages = vec!["java/lang".to_owned(), scope.file.package.to_string()];
        let mut names: Vec<Name> = Vec::new();
        for import in &scope.file.unit.imports {
            if import.on_demand {
                packages.push(internal_name(&import.path));
            } else {
                names.extend(import.path.last().map(|last| last.name));
            }
        }
        for frame in scope.frames() {
            match &frame.kind {
                FrameKind::Class(class) => {
                    names.extend(model.member_classes(*class).iter().map(|(name, _)| name))
                }
                FrameKind::Block(locals) => names.extend(locals.class_names()),
                FrameKind::TypeParameters(parameters) => {
                    names.extend(parameters.iter().map(|&next| model.variable(next).name))
                }
                _ => {}
            }
        }
        names.iter().map(Name::to_string).chain(self.class_names_in(&packages)).collect()
    }

    /// Suggests importing a class of exactly this name, and failing that one of `others`.
    fn suggest_import_or(&self, error: Diagnostic, name: Name, others: Vec<String>) -> Diagnostic {
        let is_match = |class: &&String| {
            class.ends_with(&format!("/{name}"))
                && self.model.class(self.model.class_named(class)).flags.contains(Flags::PUBLIC)
        };
        match self.known_classes().iter().find(is_match) {
            Some(class) => error.with_help(format!("did you mean to import `{}`?", class.replace('/', "."))),
            None => suggest(error, &name, others),
        }
    }

    pub(super) fn unknown_class(&self, scope: &Scope<'a>, name: Ident) -> Diagnostic {
        self.hinted(name.span, format!("cannot find symbol: class {}", name.name), |error| {
            self.suggest_import_or(error, name.name, self.class_names_in_scope(scope))
        })
    }

    pub(super) fn unknown_package(&self, package: Name, span: Span) -> Diagnostic {
        let dotted = package.replace('/', ".");
        self.hinted(span, format!("package {dotted} does not exist"), |error| {
            let classes = self.known_classes();
            suggest(error, &dotted, classes.iter().map(|class| split_class_name(class).0.replace('/', ".")))
        })
    }

    pub(super) fn unknown_class_in(&self, package: Name, name: Ident) -> Diagnostic {
        if !self.package_exists(package) {
            return self.unknown_package(package, name.span);
        }
        let message =
            format!("cannot find symbol: class {} in package {}", name.name, package.replace('/', "."));
        self.hinted(name.span, message, |error| {
            self.suggest_import_or(error, name.name, self.class_names_in(&[package.to_string()]))
        })
    }

    pub(super) fn unknown_member_class(&self, class: ClassId, name: Ident) -> Diagnostic {
        self.blame_member(&Type::plain(class), name, Kind::Class);
        let message = format!("cannot find symbol: class {} in {}", name.name, self.describe_class(class));
        let members = self.model.member_classes(class).iter().map(|(name, _)| name.as_str());
        self.hinted(name.span, message, |error| suggest(error, &name.name, members))
    }

    fn field_names(&self, site: &Type) -> impl Iterator<Item = &'static str> {
        let model = self.model;
        let fields = model.classes_above(site).into_iter().flat_map(|class| &model.members(class).fields);
        fields.map(|&field| model.field(field).name.as_str()).chain(site.element().map(|_| "length"))
    }

    fn method_names(&self, site: &Type) -> impl Iterator<Item = &'static str> {
        let model = self.model;
        let methods = model.classes_above(site).into_iter().flat_map(|class| &model.members(class).methods);
        methods.map(|&method| model.method(method).name.as_str())
    }

    fn variable_names(&self, scope: &Scope<'a>) -> Vec<String> {
        let mut names = Vec::new();
        for frame in scope.frames() {
            match &frame.kind {
                FrameKind::Class(class) => {
                    names.extend(self.field_names(&Type::plain(*class)).map(str::to_owned))
                }
                FrameKind::Block(locals) => names.extend(locals.variable_names().iter().map(Name::to_string)),
                _ => {}
            }
        }
        names
    }

    /// With `may_be_class`, the name stands before a dot.
    pub(super) fn unknown_variable(&self, scope: &Scope<'a>, name: Ident, may_be_class: bool) -> Diagnostic {
        self.hinted(name.span, format!("cannot find symbol: variable {}", name.name), |error| {
            let mut names = self.variable_names(scope);
            if !may_be_class {
                return suggest(error, &name.name, names);
            }
            names.extend(self.class_names_in_scope(scope));
            self.suggest_import_or(error, name.name, names)
        })
    }

    pub fn unknown_field(&self, site: &Type, name: Ident) -> Diagnostic {
        self.blame_member(site, name, Kind::Field);
        let message = format!("cannot find symbol: variable {} in {}", name.name, self.model.show(site));
        self.hinted(name.span, message, |error| {
            if self.method_names(site).any(|method| name.name == method) {
                return error.with_help(format!("did you mean the method `{}()`?", name.name));
            }
            suggest(error, &name.name, self.field_names(site))
        })
    }

    /// The first of `sites` is named in the message.
    pub fn unknown_method(&self, sites: &[Type], name: Ident) -> Diagnostic {
        sites.iter().for_each(|site| self.blame_member(site, name, Kind::Method));
        let message =
            format!("cannot find symbol: method {} in {}", name.name, self.model.show_all(&sites[..1]));
        self.hinted(name.span, message, |error| {
            if self.field_names(&sites[0]).any(|field| name.name == field) {
                return error
                    .with_help(format!("did you mean the field `{}`, without parentheses?", name.name));
            }
            suggest(error, &name.name, sites.iter().flat_map(|site| self.method_names(site)))
        })
    }
}
