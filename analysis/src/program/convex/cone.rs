//! The double description method: the generators of a cone, kept minimal as constraints arrive.
//!
//! A polyhedron is the slice of a cone where dimension 0 equals one. So a ray with a positive entry 0 is a
//! vertex, and the other rays are directions in which the polyhedron is unbounded.

use super::Linear;
use crate::budget::{Budget, Exhausted};

#[derive(Clone, Default)]
pub struct Generators {
    pub lines: Vec<Linear>,
    pub rays: Vec<Linear>,
}

#[derive(Clone)]
struct Ray {
    direction: Linear,
    /// A bit for each constraint so far that the ray does not lie on.
    slack: Vec<u64>,
}

impl Ray {
    fn leave(&mut self, constraint: usize) {
        self.slack.resize(constraint / 64 + 1, 0);
        self.slack[constraint / 64] |= 1 << (constraint % 64);
    }

    fn slack_word(&self, index: usize) -> u64 {
        self.slack.get(index).copied().unwrap_or(0)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sense {
    Zero,
    AtLeastZero,
}

#[derive(Clone)]
pub struct Cone {
    dimensions: usize,
    constraints: usize,
    lines: Vec<Linear>,
    rays: Vec<Ray>,
}

impl Cone {
    /// All of a space. The count includes dimension 0.
    pub fn whole(dimensions: usize) -> Self {
        Self {
            dimensions,
            constraints: 0,
            lines: (0..dimensions).map(Linear::unit).collect(),
            rays: Vec::new(),
        }
    }

    /// The cone of a polyhedron that leaves each of its `variables` free.
    pub fn unconstrained(variables: usize) -> Self {
        let origin = Ray { direction: Linear::unit(0), slack: vec![1] };
        let lines = (1..=variables).map(Linear::unit).collect();
        Self { dimensions: variables + 1, constraints: 1, lines, rays: vec![origin] }
    }

    pub fn add_variable(&mut self) -> Linear {
        let variable = Linear::unit(self.dimensions);
        self.dimensions += 1;
        self.lines.push(variable.clone());
        variable
    }

    /// Whether the polyhedron has no point.
    pub fn is_empty(&self) -> bool {
        self.rays.iter().all(|ray| ray.direction.get(0) == 0)
    }

    pub fn generators(&self) -> Generators {
        Generators {
            lines: self.lines.clone(),
            rays: self.rays.iter().map(|ray| ray.direction.clone()).collect(),
        }
    }

    /// The greatest whole value of `expression` in the polyhedron, if there is one.
    pub fn maximum(&self, expression: &Linear) -> Result<Option<i64>, Exhausted> {
        for line in &self.lines {
            if line.dot(expression)? != 0 {
                return Ok(None);
            }
        }
        let mut maximum = -i64::MAX;
        for Ray { direction, .. } in &self.rays {
            match (direction.dot(expression)?, direction.get(0)) {
                (1.., 0) => return Ok(None),
                (_, 0) => {}
                (value, denominator) => maximum = maximum.max(value.div_euclid(denominator)),
            }
        }
        Ok(Some(maximum))
    }

    pub fn constrain(
        &mut self,
        constraint: &Linear,
        sense: Sense,
        budget: &mut Budget,
    ) -> Result<(), Exhausted> {
        budget.spend((self.lines.len() + self.rays.len() + 1) * self.dimensions)?;
        let number = self.constraints;
        self.constraints += 1;
        for index in 0..self.lines.len() {
            let value = self.lines[index].dot(constraint)?;
            if value != 0 {
                let line = self.lines.swap_remove(index);
                let mut ray =
                    Ray { direction: if value > 0 { line } else { line.negated() }, slack: Vec::new() };
                self.slide_along(&ray.direction, constraint)?;
                ray.leave(number);
                self.rays.extend((sense == Sense::AtLeastZero).then_some(ray));
                return Ok(());
            }
        }
        let values =
            self.rays.iter().map(|ray| ray.direction.dot(constraint)).collect::<Result<Vec<_>, _>>()?;
        let mut rays = self.crossings(&values, budget)?;
        for (mut ray, value) in self.rays.drain(..).zip(values) {
            if value > 0 {
                ray.leave(number);
            }
            if value == 0 || (value > 0 && sense == Sense::AtLeastZero) {
                rays.push(ray);
            }
        }
        self.rays = rays;
        Ok(())
    }

    /// Moves every generator onto the constraint's plane, along a line of the cone that crosses it.
    fn slide_along(&mut self, line: &Linear, constraint: &Linear) -> Result<(), Exhausted> {
        let rate = line.dot(constraint)?;
        for generator in self.lines.iter_mut().chain(self.rays.iter_mut().map(|ray| &mut ray.direction)) {
            let value = generator.dot(constraint)?;
            if value != 0 {
                *generator = generator.blend(rate, -value, line)?.reduced();
            }
        }
        Ok(())
    }

    /// Where the edges between rays on opposite sides of a plane meet it. Two rays share an edge if no
    /// third lies on all the constraints that both lie on.
    fn crossings(&self, values: &[i64], budget: &mut Budget) -> Result<Vec<Ray>, Exhausted> {
        let side = |sign: i64| (0..values.len()).filter(move |&index| values[index].signum() == sign);
        let mut crossings = Vec::new();
        for (outer, inner) in side(-1).flat_map(|outer| side(1).map(move |inner| (outer, inner))) {
            budget.spend(self.rays.len() + self.dimensions)?;
            let (outside, inside) = (&self.rays[outer], &self.rays[inner]);
            let words = 0..outside.slack.len().max(inside.slack.len());
            let slack: Vec<_> =
                words.map(|word| outside.slack_word(word) | inside.slack_word(word)).collect();
            let mut edge = Ray { direction: Linear::default(), slack };
            let on_face =
                |ray: &&Ray| (0..).zip(&ray.slack).all(|(word, bits)| bits & !edge.slack_word(word) == 0);
            if self.rays.iter().filter(on_face).nth(2).is_none() {
                edge.direction =
                    outside.direction.blend(values[inner], -values[outer], &inside.direction)?.reduced();
                crossings.push(edge);
            }
        }
        Ok(crossings)
    }
}

impl Generators {
    /// The values that `expressions` take over the polyhedron.
    pub fn image<'a>(
        &self,
        expressions: impl Iterator<Item = &'a Linear> + Clone,
    ) -> Result<Self, Exhausted> {
        let project = |generators: &[Linear]| {
            let mut images = Vec::new();
            for generator in generators {
                let values = expressions.clone().map(|expression| expression.dot(generator));
                let image =
                    Linear([Ok(generator.get(0))].into_iter().chain(values).collect::<Result<_, _>>()?);
                images.extend((!image.is_zero()).then(|| image.reduced()));
            }
            Ok(images)
        };
        Ok(Self { lines: project(&self.lines)?, rays: project(&self.rays)? })
    }
}
