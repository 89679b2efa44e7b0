//! `rtvm analyze`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use crate::arguments::Inputs;
use crate::failure::{Failure, tell};
use crate::{output, program, sources};

#[derive(Args)]
pub struct Arguments {
    /// The task file; `rtvm --emit-tasks` writes one from a run
    #[arg(value_name = "TASKS.toml")]
    tasks: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Status 1 means "not schedulable", so every failure has the status of a wrong command line.
pub fn run(arguments: &Arguments) -> Result<ExitCode, Failure> {
    let load = |program: &Path| class_files(program).map_err(|failure| failure.to_string());
    let report = rtvm_analysis::analyze_file(&arguments.tasks, load)
        .map_err(|error| Failure::Usage(error.to_string()))?;
    report.warnings().iter().for_each(|warning| tell(&format_args!("warning: {warning}")));
    let text = if arguments.json { report.to_json() + "\n" } else { report.to_string() };
    output::print(text.as_bytes()).map_err(|failure| match failure {
        Failure::Fatal(message) => Failure::Usage(message),
        other => other,
    })?;
    Ok(ExitCode::from(report.exit_status()))
}

/// The classes of a source file, a folder or a jar. Unlike a program that is run, it needs no `main`.
fn class_files(path: &Path) -> Result<Vec<Vec<u8>>, Failure> {
    let inputs = Inputs::default();
    let files = match path.metadata().map_err(|error| Failure::unreadable(path, error))?.is_dir() {
        true => sources::in_folder(path)?,
        false => Vec::from_iter(sources::is_source(path).then(|| path.to_owned())),
    };
    if !files.is_empty() {
        let compiled =
            sources::compile(&files, &program::class_path(None, &inputs)?, &inputs, sources::Purpose::Run)?;
        return Ok(compiled.into_iter().map(|class| class.bytes).collect());
    }
    if path.extension().is_some_and(|extension| extension == "class") {
        return Err(Failure::Fatal("name the folder that holds all of the program's class files".to_owned()));
    }
    program::class_path(Some(path), &inputs)?.read_all(path)
}
