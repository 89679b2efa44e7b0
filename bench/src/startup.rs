//! The time from starting a VM on a source file to its first line of output.

use std::fmt;
use std::process::Command;

use serde::Serialize;

use crate::process::Process;
use crate::samples::median;
use crate::session::Session;
use crate::table::{Table, optional, ratio, time};
use crate::{Error, Result};

const PROGRAMS: [&str; 2] = ["Hello.java", "Report.java"];

#[derive(Serialize)]
pub struct Startup {
    programs: Vec<Program>,
}

#[derive(Serialize)]
struct Program {
    name: &'static str,
    rtvm_ns: Option<f64>,
    java_ns: Option<f64>,
    ratio: Option<f64>,
}

pub fn run(session: &Session) -> Result<Startup> {
    let mut programs = Vec::new();
    for (index, name) in PROGRAMS.into_iter().enumerate() {
        session.progress(index, PROGRAMS.len(), name);
        let first_line = |mut vm: Command| {
            let mut process = Process::start(vm.arg(session.path("startup").join(name)))?;
            let (line, delay) = process.wait_for("")?;
            process.finish().map(|_| (line, delay.as_nanos() as f64))
        };
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..session.effort(11, 1) {
            let (line, delay) = first_line(session.rtvm())?;
            ours.push(delay);
            let Some(java) = &session.java else { continue };
            if !java.runs_sources() {
                session.note("this `java` is older than release 11, and cannot run a source file.");
                continue;
            }
            match first_line(java.command()) {
                // The decimal separator follows the locale.
                Ok((other, delay)) if other.replace(',', ".") == line => theirs.push(delay),
                Ok((other, _)) => {
                    return Err(Error::WrongResult(format!(
                        "{name} printed `{line}`, but `{other}` on java"
                    )));
                }
                Err(error) => session.note(error.to_string()),
            }
        }
        let (rtvm_ns, java_ns) = (median(&ours), median(&theirs));
        programs.push(Program { name, rtvm_ns, java_ns, ratio: rtvm_ns.zip(java_ns).map(|(a, b)| a / b) });
    }
    Ok(Startup { programs })
}

impl fmt::Display for Startup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["source to first output", "rtvm", "java", "ratio"]);
        for one in &self.programs {
            table.row(
                one.name,
                [optional(one.rtvm_ns, time), optional(one.java_ns, time), optional(one.ratio, ratio)],
            );
        }
        table.fmt(out)
    }
}
