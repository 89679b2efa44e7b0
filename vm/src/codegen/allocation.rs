//! The heap's part of compiled code: allocation from the thread's run of memory, and stores of references.

use super::fields::Slot;
use super::function::{Lowering, TRUSTED, thread_field};
use crate::ir::{Freshness, Value};
use crate::link::ClassId;
use crate::link::layout::{BLOCK, HEADER, LINK};
use crate::memory::array::{DIRECT_LENGTH, ELEMENTS, LENGTH};
use crate::memory::hybrid::{SATURATED, STUCK};
use crate::memory::object::COUNT_OFFSET;
use crate::runtime::slow_paths;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{self as clif, AtomicRmwOp, InstBuilder};

/// An object of more blocks than this is not worth inline code.
const MOST_INLINE_BLOCKS: u32 = 8;

impl Lowering<'_> {
    pub fn allocate(&mut self, class: ClassId, length: Option<Value>) -> clif::Value {
        let (world, shape, number) =
            (self.vm.world(), self.vm.layout.shape(class), self.vm.layout.numbers[class].0);
        let length = length.map(|length| self.value(length));
        let wide_length = match length {
            Some(length) => self.builder.ins().uextend(I64, length),
            None => self.word(0),
        };
        let done = self.new_block(false);
        let object = self.builder.append_block_param(done, I64);
        let call = |lowering: &mut Self| {
            let number = lowering.word(number.into());
            lowering.attempt_slow_path(slow_paths::allocate, [number, wide_length], done);
        };
        let is_for_message = || {
            world.lineage(class).any(|above| {
                matches!(
                    world.classes[above].name.as_str(),
                    "java/lang/Throwable" | "java/lang/StringBuilder"
                )
            })
        };
        if !self.is_hot || shape.blocks > MOST_INLINE_BLOCKS || self.is_cold() && is_for_message() {
            call(self);
            self.builder.switch_to_block(done);
            return object;
        }
        let grain = if self.vm.options.moves_objects() { HEADER } else { BLOCK };
        let bytes = match shape.element {
            Some(kind) => {
                let elements = self.builder.ins().ishl_imm_u(wide_length, i64::from(kind.shift()));
                let padded = self.builder.ins().iadd_imm_u(elements, i64::from(ELEMENTS + grain - 1));
                self.builder.ins().band_imm_s(padded, -i64::from(grain))
            }
            None => self.word(shape.region_bytes.next_multiple_of(grain).into()),
        };
        let (top, limit) = (
            self.load_own(I64, thread_field!(mutator.top)),
            self.load_own(I64, thread_field!(mutator.limit)),
        );
        let end = self.builder.ins().iadd(top, bytes);
        let overruns = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, end, limit);
        self.rarely(overruns, |lowering, _| call(lowering));
        self.store_own(thread_field!(mutator.top), end);
        let upper = self.load_own(I64, thread_field!(mutator.header));
        let header = self.builder.ins().bor_imm_u(upper, i64::from(number));
        self.builder.ins().store(TRUSTED, header, top, 0);
        for (length, offset) in
            length.into_iter().flat_map(|length| [(length, DIRECT_LENGTH), (length, LENGTH)])
        {
            self.builder.ins().store(TRUSTED, length, top, offset as i32);
        }
        for block in 1..shape.blocks {
            let next = self.builder.ins().iadd_imm_u(top, i64::from(block * BLOCK));
            self.builder.ins().istore32(TRUSTED, next, top, ((block - 1) * BLOCK + LINK) as i32);
        }
        self.builder.ins().jump(done, &[top.into()]);
        self.builder.switch_to_block(done);
        object
    }

    /// Whether a reference's being in the heap is as `expected`.
    pub fn in_heap(&mut self, reference: clif::Value, expected: bool) -> clif::Value {
        let bits = self.builder.ins().ireduce(I32, reference);
        self.builder.ins().icmp_imm_s(
            if expected { IntCC::SignedLessThan } else { IntCC::SignedGreaterThanOrEqual },
            bits,
            0,
        )
    }

    pub fn store_reference(&mut self, holder: Value, slot: Slot, stored: Value, freshness: Freshness) {
        let moves = self.vm.options.moves_objects();
        if moves && !slot.is_volatile {
            return self.store_moving_reference(holder, slot, stored);
        }
        let may_be_in_heap = self.graph.as_constant(holder).is_none();
        let (holder, value) = (self.value(holder), self.value(stored));
        let is_warm = self.is_hot && !self.is_cold();
        if self.vm.linked.features.solitary && freshness == Freshness::Shared && is_warm && may_be_in_heap {
            return self.store_alone(holder, slot, stored);
        }
        if moves || freshness == Freshness::Shared {
            let barrier = if slot.is_volatile {
                slow_paths::store_volatile as *const ()
            } else {
                slow_paths::store as *const ()
            };
            let done = self.new_block(false);
            // Trees often store the child that is there already, which needs no atomic operation.
            if is_warm && !slot.is_volatile {
                let old = self.builder.ins().uload32(TRUSTED, slot.base, slot.offset);
                let is_same = self.builder.ins().icmp(IntCC::Equal, old, value);
                self.leave_if(is_same, done, &[]);
            }
            let args = [self.thread(), holder, self.slot_address(slot), value];
            self.call_rust(barrier as usize, &args, None);
            self.join(done);
            return;
        }
        if self.graph.as_constant(stored).is_none() {
            self.count_reference(holder, value, freshness == Freshness::Both);
        }
        self.builder.ins().istore32(TRUSTED, value, slot.base, slot.offset);
    }

    /// Counts a reference from a new object. A trace needs no notice: either it has yet to scan this thread, and will
    /// find the holder, or all that the thread can reach is safe from it already.
    fn count_reference(&mut self, holder: clif::Value, value: clif::Value, is_first: bool) {
        let done = self.new_block(false);
        let is_uncounted = self.in_heap(value, false);
        self.leave_if(is_uncounted, done, &[]);
        let is_root = self.in_heap(holder, false);
        self.rarely(is_root, |lowering, _| {
            lowering.call_slow_path(slow_paths::hold_from_region, holder, value);
            lowering.jump(done);
        });
        let one = self.builder.ins().iconst(I16, 1);
        if is_first {
            self.builder.ins().store(TRUSTED, one, value, COUNT_OFFSET as i32);
        } else if self.vm.linked.features.solitary {
            self.raise_count(value);
        } else {
            let count = self.builder.ins().iadd_imm_u(value, i64::from(COUNT_OFFSET));
            let before = self.builder.ins().atomic_rmw(I16, TRUSTED, AtomicRmwOp::Add, count, one);
            let before = self.builder.ins().uextend(I32, before);
            let sticks = self.builder.ins().icmp_imm_u(
                IntCC::UnsignedGreaterThanOrEqual,
                before,
                i64::from(SATURATED),
            );
            self.rarely(sticks, |lowering, next| {
                let stuck = lowering.builder.ins().iconst(I16, i64::from(STUCK));
                lowering.builder.ins().store(TRUSTED, stuck, count, 0);
                lowering.jump(next);
            });
        }
        self.join(done);
    }
}
