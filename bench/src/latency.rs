//! The response of a 1 kHz control thread beside a load that churns the heap.

use std::fmt;
use std::process::Command;
use std::time::Duration;

use serde::Serialize;

use crate::Result;
use crate::java::Java;
use crate::process::{self, Output, Process};
use crate::samples::{Samples, Summary};
use crate::session::{MIB, Session};
use crate::table::{Table, optional, ratio, size, time};

pub const LIVE_NODES: u64 = 500_000;
pub const NODES_PER_SECOND: u64 = 2_000_000;
const PERIOD_NS: f64 = 1e6;
const PRIORITY: i32 = 90;
/// From when the load has built its data to the first release of `latency.RealtimeControl`.
const LEAD: Duration = Duration::from_millis(200);

/// Each heap, and the nodes that live in it. The last shows whether the response depends on the live data.
const SETUPS: [(u64, u64); 4] =
    [(32 * MIB, LIVE_NODES), (64 * MIB, LIVE_NODES), (256 * MIB, LIVE_NODES), (640 * MIB, 10 * LIVE_NODES)];

const HOTSPOT_COLLECTORS: [(&str, &str); 3] =
    [("G1", "-XX:+UseG1GC"), ("ZGC", "-XX:+UseZGC"), ("Shenandoah", "-XX:+UseShenandoahGC")];

const HISTOGRAM_BOUNDS_NS: [f64; 9] = [1e4, 2e4, 5e4, 1e5, 2e5, 5e5, 1e6, 5e6, 2e7];

#[derive(Serialize)]
pub struct Latency {
    histogram_bounds_ns: [f64; 9],
    heaps: Vec<Heap>,
}

#[derive(Serialize)]
struct Heap {
    heap_bytes: u64,
    live_nodes: u64,
    contenders: Vec<Contender>,
    /// rtvm's response over the sum of cyclictest's and the median step.
    p99_over_cyclictest: Option<f64>,
    p999_over_cyclictest: Option<f64>,
    /// That of HotSpot's best collector over rtvm's.
    hotspot_p999_over_rtvm: Option<f64>,
}

#[derive(Serialize)]
struct Contender {
    name: &'static str,
    /// Why it has no figures.
    failure: Option<String>,
    policy: Option<String>,
    releases: usize,
    response: Option<Summary>,
    histogram: Option<Vec<usize>>,
    /// The worst over the runs.
    first_release_ns: Option<f64>,
    median_step_ns: Option<f64>,
    /// The least over the runs.
    nodes_per_second: Option<u64>,
    gc_waits: Option<u64>,
    page_faults: Option<u64>,
}

/// One run of one contender.
#[derive(Default)]
pub struct Run {
    responses: Vec<f64>,
    steps: Vec<f64>,
    policy: Option<String>,
    pub live_bytes: u64,
    pub nodes_per_second: u64,
    pub gc_waits: Option<u64>,
    page_faults: Option<u64>,
}

/// Each contender's runs so far, or its first failure.
#[derive(Default)]
struct Results(Vec<(&'static str, Result<Vec<Run>>)>);

impl Results {
    /// Makes the run, unless the contender has failed before.
    fn add(&mut self, name: &'static str, run: impl FnOnce() -> Result<Run>) {
        match self.0.iter_mut().find(|entry| entry.0 == name) {
            Some((_, result)) => {
                let Ok(runs) = result else { return };
                if let Err(error) = run().map(|run| runs.push(run)) {
                    *result = Err(error);
                }
            }
            None => self.0.push((name, run().map(|run| vec![run]))),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Workload<'a> {
    pub session: &'a Session<'a>,
    pub heap: u64,
    pub nodes: u64,
    pub releases: u64,
}

impl Run {
    fn read(output: &Output) -> Result<Run> {
        let (responses, steps) = output.pairs::<f64, f64>("release")?.into_iter().unzip();
        Ok(Run {
            responses,
            steps,
            policy: Some(output.value("policy")?),
            live_bytes: output.value("live")?,
            nodes_per_second: output.value("nodes_per_second")?,
            ..Run::default()
        })
    }
}

impl Workload<'_> {
    fn start(self, vm: Command, class: &str, millis: u64) -> Result<Process> {
        let mut command = self.session.launch(vm, Some(self.heap), class, &[millis, self.nodes]);
        let limit =
            Duration::from_millis(millis) + Duration::from_secs(20) * (self.nodes / LIVE_NODES).max(1) as u32;
        Ok(Process::start(&mut command)?.limited_to(limit))
    }

    pub fn on_rtvm(self) -> Result<Run> {
        self.on_rtvm_beside(|| {})
    }

    /// Calls `meanwhile` when the load has built its data.
    fn on_rtvm_beside(self, meanwhile: impl FnOnce()) -> Result<Run> {
        let mut process =
            self.start(self.session.rtvm_with_stats(), "latency.RealtimeControl", self.releases)?;
        process.wait_for("live ")?;
        meanwhile();
        let output = process.finish()?;
        self.session.learn_policy(&output)?;
        let stats = self.session.stats()?;
        let control = stats.threads.iter().find(|thread| thread.name == "control");
        let (gc_waits, page_faults) = control.map(|thread| (thread.gc_waits, thread.page_faults)).unzip();
        Ok(Run { gc_waits, page_faults, ..Run::read(&output)? })
    }

    fn on_hotspot(self, java: &Java, collector: &str) -> Result<Run> {
        let mut vm = java.command();
        vm.args([collector, "-XX:+AlwaysPreTouch", &format!("-Xms{}", self.heap)]);
        let mut process = self.start(vm, "latency.PlainControl", self.releases)?;
        if let Ok(thread @ 1..) = process.wait_for("thread ")?.0.parse() {
            // If this is refused, the thread reports the policy that it kept.
            // SAFETY: the call only reads the parameters, which outlive it.
            unsafe {
                libc::sched_setscheduler(
                    thread,
                    libc::SCHED_FIFO,
                    &libc::sched_param { sched_priority: PRIORITY },
                )
            };
        }
        Run::read(&process.finish()?)
    }

    /// The kernel's own latency. It is taken during rtvm's run, so that both meet the same load and the same stalls
    /// of the machine, which come in bursts.
    fn on_cyclictest(self) -> Result<Run> {
        std::thread::sleep(LEAD);
        let mut command = Command::new("cyclictest");
        // No VM holds the CPUs out of their sleep states, so with --laptop neither does it.
        command.args(["--quiet", "--verbose", "--nsecs", "--mlockall", "--laptop", "--interval=1000"]);
        command.args([format!("--priority={PRIORITY}"), format!("--loops={}", self.releases)]);
        let output = process::run(&mut command)?;
        let responses = cyclictest_responses(&output.lines);
        if responses.is_empty() {
            return Err(output.unreadable("0:"));
        }
        Ok(Run { responses, ..Run::default() })
    }
}

/// cyclictest skips the periods that a late wake-up has missed. The control loop counts each, and so does this.
fn cyclictest_responses(lines: &[String]) -> Vec<f64> {
    let wake_up = |line: &String| match line.split(':').map(str::trim).collect::<Vec<_>>()[..] {
        ["0", _, latency] => latency.parse::<f64>().ok(),
        _ => None,
    };
    let with_missed = |late| {
        std::iter::successors(Some(late), |&late: &f64| Some(late - PERIOD_NS).filter(|&next| next > 0.0))
    };
    lines.iter().filter_map(wake_up).flat_map(with_missed).collect()
}

pub fn run(session: &Session) -> Result<Latency> {
    let setups = session.chosen(SETUPS, |setup| size(setup.0))?;
    session.compile("latency")?;
    let has_cyclictest = Command::new("cyclictest").arg("--help").output().is_ok();
    if !has_cyclictest {
        session.note(
            "`cyclictest` was not found, so the kernel's own latency is left out. Debian has it in rt-tests.",
        );
    }
    let (rounds, releases) = session.effort((3, 4000), (1, 100));
    let mut heaps = Vec::new();
    for (index, &(heap, nodes)) in setups.iter().enumerate() {
        let workload = Workload { session, heap, nodes, releases };
        let mut results = Results::default();
        for round in 0..rounds {
            let progress = |name: &str| {
                let step = format!("{name} in {}", size(heap));
                session.progress(index * rounds + round, setups.len() * rounds, &step);
            };
            progress("rtvm");
            let mut kernel = None;
            results.add("rtvm", || {
                workload.on_rtvm_beside(|| kernel = has_cyclictest.then(|| workload.on_cyclictest()))
            });
            kernel.into_iter().for_each(|run| results.add("cyclictest", || run));
            let Some(java) = session.java.as_ref().filter(|_| nodes == LIVE_NODES) else { continue };
            for (name, option) in HOTSPOT_COLLECTORS {
                progress(name);
                results.add(name, || workload.on_hotspot(java, option));
            }
        }
        let contenders = results.0.into_iter().map(|(name, runs)| Contender::new(name, runs));
        heaps.push(Heap::new(heap, nodes, contenders.collect()));
    }
    Ok(Latency { histogram_bounds_ns: HISTOGRAM_BOUNDS_NS, heaps })
}

impl Contender {
    fn new(name: &'static str, runs: Result<Vec<Run>>) -> Contender {
        let failure = runs.as_ref().err().map(ToString::to_string);
        let runs = runs.unwrap_or_default();
        let responses = Samples::new(runs.iter().flat_map(|run| run.responses.iter().copied()));
        let steps = Samples::new(runs.iter().flat_map(|run| run.steps.iter().copied()));
        let total =
            |count: fn(&Run) -> Option<u64>| runs.iter().filter_map(count).reduce(|sum, one| sum + one);
        Contender {
            name,
            failure,
            policy: runs.first().and_then(|run| run.policy.clone()),
            releases: runs.iter().map(|run| run.responses.len()).sum(),
            response: responses.as_ref().map(Samples::summary),
            histogram: responses.map(|samples| samples.histogram(&HISTOGRAM_BOUNDS_NS)),
            first_release_ns: runs.iter().map(|run| run.responses[0]).reduce(f64::max),
            median_step_ns: steps.map(|samples| samples.summary().median_ns),
            nodes_per_second: runs.iter().map(|run| run.nodes_per_second).min().filter(|&rate| rate > 0),
            gc_waits: total(|run| run.gc_waits),
            page_faults: total(|run| run.page_faults),
        }
    }
}

impl Heap {
    /// rtvm is the first contender.
    fn new(heap_bytes: u64, live_nodes: u64, contenders: Vec<Contender>) -> Heap {
        let response = |name: &str| contenders.iter().find(|one| one.name == name)?.response;
        let over_cyclictest = |percentile: fn(Summary) -> f64| {
            Some(
                percentile(response("rtvm")?)
                    / (percentile(response("cyclictest")?) + contenders[0].median_step_ns?),
            )
        };
        let hotspot =
            HOTSPOT_COLLECTORS.iter().filter_map(|(name, _)| Some(response(name)?.p999_ns)).reduce(f64::min);
        Heap {
            heap_bytes,
            live_nodes,
            p99_over_cyclictest: over_cyclictest(|summary| summary.p99_ns),
            p999_over_cyclictest: over_cyclictest(|summary| summary.p999_ns),
            hotspot_p999_over_rtvm: hotspot.zip(response("rtvm")).map(|(best, ours)| best / ours.p999_ns),
            contenders,
        }
    }
}

impl fmt::Display for Heap {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "== A heap of {} with {} live nodes\n", size(self.heap_bytes), self.live_nodes)?;
        let mut responses = Table::new(&[
            "response", "median", "p99", "p99.9", "worst", "first", "step", "nodes/s", "policy",
        ]);
        let bounds =
            HISTOGRAM_BOUNDS_NS.map(|bound| format!("<{}", time(bound).replace(".00", "").replace(".0", "")));
        let headings = ["releases"].into_iter().chain(bounds.iter().map(String::as_str)).chain(["more"]);
        let mut histograms = Table::new(&headings.collect::<Vec<_>>());
        for one in &self.contenders {
            let Some(Summary { median_ns, p99_ns, p999_ns, worst_ns, .. }) = one.response else { continue };
            let rest = [
                optional(one.first_release_ns, time),
                optional(one.median_step_ns, time),
                optional(one.nodes_per_second, |rate| rate.to_string()),
                optional(one.policy.clone(), |policy| policy),
            ];
            responses.row(one.name, [median_ns, p99_ns, p999_ns, worst_ns].map(time).into_iter().chain(rest));
            histograms.row(one.name, one.histogram.iter().flatten().map(usize::to_string));
        }
        writeln!(out, "{responses}\n{histograms}")?;
        for one in &self.contenders {
            if let Some(failure) = &one.failure {
                writeln!(out, "{} has no figures: {failure}", one.name)?;
            }
            if let Some((waits, faults)) = one.gc_waits.zip(one.page_faults) {
                writeln!(out, "rtvm's control thread had {waits} gc_waits and {faults} page_faults.")?;
            }
        }
        if let Some((p99, p999)) = self.p99_over_cyclictest.zip(self.p999_over_cyclictest) {
            writeln!(
                out,
                "rtvm over cyclictest and the step: {} at p99, {} at p99.9.",
                ratio(p99),
                ratio(p999)
            )?;
        }
        let lead = self.hotspot_p999_over_rtvm.map(ratio);
        lead.iter().try_for_each(|lead| writeln!(out, "HotSpot's best collector over rtvm: {lead} at p99.9."))
    }
}

impl fmt::Display for Latency {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.heaps.iter().try_for_each(|heap| writeln!(out, "{heap}"))?;
        writeln!(out, "A response runs from when a release was due to the end of its step.")?;
        writeln!(
            out,
            "cyclictest runs at the same time as rtvm, and at the same priority as its control thread."
        )?;
        writeln!(out, "The load tries to replace {NODES_PER_SECOND} nodes a second.")
    }
}

#[test]
fn periods_that_cyclictest_skipped_are_counted() {
    let lines = ["Max CPUs = 2", "   0:   0:   25000", "   0:   1: 2300000", "T: 0 ( 86) P:90 I:1000 C: 2"];
    assert_eq!(cyclictest_responses(&lines.map(str::to_owned)), [25e3, 2300e3, 1300e3, 300e3]);
}
