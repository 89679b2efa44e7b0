//! The copying collector's passes over the references that threads hold.
//!
//! A pass can stop after any slot. It goes on from there unless that thread has run meanwhile, and then starts on the
//! thread again.

use super::Thread;
use crate::memory::ObjectRef;
use crate::memory::copying::{Copier, Stacks};
use crate::runtime::Vm;
use crate::runtime::code_map::Frame;
use std::sync::atomic::Ordering::Relaxed;

/// The work of finding a frame's caller.
const FRAME_UNITS: u32 = 2;
/// After this many fruitless starts, steps double in length until the stack fits between two runs of its thread.
const MOST_PLAIN_RESTARTS: u32 = 8;

/// How far the pass has come with one thread.
#[derive(Clone, Copy)]
struct Position {
    runs: u64,
    /// `None` past the outermost frame.
    frame: Option<Frame>,
    root: usize,
}

pub struct StackPass {
    vm: &'static Vm,
    /// The place of the thread that is next.
    place: usize,
    position: Option<Position>,
    restarts: u32,
    /// What the copier had done at the last start.
    progress: u64,
}

impl StackPass {
    pub fn new(vm: &'static Vm) -> StackPass {
        StackPass { vm, place: 0, position: None, restarts: 0, progress: 0 }
    }

    /// True if the thread is done.
    fn forward_thread(&mut self, thread: &Thread, copier: &mut Copier) -> bool {
        let runs = thread.runs.get();
        if self.position.is_none_or(|position| position.runs != runs) {
            let is_fruitless = self.position.take().is_some() && self.progress == copier.progress();
            (self.restarts, self.progress) =
                (if is_fruitless { self.restarts + 1 } else { 0 }, copier.progress());
            if thread.forward_own(copier).is_none() {
                return false;
            }
        }
        copier.stretch_step(1 << self.restarts.saturating_sub(MOST_PLAIN_RESTARTS).min(24));
        let position =
            self.position.get_or_insert_with(|| Position { runs, frame: thread.frames().next(), root: 0 });
        while let Some(frame) = position.frame {
            if !copier.has_budget() {
                return false;
            }
            match frame.root(position.root).map(|object| copier.forward(object)) {
                Some(None) => return false,
                Some(Some(moved)) => {
                    frame.set_root(position.root, moved);
                    position.root += 1;
                }
                None => {
                    copier.spend(FRAME_UNITS);
                    (position.frame, position.root) = (frame.caller(self.vm.code()), 0);
                }
            }
        }
        true
    }
}

impl Stacks for StackPass {
    fn forward(&mut self, copier: &mut Copier) -> bool {
        while let Some(thread) = self.vm.threads.at(self.place) {
            if !copier.has_budget() || !self.forward_thread(thread, copier) {
                return false;
            }
            (self.place, self.position) = (self.place + 1, None);
        }
        self.place = 0;
        true
    }
}

impl Thread {
    /// Forwards what the thread holds outside its frames. `None` if that must be done again.
    fn forward_own(&self, copier: &mut Copier) -> Option<()> {
        copier.spend(1);
        copier.retire_old_buffer(&self.mutator);
        // Only what has to be copied counts, so that the few slots here fit any step.
        let mut forward = |object: ObjectRef| match object.current() {
            moved if !moved.is_in_from_space() => Some(moved),
            _ => copier.has_budget().then(|| copier.forward(object))?,
        };
        for slot in self.own_references() {
            slot.set(forward(slot.get())?);
        }
        self.waiting.monitor.store(forward(self.awaited_monitor())?.bits(), Relaxed);
        Some(())
    }
}
