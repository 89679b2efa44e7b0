//! The virtual machine of rtvm: links class files, compiles them to machine code, and runs that on real-time threads.
//!
//! Give [`run`] a [`Program`] and [`Options`]. A process can run one program, because the memory areas take the low
//! 4 GiB of its addresses and Java's daemon threads are never joined.

mod codegen;
mod index;
mod ir;
mod link;
mod machine;
mod memory;
mod natives;
mod opt;
mod options;
mod owned;
mod platform;
mod runtime;
mod threads;

pub use options::{Bytes, CollectorKind, CollectorOptions, Options, Priority, RawWindow, Schedule};
pub use platform::readiness::{Finding, Grade, examine_system};

use std::borrow::Cow;

/// Class files by their internal names, such as `java/util/Map$Entry`.
pub trait ClassSource: Sync {
    /// The bytes of a class file, if there is one of that name.
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>>;

    /// Every name for which there is a class file. Only a program that looks classes up by name needs them.
    fn class_names(&self) -> Vec<String>;
}

/// What is to be run.
pub struct Program<'a> {
    library: &'a dyn ClassSource,
    classes: &'a dyn ClassSource,
    main_class: &'a str,
}

impl<'a> Program<'a> {
    /// `library` is rtvm's class library, which is trusted. The program's own `classes` are verified.
    pub fn new(
        library: &'a dyn ClassSource,
        classes: &'a dyn ClassSource,
        main_class: &'a str,
    ) -> Program<'a> {
        Program { library, classes, main_class }
    }
}

/// How a run ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The exit status, as `java` would give it.
    pub status: i32,
    pub record: rtvm_report::Record,
}

/// Why a program did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options contradict each other, or the machine.
    #[error("{0}")]
    Options(String),
    /// A class is missing, damaged or refused by the verifier. There is one line for each problem.
    #[error("{0}")]
    Link(String),
    /// The system refused memory, a thread or a right.
    #[error("{0}")]
    System(String),
}

/// Runs a program until it ends. Meanwhile SIGINT, SIGTERM and SIGHUP end the run and not the process.
pub fn run(program: &Program, options: &Options) -> Result<Outcome, Error> {
    options.check().map_err(Error::Options)?;
    platform::readiness::require_basics().map_err(Error::System)?;
    let vm = runtime::Vm::prepare(program, options)?;
    let code = codegen::compile_program(vm)?;
    let mut outcome = vm.run(code)?;
    // The system keeps the low byte of a status.
    outcome.record.exit_status = outcome.status as u8;
    Ok(outcome)
}
