//! Runs a command to its end under a time limit, and keeps what it wrote.

use std::fmt;
use std::io::{Read, Write};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use wait_timeout::ChildExt;

/// Only a hang should reach this, even on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// A program that prints for ever loses its pipe here, before it fills the memory.
const OUTPUT_LIMIT: u64 = 16 << 20;

/// A failure shows this many lines of standard error.
const SHOWN_LINES: usize = 30;

/// The `rtvm` under test.
pub fn rtvm_binary() -> PathBuf {
    match std::env::var_os("RTVM_TEST_BINARY") {
        // Programs run in folders of their own, where a relative path would mean something else.
        Some(path) => std::path::absolute(path).expect("RTVM_TEST_BINARY is a path"),
        None => env!("CARGO_BIN_EXE_rtvm").into(),
    }
}

/// How a process ended.
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    command: String,
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(formatter, "command: {}", self.command)?;
        self.stderr.lines().take(SHOWN_LINES).try_for_each(|line| writeln!(formatter, "stderr: {line}"))
    }
}

/// Runs `command` with `input` as its standard input. A hang, a fatal signal or a Rust panic is an error.
pub fn run(command: &mut Command, input: &str) -> Result<Outcome, String> {
    run_within(TIME_LIMIT, command, input)
}

pub fn run_within(limit: Duration, command: &mut Command, input: &str) -> Result<Outcome, String> {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let shown = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    let (status, stdout, stderr) =
        capture(limit, command, input).map_err(|error| format!("cannot run {shown}: {error}"))?;
    let code = status.and_then(|status| status.code());
    let outcome = Outcome { status: code.unwrap_or_default(), stdout, stderr, command: shown };
    let problem = match status {
        _ if outcome.stderr.contains("panicked at") => "a Rust panic".to_owned(),
        None => format!("still running after {limit:?}"),
        Some(status) if code.is_none() => format!("ended by {status}"),
        Some(_) => return Ok(outcome),
    };
    let last_line = outcome.stdout.lines().last().unwrap_or_default();
    Err(format!("{problem}\nlast output: {last_line}\n{outcome}"))
}

/// The status is `None` if the time limit ended the process.
fn capture(
    limit: Duration,
    command: &mut Command,
    input: &str,
) -> std::io::Result<(Option<ExitStatus>, String, String)> {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut stdin = child.stdin.take().expect("stdin is piped");
    let stdout = child.stdout.take().expect("stdout is piped");
    let stderr = child.stderr.take().expect("stderr is piped");
    std::thread::scope(|scope| {
        // A program need not read its input, so a closed pipe is no failure.
        scope.spawn(move || stdin.write_all(input.as_bytes()).ok());
        let stdout = scope.spawn(|| read_text(stdout));
        let stderr = scope.spawn(|| read_text(stderr));
        let status = child.wait_timeout(limit)?;
        if status.is_none() {
            child.kill()?;
            child.wait()?;
        }
        Ok((status, stdout.join().expect("reading stdout")?, stderr.join().expect("reading stderr")?))
    })
}

fn read_text(pipe: impl Read) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    pipe.take(OUTPUT_LIMIT).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
