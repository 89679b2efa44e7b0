//! What the process may do: real-time priorities, locked memory and CPUs.

use crate::Priority;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{Resource, getrlimit};
use nix::unistd::Pid;

pub fn usable_cpus() -> usize {
    let cpus = sched_getaffinity(Pid::from_raw(0));
    cpus.map_or(1, |cpus| (0..CpuSet::count()).filter(|&cpu| cpus.is_set(cpu) == Ok(true)).count())
}

/// Confines the calling thread, and the threads that it starts from now on.
pub fn confine(cpus: &[usize]) -> Result<(), String> {
    let refuse = |cpu: usize| format!("--cpus names CPU {cpu}, which this process cannot use");
    let mut wanted = CpuSet::new();
    for &cpu in cpus {
        wanted.set(cpu).map_err(|_| refuse(cpu))?;
    }
    let this = Pid::from_raw(0);
    let given = sched_setaffinity(this, &wanted).and_then(|()| sched_getaffinity(this)).unwrap_or_default();
    match cpus.iter().find(|&&cpu| given.is_set(cpu) != Ok(true)) {
        Some(&cpu) => Err(refuse(cpu)),
        None if cpus.is_empty() => Err("--cpus names no CPU".into()),
        None => Ok(()),
    }
}

/// Confines the calling thread, and the threads that it starts from now on, to the CPU that it is on.
pub fn confine_to_one() -> Result<(), String> {
    confine(&[rustix::thread::sched_getcpu()])
}

/// The highest priority that a process without privileges may take.
pub(super) fn priority_limit() -> Priority {
    Priority(getrlimit(Resource::RLIMIT_RTPRIO).map_or(0, |limits| limits.0.min(99) as u8))
}

/// Faults in the program's own files and locks what is mapped. If a right is missing, says how to get it.
pub fn claim_real_time() -> Result<(), String> {
    touch_mapped_files();
    // SAFETY: locking changes no memory. Without MCL_FUTURE it cannot make a later mapping fail.
    let locked = unsafe { libc::mlockall(libc::MCL_CURRENT | libc::MCL_ONFAULT) } == 0;
    let (lack, limits) = match (super::linux::may_use(Priority::MAX), locked) {
        (true, true) => return Ok(()),
        (true, false) => ("lock its memory", "`memlock unlimited`"),
        (false, true) => ("use SCHED_FIFO", "`rtprio 99`"),
        (false, false) => ("use SCHED_FIFO or lock its memory", "`rtprio 99` and `memlock unlimited`"),
    };
    Err(format!(
        "this process may not {lack}, so deadlines can be missed; give your user {limits} in \
         /etc/security/limits.conf, or run `setcap cap_sys_nice,cap_ipc_lock+ep` on rtvm"
    ))
}

/// The first use of a page of the VM's own code or data would otherwise be a page fault.
fn touch_mapped_files() {
    for line in std::fs::read_to_string("/proc/self/maps").unwrap_or_default().lines() {
        let mut columns = line.split_whitespace();
        let (Some((start, end)), Some(access)) =
            (columns.next().and_then(|range| range.split_once('-')), columns.next())
        else {
            continue;
        };
        let is_image =
            columns.nth(3).is_some_and(|name| name.starts_with('/') || name == "[vdso]" || name == "[heap]");
        if let (Ok(start), Ok(end)) = (usize::from_str_radix(start, 16), usize::from_str_radix(end, 16))
            && is_image
            && access.starts_with('r')
            && access.ends_with('p')
        {
            let advice =
                if access.contains('w') { libc::MADV_POPULATE_WRITE } else { libc::MADV_POPULATE_READ };
            // SAFETY: populating a range changes none of its contents, and fails harmlessly if it has gone.
            unsafe { libc::madvise(start as *mut libc::c_void, end - start, advice) };
        }
    }
}
