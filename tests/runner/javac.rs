//! Compiles with javac. One JVM serves all tests, because starting javac costs more than running it.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::Mutex;

use crate::compile_errors::CompileError;
use crate::support::jdk::Jdk;

pub struct Javac {
    pub jdk: Jdk,
    /// Started by the first test that needs it. It ends when this process closes its input.
    server: Mutex<Option<Server>>,
}

struct Server {
    process: Child,
    answers: BufReader<ChildStdout>,
}

impl Javac {
    pub fn new(jdk: Jdk) -> Javac {
        Javac { jdk, server: Mutex::new(None) }
    }

    /// Writes class files to `output` and returns the errors that javac found.
    pub fn compile(&self, release: u32, sources: &[PathBuf], output: &Path) -> io::Result<Vec<CompileError>> {
        let mut slot = self.server.lock().expect("no test panics while it holds the server");
        // A server that fails is not put back, so the next test starts a fresh one.
        let mut server = slot.take().map_or_else(|| Server::start(&self.jdk), Ok)?;
        let files: Vec<_> = sources.iter().map(|source| source.to_string_lossy()).collect();
        let errors = server.ask(&format!("{release}\t{}\t{}", output.display(), files.join("\t")))?;
        *slot = Some(server);
        Ok(errors)
    }
}

impl Server {
    fn start(jdk: &Jdk) -> io::Result<Server> {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/runner/CompileServer.java");
        let mut process = jdk.java().arg(source).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(process.stdout.take().expect("stdout is piped"));
        Ok(Server { process, answers })
    }

    fn ask(&mut self, request: &str) -> io::Result<Vec<CompileError>> {
        writeln!(self.process.stdin.as_mut().expect("stdin is piped"), "{request}")?;
        let mut errors = Vec::new();
        for answer in (&mut self.answers).lines() {
            let answer = answer?;
            if answer.is_empty() {
                return Ok(errors);
            }
            let error = parse_error(&answer);
            errors.push(error.ok_or_else(|| io::Error::other(format!("javac answered {answer:?}")))?);
        }
        Err(io::Error::other(format!("javac ended with {}", self.process.wait()?)))
    }
}

fn parse_error(answer: &str) -> Option<CompileError> {
    let (file, rest) = answer.split_once('\t')?;
    let (line, message) = rest.split_once('\t')?;
    Some(CompileError { file: file.into(), line: line.parse().ok()?, message: message.to_owned() })
}
