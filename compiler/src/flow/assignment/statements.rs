//! Definite assignment through statements (JLS 16.2).

use std::mem::{replace, take};

use super::state::{State, truncate};
use super::{Checker, Exit, Jump, Variable};
use crate::source::Span;
use crate::typed::{Block, CaseLabel, Catch, JumpTarget, Resource, Statement, StatementKind, SwitchCase};

impl Checker<'_> {
    pub(super) fn block(&mut self, block: &Block) {
        self.scoped(|checker| checker.statements(&block.statements));
    }

    fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    pub(super) fn jump(&mut self, jump: Jump, span: Span) {
        self.exits.push(Exit { jump, span, state: take(&mut self.state) });
    }

    /// Runs `check`, at whose end the jumps of one kind arrive.
    fn landing(&mut self, jump: Jump, check: impl FnOnce(&mut Self)) {
        let since = self.exits.len();
        check(self);
        self.exits
            .extract_if(since.., |exit| exit.jump == jump)
            .for_each(|exit| self.state.join(&exit.state));
    }

    fn statement(&mut self, statement: &Statement) {
        use StatementKind as Kind;
        let span = statement.span;
        match &statement.kind {
            Kind::Empty => {}
            Kind::Block(block) => self.block(block),
            Kind::Local { local, initializer } => {
                let index = self.declare(Variable::Local(*local));
                if let Some(value) = initializer {
                    // An assignment inside the initialiser is not the only one.
                    self.state.maybe_assigned.grow_and_insert(index);
                    self.expression(value);
                    self.state.assign(index);
                }
            }
            Kind::LocalClass(class) => self.class(class),
            Kind::Expression(expression) => self.expression(expression),
            Kind::ConstructorCall { construction, .. } => {
                construction.operands().for_each(|value| self.expression(value))
            }
            Kind::If { condition, then, otherwise } => self.choose(
                condition,
                |checker| checker.statement(then),
                |checker| otherwise.iter().for_each(|otherwise| checker.statement(otherwise)),
            ),
            Kind::While { target, condition, body } => self.repeat(*target, |checker| {
                let done = checker.condition(condition);
                checker.loop_body(*target, body);
                done
            }),
            Kind::DoWhile { target, body, condition } => self.repeat(*target, |checker| {
                checker.loop_body(*target, body);
                checker.condition(condition)
            }),
            Kind::For { target, initializers, condition, updates, body } => self.scoped(|checker| {
                checker.statements(initializers);
                checker.repeat(*target, |checker| {
                    let done = condition.as_ref().map(|condition| checker.condition(condition));
                    checker.loop_body(*target, body);
                    checker.statements(updates);
                    done.unwrap_or_default()
                });
            }),
            Kind::ForEach { target, variable, source, body, .. } => self.scoped(|checker| {
                checker.expression(source);
                checker.declare_assigned(*variable);
                checker.repeat(*target, |checker| {
                    let done = checker.state.clone();
                    checker.loop_body(*target, body);
                    done
                });
            }),
            Kind::Switch { target, selector, cases } => {
                self.expression(selector);
                self.landing(Jump::Break(*target), |checker| checker.scoped(|checker| checker.cases(cases)));
            }
            Kind::Labeled { target, body } => {
                self.landing(Jump::Break(*target), |checker| checker.statement(body))
            }
            Kind::Break(target) => self.jump(Jump::Break(*target), span),
            Kind::Continue(target) => self.jump(Jump::Continue(*target), span),
            Kind::Return(None) => self.jump(Jump::Return, span),
            Kind::Return(Some(value)) | Kind::Throw { exception: value, .. } => {
                self.expression(value);
                self.state = State::default();
            }
            Kind::Synchronized { monitor, body } => {
                self.expression(monitor);
                self.block(body);
            }
            Kind::Try { resources, body, catches, finally } => {
                self.try_statement(resources, body, catches, finally.as_ref())
            }
            Kind::Assert { condition, message } => {
                let when_disabled = self.state.clone();
                let when_true = self.negated_condition(condition);
                message.iter().for_each(|message| self.expression(message));
                self.state = when_disabled;
                self.state.join(&when_true);
            }
        }
    }

    fn loop_body(&mut self, target: JumpTarget, body: &Statement) {
        self.landing(Jump::Continue(target), |checker| checker.statement(body));
    }

    /// `round` checks one round, and returns the state in which the loop's test ends it.
    ///
    /// A second pass, as the specification suggests, would take exponential time for nested loops. All that it
    /// would change is that the variables assigned when a round ends count as assigned throughout.
    fn repeat(&mut self, target: JumpTarget, round: impl FnOnce(&mut Self) -> State) {
        self.landing(Jump::Break(target), |checker| {
            let (exit_count, assignment_count) = (checker.exits.len(), checker.first_assignments.len());
            let done = round(checker);
            let mut repeated = replace(&mut checker.state, done).maybe_assigned;
            truncate(&mut repeated, checker.variables.len());
            let exits = checker.exits[exit_count..].iter_mut().map(|exit| &mut exit.state);
            for state in exits.chain([&mut checker.state]).filter(|state| state.is_reachable) {
                state.maybe_assigned.union_with(&repeated);
            }
            let is_repeated = |(index, _): &mut (usize, Span)| repeated.contains(*index);
            let wrong: Vec<_> =
                checker.first_assignments.extract_if(assignment_count.., is_repeated).collect();
            for (index, span) in wrong {
                checker.second_assignment(checker.variables[index], span, "might be assigned in a loop");
            }
        });
    }

    fn cases(&mut self, cases: &[SwitchCase]) {
        let mut selected = take(&mut self.state);
        for case in cases {
            let first = self.variables.len();
            self.state.join(&selected);
            self.statements(&case.statements);
            (first..self.variables.len()).for_each(|index| selected.declare(index));
        }
        if cases.iter().all(|case| case.label != CaseLabel::Default) {
            self.state.join(&selected);
        }
    }

    fn try_statement(
        &mut self,
        resources: &[Resource],
        body: &Block,
        catches: &[Catch],
        finally: Option<&Block>,
    ) {
        let assigned_before = take(&mut self.assigned_in_try);
        let since = self.exits.len();
        // The state after an exception anywhere in the code so far.
        let mut interrupted = self.state.clone();
        self.scoped(|checker| {
            for resource in resources {
                let index = checker.declare(Variable::Local(resource.local));
                checker.expression(&resource.initializer);
                checker.state.assign(index);
            }
            checker.block(body);
        });
        interrupted.maybe_assigned.union_with(&self.assigned_in_try);
        for catch in catches {
            let others = replace(&mut self.state, interrupted.clone());
            self.scoped(|checker| checker.code(&[catch.parameter], &catch.body));
            self.state.join(&others);
        }
        if let Some(block) = finally {
            interrupted.maybe_assigned.union_with(&self.assigned_in_try);
            let passing = since..self.exits.len();
            let normal = replace(&mut self.state, interrupted);
            self.block(block);
            let end = replace(&mut self.state, normal);
            let exits = self.exits[passing].iter_mut().map(|exit| &mut exit.state);
            exits.chain([&mut self.state]).for_each(|state| state.pass_through(&end));
        }
        self.assigned_in_try.union_with(&assigned_before);
    }
}
