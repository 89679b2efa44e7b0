//! Bounds the height of the tree before it is built, so that every pass, and `Drop`, may recurse.

use super::token::Kind::*;
use super::token::{Token, kind_at};
use crate::diagnostics::Diagnostic;

pub const MAX_BRACKET_DEPTH: usize = 500;

/// For chains such as `a + b + c`, `a.b().c()` and `else if`, which nest without brackets.
pub const MAX_CHAIN_LENGTH: usize = 10_000;

/// The text between a pair of brackets, as a list of parts that are siblings in the tree.
#[derive(Default)]
struct Group {
    tallest_part: usize,
    /// The tokens of the current part that can each add a level.
    links: usize,
    /// The tallest group within the current part.
    tallest_group: usize,
    /// How many `do` keywords still await their `while`.
    open_loops: usize,
}

impl Group {
    fn height(&self) -> usize {
        self.tallest_part.max(self.links + self.tallest_group)
    }

    fn end_part(&mut self) {
        *self = Group { tallest_part: self.height(), ..Group::default() };
    }
}

pub fn check(tokens: &[Token]) -> Result<(), Diagnostic> {
    let mut enclosing = Vec::new();
    let mut group = Group::default();
    for (index, &Token(kind, span)) in tokens.iter().enumerate() {
        let next = kind_at(tokens, index + 1);
        match kind {
            OpenParen | OpenCast | OpenLambda | OpenBrace | OpenBracket | OpenTypes => {
                group.links += usize::from(matches!(kind, OpenCast | OpenBracket));
                enclosing.push(std::mem::take(&mut group));
            }
            CloseParen | CloseBrace | CloseBracket | CloseTypes => {
                let height = group.height() + 1;
                group = enclosing.pop().unwrap_or_default();
                group.tallest_group = group.tallest_group.max(height);
            }
            Comma | Case => group.end_part(),
            Identifier(_) | Literal(_) | Primitive(_) | Semicolon | This | Return | Else => {}
            _ => group.links += 1,
        }
        group.open_loops += usize::from(kind == Do);
        if matches!(kind, Semicolon | CloseBrace) {
            match next {
                While if group.open_loops > 0 => group.open_loops -= 1,
                Identifier(_) | Primitive(_) | LocalModifier(_) | MemberModifier(_) | Static | Void | At
                | OpenBrace | If | For | While | Do | Try | Switch | Synchronized | Class | Interface
                | Enum => {
                    group.end_part();
                }
                Else | Catch | Finally => {}
                _ if kind == Semicolon => group.end_part(),
                _ => {}
            }
        }
        if enclosing.len() > MAX_BRACKET_DEPTH {
            return Err(Diagnostic::new(
                span,
                format!("brackets are nested more than {MAX_BRACKET_DEPTH} deep"),
            ));
        }
        if group.height() > MAX_CHAIN_LENGTH {
            let message = format!("more than {MAX_CHAIN_LENGTH} operators or statements are chained here");
            return Err(Diagnostic::new(span, message).with_help("split this into several statements"));
        }
    }
    Ok(())
}
