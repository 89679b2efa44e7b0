//! Generated programs must print the same however they are compiled and collected, and the same as on HotSpot.
//!
//! Starting a VM costs more than one program does, so a process runs a batch of them.

mod expressions;
mod generator;
mod kernels;
mod statements;
mod types;

use std::io::{BufRead, BufReader, Write};
use std::ops::Range;
use std::path::Path;
use std::process::{Child, Stdio};

use crate::support::jdk::Jdk;
use crate::support::process;
use crate::{COLLECTORS, Folder, seeds, skip};

/// The seeds of one batch are all with scopes or all without, since one scope changes how a whole program is compiled.
const BATCH: u64 = 50;

/// The runs of a batch. The first is the standard for programs that HotSpot cannot run.
///
/// A long test affords two: one with `-O0`, one with each collector and one under stress, paired anew for each batch.
fn configurations(batch: u64, is_long: bool) -> Vec<String> {
    let pairing = fastrand::Rng::with_seed(batch).usize(..4);
    let chosen = (0..8).filter(|&number| !is_long || number == pairing || number == 7 - pairing);
    let words = |number: usize| {
        let (level, stress) = (["-O0", ""][number / 4], ["", "--gc-stress"][number / 2 % 2]);
        // The heap is small so that it is collected.
        format!("--heap 1M {level} {stress} {}", COLLECTORS[number % 2])
    };
    chosen.map(words).collect()
}

fn has_scopes(seed: u64) -> bool {
    seed / BATCH % 4 == 1
}

fn source(seeds: Range<u64>) -> String {
    let has_scopes = has_scopes(seeds.start);
    let (areas, thread) =
        if has_scopes { (include_str!("Areas.rtj"), "Areas.thread") } else { ("", "new Thread") };
    let calls: String = seeds
        .clone()
        .map(|seed| format!("        Check.report({seed}, {thread}(P{seed}::run));\n"))
        .collect();
    let programs: String = seeds.map(|seed| generator::program(seed, has_scopes)).collect();
    let main = "public static void main(String[] args) throws InterruptedException";
    format!(
        "{areas}{}{programs}public class Main {{\n    {main} {{\n{calls}    }}\n}}\n",
        include_str!("Check.rtj")
    )
}

/// One JVM that compiles and runs every batch.
struct HotSpot(Child);

impl HotSpot {
    fn start(jdk: &Jdk) -> HotSpot {
        let judge = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command/differential/Judge.java");
        HotSpot(jdk.java().arg(judge).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn run(&mut self, folder: &Path) -> String {
        writeln!(self.0.stdin.as_mut().unwrap(), "{}", folder.display()).unwrap();
        let lines = BufReader::new(self.0.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        lines.take_while(|line| !line.is_empty()).map(|line| line + "\n").collect()
    }
}

/// Says how the runs of a batch differ, if they do.
fn compare(
    seeds: Range<u64>,
    is_long: bool,
    folder: &Folder,
    hotspot: Option<&mut HotSpot>,
) -> Result<(), String> {
    folder.write("Main.java", source(seeds.clone()));
    let mut standard = hotspot.map(|hotspot| ("HotSpot".to_owned(), hotspot.run(folder.path())));
    let (batch, has_javac_classes) = (seeds.start / BATCH, standard.is_some());
    for (number, options) in (batch..).zip(configurations(batch, is_long)) {
        let program = if has_javac_classes && number % 3 == 2 { "-cp classes Main" } else { "Main.java" };
        let words = format!("{options} {program}");
        let outcome = process::run(&mut folder.command(&words), "")?;
        let is_complete = outcome.stdout.lines().count() == seeds.clone().count();
        if outcome.status != 0 || !is_complete || outcome.stderr.contains("Exception in thread") {
            return Err(format!("a program has failed\n{outcome}"));
        }
        let (judge, expected) = standard.get_or_insert_with(|| (words.clone(), outcome.stdout.clone()));
        if outcome.stdout != *expected {
            let lines = outcome.stdout.lines().filter(|line| !expected.lines().any(|other| other == *line));
            let seeds: Vec<&str> = lines.filter_map(|line| line.split(' ').next()).collect();
            return Err(format!("`{words}` differs from {judge} for the seeds {}", seeds.join(" ")));
        }
    }
    Ok(())
}

#[test]
fn generated_programs_agree() {
    let seeds = seeds(BATCH - 15..BATCH + 5);
    let mut hotspot = Jdk::find().map(|jdk| HotSpot::start(&jdk));
    if hotspot.is_none() {
        skip("the comparison of generated programs with HotSpot: no JDK 17 or newer is installed");
    }
    let mut failures = 0;
    for batch in seeds.start / BATCH..seeds.end.div_ceil(BATCH) {
        let (part, folder) =
            (seeds.start.max(batch * BATCH)..seeds.end.min((batch + 1) * BATCH), Folder::new());
        let judge = hotspot.as_mut().filter(|_| !has_scopes(part.start));
        match compare(part.clone(), seeds.end - seeds.start > BATCH, &folder, judge) {
            Ok(()) => println!("the programs {part:?} agree"),
            Err(problem) => {
                println!("the programs {part:?}, kept in {}: {problem}", folder.keep().display());
                failures += 1;
            }
        }
    }
    hotspot.map(|mut hotspot| hotspot.0.wait());
    assert_eq!(failures, 0, "batches have failed");
}
