//! Loops over arrays that have to be trees, against the same loops over arrays in one piece.

use std::fmt;

use serde::Serialize;

use crate::samples::medians_by_name;
use crate::session::{KIB, MIB, Session};
use crate::table::{Table, ratio};
use crate::{Result, process};

/// The bytes of the runs that the free memory is cut into.
const RUNS: [u64; 5] = [64 * KIB, 4 * KIB, 640, 160, 32];

#[derive(Serialize)]
pub struct Fragmentation(Vec<Heap>);

#[derive(Serialize)]
struct Heap {
    run_bytes: u64,
    loops: Vec<Loop>,
}

#[derive(Serialize)]
struct Loop {
    name: String,
    whole_ns: f64,
    tree_ns: f64,
}

pub fn run(session: &Session) -> Result<Fragmentation> {
    let measure = |run_bytes: u64| {
        let arguments = [run_bytes, session.effort(101, 1)];
        let output = process::run(&mut session.launch(
            session.rtvm(),
            Some(16 * MIB),
            "throughput.Fragmentation",
            &arguments,
        ))?;
        let (whole, tree) =
            (medians_by_name(&output.pairs("whole")?), medians_by_name(&output.pairs("tree")?));
        let loops = whole.into_iter().zip(tree).map(|((name, whole_ns), (_, tree_ns))| Loop {
            name,
            whole_ns,
            tree_ns,
        });
        Ok(Heap { run_bytes, loops: loops.collect() })
    };
    RUNS.into_iter().map(measure).collect::<Result<_>>().map(Fragmentation)
}

impl fmt::Display for Fragmentation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let runs = RUNS.map(|bytes| bytes.to_string());
        let headings =
            ["tree over whole array, in free runs of"].into_iter().chain(runs.iter().map(String::as_str));
        let mut table = Table::new(&headings.collect::<Vec<_>>());
        for (index, one) in self.0.iter().take(1).flat_map(|heap| &heap.loops).enumerate() {
            let loops = self.0.iter().filter_map(|heap| heap.loops.get(index));
            table.row(&one.name, loops.map(|one| ratio(one.tree_ns / one.whole_ns)));
        }
        writeln!(out, "{table}")
    }
}
