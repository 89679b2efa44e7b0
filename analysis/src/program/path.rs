//! What is known at one point of one path through a method.

use std::mem::discriminant;

use super::classes::{FieldId, Place};
use super::convex::{Cone, Generators, Linear, Sense};
use super::operation::Kind;
use crate::budget::{Budget, Exhausted};

/// Why the analysis of a method ended without a result.
pub enum Stop {
    /// The cause continues a sentence whose subject is the method.
    Refused(Place, String),
    Exhausted,
    Malformed,
}

impl From<Exhausted> for Stop {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

/// One slot of the stack or of the locals.
#[derive(Clone)]
pub enum Value {
    Untracked,
    Int(Linear),
    /// `size` covers the object and all that it reaches, shared parts once for each way to them. Equal
    /// identities mean the same object.
    Reference {
        size: Linear,
        identity: usize,
    },
    /// Made by the `new` at `site`, whose constructor has not returned.
    Unbuilt {
        site: usize,
        own_size: i64,
    },
    /// `this` in a constructor.
    UnderConstruction,
}

#[derive(Clone, Default)]
pub struct Frame {
    pub locals: Vec<Value>,
    pub stack: Vec<Value>,
    /// In the order of the method's footprint.
    pub statics: Vec<Value>,
    pub allocated: Linear,
    /// In a constructor, the sizes of all that has been stored in `this`.
    pub stored: Linear,
}

impl Frame {
    pub fn values(&self) -> impl Iterator<Item = &Value> + Clone {
        self.locals.iter().chain(&self.stack).chain(&self.statics)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        self.locals.iter_mut().chain(&mut self.stack).chain(&mut self.statics)
    }

    /// Every number that the frame follows.
    pub fn numbers(&self) -> impl Iterator<Item = &Linear> + Clone {
        let in_slots = self.values().filter_map(|value| match value {
            Value::Int(number) | Value::Reference { size: number, .. } => Some(number),
            _ => None,
        });
        in_slots.chain([&self.allocated, &self.stored])
    }

    pub fn sizes(&self) -> impl Iterator<Item = &Linear> {
        let in_slots = self.values().filter_map(|value| match value {
            Value::Reference { size, .. } => Some(size),
            _ => None,
        });
        in_slots.chain([&self.allocated, &self.stored])
    }

    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.values().map(discriminant).eq(other.values().map(discriminant))
    }

    /// The same shape, with the dimensions from `first` on for its numbers.
    pub fn numbered_from(&self, first: usize) -> Self {
        let mut frame = self.clone();
        let mut next = first;
        let mut take = || {
            next += 1;
            (Linear::unit(next - 1), next - 1)
        };
        for value in frame.values_mut() {
            match value {
                Value::Int(number) => *number = take().0,
                Value::Reference { size, identity } => (*size, *identity) = take(),
                _ => {}
            }
        }
        (frame.allocated, frame.stored) = (take().0, take().0);
        frame
    }

    pub fn pop(&mut self) -> Result<Value, Stop> {
        self.stack.pop().ok_or(Stop::Malformed)
    }

    pub fn pop_many(&mut self, slots: usize) -> Result<Vec<Value>, Stop> {
        Ok(self.stack.split_off(self.stack.len().checked_sub(slots).ok_or(Stop::Malformed)?))
    }

    pub fn pop_int(&mut self) -> Result<Linear, Stop> {
        let Value::Int(number) = self.pop()? else { return Err(Stop::Malformed) };
        Ok(number)
    }
}

/// A field that the path has read from an object.
#[derive(Clone)]
pub struct Read {
    pub object: usize,
    pub field: FieldId,
    pub value: Value,
}

/// The first dimensions of `known` are the method's inputs, as they were on entry.
#[derive(Clone)]
pub struct Path {
    pub index: usize,
    pub frame: Frame,
    pub known: Cone,
    pub reads: Vec<Read>,
    identities: usize,
}

impl Path {
    pub fn new(index: usize, frame: Frame, known: Cone) -> Self {
        let identity =
            |value: &Value| if let Value::Reference { identity, .. } = value { *identity } else { 0 };
        let identities = frame.values().map(identity).max().unwrap_or(0);
        Self { index, frame, known, reads: Vec::new(), identities }
    }

    pub fn reference(&mut self, size: Linear) -> Value {
        self.identities += 1;
        Value::Reference { size, identity: self.identities }
    }

    /// A size of which nothing is known yet.
    pub fn new_size(&mut self, budget: &mut Budget) -> Result<Linear, Exhausted> {
        let size = self.known.add_variable();
        self.known.constrain(&size, Sense::AtLeastZero, budget)?;
        Ok(size)
    }

    /// Pushes any primitive, or a reference to something outside the heap.
    pub fn push_unknown(&mut self, kind: Kind) {
        let value = match kind {
            Kind::Int => Value::Int(self.known.add_variable()),
            Kind::Reference => self.reference(Linear::default()),
            Kind::Float | Kind::Wide => Value::Untracked,
        };
        self.frame.stack.extend(std::iter::repeat_n(value, kind.slots()));
    }

    pub fn is_at_most(&self, number: &Linear, limit: i64) -> Result<bool, Exhausted> {
        Ok(self.known.maximum(number)?.is_some_and(|maximum| maximum <= limit))
    }

    /// The one value that an `int` can have here, if there is only one.
    pub fn constant(&self, number: &Linear) -> Result<Option<i64>, Exhausted> {
        let least = self.known.maximum(&number.negated())?.map(|negated| -negated);
        Ok(self.known.maximum(number)?.filter(|&most| Some(most) == least && i32::try_from(most).is_ok()))
    }

    /// `exact` if that cannot wrap around, and otherwise any `int`. It cannot if it lies between numbers
    /// that are in range, as `operands` and the locals are.
    pub fn wrapped(&mut self, exact: Linear, operands: &[Linear]) -> Result<Value, Exhausted> {
        let locals = self
            .frame
            .locals
            .iter()
            .filter_map(|value| if let Value::Int(int) = value { Some(int) } else { None });
        let mut fits_above = self.is_at_most(&exact, i32::MAX.into())?;
        let mut fits_below = self.is_at_most(&exact.negated(), -i64::from(i32::MIN))?;
        for other in operands.iter().chain(locals) {
            fits_above = fits_above || self.is_at_most(&exact.minus(other)?, 0)?;
            fits_below = fits_below || self.is_at_most(&other.minus(&exact)?, 0)?;
        }
        Ok(Value::Int(if fits_above && fits_below { exact } else { self.known.add_variable() }))
    }

    /// The relation between the method's inputs and `numbers`.
    pub fn relation<'a>(
        &self,
        inputs: &'a [Linear],
        numbers: impl Iterator<Item = &'a Linear> + Clone,
    ) -> Result<Generators, Exhausted> {
        self.known.generators().image(inputs.iter().chain(numbers))
    }

    /// Whether some size can be as large as one likes while the inputs stay as they are.
    pub fn has_lost_bound(&self, inputs: &[Linear], budget: &mut Budget) -> Result<bool, Exhausted> {
        let mut directions = self.known.clone();
        for fixed in inputs.iter().chain([&Linear::unit(0)]) {
            directions.constrain(fixed, Sense::Zero, budget)?;
        }
        self.frame.sizes().try_fold(false, |lost, size| Ok(lost || directions.maximum(size)?.is_none()))
    }
}
