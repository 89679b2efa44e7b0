//! The parts of a typed node in the order of evaluation, for passes that treat most nodes alike.

use crate::model::LocalId;
use crate::typed::{Block, ClassBody, Construction, Expression, ExpressionKind, Statement, StatementKind};

#[derive(Clone, Copy)]
pub enum Part<'a> {
    Expression(&'a Expression),
    Statement(&'a Statement),
    Declaration(LocalId),
    Class(&'a ClassBody),
}

impl Construction {
    pub fn operands(&self) -> impl Iterator<Item = &Expression> {
        self.outer_instance.iter().chain(&self.arguments)
    }
}

impl Expression {
    /// The bodies of lambdas and anonymous classes are not operands.
    pub fn for_each_operand<'a>(&'a self, mut visit: impl FnMut(&'a Expression)) {
        use ExpressionKind::*;
        match &self.kind {
            Constant(_) | Null | ClassLiteral(_) | Local(_) | This | Outer(_) | Error => {}
            Field { receiver, .. } => receiver.as_deref().into_iter().for_each(visit),
            ArrayLength(operand)
            | ArrayClone(operand)
            | Unary(_, operand)
            | InstanceOf(operand, _)
            | Convert(_, operand) => visit(operand),
            ArrayElement { array: first, index: second }
            | Binary(_, first, second)
            | And(first, second)
            | Or(first, second)
            | Assign { target: first, value: second }
            | Sequence { effect: first, value: second } => {
                visit(first);
                visit(second);
            }
            NewArray { lengths: operands } | ArrayLiteral(operands) | Concatenate(operands) => {
                operands.iter().for_each(visit);
            }
            Call(call) => call.receiver.iter().chain(&call.arguments).for_each(visit),
            New { construction, .. } => construction.operands().for_each(visit),
            Conditional { condition, then, otherwise } => {
                [condition, then, otherwise].into_iter().for_each(|operand| visit(operand));
            }
            Update(update) => [&update.target, &update.operand].into_iter().for_each(visit),
            Lambda(lambda) => lambda.bound_receiver.iter().for_each(|(_, receiver)| visit(receiver)),
        }
    }
}

impl Block {
    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        self.statements.iter().map(Part::Statement)
    }
}

impl Statement {
    pub fn parts(&self) -> Vec<Part<'_>> {
        use Part::{Declaration, Expression as Value, Statement as Nested};
        use StatementKind::*;
        let mut parts = Vec::new();
        match &self.kind {
            Empty | Break(_) | Continue(_) => {}
            Block(block) => parts.extend(block.parts()),
            Local { local, initializer } => {
                parts.push(Declaration(*local));
                parts.extend(initializer.iter().map(Value));
            }
            LocalClass(class) => parts.push(Part::Class(class)),
            Expression(value) | Throw { exception: value, .. } => parts.push(Value(value)),
            ConstructorCall { construction, .. } => parts.extend(construction.operands().map(Value)),
            If { condition, then, otherwise } => {
                parts.extend([Value(condition), Nested(then)]);
                parts.extend(otherwise.as_deref().map(Nested));
            }
            While { condition, body, .. } => parts.extend([Value(condition), Nested(body)]),
            DoWhile { body, condition, .. } => parts.extend([Nested(body), Value(condition)]),
            For { initializers, condition, updates, body, .. } => {
                parts.extend(initializers.iter().map(Nested).chain(condition.iter().map(Value)));
                parts.extend([&**body].into_iter().chain(updates).map(Nested));
            }
            ForEach { variable, source, body, .. } => {
                parts.extend([Value(source), Declaration(*variable), Nested(body)]);
            }
            Switch { selector, cases, .. } => {
                parts.push(Value(selector));
                parts.extend(cases.iter().flat_map(|case| &case.statements).map(Nested));
            }
            Labeled { body, .. } => parts.push(Nested(body)),
            Return(value) => parts.extend(value.iter().map(Value)),
            Synchronized { monitor, body } => parts.extend([Value(monitor)].into_iter().chain(body.parts())),
            Try { resources, body, catches, finally } => {
                for resource in resources {
                    parts.extend([Declaration(resource.local), Value(&resource.initializer)]);
                }
                parts.extend(
                    body.parts().chain(resources.iter().rev().map(|resource| Value(&resource.close))),
                );
                for catch in catches {
                    parts.extend([Declaration(catch.parameter)].into_iter().chain(catch.body.parts()));
                }
                parts.extend(finally.iter().flat_map(|block| block.parts()));
            }
            Assert { condition, message } => parts.extend([condition].into_iter().chain(message).map(Value)),
        }
        parts
    }
}
