//! Keeps the loops that run only for trees from competing with the usual ones for registers.
//!
//! The register allocator ranks a value by its uses in the deepest loops, and a loop that goes leaf by leaf is one deeper
//! than its usual twin. So such a loop gets copies of all that it takes from outside.

use super::function::{Lowering, machine_type};
use crate::ir::{Access, BlockId, Flow, Graph, Op, Value};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlotData, StackSlotKind};
use rustc_hash::{FxHashMap, FxHashSet};

/// A loop is named by the one block that leads into it.
#[derive(Default)]
pub struct Aside {
    loops: FxHashMap<BlockId, BlockId>,
    inputs: FxHashMap<BlockId, Vec<Value>>,
    copies: FxHashMap<(BlockId, Value), clif::Value>,
    current: Option<BlockId>,
}

fn is_for_trees(op: Op) -> bool {
    matches!(
        op,
        Op::LeafMask(_) | Op::LoadElement(_, Access::LikelyTree) | Op::StoreElement(_, Access::LikelyTree, _)
    )
}

impl Aside {
    pub fn new(graph: &Graph, flow: &Flow) -> Aside {
        let has_trees =
            |blocks: &[BlockId]| graph.insts_of(blocks).any(|value| is_for_trees(graph[value].op));
        let mut aside = Aside::default();
        let loops = if has_trees(&flow.order) { flow.dominators().loops() } else { Vec::new() };
        let mut seen = FxHashSet::default();
        // A loop comes after those around it, so a block is met first in the innermost that holds it.
        for blocks in loops.iter().rev().map(|found| &found.blocks) {
            let own: Vec<BlockId> = blocks.iter().copied().filter(|&block| seen.insert(block)).collect();
            let mut entries = flow.incoming[blocks[0]].iter().filter(|edge| !blocks.contains(&edge.0));
            let (true, Some(&(entry, _)), None) = (has_trees(&own), entries.next(), entries.next()) else {
                continue;
            };
            let defined =
                blocks.iter().flat_map(|&block| graph[block].params.iter().chain(&graph[block].insts));
            let mut known: FxHashSet<Value> = defined.copied().collect();
            let is_input = |&value: &Value| graph.as_constant(value).is_none() && known.insert(value);
            aside.inputs.entry(entry).or_default().extend(graph.uses_in(blocks).filter(is_input));
            aside.loops.extend(blocks.iter().map(|&block| (block, entry)));
        }
        aside
    }

    pub fn begin(&mut self, block: BlockId) {
        self.current = self.loops.get(&block).copied();
    }

    pub fn copy_of(&self, value: Value) -> Option<clif::Value> {
        self.copies.get(&(self.current?, value)).copied()
    }
}

impl Lowering<'_> {
    /// Makes the copies for the loop that a block leads into, if it does.
    pub fn set_aside(&mut self, entry: BlockId) {
        let Some(inputs) = self.aside.inputs.remove(&entry) else { return };
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * inputs.len() as u32, 3);
        let slot = self.builder.create_sized_stack_slot(slot);
        for (offset, &input) in (0..).step_by(8).zip(&inputs) {
            let value = self.value(input);
            self.builder.ins().stack_store(I64, value, slot, offset);
        }
        // Without this, Cranelift would see through the copies.
        self.builder.ins().fence();
        for (offset, &input) in (0..).step_by(8).zip(&inputs) {
            let ty = machine_type(self.graph[input].ty).expect("an operand has a type");
            let copy = self.builder.ins().stack_load(I64, ty, slot, offset);
            self.aside.copies.insert((entry, input), copy);
        }
    }
}
