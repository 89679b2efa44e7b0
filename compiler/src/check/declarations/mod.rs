//! Classes and their members: entering them into the model, and the rules about declarations.

mod annotations;
mod bodies;
mod constructors;
mod enter;
mod headers;
mod inherited;
mod members;
mod modifiers;
mod overriding;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::scope::Scope;
use super::{Checker, Table};
use crate::model::{ClassId, FieldId, MethodId};
use crate::name::Name;
use crate::source::{FileId, Span};
use crate::syntax::ast;

pub use annotations::Annotated;
pub use modifiers::Declaration;

pub struct SourceClass<'a> {
    id: ClassId,
    /// `None` for an anonymous class.
    declaration: Option<&'a ast::ClassDecl>,
    body: &'a ast::ClassBody,
    span: Span,
    /// The scope of the declaration.
    outer: Scope<'a>,
    /// The scope of the body.
    scope: Scope<'a>,
    /// One for each member class in the source; `None` for a duplicate.
    member_classes: Vec<Option<ClassId>>,
    is_header_started: Cell<bool>,
    /// The length of the longest chain of source classes above it.
    height: Cell<usize>,
    /// Whether a supertype has an error, so that members may be missing.
    is_incomplete: Cell<bool>,
    members: OnceCell<Vec<SourceMember<'a>>>,
    anonymous_constructor: Cell<Option<MethodId>>,
}

enum SourceMember<'a> {
    EnumConstant(FieldId, &'a ast::EnumConstant),
    Field(FieldId, &'a ast::Variable),
    Method(MethodId, &'a ast::MethodDecl),
    DefaultConstructor(MethodId),
    Initializer { is_static: bool, body: &'a ast::Block },
    Class(ClassId),
}

pub struct SourceField<'a> {
    pub span: Span,
    pub has_initializer: bool,
    /// An initialiser that may be constant, until it is evaluated.
    unevaluated: Option<&'a ast::Expr>,
}

type Check<'a> = Box<dyn FnOnce(&Checker<'a>) + 'a>;

/// The work that remains on classes that were entered.
#[derive(Default)]
pub struct Agenda<'a> {
    is_declaring: Cell<bool>,
    headers: RefCell<VecDeque<ClassId>>,
    members: RefCell<VecDeque<ClassId>>,
    checks: RefCell<VecDeque<Check<'a>>>,
    unchecked: RefCell<VecDeque<ClassId>>,
    entered_files: RefCell<FxHashSet<FileId>>,
    packages: RefCell<FxHashSet<Name>>,
    /// The names of local classes by place, since a lambda's body may be checked twice.
    local_names: Table<Span, Name>,
    /// The last number given to a local class, by enclosing class and simple name.
    local_numbers: Table<(Name, Name), u32>,
}

fn pop<T>(queue: &RefCell<VecDeque<T>>) -> Option<T> {
    queue.borrow_mut().pop_front()
}

impl Agenda<'_> {
    pub fn next_unchecked(&self) -> Option<ClassId> {
        pop(&self.unchecked)
    }

    pub fn has_package(&self, package: Name) -> bool {
        self.packages.borrow().contains(&package)
    }
}

impl<'a> Checker<'a> {
    fn source_class(&self, class: ClassId) -> Option<Rc<SourceClass<'a>>> {
        self.classes.borrow().get(&class).cloned()
    }

    /// Whether an error in a header may have cost the class some of its members.
    pub fn is_incomplete(&self, class: ClassId) -> bool {
        let is_incomplete =
            |&class: &ClassId| self.source_class(class).is_some_and(|class| class.is_incomplete.get());
        self.model.ancestors(class).iter().any(is_incomplete)
    }

    /// Runs `enter`, and then declares in full the classes that it entered, unless a caller will.
    pub fn declaring<T>(&self, enter: impl FnOnce() -> T) -> T {
        let agenda = &self.agenda;
        if agenda.is_declaring.replace(true) {
            return enter();
        }
        let result = enter();
        loop {
            if let Some(class) = pop(&agenda.headers) {
                self.complete_header(class);
            } else if let Some(class) = pop(&agenda.members) {
                self.declare_members(class);
            } else if let Some(check) = pop(&agenda.checks) {
                check(self);
            } else {
                agenda.is_declaring.set(false);
                return result;
            }
        }
    }

    /// Runs a check that asks about subtypes, as soon as that is safe.
    pub fn when_declared(&self, check: impl FnOnce(&Checker<'a>) + 'a) {
        if self.agenda.is_declaring.get() {
            self.agenda.checks.borrow_mut().push_back(Box::new(check));
        } else {
            check(self);
        }
    }
}
