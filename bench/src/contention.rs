//! Plain threads that compete for monitors, locks, queues and pools, on rtvm and on HotSpot.

use std::fmt;
use std::process::Command;

use serde::Serialize;

use crate::samples::medians_by_name;
use crate::session::Session;
use crate::table::{Table, optional, ratio, time};
use crate::{Result, process};

#[derive(Serialize)]
pub struct Contention(Vec<Shape>);

#[derive(Serialize)]
struct Shape {
    name: String,
    rtvm_ns: f64,
    java_ns: Option<f64>,
    ratio: Option<f64>,
}

pub fn run(session: &Session) -> Result<Contention> {
    let (runs, percent) = session.effort((3, 100), (1, 5));
    let rounds_on = |vm: Command| {
        process::run(&mut session.launch(vm, None, "throughput.Contention", &[percent]))?.pairs("round")
    };
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..runs {
        ours.extend(rounds_on(session.rtvm())?);
        if let Some(java) = &session.java {
            theirs.extend(rounds_on(java.command())?);
        }
    }
    let theirs = medians_by_name(&theirs);
    let shapes = medians_by_name(&ours).into_iter().enumerate().map(|(index, (name, rtvm_ns))| {
        let java_ns = theirs.get(index).map(|shape| shape.1);
        Shape { name, rtvm_ns, java_ns, ratio: java_ns.map(|java_ns| rtvm_ns / java_ns) }
    });
    Ok(Contention(shapes.collect()))
}

impl fmt::Display for Contention {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["under contention, median round", "HotSpot", "rtvm", "ratio"]);
        for shape in &self.0 {
            table.row(
                &shape.name,
                [optional(shape.java_ns, time), time(shape.rtvm_ns), optional(shape.ratio, ratio)],
            );
        }
        writeln!(out, "{table}")
    }
}
