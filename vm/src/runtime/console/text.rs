//! What one call prints, read piece by piece as UTF-8.

use crate::memory::ObjectRef;
use std::ops::Range;
use std::time::Duration;

/// The virtual time for a call that encodes text, for each of its characters, and for each byte of one that does not.
const ENCODING_COST: Duration = Duration::from_nanos(1500);
const CHARACTER_COST: Duration = Duration::from_nanos(135);
const BYTE_COST: Duration = Duration::from_nanos(5);
/// One code unit can add this much: a question mark for half a pair before it, and three bytes.
const MOST_BYTES_PER_UNIT: usize = 4;
const FIRST_HALVES: Range<u16> = 0xD800..0xDC00;

/// The kind of the array, with what follows its elements.
enum Form<'a> {
    Bytes(&'a [u8]),
    Characters(Option<u16>),
}

pub struct Text<'a> {
    /// It can move while the thread is blocked. It may be null if the range is empty.
    pub(super) array: ObjectRef,
    range: Range<u32>,
    form: Form<'a>,
    /// The first half of a surrogate pair that waits for the second, or 0.
    pub(super) half_pair: u16,
}

impl<'a> Text<'a> {
    /// The range lies within the `byte[]`.
    pub fn of_byte_array(array: ObjectRef, range: Range<u32>) -> Text<'a> {
        Text { array, range, form: Form::Bytes(&[]), half_pair: 0 }
    }

    pub fn of_bytes(bytes: &'a [u8]) -> Text<'a> {
        Text { array: ObjectRef::NULL, range: 0..0, form: Form::Bytes(bytes), half_pair: 0 }
    }

    /// A whole `char[]`, and then perhaps one more code unit.
    pub fn of_characters(array: ObjectRef, last: Option<u16>) -> Text<'a> {
        Text { array, range: 0..array.array_length(), form: Form::Characters(last), half_pair: 0 }
    }

    pub(super) fn is_encoded(&self) -> bool {
        matches!(self.form, Form::Bytes(_))
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.range.is_empty() && matches!(self.form, Form::Bytes([]) | Form::Characters(None))
    }

    pub(super) fn virtual_cost(&self) -> Duration {
        match self.form {
            Form::Bytes(_) => BYTE_COST * self.range.len() as u32,
            Form::Characters(_) => ENCODING_COST + CHARACTER_COST * self.range.len() as u32,
        }
    }

    /// Moves the next bytes into `piece`, and returns that part of it.
    pub(super) fn read<'p>(&mut self, piece: &'p mut [u8]) -> &'p [u8] {
        let (array, mut count) = (self.array, 0);
        match &mut self.form {
            Form::Bytes(rest) => {
                for (byte, index) in piece.iter_mut().zip(&mut self.range) {
                    *byte = array.array(0).get(index) as u8;
                    count += 1;
                }
                let (taken, left) = rest.split_at(rest.len().min(piece.len() - count));
                piece[count..][..taken.len()].copy_from_slice(taken);
                count += taken.len();
                *rest = left;
            }
            Form::Characters(last) => {
                while piece.len() - count >= MOST_BYTES_PER_UNIT {
                    let element = self.range.next().map(|index| array.array(1).get(index) as u16);
                    let Some(unit) = element.or_else(|| last.take()) else { break };
                    count += encode(&mut self.half_pair, unit, &mut piece[count..]);
                }
            }
        }
        &piece[..count]
    }
}

/// Returns the number of bytes. As in Java, a surrogate without its partner becomes a question mark.
#[inline]
fn encode(half_pair: &mut u16, unit: u16, bytes: &mut [u8]) -> usize {
    if unit < 0x80 && *half_pair == 0 {
        bytes[0] = unit as u8;
        return 1;
    }
    let is_first_half = FIRST_HALVES.contains(&unit);
    let earlier = std::mem::replace(half_pair, if is_first_half { unit } else { 0 });
    let units = [(earlier != 0).then_some(earlier), (!is_first_half).then_some(unit)];
    char::decode_utf16(units.into_iter().flatten())
        .fold(0, |count, character| count + character.unwrap_or('?').encode_utf8(&mut bytes[count..]).len())
}
