//! What a running program needs besides its threads and its memory areas.

mod allocation;
mod census;
pub mod code_map;
mod console;
mod copying_task;
mod deadlock;
mod ending;
mod failures;
pub mod image;
mod messages;
mod polling_server;
mod real_time;
mod recorder;
mod references;
mod signals;
pub mod slow_paths;
mod step_times;
pub mod strings;

pub use allocation::{Budgets, Criticality, Spacing};
pub use console::{Gathered, Stream, Text};
pub use ending::{Cause, HOOK_PRIORITY, RUNNER_PRIORITY};
pub use failures::{Failures, Thrown};
pub use recorder::{Account, Releases};
pub use references::CopyStatus;
pub use signals::{await_signal, catch_signal};

use crate::link::effects::CallGraph;
use crate::link::initializers::eager_order;
use crate::link::layout::Layout;
use crate::link::{ClassId, Linked, World, link};
use crate::memory::heap::Heap;
use crate::memory::{Memory, ObjectRef};
use crate::natives::Natives;
use crate::natives::raw_memory::Window;
use crate::platform::calendar::Calendar;
use crate::platform::simulated::{FUEL, Simulated};
use crate::platform::{self, rights};
use crate::threads::{Monitors, Registry};
use crate::{Error, Options, Program};
use code_map::CodeMap;
use console::Console;
use ending::{Ending, Hooks};
use image::Image;
use real_time::RealTime;
use recorder::Recorder;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// One program and its run. It lasts as long as the process.
pub struct Vm {
    pub options: Options,
    pub linked: Linked,
    pub layout: Layout,
    pub calls: CallGraph,
    /// What `--eager-init` has left to initialise, in order.
    pub eager_classes: Vec<ClassId>,
    pub natives: Natives,
    pub memory: Memory,
    pub image: Image,
    pub threads: Registry,
    pub monitors: Monitors,
    messages: messages::Messages,
    pub console: Console,
    pub recorder: Recorder,
    pub ending: Ending,
    pub hooks: Hooks,
    pub real_time: RealTime,
    pub windows: Vec<Window>,
    /// What `Vm.launchString` reads: arguments, properties and environment.
    pub launch_lists: [Vec<String>; 3],
    pub calendar: Calendar,
    pub processors: usize,
    pub monitor_hooks_enabled: AtomicBool,
    simulation: Option<&'static Simulated>,
    code: OnceLock<CodeMap>,
}

impl Vm {
    /// Links a program and lays out its memory.
    pub fn prepare(program: &Program, options: &Options) -> Result<&'static Vm, Error> {
        static HAS_RUN: AtomicBool = AtomicBool::new(false);
        if let Some(cpus) = &options.cpus {
            rights::confine(cpus).map_err(Error::Options)?;
        }
        let windows =
            options.raw_memory.iter().map(Window::map).collect::<Result<_, _>>().map_err(Error::Options)?;
        let linked = link(program, options.eager_init).map_err(Error::Link)?;
        let natives = Natives::bind(&linked.world).map_err(Error::Link)?;
        if HAS_RUN.swap(true, SeqCst) {
            return Err(Error::System("a process can run only one Java program".into()));
        }
        let simulation = options.simulate.then(|| Simulated::new(options));
        let simulation = simulation.map(|simulation| &*Box::leak(Box::new(simulation)));
        simulation.inspect(|&simulation| platform::install(simulation));
        let refused = |error: std::io::Error| {
            Error::System(format!("the system refuses the memory for the program's areas: {error}"))
        };
        let mut layout = Layout::new(&linked.world);
        if options.moves_objects() {
            layout.flatten();
        }
        let memory = Memory::new(layout.shapes.clone(), options).map_err(refused)?;
        if let (Heap::Hybrid(heap), true) = (&memory.heap, linked.features.solitary) {
            heap.expect_solitary_thread();
        }
        let image = Image::new(&linked.world, &layout, &memory)
            .ok_or_else(|| refused(std::io::ErrorKind::OutOfMemory.into()))?;
        let vm = Box::leak(Box::new(Vm {
            options: options.clone(),
            calls: CallGraph::default(),
            eager_classes: Vec::new(),
            linked,
            layout,
            natives,
            memory,
            image,
            threads: Registry::new(),
            messages: Default::default(),
            monitors: Monitors::new().map_err(refused)?,
            console: Console::new(options.simulate).map_err(refused)?,
            recorder: Recorder::new(options.record_events),
            ending: Ending::default(),
            hooks: Hooks::default(),
            real_time: RealTime::default(),
            windows,
            launch_lists: crate::natives::launch_lists(options),
            calendar: Calendar::new(options.simulate),
            processors: if options.simulate || options.moves_objects() { 1 } else { rights::usable_cpus() },
            monitor_hooks_enabled: AtomicBool::new(false),
            simulation,
            code: OnceLock::new(),
        }));
        crate::opt::initialize_ahead(vm);
        // Using a class that is initialised by now has no effect, so the calls are looked at only here.
        let is_settled = |class| vm.image.is_initialized(class);
        vm.calls = CallGraph::new(&vm.linked, |method| vm.natives.effects(method), is_settled);
        if options.eager_init {
            vm.eager_classes = eager_order(&vm.linked, &vm.calls.flows, is_settled);
        }
        Ok(vm)
    }

    pub fn world(&self) -> &World {
        &self.linked.world
    }

    pub fn code(&self) -> &CodeMap {
        self.code.get().expect("threads start after compilation")
    }

    pub fn class_of(&self, object: ObjectRef) -> ClassId {
        self.memory.shape_of(object).class
    }

    /// Lets virtual time pass for work that a native has done. The next poll finds it gone.
    #[inline(always)]
    pub fn spend(&self, work: Duration) {
        if self.options.simulate {
            FUEL.fetch_sub(self.options.slowed(work).as_nanos() as i64, Relaxed);
        }
    }

    /// Counts one thread or handler fewer that keeps the run going.
    pub fn let_go(&self) {
        if self.threads.remove_keeper() {
            self.ending.request(Cause::Completion);
        }
    }
}
