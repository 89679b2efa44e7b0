//! A thread's creation, start and end.

use super::{Handle, Thread};
use crate::link::Upcall;
use crate::memory::{Area, ObjectRef, arena};
use crate::options::MAX_STACK;
use crate::platform::{TaskId, TaskSpec, current_task, platform, rename_host_thread};
use crate::runtime::{Account, Cause, Vm};
use crate::{Bytes, Priority};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// A real-time thread's stack is made resident as a whole, so it is the smaller one.
const REAL_TIME_STACK: Bytes = Bytes(1 << 20);
const PLAIN_STACK: Bytes = Bytes(8 << 20);
const LEAST_STACK: Bytes = Bytes(32 << 10);
/// Beneath Java's frames: room for one frame past the limit, and for the VM's own.
const STACK_RESERVE: usize = 192 << 10;
/// The top of the stack, which the C library and the thread's start use.
const STACK_TOP: usize = 32 << 10;

/// Under stress, a thread that has this name and a number is refused its heap allocation of that number.
const FAILING_NAME: &str = "rtvm-fail-";

/// What a new thread is to be.
pub struct Blueprint {
    pub name: String,
    pub priority: Priority,
    pub daemon: bool,
    pub stack: Option<Bytes>,
    pub entry: Upcall,
}

#[derive(Default)]
pub(super) struct Life {
    /// From the thread's creation to its start.
    blueprint: Option<Blueprint>,
    /// From its start to its end.
    task: Option<TaskId>,
}

impl Thread {
    /// Makes a thread that has yet to start. `None` if there can be no more.
    pub fn create(vm: &'static Vm, blueprint: Blueprint) -> Option<&'static Thread> {
        let thread = vm.threads.occupy(vm)?;
        thread.number.store(vm.recorder.add_thread(), Relaxed);
        thread.account.with(|account| *account = Account::new(blueprint.name.clone(), blueprint.priority));
        thread.priority.store(blueprint.priority.0, Relaxed);
        thread.keep_reserve_for(blueprint.priority);
        thread.transfer_pending.store(false, Relaxed);
        thread.waiting.reset();
        thread.set_no_heap(false);
        thread.criticality.set(Default::default());
        thread.budgets.set(Default::default());
        thread.spacing.set(Default::default());
        let failing = blueprint.name.strip_prefix(FAILING_NAME).filter(|_| vm.options.collector.stress);
        thread.failing_allocation.set(failing.and_then(|number| number.parse().ok()).unwrap_or(0));
        thread.life.with(|life| life.blueprint = Some(blueprint));
        thread.generation.fetch_add(1, SeqCst);
        Some(thread)
    }

    /// Starts a thread that has been created. After a failure the caller must discard it.
    pub fn start(&'static self) -> std::io::Result<()> {
        let (vm, handle) = (self.vm, self.handle());
        let Some(Blueprint { name, daemon, stack, entry, .. }) = self.life.with(|life| life.blueprint.take())
        else {
            return Ok(());
        };
        let priority = self.priority();
        vm.expect_priority(priority);
        let default = if priority > Priority::PLAIN { REAL_TIME_STACK } else { PLAIN_STACK };
        let stack = stack.or(vm.options.stack).unwrap_or(default).clamp(LEAST_STACK, MAX_STACK).0 as usize;
        let spec =
            TaskSpec { name, priority, stack_bytes: STACK_TOP + stack + STACK_RESERVE, service: false };
        if !daemon {
            vm.threads.add_keeper();
        }
        let started = platform().spawn(spec, Box::new(move || self.live(entry, stack, priority, daemon)));
        match started {
            Ok(task) => self.learn_task(handle, task, priority),
            Err(_) if !daemon => vm.let_go(),
            Err(_) => {}
        }
        started.map(drop)
    }

    /// Both the thread and its starter call this, since either may be preempted by a change of its priority.
    fn learn_task(&self, handle: Handle, task: TaskId, initial: Priority) {
        self.with_life(handle, |life| {
            if life.task.replace(task).is_none() && self.priority() != initial {
                platform().set_priority(task, self.priority());
            }
        });
    }

    fn with_life<R>(&self, handle: Handle, body: impl FnOnce(&mut Life) -> R) -> Option<R> {
        self.life.with(|life| (self.generation.load(SeqCst) == handle.generation()).then(|| body(life)))
    }

    /// Does something to the thread of a handle, which cannot end meanwhile.
    pub fn while_alive(&self, handle: Handle, body: impl FnOnce()) {
        self.with_life(handle, |_| body());
    }

    fn live(&'static self, entry: Upcall, stack: usize, priority: Priority, daemon: bool) {
        let (vm, top) = (self.vm, stack_address());
        self.task.store(current_task().0, SeqCst);
        vm.recorder.note_life(self, true);
        self.learn_task(self.handle(), current_task(), priority);
        if priority > Priority::PLAIN && !vm.options.simulate {
            arena::make_resident(top - stack - STACK_RESERVE / 2, stack + STACK_RESERVE / 2);
        }
        self.begin_running();
        self.stack_limit.set(top - stack);
        self.limit.store(top - stack, SeqCst);
        self.exit_frame.set(0);
        self.attached.store(true, SeqCst);
        vm.memory.heap.attach(&self.mutator);
        self.stop_if_halted();
        if self.scopes.is_empty() {
            // An empty stack has room for the heap.
            let _ = self.scopes.push(&vm.memory, &self.mutator, Area::Heap);
        }
        self.follow_scope_stack();

        vm.code().enter(self, vm.linked.upcall(entry), self.object.get());

        self.exit_frame.set(0);
        self.exception.set(ObjectRef::NULL);
        self.give_up_holdings(self);
        vm.memory.heap.retire_buffer(&self.mutator);
        vm.recorder.close_account(self, true);
        self.attached.store(false, SeqCst);
        self.end_running();
        vm.recorder.note_life(self, false);
        self.task.store(0, SeqCst);
        self.end();
        if !daemon {
            vm.let_go();
        } else if entry == Upcall::Shutdown {
            vm.ending.request(Cause::HooksDone);
        }
    }

    /// Drops a thread that has not started. `caller` is the running thread.
    pub fn discard(&'static self, caller: &Thread) {
        self.give_up_holdings(caller);
        self.vm.recorder.close_account(self, false);
        self.end();
    }

    fn give_up_holdings(&self, caller: &Thread) {
        self.vm.memory.heap.release_for_thread(&caller.mutator, self.object.replace(ObjectRef::NULL));
        while !self.scopes.is_empty() {
            self.scopes.pop().map(|scope| caller.release_scope(scope));
        }
    }

    fn end(&'static self) {
        self.life.with(|life| {
            *life = Life::default();
            self.keep_reserve_for(Priority::PLAIN);
            self.generation.fetch_add(1, SeqCst);
        });
        self.vm.threads.wake_watchers(self.watch_key());
        self.vm.threads.vacate(self);
    }

    pub fn set_priority(&self, handle: Handle, priority: Priority) {
        self.vm.expect_priority(priority);
        self.with_life(handle, |life| {
            self.priority.store(priority.0, Relaxed);
            life.task.inspect(|&task| platform().set_priority(task, priority));
        });
        self.reconsider_wait();
    }

    pub fn set_name(&self, handle: Handle, name: String) {
        self.with_life(handle, |life| {
            if let Some(task) = life.task.filter(|_| !self.vm.options.simulate) {
                rename_host_thread(task, &name);
            }
            self.account.with(|account| account.totals.name = name);
        });
    }

    pub fn cpu_time(&self, handle: Handle) -> Duration {
        self.with_life(handle, |life| life.task.map(|task| platform().cpu_time(task)))
            .flatten()
            .unwrap_or_default()
    }
}

/// An address in the caller's frame, near enough.
#[inline(never)]
fn stack_address() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}
