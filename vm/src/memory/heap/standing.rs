//! The priority of the collector's thread: its own, or that of the most urgent thread that waits for it.

use crate::Priority;
use crate::platform::{Locked, TaskId, current_task, platform};

struct Reasons {
    task: Option<TaskId>,
    /// In both, `None` stands for idle time, below the plain threads.
    own: Option<Priority>,
    applied: Option<Priority>,
    /// How many threads of each priority wait for the collector.
    lenders: [u32; 100],
}

pub struct Standing(Locked<Reasons>);

impl Standing {
    /// For a thread that will be started with this priority.
    pub fn new(priority: Priority) -> Standing {
        let priority = Some(priority);
        Standing(Locked::new(Reasons { task: None, own: priority, applied: priority, lenders: [0; 100] }))
    }

    /// Makes the caller the collector's thread.
    pub fn adopt(&self) {
        self.change(|reasons| reasons.task = Some(current_task()));
    }

    /// No other change can come between `own` and its effect.
    pub fn set_own(&self, own: impl FnOnce() -> Option<Priority>) {
        self.change(|reasons| reasons.own = own());
    }

    pub fn lend_while(&self, priority: Priority, body: impl FnOnce()) {
        self.change(|reasons| reasons.lenders[usize::from(priority.0)] += 1);
        body();
        self.change(|reasons| reasons.lenders[usize::from(priority.0)] -= 1);
    }

    fn change(&self, change: impl FnOnce(&mut Reasons)) {
        self.0.with(|reasons| {
            change(reasons);
            let lent = reasons.lenders.iter().rposition(|&count| count > 0);
            let priority = lent.map(|lent| Priority(lent as u8)).max(reasons.own);
            if let Some(task) = reasons.task.filter(|_| priority != reasons.applied) {
                reasons.applied = priority;
                match priority {
                    Some(priority) => platform().set_priority(task, priority),
                    None => platform().set_idle(task),
                }
            }
        });
    }
}
