//! Boolean expressions as jumps.
//!
//! The jumps follow the rules of definite assignment (JLS 16.1) case by case, so a local that the language
//! calls assigned is assigned on every path that the verifier sees.

use super::method::Generator;
use crate::assemble::opcode::{DCMPL, FCMPL, LCMP};
use crate::assemble::{Comparison, Label, Operands};
use crate::model::{Constant, Erased, Primitive};
use crate::typed::{BinaryOperator, Expression, ExpressionKind, UnaryOperator};

fn comparison(operator: BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Equal => Comparison::Equal,
        BinaryOperator::NotEqual => Comparison::NotEqual,
        BinaryOperator::Less => Comparison::Less,
        BinaryOperator::LessOrEqual => Comparison::LessOrEqual,
        BinaryOperator::Greater => Comparison::Greater,
        BinaryOperator::GreaterOrEqual => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

impl<'a> Generator<'a, '_> {
    /// Jumps if the condition has the value `sense`, and otherwise goes on.
    pub fn jump_if(&mut self, sense: bool, condition: &'a Expression, target: Label) {
        match &condition.kind {
            ExpressionKind::Constant(Constant::Boolean(value)) => {
                if *value == sense {
                    self.code.goto(target);
                }
            }
            ExpressionKind::Unary(UnaryOperator::Not, operand) => self.jump_if(!sense, operand, target),
            ExpressionKind::And(left, right) | ExpressionKind::Or(left, right) => {
                let decisive = matches!(condition.kind, ExpressionKind::Or(..));
                let after = self.code.label();
                self.jump_if(decisive, left, if decisive == sense { target } else { after });
                self.jump_if(sense, right, target);
                self.code.place(after);
            }
            ExpressionKind::Conditional { condition, then, otherwise } => {
                self.choose(condition, then, Some(otherwise), |generator, branch| {
                    generator.jump_if(sense, branch, target)
                });
            }
            ExpressionKind::Binary(operator, left, right) if let Some(comparison) = comparison(*operator) => {
                let operands = self.compare(comparison, left, right);
                self.code.branch(operands, if sense { comparison } else { comparison.negated() }, target);
            }
            _ => {
                self.expression(condition);
                let comparison = if sense { Comparison::NotEqual } else { Comparison::Equal };
                self.code.branch(Operands::IntAndZero, comparison, target);
            }
        }
    }

    /// Leaves what the branch instruction compares.
    fn compare(&mut self, comparison: Comparison, left: &'a Expression, right: &'a Expression) -> Operands {
        self.expression(left);
        match right.kind {
            ExpressionKind::Null => return Operands::ReferenceAndNull,
            ExpressionKind::Constant(Constant::Int(0)) => return Operands::IntAndZero,
            _ => self.expression(right),
        }
        // NaN must make the comparison false, so it counts as greater for `<` and `<=`.
        let nan_is_greater = u8::from(matches!(comparison, Comparison::Less | Comparison::LessOrEqual));
        let opcode = match left.ty.primitive() {
            None => return Operands::References,
            Some(Primitive::Long) => LCMP,
            Some(Primitive::Float) => FCMPL + nan_is_greater,
            Some(Primitive::Double) => DCMPL + nan_is_greater,
            Some(_) => return Operands::Ints,
        };
        self.code.instruction(&[opcode], 2, Erased::INT);
        Operands::IntAndZero
    }

    /// Runs one of two branches, each written by `write`.
    pub fn choose<T>(
        &mut self,
        condition: &'a Expression,
        then: T,
        otherwise: Option<T>,
        write: impl Fn(&mut Self, T),
    ) {
        let (second, end) = (self.code.label(), self.code.label());
        self.jump_if(false, condition, second);
        write(self, then);
        if otherwise.is_some() {
            self.code.goto(end);
        }
        self.code.place(second);
        otherwise.into_iter().for_each(|otherwise| write(self, otherwise));
        self.code.place(end);
    }

    /// Pushes false if `test` jumps to the label that it is given, and true if it goes on.
    pub fn boolean_from(&mut self, test: impl FnOnce(&mut Self, Label)) {
        let (if_false, end) = (self.code.label(), self.code.label());
        test(self, if_false);
        self.code.int(1);
        self.code.goto(end);
        self.code.place(if_false);
        self.code.int(0);
        self.code.place(end);
    }
}
