//! The tokens, and the patterns that the lexer finds them by.

use logos::Logos;

use super::ast::{BinaryOperator, Modifiers, Primitive};
use crate::name::Name;
use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct Token(pub Kind, pub Span);

/// The patterns take more than the language does, so that `literals` can say what is wrong with a literal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LiteralKind {
    Null,
    Boolean(bool),
    Integer,
    DecimalFloat,
    HexadecimalFloat,
    Char,
    String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum LexicalError {
    #[default]
    IllegalCharacter,
    UnclosedComment,
    UnclosedChar,
    UnclosedString,
    TextBlock,
}

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(error = LexicalError)]
#[logos(skip r"[ \t\n\r\f]+")]
#[logos(skip(r"//[^\n\r]*", allow_greedy = true))]
#[logos(skip(r"/\*", skip_comment))]
pub enum Kind {
    #[regex(r"[a-zA-Z_$[^\x00-\x7f]][a-zA-Z0-9_$[^\x00-\x7f]]*", |lexer| Name::new(lexer.slice()), priority = 1)]
    Identifier(Name),

    #[token("null", |_| LiteralKind::Null)]
    #[token("true", |_| LiteralKind::Boolean(true))]
    #[token("false", |_| LiteralKind::Boolean(false))]
    #[regex(r"([0-9][0-9_]*|0[xX][0-9a-fA-F_]*|0[bB][0-9_]*)[lL]?", |_| LiteralKind::Integer)]
    #[regex(r"([0-9][0-9_]*\.[0-9_]*|\.[0-9][0-9_]*)([eE][+-]?[0-9_]*)?[fFdD]?", |_| LiteralKind::DecimalFloat)]
    #[regex(r"[0-9][0-9_]*([eE][+-]?[0-9_]*[fFdD]?|[fFdD])", |_| LiteralKind::DecimalFloat)]
    #[regex(r"0[xX][0-9a-fA-F_]*(\.[0-9a-fA-F_]*)?[pP][+-]?[0-9_]*[fFdD]?", |_| LiteralKind::HexadecimalFloat)]
    #[token("'", |lexer| quoted(lexer, b'\'').then_some(LiteralKind::Char).ok_or(LexicalError::UnclosedChar))]
    #[token("\"", |lexer| quoted(lexer, b'"').then_some(LiteralKind::String).ok_or(LexicalError::UnclosedString))]
    #[token("\"\"\"", skip_text_block)]
    Literal(LiteralKind),

    #[token("boolean", |_| Primitive::Boolean)]
    #[token("byte", |_| Primitive::Byte)]
    #[token("short", |_| Primitive::Short)]
    #[token("char", |_| Primitive::Char)]
    #[token("int", |_| Primitive::Int)]
    #[token("long", |_| Primitive::Long)]
    #[token("float", |_| Primitive::Float)]
    #[token("double", |_| Primitive::Double)]
    Primitive(Primitive),

    /// A modifier that a local variable or class may have.
    #[token("final", |_| Modifiers::FINAL)]
    #[token("abstract", |_| Modifiers::ABSTRACT)]
    #[token("strictfp", |_| Modifiers::STRICTFP)]
    LocalModifier(u32),

    #[token("public", |_| Modifiers::PUBLIC)]
    #[token("protected", |_| Modifiers::PROTECTED)]
    #[token("private", |_| Modifiers::PRIVATE)]
    #[token("native", |_| Modifiers::NATIVE)]
    #[token("transient", |_| Modifiers::TRANSIENT)]
    #[token("volatile", |_| Modifiers::VOLATILE)]
    MemberModifier(u32),

    #[token("+=", |_| BinaryOperator::Add)]
    #[token("-=", |_| BinaryOperator::Subtract)]
    #[token("*=", |_| BinaryOperator::Multiply)]
    #[token("/=", |_| BinaryOperator::Divide)]
    #[token("%=", |_| BinaryOperator::Remainder)]
    #[token("&=", |_| BinaryOperator::BitAnd)]
    #[token("|=", |_| BinaryOperator::BitOr)]
    #[token("^=", |_| BinaryOperator::BitXor)]
    #[token("<<=", |_| BinaryOperator::ShiftLeft)]
    #[token(">>=", |_| BinaryOperator::ShiftRight)]
    #[token(">>>=", |_| BinaryOperator::UnsignedShiftRight)]
    CompoundAssign(BinaryOperator),

    #[token("const")]
    #[token("goto")]
    Reserved,
    #[token("assert")]
    Assert,
    #[token("break")]
    Break,
    #[token("case")]
    Case,
    #[token("catch")]
    Catch,
    #[token("class")]
    Class,
    #[token("continue")]
    Continue,
    #[token("default")]
    Default,
    #[token("do")]
    Do,
    #[token("else")]
    Else,
    #[token("enum")]
    Enum,
    #[token("extends")]
    Extends,
    #[token("finally")]
    Finally,
    #[token("for")]
    For,
    #[token("if")]
    If,
    #[token("implements")]
    Implements,
    #[token("import")]
    Import,
    #[token("instanceof")]
    InstanceOf,
    #[token("interface")]
    Interface,
    #[token("new")]
    New,
    #[token("package")]
    Package,
    #[token("return")]
    Return,
    #[token("static")]
    Static,
    #[token("super")]
    Super,
    #[token("switch")]
    Switch,
    #[token("synchronized")]
    Synchronized,
    #[token("this")]
    This,
    #[token("throw")]
    Throw,
    #[token("throws")]
    Throws,
    #[token("try")]
    Try,
    #[token("void")]
    Void,
    #[token("while")]
    While,

    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token(";")]
    Semicolon,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("...")]
    Ellipsis,
    #[token("@")]
    At,
    #[token("::")]
    DoubleColon,
    #[token(":")]
    Colon,
    #[token("?")]
    Question,
    #[token("->")]
    Arrow,
    #[token("=")]
    Assign,
    #[token("!")]
    Not,
    #[token("~")]
    Tilde,
    #[token("++")]
    Increment,
    #[token("--")]
    Decrement,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("%")]
    Percent,
    #[token("&")]
    Ampersand,
    #[token("|")]
    Bar,
    #[token("^")]
    Caret,
    #[token("&&")]
    And,
    #[token("||")]
    Or,
    #[token("==")]
    Equal,
    #[token("!=")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    LessOrEqual,
    #[token(">")]
    Greater,
    #[token(">=")]
    GreaterOrEqual,
    #[token("<<")]
    ShiftLeft,
    #[token(">>")]
    ShiftRight,
    #[token(">>>")]
    UnsignedShiftRight,

    // The rest come from `marks`, not from the lexer.
    /// `[]`.
    Dimension,
    OpenTypes,
    CloseTypes,
    OpenCast,
    OpenLambda,
    /// What lies before the first token and after the last.
    End,
}

impl Kind {
    pub fn is_word(self, word: &str) -> bool {
        matches!(self, Kind::Identifier(name) if name == word)
    }
}

/// The kind of the token at an index, which may be out of range on either side.
pub fn kind_at(tokens: &[Token], index: usize) -> Kind {
    tokens.get(index).map_or(Kind::End, |token| token.0)
}

type Lexer<'text> = logos::Lexer<'text, Kind>;

/// Moves past the next `closer`, or to the end of the text if there is none.
fn skip_past(lexer: &mut Lexer, closer: &str) -> bool {
    let found = lexer.remainder().find(closer);
    lexer.bump(found.map_or(lexer.remainder().len(), |offset| offset + closer.len()));
    found.is_some()
}

fn skip_comment(lexer: &mut Lexer) -> Result<(), LexicalError> {
    if skip_past(lexer, "*/") { Ok(()) } else { Err(LexicalError::UnclosedComment) }
}

fn skip_text_block(lexer: &mut Lexer) -> Result<LiteralKind, LexicalError> {
    skip_past(lexer, "\"\"\"");
    Err(LexicalError::TextBlock)
}

/// Moves past the closing quote, or to the end of the line if there is none.
fn quoted(lexer: &mut Lexer, quote: u8) -> bool {
    let rest = lexer.remainder().as_bytes();
    let mut escaped = false;
    let stop = rest.iter().position(|&byte| {
        let stops = matches!(byte, b'\n' | b'\r') || (byte == quote && !escaped);
        escaped = byte == b'\\' && !escaped;
        stops
    });
    let closed = stop.is_some_and(|offset| rest[offset] == quote);
    lexer.bump(stop.unwrap_or(rest.len()) + usize::from(closed));
    closed
}
