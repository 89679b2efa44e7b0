//! When a cycle is wanted, and how threads wait for one.
//!
//! Under the `time` schedule a cycle starts every period, if there is one, and when the room runs low. Under `idle`
//! and `polling` cycles follow each other for as long as anything is allocated, which is what their analyses assume.

use super::{Claim, Semispaces};
use crate::memory::heap::{Activity, Reserve, Standing};
use crate::options::{CollectorOptions, Schedule};
use crate::platform::{Instant, platform};
use crate::{Bytes, Priority};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicU64};
use std::time::Duration;

/// When little has been allocated, denials ask for a cycle only after so many times the length of the last one.
const DENIAL_PAUSE_FACTOR: u32 = 8;
const LEAST_DENIAL_PAUSE: Duration = Duration::from_millis(10);
/// The most steps in one of the turns that `--gc-stress` gives the collector.
const LONGEST_TURN: u64 = 24;

pub struct Pacer {
    options: CollectorOptions,
    standing: Standing,
    /// Changes whenever the collector should look again, and whenever a waiting thread should.
    summons: AtomicU32,
    progress: AtomicU32,
    waiters: AtomicU32,
    /// Numbers of cycles.
    wanted: AtomicU64,
    begun: AtomicU64,
    marked: AtomicU64,
    /// Numbers of steps, under stress.
    steps_allowed: AtomicU64,
    steps_taken: AtomicU64,
    /// The room at which an allocation asks for a cycle.
    wake_level: AtomicU32,
    /// The largest request that has not fitted, for a heap that grows.
    demand: AtomicU64,
    last_flip: AtomicI64,
    last_plan: AtomicI64,
    next_denial: AtomicI64,
    next_period: AtomicI64,
}

/// Names a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Ticket(u64);

impl Pacer {
    pub(super) fn new(options: &CollectorOptions) -> Pacer {
        Pacer {
            options: options.clone(),
            standing: Standing::new(options.priority),
            summons: AtomicU32::new(0),
            progress: AtomicU32::new(0),
            waiters: AtomicU32::new(0),
            wanted: AtomicU64::new(0),
            begun: AtomicU64::new(0),
            marked: AtomicU64::new(0),
            steps_allowed: AtomicU64::new(0),
            steps_taken: AtomicU64::new(0),
            wake_level: AtomicU32::new(0),
            demand: AtomicU64::new(0),
            last_flip: AtomicI64::new(0),
            last_plan: AtomicI64::new(0),
            next_denial: AtomicI64::new(0),
            next_period: AtomicI64::new(0),
        }
    }

    fn is_by_time(&self) -> bool {
        self.options.schedule == Schedule::Time
    }

    pub fn is_urgent(&self, priority: Priority) -> bool {
        priority > if self.is_by_time() { self.options.priority } else { Priority::PLAIN }
    }

    pub fn cycles(&self) -> u64 {
        self.marked.load(SeqCst)
    }

    /// Sets the reserve and the level for the next cycle, from the room that there is.
    pub fn replan(&self, heap: &Semispaces) {
        let (room, now) = (heap.room(Claim::Safe), platform().now());
        heap.reserve.plan(Reserve::choose(&self.options, Bytes(heap.size().0 / 4), heap.capacity));
        // When live data has left little but the reserve, keeping clear of it would cost a cycle for each allocation.
        let untouched = (heap.reserve.size().0 as u32).min(room / 2);
        let margin = (room - untouched) / if heap.reserve.has_users() { 3 } else { 16 };
        self.wake_level.store(untouched + margin, Relaxed);
        heap.limit.plan(now.since(Instant(self.last_plan.swap(now.0, Relaxed))), Bytes(0));
    }

    /// Hears that a thread has taken memory.
    #[inline]
    pub fn note_allocation(&self, heap: &Semispaces) {
        if !self.is_by_time() {
            self.request_cycle();
        } else if heap.room(Claim::Safe) <= self.wake_level.load(Relaxed) {
            self.request(self.cycles() + 1);
        }
    }

    /// Has the collector look for garbage after a denial, but not so often that denials keep it busy.
    pub fn note_denial(&self, heap: &Semispaces) {
        let space = heap.current_space();
        if space.allocated() >= space.size() / 16 || platform().now().0 >= self.next_denial.load(Relaxed) {
            self.request(self.cycles() + 1);
        }
    }

    /// Has a heap that grows make room for this much more.
    pub fn note_demand(&self, size: Bytes) {
        self.demand.fetch_max(size.0, Relaxed);
    }

    pub(super) fn take_demand(&self) -> Bytes {
        Bytes(self.demand.swap(0, Relaxed))
    }

    fn request(&self, cycle: u64) -> Ticket {
        if self.wanted.load(SeqCst) < cycle && self.wanted.fetch_max(cycle, SeqCst) < cycle {
            self.summon();
        }
        Ticket(cycle)
    }

    /// Asks for a cycle that has yet to begin.
    pub fn request_cycle(&self) -> Ticket {
        self.request(self.begun.load(SeqCst) + 1)
    }

    /// Asks for the cycle that is marking, or else for the next.
    pub fn request_soonest(&self) -> Ticket {
        self.request(self.cycles() + 1)
    }

    fn summon(&self) {
        self.summons.fetch_add(1, SeqCst);
        platform().wake_all(&self.summons);
    }

    fn wait(&self, priority: Priority, done: impl Fn() -> bool) {
        let server_period = self.options.period.filter(|_| self.options.schedule == Schedule::Polling);
        let sleep = || {
            loop {
                let seen = self.progress.load(SeqCst);
                if done() {
                    break;
                }
                // With no timeout of its own, a simulated thread that waits for the server would seem deadlocked.
                let deadline = server_period.map_or(Instant::NEVER, |period| platform().now() + period);
                platform().wait(&self.progress, seen, deadline);
            }
        };
        self.waiters.fetch_add(1, SeqCst);
        // A server that ran above its priority would break the promises made to the tasks in between.
        if server_period.is_some() {
            sleep()
        } else {
            self.standing.lend_while(priority, sleep)
        }
        self.waiters.fetch_sub(1, SeqCst);
    }

    /// Lends the collector `priority` until the marking of a cycle has ended.
    pub fn await_cycle(&self, priority: Priority, ticket: Ticket) {
        self.wait(priority, || self.cycles() >= ticket.0);
    }

    pub fn await_full_cycle(&self, _: &Semispaces, priority: Priority) {
        self.await_cycle(priority, self.request_cycle());
    }

    /// Under stress, lets the collector take a few steps that nothing needs. A thread that gives its priority waits.
    pub fn give_turn(&self, waiting: Option<Priority>) {
        if !self.is_by_time() {
            return;
        }
        let taken = self.steps_taken.load(SeqCst);
        let last = taken + 1 + (taken.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) % LONGEST_TURN;
        if self.steps_allowed.fetch_max(last, SeqCst) < last {
            self.summon();
        }
        waiting.inspect(|&priority| self.wait(priority, || self.steps_taken.load(SeqCst) >= last));
    }

    /// Makes the caller the collector's thread.
    pub fn adopt_collector(&self) {
        self.standing
            .set_own(|| Some(self.options.priority).filter(|_| self.options.schedule != Schedule::Idle));
        self.standing.adopt();
    }

    /// Whether the collector must leave the threads that are running alone.
    pub fn gives_way(&self) -> bool {
        self.options.schedule == Schedule::Idle && self.waiters.load(SeqCst) == 0
    }

    /// Whether the collector should take a step, in the middle of this activity.
    pub fn has_work(&self, activity: Activity) -> bool {
        if self.is_in_turns() {
            return self.steps_taken.load(SeqCst) < self.steps_allowed.load(SeqCst);
        }
        activity != Activity::Resting || self.wanted.load(SeqCst) > self.cycles()
    }

    /// Whether it takes steps only because of the stress.
    fn is_in_turns(&self) -> bool {
        self.options.stress && self.is_by_time() && self.wanted.load(SeqCst) <= self.cycles()
    }

    /// Sleeps until there may be work, or until `latest`.
    pub fn rest(&self, heap: &Semispaces, activity: Activity, latest: Instant) {
        let (seen, now) = (self.summons.load(SeqCst), platform().now());
        let period = self.options.period.filter(|_| self.is_by_time());
        let due = period.map_or(Instant::NEVER, |_| Instant(self.next_period.load(Relaxed)));
        if let Some(period) = period.filter(|_| now >= due) {
            self.next_period.store((due + period).max(now + period / 2).0, Relaxed);
            if heap.current_space().allocated() > 0 {
                self.request_cycle();
            }
        } else if !self.has_work(activity) {
            platform().wait(&self.summons, seen, due.min(latest));
        }
    }

    /// Returns the number of the cycle.
    pub(super) fn begin_cycle(&self) -> u64 {
        self.last_flip.store(platform().now().0, Relaxed);
        self.begun.fetch_add(1, SeqCst) + 1
    }

    pub(super) fn end_marking(&self, heap: &Semispaces) {
        let now = platform().now();
        let pause = now.since(Instant(self.last_flip.load(Relaxed))) * DENIAL_PAUSE_FACTOR;
        self.next_denial.store((now + pause.max(LEAST_DENIAL_PAUSE)).0, Relaxed);
        self.replan(heap);
        self.marked.fetch_add(1, SeqCst);
    }

    /// Tells the threads that wait what a step has brought them. The collector keeps none of them out meanwhile.
    pub fn note_step(&self, cycles_before: u64) {
        let taken = self.steps_taken.fetch_add(1, SeqCst) + 1;
        if self.cycles() > cycles_before || taken == self.steps_allowed.load(SeqCst) {
            self.progress.fetch_add(1, SeqCst);
            if self.waiters.load(SeqCst) > 0 {
                platform().wake_all(&self.progress);
            }
        }
    }
}
