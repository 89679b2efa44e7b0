//! Tests of the `rtvm` command as a whole. `docs/testing.md` says how to make the seeded ones long.

mod bad_input;
mod bench;
mod class_files;
mod console;
mod contention;
mod dates;
mod differential;
mod endings;
mod examples;
mod faults;
mod folder;
mod foreign_classes;
mod hooks;
mod launching;
mod limits;
mod manual;
mod mutants;
mod outside;
mod overload;
mod porting;
mod residence;
mod rights;
mod slowdown;
mod snapshots;
#[path = "../support/mod.rs"]
mod support;
mod task_sets;
mod trees;
mod verdicts;

use std::io::Write;

use folder::Folder;
use support::seeds;

/// The options that choose each collector.
const COLLECTORS: [&str; 2] = ["", "--gc copying"];

/// Says that a check cannot run here. The test harness would hide `eprintln`.
fn skip(what: &str) {
    std::io::stderr().write_all(format!("skipped: {what}\n").as_bytes()).unwrap();
}
