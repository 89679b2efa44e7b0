//! Loads and stores of fields and elements.

use super::function::{Lowering, TRUSTED, machine_type};
use crate::ir::{Access, Check, Freshness, Graph, Op, Value};
use crate::link::layout::LINK;
use crate::link::{Binary, FieldId, Kind};
use crate::memory::array::{DIRECT_LENGTH, ELEMENTS, LENGTH};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, AtomicRmwOp, InstBuilder, MemFlagsData};

/// A field or an element.
#[derive(Clone, Copy)]
pub struct Slot {
    pub base: clif::Value,
    pub offset: i32,
    pub kind: Kind,
    pub is_volatile: bool,
}

/// Whether `access` can make the bounds check before it with the test of its array's layout, which it needs anyway.
pub fn is_checked_access(graph: &Graph, check: Value, access: Value) -> bool {
    graph[check].op == Op::Check(Check::Bounds)
        && matches!(
            graph[access].op,
            Op::LoadElement(_, access) | Op::StoreElement(_, access, _) if access != Access::Direct
        )
        && graph[access].args[..2] == graph[check].args[..]
}

/// How many levels of an index are searched for constants.
const SUM_DEPTH: u32 = 3;

fn constant_part(graph: &Graph, value: Value, depth: u32) -> i32 {
    let part = |side: usize| constant_part(graph, graph[value].args[side], depth - 1);
    match graph[value].op {
        Op::Constant(bits) => bits as i32,
        Op::Binary(Binary::Add) if depth > 0 => part(0).wrapping_add(part(1)),
        Op::Binary(Binary::Subtract) if depth > 0 => part(0).wrapping_sub(part(1)),
        _ => 0,
    }
}

fn integer_type(kind: Kind) -> clif::Type {
    clif::Type::int_with_byte_size(kind.size() as u16).expect("each kind is as wide as some integer")
}

impl Lowering<'_> {
    pub fn length(&mut self, value: Value) -> clif::Value {
        let (array, offset) = (
            self.arg(value, 0),
            if self.graph[value].op == Op::ArrayLength { LENGTH } else { DIRECT_LENGTH },
        );
        self.builder.ins().load(I32, TRUSTED, array, offset as i32)
    }

    pub fn access_field(&mut self, value: Value, id: FieldId) {
        let (field, place, holder) =
            (&self.vm.world().fields[id], self.vm.layout.places[id], self.arg(value, 0));
        let base =
            (0..place.links).fold(holder, |block, _| self.builder.ins().uload32(TRUSTED, block, LINK as i32));
        self.access(
            value,
            Slot { base, offset: place.offset as i32, kind: field.kind, is_volatile: field.is_volatile() },
        );
    }

    /// Unless `checks_bounds`, the index is known to be within them.
    pub fn access_element(&mut self, value: Value, checks_bounds: bool) {
        let (Op::LoadElement(kind, access) | Op::StoreElement(kind, access, _)) = self.graph[value].op else {
            unreachable!("only elements are accessed by index")
        };
        let (array, index) = (self.arg(value, 0), self.arg(value, 1));
        let (wide, further) = match access {
            Access::Direct => self.split_index(self.graph[value].args[1]),
            _ => (self.builder.ins().uextend(I64, index), 0),
        };
        let offset = self.builder.ins().ishl_imm_u(wide, i64::from(kind.shift()));
        let start = match access {
            Access::Direct => array,
            _ => self.start_for([array, index, offset], access, checks_bounds),
        };
        let base = self.builder.ins().iadd(start, offset);
        let offset = ELEMENTS as i32 + (further << kind.shift());
        self.access(value, Slot { base, offset, kind, is_volatile: false });
    }

    /// An index that is within bounds, as 64 bits and a small constant. The passes of an unrolled loop share the first.
    fn split_index(&mut self, index: Value) -> (clif::Value, i32) {
        // An array's header takes 16 bytes of the 2 GB, so an index less such a constant cannot wrap round.
        let further =
            Some(constant_part(self.graph, index, SUM_DEPTH)).filter(|part| (-8..256).contains(part));
        let base = if further.is_some() { self.variable_part(index, SUM_DEPTH) } else { self.value(index) };
        (self.builder.ins().sextend(I64, base), further.unwrap_or(0))
    }

    /// A sum without its [`constant_part`].
    fn variable_part(&mut self, value: Value, depth: u32) -> clif::Value {
        match self.graph[value].op {
            _ if constant_part(self.graph, value, depth) == 0 => self.value(value),
            Op::Binary(op) => {
                let [left, right] =
                    [0, 1].map(|side| self.variable_part(self.graph[value].args[side], depth - 1));
                self.combine(op, left, right)
            }
            _ => self.builder.ins().iconst(I32, 0),
        }
    }

    fn access(&mut self, value: Value, slot: Slot) {
        let (inst, holder) = (&self.graph[value], self.graph[value].args[0]);
        match (inst.op, inst.args[inst.args.len() - 1]) {
            (Op::Store(_, freshness) | Op::StoreElement(_, _, freshness), stored) => {
                self.store(holder, slot, stored, freshness)
            }
            _ => {
                let loaded = if slot.is_volatile { self.load_volatile(slot) } else { self.load(slot) };
                if slot.is_volatile {
                    self.finish_volatile_read(holder);
                }
                self.define(value, loaded);
            }
        }
    }

    pub fn slot_address(&mut self, slot: Slot) -> clif::Value {
        self.builder.ins().iadd_imm_s(slot.base, i64::from(slot.offset))
    }

    fn load(&mut self, Slot { base, offset, kind, .. }: Slot) -> clif::Value {
        let ins = self.builder.ins();
        match kind {
            Kind::Boolean => ins.uload8(I32, TRUSTED, base, offset),
            Kind::Byte => ins.sload8(I32, TRUSTED, base, offset),
            Kind::Char => ins.uload16(I32, TRUSTED, base, offset),
            Kind::Short => ins.sload16(I32, TRUSTED, base, offset),
            Kind::Ref => ins.uload32(TRUSTED, base, offset),
            _ => ins.load(machine_type(kind.value_type()).unwrap_or(I32), TRUSTED, base, offset),
        }
    }

    fn load_volatile(&mut self, slot: Slot) -> clif::Value {
        let (address, ty) = (self.slot_address(slot), machine_type(slot.kind.value_type()).unwrap_or(I32));
        let bits = self.builder.ins().atomic_load(integer_type(slot.kind), TRUSTED, address);
        let ins = self.builder.ins();
        match slot.kind {
            Kind::Byte | Kind::Short => ins.sextend(ty, bits),
            Kind::Boolean | Kind::Char | Kind::Ref => ins.uextend(ty, bits),
            Kind::Float | Kind::Double => ins.bitcast(ty, MemFlagsData::new(), bits),
            _ => bits,
        }
    }

    fn store(&mut self, holder: Value, slot: Slot, stored: Value, freshness: Freshness) {
        if slot.kind == Kind::Ref {
            return self.store_reference(holder, slot, stored, freshness);
        }
        let (mut bits, ty) = (self.value(stored), integer_type(slot.kind));
        if slot.kind.size() < 4 {
            bits = self.builder.ins().ireduce(ty, bits);
        }
        if !slot.is_volatile {
            self.builder.ins().store(TRUSTED, bits, slot.base, slot.offset);
            return self.write_to_twin(holder, slot, bits);
        }
        if matches!(slot.kind, Kind::Float | Kind::Double) {
            bits = self.builder.ins().bitcast(ty, MemFlagsData::new(), bits);
        }
        let (done, address) = (self.divert_volatile_write(holder, slot, bits), self.slot_address(slot));
        self.builder.ins().atomic_rmw(ty, TRUSTED, AtomicRmwOp::Xchg, address, bits);
        done.inspect(|&done| self.join(done));
    }
}
