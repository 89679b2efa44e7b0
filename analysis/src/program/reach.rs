//! The code and static fields that the tasks depend on, and the checks that size relations rest on.
//!
//! An object's size must be fixed once it is built, and only releases may change the state. Whatever breaks
//! either rule, in the tasks or elsewhere in the program, is refused with its line.

use std::collections::{BTreeMap, BTreeSet};

use ristretto_classfile::MethodAccessFlags;

use super::classes::{ClassId, FieldId, Method, MethodId, Place, Program};
use super::flow;
use super::operation::{Code, Kind, Operation};
use crate::error::Result;

/// What a method does, with all that it calls.
#[derive(Clone, Default, PartialEq)]
pub struct Footprint {
    /// Static fields of reference type that it reads or writes.
    pub statics: BTreeSet<FieldId>,
    pub written: BTreeSet<FieldId>,
    /// If not, it only computes primitives and need not be looked at.
    pub bears_on_sizes: bool,
}

pub struct Reach {
    pub footprints: BTreeMap<MethodId, Footprint>,
    /// The static fields that make up the state.
    pub state: Vec<FieldId>,
}

pub fn initialiser(program: &Program, class: ClassId) -> Option<MethodId> {
    program.classes[class].methods.iter().copied().find(|&method| program.methods[method].name == "<clinit>")
}

impl Reach {
    pub fn from(program: &Program, bodies: &[MethodId]) -> Result<Self> {
        let mut footprints = BTreeMap::new();
        let mut instantiated = BTreeSet::new();
        let mut calls = Vec::new();
        let mut pending: Vec<_> = bodies.iter().rev().copied().collect();
        while let Some(method) = pending.pop() {
            if footprints.contains_key(&method) {
                continue;
            }
            let footprint = own_footprint(program, method)?;
            for operation in &program.methods[method].code.operations {
                calls.extend(operation.callees().iter().map(|&callee| (method, callee)));
                pending.extend(operation.callees());
                if let Operation::New(Some(class), _) = operation {
                    instantiated.extend(program.ancestry(*class));
                }
            }
            pending.extend(
                footprint
                    .statics
                    .iter()
                    .filter_map(|&field| initialiser(program, program.fields[field].class)),
            );
            footprints.insert(method, footprint);
        }
        while calls.iter().rev().filter(|&&(caller, callee)| absorb(&mut footprints, caller, callee)).count()
            > 0
        {}
        let state: BTreeSet<_> =
            footprints.values().flat_map(|footprint| &footprint.statics).copied().collect();
        let reach = Self { footprints, state: state.into_iter().collect() };
        reach.check_other_code(program, bodies, &instantiated)?;
        Ok(reach)
    }

    pub fn variable(&self, field: FieldId) -> Option<usize> {
        self.state.binary_search(&field).ok()
    }

    /// Other code may call the bodies, which is how releases happen, but may not otherwise change sizes.
    fn check_other_code(
        &self,
        program: &Program,
        bodies: &[MethodId],
        instantiated: &BTreeSet<ClassId>,
    ) -> Result<()> {
        let writes_state = |callee: &&MethodId| {
            !bodies.contains(callee)
                && self.footprints.get(callee).is_some_and(|footprint| !footprint.written.is_empty())
        };
        for method in
            running_methods(program).into_iter().filter(|method| !self.footprints.contains_key(method))
        {
            let code = &program.methods[method].code;
            for (index, operation) in code.operations.iter().enumerate() {
                let change = match *operation {
                    Operation::PutStatic(field)
                        if self.variable(field).is_some() && !stores_null(code, index) =>
                    {
                        format!("assigns `{}`", program.field_name(field))
                    }
                    Operation::PutField(field)
                        if !program.fields[field].is_final
                            && instantiated.contains(&program.fields[field].class) =>
                    {
                        format!("assigns `{}`, which is not final", program.field_name(field))
                    }
                    _ => match operation.callees().iter().find(writes_state) {
                        Some(&callee) => {
                            format!("changes the state through `{}`", program.method_name(callee))
                        }
                        None => continue,
                    },
                };
                let cause =
                    format!("{change}, and is not part of a task's `body` or of the state's initialiser");
                return Err(program.error_at(Place { method, index }, &cause));
            }
        }
        Ok(())
    }
}

/// The methods that can run. The class library may call any instance method.
fn running_methods(program: &Program) -> BTreeSet<MethodId> {
    let is_root = |method: &Method| {
        !method.flags.contains(MethodAccessFlags::STATIC) || matches!(&*method.name, "main" | "<clinit>")
    };
    let mut pending: Vec<_> =
        (0..program.methods.len()).filter(|&id| is_root(&program.methods[id])).collect();
    let mut running = BTreeSet::new();
    while let Some(method) = pending.pop() {
        if running.insert(method) {
            pending.extend(program.methods[method].code.operations.iter().flat_map(Operation::callees));
        }
    }
    running
}

/// Emptying a field, at any time, breaks no upper bound.
fn stores_null(code: &Code, store: usize) -> bool {
    let leads_to_store = |&index: &usize| code.operations[index].successors(index).contains(&store);
    (0..code.operations.len())
        .filter(leads_to_store)
        .all(|index| matches!(code.operations[index], Operation::EmptyReference))
}

/// Says whether the caller's footprint grew.
fn absorb(footprints: &mut BTreeMap<MethodId, Footprint>, caller: MethodId, callee: MethodId) -> bool {
    let mut grown = footprints[&caller].clone();
    let inner = &footprints[&callee];
    grown.statics.extend(&inner.statics);
    grown.written.extend(&inner.written);
    grown.bears_on_sizes |= inner.bears_on_sizes;
    footprints.insert(caller, grown.clone()) != Some(grown)
}

fn own_footprint(program: &Program, id: MethodId) -> Result<Footprint> {
    let method = &program.methods[id];
    let refuse = |index, cause: &str| Err(program.error_at(Place { method: id, index }, cause));
    if method.code.operations.is_empty() {
        return refuse(0, "has no code to analyse");
    }
    if let Some(&handler) = method.code.handlers.first() {
        return refuse(handler, "has a `catch` or `finally`, and sizes are not followed through exceptions");
    }
    let bears_on_sizes = method.is_constructor() || method.result == Some(Kind::Reference);
    let mut footprint = Footprint { bears_on_sizes, ..Footprint::default() };
    for index in flow::reachable(&method.code) {
        match &method.code.operations[index] {
            Operation::Unsupported { cause, .. } => return refuse(index, cause),
            Operation::Throw => {
                return refuse(index, "throws, and sizes are not followed through exceptions");
            }
            &Operation::PutField(field) if !method.is_constructor() => {
                return refuse(index, &mutation(program, field));
            }
            &Operation::GetStatic(field) => drop(footprint.statics.insert(field)),
            &Operation::PutStatic(field) => {
                footprint.statics.insert(field);
                footprint.written.insert(field);
                footprint.bears_on_sizes = true;
            }
            Operation::New(..) | Operation::NewArray { .. } | Operation::Box { .. } => {
                footprint.bears_on_sizes = true
            }
            _ => {}
        }
    }
    Ok(footprint)
}

pub fn mutation(program: &Program, field: FieldId) -> String {
    format!(
        "assigns `{}` of an object that is already built; make the field final",
        program.field_name(field)
    )
}
