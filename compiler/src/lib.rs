//! Turns Java source into class files. It knows nothing of the VM.
//!
//! `syntax` parses, `check` resolves names and types against the `model` and gives a `typed` tree, `flow`
//! checks what depends on the order of execution, and `generate` writes the class files.

#![forbid(unsafe_code)]

mod assemble;
mod check;
mod class_path;
mod diagnostics;
mod driver;
mod flow;
mod generate;
mod model;
mod name;
pub mod source;
mod source_path;
mod syntax;
mod typed;
mod walk;

pub use class_path::{ClassPath, EmptyClassPath};
pub use driver::{CompiledClass, Diagnostics, Options, compile};
