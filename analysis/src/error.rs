//! Why a task file could not be analysed.

use std::fmt;
use std::path::{Path, PathBuf};

/// A task file or program that cannot be analysed. It prints as `FILE:LINE: cause`.
#[derive(Debug, Clone)]
pub struct Error {
    file: Option<PathBuf>,
    line: Option<usize>,
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { file: None, line: None, message: message.into() }
    }

    pub(crate) fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    pub(crate) fn with_warnings(mut self, warnings: &[String]) -> Self {
        self.message.extend(warnings.iter().map(|warning| format!("\nwarning: {warning}")));
        self
    }

    /// Names the file, unless the error already lies in another.
    pub(crate) fn in_file(mut self, file: &Path) -> Self {
        self.file.get_or_insert_with(|| file.to_owned());
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(formatter, "{}:", file.display())?;
        }
        if let Some(line) = self.line {
            write!(formatter, "{line}:")?;
        }
        write!(formatter, " {}", self.message)
    }
}

impl std::error::Error for Error {}
