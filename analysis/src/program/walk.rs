//! Follows every path through one method, and finds what holds at each of its loops.
//!
//! Paths run forwards from a cut to the next, where they are joined into one polyhedron. A loop is settled
//! before the code after it: its head is widened until it covers itself, and then narrowed once, which
//! brings back the limit of a counter.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::classes::{MethodId, Place};
use super::convex::{Ascent, Cone, Generators, Linear, Polyhedron, Sense};
use super::flow::{self, Cut};
use super::operation::{Kind, Operation};
use super::path::{Frame, Path, Stop, Value};
use super::step::{Step, size_of};
use super::summary::{Argument, Call, Inference};

/// The ways out of a method, each as a relation over the variables of its summary.
pub struct Exits {
    pub inputs: usize,
    pub variables: usize,
    pub relations: Vec<Generators>,
    /// Where a size first ceased to be bounded by the inputs.
    pub lost_at: Option<Place>,
}

/// Where the paths from one cut, or from the method's entry, ended when they were last followed.
#[derive(Default)]
struct Stretch {
    arrivals: Vec<(usize, Generators)>,
    exits: Vec<Generators>,
    lost_at: Option<Place>,
}

struct Walk<'a, 'b> {
    inference: &'a mut Inference<'b>,
    method: MethodId,
    inputs: Vec<Linear>,
    cuts: &'a BTreeMap<usize, Cut>,
    /// For each cut that has been reached, a frame whose numbers are the dimensions after the inputs.
    frames: BTreeMap<usize, Frame>,
    stretches: BTreeMap<Option<usize>, Stretch>,
}

pub fn walk(inference: &mut Inference, call: &Call) -> Result<Exits, Stop> {
    let code = &inference.program.methods[call.method].code;
    let cuts = &flow::cuts(code);
    inference.budget.spend(code.operations.len() * (1 + cuts.len() * code.locals))?;
    let (frames, stretches) = Default::default();
    let mut walk = Walk { inference, method: call.method, inputs: Vec::new(), cuts, frames, stretches };
    let entry = walk.entry(call)?;
    let variables = walk.inputs.len() + 2 + entry.frame.statics.len();
    let mut stretch = Stretch::default();
    walk.follow(entry, false, &mut stretch)?;
    walk.stretches.insert(None, stretch);
    walk.settle(0..=usize::MAX)?;
    let lost_at = walk.stretches.values().find_map(|stretch| stretch.lost_at);
    let relations = walk.stretches.into_values().flat_map(|stretch| stretch.exits).collect();
    Ok(Exits { inputs: walk.inputs.len(), variables, relations, lost_at })
}

impl Walk<'_, '_> {
    fn entry(&mut self, call: &Call) -> Result<Path, Stop> {
        let method = &self.inference.program.methods[self.method];
        let budget = &mut self.inference.budget;
        let mut path = Path::new(0, Frame::default(), Cone::unconstrained(0));
        let mut arguments = call.arguments.iter();
        for (position, &kind) in method.parameters.iter().enumerate() {
            let value = match kind {
                Kind::Reference if position == 0 && method.is_constructor() => Value::UnderConstruction,
                Kind::Reference => {
                    let size = path.new_size(budget)?;
                    self.inputs.push(size.clone());
                    path.reference(size)
                }
                Kind::Int => {
                    let number = path.known.add_variable();
                    match arguments.next() {
                        Some(&Argument::Exactly(constant)) => {
                            path.known.constrain(
                                &number.minus(&Linear::constant(constant))?,
                                Sense::Zero,
                                budget,
                            )?;
                        }
                        Some(Argument::NotNegative) => {
                            path.known.constrain(&number, Sense::AtLeastZero, budget)?
                        }
                        Some(Argument::Any) | None => {}
                    }
                    self.inputs.push(number.clone());
                    Value::Int(number)
                }
                Kind::Float | Kind::Wide => Value::Untracked,
            };
            path.frame.locals.extend(std::iter::repeat_n(value, kind.slots()));
        }
        path.frame.locals.resize(method.code.locals, Value::Untracked);
        for _ in &self.inference.reach.footprints[&self.method].statics {
            let size = path.new_size(budget)?;
            self.inputs.push(size.clone());
            let value = path.reference(size);
            path.frame.statics.push(value);
        }
        Ok(path)
    }

    /// Settles the cuts in `range`, given the paths that lead into it.
    fn settle(&mut self, range: RangeInclusive<usize>) -> Result<(), Stop> {
        let mut settled_to = None;
        for (&index, cut) in self.cuts.iter().filter(|(index, _)| range.contains(index)) {
            if Some(index) <= settled_to {
                continue;
            }
            settled_to = cut.loop_end;
            let Some(end) = cut.loop_end else {
                let joined = self.arriving_at(index)?;
                self.leave(index, joined.as_ref())?;
                continue;
            };
            self.stretches.retain(|origin, _| !origin.is_some_and(|origin| (index..=end).contains(&origin)));
            let mut ascent = Ascent::within(self.counter_limits(index..=end)?);
            let mut arriving = self.arriving_at(index)?;
            ascent.cover(arriving.as_ref(), &mut self.inference.budget)?;
            loop {
                self.go_round(index..=end, ascent.guess.as_ref())?;
                arriving = self.arriving_at(index)?;
                if !ascent.cover(arriving.as_ref(), &mut self.inference.budget)? {
                    break;
                }
            }
            self.go_round(index..=end, arriving.as_ref())?;
        }
        Ok(())
    }

    /// A counter that moves before it is tested, as in `++count < 10`, would seem to wrap around once widening
    /// had dropped its limit. So the constant that it is compared with is tried as one.
    fn counter_limits(&self, body: RangeInclusive<usize>) -> Result<Vec<Linear>, Stop> {
        let Some(frame) = self.frames.get(body.start()) else { return Ok(Vec::new()) };
        let operations =
            self.inference.program.methods[self.method].code.operations.get(body).unwrap_or_default();
        let mut limits = Vec::new();
        for (slot, by, constant) in flow::counters_tested_late(operations) {
            if let Some(Value::Int(counter)) = frame.locals.get(slot) {
                let beyond = Linear::constant(constant + 2 * by);
                limits.push(beyond.minus(counter)?.times(by.signum())?);
            }
        }
        Ok(limits)
    }

    fn go_round(&mut self, body: RangeInclusive<usize>, at_head: Option<&Polyhedron>) -> Result<(), Stop> {
        let head = *body.start();
        self.leave(head, at_head)?;
        self.inference.descend(Place { method: self.method, index: head })?;
        self.settle(head + 1..=*body.end())?;
        self.inference.ascend();
        Ok(())
    }

    fn arriving_at(&mut self, cut: usize) -> Result<Option<Polyhedron>, Stop> {
        let Some(frame) = self.frames.get(&cut) else { return Ok(None) };
        let arrivals = self.stretches.values().flat_map(|stretch| &stretch.arrivals);
        let parts = arrivals.filter(|arrival| arrival.0 == cut).map(|arrival| &arrival.1);
        Ok(Polyhedron::hull(self.inputs.len() + frame.numbers().count(), parts, &mut self.inference.budget)?)
    }

    fn leave(&mut self, cut: usize, known: Option<&Polyhedron>) -> Result<(), Stop> {
        let mut stretch = Stretch::default();
        if let Some(known) = known {
            let frame = &self.frames[&cut];
            let mut path = Path::new(cut, frame.clone(), known.cone.clone());
            // Widening may have dropped this.
            for size in frame.sizes() {
                path.known.constrain(size, Sense::AtLeastZero, &mut self.inference.budget)?;
            }
            if path.has_lost_bound(&self.inputs, &mut self.inference.budget)? {
                stretch.lost_at = Some(Place { method: self.method, index: cut });
            }
            self.follow(path, true, &mut stretch)?;
        }
        self.stretches.insert(Some(cut), stretch);
        Ok(())
    }

    fn follow(&mut self, start: Path, mut leaving_cut: bool, stretch: &mut Stretch) -> Result<(), Stop> {
        let (program, reach) = (self.inference.program, self.inference.reach);
        let mut pending = vec![start];
        while let Some(mut path) = pending.pop() {
            self.inference.budget.spend(16 + path.frame.locals.len())?;
            if path.known.is_empty() {
                continue;
            }
            if !std::mem::take(&mut leaving_cut) && self.cuts.contains_key(&path.index) {
                stretch.arrivals.push((path.index, self.arrive(path)?));
                continue;
            }
            let place = Place { method: self.method, index: path.index };
            let operation =
                program.methods[self.method].code.operations.get(path.index).ok_or(Stop::Malformed)?;
            path.index += 1;
            let mut continuations = Vec::new();
            match operation {
                Operation::Return => stretch.exits.push(self.exit(path, place)?),
                Operation::Call(callees) => {
                    for &callee in callees {
                        continuations.push(self.inference.call(path.clone(), callee, place)?);
                    }
                }
                _ => {
                    let Inference { measure, ref mut budget, .. } = *self.inference;
                    let mut step =
                        Step { program, footprint: &reach.footprints[&self.method], measure, place, budget };
                    continuations.extend(step.apply(operation, path)?.into_iter().map(|path| (path, None)));
                }
            }
            let can_lose_bound = matches!(operation, Operation::Call(_) | Operation::NewArray { .. });
            for (path, lost_in_callee) in continuations {
                if can_lose_bound
                    && stretch.lost_at.is_none()
                    && !path.known.is_empty()
                    && path.has_lost_bound(&self.inputs, &mut self.inference.budget)?
                {
                    stretch.lost_at = lost_in_callee.or(Some(place));
                }
                pending.push(path);
            }
        }
        Ok(())
    }

    fn arrive(&mut self, mut path: Path) -> Result<Generators, Stop> {
        let locals = path.frame.locals.iter_mut().zip(&self.cuts[&path.index].live);
        locals.filter(|(_, live)| !**live).for_each(|(value, _)| *value = Value::Untracked);
        let frame =
            self.frames.entry(path.index).or_insert_with(|| path.frame.numbered_from(self.inputs.len() + 1));
        if !frame.has_shape_of(&path.frame) {
            return Err(Stop::Malformed);
        }
        Ok(path.relation(&self.inputs, path.frame.numbers())?)
    }

    fn exit(&self, mut path: Path, place: Place) -> Result<Generators, Stop> {
        let method = &self.inference.program.methods[self.method];
        let result = match method.result {
            Some(Kind::Int) => path.frame.pop_int()?,
            Some(Kind::Reference) => size_of(&path.frame.pop()?, place)?,
            _ => path.frame.stored.clone(),
        };
        let mut outputs = vec![result, path.frame.allocated.clone()];
        for value in &path.frame.statics {
            outputs.push(size_of(value, place)?);
        }
        Ok(path.relation(&self.inputs, outputs.iter())?)
    }
}
