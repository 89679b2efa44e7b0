//! Watches a simulation: records who has the CPU, and explains a run that cannot go on.

use super::{Vm, signals};
use crate::platform::simulated::Observer;
use crate::platform::{Instant, TaskId};
use crate::threads::{Thread, WaitState};
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;

impl Observer for Vm {
    fn switched(&self, from: Option<TaskId>, to: Option<TaskId>, now: Instant) {
        self.recorder.note_switch(self, from, to, now);
    }

    fn stalled(&self, cycle: bool) -> bool {
        if cycle || self.options.stop_after.is_none() && !signals::program_catches_signals() {
            self.ending.deadlocked.store(true, SeqCst);
            signals::wake_supervisor();
            return false;
        }
        self.options.stop_after.is_some()
    }
}

/// The thread that holds the monitor on which this one is blocked.
fn blocker(vm: &Vm, thread: &Thread) -> Option<&'static Thread> {
    let object = thread.awaited_monitor();
    let is_blocked = thread.wait_state() == WaitState::Blocked && !object.is_null();
    let task = is_blocked.then(|| vm.monitors.owner(vm, object))??;
    vm.threads.all().find(|owner| owner.task() == task)
}

/// Whether the thread is blocked, directly or through others, by threads that block each other.
pub fn waits_for_cycle(vm: &Vm, thread: &'static Thread) -> bool {
    let mut chain = vec![thread];
    // A thread that has just been handed a monitor is its owner, and still seems blocked.
    while let Some(next) =
        chain.last().and_then(|&last| blocker(vm, last).filter(|&next| !ptr::eq(next, last)))
    {
        if chain.iter().any(|&earlier| ptr::eq(earlier, next)) {
            return true;
        }
        chain.push(next);
    }
    false
}

/// Names each thread that waits without a time limit, and the monitor that it waits for.
pub fn describe(vm: &Vm) -> String {
    let name = |thread: &Thread| thread.account.with(|account| format!("\"{}\"", account.totals.name));
    let mut text = String::from("deadlock");
    for thread in vm.threads.all().filter(|thread| thread.is_alive()) {
        let object = thread.awaited_monitor();
        let monitor = || {
            format!(
                "{}@{:x}",
                vm.world().classes[vm.class_of(object)].java_name(),
                vm.memory.identity_hash(object)
            )
        };
        let wait = match thread.wait_state() {
            WaitState::Blocked => {
                format!(
                    "waits for the monitor of {}, which {} holds",
                    monitor(),
                    blocker(vm, thread).map_or("an ended thread".into(), name)
                )
            }
            WaitState::Waiting if !object.is_null() => format!("waits for a notification on {}", monitor()),
            WaitState::Waiting => "waits for another thread".into(),
            WaitState::WaitingForAges => "waits with a time limit of more than 200 years".into(),
            WaitState::Running | WaitState::TimedWaiting => continue,
        };
        text += &format!("\n  thread {} {wait}", name(thread));
    }
    text
}
