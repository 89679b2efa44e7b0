//! The main section of a jar's manifest.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

pub const PATH: &str = "META-INF/MANIFEST.MF";

/// A longer line goes on in the next, after a space.
const MAX_LINE_BYTES: usize = 72;

#[derive(Default)]
pub struct Manifest {
    pub main_class: Option<String>,
    /// Relative to the jar's folder.
    pub class_path: Vec<PathBuf>,
}

pub fn parse(bytes: &[u8]) -> Manifest {
    // A line may break inside a character, so lines are joined before they are decoded.
    let lines = bytes.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    let mut joined = Vec::new();
    for line in lines.take_while(|line| !line.is_empty()) {
        joined.extend((line[0] != b' ').then_some(b'\n'));
        joined.extend(line.strip_prefix(b" ").unwrap_or(line));
    }
    let text = String::from_utf8_lossy(&joined);
    let value = |key: &str| {
        let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
        pairs.rfind(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value.trim())
    };
    let path_of = |url: &str| {
        let escaped = url.strip_prefix("file:").unwrap_or(url);
        OsString::from_vec(percent_encoding::percent_decode_str(escaped).collect()).into()
    };
    Manifest {
        main_class: value("Main-Class").map(|name| name.replace('/', ".")),
        class_path: value("Class-Path").unwrap_or_default().split_whitespace().map(path_of).collect(),
    }
}

pub fn text(main_class: Option<&str>) -> String {
    let mut text = "Manifest-Version: 1.0\r\n".to_owned();
    if let Some(name) = main_class {
        let mut line = format!("Main-Class: {name}");
        while line.len() > MAX_LINE_BYTES {
            let (fitting, rest) = line.split_at(line.floor_char_boundary(MAX_LINE_BYTES));
            text.extend([fitting, "\r\n"]);
            line = format!(" {rest}");
        }
        text.extend([&line, "\r\n"]);
    }
    text + "\r\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_is_folded_and_unfolded() {
        let name = "é".repeat(100);
        let written = text(Some(&name));
        assert!(written.lines().all(|line| line.len() <= MAX_LINE_BYTES));
        assert_eq!(parse(written.as_bytes()).main_class, Some(name));
    }

    #[test]
    fn reads_the_main_section_only() {
        let manifest = parse(b"class-path: a.jar my%20li\n b/\n\nName: x\nMain-Class: Other\n");
        assert_eq!(manifest.class_path, ["a.jar", "my lib/"].map(PathBuf::from));
        assert_eq!(manifest.main_class, None);
    }
}
