//! Source files as text, and places in them.

mod decode;

use std::ops::Index;
use std::path::{Path, PathBuf};

pub use decode::{Decoded, MAX_FILE_BYTES, decode};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

/// A range of bytes in the decoded text of one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

/// A decoded file. Its lines end in `\n` alone.
#[derive(Debug)]
pub struct SourceFile {
    pub id: FileId,
    pub path: PathBuf,
    pub text: String,
    pub encoding_is_guess: bool,
    line_starts: Vec<u32>,
}

impl SourceFile {
    /// The line of a byte offset, counted from 1.
    pub fn line(&self, offset: u32) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    /// The column of a byte offset in characters, counted from 1.
    pub fn column(&self, offset: u32) -> u32 {
        let start = self.line_start(self.line(offset));
        self.text[start as usize..offset as usize].chars().count() as u32 + 1
    }

    pub fn line_start(&self, line: u32) -> u32 {
        self.line_starts[line as usize - 1]
    }
}

/// Every file of one compilation.
#[derive(Debug, Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
}

impl SourceMap {
    pub fn add(&mut self, path: &Path, Decoded { text, is_guess }: Decoded) -> FileId {
        let id = FileId(self.files.len() as u32);
        let later_lines = text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        let line_starts = std::iter::once(0).chain(later_lines).collect();
        self.files.push(SourceFile {
            id,
            path: path.to_owned(),
            text,
            encoding_is_guess: is_guess,
            line_starts,
        });
        id
    }
}

impl Index<FileId> for SourceMap {
    type Output = SourceFile;

    fn index(&self, id: FileId) -> &SourceFile {
        &self.files[id.0 as usize]
    }
}
