//! What the process may do: its CPUs, and its real-time priorities.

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
