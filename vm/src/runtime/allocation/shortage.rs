//! Who gets memory when it is short, under either collector.
//!
//! A thread at or below the collector leaves the reserve. One that finds too little stakes a claim and waits. It gives
//! up only when a full cycle has measured the live data, and its request does not fit beside that and the reserve.

use crate::memory::ObjectRef;
use crate::threads::Thread;
use crate::{Bytes, Priority};

/// What a collector does for a thread that waits for room for one object.
pub(super) trait Relief {
    /// How much is sure to be enough for the object.
    fn need(&self) -> Bytes;

    /// Allocates the object if that leaves `floor` free.
    fn attempt(&self, floor: Bytes) -> Option<ObjectRef>;

    /// Waits until the object fits above `floor`, or until the collector has freed what it can soonest.
    fn await_soonest(&self, floor: Bytes);

    /// Waits for a full cycle that begins after this call, and tries the object above `floor` on the way.
    fn await_full_cycle(&self, floor: &dyn Fn() -> Bytes) -> Result<ObjectRef, Findings>;
}

/// What a full cycle has shown.
pub(super) struct Findings {
    /// How much the live data leaves free. `None` if the heap may yet grow.
    pub room: Option<Bytes>,
    /// Whether other threads have allocated during the cycle.
    pub was_disturbed: bool,
}

impl Thread {
    pub(super) fn is_urgent(&self) -> bool {
        self.vm.memory.heap.is_urgent(self.priority())
    }

    pub(super) fn reserve_to_leave(&self) -> Bytes {
        if self.is_urgent() { Bytes(0) } else { self.vm.memory.heap.reserve().size() }
    }

    /// The claims that count for a thread which is not waiting itself. An urgent one yields to no less urgent one.
    fn claims_to_leave(&self) -> Bytes {
        self.vm.memory.heap.claims().from(if self.is_urgent() { self.priority() } else { Priority::PLAIN })
    }

    /// How much the thread must leave free.
    pub(super) fn floor(&self) -> Bytes {
        Bytes(self.reserve_to_leave().0 + self.claims_to_leave().0)
    }

    /// The same for a non-critical request, which no priority excuses.
    pub(super) fn non_critical_floor(&self) -> Bytes {
        let heap = &self.vm.memory.heap;
        Bytes(heap.reserve().size().0 + heap.claims().total().0)
    }

    /// `None` if the object does not fit beside the live data and the reserve.
    pub(super) fn allocate_in_turn(&self, relief: &dyn Relief) -> Option<ObjectRef> {
        let (claims, priority) = (self.vm.memory.heap.claims(), self.priority());
        let turn = claims.turn(priority);
        if !turn.try_acquire() {
            self.await_collector(|| turn.acquire());
        }
        let object = relief.attempt(self.floor()).or_else(|| {
            let floor = self.floor();
            claims.during(priority, relief.need(), || {
                relief.await_soonest(floor);
                self.allocate_claimed(relief, priority)
            })
        });
        turn.release();
        object
    }

    fn allocate_claimed(&self, relief: &dyn Relief, priority: Priority) -> Option<ObjectRef> {
        let ahead = || self.vm.memory.heap.claims().above(priority);
        let floor = || Bytes(self.reserve_to_leave().0 + ahead().0);
        let mut object = relief.attempt(floor());
        while object.is_none() {
            let (was_first, reserve) = (ahead() == Bytes(0), self.reserve_to_leave());
            let findings = match relief.await_full_cycle(&floor) {
                Ok(object) => return Some(object),
                Err(findings) => findings,
            };
            let Some(room) = findings.room else { continue };
            let reserve = reserve.min(self.reserve_to_leave());
            let is_hopeless = was_first && ahead() == Bytes(0) && !findings.was_disturbed;
            if room.0 < relief.need().0 + reserve.0 {
                return relief.attempt(floor());
            }
            // It fits beside the reserve. What is in the way is the latest garbage of the threads that own the reserve.
            object = relief.attempt(Bytes(reserve.0 / 2 + ahead().0));
            if is_hopeless {
                break;
            }
        }
        object
    }
}
