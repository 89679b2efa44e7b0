//! A child process with a time limit, whose output is read line by line.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::process::{Child, Command, Stdio};
use std::str::FromStr;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// Far beyond any run on a slow board. It ends a VM that thrashes, or spins under SCHED_FIFO.
const TIME_LIMIT: Duration = Duration::from_secs(120);

pub struct Process {
    child: Child,
    command: String,
    started: Instant,
    limit: Duration,
    incoming: Receiver<(String, Instant)>,
    lines: Vec<String>,
    errors: File,
}

/// What a process printed. A line is a key and its values, with spaces between them.
pub struct Output {
    command: String,
    pub lines: Vec<String>,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Process> {
        let words = [command.get_program()].into_iter().chain(command.get_args());
        let name = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
        let mut start = || {
            let errors = tempfile::tempfile()?;
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(errors.try_clone()?);
            let started = Instant::now();
            io::Result::Ok((command.spawn()?, errors, started))
        };
        let (mut child, errors, started) =
            start().map_err(|cause| Error::System { action: format!("run `{name}`"), cause })?;
        let (sender, incoming) = mpsc::channel();
        let output = BufReader::new(child.stdout.take().expect("the output is a pipe"));
        thread::spawn(move || {
            let mut lines = output.split(b'\n').map_while(io::Result::ok);
            lines.try_for_each(|line| sender.send((String::from_utf8_lossy(&line).into(), Instant::now())))
        });
        Ok(Process { child, command: name, started, limit: TIME_LIMIT, incoming, lines: Vec::new(), errors })
    }

    pub fn limited_to(mut self, limit: Duration) -> Process {
        self.limit = limit;
        self
    }

    fn failure(&self, what: String) -> Error {
        Error::Run { command: self.command.clone(), what }
    }

    /// Takes in one more line, and gives the time from the start to its arrival.
    fn receive(&mut self) -> Result<Option<Duration>> {
        match self.incoming.recv_timeout(self.limit.saturating_sub(self.started.elapsed())) {
            Ok((line, arrival)) => {
                self.lines.push(line);
                Ok(Some(arrival - self.started))
            }
            Err(RecvTimeoutError::Disconnected) => Ok(None),
            Err(RecvTimeoutError::Timeout) => {
                Err(self.failure(format!("did not end within {} s", self.limit.as_secs())))
            }
        }
    }

    /// The rest of the next line that starts so, and how long after the start it came.
    pub fn wait_for(&mut self, start: &str) -> Result<(String, Duration)> {
        while let Some(arrival) = self.receive()? {
            if let Some(rest) = self.lines.last().and_then(|line| line.strip_prefix(start)) {
                return Ok((rest.to_owned(), arrival));
            }
        }
        self.expect_success()?;
        Err(self.failure(format!("printed no line that starts with `{start}`")))
    }

    fn expect_success(&mut self) -> Result<()> {
        let status = self.child.wait().map_err(|cause| self.failure(format!("was lost: {cause}")))?;
        if status.success() {
            return Ok(());
        }
        let errors = self.errors();
        let mut lines = errors.lines().chain(self.lines.iter().map(String::as_str));
        let reason = lines.find(|line| !line.trim().is_empty() && !line.contains("warning"));
        Err(self.failure(format!("failed ({status}): {}", reason.unwrap_or("it gave no reason"))))
    }

    /// What it has written to standard error.
    pub fn errors(&mut self) -> String {
        let mut bytes = Vec::new();
        self.errors.rewind().and_then(|()| self.errors.read_to_end(&mut bytes)).ok();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Closes its input, and waits for it to succeed.
    pub fn finish(&mut self) -> Result<Output> {
        self.child.stdin = None;
        while self.receive()?.is_some() {}
        self.expect_success()?;
        Ok(Output { command: self.command.clone(), lines: std::mem::take(&mut self.lines) })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if the process has ended already.
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub fn run(command: &mut Command) -> Result<Output> {
    Process::start(command)?.finish()
}

impl Output {
    pub fn unreadable(&self, key: &str) -> Error {
        Error::Run { command: self.command.clone(), what: format!("printed no readable `{key}` line") }
    }

    /// What follows the key, on each line that has it.
    pub fn texts<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.lines.iter().filter_map(move |line| line.strip_prefix(key)?.strip_prefix(' '))
    }

    pub fn value<T: FromStr>(&self, key: &str) -> Result<T> {
        self.texts(key).next().and_then(|text| text.parse().ok()).ok_or_else(|| self.unreadable(key))
    }

    /// The two numbers of each line with that key, of which there is at least one.
    pub fn pairs<A: FromStr, B: FromStr>(&self, key: &str) -> Result<Vec<(A, B)>> {
        let pair = |text: &str| {
            let (first, second) = text.split_once(' ')?;
            first.parse().ok().zip(second.parse().ok())
        };
        let pairs: Option<Vec<_>> = self.texts(key).map(pair).collect();
        pairs.filter(|pairs| !pairs.is_empty()).ok_or_else(|| self.unreadable(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shell(script: &str) -> Process {
        Process::start(Command::new("sh").args(["-c", script])).unwrap()
    }

    #[test]
    fn reads_keys_and_values() {
        let output = shell("echo live 12; echo round 1 -2; echo rounds x; echo round 3 4").finish().unwrap();
        assert_eq!(output.value::<u64>("live").unwrap(), 12);
        assert_eq!(output.pairs::<u64, i64>("round").unwrap(), [(1, -2), (3, 4)]);
        assert!(output.pairs::<u64, u64>("round").is_err());
        assert!(output.pairs::<u64, u64>("absent").is_err());
    }

    #[test]
    fn a_failure_gives_its_reason() {
        let error = shell("echo warning: slow >&2; echo broken >&2; exit 3").wait_for("ready").unwrap_err();
        assert!(error.to_string().ends_with("failed (exit status: 3): broken"), "{error}");
    }

    #[test]
    fn a_process_that_hangs_is_given_up() {
        let error = shell("read line").limited_to(Duration::ZERO).wait_for("ready").unwrap_err();
        assert!(error.to_string().contains("did not end"), "{error}");
    }
}
