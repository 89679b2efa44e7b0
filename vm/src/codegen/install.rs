//! From Cranelift's form to machine code, and from that to executable memory.

use super::calls::METHODS;
use super::stubs;
use super::tables::Tables;
use crate::Error;
use crate::link::MethodId;
use crate::runtime::Vm;
use crate::runtime::code_map::{Call, CodeMap, Compiled, Handler};
use cranelift_codegen::ir::StackSlot;
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::{Context, FinalizedMachExceptionHandler};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc, ModuleRelocTarget};
use std::fmt::Write;

/// A frame may reach this far past the stack's limit before its method checks it.
const LARGEST_FRAME: u32 = 64 << 10;
const ALIGNMENT: u64 = 32;

/// A function's machine code, before it has an address.
pub struct Machine {
    pub compiled: Compiled,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
}

impl Machine {
    pub fn compile(
        context: &mut Context,
        isa: &dyn TargetIsa,
        mut compiled: Compiled,
        root_area: Option<StackSlot>,
    ) -> Result<Machine, String> {
        context.compile(isa, &mut Default::default()).map_err(|error| format!("{:?}", error.inner))?;
        let buffer = &context.compiled_code().ok_or("there is no code")?.buffer;
        let frame = buffer.frame_layout().ok_or("there is no frame")?;
        if frame.frame_to_fp_offset > LARGEST_FRAME {
            return Err(format!("its frame would take more than {LARGEST_FRAME} bytes"));
        }
        compiled.roots_below =
            root_area.map_or(0, |area| frame.frame_to_fp_offset - frame.stackslots[area].offset);
        let places = buffer.get_srclocs_sorted();
        for call in buffer.call_sites() {
            let place = places[..places.partition_point(|place| place.start < call.ret_addr)].last();
            let Some(place) = place.filter(|place| place.end >= call.ret_addr && !place.loc.is_default())
            else {
                continue;
            };
            let handler = call.exception_handlers.iter().find_map(|handler| match *handler {
                FinalizedMachExceptionHandler::Default(offset) => {
                    Some(Handler { offset, frame_bytes: call.frame_offset? })
                }
                _ => None,
            });
            compiled.calls.push(Call { return_offset: call.ret_addr, site: place.loc.bits(), handler });
        }
        let relocations = buffer
            .relocs()
            .iter()
            .map(|reloc| ModuleReloc::from_mach_reloc(reloc, &context.func, FuncId::from_u32(0)));
        Ok(Machine { compiled, bytes: buffer.data().to_vec(), relocations: relocations.collect() })
    }
}

pub fn install(
    vm: &Vm,
    isa: OwnedTargetIsa,
    mut machines: Vec<Machine>,
    tables: &Tables,
) -> Result<CodeMap, Error> {
    let refused = |cause: &dyn std::fmt::Display| {
        Error::System(format!("the system refuses memory for the compiled code: {cause}"))
    };
    let mut positions = vm.world().methods.parallel(u32::MAX);
    (0..).zip(&machines).for_each(|(position, machine)| {
        machine.compiled.method.into_iter().for_each(|method| positions[method] = position)
    });
    for stub in [stubs::entry_stub, stubs::slow_path_stub] {
        let mut context = Context::for_function(stub(isa.frontend_config()));
        machines
            .push(Machine::compile(&mut context, &*isa, Compiled::default(), None).map_err(Error::System)?);
    }
    let slow_path_stub = machines.len() as u32 - 1;
    let bytes: usize = machines.iter().map(|machine| machine.bytes.len() + ALIGNMENT as usize).sum();
    let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
    builder.memory_provider(Box::new(
        ArenaMemoryProvider::new_with_size(2 * bytes + (1 << 20)).map_err(|error| refused(&error))?,
    ));
    let module = Box::leak(Box::new(JITModule::new(builder)));
    // The functions are numbered by their positions. No caller takes its signature from here.
    let signature = module.make_signature();
    let ids: Result<Vec<FuncId>, _> = machines
        .iter()
        .map(|_| module.declare_anonymous_function(&signature).map_err(|error| refused(&error)))
        .collect();
    let ids = ids?;
    for (&id, machine) in ids.iter().zip(&mut machines) {
        for relocation in &mut machine.relocations {
            if let ModuleRelocTarget::User { namespace, index } = relocation.name {
                let position = if namespace == METHODS { positions[MethodId(index)] } else { slow_path_stub };
                relocation.name = ids[position as usize].into();
            }
        }
        module
            .define_function_bytes(id, ALIGNMENT, &machine.bytes, &machine.relocations)
            .map_err(|error| refused(&error))?;
    }
    module.finalize_definitions().map_err(|error| refused(&error))?;
    ids.iter()
        .zip(&mut machines)
        .for_each(|(&id, machine)| machine.compiled.start = module.get_finalized_function(id).addr());
    tables.fill(vm, |method| {
        machines.get(positions[method] as usize).map_or(0, |machine| machine.compiled.start)
    });
    if vm.options.perf_map {
        write_perf_map(vm, &machines)?;
    }
    machines.pop();
    Ok(CodeMap::new(machines.into_iter().map(|machine| machine.compiled).collect(), positions))
}

fn write_perf_map(vm: &Vm, machines: &[Machine]) -> Result<(), Error> {
    let text = machines.iter().fold(String::new(), |mut text, Machine { compiled, bytes, .. }| {
        let name = compiled.method.map_or("rtvm stub".into(), |method| vm.world().describe_method(method));
        // Writing to a string cannot fail.
        let _ = writeln!(text, "{:x} {:x} {name}", compiled.start, bytes.len());
        text
    });
    let path = format!("/tmp/perf-{}.map", std::process::id());
    // The folder is shared, so the file must be a new one and not a link that someone else has left there.
    let _ = std::fs::remove_file(&path);
    let written = std::fs::File::create_new(&path)
        .and_then(|mut file| std::io::Write::write_all(&mut file, text.as_bytes()));
    written.map_err(|error| Error::System(format!("cannot write {path}: {error}")))
}
