//! Unreachable statements and missing returns (JLS 14.21).

use rustc_hash::FxHashSet;

use super::{Jump, constant_condition};
use crate::diagnostics::Diagnostic;
use crate::model::{Erased, Model};
use crate::source::Span;
use crate::typed::{
    Block, CaseLabel, ClassBody, Expression, ExpressionKind, JumpTarget, Member, Statement, StatementKind,
};

/// Ordered so that joining paths takes the maximum.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Never,
    /// After an unreachable statement was reported, so that one mistake gives one error.
    Assumed,
    Reached,
}

impl From<bool> for Reach {
    fn from(is_reached: bool) -> Reach {
        if is_reached { Reach::Reached } else { Reach::Never }
    }
}

struct Checker<'a> {
    model: &'a Model<'a>,
    errors: &'a mut Vec<Diagnostic>,
    reach: Reach,
    /// The jumps that have not yet met their target.
    jumps: Vec<Jump>,
    abrupt_finally_blocks: FxHashSet<Span>,
}

/// Returns the `finally` blocks that cannot complete normally.
pub(super) fn check(model: &Model, class: &ClassBody, errors: &mut Vec<Diagnostic>) -> FxHashSet<Span> {
    let mut checker = Checker {
        model,
        errors,
        reach: Reach::Reached,
        jumps: Vec::new(),
        abrupt_finally_blocks: FxHashSet::default(),
    };
    checker.class(class);
    checker.abrupt_finally_blocks
}

impl Checker<'_> {
    fn class(&mut self, class: &ClassBody) {
        for member in &class.members {
            match member {
                Member::Field { initializer, .. } => {
                    initializer.iter().for_each(|value| self.expression(value))
                }
                Member::Initializer { body, .. } => {
                    if self.end_of(body) == Reach::Never {
                        self.errors.push(Diagnostic::new(
                            body.span,
                            "initializer must be able to complete normally",
                        ));
                    }
                }
                Member::Method(method) => {
                    let result = self.model.result_type(method.method);
                    method.body.iter().for_each(|body| self.returning(body, result, body.end));
                }
                Member::Class(member) => self.class(member),
            }
        }
    }

    /// For a body that no jump leaves.
    fn end_of(&mut self, body: &Block) -> Reach {
        let (outside, jump_count) = (std::mem::replace(&mut self.reach, Reach::Reached), self.jumps.len());
        self.statements(&body.statements);
        self.jumps.truncate(jump_count);
        std::mem::replace(&mut self.reach, outside)
    }

    fn returning(&mut self, body: &Block, result: Erased, blamed: Span) {
        if self.end_of(body) == Reach::Reached && result != Erased::Void {
            self.errors.push(Diagnostic::new(blamed, "missing return statement"));
        }
    }

    fn expression(&mut self, expression: &Expression) {
        expression.for_each_operand(|operand| self.expression(operand));
        match &expression.kind {
            ExpressionKind::New { body: Some(body), .. } => self.class(body),
            ExpressionKind::Lambda(lambda) => self.returning(&lambda.body, lambda.result, expression.span),
            _ => {}
        }
    }

    fn statements(&mut self, statements: &[Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    /// Lets the jumps to here arrive. All come after the first `since`.
    fn land(&mut self, since: usize, jump: Jump) {
        if self.jumps.extract_if(since.., |pending| *pending == jump).count() > 0 {
            self.reach = Reach::Reached;
        }
    }

    fn jump(&mut self, jump: Option<Jump>) {
        self.jumps.extend(jump);
        self.reach = Reach::Never;
    }

    fn statement(&mut self, statement: &Statement) {
        use StatementKind as Kind;
        if self.reach == Reach::Never {
            self.errors.push(Diagnostic::new(statement.span, "unreachable statement"));
            self.reach = Reach::Assumed;
        }
        let since = self.jumps.len();
        match &statement.kind {
            Kind::Empty => {}
            Kind::Block(block) => self.statements(&block.statements),
            Kind::Local { initializer, .. } => initializer.iter().for_each(|value| self.expression(value)),
            Kind::LocalClass(class) => self.class(class),
            Kind::Expression(expression) => self.expression(expression),
            Kind::ConstructorCall { construction, .. } => {
                construction.operands().for_each(|value| self.expression(value))
            }
            Kind::Assert { condition, message } => {
                [condition].into_iter().chain(message).for_each(|value| self.expression(value));
            }
            Kind::If { condition, then, otherwise } => {
                self.expression(condition);
                self.statement(then);
                let after_then = std::mem::replace(&mut self.reach, Reach::Reached);
                otherwise.iter().for_each(|otherwise| self.statement(otherwise));
                self.reach = self.reach.max(after_then);
            }
            Kind::While { target, condition, body } => self.repeat(*target, Some(condition), body),
            Kind::For { target, initializers, condition, updates, body } => {
                self.statements(initializers);
                self.statements(updates);
                self.repeat(*target, condition.as_ref(), body);
            }
            Kind::DoWhile { target, body, condition } => {
                self.statement(body);
                self.land(since, Jump::Continue(*target));
                self.expression(condition);
                self.reach = self.reach.min((constant_condition(Some(condition)) != Some(true)).into());
                self.land(since, Jump::Break(*target));
            }
            Kind::ForEach { target, source, body, .. } => {
                self.expression(source);
                self.loop_body(*target, body, Reach::Reached);
            }
            Kind::Switch { target, selector, cases } => {
                self.expression(selector);
                for case in cases {
                    self.reach = Reach::Reached;
                    self.statements(&case.statements);
                }
                self.reach = self.reach.max(cases.iter().all(|case| case.label != CaseLabel::Default).into());
                self.land(since, Jump::Break(*target));
            }
            Kind::Labeled { target, body } => {
                self.statement(body);
                self.land(since, Jump::Break(*target));
            }
            Kind::Break(target) => self.jump(Some(Jump::Break(*target))),
            Kind::Continue(target) => self.jump(Some(Jump::Continue(*target))),
            Kind::Return(value) => {
                value.iter().for_each(|value| self.expression(value));
                self.jump(None);
            }
            Kind::Throw { exception, .. } => {
                self.expression(exception);
                self.jump(None);
            }
            Kind::Synchronized { monitor, body } => {
                self.expression(monitor);
                self.statements(&body.statements);
            }
            Kind::Try { resources, body, catches, finally } => {
                resources.iter().for_each(|resource| self.expression(&resource.initializer));
                self.statements(&body.statements);
                for catch in catches {
                    let before = std::mem::replace(&mut self.reach, Reach::Reached);
                    self.statements(&catch.body.statements);
                    self.reach = self.reach.max(before);
                }
                finally.iter().for_each(|block| self.finally(block, since));
            }
        }
    }

    fn repeat(&mut self, target: JumpTarget, condition: Option<&Expression>, body: &Statement) {
        let value = constant_condition(condition);
        condition.into_iter().for_each(|condition| self.expression(condition));
        self.reach = (value != Some(false)).into();
        self.loop_body(target, body, (value != Some(true)).into());
    }

    fn loop_body(&mut self, target: JumpTarget, body: &Statement, after_last_round: Reach) {
        let since = self.jumps.len();
        self.statement(body);
        self.land(since, Jump::Continue(target));
        self.reach = after_last_round;
        self.land(since, Jump::Break(target));
    }

    /// The jumps after the first `since` pass through the block.
    fn finally(&mut self, block: &Block, since: usize) {
        let (before, passing) = (std::mem::replace(&mut self.reach, Reach::Reached), since..self.jumps.len());
        self.statements(&block.statements);
        if self.reach == Reach::Never {
            self.abrupt_finally_blocks.insert(block.span);
            self.jumps.drain(passing);
        } else {
            self.reach = before;
        }
    }
}
