//! One running HotSpot, which judges classes and lends its library as the hierarchy.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use ristretto_classfile::ClassFile;

use crate::jdk::Jdk;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/agreement");

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Accepted,
    Refused(String),
    /// It failed for a reason that is the linker's business, such as a missing class.
    Unlinked,
}

pub struct HotSpot {
    /// It ends when this process closes its input.
    process: Child,
    answers: BufReader<ChildStdout>,
    library: HashMap<String, Option<ClassFile<'static>>>,
}

impl HotSpot {
    pub fn start(jdk: &Jdk) -> std::io::Result<HotSpot> {
        let source = format!("{FOLDER}/Judge.java");
        let mut process = jdk.java().arg(source).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(process.stdout.take().expect("stdout is piped"));
        Ok(HotSpot { process, answers, library: HashMap::new() })
    }

    fn ask(&mut self, request: String) -> String {
        let requests = self.process.stdin.as_mut().expect("stdin is piped");
        requests.write_all((request + "\n").as_bytes()).expect("HotSpot reads requests");
        let mut answer = Vec::new();
        self.answers.read_until(b'\n', &mut answer).expect("HotSpot answers");
        assert_eq!(answer.pop(), Some(b'\n'), "HotSpot ended");
        String::from_utf8_lossy(&answer).into_owned()
    }

    pub fn judge(&mut self, class: &[u8]) -> Verdict {
        match self.ask(format!("judge\t{}", hex::encode(class))).as_str() {
            "accepted" => Verdict::Accepted,
            "unlinked" => Verdict::Unlinked,
            refusal => Verdict::Refused(refusal.strip_prefix("refused ").expect("a verdict").to_owned()),
        }
    }

    pub fn compile_sample(&mut self, release: u32) -> Vec<u8> {
        hex::decode(self.ask(format!("compile\t{release}\t{FOLDER}/Sample.java"))).expect("a class file")
    }

    /// The classes of the module `java.base`.
    pub fn library_names(&mut self) -> Vec<String> {
        self.ask("list".to_owned()).split(' ').map(str::to_owned).collect()
    }

    pub fn library_class(&mut self, name: &str) -> Option<&ClassFile<'static>> {
        if !self.library.contains_key(name) {
            let mut bytes = hex::decode(self.ask(format!("library\t{}", hex::encode(name)))).expect("hex");
            let class = (!bytes.is_empty()).then(|| {
                // The JDK may be newer than the class files that the reader takes.
                crate::set_version(&mut bytes, 61);
                rtvm_verifier::read(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"))
            });
            self.library.insert(name.to_owned(), class);
        }
        self.library[name].as_ref()
    }
}
