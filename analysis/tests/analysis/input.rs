//! Files as people write them, and as they get them wrong.

use proptest::prelude::*;

use crate::{assert_mentions, example, json, seeded, try_analyze};

const TASK: &str = "[[task]]\nname = 'a'\nperiod = '20ms'\ncost = '500us'\n";

#[test]
fn other_spellings_mean_the_same() {
    let expected = json(TASK);
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let spellings: [Vec<u8>; 9] = [
        format!("\u{feff}{TASK}").into(),
        TASK.replace('\n', "\r\n").into(),
        TASK.replace("20ms", "20 ms").into(),
        TASK.replace("20ms", "20\u{a0}ms").into(),
        TASK.replace("20ms", "0.02s").into(),
        TASK.replace("us", "\u{b5}s").into(),
        TASK.replace("us", " \u{3bc}s").into(),
        TASK.bytes().map(|byte| if byte == b'u' { 0xb5 } else { byte }).collect(),
        utf16(TASK),
    ];
    for spelling in spellings {
        assert_eq!(json(spelling), expected);
    }
}

#[test]
fn mistakes_are_refused_with_their_line() {
    let after = |lines: &str| format!("{TASK}{lines}");
    let before = |lines: &str| format!("{lines}\n{TASK}");
    let effect = |text: &str| format!("state = {{ size = 0 }}\n{TASK}effect = {{ size = '{text}' }}");
    let cases = [
        (after("dedline = '5ms'"), "5: unknown key `dedline` in a task; did you mean `deadline`?"),
        (before("colour = 1"), "1: unknown key `colour` in a task file; expected one of: policy,"),
        (after("allocates = { byts = 1 }"), "5: unknown key `byts` in `allocates`"),
        (after("[collector]\nkind = 'idle'\ncapacity = '1ms'"), "7: unknown key `capacity` in the collector"),
        (TASK.replace("'20ms'", "20"), "3: `period` is \"20\", which has no unit"),
        (TASK.replace("20ms", "20"), "3: `period` is \"20\", which has no unit"),
        (TASK.replace("'20ms'", "20ms"), "3: this is not valid TOML"),
        (TASK.replace("period = ", "period =\u{a0}"), "replace the character U+00A0"),
        (TASK.replace("'a'", "\u{201c}a\u{201d}"), "replace the character U+201C"),
        (TASK.replace("20ms", "0ms"), "3: `period` must be more than zero"),
        (TASK.replace("20ms", "-1ms"), "3: `period` is \"-1ms\", which is negative"),
        (TASK.replace("20ms", "1,5ms"), "3: `period` is \"1,5ms\", which has a comma"),
        (TASK.replace("20ms", "20min"), "unknown unit `min`"),
        (TASK.replace("20ms", "99999999999999999999999999999999999999999s"), "more than 10^18 nanoseconds"),
        (TASK.replace("cost = '500us'", ""), "1: a task needs `cost`"),
        (TASK.repeat(2), "6: duplicate task name `a`, first used on line 2"),
        (TASK.repeat(2).replace('\n', "\r\n"), "6: duplicate task name"),
        (after("cost = '1ms'"), "5: this is not valid TOML: duplicate key"),
        (after("max_gap = '1ms'"), "5: `max_gap` is less than the period"),
        (after("locks = { m = '1ms' }"), "5: `m` exceeds the task's cost"),
        (after("priority = -1"), "5: `priority` must be a whole number"),
        (
            after("priority = 5\n") + &TASK.replace("'a'", "'b'"),
            "7: task `b` needs a `priority`, because line 5",
        ),
        (before("policy = 'rm'"), "1: `policy` cannot be \"rm\""),
        (
            before("policy = 'edf'") + "[collector]\nkind = 'hybrid'",
            "7: `kind` names a collector with a priority",
        ),
        (
            before("tick = '1ms'") + "[collector]\nkind = 'polling'\ncost = '1ms'",
            "5: `cost` is 500 us, which is not a whole",
        ),
        (after("[collector]\nkind = 'polling'\nperiod = '1ms'\ncapacity = '2ms'"), "8: `capacity` exceeds"),
        (after("effect = { x = '0' }"), "5: `x` is not in `state`"),
        (
            effect("sise + 1"),
            "6: `size` is \"sise + 1\", which uses `sise`, a name that is not in `state`; did you mean",
        ),
        (effect("size * size"), "must be linear"),
        (effect("9 - size"), "subtracts a variable"),
        (effect("size +"), "is not a sum"),
        (after("body = 'A.run'"), "5: `body` needs a top-level `program"),
        (before("program = 'A.rtj'") + "body = 'A.run'", "1: `A.rtj` cannot be loaded:\nit does not compile"),
        (
            before("program = 'A.rtj'") + "body = 'A.run'\nallocates = { bytes = 1 }",
            "7: `allocates` is derived",
        ),
        (TASK.replace("[[task]]", "[task]"), "1: `task` must be a list of tables, each under `[[task]]`"),
        ("task = []".to_owned(), "1: `task` must list from 1 to 10000 tasks"),
        (String::new(), "1: a task file needs `task`"),
        (format!("task = {}", "[".repeat(100_000)), "1: this is not valid TOML"),
    ];
    for (file, expected) in cases {
        let error = try_analyze(&file).err().unwrap_or_else(|| panic!("accepted: {file}")).to_string();
        assert!(error.starts_with("tasks.toml:"), "{error}");
        assert_mentions(error, expected);
    }
}

#[test]
fn a_missing_file_is_named() {
    let error = rtvm_analysis::analyze_file("absent.toml".as_ref(), |_| Ok(Vec::new())).err().unwrap();
    assert_mentions(error, "absent.toml: cannot read the task file");
}

#[test]
fn a_damaged_class_file_is_refused() {
    let file = format!("program = 'A.class'\n{TASK}body = 'A.run'");
    let result =
        rtvm_analysis::analyze(file.as_bytes(), "work/tasks.toml".as_ref(), |_| Ok(vec![vec![0xca, 0xfe]]));
    assert_mentions(result.err().unwrap(), "work/A.class: a class file is damaged");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_file_gives_a_report_or_an_error_with_a_line(
        name in prop::sample::select(vec!["edf", "hybrid-1", "live-heap", "rate-monotonic"]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(b"019 .-_\"\n{}[]=sx\xb5".to_vec())), 1..4),
    ) {
        let mut bytes = example(name).into_bytes();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        match try_analyze(&bytes) {
            Ok(report) => prop_assert!(report.to_string().contains("chedulable under")),
            Err(error) => prop_assert!(error.to_string().split(':').nth(1).unwrap().parse::<u32>().is_ok(), "{error}"),
        }
    }
}
