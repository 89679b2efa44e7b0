//! Convex polyhedra over exact integers: sets of linear relations between sizes.
//!
//! A number that overflows ends the analysis just as running out of steps does.

mod cone;
mod linear;

pub use self::cone::{Cone, Generators, Sense};
pub use self::linear::Linear;
use crate::budget::{Budget, Exhausted};

/// A polyhedron that is not empty, as both constraints and generators.
#[derive(Clone)]
pub struct Polyhedron {
    variables: usize,
    pub constraints: Vec<(Linear, Sense)>,
    pub cone: Cone,
}

impl Polyhedron {
    /// The least polyhedron that holds all of `parts`, or none if there are none.
    pub fn hull<'a>(
        variables: usize,
        parts: impl Iterator<Item = &'a Generators> + Clone,
        budget: &mut Budget,
    ) -> Result<Option<Self>, Exhausted> {
        if parts.clone().next().is_none() {
            return Ok(None);
        }
        // The constraints of a cone generate the cone that its generators constrain.
        let mut dual = Cone::whole(variables + 1);
        for line in parts.clone().flat_map(|part| &part.lines) {
            dual.constrain(line, Sense::Zero, budget)?;
        }
        for ray in parts.flat_map(|part| &part.rays) {
            dual.constrain(ray, Sense::AtLeastZero, budget)?;
        }
        let Generators { lines, rays } = dual.generators();
        let equalities = lines.into_iter().map(|line| (line, Sense::Zero));
        let constraints = equalities.chain(rays.into_iter().map(|ray| (ray, Sense::AtLeastZero))).collect();
        Self::satisfying(variables, constraints, budget).map(Some)
    }

    fn satisfying(
        variables: usize,
        constraints: Vec<(Linear, Sense)>,
        budget: &mut Budget,
    ) -> Result<Self, Exhausted> {
        let mut cone = Cone::unconstrained(variables);
        for (constraint, sense) in &constraints {
            cone.constrain(constraint, *sense, budget)?;
        }
        Ok(Self { variables, constraints, cone })
    }

    fn contains(&self, other: &Self) -> Result<bool, Exhausted> {
        let Generators { lines, rays } = other.cone.generators();
        for (constraint, sense) in &self.constraints {
            let generators =
                lines.iter().map(|line| (line, Sense::Zero)).chain(rays.iter().map(|ray| (ray, *sense)));
            for (generator, sense) in generators {
                let value = generator.dot(constraint)?;
                if value < 0 || (value > 0 && sense == Sense::Zero) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn equalities(&self) -> usize {
        self.constraints.iter().filter(|constraint| constraint.1 == Sense::Zero).count()
    }

    /// Keeps the constraints of `larger` that bound `self` along one of its facets, and so have stopped moving.
    /// Also keeps each of `limits` that `larger` respects.
    fn widened(&self, larger: Self, limits: &[Linear], budget: &mut Budget) -> Result<Self, Exhausted> {
        if larger.equalities() < self.equalities() {
            return Ok(larger);
        }
        let rays = self.cone.generators().rays;
        let touching = |constraint: &Linear| -> Result<Vec<bool>, Exhausted> {
            rays.iter().map(|ray| Ok(ray.dot(constraint)? == 0)).collect()
        };
        let mut facets =
            self.constraints.iter().map(|own| touching(&own.0)).collect::<Result<Vec<_>, _>>()?;
        // The face at infinity would match a bound that moves outwards for ever.
        facets.retain(|facet| facet.iter().zip(&rays).any(|(&touches, ray)| touches && ray.get(0) > 0));
        let mut stable = Vec::new();
        for limit in limits {
            if larger.cone.maximum(&limit.negated())?.is_some_and(|excess| excess < 0) {
                stable.push((limit.clone(), Sense::AtLeastZero));
            }
        }
        for constraint in larger.constraints {
            if facets.contains(&touching(&constraint.0)?) {
                stable.push(constraint);
            }
        }
        let widened = Self::satisfying(self.variables, stable, budget)?;
        Ok(Self::hull(self.variables, [widened.cone.generators()].iter(), budget)?.unwrap_or(widened))
    }
}

/// An ascending chain of guesses at what holds at a loop head, or of a recursive method.
#[derive(Default)]
pub struct Ascent {
    pub guess: Option<Polyhedron>,
    rounds: usize,
    /// What is worth trying as a bound, in the form of a number that stays above zero.
    limits: Vec<Linear>,
}

impl Ascent {
    /// Relations between variables take a few rounds to show, and widening sooner would lose them.
    const EXACT_ROUNDS: usize = 3;

    pub fn within(limits: Vec<Linear>) -> Self {
        Self { limits, ..Self::default() }
    }

    /// Grows the guess to cover `found`, and says whether that changed it.
    pub fn cover(&mut self, found: Option<&Polyhedron>, budget: &mut Budget) -> Result<bool, Exhausted> {
        let Some(found) = found else { return Ok(false) };
        self.rounds += 1;
        self.guess = match &self.guess {
            None => Some(found.clone()),
            Some(guess) if guess.contains(found)? => return Ok(false),
            Some(guess) => {
                let parts = [guess.cone.generators(), found.cone.generators()];
                match Polyhedron::hull(guess.variables, parts.iter(), budget)? {
                    Some(hull) if self.rounds > Self::EXACT_ROUNDS => {
                        Some(guess.widened(hull, &self.limits, budget)?)
                    }
                    hull => hull,
                }
            }
        };
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::{Budget, Cone, Generators, Linear, Polyhedron, Sense};

    fn vector(entries: usize) -> impl Strategy<Value = Vec<i64>> {
        prop::collection::vec(-3i64..=3, entries)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_hull_reaches_as_far_as_its_points(points in prop::collection::vec(vector(4), 1..12), goal in vector(5)) {
            let rays: Vec<_> = points.iter().map(|point| Linear([&[1], &point[..]].concat())).collect();
            let furthest = rays.iter().map(|ray| ray.dot(&Linear(goal.clone())).unwrap()).max();
            let parts = [Generators { lines: Vec::new(), rays }];
            let hull = Polyhedron::hull(4, parts.iter(), &mut Budget::new(u64::MAX)).unwrap().unwrap();
            prop_assert_eq!(hull.cone.maximum(&Linear(goal)).unwrap(), furthest);
        }

        #[test]
        fn generators_describe_the_points_that_constraints_allow(constraints in prop::collection::vec(vector(4), 0..6)) {
            let budget = &mut Budget::new(u64::MAX);
            let constraints: Vec<_> = constraints.into_iter().map(Linear).collect();
            let mut cone = Cone::unconstrained(3);
            constraints.iter().for_each(|constraint| cone.constrain(constraint, Sense::AtLeastZero, budget).unwrap());
            let parts = Vec::from_iter((!cone.is_empty()).then(|| cone.generators()));
            let hull = Polyhedron::hull(3, parts.iter(), budget).unwrap();
            for code in 0..125 {
                let point = Linear(vec![1, code % 5 - 2, code / 5 % 5 - 2, code / 25 - 2]);
                let allowed = constraints.iter().all(|constraint| constraint.dot(&point).unwrap() >= 0);
                let holds = |(constraint, sense): &(Linear, Sense)| {
                    let value = constraint.dot(&point).unwrap();
                    value == 0 || (value > 0 && *sense == Sense::AtLeastZero)
                };
                prop_assert_eq!(hull.as_ref().is_some_and(|hull| hull.constraints.iter().all(holds)), allowed);
            }
        }
    }
}
