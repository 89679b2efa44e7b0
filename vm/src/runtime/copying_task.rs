//! The thread of the copying collector: when it takes a step, and how it gets the threads out of the way.

use super::Vm;
use super::polling_server::PollingServer;
use crate::memory::copying::{Cycle, Semispaces};
use crate::memory::heap::Activity;
use crate::platform::{Instant, current_task, platform, sleep_until};
use crate::threads::{StackPass, Stopped};
use std::time::Duration;

/// Without real-time rights nothing keeps the threads below the collector from running, so it holds them this many
/// steps. Stopping them again for each would take far longer than the step.
const STEPS_WITHOUT_RIGHTS: u32 = 256;
/// How long a collector in idle time stands back when the kernel has let it run beside a thread.
const STAND_BACK: Duration = Duration::from_micros(500);

pub struct CopyingTask {
    vm: &'static Vm,
    heap: &'static Semispaces,
    cycle: Cycle<'static>,
    stacks: StackPass,
    server: Option<PollingServer>,
    stopped: Stopped,
    /// For how many more steps it keeps them.
    holding_steps: u32,
    shown: Activity,
    cpu_time_before_cycle: Duration,
}

impl CopyingTask {
    /// `start` is that of the run, and of a server's first period.
    pub fn new(vm: &'static Vm, heap: &'static Semispaces, start: Instant) -> CopyingTask {
        CopyingTask {
            vm,
            heap,
            cycle: Cycle::new(&vm.memory, heap),
            stacks: StackPass::new(vm),
            server: PollingServer::new(&vm.options, start),
            stopped: Stopped::default(),
            holding_steps: 0,
            shown: Activity::Resting,
            cpu_time_before_cycle: Duration::ZERO,
        }
    }

    pub fn run(&mut self) -> ! {
        let (vm, pacer) = (self.vm, &self.heap.pacer);
        let steps_per_stop = if platform().is_real_time() { 1 } else { STEPS_WITHOUT_RIGHTS };
        pacer.adopt_collector();
        loop {
            let refill = self.server.as_mut().and_then(PollingServer::exhausted_until);
            if let Some(refill) = refill {
                self.stand_back();
                sleep_until(refill);
            } else if !pacer.has_work(self.cycle.activity()) {
                self.stand_back();
                let rest = |latest: Instant| pacer.rest(self.heap, self.cycle.activity(), latest);
                match &mut self.server {
                    Some(server) => server.without_work(vm, rest),
                    None => rest(Instant::NEVER),
                }
            } else if self.step() {
                self.holding_steps = self.holding_steps.saturating_sub(1);
                if self.holding_steps == 0 {
                    self.stopped.release();
                }
            } else if pacer.gives_way() {
                self.stand_back();
                sleep_until(platform().now() + STAND_BACK);
            } else {
                self.stopped.add_running(&vm.threads);
                self.holding_steps = steps_per_stop;
            }
        }
    }

    fn stand_back(&mut self) {
        self.stopped.release();
        self.show(Activity::Resting);
    }

    fn show(&mut self, activity: Activity) {
        if std::mem::replace(&mut self.shown, activity) != activity {
            self.vm.recorder.note_collector(self.vm, activity);
        }
    }

    /// False if a thread is in the way.
    fn step(&mut self) -> bool {
        let (vm, pacer) = (self.vm, &self.heap.pacer);
        let (cycles, is_zeroing) = (pacer.cycles(), self.cycle.activity() == Activity::Reclaiming);
        self.show(if is_zeroing { Activity::Reclaiming } else { Activity::Tracing });
        let is_exclusive = self.cycle.is_exclusive();
        let mut step = || platform().charge(self.cycle.step(&mut self.stacks));
        if is_exclusive {
            let timed = vm.threads.exclusively(|| {
                let began = platform().now();
                step();
                platform().now().since(began)
            });
            let Some(time) = timed else { return false };
            vm.recorder.steps.note_step(time);
        } else {
            step();
        }
        if let Some(server) = &mut self.server {
            server.note_step();
        }
        if is_zeroing && self.cycle.activity() == Activity::Resting {
            let cpu_time = platform().cpu_time(current_task());
            vm.recorder.steps.note_cycle(cpu_time.saturating_sub(self.cpu_time_before_cycle));
            self.cpu_time_before_cycle = cpu_time;
        }
        pacer.note_step(cycles);
        true
    }
}
