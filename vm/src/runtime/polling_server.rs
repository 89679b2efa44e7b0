//! The polling server that the copying collector can run under.
//!
//! Its capacity is refilled at the start of each period. It drains whenever no thread at or above the server's
//! priority runs, whether the collector has work or not, so the server never takes more from the threads below it than
//! a periodic task of that cost would.

use super::Vm;
use crate::Priority;
use crate::memory::copying::LONGEST_STEP;
use crate::options::CollectorOptions;
use crate::platform::{Instant, platform};
use std::time::Duration;

pub struct PollingServer {
    priority: Priority,
    period: Duration,
    capacity: Duration,
    next_period: Instant,
    /// When the server first had the processor in this period, and what the more urgent threads had used by then.
    first_run: (Instant, Duration),
    /// What they are known to have used since.
    interference: Duration,
    /// What a step that began in the last period has taken of this one, at most.
    carried_over: Duration,
    last_step_end: Instant,
}

impl PollingServer {
    /// `None` under any other schedule.
    pub fn new(options: &CollectorOptions, start: Instant) -> Option<PollingServer> {
        Some(PollingServer {
            priority: options.priority,
            period: options.period?,
            capacity: options.capacity?,
            next_period: start,
            first_run: (start, Duration::ZERO),
            interference: Duration::ZERO,
            carried_over: Duration::ZERO,
            last_step_end: Instant::default(),
        })
    }

    pub fn next_period(&self) -> Instant {
        self.next_period
    }

    pub fn note_step(&mut self) {
        self.last_step_end = platform().now();
    }

    fn urgent_cpu_time(&self, vm: &Vm) -> Duration {
        let urgent =
            vm.threads.all().filter(|thread| thread.is_alive() && thread.priority() >= self.priority);
        urgent.map(|thread| thread.cpu_time(thread.handle())).sum()
    }

    /// The next refill, if the capacity that is left would not do for another step.
    pub fn exhausted_until(&mut self, vm: &Vm) -> Option<Instant> {
        let now = platform().now();
        if now >= self.next_period {
            let into_period = now.since(self.next_period).as_nanos() % self.period.as_nanos();
            let start = Instant(now.0 - into_period as i64);
            self.next_period = start + self.period;
            self.first_run = (now, self.urgent_cpu_time(vm));
            self.interference = Duration::ZERO;
            self.carried_over = self.last_step_end.since(start).min(LONGEST_STEP);
        }
        let needed = self.carried_over + now.since(self.first_run.0) + LONGEST_STEP;
        if needed > self.capacity + self.interference {
            self.interference = self.urgent_cpu_time(vm).saturating_sub(self.first_run.1);
        }
        (needed > self.capacity + self.interference).then_some(self.next_period)
    }
}
