//! One virtual CPU under exact fixed-priority scheduling, in virtual time. Plain threads get equal shares of what is left.
//!
//! Each simulated thread is a host thread, and only the one that holds the baton runs. Time advances by the work that
//! compiled code subtracts from [`FUEL`] and that the VM charges, so a run depends on nothing but its program.

use super::host_thread::start_host_thread;
use super::lock::{OWNER, WAITERS};
use super::{Body, CURRENT_TASK, Instant, Platform, TaskId, TaskSpec};
use crate::{Options, Priority};
use std::cmp::Reverse;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicI64, AtomicU32};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The nanoseconds that the running thread has left before the scheduler must look again.
pub static FUEL: AtomicI64 = AtomicI64::new(0);

/// What one operation of compiled code takes: the virtual CPU is a small controller, not a server.
pub const OPERATION_COST: Duration = Duration::from_nanos(5);
const SWITCH_NANOS: i64 = 1_000;
/// Under `--gc-stress` the collector and switches are so much faster. They leave schedules alone, yet can be preempted.
const STRESS_SPEED: i64 = 256;
/// `--slowdown` stretches this with the work, or else switches would crowd out what a slow processor does in a slice.
const TIME_SLICE_NANOS: i64 = 1_000_000;
/// The clock starts here, so that no reading is zero.
const START: Instant = Instant(1_000_000_000);
/// Above any id of Linux's, so that the host's threads are told from simulated ones.
const FIRST_ID: u32 = 1 << 24;

/// Hears of what the scheduler does. It is called with the scheduler locked, and must not call the platform.
pub trait Observer: Sync {
    fn switched(&self, from: Option<TaskId>, to: Option<TaskId>, now: Instant);

    /// No thread of the program can run again by itself, or some wait for each other's locks in a `cycle`. Returns
    /// whether time should go on nonetheless.
    fn stalled(&self, cycle: bool) -> bool;
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    Ready,
    Waiting { word: usize, deadline: Instant },
    Locking { word: usize, owner: usize },
    Ended,
}

/// A priority, or `None` for a thread that runs only in idle time.
type Rank = Option<Priority>;

struct Task {
    priority: Rank,
    activity: Activity,
    /// Its place among the threads of its priority.
    arrival: u64,
    cpu_nanos: i64,
    /// The time that counts against a plain thread, of which the one with the least runs; and what it has had since
    /// its slice began, which is added when that ends or it blocks.
    share: i64,
    in_slice: i64,
    service: bool,
    baton: Arc<Condvar>,
}

#[derive(Default)]
struct Scheduler {
    now: Instant,
    tasks: Vec<Task>,
    running: Option<usize>,
    arrivals: u64,
    /// What [`FUEL`] held when `now` was last brought up to date.
    fuel: i64,
    /// How long a plain thread runs before the others are looked at.
    slice: i64,
    /// The share of the plain thread that was last chosen. A thread that wakes has no less, so sleep earns no credit.
    least_share: i64,
    random: Option<u64>,
    /// By how much the virtual time of the collector's work and of switches is divided.
    stress_speed: i64,
    /// By how much that of all work is multiplied. What is taken from [`FUEL`] has been multiplied already.
    slowdown: i64,
    observer: Option<&'static dyn Observer>,
}

pub struct Simulated(Mutex<Scheduler>);

fn id_of(index: usize) -> TaskId {
    TaskId(FIRST_ID + index as u32)
}

fn index_of(task: TaskId) -> Option<usize> {
    task.0.checked_sub(FIRST_ID).map(|index| index as usize)
}

fn address(word: &AtomicU32) -> usize {
    word.as_ptr() as usize
}

impl Scheduler {
    fn settle(&mut self) {
        let left = FUEL.load(Relaxed);
        let spent = std::mem::replace(&mut self.fuel, left) - left;
        self.now.0 += spent;
        if let Some(running) = self.running {
            self.tasks[running].cpu_nanos += spent;
            self.tasks[running].in_slice += spent;
        }
    }

    fn make_ready(&mut self, index: usize) {
        self.arrivals += 1;
        let task = &mut self.tasks[index];
        (task.activity, task.arrival) = (Activity::Ready, self.arrivals);
        let used = std::mem::take(&mut task.in_slice);
        let counted = if task.priority == Some(Priority::PLAIN) { used } else { 0 };
        task.share = self.least_share.max(task.share + counted);
    }

    /// From `nanos / 2` to `3 * nanos / 2` under a seed, and just `nanos` without one.
    fn vary(&mut self, nanos: i64) -> i64 {
        let Some(state) = &mut self.random else { return nanos };
        *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        nanos / 2 + (*state >> 33) as i64 % nanos
    }

    /// The threads that `index` waits for through locks, nearest first.
    fn blockers(&self, index: usize) -> impl Iterator<Item = usize> {
        let owner = |&index: &usize| match self.tasks[index].activity {
            Activity::Locking { owner, .. } => Some(owner),
            _ => None,
        };
        std::iter::successors(Some(index), owner).skip(1).take(self.tasks.len())
    }

    fn inherited_priorities(&self) -> Vec<Rank> {
        let mut priorities: Vec<Rank> = self.tasks.iter().map(|task| task.priority).collect();
        for (index, task) in self.tasks.iter().enumerate() {
            for blocker in self.blockers(index) {
                priorities[blocker] = priorities[blocker].max(task.priority);
            }
        }
        priorities
    }

    fn most_urgent(&self, wanted: impl Fn(Activity) -> bool) -> Option<usize> {
        let priorities = self.inherited_priorities();
        let candidates = (0..self.tasks.len()).filter(|&index| wanted(self.tasks[index].activity));
        candidates.max_by_key(|&index| {
            let task = &self.tasks[index];
            let is_shared = priorities[index] == Some(Priority::PLAIN) && task.activity == Activity::Ready;
            let share = if is_shared { task.share.max(self.least_share) } else { 0 };
            (priorities[index], Reverse((share, task.arrival)))
        })
    }

    fn next_timeout(&self, with_services: bool) -> Option<(Instant, u64, usize)> {
        let timeouts = self.tasks.iter().enumerate().filter_map(|(index, task)| match task.activity {
            Activity::Waiting { deadline, .. } if with_services || !task.service => {
                Some((deadline, task.arrival, index))
            }
            _ => None,
        });
        timeouts.min().filter(|timeout| timeout.0 != Instant::NEVER)
    }

    fn choose(&mut self) -> Option<usize> {
        loop {
            while let Some((_, _, index)) = self.next_timeout(true).filter(|timeout| timeout.0 <= self.now) {
                self.make_ready(index);
            }
            if let Some(index) = self.most_urgent(|activity| activity == Activity::Ready) {
                return Some(index);
            }
            self.hand_over(None);
            if self.next_timeout(false).is_none()
                && !self.observer.is_some_and(|observer| observer.stalled(false))
            {
                return None;
            }
            self.now = self.next_timeout(true)?.0;
        }
    }

    fn hand_over(&mut self, next: Option<usize>) {
        if next == self.running {
            return;
        }
        if let Some(observer) = self.observer {
            observer.switched(self.running.map(id_of), next.map(id_of), self.now);
        }
        self.running = next;
        if let Some(next) = next {
            // As on Linux, the switch counts as the time of the thread that comes in.
            let switch = self.vary(SWITCH_NANOS / self.stress_speed * self.slowdown);
            self.now.0 += switch;
            self.tasks[next].cpu_nanos += switch;
            self.choose_slice();
            self.tasks[next].baton.notify_one();
        }
    }

    fn choose_slice(&mut self) {
        // Short slices make a seed reach more of the orders in which threads can interleave.
        let slice = if self.random.is_some() { TIME_SLICE_NANOS / 20 } else { TIME_SLICE_NANOS };
        self.slice = self.vary(slice * self.slowdown);
    }

    fn is_time_shared(&self, index: usize) -> bool {
        self.inherited_priorities()[index] <= Some(Priority::PLAIN)
    }

    /// Puts a thread behind all that are ready at its priority.
    fn stand_back(&mut self, index: usize) {
        self.make_ready(index);
        let ready = self.tasks.iter().filter(|task| task.activity == Activity::Ready);
        self.tasks[index].share = ready.map(|task| task.share).max().unwrap_or(0);
    }

    fn dispatch(&mut self) {
        self.settle();
        if let Some(running) = self.running.filter(|&running| self.tasks[running].in_slice >= self.slice) {
            if self.tasks[running].activity == Activity::Ready && self.is_time_shared(running) {
                self.make_ready(running);
            } else if self.tasks[running].activity == Activity::Ready {
                self.tasks[running].in_slice = 0;
            }
            self.choose_slice();
        }
        let next = self.choose();
        self.hand_over(next);
        if let Some(next) = next.filter(|&next| self.inherited_priorities()[next] == Some(Priority::PLAIN)) {
            self.least_share = self.least_share.max(self.tasks[next].share);
        }
        // A thread that was preempted goes on with the slice that it had begun.
        let slice_end =
            Instant(self.now.0 + (self.slice - next.map_or(0, |next| self.tasks[next].in_slice)).max(0));
        let next_event = self.next_timeout(true).map_or(slice_end, |timeout| timeout.0.min(slice_end));
        self.fuel = next_event.0 - self.now.0;
        FUEL.store(self.fuel, Relaxed);
    }
}

impl Simulated {
    pub fn new(options: &Options) -> Simulated {
        Simulated(Mutex::new(Scheduler {
            now: START,
            random: options.seed,
            stress_speed: if options.collector.stress { STRESS_SPEED } else { 1 },
            slowdown: options.slowdown.unwrap_or(1).into(),
            ..Scheduler::default()
        }))
    }

    pub fn observe(&self, observer: &'static dyn Observer) {
        self.scheduler().observer = Some(observer);
    }

    /// The scheduler, and the caller's place in it unless the caller is a thread of the host.
    fn enter(&self) -> (MutexGuard<'_, Scheduler>, Option<usize>) {
        let (mut scheduler, caller) = (self.scheduler(), index_of(CURRENT_TASK.get()));
        if caller.is_some() {
            scheduler.settle();
        }
        (scheduler, caller)
    }

    fn scheduler(&self) -> MutexGuard<'_, Scheduler> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set_rank(&self, task: TaskId, priority: Rank) {
        let (mut scheduler, caller) = self.enter();
        let Some(index) = index_of(task) else { return };
        // As on Linux, a thread that is raised goes behind its new peers, and one that is lowered before them.
        let task = &mut scheduler.tasks[index];
        let previous = std::mem::replace(&mut task.priority, priority);
        if task.activity == Activity::Ready && priority < previous {
            task.arrival = 0;
        } else if task.activity == Activity::Ready && priority > previous {
            scheduler.make_ready(index);
        }
        Self::reschedule(scheduler, caller);
    }

    /// Lets the most urgent thread run, and returns when that is the caller.
    fn reschedule(mut scheduler: MutexGuard<Scheduler>, caller: Option<usize>) {
        if caller.is_some() || scheduler.running.is_none() {
            scheduler.dispatch();
        }
        if let Some(caller) = caller {
            Self::await_baton(scheduler, caller);
        }
    }

    fn await_baton(scheduler: MutexGuard<Scheduler>, index: usize) {
        let baton = scheduler.tasks[index].baton.clone();
        drop(baton.wait_while(scheduler, |scheduler| scheduler.running != Some(index)));
    }
}

impl Platform for Simulated {
    fn now(&self) -> Instant {
        self.enter().0.now
    }

    fn spawn(&'static self, spec: TaskSpec, body: Body) -> std::io::Result<TaskId> {
        let (mut scheduler, caller) = self.enter();
        let vacant = scheduler.tasks.iter().position(|task| task.activity == Activity::Ended);
        let index = vacant.unwrap_or(scheduler.tasks.len());
        let enter = move || {
            CURRENT_TASK.set(id_of(index));
            Self::await_baton(self.scheduler(), index);
            body();
            let mut scheduler = self.scheduler();
            scheduler.tasks[index].activity = Activity::Ended;
            scheduler.dispatch();
        };
        start_host_thread(&spec.name, spec.stack_bytes, Box::new(enter))?;
        let TaskSpec { priority, service, .. } = spec;
        let task = Task {
            priority: Some(priority),
            service,
            activity: Activity::Ready,
            arrival: 0,
            cpu_nanos: 0,
            share: 0,
            in_slice: 0,
            baton: Arc::default(),
        };
        match vacant {
            Some(_) => scheduler.tasks[index] = task,
            None => scheduler.tasks.push(task),
        }
        scheduler.make_ready(index);
        Self::reschedule(scheduler, caller);
        Ok(id_of(index))
    }

    fn wait(&self, word: &AtomicU32, expected: u32, deadline: Instant) {
        let (mut scheduler, caller) = self.enter();
        if let Some(index) = caller.filter(|_| word.load(SeqCst) == expected) {
            scheduler.make_ready(index);
            scheduler.tasks[index].activity = Activity::Waiting { word: address(word), deadline };
            Self::reschedule(scheduler, caller);
        }
    }

    fn wake_all(&self, word: &AtomicU32) {
        let (mut scheduler, caller) = self.enter();
        let waits = |activity: Activity| matches!(activity, Activity::Waiting { word: at, .. } if at == address(word));
        while let Some(index) = scheduler.most_urgent(waits) {
            scheduler.make_ready(index);
        }
        Self::reschedule(scheduler, caller);
    }

    fn lock_contended(&self, word: &AtomicU32, _patience: Option<Duration>) -> bool {
        let (mut scheduler, caller) = self.enter();
        let owner = index_of(TaskId(word.fetch_or(WAITERS, SeqCst) & OWNER));
        let (Some(index), Some(owner)) = (caller, owner) else {
            unreachable!("the host's threads share no lock with simulated ones")
        };
        scheduler.make_ready(index);
        scheduler.tasks[index].activity = Activity::Locking { word: address(word), owner };
        if let Some(observer) =
            scheduler.observer.filter(|_| scheduler.blockers(index).any(|blocker| blocker == index))
        {
            observer.stalled(true);
            // The observer ends the run from outside. Were threads to go on until then, no two runs would be alike.
            scheduler.hand_over(None);
            Self::await_baton(scheduler, index);
            return true;
        }
        Self::reschedule(scheduler, caller);
        true
    }

    fn unlock_contended(&self, word: &AtomicU32) {
        let (mut scheduler, caller) = self.enter();
        let locks = |activity: Activity| matches!(activity, Activity::Locking { word: at, .. } if at == address(word));
        let Some(heir) = scheduler.most_urgent(locks) else { return word.store(0, SeqCst) };
        scheduler.make_ready(heir);
        word.store(id_of(heir).0 | WAITERS, SeqCst);
        for task in scheduler.tasks.iter_mut().filter(|task| locks(task.activity)) {
            task.activity = Activity::Locking { word: address(word), owner: heir };
        }
        Self::reschedule(scheduler, caller);
    }

    fn set_priority(&self, task: TaskId, priority: Priority) {
        self.set_rank(task, Some(priority));
    }

    fn set_idle(&self, task: TaskId) {
        self.set_rank(task, None);
    }

    fn is_real_time(&self) -> bool {
        true
    }

    fn yield_now(&self) {
        FUEL.fetch_sub(SWITCH_NANOS * self.scheduler().slowdown, Relaxed);
        let (mut scheduler, caller) = self.enter();
        caller.into_iter().for_each(|index| scheduler.stand_back(index));
        Self::reschedule(scheduler, caller);
    }

    fn cpu_time(&self, task: TaskId) -> Duration {
        let scheduler = self.enter().0;
        Duration::from_nanos(index_of(task).map_or(0, |index| scheduler.tasks[index].cpu_nanos as u64))
    }

    fn page_faults(&self) -> u64 {
        0
    }

    fn charge(&self, work: Duration) {
        if index_of(CURRENT_TASK.get()).is_none() {
            return;
        }
        // The work is spread over the events that fall within it, so that it can be preempted.
        let Scheduler { stress_speed, slowdown, .. } = *self.scheduler();
        let mut left = (work.as_nanos() as i64 + stress_speed - 1) / stress_speed * slowdown;
        loop {
            let fuel = FUEL.load(Relaxed);
            let step = left.min(fuel.max(0));
            FUEL.store(fuel - step, Relaxed);
            left -= step;
            if fuel > step {
                return;
            }
            let (scheduler, caller) = self.enter();
            Self::reschedule(scheduler, caller);
        }
    }

    fn is_parallel(&self) -> bool {
        false
    }
}
