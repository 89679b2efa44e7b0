//! How long less urgent tasks can hold up more urgent ones through locks.

use std::collections::BinaryHeap;

use crate::model::{Locking, Task};
use crate::units::{Priority, Time};

/// The critical sections of a task set, by urgency: a priority, or under EDF a preemption level.
pub struct Locks {
    protocol: Locking,
    /// For each task that takes locks: its urgency, and each section's ceiling and length.
    holders: Vec<(Priority, Vec<(Priority, Time)>)>,
}

impl Locks {
    pub fn new(tasks: &[Task], protocol: Locking, urgency: impl Fn(&Task) -> Priority) -> Self {
        let sections = tasks.iter().flat_map(|task| &task.critical_sections);
        let mut users = vec![Vec::new(); sections.map(|section| section.lock + 1).max().unwrap_or(0)];
        for task in tasks {
            task.critical_sections
                .iter()
                .for_each(|section| users[section.lock].push((task, section.length)));
        }
        let ceiling = |users: &Vec<(&Task, Time)>| users.iter().map(|user| urgency(user.0)).max();
        let mut ceilings: Vec<_> = users.iter().map(|users| ceiling(users).unwrap_or(Priority(0))).collect();
        if protocol == Locking::Inheritance {
            raise_through_nesting(&mut ceilings, &users);
        }
        let holders = tasks.iter().filter(|task| !task.critical_sections.is_empty()).map(|task| {
            let sections = task.critical_sections.iter();
            (urgency(task), sections.map(|section| (ceilings[section.lock], section.length)).collect())
        });
        Self { protocol, holders: holders.collect() }
    }

    /// With ceilings one less urgent task can block a busy window. With inheritance each can, once.
    pub fn blocking_at(&self, level: Priority) -> Time {
        let longest_of_each =
            self.holders.iter().filter(|(urgency, _)| *urgency < level).filter_map(|holder| {
                holder.1.iter().filter(|(ceiling, _)| *ceiling >= level).map(|&(_, length)| length).max()
            });
        match self.protocol {
            Locking::Ceiling => longest_of_each.max().unwrap_or_default(),
            Locking::Inheritance => longest_of_each.sum(),
        }
    }
}

/// Inheritance is transitive: whoever holds an inner lock inherits from those who wait for the outer one.
/// A task file does not say which sections nest, so any that fits into another of its task is taken to.
fn raise_through_nesting(ceilings: &mut [Priority], users: &[Vec<(&Task, Time)>]) {
    let mut highest_first: BinaryHeap<_> = ceilings.iter().copied().zip(0..).collect();
    while let Some((ceiling, outer)) = highest_first.pop() {
        for &(task, outer_length) in &users[outer] {
            for inner in task.critical_sections.iter().filter(|inner| inner.length <= outer_length) {
                if ceilings[inner.lock] < ceiling {
                    ceilings[inner.lock] = ceiling;
                    highest_first.push((ceiling, inner.lock));
                }
            }
        }
    }
}
