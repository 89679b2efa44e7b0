//! From the bytes that people save to text.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// The trees of a file take some tens of times its size in memory.
pub const MAX_FILE_BYTES: usize = 32 << 20;

#[derive(Debug)]
pub struct Decoded {
    pub text: String,
    /// Nothing named the encoding, and the file is not UTF-8.
    pub is_guess: bool,
}

/// Decodes a source file and makes every line end in `\n`. An error is a message about the whole file.
///
/// A byte order mark decides the encoding; failing that, `label` does; failing that, the file is UTF-8 if
/// it is valid as such, and otherwise Windows-1252.
pub fn decode(bytes: &[u8], label: Option<&str>) -> Result<Decoded, String> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(format!(
            "the file is larger than {} MiB, the limit for a source file",
            MAX_FILE_BYTES >> 20
        ));
    }
    let named = label.map(encoding_named).transpose()?;
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or_else(|| {
        (named.unwrap_or_else(|| if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }), 0)
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() };
    if malformed {
        let line = text.lines().take_while(|line| !line.contains(char::REPLACEMENT_CHARACTER)).count() + 1;
        return Err(format!(
            "line {line} is not valid {}; save the file as UTF-8 or name its encoding with -encoding",
            encoding.name()
        ));
    }
    Ok(Decoded { text, is_guess: named.is_none() && encoding == WINDOWS_1252 })
}

/// Takes the labels of the web, and Java's spellings of them such as `ISO8859_1` and `MS932`.
fn encoding_named(label: &str) -> Result<&'static Encoding, String> {
    let lower = label.to_ascii_lowercase();
    let dashed = lower.replace('_', "-");
    [lower.replace("ms", "windows-"), dashed.replace("utf16", "utf-16"), lower]
        .iter()
        .find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()))
        .ok_or_else(|| format!("unknown encoding `{label}`; try UTF-8, UTF-16, ISO-8859-1 or windows-1252"))
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn guesses_the_encoding() {
        let saved: [&[u8]; 5] =
            [b"\xc3\xa9", b"\xef\xbb\xbf\xc3\xa9", b"\xe9", b"\xff\xfe\xe9\x00", b"\xfe\xff\x00\xe9"];
        for bytes in saved {
            assert_eq!(decode(bytes, None).unwrap().text, "é");
        }
    }

    #[test]
    fn follows_a_label() {
        assert_eq!(decode(b"\xc3\xa9", Some("ISO8859_1")).unwrap().text, "Ã©");
        assert_eq!(decode(b"\x82\xa0", Some("MS932")).unwrap().text, "あ");
        assert!(decode(b"", Some("klingon")).unwrap_err().contains("`klingon`"));
        assert!(decode(b"a\r\n\xe9", Some("UTF-8")).unwrap_err().starts_with("line 2 "));
    }

    #[test]
    fn unifies_line_ends() {
        assert_eq!(decode(b"a\r\nb\rc\n\r\nd", None).unwrap().text, "a\nb\nc\n\nd");
    }
}
