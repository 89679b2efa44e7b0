//! Starts the threads of Linux on which both platforms run theirs.
//!
//! `std::thread` will not do. Its new thread maps a stack for signals and panics if that is refused, by which time its
//! starter has heard of success. Here each refusal is the starter's error.

use super::Body;
use std::ffi::{CString, c_void};
use std::io;
use std::mem::MaybeUninit;

struct Start {
    name: CString,
    body: Body,
}

extern "C" fn enter(start: *mut c_void) -> *mut c_void {
    // SAFETY: `start_host_thread` has given up this box, for this one call.
    let Start { name, body } = *unsafe { Box::from_raw(start.cast::<Start>()) };
    // The name is a courtesy.
    let _ = rustix::thread::set_name(&name);
    drop(name);
    body();
    std::ptr::null_mut()
}

/// The thread is detached, so the result names it only until `body` returns.
pub fn start_host_thread(name: &str, stack_bytes: usize, body: Body) -> io::Result<libc::pthread_t> {
    let name = CString::new(name[..name.floor_char_boundary(15)].replace('\0', " "))?;
    let start = Box::into_raw(Box::new(Start { name, body }));
    let (mut attributes, mut thread) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: the attributes are initialised before their use, and the thread by a call that succeeds. After one that
    // fails, no thread has the box.
    unsafe {
        let attributes = attributes.as_mut_ptr();
        libc::pthread_attr_init(attributes);
        libc::pthread_attr_setdetachstate(attributes, libc::PTHREAD_CREATE_DETACHED);
        let status = match libc::pthread_attr_setstacksize(attributes, stack_bytes) {
            0 => libc::pthread_create(thread.as_mut_ptr(), attributes, enter, start.cast()),
            error => error,
        };
        libc::pthread_attr_destroy(attributes);
        if status != 0 {
            drop(Box::from_raw(start));
            return Err(io::Error::from_raw_os_error(status));
        }
        Ok(thread.assume_init())
    }
}
