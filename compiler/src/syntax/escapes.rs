//! Unicode escapes (JLS 3.3), which stand for their character anywhere, even in a comment.

use std::borrow::Cow;
use std::ops::Range;

/// Finds each escape: its place, and its UTF-16 unit unless it is malformed.
fn escapes(text: &str) -> impl Iterator<Item = (Range<usize>, Option<u16>)> {
    text.match_indices("\\u").filter_map(|(start, _)| {
        let backslashes_before = text[..start].bytes().rev().take_while(|&byte| byte == b'\\').count();
        if backslashes_before % 2 == 1 {
            return None;
        }
        let digits_start = text.len() - text[start + 1..].trim_start_matches('u').len();
        let unit = text
            .get(digits_start..digits_start + 4)
            .filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
            .and_then(|digits| u16::from_str_radix(digits, 16).ok());
        Some((start..digits_start + if unit.is_some() { 4 } else { 0 }, unit))
    })
}

/// Text with its escapes replaced, for the lexer. An unpaired surrogate becomes U+FFFD, so the value of a
/// literal comes from [`to_utf16`] instead.
pub struct Translated<'text> {
    pub text: Cow<'text, str>,
    /// Where each escape ends, in `text` and in the original.
    ends: Vec<(usize, usize)>,
}

impl Translated<'_> {
    /// An error is the place of a malformed escape.
    pub fn new(original: &str) -> Result<Translated<'_>, Range<usize>> {
        let mut text = String::new();
        let mut ends = Vec::new();
        let mut copied = 0;
        let mut escapes = escapes(original).peekable();
        while let Some((mut place, unit)) = escapes.next() {
            let mut units = vec![unit.ok_or(place.clone())?];
            if (0xd800..0xdc00).contains(&units[0])
                && let Some((second, Some(low))) = escapes
                    .next_if(|next| next.0.start == place.end && matches!(next.1, Some(0xdc00..0xe000)))
            {
                units.push(low);
                place.end = second.end;
            }
            text.push_str(&original[copied..place.start]);
            text.push_str(&String::from_utf16_lossy(&units));
            copied = place.end;
            ends.push((text.len(), copied));
        }
        let text =
            if ends.is_empty() { Cow::Borrowed(original) } else { Cow::Owned(text + &original[copied..]) };
        Ok(Translated { text, ends })
    }

    pub fn original_offset(&self, offset: usize) -> usize {
        match self.ends[..self.ends.partition_point(|end| end.0 <= offset)].last() {
            Some((translated, original)) => original + (offset - translated),
            None => offset,
        }
    }
}

pub fn to_utf16(text: &str) -> Vec<u16> {
    let mut units = Vec::with_capacity(text.len());
    let mut copied = 0;
    for (place, unit) in escapes(text) {
        units.extend(text[copied..place.start].encode_utf16().chain(unit));
        copied = place.end;
    }
    units.extend(text[copied..].encode_utf16());
    units
}
