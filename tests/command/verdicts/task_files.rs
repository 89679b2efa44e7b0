//! `--emit-tasks` calls measured only what was, and `rtvm analyze` warns of what a file cannot have meant.

use super::{number, program};
use crate::{COLLECTORS, Folder};

/// The number after the first occurrence of `key` in a task file.
#[track_caller]
fn figure(file: &str, key: &str) -> u64 {
    let (_, rest) = file.split_once(&format!("{key} = ")).unwrap_or_else(|| panic!("no {key} in {file}"));
    rest.chars().take_while(char::is_ascii_digit).collect::<String>().parse().unwrap()
}

#[track_caller]
fn emit(folder: &Folder, words: &str) -> String {
    folder.rtvm(&format!("--stats stats.json --emit-tasks tasks.toml {words}")).ends(0, &[]);
    folder.read("tasks.toml")
}

#[test]
fn garbage_is_not_live_data_in_a_heap_of_any_size() {
    let folder = Folder::new();
    folder.write("LiveIsGarbage.rtj", include_str!("LiveIsGarbage.rtj"));
    for collector in COLLECTORS {
        for heap in ["--heap 1M", "--heap 64M", ""] {
            let file = emit(&folder, &format!("--simulate {collector} {heap} LiveIsGarbage.rtj"));
            let live = figure(&file, "live_bytes");
            assert!((816..3000).contains(&live) && !file.contains("\"1ns\""), "{file}");
            assert_eq!(folder.json("stats.json")["heap"]["peak_live_bytes"], live);
            folder.rtvm("analyze tasks.toml").ends(0, &[]);
        }
    }
}

#[test]
fn live_data_that_comes_late_and_the_cyclic_share_are_found() {
    // Each release leaves 96 bytes of garbage in a cycle, and 288 without one.
    let folder = program(
        r#"periodic("task", 30, new PeriodicParameters(ms(1)), () -> {
            Object[] cycle = new Object[20];
            cycle[0] = cycle;
            kept = cycle;
            kept = new long[34];
        });
        sleep(1500);
        long[] table = new long[12_500];
        sleep(100);
        kept = table;"#,
    );
    for collector in COLLECTORS {
        let file = emit(&folder, &format!("--simulate --for 2s --heap 32M {collector} Main.rtj"));
        assert!((100_000..104_000).contains(&figure(&file, "live_bytes")), "{file}");
        assert_eq!(figure(&file, "{ bytes"), 384);
        assert_eq!(file.contains("cyclic_bytes"), collector.is_empty());
        // The table was garbage too, and dilutes the share by an eighth.
        assert!(!collector.is_empty() || (80..=96).contains(&figure(&file, "cyclic_bytes")), "{file}");
    }
}

#[test]
fn what_threads_allocate_during_a_trace_is_not_live_data() {
    let folder = program(
        r#"periodic("task", 30, new PeriodicParameters(new RelativeTime(0, 200_000)), () -> {
            Object[] cycle = new Object[1000];
            cycle[0] = cycle;
            kept = cycle;
        });"#,
    );
    let file = emit(&folder, "--simulate --for 1s --heap 256M Main.rtj");
    assert!((4000..12_000).contains(&figure(&file, "live_bytes")), "{file}");
}

#[test]
fn what_a_starved_collector_or_task_could_not_tell_is_left_out() {
    let folder = program(
        r#"Thread.currentThread().setPriority(80);
        periodic("declared", 30, new PeriodicParameters(null, ms(20), ms(2), null, null, null), () -> {});
        periodic("unknown", 20, new PeriodicParameters(ms(20)), () -> {});
        periodic("busy", 70, new PeriodicParameters(ms(20)), () -> { kept = new long[14]; work(1000); });"#,
    );
    for collector in COLLECTORS {
        let file = emit(&folder, &format!("--simulate --for 200ms {collector} Main.rtj"));
        for part in [
            "# Left out: the collector.",
            "# Left out: unknown, which starved from the start",
            "cost = \"2ms\" # as declared",
            "the last never finished",
        ] {
            assert!(file.contains(part), "{part:?} is not in {file}");
        }
        assert!(
            !file.contains("live_bytes") && !file.contains("cyclic_bytes =") && !file.contains("[collector]")
        );
        let analysis = folder.rtvm("analyze tasks.toml --json");
        let analysis: serde_json::Value = serde_json::from_str(&analysis.ends(1, &[]).stdout).unwrap();
        assert!(analysis["live_bytes"].is_null() && number(&analysis["tasks"][1]["cost_ns"]) > 190_000_000);
    }
}

const KEY_UNDER_LOCKS: &str = r#"[[task]]
name = "servo"
period = "10ms"
cost = "4ms"

[task.locks]
bus = "500us"
deadline = "3ms"
"#;

#[test]
fn a_key_under_locks_gets_a_warning_and_the_file_opens() {
    let folder = Folder::new();
    folder.write("tasks.toml", KEY_UNDER_LOCKS);
    for words in ["analyze tasks.toml", "analyze tasks.toml --json"] {
        let outcome = folder.rtvm(words);
        outcome.ends(
            0,
            &["warning: tasks.toml:8: `deadline` is read as the name of a lock", "above `[task.locks]`"],
        );
        assert_eq!(outcome.stderr.lines().count(), 1);
        assert!(outcome.stdout.contains("Only task `servo` uses the lock `bus`"), "{}", outcome.stdout);
    }
}
