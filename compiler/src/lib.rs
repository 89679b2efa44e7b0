//! Turns Java source into class files. It knows nothing of the VM.
//!
//! `syntax` parses, `check` resolves names and types against the `model` and gives a `typed` tree, `flow`
//! checks what depends on the order of execution, and `generate` writes the class files.

#![forbid(unsafe_code)]

mod assemble;
mod check;
mod class_path;
pub mod diagnostics;
mod driver;
pub mod flow;
pub mod generate;
pub mod model;
pub mod name;
pub mod source;
mod source_path;
pub mod syntax;
pub mod typed;
mod walk;

pub use class_path::{ClassPath, EmptyClassPath};
pub use driver::{CompiledClass, Diagnostics, Options, compile};
