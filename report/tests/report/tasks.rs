//! `--emit-tasks`, as `rtvm analyze` reads it.

use std::time::Duration;

use rtvm_report::{Record, Thread, write_tasks};
use serde_json::Value;

use crate::{assert_mentions, sample, with_awkward_names, written};

fn analysed(record: &Record) -> Result<Value, String> {
    let file = written(write_tasks, record);
    let report = rtvm_analysis::analyze(file.as_bytes(), "run.toml".as_ref(), |_| Err(String::new()));
    Ok(serde_json::from_str(&report.map_err(|error| error.to_string())?.to_json()).unwrap())
}

#[test]
fn the_analysis_gets_the_figures_of_the_run() {
    let report = analysed(&sample()).unwrap();
    let [task] = &report["tasks"].as_array().unwrap()[..] else { panic!("{report}") };
    let figures =
        ["priority", "period_ns", "deadline_ns", "cost_ns", "allocates_bytes"].map(|key| &task[key]);
    assert_eq!(figures, [30, 20_000_000, 10_000_000, 3_000_000, 640]);
    // Two cycles in 100 ms. Each takes up to 4 ms of tracing, and half of the 4 ms of reclaiming.
    assert_eq!([&report["collector"]["period_ns"], &report["collector"]["cost_ns"]], [50_000_000, 6_000_000]);
    // A quarter of the garbage was cyclic, and three releases fit into a collector period.
    assert_eq!(report["collector"]["heap_bytes"], 2048 + 640 + 2 * 3 * 160);
}

#[test]
fn what_is_measured_or_left_out_says_so() {
    let file = written(write_tasks, &sample());
    assert_mentions(&file, "cost = \"3ms\" # measured over 5 releases; declared as 5ms\n");
    assert_mentions(&file, "{ bytes = 640, cyclic_bytes = 160 } # measured");
    assert_mentions(&file, "# Left out: display, which has no period.");
}

#[test]
fn any_names_and_times_make_a_valid_file() {
    let mut record = with_awkward_names();
    let task = record.threads[1].clone();
    let extreme = Thread { period: Some(Duration::MAX), worst_cost: Duration::ZERO, ..task.clone() };
    record.threads.extend([extreme, Thread { name: " ".to_owned(), ..task }]);
    record.collector = Default::default();
    let report = analysed(&record).unwrap();
    let names = [0, 1, 2].map(|index| report["tasks"][index]["name"].as_str().unwrap());
    let name = "</script><b id=\"stray\">a & 'b'\\  # é";
    assert_eq!(names, [name, &format!("{name} (2)"), "unnamed"]);
}

#[test]
fn a_run_without_tasks_says_so() {
    assert_mentions(&written(write_tasks, &Record::default()), "# No thread was released with a period");
    assert_mentions(&analysed(&Record::default()).unwrap_err(), "`task` must list from 1");
}
