//! Where class files come from: the embedded library, the compiler, folders and jars.

mod folder;
pub mod jar;
mod manifest;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use rtvm_vm::ClassSource;

use crate::failure::{Failure, tell};
pub use folder::read_class;
use jar::Jar;

/// A thousand times the size of a large class.
const MAX_CLASS_BYTES: u64 = 64 << 20;
/// All the classes of one jar, unpacked, or all that are read at once. A whole JDK has an eighth of this.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

/// The class library.
pub struct Library;

impl ClassSource for Library {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        rtvm_stdlib::class(name).map(Cow::Borrowed)
    }

    fn class_names(&self) -> Vec<String> {
        rtvm_stdlib::classes().map(|(name, _)| name.to_owned()).collect()
    }
}

/// A program's own classes. The first place that has a class wins.
#[derive(Default)]
pub struct ClassPath {
    in_memory: BTreeMap<String, Vec<u8>>,
    places: Vec<Place>,
    /// Jars may name each other in a circle.
    visited: HashSet<PathBuf>,
}

enum Place {
    Folder(PathBuf),
    Jar(Jar),
}

impl ClassPath {
    pub fn add_class(&mut self, name: String, bytes: Vec<u8>) {
        self.in_memory.insert(name, bytes);
    }

    /// Adds the value of `-cp`. As for `java`, a star stands for a folder's jars, and what does not exist is skipped.
    pub fn add_list(&mut self, list: &OsStr) -> Result<(), Failure> {
        for entry in std::env::split_paths(list) {
            let entry = Path::new(".").join(entry);
            match entry.parent().filter(|_| entry.ends_with("*")) {
                Some(folder) => folder::jars_in(folder).iter().try_for_each(|jar| self.add_place(jar))?,
                None => self.add_place(&entry)?,
            }
        }
        Ok(())
    }

    /// Adds a folder, or a jar and what its manifest puts on the class path.
    pub fn add_place(&mut self, path: &Path) -> Result<(), Failure> {
        let mut pending = vec![path.to_owned()];
        while let Some(path) = pending.pop() {
            if !path.canonicalize().is_ok_and(|full| self.visited.insert(full)) {
                continue;
            }
            self.places.push(if path.is_dir() {
                Place::Folder(path)
            } else {
                let jar = Jar::open(&path)?;
                pending.extend(jar.manifest.class_path.iter().rev().map(|entry| path.with_file_name(entry)));
                Place::Jar(jar)
            });
        }
        Ok(())
    }

    /// The main class of the first place, if that is a jar which names one.
    pub fn declared_main_class(&self) -> Option<&str> {
        match self.places.first()? {
            Place::Jar(jar) => jar.manifest.main_class.as_deref(),
            Place::Folder(_) => None,
        }
    }

    pub fn find(&self, name: &str) -> Result<Option<Cow<'_, [u8]>>, Failure> {
        if let Some(bytes) = self.in_memory.get(name) {
            return Ok(Some(Cow::Borrowed(bytes)));
        }
        let find_in = |place: &Place| match place {
            Place::Folder(root) => folder::class(root, name),
            Place::Jar(jar) => jar.class(name),
        };
        self.places.iter().find_map(find_in).transpose().map(|found| found.map(Cow::Owned))
    }

    /// Every class. Each is checked as it comes, so that a damaged one is named and no junk piles up.
    pub fn read_all(&self, origin: &Path) -> Result<Vec<Vec<u8>>, Failure> {
        let (mut files, mut total) = (Vec::new(), 0);
        for name in self.class_names() {
            let Some(bytes) = self.find(&name)? else { continue };
            rtvm_verifier::read(&bytes)
                .map_err(|error| Failure::unreadable(origin, format!("{name}.class: {error}")))?;
            total += bytes.len() as u64;
            if total > MAX_UNPACKED_BYTES {
                let limit = MAX_UNPACKED_BYTES >> 20;
                return Err(Failure::unreadable(
                    origin,
                    format!("its classes take more than the limit of {limit} MiB"),
                ));
            }
            files.push(bytes.into_owned());
        }
        Ok(files)
    }

    fn has_package(&self, package: &str) -> bool {
        let is_inside = |name: &String| name.rsplit_once('/').is_some_and(|(prefix, _)| prefix == package);
        self.in_memory.keys().any(is_inside)
            || self.places.iter().any(|place| match place {
                Place::Folder(root) => folder::has_package(root, package),
                Place::Jar(jar) => jar.class_names().any(is_inside),
            })
    }
}

impl ClassSource for ClassPath {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        // Whoever asked reports the class as missing if it matters, and this says why it is.
        self.find(name).inspect_err(|failure| tell(failure)).ok()?
    }

    fn class_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.in_memory.keys().cloned().collect();
        for place in &self.places {
            match place {
                Place::Folder(root) => names.extend(folder::class_names(root)),
                Place::Jar(jar) => names.extend(jar.class_names().cloned()),
            }
        }
        names.sort();
        names.dedup();
        names
    }
}

/// What a source file may use: the library, and then the class path.
pub struct Visible<'a>(pub &'a ClassPath);

impl rtvm_compiler::ClassPath for Visible<'_> {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        Library.class(name).or_else(|| self.0.class(name))
    }

    fn class_names(&self) -> Vec<String> {
        [Library.class_names(), self.0.class_names()].concat()
    }

    fn has_package(&self, package: &str) -> bool {
        rtvm_stdlib::has_package(package) || self.0.has_package(package)
    }

    fn is_built_in(&self, name: &str) -> bool {
        rtvm_stdlib::class(name).is_some()
    }

    fn is_left_out(&self, name: &str) -> bool {
        rtvm_stdlib::is_left_out(name)
    }
}
