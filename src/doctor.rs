//! `rtvm doctor`: whether this machine lets a program keep its deadlines, and how to mend it.

use std::fs;
use std::process::ExitCode;

use rtvm_vm::Priority;
use thread_priority::{
    RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy, set_thread_priority_and_policy,
    thread_native_id,
};

use crate::failure::Failure;
use crate::output;

/// The bit of `CAP_IPC_LOCK`, which lifts the limit on locked memory.
const LOCK_CAPABILITY: u64 = 1 << 14;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Grade {
    Good,
    /// Programs run in real time, but with more jitter than they need have.
    Advice,
    /// A right is missing.
    Problem,
    Unknown,
}

struct Finding {
    grade: Grade,
    state: String,
    remedy: &'static str,
}

impl Finding {
    fn new(grade: Grade, state: impl Into<String>, remedy: &'static str) -> Finding {
        Finding { grade, state: state.into(), remedy }
    }

    fn good(state: impl Into<String>) -> Finding {
        Finding::new(Grade::Good, state, "")
    }

    fn unknown() -> Finding {
        Finding::new(Grade::Unknown, "the system does not say", "")
    }
}

/// The exit status is 1 if a right is missing.
pub fn run() -> Result<ExitCode, Failure> {
    let read = |path: &str| fs::read_to_string(path).unwrap_or_default();
    let kernel = |name: &str| read(&format!("/proc/sys/kernel/{name}"));
    let findings = [
        ("real-time priorities", priorities(may_use_highest_priority())),
        ("locked memory", locked_memory(&read("/proc/self/limits"), &read("/proc/self/status"))),
        ("throttling", throttling(&kernel("sched_rt_runtime_us"), &kernel("sched_rt_period_us"))),
        ("kernel preemption", preemption(&kernel("version"), &read("/proc/cmdline"))),
        ("compaction", compaction(&read("/proc/sys/vm/compact_unevictable_allowed"))),
        ("CPU governor", governors(&governor_names())),
    ];
    let mut text = String::new();
    for (topic, finding) in &findings {
        let grade = match finding.grade {
            Grade::Good => "ok",
            Grade::Advice => "advice",
            Grade::Problem => "problem",
            Grade::Unknown => "unknown",
        };
        text += &format!("{grade:8} {topic}: {}\n", finding.state);
        text.extend(finding.remedy.lines().map(|line| format!("{:8} {line}\n", "")));
    }
    output::print(text.as_bytes())?;
    Ok(ExitCode::from(u8::from(findings.iter().any(|(_, finding)| finding.grade == Grade::Problem))))
}

/// Limits, capabilities and control groups all have a say, so only trying tells.
fn may_use_highest_priority() -> bool {
    let try_it = || {
        let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
        let priority = ThreadPriority::try_from(Priority::MAX.0);
        priority.is_ok_and(|priority| {
            set_thread_priority_and_policy(thread_native_id(), priority, policy).is_ok()
        })
    };
    std::thread::Builder::new().spawn(try_it).is_ok_and(|thread| thread.join().unwrap_or(false))
}

fn priorities(allowed: bool) -> Finding {
    let remedy = "Add `USER - rtprio 99` to /etc/security/limits.conf and log in again.\n\
                  For a service set LimitRTPRIO=99; for a container pass --cap-add SYS_NICE.";
    match allowed {
        true => Finding::good(format!("SCHED_FIFO is allowed up to {}", Priority::MAX.0)),
        false => {
            Finding::new(Grade::Problem, format!("SCHED_FIFO at {} is refused", Priority::MAX.0), remedy)
        }
    }
}

fn locked_memory(limits: &str, status: &str) -> Finding {
    let first_word = |text: &str, key: &str| {
        text.lines().find_map(|line| Some(line.strip_prefix(key)?.split_whitespace().next()?.to_owned()))
    };
    let capabilities = first_word(status, "CapEff:").and_then(|bits| u64::from_str_radix(&bits, 16).ok());
    let remedy = "Add `USER - memlock unlimited` to /etc/security/limits.conf and log in again.\n\
                  For a service set LimitMEMLOCK=infinity; for a container pass --ulimit memlock=-1.";
    match first_word(limits, "Max locked memory").map(|limit| limit.parse::<u64>()) {
        _ if capabilities.is_some_and(|bits| bits & LOCK_CAPABILITY != 0) => Finding::good("unlimited"),
        Some(Ok(bytes)) => {
            // The default heap and the rest of the VM fit in this.
            let grade = if bytes >= 512 << 20 { Grade::Advice } else { Grade::Problem };
            Finding::new(grade, format!("at most {}K can be kept resident", bytes >> 10), remedy)
        }
        Some(Err(_)) => Finding::good("unlimited"),
        None => Finding::unknown(),
    }
}

fn throttling(runtime: &str, period: &str) -> Finding {
    let remedy = "If they may need a whole CPU, run `sysctl kernel.sched_rt_runtime_us=-1`.\n\
                  A thread that never blocks can then keep everything else off its CPU.";
    match (runtime.trim().parse::<i64>(), period.trim().parse::<i64>()) {
        (Ok(runtime), Ok(period)) if (0..period).contains(&runtime) => Finding::new(
            Grade::Advice,
            format!("real-time threads stop after {runtime}us of every {period}us"),
            remedy,
        ),
        (Ok(_), Ok(_)) => Finding::good("off"),
        _ => Finding::unknown(),
    }
}

fn preemption(version: &str, boot_options: &str) -> Finding {
    let built_with = |flag: &str| version.split_whitespace().any(|word| word == flag);
    let booted_full = boot_options.split_whitespace().any(|option| option == "preempt=full");
    let install =
        "For the least latency, install a PREEMPT_RT kernel, such as Debian's linux-image-rt-amd64.";
    if version.is_empty() {
        Finding::unknown()
    } else if built_with("PREEMPT_RT") {
        Finding::good("PREEMPT_RT")
    } else if built_with("PREEMPT") || built_with("PREEMPT_DYNAMIC") && booted_full {
        Finding::new(Grade::Advice, "full, but not PREEMPT_RT", install)
    } else if built_with("PREEMPT_DYNAMIC") {
        Finding::new(
            Grade::Advice,
            "chosen at boot",
            "Boot with `preempt=full`, or better, install a PREEMPT_RT kernel.",
        )
    } else {
        Finding::new(Grade::Advice, "none or voluntary, so a release can be milliseconds late", install)
    }
}

fn compaction(moves_locked_pages: &str) -> Finding {
    let state = "the kernel may move locked pages, and a thread that touches one meanwhile waits";
    match moves_locked_pages.trim() {
        "0" => Finding::good("locked pages stay in place"),
        "1" => Finding::new(Grade::Advice, state, "Run `sysctl vm.compact_unevictable_allowed=0`."),
        _ => Finding::unknown(),
    }
}

fn governor_names() -> Vec<String> {
    let policies = fs::read_dir("/sys/devices/system/cpu/cpufreq").into_iter().flatten().flatten();
    policies.filter_map(|policy| fs::read_to_string(policy.path().join("scaling_governor")).ok()).collect()
}

fn governors(names: &[String]) -> Finding {
    let remedy = "Run `cpupower frequency-set --governor performance`.";
    match names.iter().map(|name| name.trim()).find(|name| *name != "performance") {
        Some(name) => Finding::new(Grade::Advice, format!("{name}, which slows a CPU that was idle"), remedy),
        None if names.is_empty() => Finding::unknown(),
        None => Finding::good("performance"),
    }
}

#[cfg(test)]
mod tests {
    use super::Grade::*;
    use super::*;

    #[test]
    fn grades_the_lock_limit() {
        let grade = |soft: &str, capabilities: &str| {
            let limits = format!("Max locked memory   {soft}   unlimited   bytes");
            locked_memory(&limits, &format!("CapEff:\t{capabilities}")).grade
        };
        assert_eq!(grade("8388608", "0"), Problem);
        assert_eq!(grade("1073741824", "0"), Advice);
        assert_eq!(grade("unlimited", "0"), Good);
        assert_eq!(grade("8388608", "4000"), Good);
    }

    #[test]
    fn grades_throttling() {
        let grades =
            ["950000\n", "-1\n", "1000000\n", ""].map(|runtime| throttling(runtime, "1000000\n").grade);
        assert_eq!(grades, [Advice, Good, Good, Unknown]);
    }

    #[test]
    fn grades_compaction() {
        assert_eq!(["0\n", "1\n", ""].map(|setting| compaction(setting).grade), [Good, Advice, Unknown]);
    }

    #[test]
    fn tells_the_preemption_models_apart() {
        assert_eq!(preemption("#1 SMP PREEMPT_RT Debian", "").grade, Good);
        assert!(preemption("#1 SMP PREEMPT_DYNAMIC", "quiet preempt=full").state.starts_with("full"));
        assert!(preemption("#1 SMP PREEMPT_DYNAMIC", "quiet").remedy.contains("preempt=full"));
        assert!(preemption("#1 SMP", "preempt=full").state.starts_with("none"));
    }

    #[test]
    fn one_slow_governor_is_enough_for_advice() {
        assert_eq!(governors(&["performance\n".into(), "powersave\n".into()]).grade, Advice);
        assert_eq!(governors(&["performance\n".into()]).grade, Good);
    }
}
