//! Java threads: their state, their life, their monitors, and their meetings with the collector.

mod gate;
mod handshake;
mod life;
mod monitors;
mod registry;
mod stacks;
mod waiting;

pub use gate::Stopped;
pub use handshake::World;
pub use life::Blueprint;
pub use monitors::{Monitors, Topic};
pub use registry::{Handle, MAX_THREADS, Registry};
pub use stacks::StackPass;
pub use waiting::WaitState;

use crate::Priority;
use crate::memory::heap::Mutator;
use crate::memory::{Area, ObjectRef, Region, ScopeStack};
use crate::owned::Owned;
use crate::platform::{Lock, Locked, TaskId};
use crate::runtime::{Account, Budgets, Criticality, Failures, Gathered, Spacing, Vm};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};

/// The value of [`Thread::limit`] that fails both a method's stack check and a loop's poll.
const POLL: usize = usize::MAX;
/// The bit that a reference into the heap has.
const HEAP_BIT: u32 = 1 << 31;

/// One of the VM's places for a thread. Compiled code finds its own in the pinned register.
pub struct Thread {
    /// The lowest stack address for Java's frames, or [`POLL`].
    pub limit: AtomicUsize,
    /// The frame and the site at which compiled code last called the VM.
    pub exit_frame: Owned<usize>,
    pub exit_site: Owned<u64>,
    /// What compiled code passes to a slow path, after where that lies.
    pub operands: [Owned<u64>; 3],
    /// What a slow path returns.
    pub result: Owned<u64>,
    /// What is being thrown, and otherwise null.
    pub exception: Owned<ObjectRef>,
    pub criticality: Owned<Criticality>,
    /// [`HEAP_BIT`] for a thread that may not see the heap.
    pub no_heap: Owned<u32>,
    /// The region that invocation barriers act on.
    pub recycler: Owned<u32>,
    /// What the header of an object holds while the thread has its monitor. It is one more than the thread's slot.
    pub lock_id: u16,
    pub transfer_pending: AtomicBool,
    pub mutator: Mutator,

    pub vm: &'static Vm,
    /// The `java.lang.Thread`.
    pub object: Owned<ObjectRef>,
    /// The objects that natives need again after the thread has been blocked. The unused ones are null.
    held: [Owned<ObjectRef>; 3],
    pub scopes: ScopeStack,
    pub area: Owned<Area>,
    pub budgets: Owned<Budgets>,
    pub spacing: Owned<Spacing>,
    pub failures: Failures,
    pub in_monitor_hook: Owned<bool>,
    pub account: Locked<Account>,
    pub gathered: Locked<Gathered>,
    /// The thread's place in the record of the run.
    pub number: AtomicU32,
    pub slow_allocations: Owned<u64>,
    /// Whether the current allocation has waited for the collector.
    pub has_waited: Owned<bool>,
    /// Under stress: the number, from here on, of the one allocation in the heap that is to fail.
    pub failing_allocation: Owned<u32>,

    /// Held while the thread may touch objects.
    run_lock: Lock,
    /// The hybrid collector makes this the thread's, and waits for it. The thread lets go when it answers or blocks.
    summons: Lock,
    /// Another thread is about to wait for the run lock.
    is_inspected: AtomicBool,
    /// How often it has been taken, under the copying collector.
    runs: Owned<u64>,
    /// The collector must shake hands with the thread.
    attached: AtomicBool,
    stack_limit: Owned<usize>,
    empty_region: &'static Region,
    /// Orders a thread's start and end with the calls that name it by its handle.
    life: Locked<life::Life>,
    /// Odd from the thread's creation to its end. A handle holds one such value.
    generation: AtomicU32,
    task: AtomicU32,
    priority: AtomicU8,
    /// The heap keeps its reserve for this thread.
    has_reserve: AtomicBool,
    waiting: waiting::Waiting,
    contender: monitors::Contender,
}

impl Thread {
    pub fn priority(&self) -> Priority {
        Priority(self.priority.load(Relaxed))
    }

    /// Has the heap keep its reserve if the thread can come to run at `highest`, and that is above the collector. The
    /// library's own threads, which are above all of the program's, need none.
    pub fn keep_reserve_for(&self, highest: Priority) {
        let heap = &self.vm.memory.heap;
        let is_needed = heap.is_urgent(highest) && highest <= Priority::MAX;
        match (self.has_reserve.swap(is_needed, SeqCst), is_needed) {
            (false, true) => heap.add_reserve_user(),
            (true, false) => heap.remove_reserve_user(),
            _ => {}
        }
    }

    pub fn task(&self) -> TaskId {
        TaskId(self.task.load(SeqCst))
    }

    /// Runs something that may block or allocate. That keeps `object` alive, and may move it.
    pub fn holding<R>(&self, object: &mut ObjectRef, body: impl FnOnce() -> R) -> R {
        let slot = self.held.iter().find(|slot| slot.get().is_null()).expect("no native holds more objects");
        slot.set(*object);
        let result = body();
        *object = slot.replace(ObjectRef::NULL);
        result
    }

    /// The references that the thread holds outside its frames.
    fn own_references(&self) -> impl Iterator<Item = &Owned<ObjectRef>> {
        [&self.exception, &self.object].into_iter().chain(&self.held)
    }

    /// Returns whether the checks were on.
    pub fn set_no_heap(&self, no_heap: bool) -> bool {
        self.no_heap.replace(if no_heap { HEAP_BIT } else { 0 }) != 0
    }

    /// Whether the no-heap rule lets the thread have this reference.
    pub fn may_see(&self, object: ObjectRef) -> bool {
        object.bits() & self.no_heap.get() == 0
    }

    /// Makes the top of the scope stack the area that allocates.
    pub fn follow_scope_stack(&self) {
        let area = self.scopes.current();
        self.area.set(area);
        self.recycler.set(
            area.scope().filter(|scope| scope.is_recycling()).unwrap_or(self.empty_region).address().bits(),
        );
        self.mutator.limit.set(0);
    }

    /// Counts one user of a scope fewer. True if that emptied it.
    pub fn release_scope(&self, scope: &'static Region) -> bool {
        let (vm, has_watchers) = (self.vm, || scope.watchers.get() != 0);
        let (number, consumed) = (scope.number.get(), scope.consumed());
        vm.recorder.note_scope_use(number, consumed, scope.peak());
        let emptied = vm.memory.release(&self.mutator, scope);
        if emptied {
            vm.recorder.note_scope_use(number, 0, 0);
            std::sync::atomic::fence(SeqCst);
            if has_watchers() {
                vm.threads.wake_watchers(scope.address().bits() as usize);
            }
        }
        emptied
    }
}
