//! A method's summary: the linear relation between the sizes before a call and after it.
//!
//! Its variables are the inputs (each `int` and reference parameter, then each static field of the
//! footprint) and the outputs (the result, the allocation, then the static fields again). A constructor
//! has no input for `this`, and its result is the size of what it stores there.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::classes::{MethodId, Place, Program};
use super::convex::{Ascent, Linear, Polyhedron, Sense};
use super::layout::Measure;
use super::operation::Kind;
use super::path::{Path, Stop, Value};
use super::reach::Reach;
use super::step::{finish_construction, size_of, static_slot};
use super::walk::{Exits, walk};
use crate::budget::Budget;

const STEP_LIMIT: u64 = 100_000_000;

/// Calls and loops nest on the Rust stack.
const MAX_DEPTH: usize = 64;

/// What a caller knows of an `int` argument. One convex relation cannot say `max(n, 0)`, so a method that
/// allocates `n` times has a useful summary only once the sign of `n` is known.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Argument {
    Exactly(i64),
    NotNegative,
    Any,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Call {
    pub method: MethodId,
    /// One for each `int` parameter.
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Default)]
struct Summary {
    /// None if the method never returns.
    relation: Option<Rc<Polyhedron>>,
    /// Where a size first ceased to be bounded by the inputs.
    lost_at: Option<Place>,
}

struct Active {
    call: Call,
    guess: Summary,
    is_recursive: bool,
}

/// The inference in one measure.
pub struct Inference<'a> {
    pub program: &'a Program,
    pub reach: &'a Reach,
    pub measure: Measure,
    pub budget: Budget,
    depth: usize,
    active: Vec<Active>,
    finished: BTreeMap<Call, Summary>,
}

impl<'a> Inference<'a> {
    pub fn new(program: &'a Program, reach: &'a Reach, measure: Measure) -> Self {
        let budget = Budget::new(STEP_LIMIT);
        Self { program, reach, measure, budget, depth: 0, active: Vec::new(), finished: BTreeMap::new() }
    }

    pub fn descend(&mut self, place: Place) -> Result<(), Stop> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Stop::Refused(
                place,
                format!("lies more than {MAX_DEPTH} calls and loops deep, the limit"),
            ));
        }
        Ok(())
    }

    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// Continues `path` through a call of `callee`. Also says where the callee loses a bound, if it does.
    pub fn call(
        &mut self,
        mut path: Path,
        callee: MethodId,
        place: Place,
    ) -> Result<(Path, Option<Place>), Stop> {
        let method = &self.program.methods[callee];
        let (outer, inner) = (&self.reach.footprints[&place.method], &self.reach.footprints[&callee]);
        let mut slots =
            path.frame.pop_many(method.parameters.iter().map(|kind| kind.slots()).sum())?.into_iter();
        let receiver = if method.is_constructor() { slots.next() } else { None };
        if !inner.bears_on_sizes {
            method.result.into_iter().for_each(|kind| path.push_unknown(kind));
            return Ok((path, None));
        }
        let in_recursion = self.active.iter().any(|active| active.call.method == callee);
        let (mut variables, mut arguments) = (Vec::new(), Vec::new());
        for kind in method.parameters.iter().skip(receiver.iter().len()) {
            match (kind, slots.nth(kind.slots() - 1).ok_or(Stop::Malformed)?) {
                (Kind::Int, Value::Int(number)) => {
                    // Following constants into a recursion would unroll it.
                    arguments.push(match path.constant(&number)? {
                        Some(constant) if !in_recursion => Argument::Exactly(constant),
                        _ if path.is_at_most(&number.negated(), 0)? => Argument::NotNegative,
                        _ => Argument::Any,
                    });
                    variables.push(number);
                }
                (Kind::Int, _) => return Err(Stop::Malformed),
                (Kind::Reference, value) => variables.push(size_of(&value, place)?),
                (Kind::Float | Kind::Wide, _) => {}
            }
        }
        for &field in &inner.statics {
            variables.push(size_of(&path.frame.statics[static_slot(outer, field)?], place)?);
        }
        self.descend(place)?;
        let summary = self.summary(Call { method: callee, arguments })?;
        self.ascend();

        let (result, allocated) = (path.known.add_variable(), path.known.add_variable());
        variables.extend([result.clone(), allocated.clone()]);
        for &field in &inner.statics {
            let slot = static_slot(outer, field)?;
            if inner.written.contains(&field) {
                let size = path.known.add_variable();
                path.frame.statics[slot] = path.reference(size);
            }
            variables.push(size_of(&path.frame.statics[slot], place)?);
        }
        let impossible = [(Linear::constant(1), Sense::Zero)];
        for (constraint, sense) in
            summary.relation.as_ref().map_or(&impossible[..], |relation| &relation.constraints)
        {
            path.known.constrain(&constraint.substituted(&variables)?, *sense, &mut self.budget)?;
        }
        path.frame.allocated = path.frame.allocated.plus(&allocated)?;
        match (receiver, method.result) {
            (Some(receiver), _) => finish_construction(&mut path, &receiver, &result)?,
            (None, Some(Kind::Int)) => path.frame.stack.push(Value::Int(result)),
            (None, Some(Kind::Reference)) => {
                let value = path.reference(result);
                path.frame.stack.push(value);
            }
            (None, Some(kind)) => path.push_unknown(kind),
            (None, None) => {}
        }
        Ok((path, summary.lost_at))
    }

    /// A recursive method starts from "never returns", and is walked until a guess covers what follows from it.
    fn summary(&mut self, call: Call) -> Result<Summary, Stop> {
        if let Some(summary) = self.finished.get(&call) {
            return Ok(summary.clone());
        }
        if let Some(active) = self.active.iter_mut().find(|active| active.call == call) {
            active.is_recursive = true;
            return Ok(active.guess.clone());
        }
        let finished_before = self.finished.clone();
        let mut ascent = Ascent::default();
        loop {
            let guess = Summary { relation: ascent.guess.clone().map(Rc::new), lost_at: None };
            self.active.push(Active { call: call.clone(), guess, is_recursive: false });
            let Exits { variables, relations, lost_at, .. } = walk(self, &call)?;
            let is_recursive = self.active.pop().is_some_and(|active| active.is_recursive);
            let relation = Polyhedron::hull(variables, relations.iter(), &mut self.budget)?;
            if !is_recursive || !ascent.cover(relation.as_ref(), &mut self.budget)? {
                let summary = Summary { relation: relation.map(Rc::new), lost_at };
                self.finished.insert(call, summary.clone());
                return Ok(summary);
            }
            // What was worked out meanwhile may rest on the guess that has just proved too small.
            self.finished = finished_before.clone();
        }
    }
}
