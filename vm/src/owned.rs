//! State that belongs to one Java thread.

use std::cell::Cell;

/// A cell that only the holder of its thread's run lock touches: the thread itself while it runs, the collector while
/// the thread is blocked, and its creator before it starts. Compiled code reads and writes it as a plain `T`.
#[derive(Default)]
#[repr(transparent)]
pub struct Owned<T: Copy>(Cell<T>);

// SAFETY: the run lock, or the start of the thread, orders any two accesses by different threads.
unsafe impl<T: Copy + Send> Sync for Owned<T> {}

impl<T: Copy> Owned<T> {
    pub fn new(value: T) -> Owned<T> {
        Owned(Cell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.0.set(value);
    }

    pub fn replace(&self, value: T) -> T {
        self.0.replace(value)
    }
}
