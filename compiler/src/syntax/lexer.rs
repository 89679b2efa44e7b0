//! From text to tokens.

use std::ops::Range;

use logos::Logos;

use super::escapes::Translated;
use super::newer;
use super::token::{Kind, LexicalError, Token};
use crate::diagnostics::Diagnostic;
use crate::name::Name;
use crate::source::{SourceFile, Span};

/// A file that is not Java at all would otherwise give an error for every line.
const MAX_ERRORS: usize = 20;

/// Some old editors end a file with this control character, and JLS 3.5 allows it.
const END_OF_FILE: char = '\x1a';

pub fn tokenize(file: &SourceFile) -> Result<Vec<Token>, Vec<Diagnostic>> {
    let span = |place: Range<usize>| Span { file: file.id, start: place.start as u32, end: place.end as u32 };
    let translated = Translated::new(&file.text).map_err(|place| {
        let help = "`\\u` needs four hexadecimal digits, even in a comment; write `\\\\u` for a backslash";
        vec![Diagnostic::new(span(place), "illegal Unicode escape").with_help(help)]
    })?;
    let text = translated.text.trim_ascii_end();
    let text = text.strip_suffix(END_OF_FILE).unwrap_or(text);

    let mut tokens = Vec::with_capacity(text.len() / 8);
    let mut errors: Vec<Diagnostic> = Vec::new();
    for (kind, place) in Kind::lexer(text).spanned() {
        let span = span(translated.original_offset(place.start)..translated.original_offset(place.end));
        let kind = match kind {
            Ok(Kind::Identifier(name)) if !name.is_ascii() => {
                checked_identifier(name).map(Kind::Identifier).map_err(|bad| illegal_character(bad, span))
            }
            Ok(kind) => Ok(kind),
            Err(LexicalError::IllegalCharacter) => {
                Err(illegal_character(text[place.start..].chars().next().unwrap_or_default(), span))
            }
            Err(LexicalError::UnclosedComment) => Err(Diagnostic::new(span, "unclosed comment")),
            Err(LexicalError::UnclosedChar) => Err(Diagnostic::new(span, "unclosed character literal")),
            Err(LexicalError::UnclosedString) => Err(Diagnostic::new(span, "unclosed string literal")),
            Err(LexicalError::TextBlock) => Err(newer::feature(span, "text blocks", 15)),
        };
        match kind {
            Ok(kind) => tokens.push(Token(kind, span)),
            Err(_) if errors.len() == MAX_ERRORS => break,
            Err(_)
                if errors.last().is_some_and(|last| file.line(last.span.start) == file.line(span.start)) => {}
            Err(error) => errors.push(error),
        }
    }
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

fn illegal_character(character: char, span: Span) -> Diagnostic {
    let error =
        Diagnostic::new(span, format!("illegal character {character:?} (U+{:04X})", character as u32));
    match character {
        '\0' => error.with_help("is this a binary file, or UTF-16 without a byte order mark?"),
        '‘' | '’' | '“' | '”' => error.with_help("replace typographic quotes with ' or \""),
        '\u{a0}' => error.with_help("replace the non-breaking space with an ordinary one"),
        _ => error,
    }
}

/// The lexer's pattern takes every character beyond ASCII, which keeps its automaton small. This finds the
/// first that Java does not allow, and drops those that Java ignores.
fn checked_identifier(name: Name) -> Result<Name, char> {
    let is_ignored = |character: char| {
        matches!(character, '\u{80}'..='\u{9f}' | '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{feff}')
            || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2064}')
    };
    let is_currency_or_connector = |character: char| {
        matches!(character, '¢'..='¥' | '\u{20a0}'..='\u{20c0}') || "$฿＄￠￡￥￦_‿⁀＿".contains(character)
    };
    let mut kept = String::new();
    for character in name.chars() {
        if !kept.is_empty() && is_ignored(character) {
            continue;
        }
        let is_letter =
            if kept.is_empty() { unicode_ident::is_xid_start } else { unicode_ident::is_xid_continue };
        if !is_letter(character) && !is_currency_or_connector(character) {
            return Err(character);
        }
        kept.push(character);
    }
    Ok(Name::new(&kept))
}
