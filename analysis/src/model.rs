//! A task file after it has been read and checked.

use std::ops::Add;

use crate::live::Effect;
use crate::timing::Load;
use crate::units::{Bytes, Priority, Time};

pub struct TaskSet {
    pub policy: Policy,
    pub locking: Locking,
    pub tasks: Vec<Task>,
    pub state: Vec<StateVariable>,
    pub node: Option<Node>,
    pub program: Option<Located<String>>,
    pub collector: Option<Collector>,
    /// Live data that neither `state` nor the program's static fields hold.
    pub other_live: Option<Amount>,
}

pub struct Located<T> {
    pub value: T,
    pub line: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Policy {
    FixedPriority,
    EarliestDeadlineFirst,
}

/// How locks bound priority inversion under fixed priorities.
#[derive(Clone, Copy, PartialEq)]
pub enum Locking {
    Inheritance,
    Ceiling,
}

pub struct Task {
    pub name: String,
    /// The least gap between releases.
    pub period: Time,
    /// The greatest gap between releases, if there is one.
    pub max_gap: Option<Time>,
    pub deadline: Time,
    pub cost: Time,
    pub best_cost: Time,
    pub jitter: Time,
    pub blocking: Time,
    pub offset: Option<Time>,
    pub priority: Priority,
    pub critical_sections: Vec<CriticalSection>,
    pub allocates: Amount,
    pub cyclic_bytes: Bytes,
    pub effect: Effect,
    pub body: Option<Located<String>>,
}

impl Task {
    pub fn load(&self) -> Load {
        Load { cost: self.cost, period: self.period, jitter: self.jitter }
    }

    /// What the releases that start within any `window` allocate.
    pub fn allocation_in(&self, window: Time) -> Bytes {
        self.allocates.bytes * self.load().releases_in(window)
    }
}

/// The longest time for which a task holds one lock.
pub struct CriticalSection {
    pub lock: usize,
    pub length: Time,
}

pub struct StateVariable {
    pub name: String,
    pub initial: Bytes,
}

/// Heap data, in the three measures that a collector's cost depends on.
#[derive(Clone, Copy, Default)]
pub struct Amount {
    pub bytes: Bytes,
    pub objects: u64,
    pub references: u64,
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            bytes: self.bytes + other.bytes,
            objects: self.objects.saturating_add(other.objects),
            references: self.references.saturating_add(other.references),
        }
    }
}

/// The object that a size in bytes is taken to consist of.
#[derive(Clone, Copy)]
pub struct Node {
    pub bytes: Bytes,
    pub references: u64,
}

impl Node {
    /// No heap has more objects for each byte than one of bare headers, or more references than one of
    /// nothing else.
    pub const WORST: Self = Self { bytes: Bytes(8), references: 2 };

    pub fn filling(self, bytes: Bytes) -> Amount {
        let objects = bytes.0.div_ceil(self.bytes.0);
        Amount { bytes, objects, references: objects.saturating_mul(self.references) }
    }
}

pub enum Collector {
    Hybrid(HybridCollector),
    Polling(PollingCollector),
    Idle(IdleCollector),
}

pub struct HybridCollector {
    pub priority: Priority,
    pub period: Time,
    pub tracing_cost: Time,
    pub reclaiming_cost: Time,
}

/// A server parameter that is absent is left to the search.
pub struct PollingCollector {
    pub priority: Option<Priority>,
    pub period: Option<Time>,
    pub capacity: Option<Time>,
    pub cost: Time,
    pub longest_step: Time,
    pub tick: Option<Time>,
}

pub struct IdleCollector {
    pub per_cycle: Time,
    pub per_byte: Time,
    pub per_object: Time,
    pub per_reference: Time,
    pub per_new_object: Time,
    pub per_new_byte: Time,
    pub longest_step: Time,
}
