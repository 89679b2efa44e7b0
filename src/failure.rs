//! Why the command stops, and with which exit status.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

#[derive(Debug)]
pub enum Failure {
    /// The command line is wrong.
    Usage(String),
    /// The program cannot be found, linked or run, or a file cannot be written.
    Fatal(String),
    /// The compiler's messages, ready to print.
    Compile(String),
}

impl Failure {
    pub fn unreadable(path: &Path, cause: impl fmt::Display) -> Failure {
        Failure::Fatal(format!("cannot read {}: {cause}", path.display()))
    }

    pub fn report(self) -> ExitCode {
        tell(&self);
        ExitCode::from(if matches!(self, Failure::Usage(_)) { 2 } else { 1 })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Failure::Usage(message) | Failure::Fatal(message) => write!(formatter, "error: {message}"),
            Failure::Compile(messages) => formatter.write_str(messages.trim_end()),
        }
    }
}

impl From<rtvm_vm::Error> for Failure {
    fn from(error: rtvm_vm::Error) -> Failure {
        match error {
            rtvm_vm::Error::Options(_) => Failure::Usage(error.to_string()),
            _ => Failure::Fatal(error.to_string()),
        }
    }
}

/// Writes a line to standard error. If that fails too, there is nobody left to tell.
pub fn tell(message: &dyn fmt::Display) {
    writeln!(io::stderr(), "{message}").ok();
}
