//! Runs every program under `tests/` in each of its variants, through the `rtvm` command alone.
//!
//! A test is named `topic/Name::variant`, so the usual filter of `cargo test` selects by any of the three.

mod bless;
mod check;
mod compile_errors;
mod javac;
mod program;
mod seeded;
#[path = "../support/mod.rs"]
mod support;
mod variant;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use libtest_mimic::{Arguments, Completion, Trial};

use javac::Javac;
use program::Program;
use support::jdk::Jdk;
use variant::Variant;

fn main() -> ExitCode {
    let arguments = Arguments::from_args();
    let javac = Jdk::find().map(|jdk| Arc::new(Javac::new(jdk)));
    let trials = match std::env::var_os("RTVM_TEST_BLESS") {
        Some(paths) => std::env::split_paths(&paths).map(|path| blessing(path, javac.clone())).collect(),
        None => all_trials(javac),
    };
    libtest_mimic::run(&arguments, trials).exit_code()
}

fn all_trials(javac: Option<Arc<Javac>>) -> Vec<Trial> {
    // Cargo starts a test in the folder of its package.
    let root = std::path::absolute("tests").expect("the current folder exists");
    let (mut trials, mut programs) = (Vec::new(), Vec::new());
    for path in program::find_all(&root) {
        let relative = path.strip_prefix(&root).expect("tests lie in the tests folder");
        let name = relative.with_extension("").display().to_string();
        match Program::read(&path).map(Arc::new) {
            Ok(program) => {
                let variants = program.variants().into_iter();
                trials.extend(variants.map(|variant| trial(&name, program.clone(), variant, javac.clone())));
                programs.push((name, program));
            }
            Err(problem) => trials.push(Trial::test(name, || Err(problem.into()))),
        }
    }
    trials.extend(seeded::trials(programs));
    trials
}

fn blessing(path: PathBuf, javac: Option<Arc<Javac>>) -> Trial {
    Trial::test(format!("{}::bless", path.display()), move || {
        let javac = javac.ok_or("blessing needs a JDK")?;
        Ok(bless::bless(&std::path::absolute(path)?, &javac)?)
    })
}

fn trial(name: &str, program: Arc<Program>, variant: Variant, javac: Option<Arc<Javac>>) -> Trial {
    Trial::ignorable_test(format!("{name}::{}", variant.name()), move || {
        if let Some((_, reason)) = program.header.skipped.iter().find(|(skipped, _)| *skipped == variant) {
            return Ok(Completion::ignored_with(reason));
        }
        match javac {
            _ if !variant.needs_jdk() => check::on_rtvm(&program, variant)?,
            Some(javac) => check::with_jdk(&program, variant, &javac)?,
            None => return Ok(Completion::ignored_with("skipped: no JDK 17 or newer is installed")),
        }
        Ok(Completion::Completed)
    })
}
