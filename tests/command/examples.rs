//! The examples do what their comments say, in virtual time.

use serde_json::Value;

use crate::support::process::Outcome;
use crate::verdicts::number;
use crate::{Folder, seeds, skip};

const BALL: &str = "--simulate --for 100s --heap 128K";
const DUAL_PRIORITY: &str = "--simulate --gc-schedule dual-priority --gc-period 120ms --gc-priority 25";

/// Runs an example, and gives its statistics too.
fn run(options: &str, example: &str, arguments: &str) -> (Outcome, Value) {
    let folder = Folder::new();
    let file = format!("{example}.rtj");
    folder.write(&file, std::fs::read(format!("examples/{file}")).unwrap());
    (folder.rtvm(&format!("{options} --stats stats.json {file} {arguments}")), folder.json("stats.json"))
}

fn thread<'a>(stats: &'a Value, name: &str) -> &'a Value {
    stats["threads"].as_array().unwrap().iter().find(|thread| thread["name"] == name).unwrap()
}

#[track_caller]
fn assert_undisturbed(stats: &Value, names: &[&str]) {
    for name in names {
        let thread = thread(stats, name);
        assert!(
            thread["releases"] != 0 && thread["deadline_misses"] == 0 && thread["gc_waits"] == 0,
            "{thread}"
        );
    }
}

/// The number that follows a label in a run's output.
fn figure(outcome: &Outcome, label: &str) -> f64 {
    outcome.stdout.split_once(label).unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn the_counter_runs_on_in_an_agc_memory_or_a_nested_scope() {
    let counted: String = (1..=5000).map(|count| format!("{count}\n")).collect();
    for example in ["PeriodicCounter", "PeriodicCounterNested"] {
        run("--simulate --for 5000s", example, "").0.prints(&counted);
    }
}

#[test]
fn the_counter_fills_an_lt_memory_within_16_periods() {
    let (outcome, _) = run("--simulate --for 100s", "PeriodicCounterLT", "");
    let periods = outcome.ends(0, &["OutOfMemoryError", "LTMemory", "250 bytes"]).stdout.lines().count();
    assert!((1..16).contains(&periods), "{periods}");
}

#[test]
fn the_ball_stays_on_the_beam_and_every_run_is_the_same() {
    let (outcome, stats) = run(BALL, "BallOnBeam", "");
    assert!(outcome.ends(0, &[]).stdout.starts_with("the ball is on the beam\n"), "{}", outcome.stdout);
    assert!(figure(&outcome, "tracking error:") < 0.5);
    assert_undisturbed(&stats, &["controller", "reference"]);
    assert!(stats["non_critical"]["granted"] != 0 && stats["non_critical"]["denied"] != 0);
    let (again, stats_again) = run(BALL, "BallOnBeam", "");
    assert_eq!((outcome.stdout, stats), (again.stdout, stats_again));
}

#[test]
fn a_critical_log_ends_the_controller() {
    let (outcome, _) = run(BALL, "BallOnBeam", "critical-log");
    outcome.ends(1, &["\"controller\" java.lang.OutOfMemoryError", "at BallOnBeam.control("]);
    assert!(outcome.stdout.starts_with("the controller has died\n"), "{}", outcome.stdout);
}

/// The options of the command in the overload example's own comment: as they stand, and with each of several seeds.
fn overload_options() -> Vec<String> {
    let source = std::fs::read_to_string("examples/BallOnBeamOverload.rtj").unwrap();
    let command = source.split_once("<pre>rtvm ").unwrap().1;
    let options = command.split_once(" examples/BallOnBeamOverload.rtj</pre>").unwrap().0;
    seeds(1..4).map(|seed| format!("{options} --seed {seed}")).chain([options.to_owned()]).collect()
}

#[test]
fn denials_keep_an_overloaded_controller_on_time() {
    for options in overload_options() {
        let (outcome, stats) = run(&options, "BallOnBeamOverload", "");
        assert!(outcome.ends(0, &[]).stdout.ends_with("\nthe ball is on the beam\n"), "{options}: {outcome}");
        assert_undisturbed(&stats, &["controller", "reference"]);
        let [granted, denied] = ["granted", "denied"].map(|key| number(&stats["non_critical"][key]));
        assert!(granted > denied && denied > 0, "{options}: {granted} granted, {denied} denied");
        assert!(figure(&outcome, "records plotted:") > 0.8 * granted as f64, "{options}: {outcome}");
    }
}

#[test]
fn a_critical_log_overloads_the_processor_and_the_late_controller_drops_the_ball() {
    for options in overload_options() {
        let (outcome, stats) = run(&options, "BallOnBeamOverload", "critical-log");
        assert!(outcome.ends(0, &[]).stdout.ends_with("\nthe ball has fallen off\n"), "{options}: {outcome}");
        assert!(!outcome.stderr.contains("OutOfMemoryError"), "{options}: {outcome}");
        let controller = thread(&stats, "controller");
        assert!(
            number(&controller["gc_waits"]) > 0 && number(&controller["deadline_misses"]) > 0,
            "{options}: {controller}"
        );
        assert!(
            10 * number(&stats["collector"]["cpu_ns"]) > number(&stats["duration_ns"]),
            "{options}: {stats}"
        );
    }
}

#[test]
fn the_hybrid_task_sets_fit_the_heaps_of_their_analysis() {
    for (set, options) in [
        ("1", "--gc-promotion 90ms --gc-reserve 3520 --heap 34752"),
        ("2", "--gc-promotion 80ms --gc-reserve 7040 --heap 80768"),
    ] {
        let (outcome, stats) = run(&format!("{DUAL_PRIORITY} --for 60s {options}"), "HybridTaskSet", set);
        outcome.ends(0, &[]);
        assert_undisturbed(&stats, &["t1", "t2", "t3", "t4"]);
        assert!(stats["heap"]["freed_by_tracing_bytes"] != 0);
    }
}

#[test]
fn the_background_task_responds_sooner_with_a_late_promotion() {
    let [late, early] = ["90ms", "0ms"].map(|promotion| {
        let options =
            format!("{DUAL_PRIORITY} --for 6s --gc-promotion {promotion} --gc-reserve 3520 --heap 34752");
        figure(&run(&options, "HybridTaskSet", "1").0, "mean response")
    });
    assert!(late < early, "{late} us, and {early} us with an early promotion");
}

#[test]
fn the_copying_task_sets_fit_the_heaps_of_their_papers() {
    let polling = "polling --gc-priority 20 --gc-period 9ms --gc-capacity 3ms --max-live 700K --heap 1862K";
    for (example, options, names) in [
        ("PollingTaskSet", polling, &["a", "b", "c"][..]),
        ("IdleTaskSet", "idle --max-live 888 --heap 6720", &["sample1", "sample2", "lphigh", "acquire"]),
    ] {
        let (outcome, stats) =
            run(&format!("--simulate --for 5s --gc copying --gc-schedule {options}"), example, "");
        assert_eq!(outcome.ends(0, &[]).stdout.matches(" 0 misses").count(), names.len(), "{outcome}");
        assert_undisturbed(&stats, names);
        let figure = |key: &str| stats["heap"][key].as_u64().unwrap();
        assert!(
            figure("peak_bytes") <= figure("size_bytes")
                && figure("allocated_bytes") > 5 * figure("size_bytes")
        );
    }
}

#[test]
fn the_ball_stays_on_the_beam_under_the_copying_collector() {
    let (outcome, stats) = run("--simulate --for 100s --gc copying --heap 256K", "BallOnBeam", "");
    assert!(outcome.ends(0, &[]).stdout.starts_with("the ball is on the beam\n"), "{}", outcome.stdout);
    assert_undisturbed(&stats, &["controller", "reference"]);
    assert!(stats["non_critical"]["granted"] != 0 && stats["non_critical"]["denied"] != 0);
}

#[test]
fn the_udp_controller_brings_its_motor_to_speed() {
    let (outcome, _) = run("--simulate", "UdpController", "");
    assert!(outcome.ends(0, &[]).stdout.contains("100.0 rad/s"), "{}", outcome.stdout);
}

#[test]
fn a_real_time_thread_runs_under_sched_fifo_at_its_priority() {
    let folder = Folder::with_main(
        r#"new RealtimeThread(new PriorityParameters(42), null, null, null, () -> {
            try {
                String[] fields = new Scanner(new java.io.File("/proc/thread-self/stat")).nextLine().split(" ");
                System.out.println("priority " + fields[39] + ", policy " + fields[40]);
            } catch (java.io.IOException e) { throw new Error(e); }
        }).start();"#,
    );
    let outcome = folder.rtvm("Main.rtj");
    if outcome.stderr.contains("may not use SCHED_FIFO") {
        return skip("a thread under SCHED_FIFO: this user has no right to it");
    }
    outcome.prints("priority 42, policy 1\n");
}
