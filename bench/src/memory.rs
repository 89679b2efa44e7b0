//! The smallest heap that each workload runs in, over its live size.

use std::fmt;
use std::process::Command;
use std::time::Duration;

use serde::Serialize;

use crate::latency::{LIVE_NODES, NODES_PER_SECOND, Workload};
use crate::process::{self, Process};
use crate::session::{KIB, MIB, Session};
use crate::table::{Table, optional, ratio, size};
use crate::{Error, Result, throughput};

const LARGEST_HEAP: u64 = 1024 * MIB;

/// A VM that takes this long over one round is thrashing.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Serialize)]
pub struct Memory {
    workloads: Vec<Need>,
}

#[derive(Serialize)]
struct Need {
    name: &'static str,
    live_bytes: u64,
    smallest_heap_bytes: Option<u64>,
    ratio: Option<f64>,
    java_smallest_heap_bytes: Option<u64>,
}

pub fn run(session: &Session) -> Result<Memory> {
    let names = ["latency"].into_iter().chain(throughput::PROGRAMS.map(|program| program.0));
    let names = session.chosen(names, |&name| name.to_owned())?;
    let mut workloads = Vec::new();
    for package in ["latency", "throughput"] {
        session.compile(package)?;
    }
    for (index, &name) in names.iter().enumerate() {
        session.progress(index, names.len(), name);
        let (live_bytes, smallest_heap_bytes, java_smallest_heap_bytes) =
            if name == "latency" { of_latency(session)? } else { of_program(session, name)? };
        let ratio = smallest_heap_bytes.map(|heap| heap as f64 / live_bytes as f64);
        workloads.push(Need { name, live_bytes, smallest_heap_bytes, ratio, java_smallest_heap_bytes });
    }
    Ok(Memory { workloads })
}

/// The live size, and the smallest heaps of rtvm and of HotSpot.
type Sizes = (u64, Option<u64>, Option<u64>);

/// It runs if the control thread never waits for memory, and the load keeps its pace.
fn of_latency(session: &Session) -> Result<Sizes> {
    let releases = session.effort(3000, 50);
    let run = |heap: u64| Workload { session, heap, nodes: LIVE_NODES, releases }.on_rtvm();
    let live = run(128 * MIB)?.live_bytes;
    let keeps_pace = |rate: u64| session.settings.quick || rate >= NODES_PER_SECOND * 95 / 100;
    let fits = |heap| {
        Ok(ran(run(heap))?.is_some_and(|run| run.gc_waits == Some(0) && keeps_pace(run.nodes_per_second)))
    };
    Ok((live, smallest(live, session.effort(50, 2), fits)?, None))
}

fn of_program(session: &Session, name: &str) -> Result<Sizes> {
    let class = format!("throughput.{name}");
    let output = process::run(session.launch(session.rtvm(), None, &class, &[0, 1]).arg("live"))?;
    let live = output.texts("live").filter_map(|text| text.parse().ok()).max();
    let live: u64 = live.ok_or_else(|| output.unreadable("live"))?;
    let checksum = output.pairs::<u64, i64>("round")?[0].1;
    let search = |vm: &dyn Fn() -> Command| {
        smallest(live, session.effort(25, 2), |heap| {
            let mut command = session.launch(vm(), Some(heap), &class, &[0, 1]);
            let Some(output) = ran(Process::start(&mut command)?.limited_to(PATIENCE).finish())? else {
                return Ok(false);
            };
            match output.pairs::<u64, i64>("round")?[0].1 == checksum {
                true => Ok(true),
                false => Err(Error::WrongResult(format!("{name} gave a wrong checksum in {}", size(heap)))),
            }
        })
    };
    let theirs = session.java.as_ref().map(|java| search(&|| java.command())).transpose()?;
    Ok((live, search(&|| session.rtvm())?, theirs.flatten()))
}

/// A VM that fails or hangs has too small a heap.
fn ran<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Run { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// The least size that fits, to one part in `parts`. It is always one that was tried.
fn smallest(guess: u64, parts: u64, mut fits: impl FnMut(u64) -> Result<bool>) -> Result<Option<u64>> {
    const GRAIN: u64 = 4 * KIB;
    let (mut too_small, mut enough) = (0, (2 * guess).next_multiple_of(GRAIN).max(GRAIN));
    while !fits(enough)? {
        if enough >= LARGEST_HEAP {
            return Ok(None);
        }
        (too_small, enough) = (enough, 2 * enough);
    }
    while enough - too_small > GRAIN.max(enough / parts) {
        let middle = too_small.midpoint(enough).next_multiple_of(GRAIN);
        *(if fits(middle)? { &mut enough } else { &mut too_small }) = middle;
    }
    Ok(Some(enough))
}

impl fmt::Display for Memory {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(&["workload", "live", "smallest heap", "ratio", "HotSpot's smallest"]);
        for need in &self.workloads {
            let [ours, theirs] =
                [need.smallest_heap_bytes, need.java_smallest_heap_bytes].map(|heap| optional(heap, size));
            table.row(need.name, [size(need.live_bytes), ours, optional(need.ratio, ratio), theirs]);
        }
        writeln!(out, "{table}\nThe latency workload runs if its control thread never waits for memory,")?;
        writeln!(out, "and its load keeps 95% of its pace. The others run if they give the right checksum.")
    }
}

#[test]
fn finds_the_least_size_from_any_guess() {
    for guess in [0, 100 * KIB, 10 * MIB, 300 * MIB] {
        let found = smallest(guess, 50, |heap| Ok(heap >= 10 * MIB)).unwrap().unwrap();
        assert!((10 * MIB..=10 * MIB * 50 / 49).contains(&found), "{found} from {guess}");
    }
    assert_eq!(smallest(MIB, 50, |_| Ok(false)).unwrap(), None);
}
