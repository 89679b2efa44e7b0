//! Reads and writes jars. A class is unpacked only when it is asked for.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::manifest::{self, Manifest};
use super::{MAX_CLASS_BYTES, MAX_UNPACKED_BYTES};
use crate::failure::Failure;

type Archive = ZipArchive<BufReader<File>>;

pub struct Jar {
    pub manifest: Manifest,
    path: PathBuf,
    archive: Mutex<Archive>,
    /// The index in the archive of each class.
    classes: BTreeMap<String, usize>,
}

impl Jar {
    pub fn open(path: &Path) -> Result<Jar, Failure> {
        Jar::read_directory(path).map_err(|error| Failure::unreadable(path, error))
    }

    fn read_directory(path: &Path) -> io::Result<Jar> {
        let mut archive = ZipArchive::new(BufReader::new(File::open(path)?))
            .map_err(|error| io::Error::other(format!("it is not a jar ({error})")))?;
        let mut classes = BTreeMap::new();
        let mut unpacked_bytes = 0u64;
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index)?;
            let file_name = String::from_utf8_lossy(entry.name_raw());
            let name = file_name.strip_suffix(".class");
            if let Some(name) = name.filter(|&name| !name.starts_with("META-INF/") && name != "module-info") {
                unpacked_bytes = unpacked_bytes.saturating_add(entry.size());
                classes.insert(name.to_owned(), index);
            }
        }
        if unpacked_bytes > MAX_UNPACKED_BYTES {
            let limit = MAX_UNPACKED_BYTES >> 20;
            return Err(io::Error::other(format!(
                "its classes unpack to more than the limit of {limit} MiB"
            )));
        }
        let manifest = archive.index_for_name(manifest::PATH).map(|index| unpack(&mut archive, index));
        let manifest = manifest.transpose()?.map(|bytes| manifest::parse(&bytes)).unwrap_or_default();
        Ok(Jar { manifest, path: path.to_owned(), archive: Mutex::new(archive), classes })
    }

    pub fn class(&self, name: &str) -> Option<Result<Vec<u8>, Failure>> {
        let &index = self.classes.get(name)?;
        let unpacked = unpack(&mut self.archive.lock().unwrap_or_else(PoisonError::into_inner), index);
        Some(unpacked.map_err(|error| Failure::unreadable(&self.path, format!("{name}.class: {error}"))))
    }

    pub fn class_names(&self) -> impl Iterator<Item = &String> {
        self.classes.keys()
    }
}

fn unpack(archive: &mut Archive, index: usize) -> io::Result<Vec<u8>> {
    let entry = archive.by_index(index)?;
    let stated = entry.size();
    if stated > MAX_CLASS_BYTES {
        return Err(io::Error::other(format!(
            "an entry may unpack to at most {} MiB",
            MAX_CLASS_BYTES >> 20
        )));
    }
    // The limits rest on the stated sizes, so an entry is held to its own.
    let mut bytes = Vec::new();
    if entry.take(stated + 1).read_to_end(&mut bytes)? as u64 != stated {
        return Err(io::Error::other("the entry does not have its stated size"));
    }
    Ok(bytes)
}

/// The same classes always give the same bytes.
pub fn write<'a>(
    classes: impl Iterator<Item = (&'a str, &'a [u8])>,
    main_class: Option<&str>,
    file: &mut dyn Write,
) -> io::Result<()> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::default());
    archive.start_file(manifest::PATH, options)?;
    archive.write_all(manifest::text(main_class).as_bytes())?;
    for (name, bytes) in classes {
        archive.start_file(format!("{name}.class"), options)?;
        archive.write_all(bytes)?;
    }
    file.write_all(archive.finish()?.get_ref())
}
