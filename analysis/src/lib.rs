//! Schedulability and memory bounds, in exact arithmetic. It knows nothing of the running VM.
//!
//! A task file goes in and a [`Report`] comes out; `docs/analysis.md` describes both. Every figure is a safe
//! bound under the assumptions stated there. Every analysis has a limit on its steps, past which it gives a
//! coarser bound that says so, or refuses.
//!
//! ```
//! let file = br#"task = [{ name = "control", period = "20ms", cost = "3ms" }]"#;
//! let report = rtvm_analysis::analyze(file, "tasks.toml".as_ref(), |_| Err("no compiler".into()))?;
//! assert!(report.is_schedulable());
//! # Ok::<(), rtvm_analysis::Error>(())
//! ```

#![forbid(unsafe_code)]

mod budget;
mod collector;
mod error;
mod input;
mod live;
mod memory;
mod model;
mod program;
mod report;
mod timing;
mod units;
mod verdict;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use error::Error;
pub use report::Report;

/// The bytes of each class file of a program, without the class library; or the compiler's messages.
pub type Compiled = Result<Vec<Vec<u8>>, String>;

/// Reads the task file at `path` and analyses it, as [`analyze`] does.
pub fn analyze_file(path: &Path, compile: impl FnOnce(&Path) -> Compiled) -> Result<Report, Error> {
    let mut contents = Vec::new();
    File::open(path)
        .and_then(|file| file.take(input::MAX_FILE_BYTES as u64 + 1).read_to_end(&mut contents))
        .map_err(|error| Error::new(format!("cannot read the task file: {error}")).in_file(path))?;
    analyze(&contents, path, compile)
}

/// Analyses the `contents` of a task file. Errors name `path`, and a `program` is relative to its folder.
/// `compile` is called with the program's path, if the file names one.
pub fn analyze(
    contents: &[u8],
    path: &Path,
    compile: impl FnOnce(&Path) -> Compiled,
) -> Result<Report, Error> {
    let mut warnings = Vec::new();
    let run = || {
        let mut notes = Vec::new();
        let mut set = input::read(contents, &mut notes, &mut warnings)?;
        let sizes = set.program.as_ref().map(|program| {
            let source = path.with_file_name(&program.value);
            let classes = compile(&source).map_err(|messages| {
                Error::at(
                    program.line,
                    format!("`{}` cannot be loaded:\n{}", program.value, messages.trim_end()),
                )
            })?;
            program::infer(&set, &classes, &source, &mut notes)
        });
        let live = memory::live_data(&mut set, sizes.transpose()?.as_ref(), &mut notes)?;
        Ok(verdict::reach(set, live, notes))
    };
    let outcome: Result<Report, Error> = run();
    let warnings: Vec<String> =
        warnings.into_iter().map(|warning| warning.in_file(path).to_string()).collect();
    match outcome {
        Ok(report) => Ok(Report { warnings, ..report }),
        // A key in the wrong table is often what has caused the error.
        Err(error) => Err(error.in_file(path).with_warnings(&warnings)),
    }
}
