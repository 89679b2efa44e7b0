//! Changes text a word or a line at a time. Changed bytes seldom get past a parser to what lies behind it.

use fastrand::Rng;

/// A mutator for `fuzz_mutator!`. A quarter of the changes are libFuzzer's own.
pub fn mutate_words(data: &mut [u8], size: usize, max_size: usize, seed: u32) -> usize {
    let mut random = Rng::with_seed(seed.into());
    if size == 0 || random.u8(..4) == 0 {
        return libfuzzer_sys::fuzzer_mutate(data, size, max_size);
    }
    let text = data[..size].to_vec();
    let by_lines = random.u8(..4) == 0;
    let mut parts: Vec<&[u8]> = match by_lines {
        true => text.split_inclusive(|&byte| byte == b'\n').collect(),
        false => {
            text.chunk_by(|one, next| one.is_ascii_alphanumeric() && next.is_ascii_alphanumeric()).collect()
        }
    };
    let filled: Vec<usize> =
        (0..parts.len()).filter(|&index| !parts[index].trim_ascii().is_empty()).collect();
    let Some(&place) = random.choice(&filled) else { return size };
    let is_alike = |other: &&usize| by_lines || kind(parts[**other]) == kind(parts[place]);
    let alike: Vec<&usize> = filled.iter().filter(is_alike).collect();
    let other = parts[*alike[random.usize(..alike.len())]];
    match random.u8(..if by_lines { 3 } else { 12 }) {
        0 => drop(parts.remove(place)),
        1 => parts.insert(place, other),
        3..6 if kind(other) == b'0' => parts[place] = NUMBERS[random.usize(..NUMBERS.len())].as_bytes(),
        _ => parts[place] = other,
    }
    let changed = parts.concat();
    let length = changed.len().min(max_size);
    data[..length].copy_from_slice(&changed[..length]);
    length
}

const NUMBERS: [&str; 8] =
    ["0", "1", "1ns", "90", "65536", "2147483647", "1000000000s", "1000000000000000000"];

fn kind(word: &[u8]) -> u8 {
    match word[0] {
        b'0'..=b'9' => b'0',
        b'a'..=b'z' => b'a',
        b'A'..=b'Z' => b'A',
        _ => b'+',
    }
}
