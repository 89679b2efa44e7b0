//! From text to a syntax tree. Nothing here knows what a name means.
//!
//! Java is not LR(1) as it stands. Between the lexer and the parser, `marks` looks ahead to tell which
//! brackets belong to types, casts and lambdas, and with those marked the grammar has no conflicts.

mod actions;
pub mod ast;
mod depth;
mod errors;
mod escapes;
mod lexer;
mod literals;
mod marks;
mod newer;
#[cfg(test)]
mod tests;
mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/syntax/grammar.rs"
);

use crate::diagnostics::Diagnostic;
use crate::source::SourceFile;
use actions::Builder;
use token::{Kind, Token};

/// The stack on which any pass may recurse over the deepest tree that [`parse`] returns. Only the pages
/// that a compilation touches become resident.
pub const STACK_BYTES: usize = 512 << 20;

/// Each repair costs a parse of the whole file.
const MAX_REPAIRS: usize = 20;

/// javac places a selection at its dot, so a name on the line after its dot takes the dot's place.
fn placed(file: &SourceFile, tokens: &[Token], index: usize) -> Token {
    match tokens[..=index] {
        [.., Token(Kind::Dot, dot), Token(kind @ Kind::Identifier(_), name)]
            if dot.end < name.start && file.line(dot.start) < file.line(name.start) =>
        {
            Token(kind, dot)
        }
        _ => tokens[index],
    }
}

pub fn parse(file: &SourceFile) -> Result<ast::CompilationUnit, Vec<Diagnostic>> {
    let mut tokens = marks::mark(lexer::tokenize(file)?);
    newer::reject(&tokens)?;
    depth::check(&tokens).map_err(|error| vec![error])?;

    let mut errors = Vec::new();
    loop {
        let mut builder = Builder::new(file, &tokens);
        let numbered = (0..tokens.len()).map(|index| (index, placed(file, &tokens, index), index + 1));
        let result = grammar::UnitParser::new().parse(&mut builder, numbered);
        let mut side_errors = builder.finish();
        match result {
            Ok(unit) if errors.is_empty() && side_errors.is_empty() => return Ok(unit),
            Ok(_) => {}
            Err(error) => {
                let failure = errors::explain(file, &tokens, error);
                let span = failure.diagnostic.span;
                errors.push(failure.diagnostic);
                // A semicolon missing at the end of a line is the one repair that is nearly always right.
                // After any other guess, later errors would be noise.
                if let Some(index) = failure.missing_semicolon
                    && errors.len() < MAX_REPAIRS
                {
                    tokens.insert(index, Token(Kind::Semicolon, span));
                    continue;
                }
            }
        }
        errors.append(&mut side_errors);
        errors.sort_by_key(|error| error.span);
        errors.dedup_by_key(|error| file.line(error.span.start));
        return Err(errors);
    }
}
