//! The two functions that stand between Rust and compiled methods.

use super::function::{TRUSTED, thread_field};
use crate::runtime::slow_paths::{self, SlowPath};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    AbiParam, BlockCall, ExceptionTableData, ExceptionTableItem, Function, InstBuilder, Signature, SourceLoc,
    Value,
};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

pub const C_CONVENTION: CallConv = CallConv::SystemV;
/// The name of the stub for slow paths.
pub const SLOW_PATH_STUB: (u32, u32) = (1, 0);

fn signature(call_conv: CallConv, parameters: usize, results: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); parameters],
        returns: vec![AbiParam::new(I64); results],
        call_conv,
    }
}

/// The slow path, its two operands and its result all pass through the thread. Operands in fixed registers would cost
/// moves on the usual path, where the register allocator splits their ranges.
pub fn slow_path_signature() -> Signature {
    signature(CallConv::PreserveAll, 0, 0)
}

/// A slow path in 32 bits, which an instruction can store without a register.
pub fn slow_path_offset(path: SlowPath) -> i32 {
    i32::try_from((path as usize).wrapping_sub(base_of_slow_paths()) as isize)
        .expect("the VM's code is under 2 GB")
}

fn base_of_slow_paths() -> usize {
    static BASE: SlowPath = slow_paths::poll;
    BASE as usize
}

fn stub(
    signature: Signature,
    config: TargetFrontendConfig,
    fill: impl FnOnce(&mut FunctionBuilder, &[Value]),
) -> Function {
    let (mut function, mut scratch) =
        (Function::with_name_signature(Default::default(), signature), FunctionBuilderContext::new());
    let mut builder = FunctionBuilder::new(&mut function, &mut scratch);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let parameters = builder.block_params(entry).to_vec();
    fill(&mut builder, &parameters);
    builder.ins().return_(&[]);
    builder.seal_all_blocks();
    builder.finalize(config);
    function
}

pub fn slow_path_stub(config: TargetFrontendConfig) -> Function {
    stub(slow_path_signature(), config, |builder, _| {
        let (callee, thread) =
            (builder.import_signature(signature(C_CONVENTION, 3, 1)), builder.ins().get_pinned_reg(I64));
        let own_frame = builder.ins().get_frame_pointer(I64);
        let frame = builder.ins().load(I64, TRUSTED, own_frame, 0);
        builder.ins().store(TRUSTED, frame, thread, thread_field!(exit_frame));
        let offset = builder.ins().sload32(TRUSTED, thread, thread_field!(operands));
        let [first, second] =
            [8, 16].map(|place| builder.ins().load(I64, TRUSTED, thread, thread_field!(operands) + place));
        let path = builder.ins().iadd_imm_u(offset, base_of_slow_paths() as i64);
        let call = builder.ins().call_indirect(callee, path, &[thread, first, second]);
        let result = builder.inst_results(call)[0];
        builder.ins().store(TRUSTED, result, thread, thread_field!(result));
    })
}

/// Takes the thread, a method's code and its argument, and catches all that the method throws. Rust expects the pinned
/// register back as it was, which no function of Cranelift's sees to.
pub fn entry_stub(config: TargetFrontendConfig) -> Function {
    stub(signature(C_CONVENTION, 3, 0), config, |builder, parameters| {
        let saved = builder.ins().get_pinned_reg(I64);
        let slot = builder.create_sized_stack_slot(cranelift_codegen::ir::StackSlotData::new(
            cranelift_codegen::ir::StackSlotKind::ExplicitSlot,
            8,
            3,
        ));
        builder.ins().stack_store(I64, saved, slot, 0);
        builder.ins().set_pinned_reg(parameters[0]);
        let (callee, done) =
            (builder.import_signature(signature(CallConv::Tail, 1, 0)), builder.create_block());
        let dfg = &mut builder.func.dfg;
        let [normal, exceptional] = [(); 2].map(|()| BlockCall::new(done, [], &mut dfg.value_lists));
        let table = dfg.exception_tables.push(ExceptionTableData::new(
            callee,
            normal,
            [ExceptionTableItem::Default(exceptional)],
        ));
        builder.set_srcloc(SourceLoc::new(0));
        builder.ins().try_call_indirect(parameters[1], &parameters[2..], table);
        builder.switch_to_block(done);
        let saved = builder.ins().stack_load(I64, I64, slot, 0);
        builder.ins().set_pinned_reg(saved);
    })
}
