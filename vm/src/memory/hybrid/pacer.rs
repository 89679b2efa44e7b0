//! When the collector runs, and at which priority.
//!
//! Threads above the collector do none of its work: it looks at the heap by the clock, often enough for the rate at
//! which they allocate, and a reserve of free blocks is theirs alone. Threads below it pay for what they allocate, since
//! they wake it, are preempted by it, and wait for it rather than touch the reserve.

use super::{Blocks, Hybrid, blocks_in, bytes_of};
use crate::memory::heap::{Reserve, Standing};
use crate::options::{CollectorOptions, Schedule};
use crate::platform::{Instant, Locked, platform, sleep_until};
use crate::{Bytes, Priority};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU32, AtomicU64};
use std::time::Duration;

/// The band in which a dual-priority collector waits for its promotion.
const LOW_BAND: Priority = Priority(1);
/// Above every thread of the program, so that promotions are on time.
pub const PROMOTER_PRIORITY: Priority = Priority(91);
/// The bounds of the period that the pacer finds for itself.
const SHORTEST_TICK: Duration = Duration::from_millis(1);
const LONGEST_TICK: Duration = Duration::from_millis(50);
/// How long a thread above the collector may run without blocking before its stack is counted anyway.
const DEFAULT_PATIENCE: Duration = Duration::from_millis(2);
/// The most that is allocated from one round to the next: little enough to be reused from the cache.
pub const ROUND_BUDGET: Bytes = Bytes(1 << 20);
/// The least time between two rounds, and between two traces, that denials ask for.
const ROUND_PAUSE: Duration = Duration::from_millis(1);
const TRACE_PAUSE: Duration = Duration::from_secs(1);
/// A heap that grows keeps at least this much free.
const HEADROOM: Bytes = Bytes(6 << 20);
/// And what the threads above the collector take in so many rounds.
const ROUNDS_AHEAD: u64 = 4;

/// What only the collector uses.
#[derive(Default)]
struct Plan {
    next_period: Instant,
    last_round: Instant,
    tick: Duration,
    /// A decaying maximum of what the threads above the collector allocate between two rounds.
    urgent_demand: Blocks,
    trace_above: Blocks,
    /// All that had been allocated when the round began.
    allocated_before: Blocks,
}

pub struct Pacer {
    options: CollectorOptions,
    standing: Standing,
    plan: Locked<Plan>,
    /// 1 when a thread wants a round. The collector sleeps on it.
    wanted: AtomicU32,
    /// Changes whenever a waiting thread should look again.
    progress: AtomicU32,
    waiters: AtomicU32,
    /// The fewest available blocks that some waiting thread could go on with.
    awaited_level: AtomicU64,
    rounds_begun: AtomicU64,
    rounds_done: AtomicU64,
    traces_begun: AtomicU64,
    traces_done: AtomicU64,
    traces_wanted: AtomicU64,
    /// The levels of available blocks below which a thread below, and one above, the collector wakes it.
    wake_level: AtomicU64,
    alarm_level: AtomicU64,
    /// The level at which a dual-priority collector is promoted early.
    promotion_level: AtomicU64,
    /// When a denial may next ask for a round, and for a trace.
    next_requests: [AtomicI64; 2],
    promoted_by_time: AtomicBool,
    promoted_early: AtomicBool,
    is_promoted: AtomicBool,
    on_promotion: OnceLock<Box<dyn Fn() + Send + Sync>>,
    has_had_urgent_threads: AtomicBool,
    urgent_blocks: AtomicU64,
}

/// Names a round or a trace that has yet to begin.
#[derive(Clone, Copy, Debug)]
pub struct Ticket(u64);

impl Pacer {
    pub(super) fn new(options: &CollectorOptions) -> Pacer {
        let counter = || AtomicU64::new(0);
        Pacer {
            options: options.clone(),
            standing: Standing::new(options.priority),
            plan: Locked::new(Plan { tick: LONGEST_TICK, ..Plan::default() }),
            wanted: AtomicU32::new(0),
            progress: AtomicU32::new(0),
            waiters: AtomicU32::new(0),
            awaited_level: AtomicU64::new(Blocks::MAX),
            rounds_begun: counter(),
            rounds_done: counter(),
            traces_begun: counter(),
            traces_done: counter(),
            traces_wanted: counter(),
            wake_level: counter(),
            alarm_level: counter(),
            promotion_level: counter(),
            next_requests: Default::default(),
            promoted_by_time: AtomicBool::new(false),
            promoted_early: AtomicBool::new(false),
            is_promoted: AtomicBool::new(false),
            on_promotion: OnceLock::new(),
            has_had_urgent_threads: AtomicBool::new(false),
            urgent_blocks: counter(),
        }
    }

    pub fn is_dual_priority(&self) -> bool {
        self.options.schedule == Schedule::DualPriority
    }

    pub fn is_urgent(&self, priority: Priority) -> bool {
        priority > self.options.priority
    }

    pub fn patience(&self) -> Duration {
        self.options.period.unwrap_or(DEFAULT_PATIENCE)
    }

    pub fn has_waiters(&self) -> bool {
        self.waiters.load(SeqCst) > 0
    }

    pub fn cycles(&self) -> u64 {
        self.traces_done.load(SeqCst)
    }

    /// Makes room for the first thread above the collector. From then on the collector sees to that.
    pub fn expect_urgent_thread(&self, heap: &Hybrid) {
        if !self.has_had_urgent_threads.swap(true, SeqCst) {
            self.keep_headroom(heap, heap.used());
        }
    }

    /// Grows the heap so that the threads find room until the next round, and those that wait find what they need.
    fn keep_headroom(&self, heap: &Hybrid, used: Blocks) {
        let ahead =
            blocks_in(HEADROOM).max(used / 2).max(ROUNDS_AHEAD * self.plan.with(|plan| plan.urgent_demand));
        let promised = blocks_in(heap.claims.total()) + blocks_in(heap.reserve.size());
        let wanted = used + ahead.max(promised + blocks_in(ROUND_BUDGET));
        if wanted > heap.committed() {
            heap.grow(wanted - heap.committed());
        }
    }

    /// The part of the reserve that the collector keeps clear of. When live data has left little else, keeping clear of
    /// all would cost a round for each allocation.
    fn untouched(heap: &Hybrid, room: Blocks) -> Blocks {
        blocks_in(heap.reserve.size()).min(room / 2)
    }

    /// Hears that a thread has allocated, or is about to take `pending` blocks, and wakes the collector if it is time.
    pub fn note_allocation(&self, heap: &Hybrid, urgent: bool, taken: Blocks, pending: Blocks) {
        if urgent && taken > 0 {
            self.urgent_blocks.fetch_add(taken, Relaxed);
        }
        let left = heap.available().saturating_sub(pending);
        if self.is_dual_priority()
            && left <= self.promotion_level.load(Relaxed)
            && !self.promoted_early.swap(true, SeqCst)
        {
            self.choose_band(|| {});
        }
        if left <= if urgent { &self.alarm_level } else { &self.wake_level }.load(Relaxed) {
            self.request_round();
        }
    }

    pub fn request_round(&self) -> Ticket {
        let ticket = Ticket(self.rounds_begun.load(SeqCst) + 1);
        if self.wanted.load(SeqCst) == 0 && self.wanted.swap(1, SeqCst) == 0 {
            platform().wake_all(&self.wanted);
        }
        ticket
    }

    pub fn request_trace(&self) -> Ticket {
        let ticket = self.traces_begun.load(SeqCst) + 1;
        self.traces_wanted.fetch_max(ticket, SeqCst);
        self.request_round();
        Ticket(ticket)
    }

    pub fn round_is_done(&self, ticket: Ticket) -> bool {
        self.rounds_done.load(SeqCst) >= ticket.0
    }

    pub fn trace_is_done(&self, ticket: Ticket) -> bool {
        self.cycles() >= ticket.0
    }

    /// Lends the collector `priority` until `done`, or until `level` blocks are available.
    pub fn wait(&self, heap: &Hybrid, priority: Priority, level: Blocks, done: impl Fn() -> bool) {
        self.waiters.fetch_add(1, SeqCst);
        self.standing.lend_while(priority, || {
            loop {
                let seen = self.progress.load(SeqCst);
                if done() || heap.available() >= level {
                    break;
                }
                self.awaited_level.fetch_min(level, SeqCst);
                platform().wait(&self.progress, seen, Instant::NEVER);
            }
        });
        self.waiters.fetch_sub(1, SeqCst);
    }

    pub fn await_full_cycle(&self, heap: &Hybrid, priority: Priority) {
        let trace = self.request_trace();
        self.wait(heap, priority, Blocks::MAX, || self.trace_is_done(trace));
    }

    /// Has the collector look for garbage after a denial, but not so often that denials keep it busy.
    pub fn note_denial(&self) {
        let now = platform().now();
        let is_due = |next: &AtomicI64, pause: Duration| {
            next.fetch_update(Relaxed, Relaxed, |next| (next <= now.0).then_some((now + pause).0)).is_ok()
        };
        if is_due(&self.next_requests[1], TRACE_PAUSE) {
            self.request_trace();
        } else if is_due(&self.next_requests[0], ROUND_PAUSE) {
            self.request_round();
        }
    }

    fn wake_waiters(&self) {
        self.awaited_level.store(Blocks::MAX, SeqCst);
        self.progress.fetch_add(1, SeqCst);
        if self.has_waiters() {
            platform().wake_all(&self.progress);
        }
    }

    /// Makes a change that bears on the collector's band, and moves it there.
    fn choose_band(&self, change: impl FnOnce()) {
        self.standing.set_own(|| {
            change();
            let promoted = !self.is_dual_priority()
                || self.promoted_by_time.load(SeqCst)
                || self.promoted_early.load(SeqCst);
            if !self.is_promoted.swap(promoted, Relaxed) && promoted {
                self.on_promotion.get().inspect(|observe| observe());
            }
            Some(if promoted { self.options.priority } else { LOW_BAND })
        });
    }

    pub(super) fn adopt_collector(&self) {
        self.plan.with(|plan| plan.last_round = platform().now());
        self.choose_band(|| {});
        self.standing.adopt();
    }

    /// Has `observe` called whenever the collector leaves its low band, for whatever reason.
    pub fn observe_promotions(&self, observe: impl Fn() + Send + Sync + 'static) {
        self.on_promotion.get_or_init(|| Box::new(observe));
    }

    /// Starts each period of a dual-priority collector, and promotes it if its trace is not done in time.
    pub fn promote_for_ever(&self, mut start: Instant) -> ! {
        let period = self.patience();
        loop {
            let trace = self.request_trace();
            sleep_until(start + self.options.promotion.unwrap_or_default());
            self.choose_band(|| self.promoted_by_time.store(!self.trace_is_done(trace), SeqCst));
            start = start + period;
            sleep_until(start);
        }
    }

    /// The reclaiming task's limit: it keeps an early promotion only until it has restored the reserve and as much again.
    pub(super) fn note_progress(&self, heap: &Hybrid) {
        let available = heap.available();
        if available >= self.awaited_level.load(Relaxed) {
            self.wake_waiters();
        }
        if self.promoted_early.load(Relaxed) && available > 2 * self.promotion_level.load(Relaxed) {
            self.end_early_promotion();
        }
    }

    fn end_early_promotion(&self) {
        if self.promoted_early.swap(false, SeqCst) {
            self.choose_band(|| {});
        }
    }

    /// Sleeps until there is work.
    pub(super) fn rest(&self, heap: &Hybrid) {
        while !self.round_is_wanted() && !self.trace_is_requested() {
            self.end_early_promotion();
            let now = platform().now();
            let period = self.options.period.filter(|_| !self.is_dual_priority());
            let (period_began, wake) = self.plan.with(|plan| {
                let began = period.filter(|_| now >= plan.next_period);
                plan.next_period = began
                    .map_or(plan.next_period, |period| (plan.next_period + period).max(now + period / 2));
                (began.is_some(), period.map_or(Instant::NEVER, |_| plan.next_period).min(now + plan.tick))
            });
            if period_began {
                self.request_trace();
            } else if !heap.stress && heap.available() < self.wake_level.load(Relaxed) {
                return;
            } else {
                platform().wait(
                    &self.wanted,
                    0,
                    if heap.reserve.has_users() || period.is_some() { wake } else { Instant::NEVER },
                );
            }
        }
    }

    pub(super) fn round_is_wanted(&self) -> bool {
        self.wanted.load(SeqCst) != 0
    }

    fn trace_is_requested(&self) -> bool {
        self.traces_wanted.load(SeqCst) > self.traces_begun.load(SeqCst)
    }

    pub(super) fn trace_is_due(&self, heap: &Hybrid) -> bool {
        self.trace_is_requested() || heap.stress && self.rounds_done.load(SeqCst).is_multiple_of(4)
    }

    pub(super) fn begin_round(&self, heap: &Hybrid) -> Ticket {
        self.plan.with(|plan| plan.allocated_before = heap.allocated());
        self.wanted.store(0, SeqCst);
        let ticket = Ticket(self.rounds_begun.fetch_add(1, SeqCst) + 1);
        // Real-time threads do not grow the heap, and the round may have to wait for them.
        let runs_low = heap.reserve.has_users() && heap.available() < blocks_in(HEADROOM) / 2;
        if heap.can_grow() && (runs_low || heap.claims.total() > Bytes(0)) {
            self.keep_headroom(heap, heap.used());
            self.note_progress(heap);
        }
        ticket
    }

    /// The use by which the heap grows and traces start. What plain threads have allocated during the round is mostly
    /// garbage: a heap that grew by that would let them run ever further ahead of the collector.
    fn settled_use(&self, heap: &Hybrid) -> Blocks {
        if !heap.can_grow() || heap.reserve.has_users() {
            return heap.used();
        }
        let unexamined = heap.allocated().saturating_sub(self.plan.with(|plan| plan.allocated_before));
        heap.used().saturating_sub(unexamined)
    }

    pub(super) fn end_round(&self, heap: &Hybrid, ticket: Ticket) {
        let used = self.settled_use(heap);
        let is_tracing = self.traces_begun.load(SeqCst) > self.cycles();
        if !is_tracing && used > self.plan.with(|plan| plan.trace_above) {
            self.traces_wanted.fetch_max(self.cycles() + 1, SeqCst);
        }
        if heap.can_grow() && !heap.stress {
            self.keep_headroom(heap, used);
        }
        self.plan(heap, self.urgent_blocks.swap(0, Relaxed));
        self.rounds_done.store(ticket.0, SeqCst);
        self.wake_waiters();
    }

    pub(super) fn begin_trace(&self) -> Ticket {
        Ticket(self.traces_begun.fetch_add(1, SeqCst) + 1)
    }

    pub(super) fn end_trace(&self, heap: &Hybrid, ticket: Ticket) {
        self.plan.with(|plan| plan.trace_above = self.next_trace_level(heap));
        self.traces_done.store(ticket.0, SeqCst);
        if self.is_dual_priority() {
            self.choose_band(|| self.promoted_by_time.store(false, SeqCst));
        }
        self.wake_waiters();
    }

    /// The use at which the next trace starts: half way to the reserve, so that it ends before threads have to wait.
    fn next_trace_level(&self, heap: &Hybrid) -> Blocks {
        let live = heap.used();
        let room = heap.capacity.saturating_sub(live);
        let half_of_the_room = (room - Pacer::untouched(heap, room)) / 2;
        live + if heap.can_grow() {
            half_of_the_room.min(live.max(2 * blocks_in(HEADROOM)))
        } else {
            half_of_the_room
        }
    }

    pub fn replan(&self, heap: &Hybrid) {
        self.plan(heap, 0);
    }

    /// Sets the reserve, the levels and the tick, from the blocks that urgent threads took since the last time.
    fn plan(&self, heap: &Hybrid, urgent_blocks: Blocks) {
        let (now, committed, available) = (platform().now(), heap.committed(), heap.available());
        self.plan.with(|plan| {
            let elapsed = now.since(std::mem::replace(&mut plan.last_round, now));
            plan.urgent_demand = urgent_blocks.max(plan.urgent_demand - plan.urgent_demand / 16);
            let measured = plan.urgent_demand.clamp(committed / 16, committed / 4);
            let reserve =
                Reserve::choose(&self.options, Bytes(bytes_of(measured)), Bytes(bytes_of(heap.capacity)));
            heap.reserve.plan(reserve);
            let is_set = self.options.reserve.is_some() || heap.reserve.has_users();
            self.promotion_level.store(if is_set { blocks_in(reserve) } else { 0 }, Relaxed);
            let floor = Pacer::untouched(heap, available);
            let budget = (available.saturating_sub(floor) / 3).min(blocks_in(ROUND_BUDGET)).max(1);
            let level = if heap.stress { Blocks::MAX } else { available.saturating_sub(budget) };
            self.wake_level.store(level, Relaxed);
            self.alarm_level
                .store(if heap.stress { level } else { level.min((available + floor) / 2) }, Relaxed);
            let time_for_budget =
                elapsed.mul_f64(budget.min(urgent_blocks * 1000) as f64 / urgent_blocks.max(1) as f64);
            plan.tick = if urgent_blocks == 0 {
                LONGEST_TICK
            } else {
                (time_for_budget / 2).clamp(SHORTEST_TICK, LONGEST_TICK)
            };
            if plan.trace_above == 0 {
                plan.trace_above = self.next_trace_level(heap);
            }
            heap.limit.plan(elapsed, heap.reserve.size());
        });
    }
}
