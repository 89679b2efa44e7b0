//! Size relations that are read off the programs in `tests/programs`.

use std::path::{Path, PathBuf};
use std::process::Command;

use rtvm_analysis::Error;
use serde_json::Value;

use crate::{assert_mentions, example};

/// A program as one compiler has translated it.
struct Program {
    path: PathBuf,
    classes: Vec<Vec<u8>>,
}

impl Program {
    /// Each compiler lays code out in its own way, and the bounds must not depend on that.
    fn from_each_compiler(name: &str) -> Vec<Self> {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/programs/{name}.rtj"));
        let compiled = [with_javac(&path)];
        compiled.into_iter().flatten().map(|classes| Self { path: path.clone(), classes }).collect()
    }

    fn source(&self) -> String {
        std::fs::read_to_string(&self.path).unwrap()
    }

    fn analyze(&self, tasks: &str) -> Result<Value, Error> {
        let file = format!("program = {:?}\n{tasks}", self.path.file_name().unwrap());
        let report =
            rtvm_analysis::analyze(file.as_bytes(), &self.path.with_file_name("tasks.toml"), |path| {
                assert_eq!(path, self.path);
                Ok(self.classes.clone())
            })?;
        Ok(serde_json::from_str(&report.to_json()).unwrap())
    }

    fn analyze_alone(&self, body: &str) -> Result<Value, Error> {
        self.analyze(&format!("task = [{{ name = 'only', period = '10ms', cost = '1ms', body = '{body}' }}]"))
    }
}

/// Nothing if `javac` is not installed.
fn with_javac(source: &Path) -> Option<Vec<Vec<u8>>> {
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join(source.file_name().unwrap()).with_extension("java");
    std::fs::copy(source, &copy).unwrap();
    assert!(Command::new("javac").arg("-J-XX:TieredStopAtLevel=1").arg(&copy).status().ok()?.success());
    let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    Some(files.filter(|file| *file != copy).map(|file| std::fs::read(file).unwrap()).collect())
}

#[test]
fn two_lists_hold_ten_nodes() {
    for program in Program::from_each_compiler("TwoLists") {
        let report = program.analyze(
            "task = [{ name = 'a', period = '10ms', max_gap = 'unbounded', cost = '1ms', body = 'TwoLists.a' },
                     { name = 'b', period = '10ms', max_gap = '20ms', cost = '1ms', body = 'TwoLists.b' }]",
        );
        let report = report.unwrap();
        assert_eq!([&report["live_objects"], &report["live_bytes"]], [10, 10 * BLOCK]);
    }
}

#[test]
fn the_sampler_holds_thirty_seven_nodes() {
    let is_derived =
        |line: &&str| ["state", "node", "allocates", "effect"].iter().any(|key| line.starts_with(key));
    let with_body = |line: &str| match line.strip_prefix("name = \"") {
        Some(name) => format!("{line}\nbody = \"Sampler.{name}\n"),
        None => format!("{line}\n"),
    };
    let tasks: String = example("idle").lines().filter(|line| !is_derived(line)).map(with_body).collect();
    for program in Program::from_each_compiler("Sampler") {
        let report = program.analyze(&tasks).unwrap();
        assert_eq!([&report["live_objects"], &report["live_references"]], [37, 37]);
        assert_eq!(report["schedulable"], true);
    }
}

#[test]
fn a_body_that_only_adds_is_named() {
    for program in Program::from_each_compiler("TwoLists") {
        let report = program.analyze_alone("TwoLists.a").unwrap();
        assert_mentions(&report["problems"], "Task `only` can grow `TwoLists.x1`");
    }
}

#[test]
fn a_body_that_does_not_exist_is_refused() {
    let cases = [
        ("TwoList.a", "did you mean `TwoLists`?"),
        ("TwoLists.c", "no such method"),
        ("a", "must read \"Class.method\""),
        ("Node.<init>", "must be static and have no parameters"),
    ];
    for program in Program::from_each_compiler("TwoLists") {
        for (body, expected) in cases {
            let error = program.analyze_alone(body).unwrap_err();
            assert_mentions(&error, "tasks.toml:2: `body` is");
            assert_mentions(&error, expected);
        }
    }
}

/// Every object in these programs takes one block, unless it is an array.
const BLOCK: u64 = 32;

#[test]
fn loops_and_recursion_get_the_bounds_in_their_comments() {
    for program in Program::from_each_compiler("Structures") {
        let source = program.source();
        let cases: Vec<_> = source.split("// holds ").skip(1).collect();
        assert_eq!(cases.len(), 19);
        for case in cases {
            let words: Vec<_> = case.split([' ', ',', '\n', '(']).filter(|word| !word.is_empty()).collect();
            let [holds, "allocates", allocates, "static", "void", name, ..] = words[..] else {
                panic!("{case}")
            };
            let report = program
                .analyze_alone(&format!("Structures.{name}"))
                .unwrap_or_else(|error| panic!("{error}"));
            assert_eq!(report["live_objects"], 17 + holds.parse::<u64>().unwrap(), "{name}");
            assert_eq!(report["tasks"][0]["allocates_objects"], allocates.parse::<u64>().unwrap(), "{name}");
        }
    }
}

#[test]
fn what_has_no_bound_is_refused_with_its_line() {
    for program in Program::from_each_compiler("Unbounded") {
        let source = program.source();
        let marked = (1..)
            .zip(source.lines())
            .filter_map(|(number, line)| Some((number, line.split_once(" // ")?.1.split_once(": ")?)));
        let marked: Vec<_> = marked.collect();
        assert_eq!(marked.len(), 16);
        for (line, (name, words)) in marked {
            let error = program.analyze_alone(&format!("Unbounded.{name}")).expect_err(name);
            assert_mentions(&error, &format!(":{line}: no bound on the heap"));
            assert_mentions(&error, words);
        }
    }
}

#[test]
fn a_damaged_class_file_is_refused_or_analysed_but_never_a_crash() {
    for mut program in Program::from_each_compiler("Sampler") {
        let largest = (0..program.classes.len()).max_by_key(|&class| program.classes[class].len()).unwrap();
        let mut refused = 0;
        for position in 0..program.classes[largest].len() {
            for flip in [0x01, 0x84] {
                program.classes[largest][position] ^= flip;
                refused += usize::from(program.analyze_alone("Sampler.acquire").is_err());
                program.classes[largest][position] ^= flip;
            }
        }
        assert!(refused > 500, "{refused}");
    }
}
