//! How the whole process meets the limits of the system, and a fault of its own.

use std::alloc::{GlobalAlloc, Layout, System};

pub fn prepare() {
    // SAFETY: ignoring a signal installs no code. Past `ulimit -f` a write now fails, as on a full disk.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };

    // A mask that the launcher had is inherited, and would keep Ctrl-C from a compilation or a run.
    let mut no_signals = std::mem::MaybeUninit::uninit();
    // SAFETY: the first call initialises the set, and the second only reads it.
    unsafe {
        libc::sigemptyset(no_signals.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, no_signals.as_ptr(), std::ptr::null_mut());
    }

    // A program that ran on without its collector or its console would hang, with a machine in its hands.
    let describe = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        describe(panic);
        std::process::abort();
    }));
}

/// The system's allocator, but a refusal ends the process with a message and not with a core dump.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    const MESSAGE: &str = "error: the system refuses more memory; see `ulimit -v`\n";
    if memory.is_null() {
        // SAFETY: the range is the message's. Neither call allocates or unwinds.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    memory
}

// SAFETY: each method hands its caller's promises on to the system's allocator, and returns what that gives.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the `impl`.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as for the `impl`.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as for the `impl`.
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as for the `impl`.
        unsafe { System.dealloc(memory, layout) }
    }
}
