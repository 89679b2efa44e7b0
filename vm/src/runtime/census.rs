//! Has the collector find the live data again and again, for a run that is to measure it.
//!
//! Left alone, a collector traces only when room runs low, and in a large heap never. What it would then report as live
//! is mostly garbage, and of the cyclic share and the cost of a trace it would know nothing.

use super::Vm;
use crate::Schedule;
use crate::platform::{Instant, platform, sleep_until};
use std::time::Duration;

const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
/// A pause is at least this many times the cost of a trace, so that measuring takes little of the processor.
const PAUSE_FOR_COST: u32 = 10;
/// It is also at least this part of the run so far, so that a run of hours does not have millions of traces.
const PAUSES_IN_RUN: u32 = 128;
/// A collector with a period of its own is left to that, unless a short run would then see too few traces.
const LONGEST_PAUSE_FOR_PERIOD: Duration = Duration::from_millis(250);

/// Under the other schedules one cycle follows the other anyway.
pub fn is_needed(vm: &Vm) -> bool {
    let options = &vm.options;
    options.measure_live_data && matches!(options.collector.schedule, Schedule::Time | Schedule::DualPriority)
}

pub fn take_for_ever(vm: &Vm, start: Instant) -> ! {
    let heap = &vm.memory.heap;
    let for_period = vm.options.collector.period.unwrap_or_default().saturating_mul(2);
    let least = for_period.clamp(SHORTEST_PAUSE, LONGEST_PAUSE_FOR_PERIOD);
    let (mut expected_cycles, mut next_look) = (0, start + least);
    loop {
        sleep_until(next_look);
        let cycles = heap.cycles();
        // With more than that the collector has just traced of its own accord, and with fewer it is still at it.
        if cycles == expected_cycles {
            heap.request_cycle();
            expected_cycles += 1;
        }
        expected_cycles = expected_cycles.max(cycles);
        let now = platform().now();
        let for_cost = vm.recorder.worst_cycle_cost() * PAUSE_FOR_COST;
        next_look = now + least.max(for_cost).max(now.since(start) / PAUSES_IN_RUN);
    }
}
