//! Who gets the processor while shutdown hooks run. It matters only in a program that has real-time threads.
//!
//! The other threads go on meanwhile, as Java requires, and one of them may never block. So a hook starts above them
//! all. But a hook that stayed there could starve a control loop that is still needed, or the very thread that it spins
//! for. The finisher therefore looks at the threads every millisecond, and follows two rules.
//!
//! 1. A hook that has been busy goes back to its own priority, until it is asleep or starved there.
//! 2. If real-time threads leave no time for plain ones, which a hook may be waiting for, the least urgent of those
//!    that take the time becomes a plain one until it sleeps.

use crate::Priority;
use crate::platform::{Instant, platform};
use crate::runtime::Vm;
use crate::threads::{Handle, MAX_THREADS, Thread, WaitState};
use std::time::Duration;

/// Above the program and the promoter, and below the timers, which a hook may use.
pub const HOOK_PRIORITY: Priority = Priority(92);
/// Above the hooks, so that all are started before one of them takes the processor.
pub const RUNNER_PRIORITY: Priority = Priority(93);

const LOOK_PERIOD: Duration = Duration::from_millis(1);
/// How long the processors must have been full. A single long release is no reason to act.
const SATURATION_WINDOW: Duration = Duration::from_millis(20);
/// Shares of the time that has passed. The last allows for the kernel's and the finisher's own.
const BUSY_SHARE: f64 = 0.5;
const STARVED_SHARE: f64 = 0.1;
const SATURATED_SHARE: f64 = 0.85;

/// What the thread in one place has done.
#[derive(Clone, Copy, Default)]
struct Reading {
    handle: Option<Handle>,
    cpu_time: Duration,
    /// Its time at a real-time priority in this window.
    real_time: Duration,
}

pub struct Precedence {
    vm: &'static Vm,
    /// By place. It has room for all, since a look must not wait for a lock of `malloc`'s that a starved thread holds.
    readings: Vec<Reading>,
    last_look: Instant,
    window_start: Instant,
}

impl Precedence {
    pub fn new(vm: &'static Vm) -> Precedence {
        let now = platform().now();
        Precedence { vm, readings: Vec::with_capacity(MAX_THREADS), last_look: now, window_start: now }
    }

    pub fn next_look(&self) -> Instant {
        self.last_look + LOOK_PERIOD
    }

    pub fn look(&mut self) {
        let now = platform().now();
        let elapsed = now.since(std::mem::replace(&mut self.last_look, now));
        if !self.vm.real_time.is_in_use() {
            self.window_start = now;
            return;
        }
        for (place, thread) in self.vm.threads.all().enumerate() {
            if place == self.readings.len() {
                self.readings.push(Reading::default());
            }
            let (handle, reading) = (thread.handle(), &mut self.readings[place]);
            if thread.is_hook() {
                let used = reading.advance(thread, handle);
                used.inspect(|&used| self.place_hook(thread, handle, used.div_duration_f64(elapsed)));
            } else if thread.is_alive() && thread.priority() > Priority::PLAIN {
                reading.advance(thread, handle);
            } else if thread.is_alive() && is_asleep(thread) {
                *reading = Reading::default();
                thread.impose_priority(handle, None);
            }
        }
        if now.since(self.window_start) >= SATURATION_WINDOW {
            let window = now.since(std::mem::replace(&mut self.window_start, now));
            self.make_way_if_saturated(window);
            self.readings.iter_mut().for_each(|reading| reading.real_time = Duration::ZERO);
        }
    }

    fn place_hook(&self, hook: &Thread, handle: Handle, share: f64) {
        if share >= BUSY_SHARE {
            hook.impose_priority(handle, None);
        } else if share < STARVED_SHARE && hook.priority() < HOOK_PRIORITY {
            hook.impose_priority(handle, Some(HOOK_PRIORITY));
        }
    }

    fn make_way_if_saturated(&self, window: Duration) {
        let taken: Duration = self.readings.iter().map(|reading| reading.real_time).sum();
        if taken.div_duration_f64(window) < self.vm.processors as f64 - (1.0 - SATURATED_SHARE) {
            return;
        }
        // Of those that have run, the least urgent soaks up whatever the others leave.
        let takers = self.vm.threads.all().zip(&self.readings).filter(|(thread, reading)| {
            let is_real_time = thread.priority() > Priority::PLAIN && thread.priority() <= Priority::MAX;
            is_real_time && !thread.is_hook() && !is_asleep(thread) && !reading.real_time.is_zero()
        });
        if let Some((thread, _)) = takers.min_by_key(|(thread, _)| thread.priority()) {
            thread.impose_priority(thread.handle(), Some(Priority::PLAIN));
        }
    }
}

impl Reading {
    /// The processor time that the thread has had since the last look, if that saw it.
    fn advance(&mut self, thread: &Thread, handle: Handle) -> Option<Duration> {
        let cpu_time = thread.cpu_time(handle);
        let before = std::mem::replace(&mut self.cpu_time, cpu_time);
        let used = (self.handle.replace(handle) == Some(handle)).then(|| cpu_time.saturating_sub(before))?;
        if thread.priority() > Priority::PLAIN {
            self.real_time += used;
        }
        Some(used)
    }
}

fn is_asleep(thread: &Thread) -> bool {
    matches!(thread.wait_state(), WaitState::Waiting | WaitState::TimedWaiting)
}
