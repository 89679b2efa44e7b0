//! Sleeping. A thread always sleeps on a word of its own, so that an interrupt can end any kind of wait.

use super::{Handle, Registry, Thread};
use crate::memory::{ObjectRef, Region};
use crate::platform::calendar::Deadline;
use crate::platform::{Instant, platform};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};

/// With the numbers that the library knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitState {
    Running = 0,
    Blocked = 1,
    Waiting = 2,
    TimedWaiting = 3,
    /// With a time limit that no run reaches.
    WaitingForAges = 4,
}

#[derive(Default)]
pub(super) struct Waiting {
    /// Changes whenever the thread should look again at what it waits for.
    signal: AtomicU32,
    /// `LockSupport`'s permit, and its like for the library's own waits.
    permit: AtomicBool,
    nudge: AtomicBool,
    interrupted: AtomicBool,
    state: AtomicU8,
    /// The thread whose end, or the scope whose emptying, it waits for.
    watching: AtomicUsize,
    /// The object whose monitor it wants, or waits on.
    pub monitor: AtomicU32,
}

impl Waiting {
    pub fn reset(&self) {
        self.permit.store(false, Relaxed);
        self.nudge.store(false, Relaxed);
        self.interrupted.store(false, Relaxed);
    }

    /// To be read before the thread looks at what it waits for.
    pub fn signal(&self) -> u32 {
        self.signal.load(SeqCst)
    }

    /// Sleeps until the deadline, or a wake since the signal was `seen`. It may return early.
    pub fn await_signal(&self, seen: u32, deadline: Instant) {
        platform().wait(&self.signal, seen, deadline);
    }

    pub fn set_state(&self, state: WaitState) {
        self.state.store(state as u8, SeqCst);
    }
}

impl Registry {
    pub(super) fn wake_watchers(&self, key: usize) {
        self.all().filter(|thread| thread.waiting.watching.load(SeqCst) == key).for_each(Thread::wake);
    }
}

impl Thread {
    pub fn wait_state(&self) -> WaitState {
        use WaitState::*;
        [Running, Blocked, Waiting, TimedWaiting, WaitingForAges]
            [usize::from(self.waiting.state.load(SeqCst))]
    }

    /// The object whose monitor the thread wants or waits on, if any.
    pub fn awaited_monitor(&self) -> ObjectRef {
        ObjectRef::from_bits(self.waiting.monitor.load(Relaxed))
    }

    pub(super) fn wake(&self) {
        self.waiting.signal.fetch_add(1, SeqCst);
        if self.wait_state() != WaitState::Running {
            platform().wake_all(&self.waiting.signal);
        }
    }

    /// Sleeps until `done`, the deadline or an interrupt.
    pub(super) fn sleep(&self, deadline: impl Into<Deadline>, done: impl Fn() -> bool) {
        let deadline = deadline.into();
        self.blocking(|| {
            let mut next_look = self.vm.calendar.next_look(deadline);
            self.waiting.set_state(match next_look {
                _ if deadline == Deadline::At(Instant::NEVER) => WaitState::Waiting,
                Some(Instant::NEVER) => WaitState::WaitingForAges,
                _ => WaitState::TimedWaiting,
            });
            let mut slept_until =
                if let Deadline::At(instant) = deadline { instant } else { Instant::default() };
            loop {
                let seen = self.waiting.signal();
                let is_over = done() || self.waiting.interrupted.load(SeqCst);
                let Some(until) = next_look.filter(|_| !is_over) else { break };
                self.waiting.await_signal(seen, until);
                (slept_until, next_look) = (until, self.vm.calendar.next_look(deadline));
            }
            self.waiting.set_state(WaitState::Running);
            self.vm.ending.hold_if_overdue(slept_until);
        });
    }

    pub fn park(&self, deadline: Instant) {
        self.sleep(deadline, || self.waiting.nudge.swap(false, SeqCst));
    }

    pub fn unpark(&self) {
        self.waiting.nudge.store(true, SeqCst);
        self.wake();
    }

    pub fn await_permit(&self, deadline: Deadline) {
        self.sleep(deadline, || self.waiting.permit.swap(false, SeqCst));
    }

    pub fn give_permit(&self) {
        self.waiting.permit.store(true, SeqCst);
        self.wake();
    }

    pub fn set_interrupted(&self, interrupted: bool) {
        self.waiting.interrupted.store(interrupted, SeqCst);
        if interrupted {
            self.wake();
        }
    }

    pub(super) fn watch_key(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn watch(&self, key: usize, deadline: Instant, done: impl Fn() -> bool) {
        self.waiting.watching.store(key, SeqCst);
        self.sleep(deadline, done);
        self.waiting.watching.store(0, SeqCst);
    }

    pub fn join(&self, handle: Handle, deadline: Instant) {
        if let Some(other) = self.vm.threads.find(handle) {
            self.watch(other.watch_key(), deadline, || other.handle() != handle);
        }
    }

    /// The thread whose end it waits for.
    pub fn joined(&self) -> Option<&'static Thread> {
        let key = Some(self.waiting.watching.load(SeqCst)).filter(|&key| key != 0)?;
        self.vm.threads.all().find(|other| other.watch_key() == key)
    }

    pub fn await_emptied(&self, scope: &Region, generation: u32, deadline: Instant) {
        scope.watchers.add(1);
        self.watch(scope.address().bits() as usize, deadline, || scope.generation.get() != generation);
        scope.watchers.add(-1);
    }
}
