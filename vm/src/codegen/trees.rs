//! Finds the elements of arrays that are trees.

use super::function::{Lowering, TRUSTED};
use crate::ir::{Access, Value};
use crate::link::{Kind, Upcall};
use crate::memory::array::{DIRECT_LENGTH, ELEMENTS, LENGTH};
use crate::memory::tree::{CHILD_BITS, CHILDREN, NODE_BITS, SPAN_BITS};
use crate::runtime::slow_paths;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};

/// What one level of a tree counts for in a simulation.
const OPERATIONS_PER_LEVEL: usize = 2;

impl Lowering<'_> {
    /// Where an array would lie if it were in one piece with the element at an index and its offset.
    pub fn start_for(
        &mut self,
        element: [clif::Value; 3],
        access: Access,
        checks_bounds: bool,
    ) -> clif::Value {
        let ([array, index, _], found) = (element, self.new_block(false));
        let is_past = self.is_past(array, index, DIRECT_LENGTH);
        let in_tree = |lowering: &mut Self| {
            let start = lowering.start_in_tree(element, checks_bounds);
            lowering.builder.ins().jump(found, &[start.into()]);
        };
        if access == Access::LikelyTree {
            let is_direct = self.opposite(is_past);
            self.leave_if(is_direct, found, &[array.into()]);
            in_tree(self);
        } else {
            self.rarely(is_past, |lowering, _| in_tree(lowering));
            self.builder.ins().jump(found, &[array.into()]);
        }
        self.builder.switch_to_block(found);
        self.builder.append_block_param(found, I64)
    }

    /// The same for an index past the direct length. Only a loop is worth the code for the walk.
    fn start_in_tree(
        &mut self,
        [array, index, offset]: [clif::Value; 3],
        checks_bounds: bool,
    ) -> clif::Value {
        if self.is_in_loop && !self.vm.options.moves_objects() {
            if checks_bounds {
                let is_outside = self.is_past(array, index, LENGTH);
                self.fail_if(is_outside, Upcall::IndexOutOfBounds, &[array, index]);
            }
            return self.walk(array, offset);
        }
        let wide = self.builder.ins().uextend(I64, index);
        let start = self.call_slow_path(slow_paths::start_for_element, array, wide);
        if checks_bounds {
            let is_outside = self.is_zero(start);
            self.fail_if(is_outside, Upcall::IndexOutOfBounds, &[array, index]);
        }
        start
    }

    fn is_past(&mut self, array: clif::Value, index: clif::Value, length: u32) -> clif::Value {
        let length = self.builder.ins().load(I32, TRUSTED, array, length as i32);
        self.builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, length)
    }

    /// Where a tree would lie if it were in one piece with the byte at `offset` among its elements.
    fn walk(&mut self, array: clif::Value, offset: clif::Value) -> clif::Value {
        let [node_bits, span_bits] =
            [NODE_BITS, SPAN_BITS].map(|place| self.builder.ins().uload8(I32, TRUSTED, array, place as i32));
        let (level, leaf) = (self.new_block(false), self.new_block(false));
        // The first step stands apart, since most trees have no other.
        let step = |lowering: &mut Self, node: clif::Value, slots: u32, span_bits: clif::Value| {
            lowering.spend_fuel(OPERATIONS_PER_LEVEL);
            let position = lowering.builder.ins().ushr(offset, span_bits);
            let distance = lowering.builder.ins().ishl_imm_u(position, i64::from(CHILD_BITS));
            let slot = lowering.builder.ins().iadd(node, distance);
            let child = lowering.builder.ins().uload32(TRUSTED, slot, slots as i32);
            let above = lowering.builder.ins().isub(span_bits, node_bits);
            let is_leaf = lowering.is_zero(above);
            lowering.builder.ins().brif(is_leaf, leaf, &[child.into()], level, &[child.into(), above.into()]);
        };
        step(self, array, CHILDREN, span_bits);
        self.builder.switch_to_block(level);
        let [node, above] = [I64, I32].map(|ty| self.builder.append_block_param(level, ty));
        let below = self.builder.ins().iadd_imm_u(above, i64::from(CHILD_BITS));
        step(self, node, 0, below);
        self.builder.switch_to_block(leaf);
        let elements = self.builder.append_block_param(leaf, I64);
        self.builder.ins().iadd_imm_s(elements, -i64::from(ELEMENTS))
    }

    /// Gives `whole` for an array in one piece that is not empty, and otherwise what `of_tree` does.
    fn by_layout(
        &mut self,
        array: clif::Value,
        whole: clif::Value,
        of_tree: impl FnOnce(&mut Self) -> clif::Value,
    ) -> clif::Value {
        let done = self.new_block(false);
        let direct_length = self.builder.ins().load(I32, TRUSTED, array, DIRECT_LENGTH as i32);
        self.leave_if(direct_length, done, &[whole.into()]);
        let result = of_tree(self);
        self.builder.ins().jump(done, &[result.into()]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    pub fn leaf_base(&mut self, value: Value, kind: Kind) -> clif::Value {
        let (array, index) = (self.arg(value, 0), self.arg(value, 1));
        self.by_layout(array, array, |lowering| {
            let wide = lowering.builder.ins().uextend(I64, index);
            let offset = lowering.builder.ins().ishl_imm_u(wide, i64::from(kind.shift()));
            lowering.walk(array, offset)
        })
    }

    pub fn leaf_mask(&mut self, value: Value, kind: Kind) -> clif::Value {
        let (array, all) = (self.arg(value, 0), self.word(i32::MAX.into()));
        self.by_layout(array, all, |lowering| {
            let (one, node_bits) =
                (lowering.word(1), lowering.builder.ins().uload8(I64, TRUSTED, array, NODE_BITS as i32));
            let bytes = lowering.builder.ins().ishl(one, node_bits);
            let elements = lowering.builder.ins().ushr_imm_u(bytes, i64::from(kind.shift()));
            lowering.builder.ins().iadd_imm_s(elements, -1)
        })
    }
}
