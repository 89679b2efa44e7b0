//! Compile errors: those that a wrong program expects, those that rtvm prints, and how they differ.

use std::fmt;
use std::path::{Path, PathBuf};

pub struct CompileError {
    pub file: PathBuf,
    pub line: usize,
    pub message: String,
}

impl CompileError {
    fn is_on_line_of(&self, other: &CompileError) -> bool {
        self.line == other.line && self.file == other.file
    }
}

impl fmt::Display for CompileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:{}: {}", self.file.display(), self.line, self.message)
    }
}

/// The `// error: text` marks in a source file.
pub fn marked(file: &Path, text: &str) -> Vec<CompileError> {
    let marks = text.lines().zip(1..).flat_map(|(source_line, line)| {
        source_line.split("// error:").skip(1).map(move |message| (line, message.trim().to_owned()))
    });
    marks.map(|(line, message)| CompileError { file: file.to_owned(), line, message }).collect()
}

/// The errors in rtvm's standard error.
pub fn printed(stderr: &str) -> Vec<CompileError> {
    let mut errors: Vec<CompileError> = Vec::new();
    for line in stderr.lines() {
        if let Some(message) = line.strip_prefix("error: ") {
            errors.push(CompileError { file: PathBuf::new(), line: 0, message: message.to_owned() });
        } else if let Some(error) = errors.last_mut() {
            let text = line.trim_start();
            if let Some((file, number)) = text.strip_prefix("--> ").and_then(parse_place) {
                (error.file, error.line) = (file.into(), number);
            } else if !text.starts_with(|c: char| c.is_ascii_digit()) {
                // Hints belong to the message. Numbered lines quote the source, whose mark would match itself.
                error.message.extend([" ", text.trim_start_matches(['|', '^', '=', ' '])]);
            }
        }
    }
    // A closing summary has no place.
    errors.retain(|error| error.line != 0);
    errors
}

fn parse_place(place: &str) -> Option<(&str, usize)> {
    let (file_and_line, _column) = place.rsplit_once(':')?;
    let (file, line) = file_and_line.rsplit_once(':')?;
    Some((file, line.parse().ok()?))
}

/// What must agree between a mark and an error. javac has its own words.
#[derive(Clone, Copy, PartialEq)]
pub enum Agreement {
    Lines,
    LinesAndMessages,
}

pub fn compare(
    expected: &[CompileError],
    found: &[CompileError],
    agreement: Agreement,
) -> Result<(), String> {
    let mut problems = Vec::new();
    for mark in expected {
        let on_line: Vec<_> = found.iter().filter(|error| error.is_on_line_of(mark)).collect();
        let Some(first) = on_line.first() else {
            problems.push(format!("missing: {mark}"));
            continue;
        };
        if agreement == Agreement::LinesAndMessages
            && !on_line.iter().any(|error| error.message.contains(&mark.message))
        {
            problems.push(format!("lacks {:?}: {first}", mark.message));
        }
    }
    let unexpected = found.iter().filter(|error| !expected.iter().any(|mark| mark.is_on_line_of(error)));
    problems.extend(unexpected.map(|error| format!("unexpected: {error}")));
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n")) }
}
