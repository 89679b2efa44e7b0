//! Turns Java source into class files. It knows nothing of the VM.

#![forbid(unsafe_code)]

mod assemble;
mod class_path;
pub mod diagnostics;
pub mod flow;
pub mod generate;
pub mod model;
pub mod name;
pub mod source;
pub mod syntax;
pub mod typed;
mod walk;

pub use class_path::{ClassPath, EmptyClassPath};
