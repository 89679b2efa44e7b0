//! Size relations: how large each state variable can be after a release, given the sizes before it.

use std::collections::BTreeMap;

/// A size that has no bound, or is too large to tell.
pub const UNBOUNDED: u64 = u64::MAX;

/// A linear bound with no negative coefficient, so that it stays safe when applied to upper bounds.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sum {
    /// Variables and their coefficients.
    pub terms: Vec<(usize, u64)>,
    pub constant: i128,
}

impl Sum {
    pub fn variable(variable: usize) -> Self {
        Self { terms: vec![(variable, 1)], constant: 0 }
    }

    pub fn evaluate(&self, size_of: impl Fn(usize) -> u64) -> u64 {
        let products = self.terms.iter().map(|&(variable, factor)| size_of(variable).saturating_mul(factor));
        match products.fold(0, u64::saturating_add) {
            UNBOUNDED => UNBOUNDED,
            total => u64::try_from(self.constant.saturating_add(total.into()).max(0)).unwrap_or(UNBOUNDED),
        }
    }
}

/// The largest of some sums and zero.
pub type Relation = Vec<Sum>;

pub fn evaluate(relation: &[Sum], size_of: impl Fn(usize) -> u64) -> u64 {
    relation.iter().map(|sum| sum.evaluate(&size_of)).max().unwrap_or(0)
}

/// A relation for each variable that a task changes.
pub type Effect = BTreeMap<usize, Relation>;
