//! Finds source files and hands them to the compiler.

use std::path::{Path, PathBuf};

use rtvm_compiler::CompiledClass;
use walkdir::{DirEntry, WalkDir};

use crate::arguments::Inputs;
use crate::classes::{ClassPath, Visible};
use crate::failure::Failure;

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rtj" || extension == "java")
}

/// The source files anywhere under a folder, except in hidden folders.
pub fn in_folder(folder: &Path) -> Result<Vec<PathBuf>, Failure> {
    let is_shown =
        |entry: &DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
    let mut files = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(is_shown) {
        let path = entry.map_err(|error| Failure::unreadable(folder, error))?.into_path();
        if is_source(&path) && path.is_file() && !path.ends_with("module-info.java") {
            files.push(path);
        }
    }
    Ok(files)
}

/// What the classes are for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// The linker decides whether code that uses a left-out part of Java matters.
    Run,
    Write,
}

pub fn compile(
    files: &[PathBuf],
    class_path: &ClassPath,
    inputs: &Inputs,
    purpose: Purpose,
) -> Result<Vec<CompiledClass>, Failure> {
    let options = rtvm_compiler::Options {
        encoding: inputs.encoding.clone(),
        whole_program: purpose == Purpose::Run,
        ..Default::default()
    };
    rtvm_compiler::compile(files, &Visible(class_path), &options)
        .map_err(|errors| Failure::Compile(errors.to_string()))
}

/// The names of those classes that have a `main`, as Java writes them.
pub fn main_classes<'a>(classes: impl IntoIterator<Item = &'a CompiledClass>) -> Vec<String> {
    classes.into_iter().filter(|class| class.has_main).map(|class| class.name.replace('/', ".")).collect()
}
