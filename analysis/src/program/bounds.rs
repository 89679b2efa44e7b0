//! Reads upper bounds, in the form that the live heap analysis takes, off the ways out of a method.

use super::classes::{MethodId, Place};
use super::convex::{Generators, Linear, Polyhedron};
use super::path::Stop;
use super::summary::{Call, Inference};
use super::walk::walk;
use crate::budget::{Budget, Exhausted};
use crate::error::Result;
use crate::live::{Effect, Relation, Sum};

/// What one run of a method without parameters does, in terms of the state before it.
#[derive(Default)]
pub struct Bounds {
    pub effect: Effect,
    pub allocation: Relation,
}

pub fn of_method(inference: &mut Inference, method: MethodId) -> Result<Bounds> {
    let at_start = |cause| inference.program.error_at(Place { method, index: 0 }, cause);
    let too_intricate =
        at_start("is too intricate to analyse within the limit on steps; give `effect` instead");
    let malformed = at_start("is not valid bytecode, or calls a method that is not");
    read_off(inference, method).map_err(|stop| match stop {
        Stop::Refused(place, cause) => inference.program.error_at(place, &cause),
        Stop::Exhausted => too_intricate,
        Stop::Malformed => malformed,
    })
}

fn read_off(inference: &mut Inference, method: MethodId) -> Result<Bounds, Stop> {
    let reach = inference.reach;
    let footprint = &reach.footprints[&method];
    if !footprint.bears_on_sizes {
        return Ok(Bounds::default());
    }
    let exits = walk(inference, &Call { method, arguments: Vec::new() })?;
    let start = Place { method, index: 0 };
    if exits.relations.is_empty() {
        return Err(Stop::Refused(start, "never returns; a `body` is the work of one release".to_owned()));
    }
    let variables: Vec<_> = footprint.statics.iter().filter_map(|&field| reach.variable(field)).collect();
    let program = inference.program;
    // Each way out keeps its own bound, because the larger of two sums is tighter than their hull.
    let mut relation = |output: usize, subject: &str| {
        let mut sums = Vec::new();
        for exit in &exits.relations {
            sums.push(upper_bound(exit, &variables, output, &mut inference.budget)?.ok_or_else(|| {
                let cause = format!(
                    "makes {subject} grow here by an amount that is not linear in the sizes of the static fields"
                );
                Stop::Refused(exits.lost_at.unwrap_or(start), cause)
            })?);
        }
        sums.sort();
        sums.dedup();
        Ok::<_, Stop>(sums)
    };
    let allocation_output = exits.inputs + 2;
    let mut effect = Effect::new();
    for ((output, field), &variable) in (allocation_output + 1..).zip(&footprint.statics).zip(&variables) {
        if footprint.written.contains(field) {
            effect.insert(variable, relation(output, &format!("`{}`", program.field_name(*field)))?);
        }
    }
    Ok(Bounds { effect, allocation: relation(allocation_output, "its allocation")? })
}

/// Bounds dimension `output` by the first dimensions, which stand for `variables`.
fn upper_bound(
    exit: &Generators,
    variables: &[usize],
    output: usize,
    budget: &mut Budget,
) -> Result<Option<Sum>, Exhausted> {
    let inputs = variables.len();
    let kept: Vec<_> = (1..=inputs).chain([output]).map(Linear::unit).collect();
    let mut points = exit.image(kept.iter())?;
    // Allowing larger inputs and a smaller output leaves just the bounds without negative coefficients.
    points.rays.extend((1..=inputs).map(Linear::unit).chain([Linear::unit(inputs + 1).negated()]));
    let Some(closed) = Polyhedron::hull(inputs + 1, [points].iter(), budget)? else { return Ok(None) };
    let sums = closed.constraints.iter().filter_map(|(constraint, _)| {
        let divisor = u64::try_from(-constraint.get(inputs + 1)).ok().filter(|&divisor| divisor > 0)?;
        let factors =
            (1..).map(|dimension| constraint.get(dimension).max(0).unsigned_abs().div_ceil(divisor));
        let terms = variables.iter().copied().zip(factors).filter(|&(_, factor)| factor > 0).collect();
        Some(Sum { terms, constant: i128::from(constraint.get(0)).div_euclid(divisor.into()) })
    });
    // Any of them is safe. The one that depends least on the state is least likely to feed its own growth.
    Ok(sums.min_by_key(|sum| (sum.terms.iter().map(|term| u128::from(term.1)).sum::<u128>(), sum.constant)))
}
