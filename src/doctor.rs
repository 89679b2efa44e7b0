//! `rtvm doctor`: whether this machine lets a program keep its deadlines, and how to mend it.

use std::process::ExitCode;

use rtvm_vm::Grade;

use crate::failure::Failure;
use crate::output;

/// The exit status is 1 if there is a problem.
pub fn run() -> Result<ExitCode, Failure> {
    let findings = rtvm_vm::examine_system();
    let mut text = String::new();
    for finding in &findings {
        let grade = match finding.grade {
            Grade::Good => "ok",
            Grade::Advice => "advice",
            Grade::Problem => "problem",
            _ => "unknown",
        };
        text += &format!("{grade:8} {}: {}\n", finding.topic, finding.state);
        text.extend(finding.remedy.lines().map(|line| format!("{:8} {line}\n", "")));
    }
    output::print(text.as_bytes())?;
    Ok(ExitCode::from(u8::from(findings.iter().any(|finding| finding.grade == Grade::Problem))))
}
