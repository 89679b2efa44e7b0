//! The rights that real-time threads need: their priorities, locked memory, and no limit on how long they run.

use super::{Finding, Grade};
use crate::platform::{linux, locking, rights::priority_limit};
use crate::{Bytes, Priority};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

pub const LOCKED_MEMORY: &str = "locked memory";
const LOCKING_REMEDY: &str = "Add `USER - memlock unlimited` to /etc/security/limits.conf and log in again.\n\
                              For a service set LimitMEMLOCK=infinity; for a container pass --ulimit memlock=-1.\n\
                              Or run `setcap cap_sys_nice,cap_ipc_lock+ep` on rtvm.";
/// The kernel gives the first user namespace this number. Only capabilities there lift a limit.
const FIRST_USER_NAMESPACE: u64 = 0xEFFF_FFFD;

/// The findings for a run that would lock this much.
pub fn rights(to_lock: Bytes) -> Vec<Finding> {
    let run_time = getrlimit(Resource::RLIMIT_RTTIME).map_or(RLIM_INFINITY, |limits| limits.0);
    let mut findings = vec![
        priorities(highest_priority()),
        locked_memory(locking::allowance(), to_lock),
        run_time_limit((run_time != RLIM_INFINITY).then(|| Duration::from_micros(run_time))),
    ];
    // In itself a namespace is harmless: limits that are high enough hold there too.
    let is_refused = findings[..2].iter().any(|finding| finding.grade == Grade::Problem);
    if is_refused
        && std::fs::metadata("/proc/self/ns/user").is_ok_and(|file| file.ino() != FIRST_USER_NAMESPACE)
    {
        findings.push(Finding::new(
            "user namespace",
            Grade::Problem,
            "this process is in a user namespace, where being root gives neither right",
            "Raise the limits outside it, before it is made.",
        ));
    }
    findings
}

/// Limits, capabilities and control groups all have a say, so only trying tells.
fn highest_priority() -> Priority {
    let candidates = [Priority::HIGHEST_OF_VM, priority_limit().min(Priority::HIGHEST_OF_VM)];
    candidates.into_iter().find(|&priority| linux::may_use(priority)).unwrap_or(Priority::PLAIN)
}

fn priorities(highest: Priority) -> Finding {
    let (topic, needed) = ("real-time priorities", Priority::HIGHEST_OF_VM.0);
    let remedy = "Add `USER - rtprio 99` to /etc/security/limits.conf and log in again.\n\
                  For a service set LimitRTPRIO=99; for a container pass --cap-add SYS_NICE.\n\
                  If root is refused too, its control group needs a cpu.rt_runtime_us above 0.";
    let state = match highest.0 {
        0 => format!("SCHED_FIFO is refused, and the VM needs it up to priority {needed}"),
        highest if highest < needed => {
            format!(
                "SCHED_FIFO is allowed only up to priority {highest}, and the VM's own threads need {needed}"
            )
        }
        _ => return Finding::good(topic, format!("SCHED_FIFO is allowed up to {needed}, as the VM needs")),
    };
    Finding::new(topic, Grade::Problem, state, remedy)
}

fn locked_memory(allowance: Option<Bytes>, to_lock: Bytes) -> Finding {
    let Some(allowance) = allowance else { return Finding::good(LOCKED_MEMORY, "unlimited") };
    let (limit, need) = (allowance.0 >> 10, to_lock.0.div_ceil(1 << 20));
    if allowance < to_lock {
        let state = format!("at most {limit}K of memory can be locked, and the run may need {need}M");
        return Finding::new(LOCKED_MEMORY, Grade::Problem, state, LOCKING_REMEDY);
    }
    let state =
        format!("at most {limit}K of memory can be locked; a larger heap or --gc copying may need more");
    Finding::new(LOCKED_MEMORY, Grade::Advice, state, LOCKING_REMEDY)
}

/// For a lock that has failed in spite of the findings: of that many bytes more, or of all that is mapped.
pub fn refused_lock(bytes: Option<Bytes>, error: &std::io::Error) -> Finding {
    let what =
        bytes.map_or("the VM's memory".into(), |bytes| format!("{}K more memory", bytes.0.div_ceil(1 << 10)));
    Finding::new(
        LOCKED_MEMORY,
        Grade::Problem,
        format!("the system refuses to lock {what}: {error}"),
        LOCKING_REMEDY,
    )
}

fn run_time_limit(limit: Option<Duration>) -> Finding {
    let topic = "run-time limit";
    let remedy = "Run `ulimit -R unlimited` first, or start rtvm from a login that has no such limit.\n\
                  For a service set LimitRTTIME=infinity.";
    let Some(limit) = limit else { return Finding::good(topic, "none") };
    let state =
        format!("RLIMIT_RTTIME kills the process if a real-time thread runs for {limit:?} without blocking");
    Finding::new(topic, Grade::Problem, state, remedy)
}

#[cfg(test)]
mod tests {
    use super::Grade::*;
    use super::*;

    #[test]
    fn the_highest_priority_of_a_program_is_not_enough() {
        let grades = [0, 90, 95, 97, 98].map(|highest| priorities(Priority(highest)).grade);
        assert_eq!(grades, [Problem, Problem, Problem, Problem, Good]);
        let state = priorities(Priority::MAX).state;
        assert!(state.contains("up to priority 90") && state.ends_with("need 98"), "{state}");
    }

    #[test]
    fn the_lock_limit_is_compared_with_the_need() {
        let grade =
            |allowance: Option<u64>, need: u64| locked_memory(allowance.map(Bytes), Bytes(need)).grade;
        assert_eq!(grade(Some(1 << 30), 1 << 30), Advice);
        assert_eq!(grade(Some(1 << 30), (1 << 30) + 1), Problem);
        assert_eq!(grade(None, 4 << 30), Good);
    }
}
