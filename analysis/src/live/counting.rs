//! A coarser live bound that needs no zone graph, and holds however the tasks are phased.
//!
//! A variable is at most what it was last set to, plus what the releases that fit between two such settings
//! add. The total is the sum of these peaks, although they may never coincide.

use super::relation::{Sum, UNBOUNDED, evaluate};
use super::solve::components;
use super::{Bound, Failure, System};
use crate::units::Time;

pub fn bound(system: &System) -> Result<Bound, Failure> {
    let dependencies =
        system.effects.iter().flat_map(|effect| effect.iter()).flat_map(|(&variable, relation)| {
            relation.iter().flat_map(|sum| &sum.terms).map(move |&(source, _)| (variable, source))
        });
    let mut each = vec![0; system.initial.len()];
    for group in components(each.len(), dependencies) {
        let peak = peak(system, &group, &each)?;
        group.iter().for_each(|&variable| each[variable] = peak);
    }
    Ok(Bound { total: each.iter().copied().fold(0, u64::saturating_add), each })
}

/// Bounds the largest of a group of variables that feed each other. In `known` the group itself is zero.
fn peak(system: &System, group: &[usize], known: &[u64]) -> Result<u64, Failure> {
    let share_of_group = |sum: &Sum| {
        sum.terms
            .iter()
            .filter(|term| group.contains(&term.0))
            .fold(0u64, |total, term| total.saturating_add(term.1))
    };
    let mut set_to = group.iter().map(|&variable| system.initial[variable]).max().unwrap_or(0);
    let mut longest_unset: Option<Time> = None;
    let mut additions = Vec::new();
    // Whether the group is simple enough that failing to bound it proves that it grows.
    let mut decisive = group.len() == 1;
    for (index, (task, effect)) in system.tasks.iter().zip(&system.effects).enumerate() {
        let mut sets_all = true;
        let mut addition = 0;
        for variable in group {
            let Some(relation) = effect.get(variable) else {
                sets_all = false;
                continue;
            };
            for sum in relation {
                let rest = evaluate(std::slice::from_ref(sum), |source| known[source]);
                decisive &= sum.constant >= 0;
                match share_of_group(sum) {
                    0 => set_to = set_to.max(rest),
                    1 => (sets_all, addition) = (false, addition.max(rest)),
                    _ => return Err(Failure::TooLarge),
                }
            }
        }
        if let Some(gap) = task.max_gap.filter(|_| sets_all) {
            let unset = gap.max(task.offset.unwrap_or_default()) + task.deadline;
            longest_unset = Some(longest_unset.map_or(unset, |other| other.min(unset)));
        }
        if addition > 0 {
            additions.push((index, addition));
        }
    }
    let mut peak = set_to;
    for (index, addition) in additions {
        let task = system.tasks[index];
        let releases = longest_unset.map(|unset| (unset + task.deadline).div_floor(task.period) + 1);
        peak = releases.map_or(UNBOUNDED, |releases| peak.saturating_add(addition.saturating_mul(releases)));
        if peak == UNBOUNDED {
            return Err(if decisive {
                Failure::Grows { task: index, variable: group[0] }
            } else {
                Failure::TooLarge
            });
        }
    }
    Ok(peak)
}
