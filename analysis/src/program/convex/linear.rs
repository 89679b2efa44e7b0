//! Vectors of integers, which serve as affine expressions, constraints and generators alike.

use num_integer::Integer;

use crate::budget::Exhausted;

/// Entry 0 is an expression's constant, or a generator's denominator. Missing entries are zero.
#[derive(Debug, Clone, Default)]
pub struct Linear(pub Vec<i64>);

impl Linear {
    pub fn constant(value: i64) -> Self {
        Self(vec![value])
    }

    pub fn unit(dimension: usize) -> Self {
        Self((0..=dimension).map(|index| i64::from(index == dimension)).collect())
    }

    pub fn get(&self, dimension: usize) -> i64 {
        self.0.get(dimension).copied().unwrap_or(0)
    }

    pub fn is_zero(&self) -> bool {
        self.0.iter().all(|&entry| entry == 0)
    }

    pub fn dot(&self, other: &Self) -> Result<i64, Exhausted> {
        let mut products = self.0.iter().zip(&other.0).map(|(&left, &right)| left.checked_mul(right));
        let sum = products.try_fold(0i64, |sum, product| sum.checked_add(product?));
        // Leaving out the least number makes negation safe everywhere.
        sum.filter(|&sum| sum != i64::MIN).ok_or(Exhausted)
    }

    /// `own * self + factor * other`.
    pub fn blend(&self, own: i64, factor: i64, other: &Self) -> Result<Self, Exhausted> {
        let entry = |index| {
            let sum = self.get(index).checked_mul(own)?.checked_add(other.get(index).checked_mul(factor)?);
            sum.filter(|&sum| sum != i64::MIN)
        };
        (0..self.0.len().max(other.0.len())).map(entry).collect::<Option<_>>().map(Self).ok_or(Exhausted)
    }

    pub fn plus(&self, other: &Self) -> Result<Self, Exhausted> {
        self.blend(1, 1, other)
    }

    pub fn minus(&self, other: &Self) -> Result<Self, Exhausted> {
        self.blend(1, -1, other)
    }

    pub fn times(&self, factor: i64) -> Result<Self, Exhausted> {
        self.blend(factor, 0, self)
    }

    pub fn negated(&self) -> Self {
        Self(self.0.iter().map(|entry| -entry).collect())
    }

    /// The same direction, with the smallest entries.
    pub fn reduced(mut self) -> Self {
        let divisor = self.0.iter().fold(0, |divisor: i64, entry| divisor.gcd(entry)).max(1);
        self.0.iter_mut().for_each(|entry| *entry /= divisor);
        self
    }

    /// Replaces dimension `n` by `values[n - 1]`.
    pub fn substituted(&self, values: &[Self]) -> Result<Self, Exhausted> {
        let mut used = self.0.iter().skip(1).zip(values).filter(|(factor, _)| **factor != 0);
        used.try_fold(Self::constant(self.get(0)), |sum, (&factor, value)| sum.blend(1, factor, value))
    }
}
