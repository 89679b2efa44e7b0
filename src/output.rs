//! Files that are written whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, linkat};
use tempfile::NamedTempFile;

use crate::failure::Failure;

const DRAFT_PREFIX: &str = ".rtvm-";

pub struct Output {
    /// As the user wrote it.
    name: PathBuf,
    /// The file to replace, with links followed. A device or a pipe has none, and is written in place.
    replaced: Option<PathBuf>,
}

impl Output {
    /// Refuses a path that cannot be written, so that no work is done for nothing. It leaves no file behind.
    pub fn claim(option: &str, path: &Path) -> Result<Output, Failure> {
        let claim = || {
            let output = Output::at(path)?;
            if let Some(replaced) = &output.replaced {
                if replaced.exists() {
                    File::options().append(true).open(replaced)?;
                }
                draft_beside(replaced)?;
            }
            Ok(output)
        };
        claim()
            .map_err(|error: io::Error| Failure::Usage(format!("{option}: {}", cannot_write(path, &error))))
    }

    fn at(path: &Path) -> io::Result<Output> {
        let replaced = match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            // `/dev/stdout` may lead to a regular file, which the program is writing too.
            Ok(found) if !found.is_file() || is_open_descriptor(path) => None,
            Ok(_) => Some(path.canonicalize()?),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let full = std::path::absolute(path)?;
                let names_folder = path.as_os_str().as_encoded_bytes().ends_with(b"/");
                let (folder, name) =
                    full.parent().zip(full.file_name()).filter(|_| !names_folder).ok_or(error)?;
                Some(folder.canonicalize()?.join(name))
            }
            Err(error) => return Err(error),
        };
        Ok(Output { name: path.to_owned(), replaced })
    }

    pub fn replaced_file(&self) -> Option<&Path> {
        self.replaced.as_deref()
    }

    pub fn write(&self, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
        let write = || match &self.replaced {
            None => contents(&mut File::options().append(true).open(&self.name)?),
            Some(replaced) => replace(replaced, contents),
        };
        write().map_err(|error| Failure::Fatal(cannot_write(&self.name, &error)))
    }
}

/// Writes a file and the folders above it.
pub fn write_file(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let output = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| Output::at(path));
    output.map_err(|error| Failure::Fatal(cannot_write(path, &error)))?.write(|file| file.write_all(bytes))
}

/// Writes to standard output. A reader that has seen enough, such as `head`, is no failure.
pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = io::stdout();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Fatal(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn is_open_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|prefix| path.starts_with(prefix))
}

/// The new contents have no name until they are whole, so that not even a killed process leaves half of them.
fn replace(file: &Path, contents: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let folder = file.parent().ok_or(ErrorKind::IsADirectory)?;
    let unnamed = File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder).ok();
    let unnamed = unnamed.map(|draft| (PathBuf::from(format!("/proc/self/fd/{}", draft.as_raw_fd())), draft));
    let named = match unnamed.filter(|(link, _)| link.exists()) {
        Some((link, mut draft)) => {
            contents(&mut draft)?;
            let give_name = |name: &Path| Ok(linkat(CWD, &link, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
            tempfile::Builder::new().prefix(DRAFT_PREFIX).make_in(folder, give_name)?.into_temp_path()
        }
        // Not every file system has unnamed files.
        None => {
            let mut draft = draft_beside(file)?;
            contents(draft.as_file_mut())?;
            draft.into_temp_path()
        }
    };
    named.persist(file).map_err(|failure| failure.error)
}

fn draft_beside(file: &Path) -> io::Result<NamedTempFile> {
    // The umask applies, as to any new file.
    let permissions = Permissions::from_mode(0o666);
    let folder = file.parent().ok_or(ErrorKind::IsADirectory)?;
    // The crate's own error would name the draft, which means nothing to the user.
    let draft = tempfile::Builder::new().prefix(DRAFT_PREFIX).permissions(permissions).tempfile_in(folder);
    draft.map_err(|error| error.kind().into())
}

fn cannot_write(path: &Path, error: &io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cannot_be_seen_until_it_is_whole() {
        let folder = tempfile::tempdir().unwrap();
        let (file, count) = (folder.path().join("app.jar"), || folder.path().read_dir().unwrap().count());
        let has_unnamed_files =
            File::options().write(true).custom_flags(libc::O_TMPFILE).open(folder.path()).is_ok();
        let contents = |draft: &mut dyn Write| {
            assert_eq!((file.exists(), count()), (false, usize::from(!has_unnamed_files)));
            draft.write_all(b"whole")
        };
        replace(&file, contents).unwrap();
        assert_eq!((fs::read(&file).unwrap(), count()), (b"whole".to_vec(), 1));
    }
}
