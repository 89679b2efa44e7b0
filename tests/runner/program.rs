//! Finds the test programs and reads what each expects, in the format of `tests/README.md`.

use std::path::{Path, PathBuf};

use crate::compile_errors::{self, CompileError};
use crate::variant::Variant;

/// Folders under `tests/` that hold the code of the tests and no test programs.
const NOT_TOPICS: [&str; 3] = ["command", "runner", "support"];

pub const OUTPUT_OPENING: &str = "\n/* output\n";

pub struct Program {
    pub main_file: PathBuf,
    pub sources: Vec<PathBuf>,
    pub header: Header,
    /// Missing from a program that is yet to be blessed.
    pub expectation: Option<Expectation>,
    names_our_packages: bool,
}

pub enum Expectation {
    Output(String),
    Rejection(Vec<CompileError>),
}

#[derive(Default)]
pub struct Header {
    pub options: Vec<String>,
    pub arguments: Vec<String>,
    pub input: String,
    pub exit_status: i32,
    pub stderr_parts: Vec<String>,
    pub skipped: Vec<(Variant, String)>,
}

/// The file or folder of each test under `root`, in a fixed order.
pub fn find_all(root: &Path) -> Vec<PathBuf> {
    let is_topic = |path: &PathBuf| path.is_dir() && !NOT_TOPICS.iter().any(|name| path.ends_with(name));
    let entries = entries_of(root).into_iter().filter(is_topic).flat_map(|topic| entries_of(&topic));
    entries.filter(|path| !sources_in(path).is_empty()).collect()
}

fn entries_of(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> = entries.unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    paths.sort();
    paths
}

fn sources_in(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        return entries_of(path).iter().flat_map(|entry| sources_in(entry)).collect();
    }
    let is_source = path.extension().is_some_and(|extension| extension == "rtj" || extension == "java");
    if is_source { vec![path.to_owned()] } else { Vec::new() }
}

fn read_text(file: &Path) -> Result<String, String> {
    let bytes = std::fs::read(file).map_err(|error| format!("{}: {error}", file.display()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

impl Program {
    pub fn read(path: &Path) -> Result<Program, String> {
        let main_file = if path.is_dir() { path.join("Main.rtj") } else { path.to_owned() };
        let main_text = read_text(&main_file)?;
        let sources = sources_in(path);
        let mut marks = Vec::new();
        let mut names_our_packages = false;
        for source in &sources {
            let text = read_text(source)?;
            names_our_packages |= names_package(&text, "javax.realtime") || names_package(&text, "rtvm");
            marks.extend(compile_errors::marked(source, &text));
        }
        let expectation = match expected_output(&main_text) {
            Some(output) => Some(Expectation::Output(output.to_owned())),
            None => (!marks.is_empty()).then_some(Expectation::Rejection(marks)),
        };
        Ok(Program {
            header: Header::parse(&main_text)?,
            main_file,
            sources,
            expectation,
            names_our_packages,
        })
    }

    pub fn main_class(&self) -> &std::ffi::OsStr {
        self.main_file.file_stem().expect("a source file has a name")
    }

    pub fn expected(&self) -> Result<&Expectation, &'static str> {
        self.expectation.as_ref().ok_or("the file has neither a closing output block nor an error mark")
    }

    pub fn is_plain_java(&self) -> bool {
        !self.names_our_packages && self.header.options.is_empty()
    }

    pub fn variants(&self) -> Vec<Variant> {
        let mut variants = match self.expectation {
            _ if self.main_file.extension().is_some_and(|extension| extension == "java") => {
                vec![Variant::Javac]
            }
            Some(Expectation::Rejection(_)) => vec![Variant::Default, Variant::Javac],
            _ => Variant::ALL.to_vec(),
        };
        if !self.is_plain_java() {
            variants.retain(|variant| !variant.needs_jdk());
        }
        variants
    }
}

/// A sentence that ends in the package's name does not count: a name follows the dot.
fn names_package(text: &str, package: &str) -> bool {
    let prefix = format!("{package}.");
    text.split(&prefix).skip(1).any(|rest| rest.starts_with(|c: char| c.is_alphabetic() || c == '*'))
}

fn expected_output(text: &str) -> Option<&str> {
    text.rsplit_once(OUTPUT_OPENING)?.1.trim_end().strip_suffix("*/")
}

impl Header {
    fn parse(text: &str) -> Result<Header, String> {
        let mut header = Header::default();
        let comments = text.lines().filter(|line| !line.is_empty()).map_while(|line| line.strip_prefix("//"));
        for (key, value) in comments.filter_map(|comment| comment.trim_start().split_once(':')) {
            let value = value.strip_prefix(' ').unwrap_or(value);
            let words = value.split_whitespace().map(str::to_owned);
            match key {
                "options" => header.options.extend(words),
                "args" => header.arguments.extend(words),
                "stdin" => header.input.extend([value, "\n"]),
                "exit" => {
                    header.exit_status = value.trim().parse().map_err(|_| format!("bad exit: {value}"))?
                }
                "stderr" => header.stderr_parts.push(value.trim().to_owned()),
                "skip-variants" => {
                    let (names, reason) =
                        value.trim().split_once(' ').ok_or("skip-variants needs a reason")?;
                    for name in names.split(',') {
                        header.skipped.push((Variant::named(name)?, reason.to_owned()));
                    }
                }
                // A misspelt key would silently drop a check.
                _ if key.chars().all(|c| c.is_ascii_lowercase() || c == '-') => {
                    return Err(format!("unknown header comment `{key}`"));
                }
                _ => {}
            }
        }
        Ok(header)
    }
}
