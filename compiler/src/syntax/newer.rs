//! Recognises the syntax of later Java releases, to refuse it with a better message than the parser's.

use super::token::Kind::{self, *};
use super::token::{Token, kind_at};
use crate::diagnostics::Diagnostic;
use crate::source::Span;

/// The error for a feature, named in the plural, that came with `release`.
pub fn feature(span: Span, features: &str, release: u8) -> Diagnostic {
    Diagnostic::new(span, format!("{features} came with Java {release}, and this compiler takes Java 8"))
        .with_help("compile the program with javac, and run its class files with `rtvm -cp`")
}

pub fn reject(tokens: &[Token]) -> Result<(), Vec<Diagnostic>> {
    let mut found = Vec::new();
    for index in 0..tokens.len() {
        if let Some(newer) = feature_at(tokens, index)
            && found.iter().all(|&(_, earlier)| earlier != newer)
        {
            found.push((tokens[index].1, newer));
        }
    }
    // In Java 8 these words may name a class.
    let declares = |word| {
        tokens.windows(2).any(|pair| matches!(pair[0].0, Class | Interface | Enum) && pair[1].0.is_word(word))
    };
    found.retain(|&(_, newer)| !(newer == VAR && declares("var") || newer == RECORD && declares("record")));
    if found.is_empty() {
        return Ok(());
    }
    Err(found.into_iter().map(|(span, (features, release))| feature(span, features, release)).collect())
}

type Feature = (&'static str, u8);

const VAR: Feature = ("declarations with `var`", 10);
const RECORD: Feature = ("records", 16);
const SWITCH_RULE: Feature = ("switch rules with `->`", 14);

fn feature_at(tokens: &[Token], index: usize) -> Option<Feature> {
    let ahead = |distance| kind_at(tokens, index + distance);
    let previous = kind_at(tokens, index.wrapping_sub(1));
    let following = || tokens[index + 1..].iter().map(|token| token.0);
    let is_in_name = |kind: &Kind| matches!(kind, Identifier(_) | Dot);
    match (tokens[index].0, ahead(1)) {
        (Identifier(word), Identifier(_)) if previous != Dot && previous != At => match word.as_str() {
            "var" => Some(VAR),
            "record" if matches!(ahead(2), OpenParen | OpenTypes) => Some(RECORD),
            "module" | "open" if matches!(ahead(2), OpenBrace | Dot | Identifier(_)) && index == 0 => {
                Some(("modules", 9))
            }
            _ => None,
        },
        (Identifier(word), Class | Interface | LocalModifier(_) | MemberModifier(_) | Static)
            if word == "sealed" && previous != Dot && previous != At =>
        {
            Some(("sealed classes", 17))
        }
        (Switch, _)
            if matches!(
                previous,
                Assign | CompoundAssign(_) | Return | OpenParen | Comma | Arrow | Question | Plus | Star
            ) =>
        {
            Some(("switch expressions", 14))
        }
        (Default, Arrow) => Some(SWITCH_RULE),
        (Case, _) => {
            match following().find(|kind| !is_in_name(kind) && !matches!(kind, Literal(_) | Minus))? {
                Arrow => Some(SWITCH_RULE),
                Comma => Some(("several labels in one `case`", 14)),
                _ => None,
            }
        }
        (InstanceOf, _) => {
            let in_type = following().take_while(|kind| {
                is_in_name(kind)
                    || matches!(
                        kind,
                        LocalModifier(_) | Primitive(_) | Dimension | OpenTypes | CloseTypes | Question
                    )
            });
            let end = in_type.count();
            let names_variable = matches!(
                (ahead(end.saturating_sub(1)), ahead(end)),
                (Identifier(_) | Dimension | CloseTypes, Identifier(_))
            );
            names_variable.then_some(("patterns in `instanceof`", 16))
        }
        (Try, OpenParen)
            if matches!(ahead(2), Identifier(_)) && matches!(ahead(3), CloseParen | Semicolon) =>
        {
            Some(("existing variables as resources", 9))
        }
        _ => None,
    }
}
