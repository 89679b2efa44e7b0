//! The polling server that the copying collector can run under.
//!
//! Its capacity is refilled at the start of each period. It drains whenever no thread at or above the server's
//! priority runs, whether the collector has work or not, so the server never takes more from the threads below it than
//! a periodic task of that cost would.

use super::Vm;
use crate::memory::copying::LONGEST_STEP;
use crate::platform::{Instant, current_task, platform};
use crate::{Options, Priority};
use std::time::Duration;

pub struct PollingServer {
    priority: Priority,
    period: Duration,
    capacity: Duration,
    longest_step: Duration,
    next_period: Instant,
    /// How much of this period's capacity was gone at the last reading of the clock and of the collector's CPU time.
    drained: Duration,
    reading: (Instant, Duration),
    last_step_end: Instant,
}

fn read_clocks() -> (Instant, Duration) {
    (platform().now(), platform().cpu_time(current_task()))
}

impl PollingServer {
    /// `None` under any other schedule. The caller is the collector's thread.
    pub fn new(options: &Options, start: Instant) -> Option<PollingServer> {
        Some(PollingServer {
            priority: options.collector.priority,
            period: options.collector.period?,
            capacity: options.collector.capacity?,
            longest_step: options.slowed(LONGEST_STEP),
            next_period: start,
            drained: Duration::ZERO,
            reading: read_clocks(),
            last_step_end: Instant::default(),
        })
    }

    pub fn note_step(&mut self) {
        self.last_step_end = platform().now();
    }

    fn count_own_time(&mut self) {
        let before = std::mem::replace(&mut self.reading, read_clocks());
        self.drained += self.reading.1.saturating_sub(before.1);
    }

    fn urgent_cpu_time(&self, vm: &Vm) -> Duration {
        let urgent =
            vm.threads.all().filter(|thread| thread.is_alive() && thread.priority() >= self.priority);
        urgent.map(|thread| thread.cpu_time(thread.handle())).sum()
    }

    /// Drains the capacity while `rest` sleeps, which is given the time of the next refill.
    pub fn without_work(&mut self, vm: &Vm, rest: impl FnOnce(Instant)) {
        let urgent_before = self.urgent_cpu_time(vm);
        self.count_own_time();
        rest(self.next_period);
        let interference = self.urgent_cpu_time(vm).saturating_sub(urgent_before);
        let before = std::mem::replace(&mut self.reading, read_clocks());
        self.drained += self.reading.0.since(before.0).saturating_sub(interference);
    }

    /// The next refill, if the capacity that is left would not do for another step.
    pub fn exhausted_until(&mut self) -> Option<Instant> {
        let now = platform().now();
        if now >= self.next_period {
            let into_period = now.since(self.next_period).as_nanos() % self.period.as_nanos();
            let start = Instant(now.0 - into_period as i64);
            self.next_period = start + self.period;
            // A step that began in the last period may have taken some of this one.
            (self.drained, self.reading) =
                (self.last_step_end.since(start).min(self.longest_step), read_clocks());
        }
        // The clock is cheaper to read than the CPU time, and runs at least as fast.
        if self.drained + now.since(self.reading.0) + self.longest_step > self.capacity {
            self.count_own_time();
        }
        (self.drained + self.longest_step > self.capacity).then_some(self.next_period)
    }
}
