//! The places for threads. A place is used again but never freed, so any thread may look at any of them at any time.

use super::Thread;
use super::gate::Gate;
use crate::memory::heap::Mutator;
use crate::owned::Owned;
use crate::platform::{Lock, Locked};
use crate::runtime::{Failures, Vm};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicUsize};

/// How many threads can be alive at once: an object's header has 13 bits for the owner of its monitor.
pub const MAX_THREADS: usize = (1 << 13) - 1;

/// Names one thread for good: its place, and the generation of that place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Handle(pub i64);

impl Handle {
    pub(super) fn generation(self) -> u32 {
        (self.0 >> 16) as u32
    }
}

pub struct Registry {
    places: Vec<OnceLock<&'static Thread>>,
    used: AtomicUsize,
    vacant: Locked<Vec<&'static Thread>>,
    /// How many threads and handlers keep the run going.
    keepers: AtomicU32,
    pub(super) gate: Gate,
}

impl Thread {
    pub fn handle(&self) -> Handle {
        Handle(i64::from(self.generation.load(SeqCst)) << 16 | i64::from(self.lock_id))
    }

    pub fn is_alive(&self) -> bool {
        self.generation.load(SeqCst) % 2 == 1
    }

    fn new(vm: &'static Vm, lock_id: u16) -> Option<Thread> {
        Some(Thread {
            limit: Default::default(),
            exit_frame: Owned::default(),
            exit_site: Owned::default(),
            operands: Default::default(),
            result: Owned::default(),
            exception: Owned::default(),
            criticality: Owned::default(),
            no_heap: Owned::default(),
            recycler: Owned::default(),
            lock_id,
            transfer_pending: Default::default(),
            mutator: Mutator::default(),
            vm,
            object: Owned::default(),
            held: Default::default(),
            scopes: Default::default(),
            area: Owned::default(),
            budgets: Owned::default(),
            spacing: Owned::default(),
            failures: Failures::new(vm)?,
            in_monitor_hook: Owned::default(),
            account: Locked::default(),
            gathered: Locked::default(),
            number: Default::default(),
            slow_allocations: Owned::default(),
            has_waited: Owned::default(),
            failing_allocation: Owned::default(),
            run_lock: Lock::default(),
            summons: Lock::default(),
            is_inspected: Default::default(),
            runs: Owned::default(),
            attached: Default::default(),
            stack_limit: Owned::default(),
            empty_region: vm.memory.immortal.empty_region()?,
            life: Locked::default(),
            generation: Default::default(),
            task: Default::default(),
            priority: Default::default(),
            has_reserve: Default::default(),
            waiting: Default::default(),
            contender: Default::default(),
        })
    }
}

impl Registry {
    pub fn new() -> Registry {
        Registry {
            places: (0..MAX_THREADS).map(|_| OnceLock::new()).collect(),
            used: AtomicUsize::new(0),
            vacant: Locked::new(Vec::with_capacity(MAX_THREADS)),
            keepers: AtomicU32::new(0),
            gate: Gate::default(),
        }
    }

    /// Every place that has been used, whether its thread is alive or not.
    pub fn all(&self) -> impl Iterator<Item = &'static Thread> {
        self.places[..self.used.load(SeqCst)].iter().filter_map(|place| place.get().copied())
    }

    pub(super) fn places(&self) -> usize {
        self.used.load(SeqCst)
    }

    pub(super) fn at(&self, place: usize) -> Option<&'static Thread> {
        self.places.get(place)?.get().copied()
    }

    pub(super) fn with_lock_id(&self, lock_id: u16) -> Option<&'static Thread> {
        self.at(usize::from(lock_id).checked_sub(1)?)
    }

    /// The thread of a handle, unless it has ended.
    pub fn find(&self, handle: Handle) -> Option<&'static Thread> {
        self.with_lock_id(handle.0 as u16).filter(|thread| thread.handle() == handle)
    }

    pub(super) fn occupy(&self, vm: &'static Vm) -> Option<&'static Thread> {
        self.vacant.with(|vacant| {
            vacant.pop().or_else(|| {
                let index = self.used.load(SeqCst);
                let (place, thread) = (self.places.get(index)?, Thread::new(vm, index as u16 + 1)?);
                let thread = *place.get_or_init(|| Box::leak(Box::new(thread)));
                vm.monitors.expect_thread(thread.lock_id);
                self.used.store(index + 1, SeqCst);
                Some(thread)
            })
        })
    }

    pub(super) fn vacate(&self, thread: &'static Thread) {
        self.vacant.with(|vacant| vacant.push(thread));
    }

    pub fn add_keeper(&self) {
        self.keepers.fetch_add(1, SeqCst);
    }

    /// True if nothing keeps the run going any more.
    pub fn remove_keeper(&self) -> bool {
        self.keepers.fetch_sub(1, SeqCst) == 1
    }
}
