//! A scratch folder in which a test runs `rtvm`.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::process::{self, Outcome, rtvm_binary};

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::with_prefix("rtvm-test-").unwrap())
    }

    /// A folder with `Main.rtj`, whose `main` has this body.
    pub fn with_main(body: &str) -> Folder {
        let folder = Folder::new();
        let imports = "import java.util.*; import javax.realtime.*;";
        let main = "public static void main(String[] args) throws Exception";
        folder.write("Main.rtj", format!("{imports}\npublic class Main {{ {main} {{\n{body}\n}} }}\n"));
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn keep(self) -> PathBuf {
        self.0.keep()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// In the order of the alphabet, with hidden files.
    pub fn names(&self) -> Vec<String> {
        let entries = self.path().read_dir().unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `rtvm` with these words, split at spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(rtvm_binary());
        command.args(words.split_whitespace()).current_dir(self.path()).env_remove("CLASSPATH");
        command
    }

    #[track_caller]
    pub fn rtvm(&self, words: &str) -> Outcome {
        finish(&mut self.command(words))
    }

    /// Runs a script in which `rtvm` is the one under test.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Outcome {
        // Unlike the usual time limit, `timeout` also ends what the script has started.
        let mut command = Command::new("timeout");
        command
            .args(["-s", "KILL", "110", "bash", "-c"])
            .arg(format!("rtvm() {{ \"$RTVM\" \"$@\"; }}\n{script}"));
        finish(command.env("RTVM", rtvm_binary()).current_dir(self.path()))
    }
}

#[track_caller]
fn finish(command: &mut Command) -> Outcome {
    process::run(command, "").unwrap_or_else(|problem| panic!("{problem}"))
}

impl Outcome {
    /// Checks the exit status, and that standard error holds each part.
    #[track_caller]
    pub fn ends(&self, status: i32, parts: &[&str]) -> &Outcome {
        assert_eq!(self.status, status, "{self}");
        for part in parts {
            assert!(self.stderr.contains(part), "standard error lacks {part:?}\n{self}");
        }
        self
    }

    /// Checks that the run succeeds with this output.
    #[track_caller]
    pub fn prints(&self, output: &str) {
        assert_eq!(self.ends(0, &[]).stdout, output, "{self}");
    }
}
