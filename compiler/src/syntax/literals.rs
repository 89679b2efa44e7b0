//! The values of literals (JLS 3.10).

use std::borrow::Cow;

use super::ast::Literal;
use super::escapes;
use super::token::LiteralKind;

pub const TOO_LARGE: &str = "integer number too large";
const MALFORMED_FLOAT: &str = "malformed floating-point literal";

type Parsed<T> = Result<T, &'static str>;

/// A decimal integer that is in range only when negated comes back as the least value of its type.
pub fn value(kind: LiteralKind, text: &str) -> Parsed<Literal> {
    match kind {
        LiteralKind::Null => Ok(Literal::Null),
        LiteralKind::Boolean(value) => Ok(Literal::Boolean(value)),
        LiteralKind::Integer => integer(&plain_number(text)?),
        LiteralKind::DecimalFloat => float(&plain_number(text)?, decimal_float),
        LiteralKind::HexadecimalFloat => float(&plain_number(text)?[2..], hexadecimal_float),
        LiteralKind::String => unquote(text).map(Literal::String),
        LiteralKind::Char => match unquote(text)?[..] {
            [unit] => Ok(Literal::Char(unit)),
            [] => Err("empty character literal"),
            _ => Err("a character literal holds one UTF-16 unit; use double quotes for a string"),
        },
    }
}

/// A number in lower case, without escapes and underscores.
fn plain_number(text: &str) -> Parsed<Cow<'_, str>> {
    if !text.bytes().any(|byte| byte == b'\\' || byte == b'_' || byte.is_ascii_uppercase()) {
        return Ok(Cow::Borrowed(text));
    }
    let text = String::from_utf16_lossy(&escapes::to_utf16(text)).to_ascii_lowercase();
    let radix = if text.starts_with("0x") { 16 } else { 10 };
    let is_digit = |character: char| character.is_digit(radix);
    let pieces: Vec<&str> = text.split('_').filter(|piece| !piece.is_empty()).collect();
    if text.ends_with('_')
        || !pieces.windows(2).all(|pair| pair[0].ends_with(is_digit) && pair[1].starts_with(is_digit))
    {
        return Err("illegal underscore: it may stand only between digits");
    }
    Ok(Cow::Owned(pieces.concat()))
}

fn integer(text: &str) -> Parsed<Literal> {
    let is_long = text.ends_with('l');
    let text = text.trim_end_matches('l');
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x', ..] => (16, &text[2..]),
        [b'0', b'b', ..] => (2, &text[2..]),
        [b'0', _, ..] => (8, text),
        _ => (10, text),
    };
    let value = u64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        std::num::IntErrorKind::Empty => "the number has no digits",
        std::num::IntErrorKind::InvalidDigit if radix == 8 => {
            "a number that starts with 0 is octal, and has no digit 8 or 9"
        }
        std::num::IntErrorKind::InvalidDigit => "a binary number has only the digits 0 and 1",
        _ => TOO_LARGE,
    })?;
    let all_bits = if is_long { u64::MAX } else { u32::MAX.into() };
    if value > if radix == 10 { all_bits / 2 + 1 } else { all_bits } {
        return Err(TOO_LARGE);
    }
    Ok(if is_long { Literal::Long(value as i64) } else { Literal::Int(value as i32) })
}

#[derive(Clone, Copy, PartialEq)]
enum Precision {
    Single,
    Double,
}

/// `round` gives the nearest value of the precision, and whether the text means exactly zero.
fn float(text: &str, round: fn(&str, Precision) -> Option<(f64, bool)>) -> Parsed<Literal> {
    let precision = if text.ends_with('f') { Precision::Single } else { Precision::Double };
    let (value, is_zero) =
        round(text.strip_suffix(['f', 'd']).unwrap_or(text), precision).ok_or(MALFORMED_FLOAT)?;
    if value.is_infinite() {
        Err("floating-point number too large")
    } else if value == 0.0 && !is_zero {
        Err("floating-point number too small")
    } else if precision == Precision::Single {
        Ok(Literal::Float(value as f32))
    } else {
        Ok(Literal::Double(value))
    }
}

fn decimal_float(text: &str, precision: Precision) -> Option<(f64, bool)> {
    let value = match precision {
        Precision::Single => text.parse::<f32>().ok()?.into(),
        Precision::Double => text.parse().ok()?,
    };
    Some((value, text.bytes().take_while(|&byte| byte != b'e').all(|byte| matches!(byte, b'0' | b'.'))))
}

fn hexadecimal_float(text: &str, precision: Precision) -> Option<(f64, bool)> {
    let (digits, exponent) = text.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    // Read as a float so that an absurd exponent saturates.
    let mut exponent = i64::from(exponent.parse::<f64>().ok()? as i32) - 4 * fraction.len() as i64;
    let mut significand = 0u128;
    for digit in whole.chars().chain(fraction.chars()) {
        let digit = u128::from(digit.to_digit(16)?);
        if significand >> 100 == 0 {
            significand = significand << 4 | digit;
        } else {
            // Digits this far out only break ties.
            significand |= u128::from(digit != 0);
            exponent += 4;
        }
    }
    if significand == 0 {
        return Some((0.0, true));
    }

    let (width, least_exponent, infinity) = match precision {
        Precision::Single => (24, -149, f32::INFINITY.to_bits().into()),
        Precision::Double => (53, -1074, f64::INFINITY.to_bits().into()),
    };
    let length = i64::from(significand.ilog2()) + 1;
    let last_place = (exponent + length - width).max(least_exponent);
    let dropped = (last_place - exponent).min(127);
    let rounded = if dropped <= 0 {
        significand << -dropped
    } else {
        let is_odd = significand >> dropped & 1;
        (significand + (1 << (dropped - 1)) - 1 + is_odd) >> dropped
    };
    // The leading bit of a normal number, and a carry out of the rounding, both add to the exponent field.
    let bits = ((((last_place - least_exponent) as u128) << (width - 1)) + rounded).min(infinity);
    let value = match precision {
        Precision::Single => f32::from_bits(bits as u32).into(),
        Precision::Double => f64::from_bits(bits as u64),
    };
    Some((value, false))
}

fn unquote(text: &str) -> Parsed<Vec<u16>> {
    let quoted = escapes::to_utf16(text);
    let mut units = quoted[1..quoted.len() - 1].iter().copied().peekable();
    let mut value = Vec::with_capacity(quoted.len() - 2);
    let is_octal = |unit: &u16| (u16::from(b'0')..=u16::from(b'7')).contains(unit);
    while let Some(unit) = units.next() {
        if unit != u16::from(b'\\') {
            value.push(unit);
            continue;
        }
        value.push(match units.next().and_then(|unit| u8::try_from(unit).ok()) {
            Some(b'b') => 8,
            Some(b't') => 9,
            Some(b'n') => 10,
            Some(b'f') => 12,
            Some(b'r') => 13,
            Some(same @ (b'"' | b'\'' | b'\\')) => same.into(),
            Some(first @ b'0'..=b'7') => std::iter::from_fn(|| units.next_if(is_octal))
                .take(if first <= b'3' { 2 } else { 1 })
                .fold(u16::from(first & 7), |code, digit| code * 8 + (digit & 7)),
            _ => return Err("illegal escape character; write `\\\\` for a backslash"),
        });
    }
    Ok(value)
}
