//! Allocation off the fast path: in regions, and in a heap that may have to grow or be collected first.

use super::{Criticality, Thrown};
use crate::memory::heap::{Blocks, blocks_in};
use crate::memory::{Area, ObjectRef, Region, Request};
use crate::threads::Thread;
use crate::{Bytes, Priority};
use rtvm_report::EventKind;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// While it zeroes more blocks than this, a thread counts as blocked.
const LARGE: Blocks = 256;
/// How many full cycles may free enough, only for other threads to take it, before a thread gives up.
const MOST_CYCLES: u32 = 16;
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

impl Thread {
    /// Allocates a zeroed object in the current area.
    pub fn allocate(&self, request: Request) -> Result<ObjectRef, Thrown> {
        self.vm.spend(CALL_COST + BLOCK_COST * request.blocks().min(1 << 20) as u32);
        match self.area.get() {
            Area::Heap if self.criticality.get() != Criticality::Critical => {
                self.allocate_non_critical(request)
            }
            Area::Heap => self.allocate_in_heap(request),
            area => self.allocate_in_region(area, request),
        }
    }

    fn allocate_in_region(&self, area: Area, request: Request) -> Result<ObjectRef, Thrown> {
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
            None if is_allowed => {
                Err(self.out_of_memory(format_args!("{} is full", self.vm.describe_area(area))))
            }
            None => Err(self.out_of_memory(format_args!(
                "the thread's limit in {} is used up",
                self.vm.describe_area(area)
            ))),
        }
    }

    pub(super) fn is_urgent(&self) -> bool {
        self.vm.memory.heap.pacer.is_urgent(self.priority())
    }

    fn allocate_in_heap(&self, request: Request) -> Result<ObjectRef, Thrown> {
        let (heap, urgent) = (&self.vm.memory.heap, self.is_urgent());
        if self.vm.options.collector.stress && !urgent {
            self.stress();
        }
        let object = match self.try_heap(request, heap.pacer.floor(urgent), urgent) {
            Some(object) => object,
            None => self.allocate_under_pressure(request)?,
        };
        if !self.vm.options.collector.stress {
            self.mutator.reopen();
        }
        Ok(object)
    }

    /// Waits for a round at each of a thread's first allocations, and then ever more rarely so that programs end.
    fn stress(&self) {
        let count = self.slow_allocations.replace(self.slow_allocations.get() + 1);
        if count.is_multiple_of(1 + count / 256) {
            let heap = &self.vm.memory.heap;
            let round = heap.pacer.request_round();
            self.blocking(|| {
                heap.pacer.wait(heap, self.priority(), Blocks::MAX, || heap.pacer.round_is_done(round))
            });
        }
    }

    fn try_heap(&self, request: Request, floor: Blocks, may_split: bool) -> Option<ObjectRef> {
        let (heap, before) = (&self.vm.memory.heap, self.mutator.finished_bytes());
        let object = heap.allocate_buffered(&self.mutator, request, floor).or_else(|| {
            let place = || heap.place(request, floor, may_split);
            let placement = if request.blocks() > LARGE { self.blocking(place) } else { place() }?;
            Some(heap.adopt(&self.mutator, placement, request, false))
        });
        let taken = blocks_in(Bytes(self.mutator.finished_bytes().saturating_sub(before)));
        if self.priority() > Priority::PLAIN {
            heap.limit.note_critical(taken);
        }
        heap.pacer.note_allocation(
            heap,
            self.is_urgent(),
            taken,
            if object.is_none() { request.blocks() } else { 0 },
        );
        object
    }

    /// Tries each remedy in turn, the cheapest for this thread first.
    #[cold]
    fn allocate_under_pressure(&self, request: Request) -> Result<ObjectRef, Thrown> {
        let (heap, urgent) = (&self.vm.memory.heap, self.is_urgent());
        let (pacer, need) = (&heap.pacer, heap.worst_case_blocks(request));
        let attempt = |may_split: bool| self.try_heap(request, pacer.floor(urgent), may_split);
        let level = || pacer.floor(urgent) + need;
        let after_growth = || {
            std::iter::from_fn(|| self.blocking(|| heap.grow(request.blocks())).then(|| attempt(urgent)))
                .take(2)
                .flatten()
                .next()
        };
        let after_round = |level: Blocks, may_split: bool| {
            let round = pacer.request_round();
            self.await_collector(level, || pacer.round_is_done(round));
            attempt(may_split)
        };
        let full = || self.out_of_memory(format_args!("Java heap space"));
        if request.blocks() > heap.capacity {
            return Err(full());
        }
        heap.retire_buffer(&self.mutator);
        let is_worth_a_run =
            self.priority() == Priority::PLAIN && (request.blocks() > LARGE || heap.can_grow());
        let object = is_worth_a_run.then(|| after_round(Blocks::MAX, false)).flatten();
        if let Some(object) =
            object.or_else(after_growth).or_else(|| attempt(true)).or_else(|| after_round(level(), true))
        {
            return Ok(object);
        }
        for _ in 0..MOST_CYCLES {
            let (trace, freed) = (pacer.request_trace(), heap.totals.freed());
            while !pacer.trace_is_done(trace) {
                self.await_collector(level(), || pacer.trace_is_done(trace));
                if let Some(object) = attempt(true) {
                    return Ok(object);
                }
            }
            if let Some(object) = after_growth().or_else(|| self.try_heap(request, 0, true)) {
                return Ok(object);
            }
            if heap.totals.freed() - freed < need {
                break;
            }
        }
        Err(full())
    }

    fn await_collector(&self, level: Blocks, done: impl Fn() -> bool) {
        let (heap, recorder, thread) = (&self.vm.memory.heap, &self.vm.recorder, self.record_number());
        if done() || heap.available() >= level {
            return;
        }
        self.account.with(|account| account.totals.gc_waits += 1);
        recorder.note(EventKind::WaitBegan { thread });
        self.blocking(|| heap.pacer.wait(heap, self.priority(), level, done));
        recorder.note(EventKind::WaitEnded { thread });
    }

    /// Makes a scope. Small objects in the heap can own large ones, so those hasten the collector as well.
    pub fn create_scope(
        &self,
        owner: ObjectRef,
        size: Bytes,
        recycling: bool,
    ) -> Result<&'static Region, Thrown> {
        static SINCE_ROUND: AtomicU64 = AtomicU64::new(0);
        let (vm, pacer) = (self.vm, &self.vm.memory.heap.pacer);
        if owner.in_heap() && SINCE_ROUND.fetch_add(size.0.min(1 << 32), Relaxed) > SCOPES_PER_ROUND.0 {
            SINCE_ROUND.store(0, Relaxed);
            let round = pacer.request_round();
            self.await_collector(Blocks::MAX, || self.is_urgent() || pacer.round_is_done(round));
        }
        let create = || self.blocking(|| vm.memory.create_scope(owner, size.0, recycling));
        let scope = create().or_else(|| {
            let trace = pacer.request_trace();
            self.await_collector(Blocks::MAX, || pacer.trace_is_done(trace));
            create()
        });
        let scope = scope.ok_or_else(|| {
            self.out_of_memory(format_args!("there is no room for a scope of {} bytes", size.0))
        })?;
        vm.recorder.add_scope(scope.number.get(), vm.scope_kind(scope), scope.size());
        Ok(scope)
    }

    /// Waits for a full cycle that begins after this call.
    pub fn collect(&self) {
        let heap = &self.vm.memory.heap;
        let trace = heap.pacer.request_trace();
        self.blocking(|| {
            heap.pacer.wait(heap, self.priority(), Blocks::MAX, || heap.pacer.trace_is_done(trace))
        });
    }
}
