//! Calls of methods, natives and slow paths; the sites at which they leave a frame; polls; and the ways of exceptions.

use super::function::{Lowering, TRUSTED, UNREACHABLE, machine_type, thread_field};
use super::stubs::{self, SLOW_PATH_STUB};
use crate::ir::{Op, Value};
use crate::link::{ClassId, Method, MethodId, Upcall};
use crate::platform::simulated::FUEL;
use crate::runtime::code_map::{self, Site};
use crate::runtime::slow_paths::{self, SlowPath};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    self as clif, AbiParam, BlockArg, BlockCall, ExceptionTableData, ExceptionTableItem, InstBuilder,
    Signature, SourceLoc,
};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// The namespace of the names of methods. Stubs have another.
pub const METHODS: u32 = 0;

#[derive(Default)]
pub struct Imports {
    functions: FxHashMap<(u32, u32), clif::FuncRef>,
    signatures: FxHashMap<Signature, clif::SigRef>,
    /// The block that throws the thread's exception out of the method.
    unwinding: Option<clif::Block>,
}

enum Callee {
    Named(clif::FuncRef),
    At(clif::Value, clif::SigRef),
}

/// With another convention, a handler would find garbage in the registers that callees save.
pub fn java_signature(method: &Method) -> Signature {
    let parameter = |kind: &crate::link::Kind| machine_type(kind.value_type()).map(AbiParam::new);
    Signature {
        params: method.parameters.iter().filter_map(parameter).collect(),
        returns: parameter(&method.result).into_iter().collect(),
        call_conv: CallConv::Tail,
    }
}

impl Lowering<'_> {
    fn signature(&mut self, signature: Signature) -> clif::SigRef {
        *self
            .imports
            .signatures
            .entry(signature)
            .or_insert_with_key(|signature| self.builder.import_signature(signature.clone()))
    }

    fn import(
        &mut self,
        (namespace, index): (u32, u32),
        signature: impl FnOnce() -> Signature,
    ) -> clif::FuncRef {
        if let Some(&known) = self.imports.functions.get(&(namespace, index)) {
            return known;
        }
        self.lowered.callees.extend((namespace == METHODS).then_some(MethodId(index)));
        let name = clif::ExternalName::User(
            self.builder.func.declare_imported_user_function(clif::UserExternalName { namespace, index }),
        );
        let signature = self.signature(signature());
        let function = self.builder.import_function(clif::ExtFuncData {
            name,
            signature,
            colocated: true,
            patchable: false,
        });
        self.imports.functions.insert((namespace, index), function);
        function
    }

    /// Makes a site of the current operation, with all its references in root slots.
    fn site(&mut self) -> u32 {
        let (first, mut scratch) = (self.lowered.compiled.roots.len() as u32, self.roots.first_scratch..);
        for &value in self.live {
            let home = self.roots.homes.get(&value).copied();
            let slot = home.or_else(|| scratch.next().inspect(|&slot| self.store_root(value, slot)));
            self.lowered.compiled.roots.extend(slot);
        }
        let compiled = &mut self.lowered.compiled;
        compiled.sites.push(Site { origin: self.origin, roots: first..compiled.roots.len() as u32 });
        compiled.sites.len() as u32 - 1
    }

    /// Tells the VM where the thread is, before a call in which it may look at the frames.
    pub fn publish_site(&mut self) {
        self.publish_site_number();
        let frame = self.builder.ins().get_frame_pointer(I64);
        self.store_own(thread_field!(exit_frame), frame);
    }

    /// The stub of slow paths finds the frame itself, which saves a register in loops.
    fn publish_site_for_slow_path(&mut self) {
        if self.is_hot { self.publish_site_number() } else { self.publish_site() }
    }

    fn publish_site_number(&mut self) {
        let site = code_map::exit_site(self.graph.method, self.site());
        let thread = self.thread();
        // In halves, since a constant of 64 bits may be given a register before the loop.
        for (place, half) in [(0, site as u32), (4, (site >> 32) as u32)] {
            let half = self.builder.ins().iconst(I32, i64::from(half));
            self.builder.ins().store(TRUSTED, half, thread, thread_field!(exit_site) + place);
        }
    }

    /// A copy by way of memory, so that a cold call does not choose the register for a value of the usual path.
    fn detached(&mut self, value: clif::Value) -> clif::Value {
        let (ty, dfg) = (self.type_of(value), &self.builder.func.dfg);
        let is_constant =
            dfg.value_def(value).inst().is_some_and(|inst| dfg.insts[inst].opcode() == clif::Opcode::Iconst);
        if !(self.is_hot && self.is_cold() && ty.is_int()) || is_constant {
            return value;
        }
        let thread = self.thread();
        let place = self.builder.ins().iadd_imm_s(thread, i64::from(thread_field!(result)));
        self.builder.ins().store(TRUSTED, value, place, 0);
        self.builder.ins().atomic_load(ty, TRUSTED, place)
    }

    fn call_java(&mut self, callee: Callee, args: &[clif::Value]) -> Option<clif::Value> {
        let site = self.site();
        let args = &args.iter().map(|&arg| self.detached(arg)).collect::<SmallVec<[clif::Value; 8]>>();
        let Some(handler) = self.handler else {
            self.builder.set_srcloc(SourceLoc::new(site));
            let call = match callee {
                Callee::Named(function) => self.builder.ins().call(function, args),
                Callee::At(address, signature) => self.builder.ins().call_indirect(signature, address, args),
            };
            self.builder.set_srcloc(SourceLoc::default());
            return self.builder.inst_results(call).first().copied();
        };
        // What the handler is given may move during the call, and is then loaded after it.
        let landing = self.vm.options.moves_objects().then(|| self.new_block(true));
        let (target, target_args) =
            landing.map_or_else(|| self.edge(handler), |landing| (landing, SmallVec::new()));
        let next = self.new_block(false);
        let dfg = &mut self.builder.func.dfg;
        let signature = match callee {
            Callee::Named(function) => dfg.ext_funcs[function].signature,
            Callee::At(_, signature) => signature,
        };
        let result_type = dfg.signatures[signature].returns.first().map(|result| result.value_type);
        let normal = BlockCall::new(next, result_type.map(|_| BlockArg::TryCallRet(0)), &mut dfg.value_lists);
        let exceptional = BlockCall::new(target, target_args, &mut dfg.value_lists);
        let table = dfg.exception_tables.push(ExceptionTableData::new(
            signature,
            normal,
            [ExceptionTableItem::Default(exceptional)],
        ));
        let result = result_type.map(|ty| self.builder.append_block_param(next, ty));
        self.builder.set_srcloc(SourceLoc::new(site));
        match callee {
            Callee::Named(function) => self.builder.ins().try_call(function, args, table),
            Callee::At(address, _) => self.builder.ins().try_call_indirect(address, args, table),
        };
        self.builder.set_srcloc(SourceLoc::default());
        landing.inspect(|&landing| self.fill_cold(landing, |lowering| lowering.follow(handler)));
        self.builder.switch_to_block(next);
        result
    }

    fn call_method(&mut self, method: MethodId, args: &[clif::Value]) -> Option<clif::Value> {
        let data = &self.vm.world().methods[method];
        let function = self.import((METHODS, method.0), || java_signature(data));
        self.call_java(Callee::Named(function), args)
    }

    pub fn upcall(&mut self, upcall: Upcall, args: &[clif::Value]) {
        self.call_method(self.vm.linked.upcall(upcall), args);
    }

    /// Ends the block with an upcall that always throws.
    pub fn fail(&mut self, upcall: Upcall, args: &[clif::Value]) {
        self.upcall(upcall, args);
        self.builder.ins().trap(UNREACHABLE);
    }

    fn call_virtual(
        &mut self,
        class: ClassId,
        method: MethodId,
        args: &[clif::Value],
    ) -> Option<clif::Value> {
        let (vm, dispatch) = (self.vm, self.tables.dispatch(self.vm, class, method));

        let number = self.class_number(args[0], I64);
        let offset = self.builder.ins().ishl_imm_u(number, 3);
        let table = self.address_of(dispatch.entries);
        let entry = self.builder.ins().iadd(table, offset);
        let address = self.builder.ins().load(I64, TRUSTED, entry, -8 * i32::from(dispatch.first));
        let signature = self.signature(java_signature(&vm.world().methods[method]));
        self.call_java(Callee::At(address, signature), args)
    }

    /// Calls an `extern "C"` function of the VM.
    pub fn call_rust(
        &mut self,
        function: usize,
        args: &[clif::Value],
        result: Option<clif::Type>,
    ) -> Option<clif::Value> {
        let params = args.iter().map(|&arg| AbiParam::new(self.builder.func.dfg.value_type(arg))).collect();
        let signature = self.signature(Signature {
            params,
            returns: result.map(AbiParam::new).into_iter().collect(),
            call_conv: stubs::C_CONVENTION,
        });
        let address = self.word(function as i64);
        let call = self.builder.ins().call_indirect(signature, address, args);
        self.builder.inst_results(call).first().copied()
    }

    /// Calls a slow path, which leaves all registers as they are where that is worth it.
    pub fn call_slow_path(&mut self, path: SlowPath, first: clif::Value, second: clif::Value) -> clif::Value {
        if !self.is_hot {
            let thread = self.thread();
            return self
                .call_rust(path as usize, &[thread, first, second], Some(I64))
                .expect("a slow path has a result");
        }
        let (stub, thread) = (self.import(SLOW_PATH_STUB, stubs::slow_path_signature), self.thread());
        let offset = self.builder.ins().iconst(I32, i64::from(stubs::slow_path_offset(path) as u32));
        for (place, operand) in [(0, offset), (8, first), (16, second)] {
            self.builder.ins().store(TRUSTED, operand, thread, thread_field!(operands) + place);
        }
        self.builder.ins().call(stub, &[]);
        self.load_own(I64, thread_field!(result))
    }

    /// Calls a slow path that may block or throw, and goes on at `next` unless it has thrown.
    pub fn attempt_slow_path(&mut self, path: SlowPath, args: [clif::Value; 2], next: clif::Block) {
        self.publish_site_for_slow_path();
        let result = self.call_slow_path(path, args[0], args[1]);
        let passed = (!self.builder.block_params(next).is_empty()).then_some(BlockArg::Value(result));
        let (raising, raising_args) = self.raising();
        self.builder.ins().brif(result, next, passed.as_slice(), raising, &raising_args);
    }

    pub fn call(&mut self, value: Value) {
        let (op, mut args) = (self.graph[value].op, self.args(value));
        let result = match op {
            Op::CallVirtual(class, method, among) => {
                self.lowered.callees.extend(self.vm.calls.targets(class, method, among));
                self.call_virtual(class, method, &args)
            }
            Op::Call(method) => self.call_method(method, &args),
            Op::Native(method) => {
                let native = self.vm.natives.get(method).expect("the linker has bound each native");
                if op.is_safepoint(self.vm) {
                    self.publish_site();
                }
                args.insert(0, self.thread());
                let result = self.call_rust(native.address, &args, machine_type(native.result));
                if native.throws {
                    let (exception, (raising, raising_args)) =
                        (self.load_own(I32, thread_field!(exception)), self.raising());
                    self.leave_if(exception, raising, &raising_args);
                }
                result
            }
            _ => unreachable!("{op:?} is no call"),
        };
        result.inspect(|&result| self.define(value, result));
    }

    /// Where to go when the thread has an exception.
    pub fn raising(&mut self) -> (clif::Block, SmallVec<[BlockArg; 4]>) {
        match self.handler {
            Some(handler) => self.edge(handler),
            None => {
                (*self.imports.unwinding.get_or_insert_with(|| self.builder.create_block()), SmallVec::new())
            }
        }
    }

    pub fn finish_unwinding(&mut self) {
        let Some(block) = self.imports.unwinding else { return };
        self.builder.set_cold_block(block);
        self.builder.switch_to_block(block);
        let args = [self.thread(), self.builder.ins().get_frame_pointer(I64)];
        self.call_rust(code_map::unwind as *const () as usize, &args, None);
        self.builder.ins().trap(UNREACHABLE);
    }

    /// Adds, in a simulation, whether the thread's virtual time is up.
    fn or_out_of_fuel(&mut self, condition: clif::Value) -> clif::Value {
        if !self.vm.options.simulate {
            return condition;
        }
        let address = self.address_of(&FUEL);
        let fuel = self.builder.ins().load(I64, TRUSTED, address, 0);
        let is_out = self.builder.ins().icmp_imm_s(IntCC::SignedLessThanOrEqual, fuel, 0);
        self.builder.ins().bor(condition, is_out)
    }

    pub fn check_stack(&mut self) {
        let (limit, pointer) =
            (self.load_own(I64, thread_field!(limit)), self.builder.ins().get_stack_pointer(I64));
        let is_past = self.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        let fails = self.or_out_of_fuel(is_past);
        self.rarely(fails, |lowering, next| {
            lowering.attempt_slow_path(slow_paths::check_stack, [pointer; 2], next)
        });
    }

    pub fn poll(&mut self) {
        let limit = self.load_own(I64, thread_field!(limit));
        let is_asked = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, limit, 0);
        let fails = self.or_out_of_fuel(is_asked);
        self.rarely(fails, |lowering, next| {
            lowering.publish_site_for_slow_path();
            let unused = lowering.word(0);
            lowering.call_slow_path(slow_paths::poll, unused, unused);
            lowering.jump(next);
        });
    }
}
