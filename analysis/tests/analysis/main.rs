//! Tests through the public API.

mod input;
mod limits;
mod live_heap;
mod locks;
mod papers;
mod programs;
mod properties;
mod schedule;
mod timing;

use proptest::test_runner::{Config, RngSeed};
use rtvm_analysis::{Error, Report};
use serde_json::Value;

const MS: u64 = 1_000_000;

fn try_analyze(contents: impl AsRef<[u8]>) -> Result<Report, Error> {
    rtvm_analysis::analyze(
        contents.as_ref(),
        "tasks.toml".as_ref(),
        |_| Err("it does not compile".to_owned()),
    )
}

fn json(contents: impl AsRef<[u8]>) -> Value {
    let report = try_analyze(contents).unwrap_or_else(|error| panic!("{error}"));
    let json: Value = serde_json::from_str(&report.to_json()).unwrap();
    assert_eq!(report.exit_status(), if json["schedulable"] == true { 0 } else { 1 });
    assert_eq!(report.to_string().starts_with("Schedulable"), report.is_schedulable());
    json
}

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/tasks/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn responses(report: &Value) -> Vec<Option<u64>> {
    report["tasks"].as_array().unwrap().iter().map(|task| task["response_ns"].as_u64()).collect()
}

#[track_caller]
fn assert_mentions(text: impl ToString, expected: &str) {
    let text = text.to_string();
    assert!(text.contains(expected), "`{expected}` is not in: {text}");
}

fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    }
}
