//! Watches a simulation for who has the CPU, and finds and explains the threads that cannot go on.

use super::{Vm, signals};
use crate::platform::simulated::Observer;
use crate::platform::{Instant, TaskId};
use crate::threads::{Handle, Thread, WaitState};
use rustc_hash::FxHashSet;
use std::sync::atomic::Ordering::SeqCst;

impl Observer for Vm {
    fn switched(&self, from: Option<TaskId>, to: Option<TaskId>, now: Instant) {
        self.recorder.note_switch(self, from, to, now);
    }

    fn stalled(&self, cycle: bool) -> bool {
        // The finisher's own waits have time limits, at which the run ends.
        let ends_in_time = self.options.stop_after.is_some() || self.ending.has_begun();
        if cycle || !ends_in_time && !signals::program_catches_signals() {
            self.ending.deadlocked.store(true, SeqCst);
            signals::wake_supervisor();
            return false;
        }
        ends_in_time
    }
}

/// What the library tells of its explicit locks, whose owners the VM cannot see.
#[derive(Default)]
pub struct ExplicitLocks {
    /// The owner of the lock that the thread waits for, and that owner's `hand_overs` when the wait began.
    awaited: Option<(Handle, u64)>,
    /// How often the thread has released a lock that had waiters. After that they may be waiting for someone else.
    hand_overs: u64,
}

impl Thread {
    fn hand_overs(&self) -> u64 {
        self.account.with(|account| account.explicit_locks.hand_overs)
    }

    pub fn note_hand_over(&self) {
        self.account.with(|account| account.explicit_locks.hand_overs += 1);
    }

    pub fn note_awaited_owner(&self, owner: Handle) {
        let awaited = self.vm.threads.find(owner).map(|thread| (owner, thread.hand_overs()));
        self.account.with(|account| account.explicit_locks.awaited = awaited);
    }

    fn awaited_owner(&self) -> Option<&'static Thread> {
        let (owner, hand_overs) = self.account.with(|account| account.explicit_locks.awaited)?;
        self.vm.threads.find(owner).filter(|owner| owner.hand_overs() == hand_overs)
    }
}

/// The thread whose monitor, explicit lock or end this one waits for without a time limit.
fn blocker(vm: &Vm, thread: &Thread) -> Option<&'static Thread> {
    let object = thread.awaited_monitor();
    match thread.wait_state() {
        WaitState::Blocked if !object.is_null() => {
            let task = vm.monitors.owner(vm, object)?;
            vm.threads.all().find(|owner| owner.task() == task)
        }
        WaitState::Waiting => thread.awaited_owner().or_else(|| thread.joined()),
        _ => None,
    }
}

/// The threads that wait for each other in a ring, and those that wait for them. Each is given by its lock id.
pub fn threads_in_rings(vm: &Vm) -> FxHashSet<u16> {
    let living = vm.threads.all().filter(|thread| thread.is_alive());
    let waits = living.filter_map(|thread| Some((thread.lock_id, blocker(vm, thread)?.lock_id)));
    // A thread that has just been handed a monitor still seems blocked, and one that joins itself means to sleep.
    let mut waits: Vec<(u16, u16)> = waits.filter(|(waiter, blocker)| waiter != blocker).collect();
    loop {
        let waiters: FxHashSet<u16> = waits.iter().map(|&(waiter, _)| waiter).collect();
        waits.retain(|(_, blocker)| waiters.contains(blocker));
        if waits.len() == waiters.len() {
            return waiters;
        }
    }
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
            WaitState::Waiting if let Some(owner) = thread.awaited_owner() => {
                format!("waits for a lock that {} holds", name(owner))
            }
            WaitState::Waiting if let Some(other) = thread.joined() => {
                format!("waits for {} to end", name(other))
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
