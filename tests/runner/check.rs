//! Runs one variant of one program, and compares what happens with what the program expects.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::compile_errors::{self, Agreement};
use crate::javac::Javac;
use crate::program::{Expectation, Program};
use crate::support::process::{self, Outcome, rtvm_binary};
use crate::variant::Variant;

/// Expected output is that of this JDK. Older ones print some numbers and messages differently.
pub const REFERENCE_JDK: u32 = 25;

/// The newest class files that rtvm runs.
pub const NEWEST_RELEASE: u32 = 17;

/// The language of our compiler, and so the one in which a wrong program is wrong.
const SOURCE_RELEASE: u32 = 8;

/// Checks a variant that needs only rtvm.
pub fn on_rtvm(program: &Program, variant: Variant) -> Result<(), String> {
    match program.expected()? {
        Expectation::Output(expected) => {
            let mut command = Command::new(rtvm_binary());
            command.args(variant.options_with(&program.header.options)).arg(&program.main_file);
            compare(program, expected, &execute(program, &mut command)?)
        }
        Expectation::Rejection(marks) => {
            let outcome = compile_with_rtvm(program, scratch_folder()?.path())?;
            if outcome.status != 1 {
                return Err(format!("exit status {}, expected 1\n{outcome}", outcome.status));
            }
            compile_errors::compare(
                marks,
                &compile_errors::printed(&outcome.stderr),
                Agreement::LinesAndMessages,
            )
        }
    }
}

/// Checks a variant in which the JDK does one half of the work.
pub fn with_jdk(program: &Program, variant: Variant, javac: &Javac) -> Result<(), String> {
    match program.expected()? {
        Expectation::Output(expected) if variant == Variant::Hotspot => on_hotspot(program, expected, javac),
        Expectation::Output(expected) => {
            let classes = compile_with_javac(program, NEWEST_RELEASE, javac)?;
            compare(program, expected, &execute_classes(program, Command::new(rtvm_binary()), &classes)?)
        }
        Expectation::Rejection(marks) => {
            let errors = javac.compile(SOURCE_RELEASE, &program.sources, scratch_folder()?.path());
            compile_errors::compare(marks, &errors.map_err(|error| error.to_string())?, Agreement::Lines)
        }
    }
}

fn on_hotspot(program: &Program, expected: &str, javac: &Javac) -> Result<(), String> {
    let classes = scratch_folder()?;
    let compiled = compile_with_rtvm(program, classes.path())?;
    if compiled.status != 0 {
        return Err(format!("the program does not compile\n{compiled}"));
    }
    let outcome = execute_classes(program, javac.jdk.java(), &classes)?;
    if outcome.stdout != expected && javac.jdk.version != REFERENCE_JDK {
        // This variant judges our compiler, so on another JDK javac's classes set the standard.
        return compare(program, &entirely_on_jdk(program, SOURCE_RELEASE, javac)?.stdout, &outcome);
    }
    compare(program, expected, &outcome)
}

pub fn entirely_on_jdk(program: &Program, release: u32, javac: &Javac) -> Result<Outcome, String> {
    execute_classes(program, javac.jdk.java(), &compile_with_javac(program, release, javac)?)
}

fn scratch_folder() -> Result<TempDir, String> {
    TempDir::with_prefix("rtvm-test-").map_err(|error| format!("cannot make a folder: {error}"))
}

fn compile_with_rtvm(program: &Program, output: &Path) -> Result<Outcome, String> {
    process::run(Command::new(rtvm_binary()).arg("compile").args(&program.sources).arg("-d").arg(output), "")
}

fn compile_with_javac(program: &Program, release: u32, javac: &Javac) -> Result<TempDir, String> {
    let classes = scratch_folder()?;
    let errors =
        javac.compile(release, &program.sources, classes.path()).map_err(|error| error.to_string())?;
    errors.first().map_or(Ok(classes), |error| Err(format!("javac rejects the program: {error}")))
}

fn execute_classes(program: &Program, mut vm: Command, classes: &TempDir) -> Result<Outcome, String> {
    execute(program, vm.arg("-cp").arg(classes.path()).arg(program.main_class()))
}

pub fn execute(program: &Program, command: &mut Command) -> Result<Outcome, String> {
    let folder = scratch_folder()?;
    process::run(command.args(&program.header.arguments).current_dir(folder.path()), &program.header.input)
}

pub fn compare(program: &Program, expected: &str, outcome: &Outcome) -> Result<(), String> {
    let header = &program.header;
    let mut problems: Vec<String> = first_difference(expected, &outcome.stdout).into_iter().collect();
    if outcome.status != header.exit_status {
        problems.push(format!("exit status {}, expected {}", outcome.status, header.exit_status));
    }
    let missing = header.stderr_parts.iter().filter(|part| !outcome.stderr.contains(*part));
    problems.extend(missing.map(|part| format!("standard error lacks {part:?}")));
    if problems.is_empty() { Ok(()) } else { Err(format!("{}\n{outcome}", problems.join("\n"))) }
}

fn first_difference(expected: &str, actual: &str) -> Option<String> {
    let show = |line: Option<&str>| line.map_or("the end".to_owned(), |line| format!("{line:?}"));
    let (mut expected, mut actual) = (expected.split_inclusive('\n'), actual.split_inclusive('\n'));
    let pairs = (1..).map(|number| (number, expected.next(), actual.next()));
    let (number, wanted, got) = pairs
        .take_while(|(_, wanted, got)| wanted.is_some() || got.is_some())
        .find(|(_, wanted, got)| wanted != got)?;
    Some(format!("output differs at line {number}\nexpected: {}\n  actual: {}", show(wanted), show(got)))
}
