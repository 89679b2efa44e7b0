//! What is in scope at a place in the source: a chain of frames from a block out to the file.

use std::cell::RefCell;
use std::ops::Deref;
use std::rc::Rc;

use super::Table;
use super::expressions::Argument;
use crate::model::{ClassId, Constant, FieldId, LocalId, MethodId, Type, VariableId};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, Ident};
use crate::typed::JumpTarget;

#[derive(Clone)]
pub struct Scope<'a>(Rc<Frame<'a>>);

pub struct Frame<'a> {
    parent: Option<Scope<'a>>,
    pub file: Rc<FileScope<'a>>,
    pub context: Context,
    pub kind: FrameKind<'a>,
}

pub struct FileScope<'a> {
    pub unit: &'a ast::CompilationUnit,
    pub package: Name,
    /// The simple names that have been resolved.
    pub classes: Table<Name, ClassId>,
}

#[derive(Clone, Copy)]
pub struct Context {
    /// The innermost class. Imports have the rights of `Object`, that is, none.
    pub class: ClassId,
    pub code: Code,
    pub is_static: bool,
    /// In the arguments of `this(..)` or `super(..)`.
    pub in_constructor_call: bool,
    pub in_lambda: bool,
}

/// The member of the innermost class that a place belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Code {
    Declaration,
    Method(MethodId),
    Field(FieldId),
    Initializer,
}

pub enum FrameKind<'a> {
    /// It declares nothing, and only changes the context.
    Plain,
    Class(ClassId),
    Member,
    TypeParameters(Vec<VariableId>),
    Block(Locals),
    /// It collects what the body returns.
    Lambda(RefCell<Vec<Argument<'a>>>),
    Jump(JumpKind, JumpTarget),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum JumpKind {
    Loop,
    Switch,
    Label { name: Name, is_on_loop: bool },
}

/// A lambda may be checked after the block around it has declared more, so each entry has its position.
#[derive(Default)]
pub struct Locals {
    variables: Table<Name, (Span, LocalVariable)>,
    classes: Table<Name, (Span, ClassId)>,
}

#[derive(Clone)]
pub struct LocalVariable {
    pub id: LocalId,
    pub ty: Type,
    pub has_initializer: bool,
    pub constant: Option<Constant>,
}

fn declared_before<T: Clone>(table: &Table<Name, (Span, T)>, name: Ident) -> Option<T> {
    let table = table.borrow();
    table.get(&name.name).filter(|(span, _)| span.start <= name.span.start).map(|(_, item)| item.clone())
}

impl Locals {
    pub fn variable(&self, name: Ident) -> Option<LocalVariable> {
        declared_before(&self.variables, name)
    }

    pub fn class(&self, name: Ident) -> Option<ClassId> {
        declared_before(&self.classes, name)
    }

    pub fn variable_names(&self) -> Vec<Name> {
        self.variables.borrow().keys().copied().collect()
    }

    pub fn class_names(&self) -> Vec<Name> {
        self.classes.borrow().keys().copied().collect()
    }
}

impl<'a> Deref for Scope<'a> {
    type Target = Frame<'a>;

    fn deref(&self) -> &Frame<'a> {
        &self.0
    }
}

impl Context {
    fn of(class: ClassId) -> Self {
        Self {
            class,
            code: Code::Declaration,
            is_static: false,
            in_constructor_call: false,
            in_lambda: false,
        }
    }
}

impl<'a> Scope<'a> {
    pub fn of_file(unit: &'a ast::CompilationUnit, package: Name) -> Self {
        let file = Rc::new(FileScope { unit, package, classes: Table::default() });
        Self(Rc::new(Frame {
            parent: None,
            file,
            context: Context::of(ClassId::OBJECT),
            kind: FrameKind::Plain,
        }))
    }

    fn nested(&self, context: Context, kind: FrameKind<'a>) -> Self {
        Self(Rc::new(Frame { parent: Some(self.clone()), file: self.file.clone(), context, kind }))
    }

    pub fn class_header(&self, class: ClassId, parameters: &[VariableId]) -> Self {
        self.nested(Context::of(class), FrameKind::TypeParameters(parameters.to_vec()))
    }

    pub fn class_body(&self, class: ClassId) -> Self {
        self.nested(Context::of(class), FrameKind::Class(class))
    }

    pub fn member(&self, code: Code, is_static: bool) -> Self {
        self.nested(Context { code, is_static, ..self.context }, FrameKind::Member)
    }

    pub fn with_type_parameters(&self, parameters: &[VariableId]) -> Self {
        self.nested(self.context, FrameKind::TypeParameters(parameters.to_vec()))
    }

    pub fn constructor_call(&self) -> Self {
        self.nested(Context { in_constructor_call: true, ..self.context }, FrameKind::Plain)
    }

    pub fn block(&self) -> Self {
        self.nested(self.context, FrameKind::Block(Locals::default()))
    }

    pub fn lambda(&self) -> Self {
        self.nested(Context { in_lambda: true, ..self.context }, FrameKind::Lambda(RefCell::default()))
    }

    pub fn jump(&self, kind: JumpKind, target: JumpTarget) -> Self {
        self.nested(self.context, FrameKind::Jump(kind, target))
    }

    /// Innermost first.
    pub fn frames(&self) -> impl Iterator<Item = &Frame<'a>> {
        std::iter::successors(Some(&**self), |frame| frame.parent.as_deref())
    }

    /// The blocks of the innermost method or initialiser, those around a lambda included.
    pub fn blocks(&self) -> impl Iterator<Item = &Locals> {
        let in_member = self.frames().take_while(|frame| !matches!(frame.kind, FrameKind::Member));
        in_member
            .filter_map(|frame| if let FrameKind::Block(locals) = &frame.kind { Some(locals) } else { None })
    }

    /// The statements that `break` or `continue` can leave.
    pub fn jumps(&self) -> impl Iterator<Item = (JumpKind, JumpTarget)> {
        let in_body =
            self.frames().take_while(|frame| !matches!(frame.kind, FrameKind::Member | FrameKind::Lambda(_)));
        in_body.filter_map(|frame| {
            if let FrameKind::Jump(kind, target) = frame.kind { Some((kind, target)) } else { None }
        })
    }

    /// What the innermost lambda returns.
    pub fn lambda_results(&self) -> Option<&RefCell<Vec<Argument<'a>>>> {
        let mut frames = self.frames().take_while(|frame| frame.context.in_lambda);
        frames
            .find_map(|frame| if let FrameKind::Lambda(results) = &frame.kind { Some(results) } else { None })
    }

    pub fn add_variable(&self, name: Ident, variable: LocalVariable) {
        if let Some(locals) = self.blocks().next() {
            locals.variables.borrow_mut().insert(name.name, (name.span, variable));
        }
    }

    pub fn add_class(&self, name: Ident, class: ClassId) {
        if let Some(locals) = self.blocks().next() {
            locals.classes.borrow_mut().insert(name.name, (name.span, class));
        }
    }
}
