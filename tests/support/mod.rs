//! What the test programs' runner and the command-line tests share.

pub mod jdk;
pub mod process;

use std::ops::Range;

/// The range in `RTVM_TEST_SEEDS`, such as `0..1000`, or else the usual one.
pub fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("RTVM_TEST_SEEDS") else { return usual };
    let parse = |(start, end): (&str, &str)| Some(start.parse().ok()?..end.parse().ok()?);
    text.split_once("..").and_then(parse).expect("RTVM_TEST_SEEDS reads FIRST..END")
}
