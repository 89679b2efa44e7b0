//! Locked memory: how much the process may have, and locking what it has mapped.

use crate::Bytes;
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};
use std::io;

/// The most that the process may lock, or `None` if there is no limit.
pub fn allowance() -> Option<Bytes> {
    let limit = getrlimit(Resource::RLIMIT_MEMLOCK).map_or(0, |limits| limits.0);
    (limit != RLIM_INFINITY && !may_lock(limit.saturating_add(1) as usize)).then_some(Bytes(limit))
}

/// Only trying tells: root in a user namespace has `CAP_IPC_LOCK`, and the limit holds for it all the same.
fn may_lock(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_LOCKED;
    // SAFETY: the mapping is a new one, to which nothing else refers. It is inaccessible, so it takes no memory.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_NONE, flags, -1, 0);
        if start != libc::MAP_FAILED {
            libc::munmap(start, bytes);
            return true;
        }
    }
    // Linux looks at the limit on addresses only after that on locks.
    io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory
}

struct Mapping {
    start: *mut libc::c_void,
    bytes: usize,
    is_writable: bool,
    /// It is the code or the data of the executable or of a library.
    is_image: bool,
}

/// The mappings that can be read. There are none where /proc is not mounted.
fn mappings() -> Vec<Mapping> {
    let parse = |line: &str| {
        let mut columns = line.split_whitespace();
        let (start, end) = columns.next()?.split_once('-')?;
        let (start, end) = (usize::from_str_radix(start, 16).ok()?, usize::from_str_radix(end, 16).ok()?);
        let access = columns.next().filter(|access| access.starts_with('r'))?;
        let name = columns.nth(3).unwrap_or_default();
        (name != "[vsyscall]").then(|| Mapping {
            start: start as *mut libc::c_void,
            bytes: end - start,
            is_writable: access.contains('w'),
            is_image: access.ends_with('p')
                && (name.starts_with('/') || name == "[vdso]" || name == "[heap]"),
        })
    };
    String::from_utf8_lossy(&std::fs::read("/proc/self/maps").unwrap_or_default())
        .lines()
        .filter_map(parse)
        .collect()
}

/// What [`lock_what_is_mapped`] would count against a limit. Linux counts addresses, whether in use or not.
pub fn lockable_now() -> Bytes {
    Bytes(mappings().iter().map(|mapping| mapping.bytes as u64).sum())
}

/// Faults in the program's own files, and has each page that is mapped locked from its first use.
pub fn lock_what_is_mapped() -> io::Result<()> {
    let mappings = mappings();
    // The first use of a page of the VM's own code or data would otherwise be a page fault.
    for image in mappings.iter().filter(|mapping| mapping.is_image) {
        let advice = if image.is_writable { libc::MADV_POPULATE_WRITE } else { libc::MADV_POPULATE_READ };
        // SAFETY: neither call changes any contents, and both fail harmlessly if the range has gone.
        unsafe {
            // Before Linux 5.14 only a lock can do it.
            if libc::madvise(image.start, image.bytes, advice) != 0 {
                libc::mlock(image.start, image.bytes);
            }
        }
    }
    if allowance().is_none() || mappings.is_empty() {
        // SAFETY: locking changes no memory. Without MCL_FUTURE it cannot make a later mapping fail.
        let status = unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_ONFAULT) };
        return if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) };
    }
    // `mlockall` would also count the addresses that `malloc` only reserves, 64M for each thread.
    mappings.iter().try_for_each(|mapping| match lock_on_fault(mapping.start.addr(), mapping.bytes) {
        Err(error) if is_still_mapped(mapping) => Err(error),
        _ => Ok(()),
    })
}

fn is_still_mapped(mapping: &Mapping) -> bool {
    // SAFETY: with MS_ASYNC the call does nothing but check the range.
    unsafe { libc::msync(mapping.start, mapping.bytes, libc::MS_ASYNC) == 0 }
}

/// Locks the pages of a range that are resident, and the others from their first use.
pub fn lock_on_fault(start: usize, bytes: usize) -> io::Result<()> {
    // SAFETY: locking changes no memory.
    let status = unsafe { libc::mlock2(start as *const libc::c_void, bytes, libc::MLOCK_ONFAULT) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
