//! Failed allocations do no lasting harm, and long runs leak nothing.

use crate::{COLLECTORS, Folder};

fn programs() -> Folder {
    let folder = Folder::new();
    folder.write("Failures.rtj", include_str!("Failures.rtj"));
    folder.write("Leaks.rtj", include_str!("Leaks.rtj"));
    folder.write("Soak.rtj", include_str!("Soak.rtj"));
    folder.write("Status.rtj", include_str!("Status.rtj"));
    folder.write("BallOnBeam.rtj", include_str!("../../../examples/BallOnBeam.rtj"));
    folder
}

fn numbers(text: &str) -> Vec<u64> {
    text.split_whitespace().filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn each_allocation_fails_in_turn() {
    let folder = programs();
    let in_heap = COLLECTORS.map(|collector| format!("{collector} --gc-stress Failures.rtj heap"));
    for words in in_heap.into_iter().chain(["Failures.rtj scopes".to_owned()]) {
        let output = folder.rtvm(&format!("--simulate --heap 1M {words}")).ends(0, &[]).stdout.clone();
        println!("{words}: failures in {output}");
        assert!(numbers(&output).iter().min() > Some(&200), "{output}");
    }
}

#[test]
fn threads_scopes_and_monitors_leak_nothing() {
    let count = if std::env::var_os("RTVM_TEST_THOROUGH").is_some() { 10_000 } else { 1000 };
    // Resident memory varies with the scopes that await the collector.
    let allowances =
        [("heap", 4096), ("immortal", 4096), ("files", 0), ("threads", 0), ("resident KiB", 1024)];
    for collector in COLLECTORS {
        let output = programs()
            .rtvm(&format!("{collector} --heap 256K -Xss64K Leaks.rtj {count}"))
            .ends(0, &[])
            .stdout
            .clone();
        let figures = numbers(&output);
        for (index, (what, allowance)) in allowances.into_iter().enumerate() {
            let (before, after) = (figures[index], figures[allowances.len() + index]);
            println!("{collector} {what}: from {before} to {after}");
            assert!(after <= before + allowance, "{what} has leaked");
        }
    }
}

#[test]
fn the_heap_grows_with_live_data_and_not_with_a_lead_over_the_collector() {
    let folder = Folder::with_main(
        "class Node { Node next; Node(Node next) { this.next = next; } }
        Node[] lists = new Node[4];
        for (int i = 0; i < 20000000; i++) lists[i >> 12 & 3] = new Node(i % 4096 == 0 ? null : lists[i >> 12 & 3]);",
    );
    folder.rtvm("--stats stats.json Main.rtj").prints("");
    let heap = &folder.json("stats.json")["heap"];
    assert!(heap["allocated_bytes"].as_u64().unwrap() > 600 << 20, "{heap}");
    assert!(heap["peak_bytes"].as_u64().unwrap() < 32 << 20, "{heap}");
}

/// Twenty simulated seconds, or as many real ones as `RTVM_TEST_SOAK` says.
fn soak(collector: &str) {
    let real_seconds = std::env::var("RTVM_TEST_SOAK").ok().map(|seconds| seconds.parse().unwrap());
    let (seconds, time): (u64, _) = real_seconds.map_or((20, "--simulate"), |seconds| (seconds, ""));
    let folder = programs();
    let mut command =
        folder.command(&format!("{collector} {time} --for {seconds}s --heap 1M --stats stats.json Soak.rtj"));
    let patience = std::time::Duration::from_secs(seconds + 100);
    let outcome = crate::support::process::run_within(patience, &mut command, "").unwrap();
    let (samples, summary) =
        outcome.ends(0, &[]).stdout.split_once("the ball is on the beam").expect(&outcome.stdout);
    let samples = numbers(samples);
    // The first tenth is the start-up.
    let settled = &samples[samples.len() / 10..];
    let (least, most) = (settled.iter().min().unwrap(), settled.iter().max().unwrap());
    println!("{collector}: resident from {least} to {most} KiB{summary}{}", folder.read("stats.json"));
    assert!(most - least <= 256, "{samples:?}");
    assert!(folder.json("stats.json")["heap"]["allocated_bytes"].as_u64().unwrap() > seconds << 20);
}

#[test]
fn soak_with_the_hybrid_collector() {
    soak(COLLECTORS[0]);
}

#[test]
fn soak_with_the_copying_collector() {
    soak(COLLECTORS[1]);
}
