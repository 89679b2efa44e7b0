//! Class files in a folder, under the paths of their packages.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::MAX_CLASS_BYTES;
use crate::failure::Failure;

pub fn class(root: &Path, name: &str) -> Option<Result<Vec<u8>, Failure>> {
    let path = root.join(format!("{name}.class"));
    (stays_inside(name) && path.is_file()).then(|| read_class(&path))
}

/// A name may come from any string of the program.
fn stays_inside(name: &str) -> bool {
    !name.starts_with('/') && !name.contains('.')
}

pub fn read_class(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(MAX_CLASS_BYTES + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 <= MAX_CLASS_BYTES => Ok(bytes),
        Ok(_) => {
            Err(Failure::unreadable(path, format!("a class may take at most {} MiB", MAX_CLASS_BYTES >> 20)))
        }
        Err(error) => Err(Failure::unreadable(path, error)),
    }
}

pub fn class_names(root: &Path) -> impl Iterator<Item = String> {
    let may_hold_classes = |entry: &DirEntry| {
        let is_package = || entry.file_name().to_str().is_some_and(|name| !name.contains(['.', '-', ' ']));
        entry.depth() == 0 || !entry.file_type().is_dir() || is_package()
    };
    let entries = WalkDir::new(root).follow_links(true).into_iter().filter_entry(may_hold_classes).flatten();
    entries.filter_map(move |entry| {
        let name = entry.path().strip_prefix(root).ok()?.to_str()?.strip_suffix(".class")?;
        (name != "module-info").then(|| name.to_owned())
    })
}

pub fn has_package(root: &Path, package: &str) -> bool {
    stays_inside(package) && files_with_extension(&root.join(package), "class").next().is_some()
}

pub fn jars_in(folder: &Path) -> Vec<PathBuf> {
    let mut jars: Vec<PathBuf> = files_with_extension(folder, "jar").collect();
    jars.sort();
    jars
}

fn files_with_extension(folder: &Path, wanted: &'static str) -> impl Iterator<Item = PathBuf> + use<> {
    let paths = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    paths.filter(move |path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted)))
}
