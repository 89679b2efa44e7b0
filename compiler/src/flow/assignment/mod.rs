//! Definite assignment (JLS 16), final variables, and effectively final ones (JLS 4.12.4).

mod expressions;
mod state;
mod statements;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Jump, runs_initializers};
use crate::diagnostics::Diagnostic;
use crate::model::{FieldId, LocalId, LocalKind, MethodOrigin, Model};
use crate::name::Name;
use crate::source::Span;
use crate::typed::{Block, ClassBody, Member, MethodBody};
use state::{Index, State};

/// A local, or a final field without an initialiser in the code that must assign it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Variable {
    Local(LocalId),
    Field(FieldId),
}

/// The innermost body of a class or lambda. The variables before `first` are declared outside it.
#[derive(Clone, Copy, Default)]
struct Boundary {
    first: Index,
    /// The same for the innermost class.
    first_in_class: Index,
    is_lambda: bool,
}

/// A jump that has not yet met its target.
struct Exit {
    jump: Jump,
    span: Span,
    state: State,
}

struct Checker<'a> {
    model: &'a Model<'a>,
    errors: &'a mut Vec<Diagnostic>,
    /// Those in scope, by index.
    variables: Vec<Variable>,
    indices: FxHashMap<Variable, Index>,
    boundary: Boundary,
    state: State,
    exits: Vec<Exit>,
    /// The variables that the innermost `try` statement has assigned so far.
    assigned_in_try: FixedBitSet,
    /// The assignments in the enclosing loops that are right unless a loop repeats them.
    first_assignments: Vec<(Index, Span)>,
    /// The locals that are not effectively final.
    reassigned: FxHashSet<LocalId>,
    /// Each use of an outside local, and whether it is in a lambda.
    captures: Vec<(LocalId, Span, bool)>,
}

/// Returns the locals that are not effectively final.
pub(super) fn check(model: &Model, class: &ClassBody, errors: &mut Vec<Diagnostic>) -> FxHashSet<LocalId> {
    let (
        variables,
        indices,
        boundary,
        state,
        exits,
        assigned_in_try,
        first_assignments,
        reassigned,
        captures,
    ) = Default::default();
    let mut checker = Checker {
        model,
        errors,
        variables,
        indices,
        boundary,
        state,
        exits,
        assigned_in_try,
        first_assignments,
        reassigned,
        captures,
    };
    checker.class(class);
    for (local, span, in_lambda) in checker.captures {
        if checker.reassigned.contains(&local) {
            let (name, place) =
                (model.local(local).name, if in_lambda { "a lambda expression" } else { "an inner class" });
            let message = format!(
                "local variable `{name}` is used in {place}, so it must be final or effectively final"
            );
            checker.errors.push(
                Diagnostic::new(span, message).with_help("copy it to a variable that is assigned only once"),
            );
        }
    }
    checker.reassigned
}

impl Checker<'_> {
    fn name(&self, variable: Variable) -> Name {
        match variable {
            Variable::Local(local) => self.model.local(local).name,
            Variable::Field(field) => self.model.field(field).name,
        }
    }

    fn complain(&mut self, span: Span, subject: &str, variable: Variable, problem: &str) {
        self.errors.push(Diagnostic::new(span, format!("{subject} `{}` {problem}", self.name(variable))));
    }

    fn declare(&mut self, variable: Variable) -> Index {
        let index = self.variables.len();
        self.variables.push(variable);
        self.indices.insert(variable, index);
        self.state.declare(index);
        index
    }

    fn declare_assigned(&mut self, local: LocalId) {
        let index = self.declare(Variable::Local(local));
        self.state.assign(index);
    }

    fn scoped(&mut self, check: impl FnOnce(&mut Self)) {
        let (first, assignment_count) = (self.variables.len(), self.first_assignments.len());
        check(self);
        if self.variables.len() > first {
            self.variables.drain(first..).for_each(|variable| _ = self.indices.remove(&variable));
            self.first_assignments
                .extract_if(assignment_count.., |(index, _)| *index >= first)
                .for_each(drop);
            state::truncate(&mut self.assigned_in_try, first);
        }
    }

    /// Checks code that does not run at this point, and so leaves the state as it is.
    fn aside(&mut self, check: impl FnOnce(&mut Self)) {
        let (state, boundary, exit_count) = (self.state.clone(), self.boundary, self.exits.len());
        self.state.is_reachable = true;
        self.scoped(check);
        self.exits.truncate(exit_count);
        (self.state, self.boundary) = (state, boundary);
    }

    fn code(&mut self, parameters: &[LocalId], body: &Block) {
        parameters.iter().for_each(|&parameter| self.declare_assigned(parameter));
        self.block(body);
    }

    fn class(&mut self, class: &ClassBody) {
        self.aside(|checker| {
            let first = checker.variables.len();
            checker.boundary = Boundary { first, first_in_class: first, is_lambda: false };
            checker.aside(|checker| {
                for (field, span) in checker.initializers(class, true) {
                    checker.require_assigned(
                        Variable::Field(field),
                        span,
                        "is not initialized in a static initializer",
                    );
                }
            });
            checker.aside(|checker| {
                let fields = checker.initializers(class, false);
                for member in &class.members {
                    if let Member::Method(method) = member
                        && checker.model.method(method.method).is_constructor()
                    {
                        checker.aside(|checker| checker.constructor(method, &fields));
                    }
                }
            });
            for member in &class.members {
                match member {
                    Member::Method(MethodBody { method, parameters, body: Some(body), .. })
                        if !checker.model.method(*method).is_constructor() =>
                    {
                        checker.aside(|checker| checker.code(parameters, body));
                    }
                    Member::Class(member) => checker.class(member),
                    _ => {}
                }
            }
        });
    }

    /// Checks the static or the instance initialisers, and returns the blank final fields of that kind.
    fn initializers(&mut self, class: &ClassBody, of_class: bool) -> Vec<(FieldId, Span)> {
        let mut blank_finals = Vec::new();
        for member in &class.members {
            if let Member::Field { field, initializer: None, span } = member
                && let flags = self.model.field(*field).flags
                && flags.is_final()
                && flags.is_static() == of_class
            {
                self.declare(Variable::Field(*field));
                blank_finals.push((*field, *span));
            }
        }
        for member in &class.members {
            match member {
                Member::Field { field, initializer: Some(value), .. }
                    if self.model.field(*field).flags.is_static() == of_class =>
                {
                    self.expression(value);
                }
                Member::Initializer { is_static, body } if *is_static == of_class => self.block(body),
                _ => {}
            }
        }
        blank_finals
    }

    fn constructor(&mut self, constructor: &MethodBody, fields: &[(FieldId, Span)]) {
        let Some(body) = &constructor.body else { return };
        if !runs_initializers(self.model, constructor) {
            fields.iter().for_each(|&(field, _)| self.state.assign(self.indices[&Variable::Field(field)]));
        }
        let since = self.exits.len();
        self.code(&constructor.parameters, body);
        self.jump(Jump::Return, body.end);
        let is_implicit = self.model.method(constructor.method).origin == MethodOrigin::ImplicitConstructor;
        for exit in self.exits.split_off(since) {
            self.state = exit.state;
            for &(field, declaration) in fields {
                if is_implicit {
                    self.require_assigned(
                        Variable::Field(field),
                        declaration,
                        "is not initialized in the default constructor",
                    );
                } else {
                    self.require_assigned(Variable::Field(field), exit.span, UNINITIALIZED);
                }
            }
        }
    }

    /// `None` for a field that the current code need not assign.
    fn index(&self, variable: Variable) -> Option<Index> {
        let index = *self.indices.get(&variable)?;
        (matches!(variable, Variable::Local(_)) || index >= self.boundary.first_in_class).then_some(index)
    }

    fn require_assigned(&mut self, variable: Variable, span: Span, problem: &str) {
        if let Some(index) = self.index(variable).filter(|&index| self.state.maybe_unassigned.contains(index))
        {
            self.complain(span, "variable", variable, problem);
            state::remove(&mut self.state.maybe_unassigned, index);
        }
    }

    fn note_capture(&mut self, variable: Variable, span: Span) {
        if let Variable::Local(local) = variable
            && self.index(variable).is_some_and(|index| index < self.boundary.first)
        {
            self.captures.push((local, span, self.boundary.is_lambda));
        }
    }

    fn read(&mut self, variable: Variable, span: Span) {
        self.require_assigned(variable, span, UNINITIALIZED);
        self.note_capture(variable, span);
    }

    fn write(&mut self, variable: Variable, span: Span) {
        let Some(index) = self.index(variable) else { return };
        self.note_capture(variable, span);
        if index < self.boundary.first {
            self.second_assignment(variable, span, "is final and cannot be assigned here");
        } else if self.state.maybe_assigned.contains(index) {
            self.second_assignment(variable, span, "might already have been assigned");
        } else if self.state.is_reachable {
            self.first_assignments.push((index, span));
        }
        if self.state.is_reachable && index >= self.boundary.first {
            self.assigned_in_try.grow_and_insert(index);
        }
        self.state.assign(index);
    }

    /// An error if the variable is final.
    fn second_assignment(&mut self, variable: Variable, span: Span, problem: &str) {
        let Variable::Local(local) = variable else {
            return self.complain(span, "variable", variable, problem);
        };
        let declaration = self.model.local(local);
        if !declaration.is_final {
            self.reassigned.insert(local);
            return;
        }
        let subject = match declaration.kind {
            LocalKind::Variable => return self.complain(span, "variable", variable, problem),
            LocalKind::Parameter | LocalKind::CatchParameter => "final parameter",
            LocalKind::MultiCatchParameter => "multi-catch parameter",
            LocalKind::Resource => "auto-closeable resource",
        };
        self.complain(span, subject, variable, "may not be assigned");
    }
}

const UNINITIALIZED: &str = "might not have been initialized";
