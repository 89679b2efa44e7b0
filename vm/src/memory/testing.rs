//! Lets tests take turns with the arena, which a process can otherwise claim only once.

use super::arena::IMMORTAL_START;
use super::{Memory, copying};
use crate::Options;
use crate::link::layout::Shape;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Fresh areas, which are the caller's for as long as it keeps the guard.
pub fn claim(shapes: Vec<Shape>, options: &Options) -> (MutexGuard<'static, ()>, Memory) {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let start = IMMORTAL_START.0 as usize;
    // SAFETY: only the areas map anything in this range, and the test that had them has ended its turn.
    unsafe { libc::munmap(start as *mut libc::c_void, (1 << 32) - start) };
    copying::end_twinning();
    (turn, Memory::new(shapes, options).expect("the arena is free"))
}
