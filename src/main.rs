//! The `rtvm` command: options, files and messages. The work is done by the other crates.

#![deny(unsafe_code)]

mod analyze;
mod arguments;
mod bench;
mod classes;
mod compile;
mod doctor;
mod failure;
mod output;
#[allow(unsafe_code)]
mod process;
mod program;
mod run;
mod sources;

use std::process::ExitCode;

use clap::CommandFactory;

use arguments::{Command, CommandLine};
use failure::Failure;

fn main() -> ExitCode {
    process::prepare();
    let command_line = CommandLine::read();
    let result = match command_line.command {
        None => run::run(command_line.run),
        Some(Command::Compile(arguments)) => compile::compile(&arguments).map(|()| ExitCode::SUCCESS),
        Some(Command::Api { output }) => compile::write_api(&output).map(|()| ExitCode::SUCCESS),
        Some(Command::Analyze(arguments)) => analyze::run(&arguments),
        Some(Command::Bench(arguments)) => bench::run(arguments).map(|()| ExitCode::SUCCESS),
        Some(Command::Doctor) => doctor::run(),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "rtvm", &mut script);
            output::print(&script).map(|()| ExitCode::SUCCESS)
        }
    };
    result.unwrap_or_else(Failure::report)
}
