//! The time of a round of each program, on rtvm and on a warmed-up HotSpot.

use std::fmt;

use serde::Serialize;

use crate::samples::{geometric_mean, median};
use crate::session::Session;
use crate::table::{Table, optional, ratio, time};
use crate::{Error, Result, process};

/// Each class of the package `throughput`, and whether it is numeric.
pub const PROGRAMS: [(&str, bool); 12] = [
    ("Matrices", true),
    ("Fourier", true),
    ("Filters", true),
    ("Orbits", true),
    ("Collisions", false),
    ("Codecs", false),
    ("Dispatch", false),
    ("Monitors", false),
    ("Trees", false),
    ("Splay", false),
    ("Boxes", false),
    ("Text", false),
];

#[derive(Serialize)]
pub struct Throughput {
    programs: Vec<Program>,
    geometric_mean: Option<f64>,
    numeric_geometric_mean: Option<f64>,
}

#[derive(Serialize)]
struct Program {
    name: &'static str,
    numeric: bool,
    /// As text, since JSON's numbers do not hold 64 bits.
    checksum: String,
    rtvm_ns: Option<f64>,
    java_ns: Option<f64>,
    ratio: Option<f64>,
}

pub fn run(session: &Session) -> Result<Throughput> {
    let chosen = session.chosen(PROGRAMS, |program| program.0.to_owned())?;
    session.compile("throughput")?;
    let mut programs = Vec::new();
    for (index, &(name, numeric)) in chosen.iter().enumerate() {
        session.progress(index, chosen.len(), name);
        programs.push(measure(session, name, numeric)?);
    }
    let mean = |all: bool| {
        geometric_mean(programs.iter().filter(|one| all || one.numeric).filter_map(|one| one.ratio))
    };
    Ok(Throughput { geometric_mean: mean(true), numeric_geometric_mean: mean(false), programs })
}

fn measure(session: &Session, name: &'static str, numeric: bool) -> Result<Program> {
    let (runs, warm_up_millis, rounds) = session.effort((3, 1000, 7), (1, 0, 1));
    let (mut times, mut first) = ([Vec::new(), Vec::new()], None);
    for _ in 0..runs {
        let vms =
            [("rtvm", Some(session.rtvm())), ("java", session.java.as_ref().map(|java| java.command()))];
        for ((vm, command), times) in vms.into_iter().zip(&mut times) {
            let Some(command) = command else { continue };
            let class = format!("throughput.{name}");
            let output = process::run(&mut session.launch(command, None, &class, &[warm_up_millis, rounds]))?;
            for (time, checksum) in output.pairs::<f64, i64>("round")? {
                let expected = *first.get_or_insert(checksum);
                if checksum != expected {
                    return Err(Error::WrongResult(format!(
                        "{name} gave the checksum {expected} on rtvm, and then {checksum} on {vm}"
                    )));
                }
                times.push(time);
            }
        }
    }
    let [rtvm_ns, java_ns] = times.map(|times| median(&times));
    let ratio = rtvm_ns.zip(java_ns).map(|(rtvm, java)| rtvm / java);
    Ok(Program { name, numeric, checksum: first.unwrap_or_default().to_string(), rtvm_ns, java_ns, ratio })
}

impl fmt::Display for Throughput {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["median round", "rtvm", "HotSpot", "ratio"]);
        for program in &self.programs {
            let [rtvm, java] = [program.rtvm_ns, program.java_ns].map(|median| optional(median, time));
            let name = format!("{}{}", program.name, if program.numeric { " (numeric)" } else { "" });
            table.row(&name, [rtvm, java, optional(program.ratio, ratio)]);
        }
        for (name, mean) in
            [("geometric mean", self.geometric_mean), ("of the numeric", self.numeric_geometric_mean)]
        {
            table.row(name, [String::new(), String::new(), optional(mean, ratio)]);
        }
        writeln!(out, "{table}\nAll rounds of a program gave the same checksum.")
    }
}
