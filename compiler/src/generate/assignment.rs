//! Reading and writing variables: assignments, compound assignments, `++` and `--`.

use super::method::Generator;
use crate::assemble::FieldAccess;
use crate::model::{Constant, Erased};
use crate::source::Span;
use crate::typed::{BinaryOperator, Expression, ExpressionKind, Update, UpdateOperator};

/// What an update adds to an `int`, if `iinc` can do it.
fn small_increment(update: &Update) -> Option<i16> {
    let ExpressionKind::Constant(Constant::Int(amount)) = update.operand.kind else { return None };
    match update.operator {
        _ if update.target.ty != Erased::INT => None,
        UpdateOperator::Arithmetic(BinaryOperator::Add, _) => amount.try_into().ok(),
        UpdateOperator::Arithmetic(BinaryOperator::Subtract, _) => amount.checked_neg()?.try_into().ok(),
        _ => None,
    }
}

impl<'a> Generator<'a, '_> {
    /// The variable's operands are on the stack, and for a write the value.
    pub fn access_variable(&mut self, access: FieldAccess, variable: &Expression) {
        match (&variable.kind, access) {
            (ExpressionKind::Local(local), FieldAccess::Read) => self.load_local(*local),
            (ExpressionKind::Local(local), FieldAccess::Write) => self.code.store(self.locals[local]),
            (ExpressionKind::Field { receiver, qualifier, field, .. }, _) => {
                self.access_field(access, *field, *qualifier, self.receiver_class(receiver.as_deref()));
            }
            (_, FieldAccess::Read) => self.code.load_element(variable.ty),
            (_, FieldAccess::Write) => self.code.store_element(variable.ty),
        }
    }

    pub fn assign(&mut self, target: &'a Expression, value: &'a Expression, keeps_value: bool) {
        let operands = self.operands(target);
        self.expression(value);
        self.code.duplicate(keeps_value.into(), operands);
        self.access_variable(FieldAccess::Write, target);
    }

    pub fn update(&mut self, update: &'a Update, span: Span, keeps_value: bool) {
        let target = &update.target;
        let (keeps_old, keeps_new) =
            (keeps_value && update.yields_old_value, keeps_value && !update.yields_old_value);
        if let (ExpressionKind::Local(local), Some(amount)) = (&target.kind, small_increment(update)) {
            let slot = self.locals[local];
            if keeps_old {
                self.code.load(slot);
            }
            self.code.increment(slot, amount);
            if keeps_new {
                self.code.load(slot);
            }
            return;
        }
        let operands = self.operands(target);
        self.code.duplicate(operands, 0);
        self.access_variable(FieldAccess::Read, target);
        self.code.duplicate(keeps_old.into(), operands);
        self.convert(&update.load);
        match update.operator {
            UpdateOperator::Arithmetic(operator, primitive) => {
                self.expression(&update.operand);
                self.at(span);
                self.arithmetic(operator, Erased::Primitive(primitive));
            }
            UpdateOperator::Concatenate => {
                self.new_string_builder();
                self.code.swap();
                self.append(target.ty);
                self.finish_string(&update.operand);
            }
        }
        self.convert(&update.store);
        self.code.duplicate(keeps_new.into(), operands);
        self.access_variable(FieldAccess::Write, target);
    }
}
