//! Allocation off the fast path, in any area.

mod copying;
mod hybrid;
mod non_critical;
mod shortage;

pub use non_critical::{Criticality, Spacing};

use super::Thrown;
use crate::Bytes;
use crate::memory::heap::Heap;
use crate::memory::{Area, ObjectRef, Region, Request};
use crate::threads::Thread;
use rtvm_report::EventKind;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// How much scope memory objects in the heap may take from one round to the next.
const SCOPES_PER_ROUND: Bytes = Bytes(16 << 20);
/// The virtual time for a call of the allocator, and for each block.
const CALL_COST: Duration = Duration::from_nanos(100);
const BLOCK_COST: Duration = Duration::from_nanos(5);

/// What `MemoryParameters` leave a thread to allocate.
#[derive(Clone, Copy, Default)]
pub struct Budgets {
    pub scope: Area,
    pub scope_bytes: Option<u64>,
    pub immortal_bytes: Option<u64>,
}

/// Why an object could not be made in the current area.
#[derive(Clone, Copy, Debug)]
pub enum Lack {
    /// It is non-critical.
    Denied,
    Room,
    /// The thread's `MemoryParameters` allow no more.
    Budget,
    /// Under stress, the thread's name asks for the failure.
    Staged,
}

impl Thread {
    /// Allocates a zeroed object in the current area.
    pub fn allocate(&self, request: Request) -> Result<ObjectRef, Thrown> {
        self.try_allocate(request).map_err(|lack| self.throw_for(lack, request))
    }

    #[cold]
    fn throw_for(&self, lack: Lack, request: Request) -> Thrown {
        let (heap, area, bytes) = (&self.vm.memory.heap, self.area.get(), request.bytes);
        let (name, size, reserve) = (self.vm.describe_area(area), heap.size().0, self.reserve_to_leave().0);
        match lack {
            Lack::Denied => self.denial(),
            Lack::Staged => self.out_of_memory("a staged failure", format_args!("the failure that the thread's name asks for")),
            Lack::Budget => self.out_of_memory(
                "the thread's limit in its area is used up",
                format_args!("the thread's limit in {name} is used up"),
            ),
            Lack::Room if area != Area::Heap => self.out_of_memory(
                "the current memory area is full",
                format_args!("{name} has no room for {bytes} more bytes"),
            ),
            Lack::Room if reserve == 0 => {
                self.out_of_memory("Java heap space", format_args!("Java heap space: {size} bytes have no room for {bytes} more"))
            }
            Lack::Room => self.out_of_memory(
                "Java heap space",
                format_args!(
                    "Java heap space: {size} bytes have no room for {bytes} more, beside {reserve} that are reserved for the \
                     threads above the collector"
                ),
            ),
        }
    }

    /// As [`Thread::allocate`], but throws nothing.
    pub fn try_allocate(&self, request: Request) -> Result<ObjectRef, Lack> {
        // A semispace has been zeroed beforehand, so the size makes no difference there.
        let blocks = if self.vm.options.moves_objects() { 0 } else { request.blocks().min(1 << 20) };
        self.vm.spend(CALL_COST + BLOCK_COST * blocks as u32);
        match self.area.get() {
            Area::Heap if self.criticality.get() != Criticality::Critical => {
                self.allocate_non_critical(request)
            }
            Area::Heap => self.allocate_in_heap(request),
            area => self.allocate_in_region(area, request),
        }
    }

    fn allocate_in_region(&self, area: Area, request: Request) -> Result<ObjectRef, Lack> {
        let mut budgets = self.budgets.get();
        let budget = match area {
            Area::Immortal => budgets.immortal_bytes.as_mut(),
            _ => budgets.scope_bytes.as_mut().filter(|_| area == budgets.scope),
        };
        let is_allowed = budget.as_ref().is_none_or(|left| **left >= request.bytes);
        let allocate = || {
            area.scope()
                .map_or_else(|| self.vm.memory.immortal.allocate(request), |scope| scope.allocate(request))
        };
        match is_allowed.then(allocate).flatten() {
            Some(object) => {
                if let Some(left) = budget {
                    *left -= request.bytes;
                    self.budgets.set(budgets);
                }
                Ok(object)
            }
            None if self.criticality.get() != Criticality::Critical => Err(self.deny(request)),
            None => Err(if is_allowed { Lack::Room } else { Lack::Budget }),
        }
    }

    fn allocate_in_heap(&self, request: Request) -> Result<ObjectRef, Lack> {
        if self.failing_allocation.replace(self.failing_allocation.get().saturating_sub(1)) == 1 {
            return Err(Lack::Staged);
        }
        self.has_waited.set(false);
        let object = match &self.vm.memory.heap {
            Heap::Hybrid(heap) => self.allocate_blocks(heap, request),
            Heap::Copying(heap) => self.allocate_in_space(heap, request),
        };
        if !self.vm.options.collector.stress {
            self.mutator.reopen();
        }
        object.ok_or(Lack::Room)
    }

    /// Makes a string where that much is free at once: in the heap if the thread may use it, or in the current scope.
    pub(super) fn spare_string(
        &self,
        units: impl Iterator<Item = u16> + Clone,
        room: Bytes,
    ) -> Option<ObjectRef> {
        let heap = &self.vm.memory.heap;
        if self.no_heap.get() == 0
            && heap.used().0 + self.non_critical_floor().0 + room.0 <= heap.committed().0
        {
            let limit = self.mutator.limit.get();
            let string = self.string_by(units, |request| self.allocate_in_heap(request));
            // Compiled code must not take the heap's run for that of another area, or of a non-critical block.
            if limit == 0 {
                self.mutator.limit.set(0);
            }
            return string.ok();
        }
        let scope =
            self.area.get().scope().filter(|scope| u64::from(scope.size() - scope.consumed()) >= room.0)?;
        self.string_by(units, |request| scope.allocate(request).ok_or(Lack::Room)).ok()
    }

    /// True at each of a thread's first allocations under stress, and then ever more rarely so that programs end.
    fn is_due_for_stress(&self) -> bool {
        self.vm.options.collector.stress && {
            let count = self.slow_allocations.replace(self.slow_allocations.get() + 1);
            count.is_multiple_of(1 + count / 256)
        }
    }

    /// An allocation that waits several times counts once.
    fn await_collector(&self, wait: impl FnOnce()) {
        let (recorder, thread) = (&self.vm.recorder, self.record_number());
        if !self.has_waited.replace(true) {
            self.account.with(|account| account.totals.gc_waits += 1);
        }
        recorder.note(EventKind::WaitBegan { thread });
        self.blocking(wait);
        recorder.note(EventKind::WaitEnded { thread });
    }

    /// Makes a scope. Small objects in the heap can own large ones, so those hasten the collector as well.
    pub fn create_scope(
        &self,
        mut owner: ObjectRef,
        size: Bytes,
        recycling: bool,
    ) -> Result<&'static Region, Thrown> {
        static SINCE_ROUND: AtomicU64 = AtomicU64::new(0);
        let (vm, heap) = (self.vm, &self.vm.memory.heap);
        let hastens =
            owner.in_heap() && SINCE_ROUND.fetch_add(size.0.min(1 << 32), Relaxed) > SCOPES_PER_ROUND.0;
        self.has_waited.set(false);
        let scope = self.holding(&mut owner, || {
            if hastens {
                SINCE_ROUND.store(0, Relaxed);
                match heap {
                    Heap::Hybrid(heap) => self.hasten_round(heap),
                    Heap::Copying(heap) if self.is_urgent() => _ = heap.pacer.request_cycle(),
                    Heap::Copying(_) => self.await_collector(|| heap.collect(self.priority())),
                }
            }
            let create = || self.blocking(|| vm.memory.create_scope(size.0, recycling));
            create().or_else(|| {
                self.await_collector(|| heap.collect(self.priority()));
                create()
            })
        });
        let scope = scope.ok_or_else(|| {
            self.out_of_memory(
                "there is no room for a scope",
                format_args!("there is no room for a scope of {} bytes", size.0),
            )
        })?;
        vm.memory.give_scope_to(scope, owner);
        vm.recorder.add_scope(scope.number.get(), vm.scope_kind(scope), scope.size());
        Ok(scope)
    }

    /// Waits for a full cycle that begins after this call.
    pub fn collect(&self) {
        self.blocking(|| self.vm.memory.heap.collect(self.priority()));
    }
}
