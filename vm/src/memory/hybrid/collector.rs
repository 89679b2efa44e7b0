//! The collector's thread: rounds of reclaiming, and traces with rounds between their steps.

use super::reclaim::Reclaimer;
use super::trace::{Tracer, find_damage};
use super::{Blocks, Hybrid, Phase};
use crate::memory::Memory;
use crate::memory::heap::Activity;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// The fewest steps of a trace between two rounds.
const TRACE_QUANTUM: u64 = 8192;

/// What the collector needs of the threads.
pub trait Mutators {
    /// Returns when [`Hybrid::shake_hands`] has run for every thread.
    fn handshake(&self);

    fn note(&self, activity: Activity);

    /// Called between the steps of a trace.
    fn between_steps(&self) {}
}

pub struct Collector<'a> {
    heap: &'a Hybrid,
    mutators: &'a dyn Mutators,
    reclaimer: Reclaimer<'a>,
    tracer: Tracer,
    /// The work at which the trace next lets a round in. A trace gets at least as much work as the rounds.
    next_pause: u64,
    /// All that had been allocated when the last round had counted the stacks.
    allocated_at_snapshot: Blocks,
}

impl<'a> Collector<'a> {
    pub fn new(memory: &'a Memory, heap: &'a Hybrid, mutators: &'a dyn Mutators) -> Collector<'a> {
        Collector {
            heap,
            mutators,
            reclaimer: Reclaimer::new(memory, heap),
            tracer: Tracer::new(),
            next_pause: 0,
            allocated_at_snapshot: 0,
        }
    }

    pub fn run(&mut self) -> ! {
        let pacer = &self.heap.pacer;
        pacer.adopt_collector();
        loop {
            pacer.rest(self.heap);
            if !pacer.trace_is_due(self.heap) {
                self.round(0);
            }
            if pacer.trace_is_due(self.heap) {
                self.trace();
            }
            self.mutators.note(Activity::Resting);
        }
    }

    fn announce(&self, phase: Phase) -> Phase {
        let phase = Phase { serial: self.heap.phase().serial.wrapping_add(1), ..phase };
        self.heap.phase.store(phase.to_bits(), SeqCst);
        self.mutators.handshake();
        phase
    }

    /// Frees the acyclic garbage. `shade` is the colour of the trace that is marking, or 0.
    pub(super) fn round(&mut self, shade: u8) {
        // The steps of a trace that are not yet accounted for belong to its cost.
        self.reclaimer.flush();
        self.mutators.note(Activity::Reclaiming);
        let (last, work) = (self.heap.phase(), self.reclaimer.work);
        let ticket = self.heap.pacer.begin_round(self.heap);
        let stamp = last.stamp % u8::MAX + 1;
        let switched = self.announce(Phase { stamp, shade, ..last });
        let new_colour = if shade == 0 { last.new_colour } else { shade };
        self.reclaimer.phase = self.announce(Phase { new_stamp: stamp, new_colour, ..switched });
        self.allocated_at_snapshot = self.heap.allocated();
        self.reclaimer.reclaim();
        self.heap.pool.rewind();
        self.next_pause = self.reclaimer.work + TRACE_QUANTUM.max(self.reclaimer.work - work);
        self.heap.pacer.end_round(self.heap, ticket);
    }

    fn round_within_trace(&mut self, shade: u8) {
        self.round(shade);
        self.mutators.note(Activity::Tracing);
    }

    fn pause(&mut self, shade: u8) {
        self.mutators.between_steps();
        if self.reclaimer.work < self.next_pause {
            return;
        }
        if self.heap.pacer.round_is_wanted() {
            self.round_within_trace(shade);
        } else {
            self.next_pause = self.reclaimer.work + TRACE_QUANTUM;
        }
    }

    /// Frees all that was garbage when it began.
    pub(super) fn trace(&mut self) {
        let heap = self.heap;
        let ticket = heap.pacer.begin_trace();
        let colour = 3 - heap.phase().new_colour;
        self.round_within_trace(colour);
        // That round has freed the acyclic garbage, and the rest of the trace frees what else was dead at the snapshot.
        // The heap's use at the end would also hold what threads allocate meanwhile.
        let live_or_cyclic = self.allocated_at_snapshot.saturating_sub(heap.totals.freed());
        let traced_before = heap.totals.freed_by_tracing.load(Relaxed);
        for chunk in 0..heap.chunks() {
            self.tracer.shade_roots(&mut self.reclaimer, chunk);
            self.pause(colour);
        }
        // A barrier that is half done when the bitmap is found empty has finished by the end of the next round.
        loop {
            while heap.grey.may_have_bits(heap.chunks()) {
                self.tracer.mark(&mut self.reclaimer, self.next_pause);
                self.pause(colour);
            }
            self.round_within_trace(colour);
            if !heap.grey.may_have_bits(heap.chunks()) {
                break;
            }
        }
        self.reclaimer.phase.shade = 0;
        for chunk in 0..heap.chunks() {
            self.tracer.sweep(&mut self.reclaimer, chunk);
            self.pause(0);
        }
        self.tracer.free_stuck_garbage(&mut self.reclaimer);
        self.round(0);
        if heap.stress
            && let Some((holder, target)) = find_damage(&self.reclaimer)
        {
            panic!("the heap is damaged: {holder:x?} refers to {target:x?}, which is no object");
        }
        let cyclic = heap.totals.freed_by_tracing.load(Relaxed) - traced_before;
        heap.totals.peak_live.fetch_max(live_or_cyclic.saturating_sub(cyclic), Relaxed);
        heap.totals.live.store(live_or_cyclic.saturating_sub(cyclic).min(heap.used()), Relaxed);
        heap.pacer.end_trace(heap, ticket);
    }
}
