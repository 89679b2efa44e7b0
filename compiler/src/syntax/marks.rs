//! Marks the brackets whose meaning takes unbounded lookahead: those of type arguments, casts and lambdas.
//!
//! The marks need to be right only for valid programs. In any other, the parser finds an error nearby.

use super::depth::MAX_BRACKET_DEPTH;
use super::token::Kind::{self, *};
use super::token::{Token, kind_at};
use crate::source::Span;

pub fn mark(tokens: Vec<Token>) -> Vec<Token> {
    let mut tokens = mark_type_brackets(&Stream::new(join_dimensions(tokens)));
    let stream = Stream::new(tokens.clone());
    for (index, token) in tokens.iter_mut().enumerate().filter(|(_, token)| token.0 == OpenParen) {
        if stream.opens_lambda(index) {
            token.0 = OpenLambda;
        } else if stream.opens_cast(index) {
            token.0 = OpenCast;
        }
    }
    tokens
}

fn join_dimensions(mut tokens: Vec<Token>) -> Vec<Token> {
    tokens.dedup_by(|next, previous| {
        let joins = previous.0 == OpenBracket && next.0 == CloseBracket;
        if joins {
            *previous = Token(Dimension, Span { end: next.1.end, ..previous.1 });
        }
        joins
    });
    tokens
}

/// What a pair of parentheses or braces holds. It decides whether `a < b, c > d` is two comparisons.
#[derive(Clone, Copy, PartialEq)]
enum Contents {
    /// Arguments or array elements.
    Expressions,
    /// An enum's body up to its first semicolon.
    EnumConstants,
    Other,
}

fn mark_type_brackets(stream: &Stream) -> Vec<Token> {
    let mut marked: Vec<Token> = Vec::with_capacity(stream.tokens.len());
    let mut enclosing = Vec::new();
    let mut in_enum_header = false;
    // The index after the type arguments that are being copied, and after the last ones of a `new`.
    let (mut types_end, mut created_type_end) = (0, 0);
    for (index, &Token(kind, span)) in stream.tokens.iter().enumerate() {
        let contents = enclosing.last().copied().unwrap_or(Contents::Other);
        if kind == Less
            && index >= types_end
            && let Some(end) = stream.type_arguments_end(index)
        {
            let before_name = stream.before_name(index);
            let is_comparison = contents == Contents::Expressions
                && matches!(stream.before(index), Identifier(_))
                && !matches!(
                    before_name,
                    New | InstanceOf | CloseTypes | Greater | ShiftRight | UnsignedShiftRight
                )
                && !matches!(stream.at(end), DoubleColon | Dimension | Dot | At);
            if !is_comparison {
                types_end = end;
            }
            if before_name == New {
                created_type_end = end;
            }
        }
        match kind {
            Less if index < types_end => {
                marked.push(Token(OpenTypes, span));
                continue;
            }
            Greater | ShiftRight | UnsignedShiftRight if index < types_end => {
                marked.extend(std::iter::repeat_n(Token(CloseTypes, span), closed_by(kind)));
                continue;
            }
            Enum => in_enum_header = true,
            OpenParen => {
                let is_call = index == created_type_end || stream.opens_arguments(index, contents, &marked);
                enclosing.push(if is_call { Contents::Expressions } else { Contents::Other });
            }
            OpenBrace => enclosing.push(match stream.before(index) {
                _ if std::mem::take(&mut in_enum_header) => Contents::EnumConstants,
                Assign => Contents::Expressions,
                // `new int[] {`, but not the body of `int f()[] {`.
                Dimension
                    if marked
                        .iter()
                        .rfind(|token| token.0 != Dimension)
                        .is_some_and(|token| token.0 != CloseParen) =>
                {
                    Contents::Expressions
                }
                OpenBrace | OpenParen | Comma if contents == Contents::Expressions => contents,
                _ => Contents::Other,
            }),
            CloseParen | CloseBrace => {
                enclosing.pop();
            }
            Semicolon => {
                if let Some(contents) = enclosing.last_mut() {
                    *contents = Contents::Other;
                }
            }
            _ => {}
        }
        marked.push(Token(kind, span));
    }
    marked
}

/// How many lists of type arguments a token can close.
fn closed_by(kind: Kind) -> usize {
    match kind {
        Greater => 1,
        ShiftRight => 2,
        UnsignedShiftRight => 3,
        _ => 0,
    }
}

struct Stream {
    tokens: Vec<Token>,
    /// For each parenthesis, the index of its partner, or its own if it has none.
    partners: Vec<u32>,
}

impl Stream {
    fn new(tokens: Vec<Token>) -> Stream {
        let mut partners: Vec<u32> = (0..tokens.len() as u32).collect();
        let mut open = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            if token.0 == OpenParen {
                open.push(index);
            } else if token.0 == CloseParen
                && let Some(partner) = open.pop()
            {
                partners.swap(index, partner);
            }
        }
        Stream { tokens, partners }
    }

    fn at(&self, index: usize) -> Kind {
        kind_at(&self.tokens, index)
    }

    fn before(&self, index: usize) -> Kind {
        self.at(index.wrapping_sub(1))
    }

    fn after_partner(&self, index: usize) -> usize {
        self.partners[index] as usize + 1
    }

    /// The token before the qualified, annotated name that ends before `index`.
    fn before_name(&self, mut index: usize) -> Kind {
        loop {
            match self.before(index) {
                Identifier(_) | Dot | At => index -= 1,
                CloseParen if matches!(self.at(index), Identifier(_) | At) => {
                    index = (index - 1).min(self.partners[index - 1] as usize);
                }
                other => return other,
            }
        }
    }

    fn annotation_end(&self, at_sign: usize) -> usize {
        let mut index = at_sign + 2;
        while self.at(index) == Dot {
            index += 2;
        }
        if self.at(index) == OpenParen { self.after_partner(index) } else { index }
    }

    /// If what starts at this `<` has the form of type arguments or parameters, the index after them.
    fn type_arguments_end(&self, mut index: usize) -> Option<usize> {
        let mut depth = 0usize;
        let mut previous = End;
        let mut has_bound = false;
        loop {
            let kind = self.at(index);
            match kind {
                At => {
                    index = self.annotation_end(index);
                    continue;
                }
                // One level beyond the limit bounds the work, and fails the parse anyway.
                Less if depth <= MAX_BRACKET_DEPTH => depth += 1,
                Greater | ShiftRight | UnsignedShiftRight => depth = depth.checked_sub(closed_by(kind))?,
                Identifier(_) | Primitive(_) | Dot | Comma | Dimension => {}
                Question if matches!(previous, Less | Comma) => {}
                Super if previous == Question => {}
                Extends => has_bound = true,
                Ampersand if has_bound => {}
                _ => return None,
            }
            index += 1;
            previous = kind;
            if depth == 0 {
                return Some(index);
            }
        }
    }

    /// Whether this parenthesis holds a call's arguments, as against a method's parameters or anything else.
    fn opens_arguments(&self, index: usize, enclosing: Contents, marked: &[Token]) -> bool {
        let marked_before = |distance| kind_at(marked, marked.len().wrapping_sub(distance));
        match (marked_before(2), marked_before(1)) {
            (_, This | Super) => true,
            (_, Identifier(_)) if enclosing != Contents::Other => true,
            (New | Dot | At, Identifier(_)) => true,
            (CloseTypes, Identifier(_)) => {
                // `a.<T>f(` and `new <T>C(`, but not `List<T> f(`.
                let mut depth = 0;
                let opener = marked[..marked.len() - 1].iter().rposition(|token| {
                    depth += i32::from(token.0 == CloseTypes) - i32::from(token.0 == OpenTypes);
                    depth == 0
                });
                opener.is_some_and(|opener| matches!(kind_at(marked, opener.wrapping_sub(1)), Dot | New))
            }
            (Identifier(_) | Primitive(_) | Void | Dimension, Identifier(_)) => false,
            (_, Identifier(_)) => !matches!(self.at(self.after_partner(index)), OpenBrace | Throws),
            _ => false,
        }
    }

    fn opens_lambda(&self, index: usize) -> bool {
        self.at(self.after_partner(index)) == Arrow
    }

    fn opens_cast(&self, open: usize) -> bool {
        if matches!(
            self.before(open),
            Identifier(_)
                | This
                | Super
                | CloseTypes
                | If
                | While
                | For
                | Switch
                | Synchronized
                | Catch
                | Try
        ) {
            return false;
        }
        let mut index = open + 1;
        let mut depth = 0;
        loop {
            match self.at(index) {
                At => {
                    index = self.annotation_end(index);
                    continue;
                }
                OpenTypes => depth += 1,
                CloseTypes => depth -= 1,
                CloseParen => break,
                Identifier(_) | Primitive(_) | Dot | Dimension | Ampersand => {}
                Comma | Question | Extends | Super if depth > 0 => {}
                _ => return false,
            }
            index += 1;
        }
        // `(a) - b` is a subtraction, so only a primitive cast may come before a sign.
        matches!(self.before(index), Primitive(_))
            || matches!(
                self.at(index + 1),
                Identifier(_)
                    | Literal(_)
                    | Primitive(_)
                    | Void
                    | This
                    | Super
                    | New
                    | OpenParen
                    | Not
                    | Tilde
                    | Switch
            )
    }
}
