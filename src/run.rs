//! Runs a program, and writes the reports of the run.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use rtvm_report::Record;

use crate::arguments::{Reports, RunArguments};
use crate::classes::Library;
use crate::failure::{Failure, tell};
use crate::output::Output;
use crate::program::Program;
use crate::sources;

type Writer = fn(&Record, &mut dyn Write) -> io::Result<()>;

struct Report {
    option: &'static str,
    output: Output,
    write: Writer,
}

pub fn run(arguments: RunArguments) -> Result<ExitCode, Failure> {
    let target =
        arguments.program.as_deref().ok_or_else(|| Failure::Usage("name a program to run".to_owned()))?;
    let options = arguments.vm_options();
    options.check().map_err(Failure::Usage)?;
    let reports = claim_reports(&arguments.reports, target)?;
    let load = if arguments.jar { Program::from_jar } else { Program::load };
    let program = load(target, &arguments.inputs)?;

    let outcome =
        rtvm_vm::run(&rtvm_vm::Program::new(&Library, &program.classes, &program.main_class), &options)?;

    // The system keeps the low byte of a status, for `java` too.
    let mut status = outcome.status as u8;
    for report in reports {
        if let Err(failure) = report.output.write(|file| (report.write)(&outcome.record, file)) {
            tell(&failure);
            status = status.max(1);
        }
    }
    Ok(ExitCode::from(status))
}

fn claim_reports(asked: &Reports, program: &Path) -> Result<Vec<Report>, Failure> {
    let kinds: [(_, _, Writer); 4] = [
        ("--stats", &asked.stats, rtvm_report::write_stats),
        ("--trace", &asked.trace, rtvm_report::write_trace),
        ("--report", &asked.report, rtvm_report::write_page),
        ("--emit-tasks", &asked.emit_tasks, rtvm_report::write_tasks),
    ];
    let mut reports: Vec<Report> = Vec::new();
    for (option, path, write) in kinds {
        let Some(path) = path else { continue };
        let output = Output::claim(option, path)?;
        if let Some(file) = output.replaced_file() {
            let name = path.display();
            if sources::is_source(file) || program.canonicalize().is_ok_and(|program| program == file) {
                return Err(Failure::Usage(format!(
                    "{option} names the file to write, but {name} is a program"
                )));
            }
            if let Some(earlier) = reports.iter().find(|report| report.output.replaced_file() == Some(file)) {
                return Err(Failure::Usage(format!("{} and {option} both name {name}", earlier.option)));
            }
        }
        reports.push(Report { option, output, write });
    }
    Ok(reports)
}
