//! `rtvm bench`, in runs too short for their times to mean anything. So no time is compared with another.

use serde_json::Value;

use crate::Folder;

/// The results of a suite that finds neither `java` nor `cyclictest`, and its notes.
fn alone(words: &str) -> (Value, String) {
    let folder = Folder::new();
    let outcome = folder.shell(&format!("PATH= JAVA_HOME= rtvm bench {words} --quick --json"));
    let mut report: Value = serde_json::from_str(&outcome.ends(0, &["[1/"]).stdout).unwrap();
    assert!(report["machine"]["policy"].as_str().unwrap().starts_with("SCHED_"), "{report}");
    assert!(report["machine"]["kernel"].as_str().is_some_and(|kernel| !kernel.is_empty()), "{report}");
    (report["results"].take(), report["notes"].to_string())
}

#[test]
fn barriers_are_measured_in_each_area() {
    let (results, _) = alone("barriers");
    let count =
        |key: &str| results[key].as_array().unwrap().iter().filter(|cost| cost["cost_ns"].is_f64()).count();
    assert_eq!((count("barriers"), count("allocations")), (12, 25), "{results}");
}

#[test]
fn latency_counts_every_release_and_names_what_is_missing() {
    let (results, notes) = alone("latency --only 64M");
    let contenders = results["heaps"][0]["contenders"].as_array().unwrap();
    let histogram = contenders[0]["histogram"].as_array().unwrap_or_else(|| panic!("{results}"));
    assert_eq!(
        (contenders.len(), histogram.iter().filter_map(Value::as_u64).sum()),
        (1, 100u64),
        "{results}"
    );
    assert!(notes.contains("no `java` was found") && notes.contains("`cyclictest` was not found"), "{notes}");
}

#[test]
fn both_collectors_give_one_checksum() {
    let [hybrid, copying] =
        ["hybrid", "copying"].map(|gc| alone(&format!("throughput --only Collisions --gc {gc}")).0);
    assert!(
        hybrid["programs"][0]["checksum"].is_string() && hybrid["programs"][0]["ratio"].is_null(),
        "{hybrid}"
    );
    assert_eq!(hybrid["programs"][0]["checksum"], copying["programs"][0]["checksum"]);
}

#[test]
fn contention_and_fragmentation_have_tables_of_their_own() {
    let (results, _) = alone("throughput --only Contention");
    assert_eq!(
        results["contention"].as_array().unwrap().iter().filter(|row| row["rtvm_ns"].is_f64()).count(),
        14
    );
    let (results, _) = alone("throughput --only Fragmentation");
    assert!(results["fragmentation"][4]["loops"][8]["tree_ns"].is_f64(), "{results}");
}

#[test]
fn startup_has_both_programs() {
    let (results, _) = alone("startup");
    assert!((0..2).all(|index| results["programs"][index]["rtvm_ns"].is_f64()), "{results}");
}

#[test]
fn the_smallest_heap_holds_the_live_data() {
    let (results, _) = alone("memory --only Fourier");
    let [live, heap] =
        ["live_bytes", "smallest_heap_bytes"].map(|key| results["workloads"][0][key].as_u64().unwrap());
    assert!(65536 < live && live <= heap, "{results}");
}

/// Analyses a task with the collector that `costs` describes, and returns the suite's results.
fn analyse_with_costs(collector: &str, other_keys: &str) -> Value {
    let (folder, (results, _)) = (Folder::new(), alone(&format!("costs --gc {collector}")));
    let task = r#"task = [{ name = "control", period = "1000s", cost = "1ms", allocates = { bytes = 64 } }]"#;
    let costs = results["task_file"].as_str().unwrap();
    folder.write("tasks.toml", format!("{task}\n{costs}{other_keys}live_bytes = 4096\n"));
    assert!(folder.rtvm("analyze tasks.toml").ends(0, &[]).stdout.starts_with("Schedulable"));
    results
}

#[test]
fn the_costs_of_counting_are_a_task_file() {
    analyse_with_costs("hybrid", "period = \"1000s\"\n");
}

#[test]
fn the_costs_of_copying_are_a_task_file() {
    let results = analyse_with_costs("copying", "");
    let [small, large] = [0, 1].map(|index| results["steps"][index]["heap_bytes"].as_u64().unwrap());
    assert_eq!(large, 10 * small);
}

#[test]
fn wrong_settings_are_named() {
    let folder = Folder::new();
    folder.rtvm("bench throughput --java /no/such/java").ends(2, &["--java /no/such/java"]);
    folder.rtvm("bench barriers --only Fourier").ends(2, &["--only applies to"]);
    folder
        .shell("PATH= JAVA_HOME= rtvm bench throughput --only Nothing")
        .ends(2, &["workloads are Matrices, Fourier"]);
}
