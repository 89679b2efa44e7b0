//! The collector's costs, for the task files of `rtvm analyze`: a linear fit to its time on heaps of several shapes.

use std::fmt;

use serde::Serialize;

use crate::fit::{dot, fit};
use crate::samples::median;
use crate::session::{CollectorStats, MIB, Session};
use crate::table::{Table, optional, size, time};
use crate::{Collector, Error, Result, process};

const BLOCK_BYTES: f64 = 32.0;

/// A shape that `costs.Cycles` knows, and the objects, references and approximate bytes of one of its links.
struct Shape {
    name: &'static str,
    objects: u64,
    references: u64,
    bytes: u64,
}

const SHAPES: [Shape; 4] = [
    Shape { name: "narrow", objects: 1, references: 1, bytes: 32 },
    Shape { name: "wide", objects: 1, references: 5, bytes: 32 },
    Shape { name: "slim", objects: 2, references: 2, bytes: 64 },
    Shape { name: "bulky", objects: 2, references: 2, bytes: 1088 },
];

#[derive(Serialize)]
pub struct Costs {
    cycle: Fit,
    /// Freeing what counting finds; only the hybrid collector has it.
    reclaiming: Option<Fit>,
    /// At one and at ten times the heap; only the copying collector has them.
    steps: Vec<Steps>,
    task_file: String,
}

#[derive(Serialize)]
struct Fit {
    per_cycle_ns: f64,
    per_byte_ns: f64,
    per_block_ns: f64,
    per_object_ns: f64,
    per_reference_ns: f64,
    points: Vec<Point>,
}

#[derive(Serialize)]
struct Point {
    shape: &'static str,
    bytes: u64,
    objects: u64,
    references: u64,
    measured_ns: f64,
    /// How far the measurement lies above the fit, as a part of it.
    residual: f64,
}

#[derive(Serialize)]
struct Steps {
    heap_bytes: u64,
    live_bytes: u64,
    /// The least over the runs, since an interrupt can only lengthen a step.
    longest_step_ns: Option<u64>,
    step_p999_ns: Option<u64>,
}

/// The bytes of the links, and what the collector did.
fn cycles(
    session: &Session,
    heap: u64,
    arguments: [u64; 2],
    shape: &str,
    fate: &str,
) -> Result<(u64, CollectorStats)> {
    let mut command = session.launch(session.rtvm_with_stats(), Some(heap), "costs.Cycles", &arguments);
    Ok((process::run(command.args([shape, fate]))?.value("bytes")?, session.stats()?.collector))
}

pub fn run(session: &Session) -> Result<Costs> {
    session.compile("costs")?;
    let is_hybrid = session.settings.collector == Collector::Hybrid;
    let cycle = measure(session, "live", |stats, _| stats.tracing_ns as f64 / stats.cycles.max(1) as f64)?;
    let reclaim_time =
        |stats: &CollectorStats, rounds| stats.cpu_ns.saturating_sub(stats.tracing_ns) as f64 / rounds as f64;
    let reclaiming = is_hybrid.then(|| measure(session, "garbage", reclaim_time)).transpose()?;
    let steps = if is_hybrid { Vec::new() } else { vec![steps(session, 1)?, steps(session, 10)?] };
    let task_file = match &reclaiming {
        Some(reclaiming) => hybrid_task_file(&cycle, reclaiming),
        None => idle_task_file(&cycle, &steps),
    };
    Ok(Costs { cycle, reclaiming, steps, task_file })
}

fn measure(session: &Session, fate: &str, time: impl Fn(&CollectorStats, u64) -> f64) -> Result<Fit> {
    let sizes: &[u64] = session.effort(&[0, MIB / 2, 2 * MIB, 8 * MIB], &[MIB / 4]);
    let (runs, rounds) = session.effort((5, 8), (1, 1));
    let plans =
        SHAPES.iter().flat_map(|shape| sizes.iter().map(move |size| (shape, (size / shape.bytes).max(1))));
    // One empty heap gives the cost of a cycle as such.
    let plans: Vec<_> =
        plans.enumerate().filter(|&(index, plan)| plan.1 > 1 || index == 0).map(|plan| plan.1).collect();
    let mut measured = vec![(0, Vec::new()); plans.len()];
    for run in 0..runs {
        session.progress(run, runs, &format!("{fate} data"));
        for (&(shape, links), (bytes, times)) in plans.iter().zip(&mut measured) {
            let (found, stats) = cycles(session, 64 * MIB, [links, rounds], shape.name, fate)?;
            *bytes = found;
            times.push(time(&stats, rounds));
        }
    }
    let point = |(&(shape, links), (bytes, times)): (&(&Shape, u64), (u64, Vec<f64>))| Point {
        shape: shape.name,
        bytes,
        objects: links * shape.objects,
        references: links * shape.references,
        measured_ns: median(&times).unwrap_or_default(),
        residual: 0.0,
    };
    Ok(Fit::new(plans.iter().zip(measured).map(point).collect()))
}

/// The heap holds one large array and the objects that it refers to.
fn steps(session: &Session, scale: u64) -> Result<Steps> {
    let (heap_bytes, runs) = (scale * session.effort(8 * MIB, MIB), session.effort(5, 1));
    let mut all = Vec::new();
    for run in 0..runs {
        session.progress(run, runs, &format!("steps in {}", size(heap_bytes)));
        // The same number of steps at both sizes, so that both have the same chance of an interrupt.
        all.push(cycles(session, heap_bytes, [heap_bytes / 256, 20 / scale], "array", "live")?);
    }
    let least =
        |figure: fn(&CollectorStats) -> Option<u64>| all.iter().filter_map(|run| figure(&run.1)).min();
    let longest_step_ns = least(|stats| stats.longest_step_ns);
    if longest_step_ns.is_none() {
        return Err(Error::WrongResult("--stats has no collector.longest_step_ns".to_owned()));
    }
    Ok(Steps {
        heap_bytes,
        live_bytes: all[0].0,
        longest_step_ns,
        step_p999_ns: least(|stats| stats.step_p999_ns),
    })
}

impl Point {
    fn amounts(&self) -> [f64; 4] {
        [1, self.bytes, self.objects, self.references].map(|amount| amount as f64)
    }
}

impl Fit {
    fn new(mut points: Vec<Point>) -> Fit {
        let costs = fit(&points.iter().map(|point| (point.amounts(), point.measured_ns)).collect::<Vec<_>>());
        for point in &mut points {
            point.residual = point.measured_ns / dot(&point.amounts(), &costs).max(1.0) - 1.0;
        }
        let [per_cycle_ns, per_byte_ns, per_object_ns, per_reference_ns] = costs;
        Fit {
            per_cycle_ns,
            per_byte_ns,
            per_block_ns: per_byte_ns * BLOCK_BYTES,
            per_object_ns,
            per_reference_ns,
            points,
        }
    }

    /// The costs, raised until no measurement lies above them.
    fn bounds(&self) -> [f64; 4] {
        let margin = 1.0 + self.points.iter().map(|point| point.residual).fold(0.0, f64::max);
        [self.per_cycle_ns, self.per_byte_ns, self.per_object_ns, self.per_reference_ns]
            .map(|cost| cost * margin)
    }
}

/// The two costs depend on the program's data, so each comes as a formula and as an example.
fn hybrid_task_file(cycle: &Fit, reclaiming: &Fit) -> String {
    let lines = |key: &str, fit: &Fit, data: &str| {
        let costs @ [fixed, byte, object, reference] = fit.bounds();
        let (block, objects) = (byte * BLOCK_BYTES, MIB as f64 / BLOCK_BYTES);
        let example = dot(&costs, &[1.0, MIB as f64, objects, 2.0 * objects]) / 1e3;
        format!(
            "# {fixed:.0}ns + {block:.2}ns × blocks + {object:.2}ns × objects + {reference:.2}ns × references {data}\n\
             {key} = \"{}us\" # for 1M of one-block objects with two references each\n",
            example.ceil()
        )
    };
    let tracing = lines("tracing_cost", cycle, "that are live");
    format!(
        "[collector]\nkind = \"hybrid\"\n{tracing}{}",
        lines("reclaiming_cost", reclaiming, "that die in a period")
    )
}

/// A task file takes whole nanoseconds.
fn idle_task_file(cycle: &Fit, steps: &[Steps]) -> String {
    let [per_cycle, per_byte, per_object, per_reference] = cycle.bounds();
    let longest_step =
        steps.iter().filter_map(|steps| steps.longest_step_ns).max().unwrap_or_default() as f64;
    let costs = [
        ("per_cycle", per_cycle, ""),
        ("per_byte", per_byte, ""),
        ("per_object", per_object, ""),
        ("per_reference", per_reference, ""),
        ("per_new_object", per_object + per_reference, " # as a live object with one reference"),
        ("per_new_byte", per_byte, " # as a live byte"),
        ("longest_step", longest_step, ""),
    ];
    let lines = costs.map(|(key, cost, remark)| format!("{key} = \"{}ns\"{remark}\n", cost.ceil()));
    format!("[collector]\nkind = \"idle\"\n{}", lines.concat())
}

impl fmt::Display for Fit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [fixed, block, object, reference] =
            [self.per_cycle_ns, self.per_block_ns, self.per_object_ns, self.per_reference_ns].map(time);
        writeln!(out, "{fixed} + {block} per 32 bytes + {object} per object + {reference} per reference\n")?;
        let mut table = Table::new(&["shape", "bytes", "objects", "references", "measured", "residual"]);
        for point in &self.points {
            let counts = [point.bytes, point.objects, point.references].map(|count| count.to_string());
            let rest = [time(point.measured_ns), format!("{:+.0}%", 100.0 * point.residual)];
            table.row(point.shape, counts.into_iter().chain(rest));
        }
        table.fmt(out)
    }
}

impl fmt::Display for Costs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "A cycle over live data takes {}", self.cycle)?;
        if let Some(reclaiming) = &self.reclaiming {
            writeln!(out, "Freeing garbage by its counts takes {reclaiming}")?;
        }
        if !self.steps.is_empty() {
            let mut table = Table::new(&["heap", "live", "longest step", "p99.9 of steps"]);
            for steps in &self.steps {
                let [longest, usual] = [steps.longest_step_ns, steps.step_p999_ns]
                    .map(|step| optional(step, |step| time(step as f64)));
                table.row(&size(steps.heap_bytes), [size(steps.live_bytes), longest, usual]);
            }
            writeln!(out, "{table}")?;
        }
        write!(out, "For a task file, raised to cover every measurement above:\n\n{}", self.task_file)
    }
}
