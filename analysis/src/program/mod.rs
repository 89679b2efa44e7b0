//! Size relations from a program's class files: sections 6.3 and 6.4 of the Timber dissertation.
//!
//! The state is the static fields that the tasks' bodies use, which hold structures that never change once
//! built. A reference stands for the size of all that it reaches. Each method is interpreted over convex
//! polyhedra of such sizes and of its `int`s, to a fixed point where it loops or recurses. Code that this
//! cannot bound is refused with its line; no figure is ever guessed.

mod bounds;
mod classes;
mod convex;
mod decode;
mod flow;
mod layout;
mod library;
mod operation;
mod path;
mod reach;
mod step;
mod summary;
mod walk;

use std::collections::BTreeSet;
use std::path::Path;

use self::bounds::Bounds;
use self::classes::{ClassId, FieldId, MethodId, Place, Program, dotted};
use self::layout::{Heap, Measure};
use self::operation::{Kind, Operation};
use self::reach::Reach;
use self::summary::Inference;
use crate::error::{Error, Result};
use crate::input::advice;
use crate::live::evaluate;
use crate::model::{Collector, Located, TaskSet};

pub struct ProgramSizes {
    pub variables: Vec<String>,
    /// In bytes, objects and references.
    pub measures: [Sizes; 3],
}

pub struct Sizes {
    pub initial: Vec<u64>,
    /// One for each task that has a body.
    pub bodies: Vec<Bounds>,
}

pub fn infer(
    set: &TaskSet,
    class_files: &[Vec<u8>],
    source: &Path,
    notes: &mut Vec<String>,
) -> Result<ProgramSizes> {
    let program = &Program::load(class_files, source)
        .map_err(|cause| Error::new(format!("a class file is damaged: {cause}")).in_file(source))?;
    let bodies = set.tasks.iter().filter_map(|task| task.body.as_ref()).map(|name| find_body(program, name));
    let bodies = bodies.collect::<Result<Vec<_>>>()?;
    let reach = &Reach::from(program, &bodies)?;
    let classes = initialisation_order(program, reach)?;
    let sizes = |measure| {
        let inference = &mut Inference::new(program, reach, measure);
        let mut initial = vec![0; reach.state.len()];
        for initialiser in classes.iter().filter_map(|&class| reach::initialiser(program, class)) {
            let before = initial.clone();
            for (variable, relation) in bounds::of_method(inference, initialiser)?.effect {
                initial[variable] = evaluate(&relation, |source| before[source]);
            }
        }
        let bodies = bodies.iter().map(|&body| bounds::of_method(inference, body)).collect::<Result<_>>()?;
        Ok(Sizes { initial, bodies })
    };
    let heap = match set.collector {
        None | Some(Collector::Hybrid(_)) => Heap::Blocks,
        Some(Collector::Polling(_) | Collector::Idle(_)) => Heap::Semispaces,
    };
    let measures = [sizes(Measure::Bytes(heap))?, sizes(Measure::Objects)?, sizes(Measure::References)?];

    notes.push("Bodies that share a static field must not overlap, or end in an exception.".to_owned());
    let is_left_out = |&field: &FieldId| {
        program.fields[field].is_static
            && program.fields[field].kind == Kind::Reference
            && reach.variable(field).is_none()
    };
    let left_out: Vec<_> =
        (0..program.fields.len()).filter(is_left_out).map(|field| program.field_name(field)).collect();
    if !left_out.is_empty() {
        notes.push(format!(
            "No body uses these fields, so `live_bytes` must cover what they hold: {}.",
            left_out.join(", ")
        ));
    }
    Ok(ProgramSizes {
        variables: reach.state.iter().map(|&field| program.field_name(field)).collect(),
        measures,
    })
}

fn find_body(program: &Program, body: &Located<String>) -> Result<MethodId> {
    let refuse =
        |complaint: String| Error::at(body.line, format!("`body` is \"{}\", but {complaint}", body.value));
    let (class_name, name) = body
        .value
        .trim_end_matches("()")
        .rsplit_once('.')
        .ok_or_else(|| refuse("must read \"Class.method\"".to_owned()))?;
    let names: Vec<_> = program.classes.iter().map(|class| dotted(&class.name)).collect();
    let wanted = dotted(class_name);
    // The package and the enclosing classes may be left out, if that leaves no doubt.
    let abbreviated: Vec<_> =
        (0..names.len()).filter(|&class| names[class].ends_with(&format!(".{wanted}"))).collect();
    let class = names
        .iter()
        .position(|name| *name == wanted)
        .or_else(|| (abbreviated.len() == 1).then(|| abbreviated[0]));
    let class = class.ok_or_else(|| {
        refuse(format!(
            "the program has no one class of that name; {}",
            advice(&wanted, names.iter().map(String::as_str))
        ))
    })?;
    let methods = || program.classes[class].methods.iter().map(|&id| (id, &program.methods[id]));
    if methods().all(|(_, method)| method.name != name) {
        let known = methods().map(|(_, method)| method.name.as_str()).filter(|name| !name.starts_with('<'));
        return Err(refuse(format!("the class has no such method; {}", advice(name, known))));
    }
    let found = methods().find(|(_, method)| method.name == name && method.parameters.is_empty());
    found.map(|(id, _)| id).ok_or_else(|| refuse("a body must be static and have no parameters".to_owned()))
}

/// The classes of the state, each after those that its initialiser reads.
///
/// A class is initialised on first use, which may be at any time. So of other classes' fields its
/// initialiser may use only the final ones.
fn initialisation_order(program: &Program, reach: &Reach) -> Result<Vec<ClassId>> {
    let mut waiting: BTreeSet<_> = reach.state.iter().map(|&field| program.fields[field].class).collect();
    let mut order = Vec::new();
    while let Some(&first) = waiting.first() {
        let obstacle = |class: ClassId| {
            let initialiser = reach::initialiser(program, class)?;
            let footprint = &reach.footprints[&initialiser];
            let field = footprint.statics.iter().copied().find(|&field| {
                let owner = program.fields[field].class;
                owner != class && (waiting.contains(&owner) || !program.fields[field].is_final)
            })?;
            Some((initialiser, field))
        };
        let class = waiting.iter().copied().find(|&class| obstacle(class).is_none()).unwrap_or(first);
        if let Some((method, field)) = obstacle(class) {
            let index =
                program.methods[method].code.operations.iter().position(|operation| match *operation {
                    Operation::GetStatic(used) | Operation::PutStatic(used) => used == field,
                    _ => operation
                        .callees()
                        .iter()
                        .any(|callee| reach.footprints[callee].statics.contains(&field)),
                });
            let cause = format!("uses `{}`, so sizes depend on when it runs", program.field_name(field));
            return Err(program.error_at(Place { method, index: index.unwrap_or(0) }, &cause));
        }
        waiting.remove(&class);
        order.push(class);
    }
    Ok(order)
}
