//! All that the VM knows of x86-64 beyond what Cranelift does for it. Another processor needs another of this folder.

pub mod guarded;

use crate::threads::Thread;

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
compile_error!("rtvm runs on Linux on x86-64");

/// What Java calls the processor.
pub const ARCHITECTURE: &str = "amd64";

/// The frame pointer and the return address that a frame saved.
///
/// # Safety
/// `frame` is the frame pointer of a compiled method or stub that has not returned.
pub unsafe fn caller_of(frame: usize) -> (usize, usize) {
    let saved = frame as *const usize;
    // SAFETY: every compiled frame starts with those two words.
    unsafe { (saved.read(), saved.add(1).read()) }
}

/// Goes on at an exception handler of compiled code.
///
/// # Safety
/// The three addresses are those of a frame of the calling thread that is in a `try_call`, and no Rust frame above it
/// has anything to drop.
pub unsafe fn resume(handler: usize, frame: usize, stack: usize, thread: &Thread) -> ! {
    // SAFETY: a handler expects nothing of any register but these, of which r15 is Cranelift's pinned one.
    unsafe {
        std::arch::asm!(
            "mov rsp, rsi", "mov rbp, rdx", "jmp rcx",
            in("rcx") handler, in("rdx") frame, in("rsi") stack, in("r15") thread,
            options(noreturn)
        )
    }
}

#[inline(always)]
pub fn prefetch(address: *const u8) {
    // SAFETY: a prefetch has no effect that a program can see, whatever the address.
    unsafe { std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast()) }
}
