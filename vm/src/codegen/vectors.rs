//! Lowers a [`Kernel`] to a loop over vectors. It has no poll, and its number of passes is bounded.

use super::arithmetic::condition_codes;
use super::function::{Lowering, machine_type};
use crate::ir::Value;
use crate::ir::kernel::{Elements, Kernel, Step, VECTOR_BYTES};
use crate::link::{Binary, Kind, Type, Unary};
use crate::memory::array::ELEMENTS;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8X16, I16X8, I32, I32X4, I64, I64X2};
use cranelift_codegen::ir::{self as clif, BlockArg, Endianness, InstBuilder, MemFlagsData};

const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

fn vector_type(kernel: &Kernel, ty: Type) -> clif::Type {
    let narrow = clif::Type::int_with_byte_size(kernel.lane_bytes as u16).filter(|_| kernel.lane_bytes < 4);
    let lane = narrow.or(machine_type(ty)).expect("each step has a type");
    lane.by(VECTOR_BYTES / kernel.lane_bytes).expect("the lanes fill a vector")
}

impl Lowering<'_> {
    pub fn kernel(&mut self, value: Value, kernel: &Kernel) {
        let (args, lanes) = (self.args(value), VECTOR_BYTES / kernel.lane_bytes);
        // For each step, what does not change: a vector, or the address of its first element.
        let fixed: Vec<Option<clif::Value>> = (kernel.steps.iter())
            .map(|&(step, ty)| match step {
                Step::Spread(operand) => Some(self.spread(vector_type(kernel, ty), args[operand])),
                Step::Load(elements) | Step::Store(elements, _) => {
                    let first = self.builder.ins().sextend(I64, args[elements.first]);
                    Some(self.advance(args[elements.array], first, elements))
                }
                _ => None,
            })
            .collect();
        let mut entering = vec![self.word(0)];
        if let Some(reduction) = kernel.reduction {
            let (ty, start) = (vector_type(kernel, self.graph[value].ty), args[reduction.start]);
            entering.push(match reduction.op {
                Binary::Add | Binary::Xor => {
                    let zero = self.builder.ins().iconst(ty.lane_type(), 0);
                    let zeros = self.spread(ty, zero);
                    self.builder.ins().insertlane(zeros, start, 0)
                }
                _ => self.spread(ty, start),
            });
        }
        let (body, done) = (self.new_block(false), self.new_block(false));
        let passed =
            |values: &[clif::Value]| values.iter().map(|&value| value.into()).collect::<Vec<BlockArg>>();
        self.builder.ins().jump(body, &passed(&entering));
        self.builder.switch_to_block(body);
        let mut state: Vec<clif::Value> = entering
            .iter()
            .map(|&value| self.builder.append_block_param(body, self.type_of(value)))
            .collect();
        for lane in (0..kernel.stride).step_by(lanes as usize) {
            let results = self.steps(kernel, &args, &fixed, state[0], lane);
            if let Some(reduction) = kernel.reduction {
                state[1] = self.combine(reduction.op, state[1], results[reduction.of]);
            }
        }
        self.spend_fuel(kernel.steps.len() * (kernel.stride / lanes) as usize);
        state[0] = self.builder.ins().iadd_imm_u(state[0], i64::from(kernel.stride));
        let goes_on = self.builder.ins().icmp(IntCC::SignedLessThan, state[0], args[0]);
        self.builder.ins().brif(goes_on, body, &passed(&state), done, &[]);
        self.builder.switch_to_block(done);
        if let Some(reduction) = kernel.reduction {
            let first = self.builder.ins().extractlane(state[1], 0);
            let result = (1..lanes as u8).fold(first, |result, lane| {
                let part = self.builder.ins().extractlane(state[1], lane);
                self.combine(reduction.op, result, part)
            });
            self.define(value, result);
        }
    }

    fn spread(&mut self, ty: clif::Type, mut scalar: clif::Value) -> clif::Value {
        if ty.lane_bits() < 32 {
            scalar = self.builder.ins().ireduce(ty.lane_type(), scalar);
        }
        self.builder.ins().splat(ty, scalar)
    }

    fn advance(&mut self, base: clif::Value, count: clif::Value, elements: Elements) -> clif::Value {
        let bytes = self.builder.ins().ishl_imm_u(count, i64::from(elements.kind.shift()));
        self.builder.ins().iadd(base, bytes)
    }

    fn reinterpret(&mut self, ty: clif::Type, vector: clif::Value) -> clif::Value {
        match self.type_of(vector) == ty {
            true => vector,
            false => self.builder.ins().bitcast(
                ty,
                MemFlagsData::new().with_endianness(Endianness::Little),
                vector,
            ),
        }
    }

    /// One vector of passes, which begins `lane` passes after `done`.
    fn steps(
        &mut self,
        kernel: &Kernel,
        args: &[clif::Value],
        fixed: &[Option<clif::Value>],
        done: clif::Value,
        lane: u32,
    ) -> Vec<clif::Value> {
        let mut results: Vec<clif::Value> = Vec::new();
        for (&(step, ty), &fixed) in kernel.steps.iter().zip(fixed) {
            let ty = vector_type(kernel, ty);
            let place = |lowering: &mut Self, elements: Elements| {
                let base = lowering.advance(fixed.expect("an access has its start"), done, elements);
                (base, (ELEMENTS + (lane << elements.kind.shift())) as i32)
            };
            let result = match step {
                Step::Spread(_) => fixed.expect("an operand has been spread"),
                Step::Load(elements) => {
                    let place = place(self, elements);
                    self.load_lanes(ty, elements.kind, place)
                }
                Step::Store(elements, stored) => {
                    let place = place(self, elements);
                    self.store_lanes(results[stored], elements.kind, place);
                    results[stored]
                }
                Step::Unary(op, operand) => self.lane_unary(op, ty, results[operand]),
                Step::Binary(op, left, right) => self.combine(op, results[left], results[right]),
                Step::Shift(op, left, distance) => self.combine(op, results[left], args[distance]),
                Step::Compare(condition, left, right) => match condition_codes(condition) {
                    (_, reals) if ty.lane_type().is_float() => {
                        self.builder.ins().fcmp(reals, results[left], results[right])
                    }
                    (integers, _) => self.builder.ins().icmp(integers, results[left], results[right]),
                },
                Step::Select(mask, then, otherwise) => {
                    let mask = self.reinterpret(ty, results[mask]);
                    self.builder.ins().bitselect(mask, results[then], results[otherwise])
                }
            };
            results.push(result);
        }
        results
    }

    fn lane_unary(&mut self, op: Unary, ty: clif::Type, operand: clif::Value) -> clif::Value {
        match op {
            Unary::Narrow(_) if ty != I32X4 => operand,
            Unary::Narrow(kind @ (Kind::Boolean | Kind::Char)) => {
                let mask = self.builder.ins().iconst(I32, if kind == Kind::Char { 0xFFFF } else { 1 });
                let mask = self.spread(ty, mask);
                self.builder.ins().band(operand, mask)
            }
            Unary::Narrow(kind) => {
                let distance = self.builder.ins().iconst(I32, i64::from(32 - 8 * kind.size()));
                let raised = self.builder.ins().ishl(operand, distance);
                self.builder.ins().sshr(raised, distance)
            }
            Unary::Negate if ty.lane_type().is_float() => self.builder.ins().fneg(operand),
            Unary::Negate => self.builder.ins().ineg(operand),
            Unary::SquareRoot => self.builder.ins().sqrt(operand),
            Unary::Absolute => self.builder.ins().fabs(operand),
            Unary::Convert(Type::Float) => self.builder.ins().fcvt_from_sint(ty, operand),
            _ => unreachable!("no kernel has {op:?}"),
        }
    }

    fn load_lanes(&mut self, ty: clif::Type, kind: Kind, (base, offset): (clif::Value, i32)) -> clif::Value {
        let ins = self.builder.ins();
        match kind {
            _ if kind.size() == ty.lane_type().bytes() => ins.load(ty, UNALIGNED, base, offset),
            Kind::Char => ins.uload16x4(UNALIGNED, base, offset),
            Kind::Short => ins.sload16x4(UNALIGNED, base, offset),
            _ => {
                let bytes = ins.load(I32, UNALIGNED, base, offset);
                let bytes = self.builder.ins().scalar_to_vector(I32X4, bytes);
                let bytes = self.reinterpret(I8X16, bytes);
                let shorts = self.builder.ins().swiden_low(bytes);
                debug_assert_eq!(self.type_of(shorts), I16X8);
                self.builder.ins().swiden_low(shorts)
            }
        }
    }

    fn store_lanes(&mut self, mut lanes: clif::Value, kind: Kind, (base, offset): (clif::Value, i32)) {
        if kind.size() < self.type_of(lanes).lane_type().bytes() {
            let size = kind.size() as u8;
            let low_bytes: Vec<u8> = (0..16).map(|byte| (byte / size * 4 + byte % size) % 16).collect();
            let (order, bytes) =
                (self.builder.func.dfg.immediates.push(low_bytes.into()), self.reinterpret(I8X16, lanes));
            let packed = self.builder.ins().shuffle(bytes, bytes, order);
            let packed = self.reinterpret(if size == 1 { I32X4 } else { I64X2 }, packed);
            lanes = self.builder.ins().extractlane(packed, 0);
        }
        self.builder.ins().store(UNALIGNED, lanes, base, offset);
    }
}
