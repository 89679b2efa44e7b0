//! Adds up the live data from its three sources: `live_bytes`, `state`, and the program's static fields.

use crate::error::Result;
use crate::live::{self, Analysis, Bound, Outcome, System};
use crate::model::{Amount, Node, TaskSet};
use crate::program::ProgramSizes;
use crate::report::Live;
use crate::units::Bytes;

/// Also fills in what each task with a `body` allocates, which may depend on the sizes of the state.
pub fn live_data(set: &mut TaskSet, program: Option<&ProgramSizes>, notes: &mut Vec<String>) -> Result<Live> {
    let mut parts = Vec::from_iter(set.other_live.map(Live::Bounded));
    if !set.state.is_empty() {
        parts.push(declared_state(set, notes)?);
    }
    if let Some(program) = program {
        parts.push(static_fields(set, program, notes)?);
    }
    let sum = parts.into_iter().reduce(|sum, part| match (sum, part) {
        (Live::Bounded(sum), Live::Bounded(part)) => Live::Bounded(sum + part),
        (growth @ Live::Grows { .. }, _) | (_, growth) => growth,
    });
    Ok(sum.unwrap_or(Live::Unstated))
}

fn declared_state(set: &TaskSet, notes: &mut Vec<String>) -> Result<Live> {
    let tasks: Vec<_> = set.tasks.iter().filter(|task| !task.effect.is_empty()).collect();
    let (names, initial): (Vec<_>, Vec<_>) =
        set.state.iter().map(|variable| (variable.name.clone(), variable.initial.0)).unzip();
    let effects = tasks.iter().map(|task| &task.effect).collect();
    let system = System { tasks: &tasks, effects, initial: &initial, names: &names };
    Ok(match Analysis::new(&tasks).bound(&system, notes)? {
        Outcome::Bounded(bound) => Live::Bounded(set.node.unwrap_or(Node::WORST).filling(Bytes(bound.total))),
        Outcome::Grows { task, variable } => Live::Grows { task, variable },
    })
}

fn static_fields(set: &mut TaskSet, program: &ProgramSizes, notes: &mut Vec<String>) -> Result<Live> {
    let with_body: Vec<_> = set.tasks.iter().filter(|task| task.body.is_some()).collect();
    // A task that writes no static field cannot matter to the orders, and would only multiply them.
    let writers: Vec<_> =
        (0..with_body.len()).filter(|&body| !program.measures[0].bodies[body].effect.is_empty()).collect();
    let tasks: Vec<_> = writers.iter().map(|&body| with_body[body]).collect();
    let analysis = Analysis::new(&tasks);
    let mut bounds: Vec<Bound> = Vec::new();
    let mut growth = None;
    for sizes in &program.measures {
        let effects = writers.iter().map(|&body| &sizes.bodies[body].effect).collect();
        let system = System { tasks: &tasks, effects, initial: &sizes.initial, names: &program.variables };
        // The notes speak of bytes, which are the first measure.
        let notes = if bounds.is_empty() { &mut *notes } else { &mut Vec::new() };
        let outcome = analysis.bound(&system, notes)?;
        bounds.push(match outcome {
            Outcome::Bounded(bound) => bound,
            Outcome::Grows { task, variable } => {
                growth.get_or_insert(Live::Grows { task, variable });
                Bound { total: live::UNBOUNDED, each: vec![live::UNBOUNDED; program.variables.len()] }
            }
        });
    }
    let amount =
        |of: &dyn Fn(usize) -> u64| Amount { bytes: Bytes(of(0)), objects: of(1), references: of(2) };
    for (body, task) in set.tasks.iter_mut().filter(|task| task.body.is_some()).enumerate() {
        task.allocates = amount(&|measure| {
            live::evaluate(&program.measures[measure].bodies[body].allocation, |variable| {
                bounds[measure].each[variable]
            })
        });
    }
    Ok(growth.unwrap_or_else(|| Live::Bounded(amount(&|measure| bounds[measure].total))))
}
