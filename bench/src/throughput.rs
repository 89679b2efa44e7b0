//! The time of a round of each program, on rtvm and on a warmed-up HotSpot.

use std::fmt;

use serde::Serialize;

use crate::contention::{self, Contention};
use crate::fragmentation::{self, Fragmentation};
use crate::samples::geometric_mean;
use crate::session::Session;
use crate::table::{Table, optional, ratio, time};
use crate::{Collector, Error, Result, process};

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

/// Two more, which have tables of their own and are in no mean.
const CONTENTION: &str = "Contention";
const FRAGMENTATION: &str = "Fragmentation";

#[derive(Serialize)]
pub struct Throughput {
    programs: Vec<Program>,
    geometric_mean: Option<f64>,
    numeric_geometric_mean: Option<f64>,
    threaded_geometric_mean: Option<f64>,
    contention: Option<Contention>,
    fragmentation: Option<Fragmentation>,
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
    /// In a program that has a second thread, and all the other workloads.
    threaded_ns: Option<f64>,
    threaded_ratio: Option<f64>,
}

pub fn run(session: &Session) -> Result<Throughput> {
    let others = [(CONTENTION, false), (FRAGMENTATION, false)];
    let chosen = session.chosen(PROGRAMS.into_iter().chain(others), |program| program.0.to_owned())?;
    session.compile("throughput")?;
    let (mut programs, mut contention, mut fragmentation) = (Vec::new(), None, None);
    for (index, &(name, numeric)) in chosen.iter().enumerate() {
        session.progress(index, chosen.len(), name);
        match name {
            CONTENTION => contention = Some(contention::run(session)?),
            FRAGMENTATION if session.settings.collector == Collector::Copying => {
                session.note("Fragmentation is left out, since the copying collector has none.")
            }
            FRAGMENTATION => fragmentation = Some(fragmentation::run(session)?),
            _ => programs.push(measure(session, name, numeric)?),
        }
    }
    let mean = |ratio: fn(&Program) -> Option<f64>| geometric_mean(programs.iter().filter_map(ratio));
    Ok(Throughput {
        geometric_mean: mean(|one| one.ratio),
        numeric_geometric_mean: mean(|one| one.ratio.filter(|_| one.numeric)),
        threaded_geometric_mean: mean(|one| one.threaded_ratio),
        programs,
        contention,
        fragmentation,
    })
}

fn measure(session: &Session, name: &'static str, numeric: bool) -> Result<Program> {
    let (runs, warm_up_millis, rounds) = session.effort((7, 1000, 7), (1, 0, 1));
    let (mut times, mut first) = ([const { Vec::new() }; 3], None);
    for _ in 0..runs {
        let class = format!("throughput.{name}");
        let launch =
            |vm, class: &str, warm_up_millis| session.launch(vm, None, class, &[warm_up_millis, rounds]);
        // rtvm has no code to warm up, only a heap to grow.
        let mut threaded = launch(session.rtvm(), "throughput.Threaded", warm_up_millis / 4);
        threaded.arg(name);
        let vms = [
            ("rtvm", Some(launch(session.rtvm(), &class, warm_up_millis / 4))),
            ("java", session.java.as_ref().map(|java| launch(java.command(), &class, warm_up_millis))),
            ("rtvm with threads", Some(threaded)),
        ];
        for ((vm, command), times) in vms.into_iter().zip(&mut times) {
            let Some(mut command) = command else { continue };
            let output = process::run(&mut command)?;
            let mut total = 0.0;
            for (time, checksum) in output.pairs::<f64, i64>("round")? {
                let expected = *first.get_or_insert(checksum);
                if checksum != expected {
                    return Err(Error::WrongResult(format!(
                        "{name} gave the checksum {expected} on rtvm, and then {checksum} on {vm}"
                    )));
                }
                total += time;
            }
            times.push(total / rounds as f64);
        }
    }
    // A run's mean has its collections in it. Other work on the machine can only lengthen a run, so the best counts.
    let [rtvm_ns, java_ns, threaded_ns] = times.map(|times| times.into_iter().reduce(f64::min));
    let [ratio, threaded_ratio] = [rtvm_ns, threaded_ns].map(|ours| Some(ours? / java_ns?));
    let checksum = first.unwrap_or_default().to_string();
    Ok(Program { name, numeric, checksum, rtvm_ns, java_ns, ratio, threaded_ns, threaded_ratio })
}

impl fmt::Display for Throughput {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.programs.is_empty() {
            self.show_programs(out)?;
        }
        self.contention.iter().try_for_each(|table| write!(out, "\n{table}"))?;
        self.fragmentation.iter().try_for_each(|table| write!(out, "\n{table}"))
    }
}

impl Throughput {
    fn show_programs(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["mean round", "HotSpot", "rtvm", "ratio", "with threads", "ratio"]);
        for one in &self.programs {
            let [java, rtvm, threaded] =
                [one.java_ns, one.rtvm_ns, one.threaded_ns].map(|mean| optional(mean, time));
            let name = format!("{}{}", one.name, if one.numeric { " (numeric)" } else { "" });
            table.row(
                &name,
                [java, rtvm, optional(one.ratio, ratio), threaded, optional(one.threaded_ratio, ratio)],
            );
        }
        let [all, numeric, threaded] =
            [self.geometric_mean, self.numeric_geometric_mean, self.threaded_geometric_mean]
                .map(|mean| optional(mean, ratio));
        table.row("geometric mean", [String::new(), String::new(), all, String::new(), threaded]);
        table.row("of the numeric", [String::new(), String::new(), numeric]);
        writeln!(
            out,
            "{table}\nEach time is of the best run. All rounds of a program gave the same checksum."
        )
    }
}
