//! Any task file is refused with a message, or gets a report in both forms.

#![no_main]

use rtvm_fuzz::mutate_words;

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    mutate_words(data, size, max_size, seed)
});

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    match rtvm_analysis::analyze(text, "tasks.toml".as_ref(), |_| Err("there is no program".into())) {
        Ok(report) => assert!(!report.to_string().is_empty() && report.to_json().contains("schedulable")),
        Err(error) => assert!(error.to_string().contains("tasks.toml")),
    }
});
