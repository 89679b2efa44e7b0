//! Finds the JDK that serves as the outside judge. The verifier's tests use this file too.

use std::path::{Path, PathBuf};
use std::process::Command;

/// The tests compile with `--release 17`.
const OLDEST_USABLE_VERSION: u32 = 17;

pub struct Jdk {
    /// The feature release, such as 25.
    pub version: u32,
    home: PathBuf,
}

impl Jdk {
    /// The JDK in `RTVM_TEST_JDK`, or else the newest among `JAVA_HOME`, the one on the path, and their siblings.
    ///
    /// # Panics
    /// If there is none and `RTVM_REQUIRE_JAVA` is set, so that CI cannot pass by skipping.
    pub fn find() -> Option<Jdk> {
        let found = match std::env::var_os("RTVM_TEST_JDK") {
            Some(home) => Jdk::at(home.into()),
            None => installed_homes().into_iter().filter_map(Jdk::at).max_by_key(|jdk| jdk.version),
        };
        assert!(
            found.is_some() || std::env::var_os("RTVM_REQUIRE_JAVA").is_none(),
            "RTVM_REQUIRE_JAVA is set, but no JDK {OLDEST_USABLE_VERSION} or newer was found"
        );
        found
    }

    fn at(home: PathBuf) -> Option<Jdk> {
        let release = std::fs::read_to_string(home.join("release")).ok()?;
        let quoted = release.lines().find_map(|line| line.strip_prefix("JAVA_VERSION=\""))?;
        let version = quoted.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
        (version >= OLDEST_USABLE_VERSION && home.join("bin/javac").is_file())
            .then_some(Jdk { version, home })
    }

    /// `java`, tuned for short runs, and independent of the user's locale.
    pub fn java(&self) -> Command {
        let mut command = Command::new(self.home.join("bin/java"));
        command.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"]);
        command.args(["-XX:-ShowCodeDetailsInExceptionMessages", "-Duser.language=en", "-Duser.country=US"]);
        command.args(["-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8", "-Dstderr.encoding=UTF-8"]);
        command.env("LC_ALL", "C.UTF-8");
        command
    }
}

fn installed_homes() -> Vec<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let on_path = std::env::split_paths(&path)
        .find_map(|folder| folder.join("javac").canonicalize().ok())
        .and_then(|javac| javac.ancestors().nth(2).map(Path::to_owned));
    let known: Vec<PathBuf> =
        std::env::var_os("JAVA_HOME").map(PathBuf::from).into_iter().chain(on_path).collect();
    let folders = known.iter().filter_map(|home| home.parent()?.read_dir().ok());
    let siblings: Vec<PathBuf> = folders.flatten().flatten().map(|entry| entry.path()).collect();
    [siblings, known].concat()
}
