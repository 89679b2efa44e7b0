//! Parses size relations such as `first + 3` and `max(2 * x, y - 16)`.

use super::table::advice;
use crate::live::{Relation, Sum};
use crate::model::StateVariable;
use crate::units::LARGEST_INPUT;

/// An error continues a sentence whose subject is the text.
pub fn parse(text: &str, state: &[StateVariable]) -> Result<Relation, String> {
    let text = text.trim();
    let alternatives = text
        .strip_prefix("max")
        .and_then(|rest| rest.trim_start().strip_prefix('(')?.strip_suffix(')'))
        .map_or_else(|| vec![text], |arguments| arguments.split(',').collect());
    alternatives.into_iter().map(|alternative| parse_sum(alternative, state)).collect()
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.chars().all(|character| character.is_alphanumeric() || character == '_')
}

fn parse_sum(text: &str, state: &[StateVariable]) -> Result<Sum, String> {
    let mut sum = Sum::default();
    for term in text.replace('-', "+-").split('+') {
        let (negative, term) = term.strip_prefix('-').map_or((false, term), |rest| (true, rest));
        match parse_product(term, state)? {
            (Some(_), _) if negative => {
                return Err("subtracts a variable, but only upper bounds of sizes are known".to_owned());
            }
            (Some(_), 0) => {}
            (Some(variable), factor) => sum.terms.push((variable, factor)),
            (None, number) if negative => sum.constant -= i128::from(number),
            (None, number) => sum.constant += i128::from(number),
        }
    }
    Ok(sum)
}

fn parse_product(text: &str, state: &[StateVariable]) -> Result<(Option<usize>, u64), String> {
    let (mut variable, mut factor) = (None, 1u64);
    for word in text.split('*').map(str::trim) {
        if is_name(word) {
            let index = state.iter().position(|variable| variable.name == word).ok_or_else(|| {
                let advice = advice(word, state.iter().map(|variable| variable.name.as_str()));
                format!("uses `{word}`, a name that is not in `state`; {advice}")
            })?;
            if variable.replace(index).is_some() {
                return Err("multiplies two variables, but a relation must be linear".to_owned());
            }
        } else {
            let number: u64 =
                word.parse().map_err(|_| "is not a sum such as \"2 * x + y + 16\", or a `max` of sums")?;
            factor = factor.saturating_mul(number);
        }
    }
    if factor > LARGEST_INPUT {
        return Err("has a number above 10^18, the limit".to_owned());
    }
    Ok((variable, factor))
}
