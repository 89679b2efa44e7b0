//! Writes what a plain Java program prints on HotSpot into its output block.

use std::path::Path;

use crate::check::{self, REFERENCE_JDK};
use crate::javac::Javac;
use crate::program::{Expectation, OUTPUT_OPENING, Program};

pub fn bless(path: &Path, javac: &Javac) -> Result<(), String> {
    if javac.jdk.version != REFERENCE_JDK {
        return Err(format!("expected output comes from JDK {REFERENCE_JDK}; name one in RTVM_TEST_JDK"));
    }
    let program = Program::read(path)?;
    if matches!(program.expectation, Some(Expectation::Rejection(_))) || !program.is_plain_java() {
        return Err("only a correct program in plain Java runs on HotSpot".to_owned());
    }
    let outcome = check::entirely_on_jdk(&program, check::NEWEST_RELEASE, javac)?;
    // The status and standard error stay the author's to state, so that a crash cannot become the norm.
    check::compare(&program, &outcome.stdout, &outcome)?;
    let output = &outcome.stdout;
    if output.contains("*/") || output.contains("\\u") || !(output.is_empty() || output.ends_with('\n')) {
        return Err("the output must end in a newline, and hold neither `*/` nor `\\u`".to_owned());
    }
    let text = std::fs::read_to_string(&program.main_file).map_err(|error| error.to_string())?;
    let code = text.rsplit_once(OUTPUT_OPENING).map_or(text.trim_end(), |(code, _)| code);
    std::fs::write(&program.main_file, format!("{code}{OUTPUT_OPENING}{output}*/\n"))
        .map_err(|error| error.to_string())
}
