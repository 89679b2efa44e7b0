//! The copying collector's part of compiled code: writes go to both twins, and twins are the same object.
//!
//! Reads have no barrier. Neither has a write of a primitive to an object that has been allocated since the last point
//! at which the collector could run, which is how the fields of immutable objects get their values.

use super::fields::Slot;
use super::function::{Lowering, TRUSTED};
use crate::ir::Value;
use crate::memory::copying::{FROM_SPACE, LINK_BITS, LINK_OFFSET, OTHER_SPACE, SPACE_SHIFT, TWINNED};
use crate::runtime::slow_paths;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};
use std::sync::atomic::AtomicU32;

impl Lowering<'_> {
    fn load_global(&mut self, global: &'static AtomicU32) -> clif::Value {
        let address = self.address_of(global);
        self.builder.ins().load(I32, TRUSTED, address, 0)
    }

    fn link_of(&mut self, object: clif::Value) -> clif::Value {
        self.builder.ins().load(I32, TRUSTED, object, LINK_OFFSET as i32)
    }

    /// What turns the address of one twin into that of the other, by exclusive-or.
    fn distance(&mut self, link: clif::Value) -> clif::Value {
        let bits = self.builder.ins().band_imm_u(link, i64::from(LINK_BITS));
        self.builder.ins().bor_imm_u(bits, i64::from(OTHER_SPACE))
    }

    /// Something that is zero unless the holder has a twin, or `None` if it cannot have one.
    pub fn twin_mark(&mut self, holder: Value) -> Option<clif::Value> {
        let is_exempt = self.graph.as_constant(holder).is_some() || self.unmoved.contains(&holder);
        (self.vm.options.moves_objects() && !is_exempt).then(|| {
            let holder = self.value(holder);
            let (link, mask) = (self.link_of(holder), self.load_global(&TWINNED));
            self.builder.ins().band(link, mask)
        })
    }

    /// Repeats the write of a primitive, if the holder has a twin.
    pub fn write_to_twin(&mut self, holder: Value, slot: Slot, bits: clif::Value) {
        let Some(mark) = self.twin_mark(holder) else { return };
        self.rarely(mark, |lowering, next| {
            let holder = lowering.value(holder);
            let link = lowering.link_of(holder);
            let distance = lowering.distance(link);
            let distance = lowering.builder.ins().uextend(I64, distance);
            let (twin, within) = (
                lowering.builder.ins().bxor(holder, distance),
                lowering.builder.ins().isub(slot.base, holder),
            );
            let base = lowering.builder.ins().iadd(twin, within);
            lowering.builder.ins().store(TRUSTED, bits, base, slot.offset);
            lowering.jump(next);
        });
    }

    /// Leaves a volatile write of an integer to the VM if the holder has a twin. Returns the block that follows the
    /// write for any other holder.
    pub fn divert_volatile_write(
        &mut self,
        holder: Value,
        slot: Slot,
        bits: clif::Value,
    ) -> Option<clif::Block> {
        let (mark, done) = (self.twin_mark(holder)?, self.new_block(false));
        self.rarely(mark, |lowering, _| {
            let shift = lowering.builder.ins().iconst(I32, i64::from(slot.kind.shift()));
            let wide = if slot.kind.size() < 8 { lowering.builder.ins().uextend(I64, bits) } else { bits };
            let args = [lowering.value(holder), lowering.slot_address(slot), shift, wide];
            lowering.call_rust(slow_paths::write_to_twins as *const () as usize, &args, None);
            lowering.jump(done);
        });
        Some(done)
    }

    pub fn finish_volatile_read(&mut self, holder: Value) {
        let Some(mark) = self.twin_mark(holder) else { return };
        self.rarely(mark, |lowering, next| {
            let unused = lowering.word(0);
            lowering.call_slow_path(slow_paths::await_writer, unused, unused);
            lowering.jump(next);
        });
    }

    /// Stores a reference inline unless the holder has a twin, the value is in from-space, or the slot becomes a root.
    pub fn store_moving_reference(&mut self, holder: Value, slot: Slot, stored: Value) {
        let (object, value) = (self.value(holder), self.value(stored));
        let (special, done) = (self.new_block(true), self.new_block(false));
        let mut reasons = Vec::from_iter(self.twin_mark(holder));
        if self.graph.as_constant(stored).is_none() {
            let (bits, holder_bits) =
                (self.builder.ins().ireduce(I32, value), self.builder.ins().ireduce(I32, object));
            let (space, from_space) =
                (self.builder.ins().ushr_imm_u(bits, i64::from(SPACE_SHIFT)), self.load_global(&FROM_SPACE));
            reasons.push(self.builder.ins().icmp(IntCC::Equal, space, from_space));
            let only_in_value = self.builder.ins().band_not(bits, holder_bits);
            reasons.push(self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, only_in_value, 0));
        }
        reasons.into_iter().for_each(|reason| self.leave_if(reason, special, &[]));
        self.builder.ins().istore32(TRUSTED, value, slot.base, slot.offset);
        self.jump(done);
        self.fill_cold(special, |lowering| {
            let address = lowering.slot_address(slot);
            let upper = lowering.builder.ins().ishl_imm_u(address, 32);
            let both = lowering.builder.ins().bor(object, upper);
            lowering.call_slow_path(slow_paths::store_in_slot, both, value);
            lowering.jump(done);
        });
        self.builder.switch_to_block(done);
    }

    /// Something that is zero exactly if two references are equal or twins. Outside a cycle it reads neither object.
    pub fn difference_of_references(&mut self, left: clif::Value, right: clif::Value) -> clif::Value {
        let (mask, stand_in) = (self.load_global(&TWINNED), self.word(self.vm.image.statics.bits().into()));
        let object = self.builder.ins().select(left, left, stand_in);
        let object = self.builder.ins().select(mask, object, stand_in);
        let link = self.link_of(object);
        let (mark, distance) = (self.builder.ins().band(link, mask), self.distance(link));
        let distance = self.builder.ins().select(mark, distance, mark);
        let apart = self.builder.ins().bxor(left, right);
        let apart = self.builder.ins().ireduce(I32, apart);
        let from_twin = self.builder.ins().bxor(apart, distance);
        self.builder.ins().umin(apart, from_twin)
    }
}
