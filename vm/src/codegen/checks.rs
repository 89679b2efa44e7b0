//! Type tests, class initialisation, and the checks of the language.

use super::function::{Lowering, TRUSTED};
use super::tables::Test;
use crate::ir::{Check, ClassSet, Value};
use crate::link::{ClassId, Upcall};
use crate::memory::array::LENGTH;
use crate::runtime::image::INITIALIZED;
use crate::runtime::slow_paths::{self, SlowPath};
use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};

fn equality(is_equal: bool) -> IntCC {
    if is_equal { IntCC::Equal } else { IntCC::NotEqual }
}

impl Lowering<'_> {
    pub fn class_number(&mut self, object: clif::Value, ty: clif::Type) -> clif::Value {
        self.builder.ins().uload16(ty, TRUSTED, object, 0)
    }

    /// Whether an object's being in the set is as `expected`.
    fn test_class(&mut self, object: clif::Value, set: ClassSet, expected: bool) -> clif::Value {
        let (test, tested, against) = match self.tables.test(self.vm, set) {
            Test::Range { first, count: 1 } => (IntCC::Equal, self.class_number(object, I32), first.into()),
            Test::Range { first, count } => {
                let number = self.class_number(object, I32);
                (
                    IntCC::UnsignedLessThan,
                    self.builder.ins().iadd_imm_s(number, -i64::from(first)),
                    count.into(),
                )
            }
            Test::Table(table) => {
                let (number, table) = (self.class_number(object, I64), self.address_of(table));
                let entry = self.builder.ins().iadd(table, number);
                (IntCC::NotEqual, self.builder.ins().uload8(I32, TRUSTED, entry, 0), 0)
            }
        };
        self.builder.ins().icmp_imm_u(if expected { test } else { test.complement() }, tested, against)
    }

    pub fn is_in(&mut self, value: Value, set: ClassSet, maybe_null: bool) -> clif::Value {
        let mut object = self.arg(value, 0);
        if maybe_null {
            let stand_in = self.address_of(self.tables.no_class);
            object = self.builder.ins().select(object, object, stand_in);
        }
        self.test_class(object, set, true)
    }

    pub fn mirror_of(&mut self, value: Value) -> clif::Value {
        let (object, image) = (self.arg(value, 0), &self.vm.image);
        let number = self.class_number(object, I64);
        let offset = self.builder.ins().imul_imm_u(number, i64::from(image.mirror_bytes));
        self.builder.ins().iadd_imm_u(offset, i64::from(image.first_mirror.bits()))
    }

    pub fn is_initialized(&mut self, class: ClassId, expected: bool) -> clif::Value {
        let address = self.word(self.vm.image.state_address(class).bits().into());
        let state = self.builder.ins().atomic_load(I32, TRUSTED, address);
        self.builder.ins().icmp_imm_u(equality(expected), state, i64::from(INITIALIZED))
    }

    pub fn initialize(&mut self, class: ClassId) {
        let is_due = self.is_initialized(class, false);
        self.rarely(is_due, |lowering, next| {
            let class = lowering.builder.ins().iconst(I32, i64::from(class.0));
            lowering.upcall(Upcall::Initialize, &[class]);
            lowering.jump(next);
        });
    }

    pub fn fail_if(&mut self, condition: clif::Value, upcall: Upcall, args: &[clif::Value]) -> clif::Block {
        self.rarely(condition, |lowering, _| lowering.fail(upcall, args))
    }

    pub fn is_zero(&mut self, value: clif::Value) -> clif::Value {
        self.builder.ins().icmp_imm_u(IntCC::Equal, value, 0)
    }

    pub fn check(&mut self, value: Value, check: Check) {
        let args = self.args(value);
        match check {
            Check::NotNull => self.check_not_null(args[0]),
            Check::NotZero => {
                let is_zero = self.is_zero(args[0]);
                self.fail_if(is_zero, Upcall::DivideByZero, &[]);
            }
            Check::NotNegative => {
                let is_negative = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, args[0], 0);
                self.fail_if(is_negative, Upcall::NegativeLength, &args);
            }
            Check::Bounds => {
                let length = self.builder.ins().load(I32, TRUSTED, args[0], LENGTH as i32);
                let is_outside = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, args[1], length);
                self.fail_if(is_outside, Upcall::IndexOutOfBounds, &args);
            }
            Check::Cast { class, maybe_null } => {
                self.check_class(args[0], class, maybe_null, Upcall::BadCast)
            }
            Check::Receiver(class) => self.check_class(args[0], class, false, Upcall::BadReceiver),
            Check::Element { expected, fits } => self.check_element(args[0], args[1], expected, fits),
            Check::Assignment(label) => self.check_assignment(args[0], args[1], label),
            Check::NoHeap(label) => self.check_no_heap(args[0], label),
            Check::Owner => self.check_by(slow_paths::holds_lock, [args[0]; 2], Upcall::NotOwner, &[]),
        }
    }

    fn check_not_null(&mut self, object: clif::Value) {
        let is_null = self.is_zero(object);
        match self.null_failures.get(&self.origin).filter(|_| self.handler.is_none()) {
            Some(&shared) => self.leave_if(is_null, shared, &[]),
            None => {
                let failure = self.fail_if(is_null, Upcall::NullPointer, &[]);
                self.null_failures.extend(self.handler.is_none().then_some((self.origin, failure)));
            }
        }
    }

    fn check_class(&mut self, object: clif::Value, class: ClassId, maybe_null: bool, upcall: Upcall) {
        let done = maybe_null.then(|| self.new_block(false));
        if let Some(done) = done {
            let is_null = self.is_zero(object);
            self.leave_if(is_null, done, &[]);
        }
        let (is_other, mirror) =
            (self.test_class(object, ClassSet::Subtypes(class), false), self.vm.image.mirrors[class]);
        self.rarely(is_other, |lowering, _| {
            let mirror = lowering.word(mirror.bits().into());
            lowering.fail(upcall, &[object, mirror]);
        });
        done.inspect(|&done| self.join(done));
    }

    fn check_by(&mut self, path: SlowPath, operands: [clif::Value; 2], upcall: Upcall, args: &[clif::Value]) {
        let passes = self.call_slow_path(path, operands[0], operands[1]);
        let fails = self.is_zero(passes);
        self.fail_if(fails, upcall, args);
    }

    fn check_element(
        &mut self,
        array: clif::Value,
        element: clif::Value,
        expected: Option<ClassId>,
        fits: bool,
    ) {
        let ask = |lowering: &mut Self| {
            lowering.check_by(slow_paths::accepts_element, [array, element], Upcall::BadElement, &[element])
        };
        let Some(expected) = expected.filter(|_| self.is_hot) else { return ask(self) };
        let (unusual, done) = (self.new_block(true), self.new_block(false));
        let number = self.class_number(array, I32);
        let differs = self.builder.ins().icmp_imm_u(
            IntCC::NotEqual,
            number,
            i64::from(self.vm.layout.numbers[expected].0),
        );
        self.leave_if(differs, unusual, &[]);
        if let Some(component) = self.vm.world().classes[expected].component.filter(|_| !fits) {
            let is_null = self.is_zero(element);
            self.leave_if(is_null, done, &[]);
            let is_other = self.test_class(element, ClassSet::Subtypes(component), false);
            self.leave_if(is_other, unusual, &[]);
        }
        self.jump(done);
        self.fill_cold(unusual, |lowering| {
            ask(lowering);
            lowering.jump(done);
        });
        self.builder.switch_to_block(done);
    }
}
