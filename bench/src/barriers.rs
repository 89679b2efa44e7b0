//! The cost of each barrier and allocation: a loop that has it, less the same loop without it.

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Instant;

use serde::Serialize;

use crate::process::{self, Output};
use crate::samples::{Samples, Summary};
use crate::session::{MIB, Session};
use crate::table::{Table, optional, ratio, time};
use crate::{Error, Result};

/// The closed world decides which barriers a program has, so each kind needs a program of its own.
const PROGRAMS: [&str; 5] =
    ["HeapBarriers", "ScopeBarriers", "AgcBarriers", "NoHeapCheck", "NonCriticalEntry"];

/// A barrier, the loop with it, and the loop without.
const BARRIERS: [(&str, &str, &str); 12] = [
    ("AGC pre- and post-invocation, depth 1", "agc_call_1", "quiet_call"),
    ("AGC pre- and post-invocation, depth 16", "agc_call_16", "quiet_call"),
    ("AGC invocation that allocates and frees", "agc_freeing_call", "quiet_call"),
    ("AGC assignment, depth 1", "agc_store_1", "number_store"),
    ("AGC assignment, depth 16", "agc_store_16", "number_store"),
    ("scope check, depth 1", "scope_store_1", "number_store"),
    ("scope check, depth 16", "scope_store_16", "number_store"),
    ("no-heap check", "checked_load", "unchecked_load"),
    ("heap object store", "heap_store", "number_store"),
    ("root store", "root_store", "number_store"),
    ("non-critical entry, depth 1", "non_critical_call_1", "critical_call"),
    ("non-critical entry, depth 16", "non_critical_call_16", "critical_call"),
];

const AREAS: [&str; 5] = ["heap", "immortal", "lt", "vt", "agc"];
const SIZES: [u32; 5] = [16, 64, 256, 1024, 4096];

#[derive(Serialize)]
pub struct Barriers {
    atomic_increment: Summary,
    barriers: Vec<Cost>,
    allocations: Vec<Cost>,
}

#[derive(Serialize)]
struct Cost {
    name: String,
    with: Loop,
    without: Loop,
    /// The difference of the medians.
    cost_ns: f64,
    atomic_increments: f64,
}

/// The time of one pass, over batches.
#[derive(Clone, Serialize)]
struct Loop {
    #[serde(skip)]
    name: String,
    #[serde(flatten)]
    times: Summary,
    /// The best time of a pass in a batch four times as long, over that in a usual batch. A loop whose work has been
    /// optimised away gives a quarter, and one that does it gives 1.
    scaling: Option<f64>,
}

impl Loop {
    /// Reads what `Probe.measure` prints.
    fn read(line: &str) -> Option<Loop> {
        let (name, numbers) = line.split_once(' ')?;
        let numbers: Vec<f64> =
            numbers.split(' ').map(|number| number.parse().ok()).collect::<Option<_>>()?;
        let (&[count, empty, stretch, stretched], batches) = numbers.split_first_chunk()?;
        let times = Samples::new(batches.iter().map(|batch| (batch - empty).max(0.0) / count))?.summary();
        let scaling = (times.best_ns > 0.0).then(|| (stretched - empty) / (stretch * count) / times.best_ns);
        Some(Loop { name: name.to_owned(), times, scaling })
    }

    fn read_all(output: &Output) -> Result<Vec<Loop>> {
        output.texts("loop").map(|line| Loop::read(line).ok_or_else(|| output.unreadable("loop"))).collect()
    }
}

/// The bare instruction, which is less than any call of Java's atomics.
fn time_atomic_increment() -> f64 {
    const COUNT: u32 = 10_000;
    let (counter, start) = (AtomicU32::new(0), Instant::now());
    let counter = std::hint::black_box(&counter);
    for _ in 0..COUNT {
        counter.fetch_add(1, SeqCst);
    }
    start.elapsed().as_nanos() as f64 / f64::from(COUNT)
}

pub fn run(session: &Session) -> Result<Barriers> {
    session.compile("barriers")?;
    let (mut loops, mut increments) = (Vec::new(), Vec::new());
    for (index, name) in PROGRAMS.into_iter().enumerate() {
        session.progress(index, PROGRAMS.len(), name);
        let (batches, class) = (session.effort(500, 5), format!("barriers.{name}"));
        let mut vm = session.rtvm();
        // Fixed sizes are resident from the start.
        vm.args(["--immortal", session.effort("160M", "8M")]);
        let output = process::run(&mut session.launch(vm, Some(64 * MIB), &class, &[batches]))?;
        if index == 0 {
            session.learn_policy(&output)?;
        }
        loops.extend(Loop::read_all(&output)?);
        increments.extend((0..batches).map(|_| time_atomic_increment()));
    }
    let find = |name: &str| {
        let found = loops.iter().find(|one| one.name == name).cloned();
        found.ok_or_else(|| Error::WrongResult(format!("no program measured the loop {name}")))
    };
    let atomic_increment = Samples::new(increments).expect("each program comes with increments").summary();
    let cost = |name: String, with: &str, without: &str| {
        let (with, without) = (find(with)?, find(without)?);
        let cost_ns = with.times.median_ns - without.times.median_ns;
        Ok(Cost { name, with, without, cost_ns, atomic_increments: cost_ns / atomic_increment.median_ns })
    };
    let barriers = BARRIERS.into_iter().map(|(name, with, without)| cost(name.to_owned(), with, without));
    let allocations =
        AREAS.into_iter().flat_map(|area| SIZES.map(|size| (area, size))).map(|(area, size)| {
            cost(format!("{area}, {size} bytes"), &format!("{area}_allocate_{size}"), &format!("{area}_keep"))
        });
    let (barriers, allocations) = (barriers.collect::<Result<_>>()?, allocations.collect::<Result<_>>()?);
    Ok(Barriers { atomic_increment, barriers, allocations })
}

impl fmt::Display for Barriers {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "An uncontended atomic increment takes {}.\n", time(self.atomic_increment.median_ns))?;
        for (title, costs) in [("barrier", &self.barriers), ("allocation", &self.allocations)] {
            let mut table =
                Table::new(&[title, "best", "mean", "p99", "worst", "without", "cost", "atomics", "scaling"]);
            for Cost { name, with, without, cost_ns, atomic_increments } in costs {
                let Summary { best_ns, mean_ns, p99_ns, worst_ns, .. } = with.times;
                let times = [best_ns, mean_ns, p99_ns, worst_ns, without.times.median_ns, *cost_ns].map(time);
                table.row(
                    name,
                    times.into_iter().chain([ratio(*atomic_increments), optional(with.scaling, ratio)]),
                );
            }
            writeln!(out, "{table}")?;
        }
        out.write_str(
            "Times are for one pass of a loop, in batches of 1000 passes or 32 allocations. The cost is the median pass\n\
             less that of the loop without the barrier. Scaling compares a pass in a batch four times as long: it is\n\
             near 1 for a loop that does its work, and would be 0.25 for one that was optimised away. The loops with\n\
             a check were also given what the check must refuse, and refused it.\n",
        )
    }
}

#[test]
fn the_clock_is_taken_out_of_a_batch() {
    let read = Loop::read("store 10 30 4 110 50 70 130").unwrap();
    assert_eq!((read.times.best_ns, read.times.median_ns, read.times.worst_ns), (2.0, 4.0, 10.0));
    assert_eq!(read.scaling, Some(1.0));
    assert_eq!(Loop::read("hollow 10 30 4 50 50").unwrap().scaling, Some(0.25));
    assert!(Loop::read("store 10 30 4 110").is_none());
}
