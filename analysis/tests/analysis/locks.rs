//! Locks that were probably not meant as they stand.

use crate::{assert_mentions, json, try_analyze};

fn with_locks(first: &str, second: &str) -> String {
    let task = |name: &str, locks: &str| {
        format!("[[task]]\nname = '{name}'\nperiod = '10ms'\ncost = '4ms'\n[task.locks]\n{locks}\n")
    };
    task("a", first) + &task("b", second)
}

#[test]
fn a_lock_that_is_named_like_a_key_gets_a_warning() {
    for (lock, meant) in [
        ("jitter", "task's `jitter`"),
        ("Deadline", "task's `deadline`"),
        ("dedline", "task's `deadline`"),
        ("best-cost", "task's `best_cost`"),
        ("tick", "file's `tick`"),
    ] {
        let report = try_analyze(with_locks("", &format!("{lock} = '1ms'"))).unwrap();
        let [warning] = report.warnings() else { panic!("{:?}", report.warnings()) };
        assert_mentions(
            warning,
            &format!("tasks.toml:12: `{lock}` is read as the name of a lock of task `b`"),
        );
        assert_mentions(warning, meant);
    }
}

#[test]
fn a_key_that_is_no_valid_lock_gets_the_warning_with_its_error() {
    for line in ["priority = 5", "deadline = '8ms'", "allocates = { bytes = 8 }"] {
        let error = try_analyze(with_locks(line, "")).err().unwrap();
        assert_mentions(&error, "\nwarning: tasks.toml:6: `");
    }
}

#[test]
fn only_a_lock_of_one_task_gets_a_note() {
    let shared = json(with_locks("host = '1ms'", "host = '1ms'"));
    assert_eq!((shared["notes"].to_string(), shared["warnings"].to_string()), ("[]".into(), "[]".into()));
    let misspelt = json(with_locks("bus = '1ms'", "buss = '1ms'"));
    assert_mentions(&misspelt["notes"][0], "Only task `a` uses the lock `bus`");
    assert_mentions(&misspelt["notes"][1], "Only task `b` uses the lock `buss`");
    let many = json(with_locks(&(0..500).map(|lock| format!("l{lock} = '1us'\n")).collect::<String>(), ""));
    assert_mentions(&many["notes"][10], "In all, 500 locks");
}
