//! Tests of the compiler through its one function. The programs under the project's `tests/` test the language.

mod files;
mod library;
mod limits;

use std::path::{Path, PathBuf};

use rtvm_compiler::{CompiledClass, Options, compile};
use tempfile::TempDir;

use library::LIBRARY;

/// A folder with these files in it.
fn folder_of(files: &[(&str, &[u8])]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    folder
}

fn compile_file(file: &Path) -> Result<Vec<CompiledClass>, String> {
    compile(&[PathBuf::from(file)], &*LIBRARY, &Options::default()).map_err(|errors| errors.to_string())
}

fn compile_text(text: &str) -> Result<Vec<CompiledClass>, String> {
    compile_file(&folder_of(&[("Main.rtj", text.as_bytes())]).path().join("Main.rtj"))
}
