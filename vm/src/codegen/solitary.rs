//! The hybrid collector's barrier in a program with one thread: the inline form of `Counting::Solitary`.

use super::fields::Slot;
use super::function::{Lowering, TRUSTED, thread_field};
use crate::ir::Value;
use crate::memory::hybrid::{NOMINEES, SATURATED, STUCK};
use crate::memory::object::{COUNT_OFFSET, LOCK_OFFSET, STAMP_OFFSET};
use crate::runtime::slow_paths;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};

impl Lowering<'_> {
    /// The thread's word of a count, the collector's, and their difference.
    fn count_of(&mut self, object: clif::Value) -> [clif::Value; 3] {
        let [own, taken] = [COUNT_OFFSET, LOCK_OFFSET]
            .map(|offset| self.builder.ins().uload16(I32, TRUSTED, object, offset as i32));
        let difference = self.builder.ins().isub(own, taken);
        [own, taken, self.builder.ins().band_imm_u(difference, 0xFFFF)]
    }

    pub fn raise_count(&mut self, object: clif::Value) {
        let [own, taken, count] = self.count_of(object);
        let sticks =
            self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, count, i64::from(SATURATED - 1));
        let (stuck, raised) =
            (self.builder.ins().iadd_imm_u(taken, i64::from(STUCK)), self.builder.ins().iadd_imm_u(own, 1));
        let own = self.builder.ins().select(sticks, stuck, raised);
        self.builder.ins().istore16(TRUSTED, own, object, COUNT_OFFSET as i32);
    }

    /// Stamps an object and lowers its count. It is always written down as a nominee, but kept only at zero.
    fn lower_count(&mut self, object: clif::Value, done: clif::Block) {
        let thread = self.thread();
        let stamp = self.builder.ins().load(I8, TRUSTED, thread, thread_field!(mutator.hybrid.stamp));
        self.builder.ins().store(TRUSTED, stamp, object, STAMP_OFFSET as i32);
        let [own, _, count] = self.count_of(object);
        let [moves, ends] =
            [(IntCC::UnsignedLessThan, SATURATED), (IntCC::Equal, 1)].map(|(test, against)| {
                let holds = self.builder.ins().icmp_imm_u(test, count, i64::from(against));
                self.builder.ins().uextend(I32, holds)
            });
        let own = self.builder.ins().isub(own, moves);
        self.builder.ins().istore16(TRUSTED, own, object, COUNT_OFFSET as i32);
        let listed = self.builder.ins().load(I32, TRUSTED, thread, thread_field!(mutator.hybrid.nominated));
        let wide = self.builder.ins().uextend(I64, listed);
        let offset = self.builder.ins().ishl_imm_u(wide, 2);
        let entry = self.builder.ins().iadd(thread, offset);
        self.builder.ins().istore32(TRUSTED, object, entry, thread_field!(mutator.hybrid.nominees));
        let listed = self.builder.ins().iadd(listed, ends);
        self.builder.ins().store(TRUSTED, listed, thread, thread_field!(mutator.hybrid.nominated));
        let is_full = self.builder.ins().icmp_imm_u(IntCC::Equal, listed, NOMINEES as i64);
        self.rarely(is_full, |lowering, _| {
            let unused = lowering.word(0);
            lowering.call_slow_path(slow_paths::pass_on_nominees, unused, unused);
            lowering.jump(done);
        });
    }

    /// Inline, unless the slot is a root or a trace is under way.
    pub fn store_alone(&mut self, holder: clif::Value, slot: Slot, stored: Value) {
        let (value, unusual, done) = (self.value(stored), self.new_block(true), self.new_block(false));
        let old = self.builder.ins().uload32(TRUSTED, slot.base, slot.offset);
        let is_same = self.builder.ins().icmp(IntCC::Equal, old, value);
        self.leave_if(is_same, done, &[]);
        let (mask, bits) = (
            self.load_own(I32, thread_field!(mutator.hybrid.plain_holders)),
            self.builder.ins().ireduce(I32, holder),
        );
        let plain = self.builder.ins().band(bits, mask);
        let is_unusual = self.is_zero(plain);
        self.leave_if(is_unusual, unusual, &[]);
        if self.graph.as_constant(stored).is_none() {
            let (is_uncounted, counted) = (self.in_heap(value, false), self.new_block(false));
            self.leave_if(is_uncounted, counted, &[]);
            self.raise_count(value);
            self.join(counted);
        }
        self.builder.ins().istore32(TRUSTED, value, slot.base, slot.offset);
        let was_uncounted = self.in_heap(old, false);
        self.leave_if(was_uncounted, done, &[]);
        self.lower_count(old, done);
        self.jump(done);
        self.fill_cold(unusual, |lowering| {
            let address = lowering.slot_address(slot);
            let address = lowering.builder.ins().ishl_imm_u(address, 32);
            let both = lowering.builder.ins().bor(address, holder);
            lowering.call_slow_path(slow_paths::store_in_slot, both, value);
            lowering.jump(done);
        });
        self.builder.switch_to_block(done);
    }
}
