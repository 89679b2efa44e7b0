//! `Decimals`: exact conversions between binary and decimal floating point, on the stack.

use super::Conduct::Pure;
use super::table::Table;
use crate::memory::ObjectRef;
use crate::threads::Thread;
use std::io::Write;
use std::str::FromStr;

/// More digits than this cannot change how a number rounds, but for whether any of them is not zero.
const DECISIVE_DIGITS: usize = 800;

/// The digits without trailing zeros, and the power of ten that they are multiplied by.
fn split(text: &str) -> (i64, i32) {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let fraction = mantissa.split_once('.').map_or(0, |parts| parts.1.len() as i32);
    let digits =
        mantissa.bytes().filter(u8::is_ascii_digit).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
    let mut number = (digits, exponent.parse().unwrap_or(0) - fraction);
    while number.0 != 0 && number.0 % 10 == 0 {
        number = (number.0 / 10, number.1 + 1);
    }
    number
}

/// The shortest decimal that reads back. Java prints at least two digits, so it takes the nearest such instead of one.
fn shortest<F: ryu::Float + std::fmt::LowerExp + FromStr + PartialEq>(x: F) -> (i64, i32) {
    let number = split(ryu::Buffer::new().format(x));
    if number.0 >= 10 {
        return number;
    }
    let mut buffer = std::io::Cursor::new([0u8; 16]);
    let text = write!(buffer, "{x:.1e}")
        .ok()
        .and_then(|()| str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok());
    text.filter(|text| text.parse().is_ok_and(|read: F| read == x)).map_or(number, split)
}

/// Reads digits, perhaps with a point and an exponent.
fn parse<F: FromStr>(units: impl Iterator<Item = u16>) -> Option<F> {
    let mut units = units.map(|unit| u8::try_from(unit).unwrap_or(b'?')).peekable();
    let mut text = [b'0'; DECISIVE_DIGITS + 32];
    let (mut length, mut scale, mut has_digit, mut has_point) = (0, 0i64, false, false);
    while let Some(unit) = units.next_if(|&unit| unit.is_ascii_digit() || unit == b'.' && !has_point) {
        if unit == b'.' {
            has_point = true;
            continue;
        }
        has_digit = true;
        scale -= i64::from(has_point);
        if length > DECISIVE_DIGITS {
            text[DECISIVE_DIGITS] = text[DECISIVE_DIGITS].max(unit);
            scale += 1;
        } else if length > 0 || unit != b'0' {
            text[length] = unit;
            length += 1;
        }
    }
    if units.next_if(|unit| matches!(unit, b'e' | b'E')).is_some() {
        let sign = if units.next_if(|unit| matches!(unit, b'+' | b'-')) == Some(b'-') { -1 } else { 1 };
        has_digit &= units.peek().is_some_and(u8::is_ascii_digit);
        let digits = std::iter::from_fn(|| units.next_if(u8::is_ascii_digit));
        scale += sign * digits.fold(0, |sum: i64, digit| (sum * 10 + i64::from(digit - b'0')).min(1 << 40));
    }
    let mut rest = &mut text[length.max(1)..];
    write!(rest, "e{}", scale.clamp(-9999, 9999)).ok().filter(|()| has_digit && units.next().is_none())?;
    let unused = rest.len();
    str::from_utf8(&text[..text.len() - unused]).ok()?.parse().ok()
}

fn parse_range<F: FromStr>(thread: &Thread, text: ObjectRef, from: i32, to: i32) -> Option<F> {
    parse(thread.vm.image.strings.units(text).take(to as usize).skip(from as usize))
}

pub fn register(table: &mut Table) {
    table.add("Decimals.digits", Pure, |_: &Thread, x: f64| shortest(x).0);
    table.add("Decimals.exponent", Pure, |_: &Thread, x: f64| shortest(x).1);
    table.add("Decimals.floatDigits", Pure, |_: &Thread, x: f32| shortest(x).0);
    table.add("Decimals.floatExponent", Pure, |_: &Thread, x: f32| shortest(x).1);
    table.add("Decimals.parseDouble", Pure, |thread: &Thread, text: ObjectRef, from: i32, to: i32| {
        parse_range(thread, text, from, to).unwrap_or(f64::NAN)
    });
    table.add("Decimals.parseFloat", Pure, |thread: &Thread, text: ObjectRef, from: i32, to: i32| {
        parse_range(thread, text, from, to).unwrap_or(f32::NAN)
    });
}
