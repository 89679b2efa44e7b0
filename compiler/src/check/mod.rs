//! From syntax trees to typed trees: names, declarations and types.
//!
//! A file's classes are entered, then their headers resolved, then their members. Only when no class is
//! half-declared may the model be asked about subtypes, so checks that need it wait on the agenda. Bodies
//! come last, one top-level class at a time, and a name in a body may bring in another file.
//!
//! After an error the checker goes on with `Type::Error`, about which it reports nothing more.

mod calls;
mod declarations;
mod expressions;
mod functional;
mod inference;
mod left_out;
mod limits;
mod names;
mod scope;
mod statements;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::Options;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, FieldId, MethodId, Model, Type};
use crate::name::Name;
use crate::source::Span;
use crate::source_path::SourcePath;
use crate::syntax::ast;
use crate::typed;
use declarations::{Agenda, SourceClass, SourceField};

type Table<K, V> = RefCell<FxHashMap<K, V>>;

pub struct Checker<'a> {
    model: &'a Model<'a>,
    sources: &'a SourcePath,
    options: &'a Options,
    /// What first kept the member being checked from compiling, if the library is to blame.
    left_out: Cell<Option<left_out::Use>>,
    errors: RefCell<Vec<Diagnostic>>,
    /// Errors in files found by package. They stand even if the code that named the file is discarded.
    lasting_errors: RefCell<Vec<Diagnostic>>,
    /// Whether such a file does not parse. Its classes are then missing, which explains any other error.
    has_broken_file: Cell<bool>,
    /// What the code checked so far throws, which inference needs to know of a lambda's body.
    thrown: RefCell<Vec<Type>>,
    jump_targets: Cell<u32>,
    depth: limits::Depth,
    suggestions_left: Cell<usize>,
    /// Listed when the first suggestion needs them.
    class_path_names: OnceCell<Vec<String>>,
    spelled: names::Spelled,
    agenda: Agenda<'a>,
    classes: Table<ClassId, Rc<SourceClass<'a>>>,
    fields: Table<FieldId, SourceField<'a>>,
    top_level_classes: Table<(Name, Name), Option<ClassId>>,
    member_methods: Table<(ClassId, Name), Rc<[MethodId]>>,
    functional_methods: Table<ClassId, Rc<[MethodId]>>,
}

impl<'a> Checker<'a> {
    /// Declares the classes of the given files.
    pub fn new(
        model: &'a Model<'a>,
        sources: &'a SourcePath,
        units: &[&'a ast::CompilationUnit],
        options: &'a Options,
    ) -> Self {
        let checker = Self {
            model,
            sources,
            options,
            left_out: Cell::new(None),
            errors: RefCell::default(),
            lasting_errors: RefCell::default(),
            has_broken_file: Cell::new(false),
            thrown: RefCell::default(),
            jump_targets: Cell::new(0),
            depth: limits::Depth::default(),
            suggestions_left: Cell::new(limits::MOST_SUGGESTIONS),
            class_path_names: OnceCell::new(),
            spelled: names::Spelled::default(),
            agenda: Agenda::default(),
            classes: Table::default(),
            fields: Table::default(),
            top_level_classes: Table::default(),
            member_methods: Table::default(),
            functional_methods: Table::default(),
        };
        checker.declaring(|| units.iter().for_each(|unit| checker.enter_file(unit)));
        checker
    }

    /// Checks the next top-level class.
    pub fn next_class(&self) -> Option<typed::ClassBody> {
        let next = self.agenda.next_unchecked().or_else(|| {
            self.enter_spelled_classes();
            self.agenda.next_unchecked()
        });
        next.map(|class| self.class_body(class))
    }

    pub fn has_errors(&self) -> bool {
        !(self.errors.borrow().is_empty() && self.lasting_errors.borrow().is_empty())
    }

    pub fn into_errors(self) -> Vec<Diagnostic> {
        let mut errors = self.lasting_errors.into_inner();
        if !self.has_broken_file.get() {
            errors.extend(self.errors.into_inner());
        }
        errors
    }

    fn report(&self, error: Diagnostic) {
        self.blame_consulted_class(error.span);
        self.errors.borrow_mut().push(error);
    }

    fn error(&self, span: Span, message: impl Into<String>) {
        self.report(Diagnostic::new(span, message));
    }

    /// Holds back the errors of work that may be discarded.
    fn collecting_errors<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Diagnostic>) {
        collecting(&self.errors, work)
    }

    fn collecting_thrown<T>(&self, work: impl FnOnce() -> T) -> (T, Vec<Type>) {
        collecting(&self.thrown, work)
    }

    fn note_thrown(&self, types: &[Type]) {
        self.thrown.borrow_mut().extend_from_slice(types);
    }
}

fn collecting<T, Item>(list: &RefCell<Vec<Item>>, work: impl FnOnce() -> T) -> (T, Vec<Item>) {
    let earlier = list.take();
    let result = work();
    (result, list.replace(earlier))
}
