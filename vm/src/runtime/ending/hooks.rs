//! Shutdown hooks: the thread that starts them, and the wait for their end.

use super::Cause;
use super::precedence::{Precedence, RUNNER_PRIORITY};
use crate::Priority;
use crate::link::Upcall;
use crate::platform::{Instant, TaskId, current_task, platform};
use crate::runtime::Vm;
use crate::threads::{Blueprint, Thread};
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

#[derive(Default)]
pub struct Hooks {
    /// The thread that starts the hooks, and its place. Both are taken for the first hook, since by the end of the
    /// run there may be none to be had.
    runner: OnceLock<(TaskId, &'static Thread)>,
    /// 1 once the hooks are due. The runner sleeps on it.
    are_due: AtomicU32,
}

impl Hooks {
    pub fn have_begun(&self) -> bool {
        self.are_due.load(SeqCst) != 0
    }

    pub(super) fn exist(&self) -> bool {
        self.runner.get().is_some()
    }

    /// Whether the threads that the caller starts are hooks.
    pub fn is_runner(&self) -> bool {
        self.runner.get().is_some_and(|&(task, _)| task == current_task())
    }
}

impl Vm {
    pub fn has_shutdown_hooks(&self) -> bool {
        self.world().is_reachable("rtvm/internal/ShutdownHooks", "add")
    }

    /// Gets ready to run hooks. The library calls it until it has succeeded once.
    pub fn expect_hooks(&'static self) -> io::Result<()> {
        let blueprint = Blueprint {
            name: "shutdown".into(),
            priority: Priority::PLAIN,
            daemon: true,
            stack: None,
            entry: Upcall::Shutdown,
        };
        let await_turn = || {
            while !self.hooks.have_begun() {
                platform().wait(&self.hooks.are_due, 0, Instant::NEVER);
            }
        };
        let runner =
            Thread::keep_in_reserve(self, blueprint, await_turn, || self.ending.request(Cause::HooksDone))?;
        self.hooks.runner.get_or_init(|| runner);
        Ok(())
    }

    /// Returns when the hooks have ended, at `--shutdown-timeout`, or when something else ends the run at once. Then
    /// the result has a line for each hook that is cut short.
    pub(super) fn run_hooks(&'static self) -> Vec<String> {
        let Some(&(task, runner)) = self.hooks.runner.get() else { return Vec::new() };
        let (ending, timeout) = (&self.ending, self.options.hook_time());
        let deadline = platform().now() + timeout;
        let mut precedence = Precedence::new(self);
        if self.real_time.is_in_use() {
            platform().set_priority(task, RUNNER_PRIORITY);
        }
        self.hooks.are_due.store(1, SeqCst);
        platform().wake_all(&self.hooks.are_due);
        let is_over = || ending.hooks_are_done() || ending.has_second_signal();
        while !ending.wait_until(precedence.next_look().min(deadline), is_over) && platform().now() < deadline
        {
            precedence.look();
        }
        let reason = match () {
            _ if ending.hooks_are_done() || ending.is_halt_requested() => return Vec::new(),
            _ if ending.is_deadlocked() => "by the deadlock".to_owned(),
            _ if ending.has_second_signal() => "by a second signal".to_owned(),
            _ => format!("after {timeout:?}; --shutdown-timeout sets that limit"),
        };
        let mut unfinished: Vec<&Thread> = self.threads.all().filter(|thread| thread.is_hook()).collect();
        // The runner only waits for the others, unless it stands in for a hook, whose name it then has.
        unfinished.retain(|&thread| !std::ptr::eq(thread, runner) || thread.name() != "shutdown");
        if unfinished.is_empty() {
            unfinished.push(runner);
        }
        unfinished.iter().for_each(|hook| hook.account.with(|account| account.totals.cut_short = true));
        let describe =
            |hook: &Thread| format!("the shutdown hook \"{}\" was cut short {reason}", hook.name());
        unfinished.into_iter().map(describe).collect()
    }
}
