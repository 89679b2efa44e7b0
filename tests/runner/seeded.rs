//! Runs the concurrent programs under `--simulate`, where each seed preempts their threads at other places.

use std::process::Command;
use std::sync::Arc;

use libtest_mimic::Trial;

use crate::check;
use crate::program::{Expectation, Program};
use crate::support::process::rtvm_binary;
use crate::support::seeds;
use crate::variant::Variant;

/// The starts of the names of programs whose threads share data, and whose output holds for any interleaving.
const CONCURRENT: [&str; 5] = [
    "threads/",
    "rtsj/QueueUnderLoad",
    "rtsj/WaitFreeQueues",
    "areas/JoiningScopes",
    "heap/RacyStoresUnderStress",
];

/// The seeds go round the programs, and each round has the other collector.
pub fn trials(mut programs: Vec<(String, Arc<Program>)>) -> impl Iterator<Item = Trial> {
    programs.retain(|(name, _)| CONCURRENT.iter().any(|start| name.starts_with(start)));
    let count = programs.len() as u64;
    seeds(0..count).map(move |seed| {
        let (name, program) = programs[(seed % count) as usize].clone();
        let may_copy = !program.header.skipped.iter().any(|(variant, _)| *variant == Variant::Copying);
        let copies = may_copy && (seed / count + seed % count) % 2 == 1;
        let variant = if copies { Variant::Copying } else { Variant::Default };
        Trial::test(format!("{name}::seed-{seed}"), move || {
            let Expectation::Output(expected) = program.expected()? else {
                return Err("it does not run".into());
            };
            let mut command = Command::new(rtvm_binary());
            command.args(["--simulate", "--seed", &seed.to_string()]);
            command.args(
                variant.options_with(&program.header.options).iter().filter(|option| *option != "--simulate"),
            );
            let outcome = check::execute(&program, command.arg(&program.main_file))?;
            Ok(check::compare(&program, expected, &outcome)?)
        })
    })
}
