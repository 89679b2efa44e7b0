//! Loads and stores that fail, and do not end the process, when the file behind a mapping no longer has the page.
//!
//! Linux answers such an access with SIGBUS. The accesses are the only instructions of one small function that touch
//! the mapping, so the handler knows them by their address, and sends the thread on to that function's failing exit.

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use std::sync::OnceLock;

/// Both fields are returned in registers.
#[repr(C)]
struct Access {
    bits: u64,
    has_failed: u64,
}

/// Where the failing exit of [`access`] lies from its start. The assembler refuses code that grows past it.
const FAILING_EXIT: usize = 128;

/// One `mov` of 1, 2, 4 or 8 bytes. It uses no stack, so it can be left from any instruction.
#[unsafe(naked)]
unsafe extern "sysv64" fn access(address: usize, width: usize, stores: usize, bits: u64) -> Access {
    std::arch::naked_asm!(
        "2:", "test rdx, rdx", "mov edx, 0", "jnz 6f",
        "cmp esi, 4", "ja 3f", "je 4f", "cmp esi, 2", "je 5f",
        "movzx eax, byte ptr [rdi]", "ret",
        "3:", "mov rax, qword ptr [rdi]", "ret",
        "4:", "mov eax, dword ptr [rdi]", "ret",
        "5:", "movzx eax, word ptr [rdi]", "ret",
        "6:", "cmp esi, 4", "ja 7f", "je 8f", "cmp esi, 2", "je 9f",
        "mov byte ptr [rdi], cl", "ret",
        "7:", "mov qword ptr [rdi], rcx", "ret",
        "8:", "mov dword ptr [rdi], ecx", "ret",
        "9:", "mov word ptr [rdi], cx", "ret",
        ".org 2b + {exit}, 0xcc", "mov edx, 1", "ret",
        exit = const FAILING_EXIT,
    )
}

/// Reads 1, 2, 4 or 8 bytes with one instruction. `None` if nothing is behind them.
///
/// # Safety
/// The bytes are mapped and hold no Rust object, and [`survive_bus_errors`] has been called.
pub unsafe fn load(address: usize, width: usize) -> Option<u64> {
    // SAFETY: the caller vouches for the address, and nothing else is touched.
    let access = unsafe { access(address, width, 0, 0) };
    (access.has_failed == 0).then_some(access.bits)
}

/// Writes 1, 2, 4 or 8 bytes with one instruction. False if nothing is behind them.
///
/// # Safety
/// As for [`load`].
pub unsafe fn store(address: usize, width: usize, bits: u64) -> bool {
    // SAFETY: as in `load`.
    unsafe { access(address, width, 1, bits) }.has_failed == 0
}

/// What the process did about SIGBUS before.
static PREVIOUS: OnceLock<nix::Result<SigAction>> = OnceLock::new();

/// Installs the handler, for the calling thread and those that it starts.
pub fn survive_bus_errors() -> nix::Result<()> {
    // A fault while the signal is blocked ends the process, and a mask is inherited from whoever started it.
    SigSet::from(Signal::SIGBUS).thread_unblock()?;
    let action = SigAction::new(SigHandler::SigAction(on_bus_error), SaFlags::SA_ONSTACK, SigSet::empty());
    // SAFETY: the handler takes no lock and no memory.
    PREVIOUS.get_or_init(|| unsafe { sigaction(Signal::SIGBUS, &action) }).map(drop)
}

extern "C" fn on_bus_error(signal: libc::c_int, info: *mut libc::siginfo_t, context: *mut libc::c_void) {
    // SAFETY: the kernel passes both records, which belong to this call of the handler.
    let (code, registers) =
        unsafe { ((*info).si_code, &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs) };
    // A signal that a process has sent has no positive code.
    let is_fault = code > 0;
    let (start, next) = (access as *const () as usize, &mut registers[libc::REG_RIP as usize]);
    if is_fault && (start..start + FAILING_EXIT).contains(&(*next as usize)) {
        *next = (start + FAILING_EXIT) as libc::greg_t;
        return;
    }
    match PREVIOUS.get().and_then(|previous| previous.ok()).map(|previous| previous.handler()) {
        Some(SigHandler::SigAction(handler)) if is_fault => handler(signal, info, context),
        Some(SigHandler::Handler(handler)) if is_fault => handler(signal),
        // SAFETY: neither call takes a pointer. The signal ends the process once this handler has returned.
        _ => unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        },
    }
}
