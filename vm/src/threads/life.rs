//! A thread's creation, start and end.

use super::{Handle, Thread};
use crate::link::Upcall;
use crate::memory::{Area, ObjectRef, arena};
use crate::options::MAX_STACK;
use crate::platform::{TaskId, TaskSpec, current_task, platform, rename_host_thread};
use crate::runtime::{Account, HOOK_PRIORITY, RUNNER_PRIORITY, Vm};
use crate::{Bytes, Priority};
use std::io;
use std::ops::Range;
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
    /// Its stack, from when it runs until that has been made resident.
    pageable_stack: Option<Range<usize>>,
    needs_resident_stack: bool,
    /// It is a shutdown hook, or the thread that starts those.
    is_hook: bool,
    /// While the end of the run imposes a priority on the thread: the one that it would have otherwise.
    own_priority: Option<Priority>,
}

impl Blueprint {
    /// The room for Java's frames.
    fn stack_bytes(&self, vm: &Vm) -> usize {
        let default = if self.priority > Priority::PLAIN { REAL_TIME_STACK } else { PLAIN_STACK };
        self.stack.or(vm.options.stack).unwrap_or(default).clamp(LEAST_STACK, MAX_STACK).0 as usize
    }

    fn task_spec(&self, vm: &Vm, priority: Priority, service: bool) -> TaskSpec {
        let stack_bytes = STACK_TOP + self.stack_bytes(vm) + STACK_RESERVE;
        TaskSpec { name: self.name.clone(), priority, stack_bytes, service }
    }
}

impl Life {
    fn make_stack_resident_if_needed(&mut self) {
        if let Some(stack) = self.pageable_stack.take_if(|_| self.needs_resident_stack) {
            arena::make_resident(stack.start, stack.len());
        }
    }
}

impl Thread {
    /// Makes a thread that has yet to start. `None` if there can be no more.
    pub fn create(vm: &'static Vm, blueprint: Blueprint) -> Option<&'static Thread> {
        vm.threads.occupy(vm).inspect(|thread| thread.furnish(blueprint))
    }

    /// Makes a vacant place that of a new thread.
    fn furnish(&self, blueprint: Blueprint) {
        let vm = self.vm;
        self.number.store(vm.recorder.add_thread(), Relaxed);
        self.account.with(|account| *account = Account::new(blueprint.name.clone(), blueprint.priority));
        self.priority.store(blueprint.priority.0, Relaxed);
        self.keep_reserve_for(blueprint.priority);
        self.transfer_pending.store(false, Relaxed);
        self.waiting.reset();
        self.set_no_heap(false);
        self.criticality.set(Default::default());
        self.budgets.set(Default::default());
        self.spacing.set(Default::default());
        let failing = blueprint.name.strip_prefix(FAILING_NAME).filter(|_| vm.options.collector.stress);
        self.failing_allocation.set(failing.and_then(|number| number.parse().ok()).unwrap_or(0));
        self.life.with(|life| life.blueprint = Some(blueprint));
        self.generation.fetch_add(1, SeqCst);
    }

    /// Starts a thread that has been created. After a failure the caller must discard it.
    pub fn start(&'static self) -> io::Result<()> {
        let (vm, handle) = (self.vm, self.handle());
        let Some(mut blueprint) = self.life.with(|life| life.blueprint.take()) else { return Ok(()) };
        blueprint.priority = self.priority();
        vm.expect_priority(blueprint.priority);
        if vm.hooks.is_runner() {
            self.become_hook(HOOK_PRIORITY);
        }
        let (priority, daemon) = (self.priority(), blueprint.daemon);
        if !daemon {
            vm.threads.add_keeper();
        }
        let spec = blueprint.task_spec(vm, priority, false);
        let started = platform().spawn(spec, Box::new(move || self.live(blueprint, priority)));
        match started {
            Ok(task) => self.learn_task(handle, task, priority),
            Err(_) if !daemon => vm.let_go(),
            Err(_) => {}
        }
        started.map(drop)
    }

    /// Sets a place and a task aside for the thread that starts the shutdown hooks. Neither the program nor the record
    /// knows of it until `await_turn` has returned.
    pub fn keep_in_reserve(
        vm: &'static Vm,
        blueprint: Blueprint,
        await_turn: impl FnOnce() + Send + 'static,
        at_end: impl FnOnce() + Send + 'static,
    ) -> io::Result<(TaskId, &'static Thread)> {
        let thread = vm.threads.occupy(vm).ok_or_else(|| io::Error::other("too many are alive"))?;
        let spec = blueprint.task_spec(vm, blueprint.priority, true);
        let body = move || {
            await_turn();
            let initial = blueprint.priority;
            thread.furnish(blueprint);
            thread.become_hook(RUNNER_PRIORITY);
            if let Some(blueprint) = thread.life.with(|life| life.blueprint.take()) {
                thread.live(blueprint, initial);
            }
            at_end();
        };
        let task = platform().spawn(spec, Box::new(body)).inspect_err(|_| vm.threads.vacate(thread))?;
        Ok((task, thread))
    }

    /// In a real-time program, a hook starts at this priority.
    fn become_hook(&self, priority: Priority) {
        self.life.with(|life| life.is_hook = true);
        self.impose_priority(self.handle(), self.vm.real_time.is_in_use().then_some(priority));
    }

    pub fn is_hook(&self) -> bool {
        self.life.with(|life| life.is_hook)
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

    /// `priority` is the one that its task was started with.
    fn live(&'static self, blueprint: Blueprint, priority: Priority) {
        let (vm, top) = (self.vm, stack_address());
        let (stack, entry, daemon) = (blueprint.stack_bytes(vm), blueprint.entry, blueprint.daemon);
        self.task.store(current_task().0, SeqCst);
        vm.recorder.note_life(self, true);
        self.learn_task(self.handle(), current_task(), priority);
        self.life.with(|life| {
            life.pageable_stack = (!vm.options.simulate).then(|| top - stack - STACK_RESERVE / 2..top);
            life.needs_resident_stack |= blueprint.priority > Priority::PLAIN;
            life.make_stack_resident_if_needed();
        });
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

    /// Prepares a plain thread for becoming a real-time one. The caller takes the page faults.
    pub fn make_resident(&self, handle: Handle) {
        self.vm.expect_real_time();
        self.with_life(handle, |life| {
            life.needs_resident_stack = true;
            life.make_stack_resident_if_needed();
        });
    }

    pub fn set_priority(&self, handle: Handle, priority: Priority) {
        self.vm.expect_priority(priority);
        self.with_life(handle, |life| match &mut life.own_priority {
            Some(own) => *own = priority,
            None => self.apply_priority(life, priority),
        });
        self.reconsider_wait();
    }

    /// Overrides the priority that the program gives the thread, or with `None` goes back to that.
    pub fn impose_priority(&self, handle: Handle, imposed: Option<Priority>) {
        let has_changed = self.with_life(handle, |life| {
            let (present, own) = (self.priority(), life.own_priority.unwrap_or(self.priority()));
            life.own_priority = imposed.map(|_| own);
            let wanted = imposed.unwrap_or(own);
            if wanted != present {
                self.apply_priority(life, wanted);
            }
            wanted != present
        });
        if has_changed == Some(true) {
            self.reconsider_wait();
        }
    }

    fn apply_priority(&self, life: &Life, priority: Priority) {
        self.priority.store(priority.0, Relaxed);
        life.task.inspect(|&task| platform().set_priority(task, priority));
    }

    pub fn name(&self) -> String {
        self.account.with(|account| account.totals.name.clone())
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
