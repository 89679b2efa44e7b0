//! The settings of the machine that add to a real-time thread's latency.

use super::basics::{Version, kernel_release, version_of};
use super::{Finding, Grade, read};
use std::fs;
use std::time::Duration;

const FIRST_WITH_FAIR_SERVER: Version = (6, 12);

/// The two ways in which Linux stops a busy real-time thread for the sake of plain ones.
pub fn time_kept_back() -> Vec<Finding> {
    let setting = |name: &str| read(format!("/proc/sys/kernel/{name}"));
    vec![
        throttling(&setting("sched_rt_runtime_us"), &setting("sched_rt_period_us")),
        fair_server(&kernel_release(), &fair_server_runtimes()),
    ]
}

pub(super) fn findings() -> Vec<Finding> {
    vec![
        preemption(&read("/proc/sys/kernel/version"), &read("/proc/cmdline")),
        compaction(&read("/proc/sys/vm/compact_unevictable_allowed")),
        governors(&governor_names()),
    ]
}

fn throttling(runtime: &str, period: &str) -> Finding {
    let topic = "throttling";
    let remedy = "If they may need a whole CPU, run `sysctl kernel.sched_rt_runtime_us=-1`.\n\
                  A thread that never blocks can then keep everything else off its CPU.";
    match (runtime.trim().parse::<i64>(), period.trim().parse::<i64>()) {
        (Ok(runtime), Ok(period)) if (0..period).contains(&runtime) => Finding::new(
            topic,
            Grade::Advice,
            format!("real-time threads stop after {runtime}us of every {period}us"),
            remedy,
        ),
        (Ok(_), Ok(_)) => Finding::good(topic, "off"),
        _ => Finding::unknown(topic),
    }
}

/// The time in each of its periods that each CPU's fair server has. Only root can read it, where debugfs is mounted.
fn fair_server_runtimes() -> Vec<Duration> {
    let cpus = fs::read_dir("/sys/kernel/debug/sched/fair_server").into_iter().flatten().flatten();
    cpus.filter_map(|cpu| read(cpu.path().join("runtime")).trim().parse().ok())
        .map(Duration::from_nanos)
        .collect()
}

fn fair_server(release: &str, runtimes: &[Duration]) -> Finding {
    let topic = "fair server";
    let remedy = "If real-time threads may fill a CPU, write 0 to /sys/kernel/debug/sched/fair_server/cpuN/runtime.\n\
                  A thread that never blocks can then keep everything else off that CPU.";
    let state = match (runtimes.iter().max(), version_of(release)) {
        (Some(&Duration::ZERO), _) => return Finding::good(topic, "off"),
        (Some(runtime), _) => {
            format!("plain threads that are starved take {runtime:?} at a time from real-time ones")
        }
        (None, Some(version)) if version < FIRST_WITH_FAIR_SERVER => return Finding::good(topic, "none"),
        (None, Some(_)) => {
            "by default, plain threads that are starved take 50ms a second from real-time ones, \
                            and the setting cannot be read"
                .to_owned()
        }
        (None, None) => return Finding::unknown(topic),
    };
    Finding::new(topic, Grade::Advice, state, remedy)
}

fn preemption(version: &str, boot_options: &str) -> Finding {
    let topic = "kernel preemption";
    let built_with = |flag: &str| version.split_whitespace().any(|word| word == flag);
    let booted_full = boot_options.split_whitespace().any(|option| option == "preempt=full");
    let install =
        "For the least latency, install a PREEMPT_RT kernel, such as Debian's linux-image-rt-amd64.";
    if version.is_empty() {
        Finding::unknown(topic)
    } else if built_with("PREEMPT_RT") {
        Finding::good(topic, "PREEMPT_RT")
    } else if built_with("PREEMPT") || built_with("PREEMPT_DYNAMIC") && booted_full {
        Finding::new(topic, Grade::Advice, "full, but not PREEMPT_RT", install)
    } else if built_with("PREEMPT_DYNAMIC") {
        Finding::new(
            topic,
            Grade::Advice,
            "chosen at boot",
            "Boot with `preempt=full`, or better, install a PREEMPT_RT kernel.",
        )
    } else {
        Finding::new(
            topic,
            Grade::Advice,
            "none or voluntary, so a release can be milliseconds late",
            install,
        )
    }
}

fn compaction(moves_locked_pages: &str) -> Finding {
    let topic = "compaction";
    let state = "the kernel may move locked pages, and a thread that touches one meanwhile waits";
    match moves_locked_pages.trim() {
        "0" => Finding::good(topic, "locked pages stay in place"),
        "1" => Finding::new(topic, Grade::Advice, state, "Run `sysctl vm.compact_unevictable_allowed=0`."),
        _ => Finding::unknown(topic),
    }
}

fn governor_names() -> Vec<String> {
    let policies = fs::read_dir("/sys/devices/system/cpu/cpufreq").into_iter().flatten().flatten();
    policies.filter_map(|policy| fs::read_to_string(policy.path().join("scaling_governor")).ok()).collect()
}

fn governors(names: &[String]) -> Finding {
    let topic = "CPU governor";
    let remedy = "Run `cpupower frequency-set --governor performance`.";
    match names.iter().map(|name| name.trim()).find(|name| *name != "performance") {
        Some(name) => {
            Finding::new(topic, Grade::Advice, format!("{name}, which slows a CPU that was idle"), remedy)
        }
        None if names.is_empty() => Finding::unknown(topic),
        None => Finding::good(topic, "performance"),
    }
}

#[cfg(test)]
mod tests {
    use super::Grade::*;
    use super::*;

    #[test]
    fn the_fair_server_is_taken_to_be_on_unless_its_settings_show_otherwise() {
        let grade = |release: &str, runtimes: &[u64]| {
            let servers: Vec<_> = runtimes.iter().map(|&nanos| Duration::from_nanos(nanos)).collect();
            fair_server(release, &servers).grade
        };
        assert_eq!(grade("6.11.9", &[]), Good);
        assert_eq!(grade("6.12.0", &[]), Advice);
        assert_eq!(grade("7.0.1", &[0, 50_000_000]), Advice);
        assert_eq!(grade("7.0.1", &[0, 0]), Good);
        assert_eq!(grade("5.14.0-backported", &[50_000_000]), Advice);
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
