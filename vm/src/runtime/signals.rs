//! POSIX signals. A handler only notes its signal and wakes the supervisor, which ends the run or passes the signal on.

use crate::platform::{Instant, host, platform};
use crate::threads::Thread;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, SigmaskHow, Signal, sigaction};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU32, AtomicU64};

const ENDING_SIGNALS: [Signal; 3] = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP];
/// Returning from a handler for one of these would repeat the fault.
const FAULTS: [Signal; 4] = [Signal::SIGSEGV, Signal::SIGBUS, Signal::SIGILL, Signal::SIGFPE];

/// Changes whenever the supervisor has something to look at.
static EVENTS: AtomicU32 = AtomicU32::new(0);
/// By signal: how many have arrived, and how many of those wait for the program.
static ARRIVED: [AtomicU32; 32] = [const { AtomicU32::new(0) }; 32];
static PASSED_ON: [AtomicU32; 32] = [const { AtomicU32::new(0) }; 32];
static PASSINGS: AtomicU32 = AtomicU32::new(0);
/// A bit for each signal that the program handles.
static CAUGHT: AtomicU64 = AtomicU64::new(0);

pub(super) fn wake_supervisor() {
    EVENTS.fetch_add(1, SeqCst);
    host().wake_all(&EVENTS);
}

/// Sleeps until `step` has a result. It runs at once, and again after each wake.
pub(super) fn supervise<T>(mut step: impl FnMut() -> Option<T>) -> T {
    loop {
        let seen = EVENTS.load(SeqCst);
        if let Some(result) = step() {
            return result;
        }
        host().wait(&EVENTS, seen, Instant::NEVER);
    }
}

extern "C" fn note_arrival(signal: libc::c_int) {
    ARRIVED[signal as usize % ARRIVED.len()].fetch_add(1, SeqCst);
    wake_supervisor();
}

fn set_action(signal: Signal, action: &SigAction) -> Option<SigAction> {
    // SAFETY: the action is one that the process had, or `note_arrival`, which makes one system call and takes no lock.
    unsafe { sigaction(signal, action) }.ok()
}

fn set_handler(signal: Signal, handler: SigHandler) -> Option<SigAction> {
    set_action(signal, &SigAction::new(handler, SaFlags::SA_RESTART, SigSet::empty()))
}

/// Handles the signals that end a run, until it is dropped. It lets them reach the caller, whatever that had blocked.
pub(super) struct Interception {
    previous_actions: Vec<(Signal, SigAction)>,
    previous_mask: Option<SigSet>,
}

impl Interception {
    pub fn begin() -> Interception {
        // The handler must find the host's platform made.
        host();
        let previous = ENDING_SIGNALS
            .map(|signal| Some((signal, set_handler(signal, SigHandler::Handler(note_arrival))?)));
        let previous: Vec<(Signal, SigAction)> = previous.into_iter().flatten().collect();
        // Under `nohup` a hangup stays ignored.
        for (signal, action) in previous.iter().filter(|(signal, action)| {
            *signal == Signal::SIGHUP && matches!(action.handler(), SigHandler::SigIgn)
        }) {
            set_action(*signal, action);
        }
        // The threads of the run inherit this mask, and a fault that is blocked kills the process.
        let previous_mask = SigSet::from_iter(ENDING_SIGNALS.into_iter().chain(FAULTS))
            .thread_swap_mask(SigmaskHow::SIG_UNBLOCK)
            .ok();
        Interception { previous_actions: previous, previous_mask }
    }

    /// Passes on the signals that the program handles, and returns one that it does not.
    pub fn take_ending_signal(&self) -> Option<i32> {
        let caught = Signal::iterator().filter(|&signal| CAUGHT.load(SeqCst) & 1 << signal as i32 != 0);
        // It fails only for an operation that does not exist.
        let _ = SigSet::from_iter(caught).thread_unblock();
        let mut ending = None;
        for (signal, arrived) in ARRIVED.iter().enumerate() {
            match arrived.swap(0, SeqCst) {
                0 => {}
                count if CAUGHT.load(SeqCst) & 1 << signal != 0 => {
                    PASSED_ON[signal].fetch_add(count, SeqCst);
                    PASSINGS.fetch_add(1, SeqCst);
                    platform().wake_all(&PASSINGS);
                }
                _ => ending = Some(signal as i32),
            }
        }
        ending
    }
}

impl Drop for Interception {
    fn drop(&mut self) {
        if let Some(mask) = &self.previous_mask {
            let _ = mask.thread_set_mask();
        }
        for (signal, action) in &self.previous_actions {
            set_action(*signal, action);
        }
    }
}

pub(super) fn program_catches_signals() -> bool {
    CAUGHT.load(SeqCst) != 0
}

/// Routes a signal to [`await_signal`], or back. False if it cannot be caught.
pub fn catch_signal(number: i32, caught: bool) -> bool {
    let Some(signal) = Signal::try_from(number).ok().filter(|signal| !FAULTS.contains(signal)) else {
        return false;
    };
    let handler = match signal {
        _ if caught || ENDING_SIGNALS.contains(&signal) => SigHandler::Handler(note_arrival),
        Signal::SIGPIPE => SigHandler::SigIgn,
        _ => SigHandler::SigDfl,
    };
    let bit = 1 << number;
    CAUGHT.fetch_or(bit, SeqCst);
    let is_set = set_handler(signal, handler).is_some();
    if !caught || !is_set {
        CAUGHT.fetch_and(!bit, SeqCst);
    }
    // The supervisor may have the signal blocked.
    wake_supervisor();
    is_set
}

pub fn await_signal(thread: &Thread) -> i32 {
    thread.blocking(|| {
        loop {
            let seen = PASSINGS.load(SeqCst);
            let take =
                |count: &AtomicU32| count.fetch_update(SeqCst, SeqCst, |count| count.checked_sub(1)).is_ok();
            if let Some(signal) = PASSED_ON.iter().position(take) {
                return signal as i32;
            }
            platform().wait(&PASSINGS, seen, Instant::NEVER);
        }
    })
}
