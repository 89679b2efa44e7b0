//! `rtvm compile` and `rtvm api`.

use std::path::{Path, PathBuf};

use rtvm_compiler::CompiledClass;

use crate::arguments::CompileArguments;
use crate::classes::jar;
use crate::failure::Failure;
use crate::output::{self, Output};
use crate::{program, sources};

pub fn compile(arguments: &CompileArguments) -> Result<(), Failure> {
    let jar =
        arguments.jar.as_deref().map(|path| claim_jar(path).map(|output| (path, output))).transpose()?;
    let files = source_files(&arguments.sources)?;
    let class_path = program::class_path(None, &arguments.inputs)?;
    let classes = sources::compile(&files, &class_path, &arguments.inputs, sources::Purpose::Write)?;
    if let Some((path, output)) = jar {
        let main_class = main_class(path, &classes, arguments.main_class.as_deref())?;
        let entries = classes.iter().map(|class| (class.name.as_str(), class.bytes.as_slice()));
        output.write(|file| jar::write(entries, main_class.as_deref(), file))?;
    }
    if let Some(folder) = &arguments.folder {
        for class in &classes {
            output::write_file(&folder.join(format!("{}.class", class.name)), &class.bytes)?;
        }
    }
    Ok(())
}

pub fn write_api(path: &Path) -> Result<(), Failure> {
    claim_jar(path)?.write(|file| jar::write(rtvm_stdlib::api_classes(), None, file))
}

fn claim_jar(path: &Path) -> Result<Output, Failure> {
    // `-o *.java`, with the jar's name forgotten, would cost the user a source file.
    if sources::is_source(path) {
        return Err(Failure::Usage(format!(
            "-o names the jar to write, but {} is a source file",
            path.display()
        )));
    }
    Output::claim("-o", path)
}

fn source_files(named: &[PathBuf]) -> Result<Vec<PathBuf>, Failure> {
    let mut files = Vec::new();
    for path in named {
        let found = match path.metadata().map_err(|error| Failure::unreadable(path, error))?.is_dir() {
            true => sources::in_folder(path)?,
            false => sources::is_source(path).then(|| path.clone()).into_iter().collect(),
        };
        if found.is_empty() {
            return Err(Failure::Fatal(format!(
                "{} is not a .rtj or .java file, or a folder with one",
                path.display()
            )));
        }
        files.extend(found);
    }
    Ok(files)
}

/// A jar without an evident main class is a library, which is no error.
fn main_class(
    jar: &Path,
    classes: &[CompiledClass],
    chosen: Option<&str>,
) -> Result<Option<String>, Failure> {
    let candidates = sources::main_classes(classes);
    match chosen {
        Some(name) if candidates.iter().any(|candidate| candidate == name) => Ok(Some(name.to_owned())),
        Some(name) => {
            Err(Failure::Fatal(format!("--main-class: the sources have no class {name} with a `main`")))
        }
        None => Ok(program::only_main(jar, &candidates, "").ok()),
    }
}
