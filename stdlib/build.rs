//! Compiles the library, and writes its class files as one block of bytes with an index sorted by name.

use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use rtvm_compiler::{EmptyClassPath, Options, compile};
use walkdir::WalkDir;

fn main() -> ExitCode {
    println!("cargo::rerun-if-changed=src");
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn build() -> Result<(), Box<dyn Error>> {
    let mut sources = Vec::new();
    for entry in WalkDir::new("src").sort_by_file_name() {
        let path = entry?.into_path();
        if path.extension().is_some_and(|extension| extension == "rtj") {
            sources.push(path);
        }
    }
    let mut classes =
        compile(&sources, &EmptyClassPath, &Options { allow_internal: true, ..Options::default() })?;
    classes.sort_by(|first, second| first.name.cmp(&second.name));

    let mut bytes = Vec::new();
    let mut index = String::new();
    for class in classes {
        writeln!(index, "({:?}, {}..{}),", class.name, bytes.len(), bytes.len() + class.bytes.len())?;
        bytes.extend(class.bytes);
    }
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").ok_or("cargo sets OUT_DIR")?);
    std::fs::write(folder.join("classes.bin"), bytes)?;
    std::fs::write(folder.join("index.rs"), format!("&[\n{index}]"))?;
    Ok(())
}
