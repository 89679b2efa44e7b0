//! Runs a Java program inside a Rust one: `cargo run --example embed`.

use std::borrow::Cow;
use std::error::Error;
use std::time::Duration;

use rtvm_vm::{ClassSource, Options, Program};

/// Class files by their internal names. The compiler and the VM each ask for them through a trait.
struct Classes(Vec<(String, Cow<'static, [u8]>)>);

impl ClassSource for Classes {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        self.0.iter().find(|class| class.0 == name).map(|class| Cow::Borrowed(&*class.1))
    }

    fn class_names(&self) -> Vec<String> {
        self.0.iter().map(|class| class.0.clone()).collect()
    }
}

impl rtvm_compiler::ClassPath for Classes {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        ClassSource::class(self, name)
    }

    fn class_names(&self) -> Vec<String> {
        ClassSource::class_names(self)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let library = Classes(rtvm_stdlib::classes().map(|(name, bytes)| (name.into(), bytes.into())).collect());

    // A program that brings class files needs no compiler.
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/PeriodicCounter.rtj");
    let compiled = rtvm_compiler::compile(&[source.into()], &library, &Default::default())?;
    let classes = Classes(compiled.into_iter().map(|class| (class.name, class.bytes.into())).collect());

    let mut options = Options::default();
    options.simulate = true;
    options.stop_after = Some(Duration::from_secs(3));
    let outcome = rtvm_vm::run(&Program::new(&library, &classes, "PeriodicCounter"), &options)?;

    let releases: u64 = outcome.record.threads.iter().map(|thread| thread.releases).sum();
    println!("exit status {}, {releases} releases", outcome.status);
    assert_eq!((outcome.status, releases), (0, 3));
    Ok(())
}
