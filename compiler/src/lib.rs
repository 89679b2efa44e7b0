//! Turns Java source into class files. It knows nothing of the VM.

#![forbid(unsafe_code)]

pub mod diagnostics;
pub mod name;
pub mod source;
pub mod syntax;
