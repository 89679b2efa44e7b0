//! Blocks, loops and simple statements.

use super::expression::printed_type;
use super::method::Generator;
use crate::assemble::{Callee, Comparison, Dispatch, FieldAccess, Label, Operands};
use crate::model::{ClassId, Erased, LocalId};
use crate::source::Span;
use crate::typed::{Block, Conversion, Expression, JumpTarget, Statement, StatementKind};

impl<'a> Generator<'a, '_> {
    pub fn block(&mut self, block: &'a Block) {
        self.scoped(|generator| generator.statements(&block.statements));
    }

    pub fn statements(&mut self, statements: &'a [Statement]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &'a Statement) {
        use StatementKind as Kind;
        let span = statement.span;
        self.at(span);
        match &statement.kind {
            // Even in dead code a local needs its slot, for the later cases of a switch.
            Kind::Local { local, initializer } => {
                let slot = self.declare(*local);
                if let Some(value) = initializer {
                    self.expression(value);
                    self.code.store(slot);
                }
            }
            _ if !self.code.is_reachable() => {}
            Kind::Empty | Kind::LocalClass(_) => {}
            Kind::Block(block) => self.block(block),
            Kind::Expression(expression) => self.effect(expression),
            Kind::ConstructorCall { .. } => unreachable!("it opens a constructor, which deals with it"),
            Kind::If { condition, then, otherwise } => {
                self.choose(condition, &**then, otherwise.as_deref(), Self::statement);
            }
            Kind::While { target, condition, body } => self.for_loop(*target, Some(condition), &[], body),
            Kind::DoWhile { target, body, condition } => {
                let head = self.code.loop_head();
                self.breakable(*target, |generator, _| {
                    generator.continuable(*target, |generator| generator.statement(body));
                    generator.at(condition.span);
                    generator.jump_if(true, condition, head);
                });
            }
            Kind::For { target, initializers, condition, updates, body } => self.scoped(|generator| {
                generator.statements(initializers);
                generator.for_loop(*target, condition.as_ref(), updates, body);
            }),
            Kind::ForEach { target, variable, source, conversions, body } => self.scoped(|generator| {
                let each = ForEach { target: *target, variable: *variable, conversions, body, span };
                generator.expression(source);
                match source.ty.element() {
                    Some(element) => generator.for_each_element(&each, source.ty, element),
                    None => generator.for_each_item(&each),
                }
            }),
            Kind::Switch { target, selector, cases } => self.switch(*target, selector, cases),
            Kind::Labeled { target, body } => {
                self.breakable(*target, |generator, _| generator.statement(body))
            }
            Kind::Break(target) => self.break_to(*target),
            Kind::Continue(target) => self.continue_at(*target),
            Kind::Return(value) => self.return_statement(value.as_ref(), span),
            Kind::Throw { exception, .. } => {
                self.expression(exception);
                self.at(span);
                self.code.throw();
            }
            Kind::Synchronized { monitor, body } => self.synchronized(monitor, body),
            Kind::Try { resources, body, catches, finally } => {
                self.try_statement(resources, body, catches, finally.as_ref());
            }
            Kind::Assert { condition, message } => self.assertion(condition, message.as_ref(), span),
        }
    }

    /// A loop that `test` leaves by the label that it is given, with `advance` between the rounds.
    fn repeat(
        &mut self,
        target: JumpTarget,
        test: impl FnOnce(&mut Self, Label),
        body: &'a Statement,
        advance: impl FnOnce(&mut Self),
    ) {
        let head = self.code.loop_head();
        self.breakable(target, |generator, end| {
            generator.scoped(|generator| {
                test(generator, end);
                generator.continuable(target, |generator| generator.statement(body));
            });
            advance(generator);
            generator.code.goto(head);
        });
    }

    fn for_loop(
        &mut self,
        target: JumpTarget,
        condition: Option<&'a Expression>,
        updates: &'a [Statement],
        body: &'a Statement,
    ) {
        let test = |generator: &mut Self, end| {
            if let Some(condition) = condition {
                generator.at(condition.span);
                generator.jump_if(false, condition, end);
            }
        };
        self.repeat(target, test, body, |generator| generator.statements(updates));
    }

    fn for_each_element(&mut self, each: &ForEach<'a>, array_type: Erased, element: Erased) {
        let array = self.code.store_new(array_type);
        self.code.load(array);
        self.code.array_length();
        let length = self.code.store_new(Erased::INT);
        self.code.int(0);
        let index = self.code.store_new(Erased::INT);
        let test = |generator: &mut Self, end| {
            generator.code.load(index);
            generator.code.load(length);
            generator.code.branch(Operands::Ints, Comparison::GreaterOrEqual, end);
            generator.code.load(array);
            generator.code.load(index);
            generator.code.load_element(element);
            generator.set_loop_variable(each);
        };
        self.repeat(each.target, test, each.body, |generator| {
            generator.at(each.span);
            generator.code.increment(index, 1);
        });
    }

    fn for_each_item(&mut self, each: &ForEach<'a>) {
        let iterator_type = self.nest.library_type("java/util/Iterator");
        let call = |owner, name, result| Callee {
            dispatch: Dispatch::Virtual,
            owner,
            in_interface: true,
            name,
            parameters: &[],
            result,
        };
        self.at(each.span);
        self.code.invoke(&call(Erased::Class(ClassId::ITERABLE), "iterator", iterator_type));
        let iterator = self.code.store_new(iterator_type);
        let test = |generator: &mut Self, end| {
            generator.code.load(iterator);
            generator.code.invoke(&call(iterator_type, "hasNext", Erased::BOOLEAN));
            generator.code.branch(Operands::IntAndZero, Comparison::Equal, end);
            generator.code.load(iterator);
            generator.code.invoke(&call(iterator_type, "next", Erased::OBJECT));
            generator.set_loop_variable(each);
        };
        self.repeat(each.target, test, each.body, |generator| generator.at(each.span));
    }

    fn set_loop_variable(&mut self, each: &ForEach) {
        self.convert(each.conversions);
        let slot = self.declare(each.variable);
        self.code.store(slot);
    }

    fn assertion(&mut self, condition: &'a Expression, message: Option<&'a Expression>, span: Span) {
        let end = self.code.label();
        let disabled = self.nest.assertions_field(self.class);
        self.code.static_field(FieldAccess::Read, self.class, &disabled, Erased::BOOLEAN);
        self.code.branch(Operands::IntAndZero, Comparison::NotEqual, end);
        self.jump_if(true, condition, end);
        let error = self.model.class_named("java/lang/AssertionError");
        self.code.allocate(error);
        message.into_iter().for_each(|message| self.expression(message));
        self.at(span);
        self.code.initialize(error, message.map(|message| printed_type(message.ty)).as_slice(), error);
        self.code.throw();
        self.code.place(end);
    }
}

struct ForEach<'a> {
    target: JumpTarget,
    variable: LocalId,
    conversions: &'a [Conversion],
    body: &'a Statement,
    span: Span,
}
