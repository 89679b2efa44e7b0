//! The compiler alone: `compile [-cp FOLDER]... [-d FOLDER] [--allow-internal] [--each] SOURCES...`
//!
//! With `--each`, every file is a compilation of its own, written to a subfolder that has its name.

use std::borrow::Cow;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use rtvm_compiler::{ClassPath, Options, compile};

/// Folders of class files.
struct Folders(Vec<PathBuf>);

fn files_under(path: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let Ok(entries) = path.read_dir() else { return vec![path.to_owned()] };
    let mut files: Vec<PathBuf> =
        entries.flatten().flat_map(|entry| files_under(&entry.path(), extensions)).collect();
    files.retain(|file| extensions.iter().any(|wanted| file.extension() == Some(wanted.as_ref())));
    files.sort();
    files
}

impl ClassPath for Folders {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        self.0
            .iter()
            .find_map(|folder| std::fs::read(folder.join(format!("{name}.class"))).ok())
            .map(Cow::Owned)
    }

    fn class_names(&self) -> Vec<String> {
        let names_in = |folder: &PathBuf| {
            let name = |file: &PathBuf| {
                Some(file.strip_prefix(folder).ok()?.with_extension("").to_str()?.to_owned())
            };
            files_under(folder, &["class"]).iter().filter_map(name).collect::<Vec<_>>()
        };
        self.0.iter().flat_map(names_in).collect()
    }

    fn has_package(&self, package: &str) -> bool {
        self.0.iter().any(|folder| folder.join(package).is_dir())
    }
}

fn compile_into(
    sources: &[PathBuf],
    class_path: &Folders,
    options: &Options,
    output: Option<PathBuf>,
) -> Result<(), Box<dyn Error>> {
    let files: Vec<PathBuf> =
        sources.iter().flat_map(|source| files_under(source, &["rtj", "java"])).collect();
    for class in compile(&files, class_path, options)? {
        let Some(output) = &output else { break };
        let file = output.join(format!("{}.class", class.name));
        std::fs::create_dir_all(file.parent().unwrap_or(output))?;
        std::fs::write(file, class.bytes)?;
    }
    Ok(())
}

fn main() -> ExitCode {
    let (mut class_path, mut options) = (Folders(Vec::new()), Options::default());
    let (mut sources, mut output, mut each) = (Vec::new(), None, false);
    let mut arguments = std::env::args_os().skip(1).map(PathBuf::from);
    while let Some(argument) = arguments.next() {
        match argument.to_str() {
            Some("-cp") => class_path.0.extend(arguments.next()),
            Some("-d") => output = arguments.next(),
            Some("--allow-internal") => options.allow_internal = true,
            Some("--each") => each = true,
            _ => sources.push(argument),
        }
    }
    let mut status = ExitCode::SUCCESS;
    for group in sources.chunks(if each { 1 } else { usize::MAX }) {
        let subfolder = group[0].file_stem().filter(|_| each).unwrap_or_default();
        if let Err(error) =
            compile_into(group, &class_path, &options, output.as_ref().map(|output| output.join(subfolder)))
        {
            eprintln!("{error}");
            status = ExitCode::FAILURE;
        }
    }
    status
}
