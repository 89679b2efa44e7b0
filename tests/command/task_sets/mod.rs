//! What `rtvm analyze` promises, the VM keeps: generated task sets run in virtual time with the options that it prints.

mod generator;

use serde_json::Value;

use crate::{Folder, seeds};
use generator::{Collector, TaskSet};

fn folder_with_program() -> Folder {
    let folder = Folder::new();
    folder.write("Tasks.rtj", include_str!("Tasks.rtj"));
    folder.rtvm("compile Tasks.rtj -d classes").ends(0, &[]);
    folder
}

/// The analysis of a task file, with its options in one string, if the set is schedulable.
fn analyse(folder: &Folder, file: &str) -> Option<(Value, String)> {
    let outcome = folder.rtvm(&format!("analyze {file} --json"));
    assert!(outcome.status < 2, "{outcome}");
    let analysis: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let words: Vec<&str> = analysis["options"].as_array()?.iter().filter_map(Value::as_str).collect();
    let options = words.join(" ");
    (outcome.status == 0).then_some((analysis, options))
}

fn run(folder: &Folder, options: &str, set: &TaskSet) -> Value {
    let words =
        format!("--simulate --for 3s --stats stats.json {options} -cp classes Tasks {}", set.arguments());
    assert_eq!(folder.rtvm(&words).ends(0, &[]).stderr, "", "rtvm {words}");
    folder.json("stats.json")
}

/// The statistics of the tasks, which follow `main`.
fn tasks<'a>(stats: &'a Value, set: &TaskSet) -> &'a [Value] {
    &stats["threads"].as_array().unwrap()[1..=set.task_count()]
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

fn check_generated_sets(collector: Collector) {
    let (folder, mut checked, mut faults) = (folder_with_program(), 0, Vec::new());
    for seed in seeds(0..8) {
        let set = TaskSet::new(seed);
        folder.write("tasks.toml", set.task_file(collector));
        let Some((analysis, options)) = analyse(&folder, "tasks.toml") else { continue };
        let stats = run(&folder, &options, &set);
        let is_late = |(task, bound): (&Value, &Value)| {
            // A promotion that comes early in one period and late in the last can delay a task, as the notes say.
            let limit = if matches!(collector, Collector::Hybrid) { "deadline_ns" } else { "response_ns" };
            task["releases"] == 0
                || task["deadline_misses"] != 0
                || number(&task["worst_response_ns"]) > number(&bound[limit])
        };
        let waits: u64 = tasks(&stats, &set).iter().map(|task| number(&task["gc_waits"])).sum();
        let late = tasks(&stats, &set)
            .iter()
            .zip(analysis["tasks"].as_array().unwrap())
            .filter(|&pair| is_late(pair))
            .count();
        let is_overfull = number(&stats["heap"]["peak_bytes"]) > number(&stats["heap"]["size_bytes"]);
        if waits > 0 || late > 0 || is_overfull {
            faults.push(format!(
                "seed {seed}: {waits} waits, {late} late: {options} Tasks.rtj {}",
                set.arguments()
            ));
        }
        checked += 1;
    }
    println!("{collector:?}: {checked} schedulable sets");
    assert!(checked > 0 && faults.is_empty(), "of {checked} sets:\n{}", faults.join("\n"));
}

#[test]
fn sets_run_as_analysed_under_the_hybrid_collector() {
    check_generated_sets(Collector::Hybrid);
}

#[test]
fn sets_run_as_analysed_under_a_polling_server() {
    check_generated_sets(Collector::Polling);
}

#[test]
fn sets_run_as_analysed_with_the_collector_in_idle_time() {
    check_generated_sets(Collector::Idle);
}

/// The start and the length of each slice of the trace with one of these names, in nanoseconds.
fn slices<'a>(trace: &'a Value, names: &'a [&str]) -> impl Iterator<Item = (u64, u64)> + 'a {
    let nanos = |micros: &Value| (micros.as_f64().unwrap() * 1000.0).round() as u64;
    let events = trace["traceEvents"].as_array().unwrap().iter();
    events
        .filter(|event| event["ph"] == "X" && names.iter().any(|&name| event["name"] == name))
        .map(move |event| (nanos(&event["ts"]), nanos(&event["dur"])))
}

#[test]
fn a_server_uses_its_capacity_and_never_more() {
    const PERIOD: u64 = 7_000_000;
    const CAPACITY: u64 = 300_000;
    let folder = folder_with_program();
    for (seed, priority) in [(1, 75), (2, 65), (3, 15)] {
        let server = format!("--gc-priority {priority} --gc-period {PERIOD}ns --gc-capacity {CAPACITY}ns");
        run(
            &folder,
            &format!("--gc copying --gc-schedule polling {server} --heap 1M --trace trace.json"),
            &TaskSet::new(seed),
        );
        let mut used = vec![0; 500];
        for (start, length) in slices(&folder.json("trace.json"), &["copying", "zeroing"]) {
            let (period, within) = ((start / PERIOD) as usize, length.min(PERIOD - start % PERIOD));
            used[period] += within;
            used[period + 1] += length - within;
        }
        let most = used.into_iter().max().unwrap();
        assert!((CAPACITY - 20_000..=CAPACITY).contains(&most), "{most} ns at priority {priority}");
    }
}

#[test]
fn in_idle_time_the_collector_delays_no_release_by_more_than_one_step() {
    // One task alone, whose releases fall at every phase of a collector that is never done.
    let (folder, task) = (folder_with_program(), "50 1003 0 300 20 10 5");
    let worst_response = |live: u32| {
        let options = "--simulate --for 2s --gc copying --gc-schedule idle --heap 4M --stats stats.json";
        folder.rtvm(&format!("{options} -cp classes Tasks {live} {task}")).ends(0, &[]);
        let stats = folder.json("stats.json");
        (number(&stats["threads"][1]["worst_response_ns"]), number(&stats["collector"]["longest_step_ns"]))
    };
    // With little live data each cycle is over before the next release.
    let ((undisturbed, _), (disturbed, step)) = (worst_response(300), worst_response(30_000));
    assert!(undisturbed < disturbed && disturbed <= undisturbed + step, "{disturbed} against {undisturbed}");
    assert!(step <= 13_000, "{step} ns");
}

#[test]
fn a_task_file_from_a_run_with_the_copying_collector_gives_options_that_work() {
    let (folder, set) = (folder_with_program(), TaskSet::new(1));
    for schedule in ["time", "idle", "polling --gc-priority 65 --gc-period 10ms --gc-capacity 1ms"] {
        run(
            &folder,
            &format!(
                "--gc copying --gc-schedule {schedule} --heap 1M --emit-tasks run.toml --report run.html"
            ),
            &set,
        );
        assert!(folder.read("run.html").contains("Longest step"));
        let (_, options) = analyse(&folder, "run.toml")
            .unwrap_or_else(|| panic!("{}{}", folder.read("run.toml"), folder.rtvm("analyze run.toml")));
        assert!(options.contains(if schedule == "idle" { "idle" } else { "polling" }), "{options}");
        assert!(tasks(&run(&folder, &options, &set), &set).iter().all(|task| task["deadline_misses"] == 0));
    }
}
