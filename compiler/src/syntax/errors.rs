//! Words the parser's failures, and places them where javac does.

use std::convert::Infallible;

use lalrpop_util::ParseError;

use super::token::{Kind, Token};
use crate::diagnostics::Diagnostic;
use crate::source::{SourceFile, Span};

pub struct Failure {
    pub diagnostic: Diagnostic,
    /// Where among the tokens to insert a semicolon, if that is clearly what is missing.
    pub missing_semicolon: Option<usize>,
}

pub fn explain(file: &SourceFile, tokens: &[Token], error: ParseError<usize, Token, Infallible>) -> Failure {
    let (index, expected) = match error {
        ParseError::UnrecognizedToken { token, expected } => (token.0, expected),
        ParseError::ExtraToken { token } => (token.0, Vec::new()),
        _ => (tokens.len(), Vec::new()),
    };
    let previous =
        tokens.get(index.wrapping_sub(1)).map_or(Span { file: file.id, start: 0, end: 0 }, |token| token.1);
    let after_previous = Span { start: previous.end, ..previous };
    let Some(&Token(kind, span)) = tokens.get(index) else {
        let diagnostic = Diagnostic::new(after_previous, "reached end of file while parsing");
        return Failure {
            diagnostic: diagnostic.with_help("is a closing brace missing?"),
            missing_semicolon: None,
        };
    };

    let expects = |terminal: &str| expected.iter().any(|quoted| quoted.trim_matches('"') == terminal);
    let found = &file.text[span.start as usize..span.end as usize];
    let unexpected = match kind {
        Kind::Else if expects("if") => Some("'else' without 'if'".to_owned()),
        Kind::Catch | Kind::Finally if expects("if") => Some(format!("'{found}' without 'try'")),
        Kind::Case | Kind::Default if expects("if") => Some(format!("'{found}' outside a switch")),
        Kind::Identifier(_) if expects("[]") && follows_branch(tokens, index) => {
            Some("a variable declaration is not allowed here".to_owned())
        }
        _ if expects("literal") => Some(format!("illegal start of expression: `{found}`")),
        _ if expects("package") => Some(format!("class, interface, or enum expected, but found `{found}`")),
        _ if expects("primitive") => Some(format!("illegal start of type: `{found}`")),
        _ if expects("case") => Some(format!("case, default, or '}}' expected, but found `{found}`")),
        _ => None,
    };
    if let Some(message) = unexpected {
        return Failure { diagnostic: Diagnostic::new(span, message), missing_semicolon: None };
    }

    // What is missing belongs at the end of what came before, which may be on an earlier line.
    let likeliest = ["{", ";", ")", "]", "}", "identifier", ":", "(", "=", "while", "type>"]
        .into_iter()
        .filter(|&terminal| terminal != "{" || !expects("+"))
        .find(|terminal| expects(terminal));
    let wanted = match likeliest {
        Some("identifier") => "a name".to_owned(),
        Some("{") if expects(";") => "'{' or ';'".to_owned(),
        Some(terminal) => format!("'{}'", terminal.trim_start_matches("type")),
        None => "something else".to_owned(),
    };
    let ends_line = file.line(previous.end) < file.line(span.start);
    Failure {
        diagnostic: Diagnostic::new(after_previous, format!("{wanted} expected before `{found}`")),
        missing_semicolon: (likeliest == Some(";") && ends_line).then_some(index),
    }
}

/// Whether the one token before `index` is the first of the body of an `if`, `else` or loop.
fn follows_branch(tokens: &[Token], index: usize) -> bool {
    matches!(
        tokens[..index],
        [
            ..,
            Token(Kind::CloseParen | Kind::Else | Kind::Do, _),
            Token(Kind::Identifier(_) | Kind::Primitive(_), _)
        ]
    )
}
