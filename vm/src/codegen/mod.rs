//! Compiles every method that can run to machine code, with Cranelift, on all cores.
//!
//! A method is compiled once compiled code refers to it, so one that is always inlined costs nothing more.

mod allocation;
mod arithmetic;
mod aside;
mod barriers;
mod calls;
mod checks;
mod fields;
mod function;
mod install;
mod roots;
mod solitary;
mod stubs;
mod tables;
mod trees;
mod twins;
mod vectors;

use crate::Error;
use crate::index::IndexVec;
use crate::link::{MethodId, Upcall};
use crate::opt::Optimiser;
use crate::runtime::Vm;
use crate::runtime::code_map::CodeMap;
use cranelift_codegen::Context;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use install::Machine;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use tables::Tables;

const MOST_WORKERS: usize = 8;
const WORKER_STACK: usize = 16 << 20;

struct Queue {
    is_wanted: IndexVec<MethodId, bool>,
    pending: Vec<MethodId>,
    /// How many workers have a method whose callees they have yet to add.
    busy: usize,
}

struct Compiler<'a> {
    vm: &'a Vm,
    optimiser: Optimiser<'a>,
    tables: Tables,
    /// For code that is hot, and for code that is not worth the time.
    thorough: OwnedTargetIsa,
    quick: OwnedTargetIsa,
    queue: Mutex<Queue>,
    changed: Condvar,
}

fn target(is_thorough: bool) -> Result<OwnedTargetIsa, Error> {
    let unsupported =
        |cause: &dyn std::fmt::Display| Error::System(format!("this processor is not supported: {cause}"));
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if is_thorough { "speed" } else { "none" }),
        ("regalloc_algorithm", "backtracking"),
        ("enable_verifier", if std::env::var_os("RTVM_VERIFY_CODE").is_some() { "true" } else { "false" }),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("is_pic", "false"),
        ("use_colocated_libcalls", "false"),
    ] {
        flags.set(name, value).map_err(|error| unsupported(&error))?;
    }
    let builder = cranelift_native::builder().map_err(|error| unsupported(&error))?;
    builder.finish(settings::Flags::new(flags)).map_err(|error| unsupported(&error))
}

pub fn compile_program(vm: &Vm) -> Result<CodeMap, Error> {
    let queue = Queue { is_wanted: vm.world().methods.parallel(false), pending: Vec::new(), busy: 1 };
    let compiler = Compiler {
        vm,
        optimiser: Optimiser::new(vm),
        tables: Tables::new(vm),
        thorough: target(true)?,
        quick: target(false)?,
        queue: Mutex::new(queue),
        changed: Condvar::new(),
    };
    let is_entry = |upcall: Upcall| {
        matches!(upcall, Upcall::Main | Upcall::ThreadMain)
            || upcall == Upcall::Shutdown && vm.has_shutdown_hooks()
    };
    compiler.want(vm.linked.upcall_methods().filter(|upcall| is_entry(upcall.0)).map(|upcall| upcall.1));
    let mut machines = std::thread::scope(|scope| {
        let spawn = |_| {
            std::thread::Builder::new().stack_size(WORKER_STACK).spawn_scoped(scope, || compiler.work()).ok()
        };
        let workers: Vec<_> =
            (1..crate::platform::rights::usable_cpus().min(MOST_WORKERS)).filter_map(spawn).collect();
        let mut results = compiler.work();
        for worker in workers {
            results.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results.into_iter().collect::<Result<Vec<Machine>, Error>>()
    })?;
    machines.sort_by_key(|machine| machine.compiled.method);
    install::install(vm, compiler.thorough, machines, &compiler.tables)
}

/// A worker's claim on a method. However that work ends, the other workers must not wait for it for ever.
struct Claim<'a>(&'a Compiler<'a>);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.want([].into_iter());
        }
    }
}

impl Compiler<'_> {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds all the callees of a method that has been taken from the queue.
    fn want(&self, methods: impl Iterator<Item = MethodId>) {
        let mut queue = self.queue();
        for method in methods {
            if !std::mem::replace(&mut queue.is_wanted[method], true) {
                queue.pending.push(method);
            }
        }
        queue.busy = queue.busy.saturating_sub(1);
        self.changed.notify_all();
    }

    fn take(&self) -> Option<MethodId> {
        let is_starved = |queue: &mut Queue| queue.pending.is_empty() && queue.busy > 0;
        let mut queue =
            self.changed.wait_while(self.queue(), is_starved).unwrap_or_else(PoisonError::into_inner);
        let method = queue.pending.pop()?;
        queue.busy += 1;
        Some(method)
    }

    fn work(&self) -> Vec<Result<Machine, Error>> {
        let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
        std::iter::from_fn(|| self.take())
            .map(|method| self.compile(method, &mut context, &mut scratch))
            .collect()
    }

    fn compile(
        &self,
        method: MethodId,
        context: &mut Context,
        scratch: &mut FunctionBuilderContext,
    ) -> Result<Machine, Error> {
        let (vm, _claim) = (self.vm, Claim(self));
        let optimised = self.optimiser.optimise(method);
        let describe = || vm.world().describe_method(method);
        if vm.options.print_ir.as_ref().is_some_and(|part| describe().contains(part)) {
            eprintln!("{}", optimised.graph.display(vm.world()));
        }
        let isa = if optimised.is_hot { &self.thorough } else { &self.quick };
        context.clear();
        let lowered =
            function::lower(vm, &self.tables, &optimised, &mut context.func, scratch, isa.frontend_config());
        self.want(lowered.callees.into_iter());
        let machine = Machine::compile(context, &**isa, lowered.compiled, lowered.root_area);
        machine.map_err(|cause| Error::Link(format!("{} cannot be compiled: {cause}", describe())))
    }
}
