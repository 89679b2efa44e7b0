//! The command line. The comments on its fields are the text of `--help`.

mod java_style;
mod run;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{ArgGroup, Args, CommandFactory, Parser, Subcommand, ValueHint};

pub use run::{Reports, RunArguments};

const USAGE: &str = "\
rtvm [OPTIONS] FILE|FOLDER [ARGUMENTS]...
       rtvm [OPTIONS] -cp PATH CLASS [ARGUMENTS]...
       rtvm [OPTIONS] -jar FILE [ARGUMENTS]...
       rtvm COMMAND";

const EXAMPLES: &str = "\
Sizes read 64K, 8M, 1G or bytes. Times read 500us, 20ms or 3s.
The exit status is the program's; or 1 if it cannot be compiled or linked; or 2 for a wrong command line.

Examples:
  rtvm Hello.java                                 Compile and run
  rtvm --for 3s PeriodicCounter.rtj               Stop after three seconds
  rtvm --require-rt --heap 16M -jar control.jar   Run only with real-time rights, in a resident heap
  rtvm --simulate --report run.html Main.rtj      Run in virtual time and write a report
  rtvm compile src -o control.jar                 Build a jar
  rtvm doctor                                     See whether this machine is set up for real time";

/// A real-time Java VM
#[derive(Parser)]
#[command(name = "rtvm", version, override_usage = USAGE, after_help = EXAMPLES)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
pub struct CommandLine {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub run: RunArguments,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile sources to class files or a jar
    Compile(CompileArguments),
    /// Write a jar of javax.realtime and rtvm's own classes, for javac and IDEs
    Api {
        /// The jar to write
        #[arg(short, value_name = "FILE", default_value = "rtvm-api.jar")]
        output: PathBuf,
    },
    /// Tell whether every deadline of a task set will hold, and how much heap is enough
    Analyze(crate::analyze::Arguments),
    /// Measure rtvm on this machine, beside HotSpot and cyclictest
    Bench(crate::bench::Arguments),
    /// Check this machine's real-time rights and settings, and say how to mend them
    Doctor,
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(group(ArgGroup::new("destination").required(true)))]
pub struct CompileArguments {
    /// Source files (.rtj, .java), and folders to search for them
    #[arg(required = true)]
    pub sources: Vec<PathBuf>,
    /// Write class files under this folder
    #[arg(short = 'd', value_name = "FOLDER", group = "destination", value_hint = ValueHint::DirPath)]
    pub folder: Option<PathBuf>,
    /// Write a jar
    #[arg(short = 'o', value_name = "FILE", group = "destination")]
    pub jar: Option<PathBuf>,
    /// The jar's main class, if several have a `main`
    #[arg(long, value_name = "CLASS", conflicts_with = "folder")]
    pub main_class: Option<String>,
    #[command(flatten)]
    pub inputs: Inputs,
}

/// How to find and read a program.
#[derive(Args, Default)]
#[group(skip)]
pub struct Inputs {
    /// Folders and jars with classes, separated by colons (also -cp, -classpath)
    #[arg(long, value_name = "PATH", value_hint = ValueHint::AnyPath)]
    pub class_path: Option<OsString>,
    /// The encoding of sources, if not UTF-8, UTF-16 or Windows-1252 (also -encoding)
    #[arg(long, value_name = "NAME", value_parser = values::encoding)]
    pub encoding: Option<String>,
}

impl CommandLine {
    /// Ends the process if the command line is wrong, or asks for help or the version.
    pub fn read() -> CommandLine {
        let mut command = CommandLine::command();
        match java_style::translate(&command, std::env::args_os()) {
            Ok(words) => CommandLine::parse_from(words),
            Err(message) => command.error(ErrorKind::UnknownArgument, message).exit(),
        }
    }
}
