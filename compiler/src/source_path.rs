//! Reads and parses source files: those that were named, and those found by package.

use std::cell::{OnceCell, Ref, RefCell};
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use elsa::FrozenVec;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostics::Diagnostic;
use crate::source::{MAX_FILE_BYTES, SourceMap, decode};
use crate::syntax::ast::{CompilationUnit, Ident};
use crate::syntax::parse;

/// Of two files for one class, the later extension wins.
const EXTENSIONS: [&str; 2] = ["java", "rtj"];

#[derive(Clone)]
pub enum Failure {
    /// The whole message, which names the file.
    Unreadable(String),
    Syntax(Vec<Diagnostic>),
}

/// The source files of a folder, by their names without extension.
type Listing = BTreeMap<String, PathBuf>;

/// The file of each top-level class of a package, or `None` if there are several.
type Declarers = FxHashMap<&'static str, Option<PathBuf>>;

pub struct SourcePath {
    encoding: Option<String>,
    /// Folders under which a package is a path.
    roots: Vec<PathBuf>,
    /// The folders of the named files, which may hold classes of any package.
    folders: Vec<PathBuf>,
    map: RefCell<SourceMap>,
    units: FrozenVec<Box<CompilationUnit>>,
    /// Indexes into `units`, by canonical path.
    parsed: RefCell<FxHashMap<PathBuf, Result<usize, Failure>>>,
    listings: RefCell<FxHashMap<PathBuf, Rc<Listing>>>,
    /// The packages that the files in `folders` declare. Finding them parses every one.
    nearby_packages: OnceCell<FxHashSet<String>>,
    /// The files in `folders`, by their names without extension.
    nearby_files: OnceCell<FxHashMap<String, Vec<PathBuf>>>,
    declarers: RefCell<FxHashMap<String, Declarers>>,
}

/// A dotted name with slashes, as class files spell it.
pub fn internal_name(path: &[Ident]) -> String {
    path.iter().map(|part| part.name.as_str()).collect::<Vec<_>>().join("/")
}

/// Stops just past the limit, since the file may be a device without end.
fn read_to_limit(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn add_once(folders: &mut Vec<PathBuf>, folder: PathBuf) {
    if !folders.contains(&folder) {
        folders.push(folder);
    }
}

fn parent_of(folder: &Path) -> PathBuf {
    match (folder.file_name(), folder.parent()) {
        (Some(_), Some(parent)) => parent.to_owned(),
        _ => folder.join(".."),
    }
}

impl SourcePath {
    pub fn new(roots: &[PathBuf], encoding: Option<String>) -> Self {
        Self {
            encoding,
            roots: roots.to_vec(),
            folders: Vec::new(),
            map: RefCell::default(),
            units: FrozenVec::new(),
            parsed: RefCell::default(),
            listings: RefCell::default(),
            nearby_packages: OnceCell::new(),
            nearby_files: OnceCell::new(),
            declarers: RefCell::default(),
        }
    }

    pub fn map(&self) -> Ref<'_, SourceMap> {
        self.map.borrow()
    }

    /// Lets the search start from a file that was named.
    pub fn search_around(&mut self, file: &Path) {
        let Ok(unit) = self.read(file) else { return };
        let (depth, package) = (unit.package.len(), internal_name(&unit.package));
        let folder = file.parent().unwrap_or(Path::new("")).to_owned();
        if Path::new(".").join(&folder).canonicalize().is_ok_and(|full| full.ends_with(package)) {
            add_once(&mut self.roots, (0..depth).fold(folder.clone(), |inner, _| parent_of(&inner)));
        } else {
            // The folder stands for the root or for the package, and nothing tells which.
            add_once(&mut self.roots, folder.clone());
            add_once(&mut self.roots, parent_of(&folder));
        }
        add_once(&mut self.folders, folder);
    }

    /// Each file is parsed once.
    pub fn read(&self, path: &Path) -> Result<&CompilationUnit, Failure> {
        let key = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let index = self.parsed.borrow_mut().entry(key).or_insert_with(|| self.parse_file(path)).clone()?;
        Ok(&self.units[index])
    }

    fn parse_file(&self, path: &Path) -> Result<usize, Failure> {
        let unreadable = |cause| Failure::Unreadable(format!("cannot read {}: {cause}", path.display()));
        let bytes = read_to_limit(path).map_err(|error| unreadable(error.to_string()))?;
        let text = decode(&bytes, self.encoding.as_deref()).map_err(unreadable)?;
        let file = self.map.borrow_mut().add(path, text);
        self.units.push(Box::new(parse(&self.map()[file]).map_err(Failure::Syntax)?));
        Ok(self.units.len() - 1)
    }

    fn listing(&self, folder: &Path) -> Rc<Listing> {
        let list = || {
            let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
            let mut files: Vec<PathBuf> = entries.map(|entry| folder.join(entry.file_name())).collect();
            files.retain(|file| EXTENSIONS.iter().any(|wanted| file.extension() == Some(wanted.as_ref())));
            files.sort();
            let named = |file: PathBuf| Some((file.file_stem()?.to_str()?.to_owned(), file));
            Rc::new(files.into_iter().filter_map(named).collect())
        };
        self.listings.borrow_mut().entry(folder.to_owned()).or_insert_with(list).clone()
    }

    fn package_listings(&self, package: &str) -> impl Iterator<Item = Rc<Listing>> {
        self.roots.iter().map(move |root| self.listing(&root.join(package)))
    }

    /// The files named after the class, in the folders of its package.
    pub fn files_by_package(&self, package: &str, class: &str) -> Vec<PathBuf> {
        self.package_listings(package).filter_map(|listing| listing.get(class).cloned()).collect()
    }

    /// The files named after the class, beside the files that were named.
    pub fn files_nearby(&self, class: &str) -> Vec<PathBuf> {
        let index = || {
            let mut files: FxHashMap<String, Vec<PathBuf>> = FxHashMap::default();
            for folder in &self.folders {
                for (name, file) in self.listing(folder).iter() {
                    files.entry(name.clone()).or_default().push(file.clone());
                }
            }
            files
        };
        self.nearby_files.get_or_init(index).get(class).cloned().unwrap_or_default()
    }

    /// The file that declares the class, if only one in the folders of the package or of the named files does.
    pub fn only_file_declaring(&self, package: &str, class: &str) -> Option<PathBuf> {
        let index = || {
            let nearby = self.folders.iter().map(|folder| self.listing(folder));
            let mut declarers = Declarers::default();
            for listing in self.package_listings(package).chain(nearby) {
                for file in listing.values().filter(|file| file.is_file()) {
                    let Some(unit) =
                        self.read(file).ok().filter(|unit| internal_name(&unit.package) == package)
                    else {
                        continue;
                    };
                    for class in &unit.classes {
                        let known =
                            declarers.entry(class.name.name.as_str()).or_insert_with(|| Some(file.clone()));
                        known.take_if(|first| !self.read(first).is_ok_and(|first| std::ptr::eq(first, unit)));
                    }
                }
            }
            declarers
        };
        self.declarers.borrow_mut().entry(package.to_owned()).or_insert_with(index).get(class)?.clone()
    }

    pub fn class_names(&self, package: &str) -> Vec<String> {
        self.package_listings(package)
            .flat_map(|listing| listing.keys().cloned().collect::<Vec<_>>())
            .collect()
    }

    pub fn has_package(&self, package: &str) -> bool {
        let find_nearby = || {
            let listings: Vec<_> = self.folders.iter().map(|folder| self.listing(folder)).collect();
            let units =
                listings.iter().flat_map(|listing| listing.values()).filter_map(|file| self.read(file).ok());
            units.map(|unit| internal_name(&unit.package)).collect()
        };
        self.package_listings(package).any(|listing| !listing.is_empty())
            || self.nearby_packages.get_or_init(find_nearby).contains(package)
    }
}
