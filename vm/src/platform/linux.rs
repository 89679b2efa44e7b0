//! The real platform: SCHED_FIFO threads, futexes and the monotonic clock.

use super::cpu_clocks::CpuClocks;
use super::host_thread::start_host_thread;
use super::{Body, Instant, Platform, TaskId, TaskSpec};
use crate::Priority;
use nix::sys::resource::{UsageWho, getrusage};
use nix::time::{ClockId, clock_gettime};
use rustix::io::Errno;
use rustix::thread::futex::{self, Flags, Timespec};
use std::num::{NonZeroU32, NonZeroU64};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use thread_priority::unix::{RealtimeThreadSchedulePolicy, ThreadSchedulePolicy};
use thread_priority::{ThreadPriority, ThreadPriorityValue};

const NANOS_PER_SECOND: i64 = 1_000_000_000;

pub struct Linux {
    /// Found out when a thread first has to wait, by which time the run has its CPUs.
    parallel: OnceLock<bool>,
    clocks: CpuClocks,
}

impl Linux {
    pub fn new() -> Linux {
        Linux { parallel: OnceLock::new(), clocks: CpuClocks::default() }
    }
}

pub fn own_id() -> TaskId {
    TaskId(rustix::thread::gettid().as_raw_nonzero().get() as u32)
}

/// Gives a thread the name that `ps` shows.
pub fn rename(task: TaskId, name: &str) {
    // The name is a courtesy, and the file is missing where /proc is not mounted.
    let _ = std::fs::write(format!("/proc/self/task/{}/comm", task.0), &name[..name.floor_char_boundary(15)]);
}

/// Sets the policy of a thread that has just been made. Without the right to SCHED_FIFO it stays as it is.
fn schedule_new_thread(thread: libc::pthread_t, priority: Priority) -> bool {
    let Ok(value) = ThreadPriorityValue::try_from(priority.0) else { return false };
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    thread_priority::set_thread_priority_and_policy(thread, ThreadPriority::Crossplatform(value), policy)
        .is_ok()
}

fn set_policy(task: TaskId, policy: libc::c_int, priority: Priority) -> bool {
    let parameters = libc::sched_param { sched_priority: priority.0.into() };
    // SAFETY: `parameters` outlives the call, which reads nothing else of this process.
    unsafe { libc::sched_setscheduler(task.0 as libc::pid_t, policy, &parameters) == 0 }
}

/// Whether a thread can take this priority. The caller tries it, since the system might refuse a new thread.
pub fn may_use(priority: Priority) -> bool {
    let mut before = libc::sched_param { sched_priority: 0 };
    // SAFETY: `before` is a valid place for the result, and the other call takes no pointer.
    let policy = unsafe {
        libc::sched_getparam(0, &mut before);
        libc::sched_getscheduler(0)
    };
    // Only a privileged thread may drop that flag.
    let is_granted = set_policy(own_id(), libc::SCHED_FIFO | policy & libc::SCHED_RESET_ON_FORK, priority);
    set_policy(own_id(), policy, Priority(before.sched_priority as u8));
    is_granted
}

/// Linux lets any thread go to SCHED_IDLE, but back only with the right to raise its nice value.
fn may_leave_idle_time() -> bool {
    let probe = || {
        [libc::SCHED_IDLE, libc::SCHED_OTHER]
            .into_iter()
            .all(|policy| set_policy(own_id(), policy, Priority::PLAIN))
    };
    std::thread::Builder::new().spawn(probe).is_ok_and(|thread| thread.join().unwrap_or(false))
}

impl Platform for Linux {
    fn now(&self) -> Instant {
        let now = clock_gettime(ClockId::CLOCK_MONOTONIC);
        Instant(now.map_or(0, |now| now.tv_sec() * NANOS_PER_SECOND + now.tv_nsec()))
    }

    fn spawn(&'static self, spec: TaskSpec, body: Body) -> std::io::Result<TaskId> {
        let admitted = Arc::new(AtomicU32::new(0));
        let gate = admitted.clone();
        let enter = move || {
            // A failure leaves the default slack, which SCHED_FIFO threads do not have anyway.
            let _ = rustix::thread::set_current_timer_slack(NonZeroU64::new(1));
            while gate.load(Acquire) == 0 {
                self.wait(&gate, 0, Instant::NEVER);
            }
            drop(gate);
            self.clocks.keep_during(body);
        };
        let thread = start_host_thread(&spec.name, spec.stack_bytes, Box::new(enter))?;
        // The creator sets the priority: the new thread might not get the CPU to do so itself.
        let mut clock: libc::clockid_t = 0;
        // SAFETY: the thread exists until it is admitted, and `clock` is a valid place for the result.
        unsafe { libc::pthread_getcpuclockid(thread, &mut clock) };
        let task = TaskId(!(clock >> 3) as u32);
        if spec.priority == Priority::PLAIN || !schedule_new_thread(thread, spec.priority) {
            self.set_priority(task, spec.priority);
        }
        admitted.store(1, Release);
        self.wake_all(&admitted);
        Ok(task)
    }

    fn wait(&self, word: &AtomicU32, expected: u32, deadline: Instant) {
        let nanos = deadline.0.max(0);
        let time = Timespec { tv_sec: nanos / NANOS_PER_SECOND, tv_nsec: nanos % NANOS_PER_SECOND };
        let timeout = (deadline != Instant::NEVER).then_some(&time);
        // Each error is one of the reasons to return: a changed word, a signal, the deadline.
        let _ = futex::wait_bitset(word, Flags::PRIVATE, expected, timeout, NonZeroU32::MAX);
    }

    fn wake_all(&self, word: &AtomicU32) {
        // It fails only for an address that is not mapped.
        let _ = futex::wake(word, Flags::PRIVATE, i32::MAX as u32);
    }

    fn lock_contended(&self, word: &AtomicU32, patience: Option<Duration>) -> bool {
        // The kernel takes this one timeout on the calendar clock.
        let calendar = || clock_gettime(ClockId::CLOCK_REALTIME).map_or(Duration::ZERO, Duration::from);
        let timeout = patience.and_then(|patience| Timespec::try_from(calendar() + patience).ok());
        self.clocks.uncounted(|| {
            loop {
                match futex::lock_pi(word, Flags::PRIVATE, timeout.as_ref()) {
                    Ok(()) => return true,
                    Err(_) if patience.is_some() => return false,
                    Err(Errno::INTR | Errno::AGAIN) => {}
                    // A deadlock, or an owner that has ended. A Java thread then blocks, as on any JVM.
                    Err(_) => self.wait(&AtomicU32::new(0), 0, self.now() + Duration::from_millis(10)),
                }
            }
        })
    }

    fn unlock_contended(&self, word: &AtomicU32) {
        while futex::unlock_pi(word, Flags::PRIVATE) == Err(Errno::AGAIN) {}
    }

    fn set_priority(&self, task: TaskId, priority: Priority) {
        let set = |priority: Priority| {
            let policy = if priority == Priority::PLAIN { libc::SCHED_OTHER } else { libc::SCHED_FIFO };
            set_policy(task, policy, priority)
        };
        // Past the user's limit, the thread gets the most that is allowed. The program has been warned of that.
        if !set(priority) {
            set(priority.min(super::rights::priority_limit()));
        }
    }

    fn set_idle(&self, task: TaskId) {
        static MAY_RETURN: OnceLock<bool> = OnceLock::new();
        let policy =
            if *MAY_RETURN.get_or_init(may_leave_idle_time) { libc::SCHED_IDLE } else { libc::SCHED_OTHER };
        set_policy(task, policy, Priority::PLAIN);
    }

    fn is_real_time(&self) -> bool {
        // SAFETY: the call takes no pointer.
        unsafe { libc::sched_getscheduler(0) == libc::SCHED_FIFO }
    }

    fn yield_now(&self) {
        std::thread::yield_now();
    }

    fn cpu_time(&self, task: TaskId) -> Duration {
        self.clocks.read(task)
    }

    fn page_faults(&self) -> u64 {
        let usage = getrusage(UsageWho::RUSAGE_THREAD);
        usage.map_or(0, |usage| (usage.minor_page_faults() + usage.major_page_faults()) as u64)
    }

    fn charge(&self, _work: Duration) {}

    fn is_parallel(&self) -> bool {
        *self.parallel.get_or_init(|| super::rights::usable_cpus() > 1)
    }
}
