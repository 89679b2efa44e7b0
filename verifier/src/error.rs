//! Why a class is refused.

use std::fmt;

/// The cause of a refusal, after the place where it lies. The caller adds the name of the file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Error {
        Error { message: message.into() }
    }

    pub(crate) fn within(self, place: impl fmt::Display) -> Error {
        Error::new(format!("{place}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<ristretto_classfile::Error> for Error {
    fn from(error: ristretto_classfile::Error) -> Error {
        use ristretto_classfile::Error::*;
        Error::new(match error {
            UnexpectedEof => "the data ends too early".to_owned(),
            InvalidConstantPoolIndex(index) => format!("there is no constant #{index}"),
            InvalidConstantPoolIndexType(index) => format!("constant #{index} is of the wrong kind"),
            InvalidInstructionOffset(offset) => format!("no instruction starts at offset {offset}"),
            TryFromIntError(_) => "an offset lies outside the code".to_owned(),
            other => other.to_string(),
        })
    }
}

macro_rules! refuse {
    ($($message:tt)+) => {
        return Err($crate::Error::new(format!($($message)+)))
    };
}

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        match $condition {
            true => {}
            false => $crate::error::refuse!($($message)+),
        }
    };
}

pub(crate) use {refuse, require};
