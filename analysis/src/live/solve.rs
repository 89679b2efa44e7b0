//! The least sizes, for each variable in each state of the zone graph, that every transition respects.
//!
//! The dissertation hands these inequalities to an integer programming solver. They are monotone, so their
//! least solution is a fixed point, which is found here one strongly connected component at a time. Unless
//! something in a component shrinks, its unknowns are all equal or all unbounded, and two passes decide which.

use std::cell::Cell;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::orders::{Orders, Transition};
use super::relation::{Sum, UNBOUNDED, evaluate};
use super::{Bound, Failure, System};
use crate::budget::Budget;

/// The most inequalities, each of which takes memory, and the most evaluations of them.
const MAX_INEQUALITIES: usize = 4_000_000;
const STEP_LIMIT: u64 = 30_000_000;

/// Groups `0..count` by mutual dependence. A group comes after all that it depends on.
pub fn components(count: usize, dependencies: impl Iterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(count, count);
    let nodes: Vec<_> = (0..count).map(|_| graph.add_node(())).collect();
    graph.extend_with_edges(dependencies.map(|(dependent, source)| (nodes[dependent], nodes[source])));
    kosaraju_scc(&graph)
        .into_iter()
        .map(|nodes| nodes.into_iter().map(|node| node.index()).collect())
        .collect()
}

pub fn solve(system: &System, orders: &Orders) -> Result<Bound, Failure> {
    let width = system.initial.len();
    let terms =
        |task: usize| system.effects[task].values().flatten().map(|sum| sum.terms.len()).sum::<usize>();
    let terms: Vec<_> = (0..system.effects.len()).map(terms).collect();
    let inequalities = orders.transitions.iter().map(|edge| width + edge.task.map_or(0, |task| terms[task]));
    if inequalities.sum::<usize>() > MAX_INEQUALITIES {
        return Err(Failure::TooLarge);
    }
    let mut solver = Solver {
        system,
        width,
        incoming: vec![Vec::new(); orders.states],
        unchanged: (0..width).map(Sum::variable).collect(),
        sizes: vec![Cell::new(0); orders.states * width],
    };
    orders.transitions.iter().for_each(|transition| solver.incoming[transition.to].push(transition));
    system.initial.iter().zip(&solver.sizes).for_each(|(&initial, size)| size.set(initial));

    let mut budget = Budget::new(STEP_LIMIT);
    let dependencies = (0..solver.sizes.len()).flat_map(|unknown| {
        solver.inequalities(unknown).flat_map(move |(transition, relation)| {
            let terms = relation.iter().flat_map(|sum| &sum.terms);
            terms.map(move |(variable, _)| (unknown, transition.from * width + variable))
        })
    });
    for component in components(solver.sizes.len(), dependencies) {
        solver.settle(&component, &mut budget)?;
    }
    let mut bound = Bound { total: 0, each: vec![0; width] };
    for sizes in solver.sizes.chunks(width.max(1)) {
        bound.total = bound.total.max(sizes.iter().map(Cell::get).fold(0, u64::saturating_add));
        bound.each.iter_mut().zip(sizes).for_each(|(largest, size)| *largest = size.get().max(*largest));
    }
    Ok(bound)
}

/// Unknown `state * width + variable` is the size of `variable` in `state`.
struct Solver<'a> {
    system: &'a System<'a>,
    width: usize,
    incoming: Vec<Vec<&'a Transition>>,
    unchanged: Vec<Sum>,
    sizes: Vec<Cell<u64>>,
}

impl Solver<'_> {
    fn inequalities(&self, unknown: usize) -> impl Iterator<Item = (&Transition, &[Sum])> {
        let variable = unknown % self.width;
        self.incoming[unknown / self.width].iter().map(move |&transition| {
            let changed = transition.task.and_then(|task| self.system.effects[task].get(&variable));
            (transition, changed.map_or(&self.unchanged[variable..=variable], Vec::as_slice))
        })
    }

    /// The least size that the inequalities allow, given the present sizes of the other unknowns.
    fn required(&self, unknown: usize) -> u64 {
        let each = self.inequalities(unknown).map(|(transition, relation)| self.after(transition, relation));
        each.fold(self.sizes[unknown].get(), u64::max)
    }

    fn after(&self, transition: &Transition, relation: &[Sum]) -> u64 {
        evaluate(relation, |variable| self.sizes[transition.from * self.width + variable].get())
    }

    fn settle(&self, component: &[usize], budget: &mut Budget) -> Result<(), Failure> {
        let mut relations = component.iter().flat_map(|&unknown| self.inequalities(unknown));
        if relations.any(|(_, relation)| relation.iter().any(|sum| sum.constant < 0)) {
            return self.iterate(component, budget);
        }
        let entering = component.iter().map(|&unknown| self.required(unknown)).max().unwrap_or(0);
        component.iter().for_each(|&unknown| self.sizes[unknown].set(entering));
        if entering == UNBOUNDED || component.iter().any(|&unknown| self.required(unknown) > entering) {
            return Err(self.blame(component));
        }
        Ok(())
    }

    /// Raises sizes until they hold. As with longest paths, they never will once some unknowns have each been
    /// raised by the next, all round a cycle.
    fn iterate(&self, component: &[usize], budget: &mut Budget) -> Result<(), Failure> {
        // For each unknown that has been raised: when that last happened, and because of which other.
        let mut raised: FxHashMap<usize, (usize, Option<usize>)> = FxHashMap::default();
        let mut raisings = 0;
        loop {
            let before = raisings;
            // Components list dependents first, so sizes travel furthest in the opposite order.
            for &unknown in component.iter().rev() {
                for (transition, relation) in self.inequalities(unknown) {
                    budget.spend(1 + relation.len()).map_err(|_| Failure::TooLarge)?;
                    for sum in relation {
                        let required = self.after(transition, std::slice::from_ref(sum));
                        if required > self.sizes[unknown].get() {
                            self.sizes[unknown].set(required);
                            let sources = sum.terms.iter().map(|term| transition.from * self.width + term.0);
                            let latest =
                                sources.filter_map(|source| Some((raised.get(&source)?.0, source))).max();
                            raisings += 1;
                            raised.insert(unknown, (raisings, latest.map(|(_, source)| source)));
                        }
                    }
                }
            }
            let causes = raised.iter().filter_map(|(&unknown, &(_, cause))| Some((unknown, cause?)));
            if has_cycle(causes.collect())
                || component.iter().any(|&unknown| self.sizes[unknown].get() == UNBOUNDED)
            {
                return Err(self.blame(component));
            }
            if raisings == before {
                return Ok(());
            }
        }
    }

    /// The task that adds most to a variable of the component, over the largest size that it starts from.
    fn blame(&self, component: &[usize]) -> Failure {
        let gains = component.iter().flat_map(|&unknown| {
            self.inequalities(unknown).filter_map(move |(transition, relation)| {
                let terms = relation.iter().flat_map(|sum| &sum.terms);
                let before = terms.map(|term| self.sizes[transition.from * self.width + term.0].get()).max();
                let after = self.after(transition, relation);
                let gain = (after > self.sizes[unknown].get(), after.saturating_sub(before.unwrap_or(after)));
                Some(((gain.1 > 0, gain), transition.task?, unknown % self.width))
            })
        });
        gains.max().map_or(Failure::TooLarge, |(_, task, variable)| Failure::Grows { task, variable })
    }
}

/// Whether following `next` from somewhere leads back there.
fn has_cycle(next: FxHashMap<usize, usize>) -> bool {
    let mut reached_from = FxHashMap::default();
    next.keys().any(|&start| {
        let mut trail = std::iter::successors(Some(start), |node| next.get(node).copied());
        trail.find_map(|node| reached_from.insert(node, start)) == Some(start)
    })
}
