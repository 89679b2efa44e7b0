//! Java's arithmetic in Cranelift's.

use super::function::{Lowering, machine_type};
use crate::ir::Value;
use crate::link::{Binary, Condition, Kind, Type, Unary};
use crate::runtime::slow_paths::{double_remainder, float_remainder};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I8, I16, I32};
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData};

pub fn condition_codes(condition: Condition) -> (IntCC, FloatCC) {
    match condition {
        Condition::Equal => (IntCC::Equal, FloatCC::Equal),
        Condition::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
        Condition::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
        Condition::GreaterOrEqual => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        Condition::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
        Condition::LessOrEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
    }
}

impl Lowering<'_> {
    pub fn type_of(&self, value: clif::Value) -> clif::Type {
        self.builder.func.dfg.value_type(value)
    }

    pub fn unary(&mut self, value: Value, op: Unary) -> clif::Value {
        let operand = self.arg(value, 0);
        let (from, to) =
            (self.type_of(operand), machine_type(self.graph[value].ty).expect("arithmetic has a result"));
        let ins = self.builder.ins();
        let result = match op {
            Unary::Negate if from.is_float() => ins.fneg(operand),
            Unary::Negate => ins.ineg(operand),
            Unary::Convert(_) => match (from.is_float(), to.is_float(), from.bits() < to.bits()) {
                (false, false, true) => ins.sextend(to, operand),
                (false, false, false) => ins.ireduce(to, operand),
                (false, true, _) => ins.fcvt_from_sint(to, operand),
                (true, false, _) => ins.fcvt_to_sint_sat(to, operand),
                (true, true, true) => ins.fpromote(to, operand),
                (true, true, false) => ins.fdemote(to, operand),
            },
            Unary::Narrow(Kind::Boolean) => ins.band_imm_u(operand, 1),
            Unary::Narrow(Kind::Char) => ins.band_imm_u(operand, 0xFFFF),
            Unary::Narrow(kind) => ins.ireduce(if kind == Kind::Byte { I8 } else { I16 }, operand),
            Unary::Reinterpret(_) => ins.bitcast(to, MemFlagsData::new(), operand),
            Unary::SquareRoot => ins.sqrt(operand),
            Unary::Floor => ins.floor(operand),
            Unary::Ceiling => ins.ceil(operand),
            Unary::Nearest => ins.nearest(operand),
            Unary::Absolute => ins.fabs(operand),
            Unary::BitCount => ins.popcnt(operand),
            Unary::LeadingZeros => ins.clz(operand),
            Unary::TrailingZeros => ins.ctz(operand),
        };
        match self.type_of(result).bits().cmp(&to.bits()) {
            std::cmp::Ordering::Less => self.builder.ins().sextend(to, result),
            std::cmp::Ordering::Equal => result,
            std::cmp::Ordering::Greater => self.builder.ins().ireduce(to, result),
        }
    }

    pub fn binary(&mut self, value: Value, op: Binary) -> clif::Value {
        let (left, right) = (self.arg(value, 0), self.arg(value, 1));
        match op {
            Binary::Divide if self.type_of(left).is_int() => self.divide(left, self.graph[value].args[1]),
            _ => self.combine(op, left, right),
        }
    }

    /// For numbers or for vectors of them.
    pub fn combine(&mut self, op: Binary, left: clif::Value, right: clif::Value) -> clif::Value {
        let ty = self.type_of(left).lane_type();
        let ins = self.builder.ins();
        match (op, ty.is_float()) {
            (Binary::Add, false) => ins.iadd(left, right),
            (Binary::Add, true) => ins.fadd(left, right),
            (Binary::Subtract, false) => ins.isub(left, right),
            (Binary::Subtract, true) => ins.fsub(left, right),
            (Binary::Multiply, false) => ins.imul(left, right),
            (Binary::Multiply, true) => ins.fmul(left, right),
            (Binary::Divide, _) => ins.fdiv(left, right),
            (Binary::Remainder, false) => ins.srem(left, right),
            (Binary::Remainder, true) => {
                let function =
                    if ty == F32 { float_remainder as *const () } else { double_remainder as *const () };
                self.call_rust(function as usize, &[left, right], Some(ty)).expect("a remainder has a result")
            }
            (Binary::ShiftLeft, _) => ins.ishl(left, right),
            (Binary::ShiftRight, _) => ins.sshr(left, right),
            (Binary::ShiftRightUnsigned, _) => ins.ushr(left, right),
            (Binary::And, _) => ins.band(left, right),
            (Binary::Or, _) => ins.bor(left, right),
            (Binary::Xor, _) => ins.bxor(left, right),
            (Binary::Minimum, false) => ins.smin(left, right),
            (Binary::Minimum, true) => ins.fmin(left, right),
            (Binary::Maximum, false) => ins.smax(left, right),
            (Binary::Maximum, true) => ins.fmax(left, right),
            (Binary::ThreeWay(unordered), _) => self.three_way(left, right, unordered),
        }
    }

    /// The least integer divided by -1 is itself in Java, where the processor would trap.
    fn divide(&mut self, dividend: clif::Value, divisor: Value) -> clif::Value {
        let (constant, divisor) = (self.graph.as_constant(divisor), self.value(divisor));
        if constant.is_some_and(|constant| constant != -1) {
            return self.builder.ins().sdiv(dividend, divisor);
        }
        let ty = self.type_of(divisor);
        let (one, negated) = (self.builder.ins().iconst(ty, 1), self.builder.ins().ineg(dividend));
        let negates = self.builder.ins().icmp_imm_s(IntCC::Equal, divisor, -1);
        let (dividend, divisor) = (
            self.builder.ins().select(negates, negated, dividend),
            self.builder.ins().select(negates, one, divisor),
        );
        self.builder.ins().sdiv(dividend, divisor)
    }

    fn three_way(&mut self, left: clif::Value, right: clif::Value, unordered: i8) -> clif::Value {
        let [above, below] = match unordered {
            0 => [IntCC::SignedGreaterThan, IntCC::SignedLessThan]
                .map(|test| self.builder.ins().icmp(test, left, right)),
            1 => [FloatCC::UnorderedOrGreaterThan, FloatCC::LessThan]
                .map(|test| self.builder.ins().fcmp(test, left, right)),
            _ => [FloatCC::GreaterThan, FloatCC::UnorderedOrLessThan]
                .map(|test| self.builder.ins().fcmp(test, left, right)),
        };
        let difference = self.builder.ins().isub(above, below);
        self.builder.ins().sextend(I32, difference)
    }

    pub fn compare(&mut self, value: Value, condition: Condition) -> clif::Value {
        let (left, right) = (self.arg(value, 0), self.arg(value, 1));
        let (integers, reals) = condition_codes(condition);
        let has_constant = self.graph[value].args.iter().any(|&arg| self.graph.as_constant(arg).is_some());
        match self.graph[self.graph[value].args[0]].ty {
            Type::Float | Type::Double => self.builder.ins().fcmp(reals, left, right),
            Type::Ref if self.vm.options.moves_objects() && !has_constant => {
                let difference = self.difference_of_references(left, right);
                self.builder.ins().icmp_imm_u(integers, difference, 0)
            }
            _ => self.builder.ins().icmp(integers, left, right),
        }
    }
}
