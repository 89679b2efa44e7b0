//! Finds the JVM to compare with.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::process::Process;
use crate::{Error, Result};

pub struct Java {
    path: PathBuf,
    /// 1.8.0_402 is `[8, 0, 402]`.
    version: Vec<u32>,
    pub description: String,
}

impl Java {
    pub fn at(path: &Path) -> Result<Java> {
        let refuse = |why: String| Error::Settings(format!("--java {}: {why}", path.display()));
        let launcher = if path.is_dir() { path.join("bin/java") } else { path.to_owned() };
        let ask = || {
            let mut process = Process::start(Command::new(&launcher).arg("-version"))?;
            process.finish().map(|_| process.errors())
        };
        let answer = ask().map_err(|error| refuse(error.to_string()))?;
        let (version, line) = answer
            .lines()
            .find_map(|line| Some((version(line)?, line)))
            .ok_or_else(|| refuse("it does not tell its version as `java` does".to_owned()))?;
        Ok(Java { description: format!("{line} ({})", launcher.display()), path: launcher, version })
    }

    /// Among the one on the search path, the one in `JAVA_HOME`, and those installed beside either.
    pub fn newest() -> Option<Java> {
        let search_path = env::var_os("PATH").unwrap_or_default();
        let home = env::var_os("JAVA_HOME").map(|home| Path::new(&home).join("bin"));
        let folders = env::split_paths(&search_path).chain(home);
        let mut launchers: BTreeSet<PathBuf> =
            folders.filter_map(|folder| folder.join("java").canonicalize().ok()).collect();
        let installations: Vec<_> = launchers.iter().filter_map(|java| java.ancestors().nth(3)).collect();
        let homes = installations.into_iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten();
        let beside: Vec<_> =
            homes.filter_map(|home| home.ok()?.path().join("bin/java").canonicalize().ok()).collect();
        launchers.extend(beside);
        launchers.iter().filter_map(|path| Java::at(path).ok()).max_by_key(|java| java.version.clone())
    }

    pub fn command(&self) -> Command {
        Command::new(&self.path)
    }

    /// Whether `java Hello.java` works, given a compiler.
    pub fn runs_sources(&self) -> bool {
        self.version[0] >= 11
    }
}

fn version(line: &str) -> Option<Vec<u32>> {
    let text = line.split_once(" version \"")?.1.split('"').next()?;
    let parts = text.strip_prefix("1.").unwrap_or(text).split(['.', '_', '-', '+']);
    Some(parts.map_while(|part| part.parse().ok()).collect::<Vec<_>>()).filter(|parts| !parts.is_empty())
}

#[test]
fn reads_old_and_new_versions() {
    assert_eq!(version("java version \"1.8.0_402\""), Some(vec![8, 0, 402]));
    assert_eq!(version("openjdk version \"25.0.1\" 2025-10-21 LTS"), Some(vec![25, 0, 1]));
    assert_eq!(version("openjdk version \"26-ea\""), Some(vec![26]));
    assert_eq!(version("Picked up JAVA_TOOL_OPTIONS: -Xss1m"), None);
}
