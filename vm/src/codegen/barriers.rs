//! The RTSJ's part of compiled code: the assignment and no-heap checks, the barriers of `AGCMemory`, monitors, and the
//! thread's own state.

use super::function::{Lowering, TRUSTED, thread_field};
use crate::ir::{Op, Value};
use crate::link::{StringId, Upcall};
use crate::memory::arena::SCOPES_START;
use crate::memory::object::{LOCK_OFFSET, REGION_OFFSET};
use crate::memory::region::{ANCESTORS, DEPTH, HIGHEST_HELD, LOWEST_HOLDER, RECYCLING, TOP};
use crate::runtime::{Criticality, slow_paths};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32};
use cranelift_codegen::ir::{self as clif, InstBuilder};

impl Lowering<'_> {
    /// A word of a region's record or of a header, as an address.
    fn address_in(&mut self, base: clif::Value, offset: u32) -> clif::Value {
        self.builder.ins().uload32(TRUSTED, base, offset as i32)
    }

    fn word_in(&mut self, region: clif::Value, offset: u32) -> clif::Value {
        self.builder.ins().load(I32, TRUSTED, region, offset as i32)
    }

    fn label(&mut self, label: StringId) -> clif::Value {
        self.word(self.vm.image.literals[label].bits().into())
    }

    pub fn check_no_heap(&mut self, reference: clif::Value, label: StringId) {
        let (mask, bits) =
            (self.load_own(I32, thread_field!(no_heap)), self.builder.ins().ireduce(I32, reference));
        let forbidden = self.builder.ins().band(bits, mask);
        self.rarely(forbidden, |lowering, _| {
            let label = lowering.label(label);
            lowering.fail(Upcall::HeapAccess, &[label]);
        });
    }

    pub fn check_assignment(&mut self, holder: clif::Value, value: clif::Value, label: StringId) {
        let (illegal, done) = (self.new_block(true), self.new_block(false));
        let bits = self.builder.ins().ireduce(I32, value);
        let is_lasting =
            self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, bits, i64::from(SCOPES_START.bits()));
        self.leave_if(is_lasting, done, &[]);
        let is_in_heap = self.in_heap(holder, true);
        self.leave_if(is_in_heap, illegal, &[]);
        let (scope, holder_region) =
            (self.address_in(value, REGION_OFFSET), self.address_in(holder, REGION_OFFSET));
        let depth = self.address_in(scope, DEPTH);
        let offset = self.builder.ins().ishl_imm_u(depth, 2);
        let entry = self.builder.ins().iadd(holder_region, offset);
        let ancestor = self.address_in(entry, ANCESTORS);
        let is_outside = self.builder.ins().icmp(IntCC::NotEqual, ancestor, scope);
        self.leave_if(is_outside, illegal, &[]);
        if self.vm.linked.features.recycling {
            self.note_assignment([holder, holder_region], bits, scope, done);
        }
        self.jump(done);
        self.fill_cold(illegal, |lowering| {
            let label = lowering.label(label);
            lowering.fail(Upcall::IllegalAssignment, &[holder, value, label]);
        });
        self.builder.switch_to_block(done);
    }

    /// The inline form of `Region::note_assignment`.
    fn note_assignment(
        &mut self,
        [holder, holder_region]: [clif::Value; 2],
        value: clif::Value,
        scope: clif::Value,
        done: clif::Block,
    ) {
        let recycling = self.word_in(scope, RECYCLING);
        let is_plain = self.is_zero(recycling);
        self.leave_if(is_plain, done, &[]);
        let is_same = self.builder.ins().icmp(IntCC::Equal, holder_region, scope);
        let (holder, nowhere) = (self.builder.ins().ireduce(I32, holder), self.builder.ins().iconst(I32, 0));
        let holder = self.builder.ins().select(is_same, holder, nowhere);
        let is_younger = self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, holder, value);
        self.leave_if(is_younger, done, &[]);
        let (lowest, highest) = (self.word_in(scope, LOWEST_HOLDER), self.word_in(scope, HIGHEST_HELD));
        let (lowest, highest) =
            (self.builder.ins().umin(lowest, holder), self.builder.ins().umax(highest, value));
        self.builder.ins().store(TRUSTED, lowest, scope, LOWEST_HOLDER as i32);
        self.builder.ins().store(TRUSTED, highest, scope, HIGHEST_HELD as i32);
    }

    fn end_invocation(&mut self, args: &[clif::Value]) {
        let (region, mark, saved) = (args[0], args[1], args[2]);
        let call = |lowering: &mut Self| {
            let args = [lowering.thread(), region, mark, saved, args[3]];
            lowering.call_rust(slow_paths::end_invocation as *const () as usize, &args, None);
        };
        if !self.is_hot || self.is_cold() {
            return call(self);
        }
        let (busy, done, thread) = (self.new_block(true), self.new_block(false), self.thread());
        let (recycler, top) =
            (self.address_in(thread, thread_field!(recycler) as u32), self.word_in(region, TOP));
        for (now, before) in [(recycler, region), (top, mark)] {
            let differs = self.builder.ins().icmp(IntCC::NotEqual, now, before);
            self.leave_if(differs, busy, &[]);
        }
        let lowest = self.word_in(region, LOWEST_HOLDER);
        let lowest = self.builder.ins().umin(lowest, saved);
        self.builder.ins().store(TRUSTED, lowest, region, LOWEST_HOLDER as i32);
        self.jump(done);
        self.fill_cold(busy, |lowering| {
            call(lowering);
            lowering.jump(done);
        });
        self.builder.switch_to_block(done);
    }

    /// Takes or drops a monitor. That is one compare-and-set if no other thread wants it and it is held just once.
    pub fn monitor(&mut self, value: Value) {
        let (object, locks) = (self.arg(value, 0), self.graph[value].op == Op::Lock);
        let call = |lowering: &mut Self, next: clif::Block| {
            if locks {
                return lowering.attempt_slow_path(slow_paths::lock, [object; 2], next);
            }
            lowering.call_slow_path(slow_paths::unlock, object, object);
            lowering.jump(next);
        };
        if !self.is_hot {
            let next = self.new_block(false);
            call(self, next);
            return self.builder.switch_to_block(next);
        }
        let (own, free) = (self.load_own(I16, thread_field!(lock_id)), self.builder.ins().iconst(I16, 0));
        let (expected, wanted) = if locks { (free, own) } else { (own, free) };
        let word = self.builder.ins().iadd_imm_u(object, i64::from(LOCK_OFFSET));
        let seen = self.builder.ins().atomic_cas(TRUSTED, word, expected, wanted);
        let differs = self.builder.ins().icmp(IntCC::NotEqual, seen, expected);
        self.rarely(differs, call);
    }

    pub fn thread_state(&mut self, value: Value) {
        let (op, args, thread) = (self.graph[value].op, self.args(value), self.thread());
        let result = match op {
            Op::Caught => {
                let (exception, null) = (
                    self.address_in(thread, thread_field!(exception) as u32),
                    self.builder.ins().iconst(I32, 0),
                );
                self.store_own(thread_field!(exception), null);
                exception
            }
            Op::SetCaught => {
                let exception = self.builder.ins().ireduce(I32, args[0]);
                return self.store_own(thread_field!(exception), exception);
            }
            Op::Criticality => self.load_own(I32, thread_field!(criticality)),
            Op::EnterNonCritical => {
                let (state, least) = (
                    self.load_own(I32, thread_field!(criticality)),
                    self.builder.ins().iconst(I32, Criticality::Undecided as i64),
                );
                let (state, closed) = (self.builder.ins().umax(state, least), self.word(0));
                self.store_own(thread_field!(criticality), state);
                return self.store_own(thread_field!(mutator.limit), closed);
            }
            Op::LeaveNonCritical => {
                let state = self.load_own(I32, thread_field!(criticality));
                let state = self.builder.ins().select(args[0], state, args[0]);
                return self.store_own(thread_field!(criticality), state);
            }
            Op::TransferPending => {
                let flag = self.builder.ins().iadd_imm_s(thread, i64::from(thread_field!(transfer_pending)));
                self.builder.ins().atomic_load(I8, TRUSTED, flag)
            }
            Op::Recycler => self.address_in(thread, thread_field!(recycler) as u32),
            Op::Mark => self.word_in(args[0], TOP),
            Op::BeginInvocation => {
                let (saved, none) = (
                    self.word_in(args[0], LOWEST_HOLDER),
                    self.builder.ins().iconst(I32, i64::from(u32::MAX)),
                );
                self.builder.ins().store(TRUSTED, none, args[0], LOWEST_HOLDER as i32);
                saved
            }
            Op::EndInvocation => return self.end_invocation(&args),
            _ => unreachable!("{op:?} does not reach the code generator"),
        };
        self.define(value, result);
    }
}
