//! `Unicode`: the character database.

use super::Conduct::Pure;
use super::table::Table;
use crate::threads::Thread;
use unicode_general_category::{GeneralCategory as Category, get_general_category};

const SURROGATE: i32 = 19;

/// By the numbers of `Character.getType`, of which 17 is unused.
const CATEGORIES: [Category; 31] = {
    use Category::*;
    [
        Unassigned,
        UppercaseLetter,
        LowercaseLetter,
        TitlecaseLetter,
        ModifierLetter,
        OtherLetter,
        NonspacingMark,
        EnclosingMark,
        SpacingMark,
        DecimalNumber,
        LetterNumber,
        OtherNumber,
        SpaceSeparator,
        LineSeparator,
        ParagraphSeparator,
        Control,
        Format,
        Unassigned,
        PrivateUse,
        Surrogate,
        DashPunctuation,
        OpenPunctuation,
        ClosePunctuation,
        ConnectorPunctuation,
        OtherPunctuation,
        MathSymbol,
        CurrencySymbol,
        ModifierSymbol,
        OtherSymbol,
        InitialPunctuation,
        FinalPunctuation,
    ]
};

fn character(code_point: i32) -> Option<char> {
    char::from_u32(code_point as u32)
}

fn category(code_point: i32) -> i32 {
    match character(code_point).map(get_general_category) {
        Some(found) => CATEGORIES.iter().position(|&category| category == found).unwrap_or(0) as i32,
        None if (0xD800..0xE000).contains(&code_point) => SURROGATE,
        None => 0,
    }
}

fn simple_upper_case(code_point: i32) -> i32 {
    let mut full = character(code_point).into_iter().flat_map(char::to_uppercase);
    match (full.next(), full.next(), code_point) {
        (Some(only), None, _) => only as i32,
        // Greek letters with a subscript iota have a simple mapping to their title case, beside the full one.
        (.., 0x1F80..=0x1FA7) => code_point | 8,
        (.., 0x1FB3 | 0x1FC3 | 0x1FF3) => code_point + 9,
        _ => code_point,
    }
}

pub fn register(table: &mut Table) {
    table.add("Unicode.category", Pure, |_: &Thread, code: i32| category(code));
    table.add("Unicode.isAlphabetic", Pure, |_: &Thread, code: i32| {
        character(code).is_some_and(char::is_alphabetic)
    });
    table.add("Unicode.isLowerCase", Pure, |_: &Thread, code: i32| {
        character(code).is_some_and(char::is_lowercase)
    });
    table.add("Unicode.isUpperCase", Pure, |_: &Thread, code: i32| {
        character(code).is_some_and(char::is_uppercase)
    });
    table.add("Unicode.toUpperCase", Pure, |_: &Thread, code: i32| simple_upper_case(code));
    table.add("Unicode.toLowerCase", Pure, |_: &Thread, code: i32| {
        character(code).and_then(|upper| upper.to_lowercase().next()).map_or(code, |lower| lower as i32)
    });
    table.add("Unicode.upperCasePart", Pure, |_: &Thread, code: i32, index: i32| match character(code) {
        Some(lower) => lower.to_uppercase().nth(index as usize).map_or(-1, |part| part as i32),
        None if index == 0 => code,
        None => -1,
    });
}
