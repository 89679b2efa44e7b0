//! What each operation does to the sizes on a path, calls and returns apart.

use super::classes::{FieldId, Place, Program};
use super::convex::{Linear, Sense};
use super::layout::Measure;
use super::operation::{Arithmetic, Comparison, Kind, Operation, Test};
use super::path::{Path, Read, Stop, Value};
use super::reach::{Footprint, mutation};
use crate::budget::Budget;

pub struct Step<'a> {
    pub program: &'a Program,
    pub footprint: &'a Footprint,
    pub measure: Measure,
    pub place: Place,
    pub budget: &'a mut Budget,
}

/// An object whose constructor lets it out could come to refer to itself, or be seen at a smaller size.
pub fn size_of(value: &Value, place: Place) -> Result<Linear, Stop> {
    match value {
        Value::Reference { size, .. } => Ok(size.clone()),
        Value::UnderConstruction => {
            Err(Stop::Refused(place, "passes `this` on before it is built".to_owned()))
        }
        _ => Err(Stop::Malformed),
    }
}

/// Records that a constructor has stored things of total size `stored` in `receiver`.
pub fn finish_construction(path: &mut Path, receiver: &Value, stored: &Linear) -> Result<(), Stop> {
    match *receiver {
        Value::UnderConstruction => path.frame.stored = path.frame.stored.plus(stored)?,
        Value::Unbuilt { site: built, own_size } => {
            let object = path.reference(stored.plus(&Linear::constant(own_size))?);
            let copies = path
                .frame
                .values_mut()
                .filter(|value| matches!(value, Value::Unbuilt { site, .. } if *site == built));
            copies.for_each(|value| *value = object.clone());
        }
        _ => return Err(Stop::Malformed),
    }
    Ok(())
}

pub fn static_slot(footprint: &Footprint, field: FieldId) -> Result<usize, Stop> {
    footprint.statics.iter().position(|&known| known == field).ok_or(Stop::Malformed)
}

impl Step<'_> {
    /// The paths that continue `path`, whose index has already moved past the operation.
    pub fn apply(&mut self, operation: &Operation, mut path: Path) -> Result<Vec<Path>, Stop> {
        let frame = &mut path.frame;
        match *operation {
            Operation::Branch { test, target } => return self.branch(path, test, target),
            Operation::Jump { pops, ref targets } => {
                frame.pop_many(pops)?;
                return Ok(targets.iter().map(|&target| moved(&path, target)).collect());
            }
            Operation::Constant(value) => frame.stack.push(Value::Int(Linear::constant(value.into()))),
            Operation::EmptyReference => path.push_unknown(Kind::Reference),
            Operation::Compute { pops, result } => {
                frame.pop_many(pops)?;
                result.into_iter().for_each(|kind| path.push_unknown(kind));
            }
            Operation::Arithmetic(operator) => arithmetic(&mut path, operator)?,
            Operation::Load { slot, slots } => {
                frame.stack.extend_from_slice(frame.locals.get(slot..slot + slots).ok_or(Stop::Malformed)?);
            }
            Operation::Store { slot, slots } => {
                let values = frame.pop_many(slots)?;
                frame.locals.get_mut(slot..slot + slots).ok_or(Stop::Malformed)?.clone_from_slice(&values);
            }
            Operation::Increment { slot, by } => {
                let Some(Value::Int(old)) = frame.locals.get(slot) else { return Err(Stop::Malformed) };
                let exact = old.plus(&Linear::constant(by.into()))?;
                path.frame.locals[slot] = path.wrapped(exact, &[])?;
            }
            Operation::Shuffle { pops, pushes } => {
                let values = frame.pop_many(pops)?;
                frame.stack.extend(pushes.iter().map(|&position| values[position].clone()));
            }
            Operation::GetStatic(field) => {
                frame.stack.push(frame.statics[static_slot(self.footprint, field)?].clone())
            }
            Operation::PutStatic(field) => {
                let value = frame.pop()?;
                size_of(&value, self.place)?;
                frame.statics[static_slot(self.footprint, field)?] = value;
            }
            Operation::GetField(field) => {
                let object = frame.pop()?;
                let value = self.read(&mut path, &object, field)?;
                path.frame.stack.push(value);
            }
            Operation::PutField(field) => {
                let size = size_of(&frame.pop()?, self.place)?;
                let Value::UnderConstruction = frame.pop()? else {
                    return Err(Stop::Refused(self.place, mutation(self.program, field)));
                };
                frame.stored = frame.stored.plus(&size)?;
            }
            Operation::New(_, ref shape) => {
                let own_size = self.measure.of_object(shape);
                frame.allocated = frame.allocated.plus(&Linear::constant(own_size))?;
                frame.stack.push(Value::Unbuilt { site: self.place.index, own_size });
            }
            Operation::NewArray { element_bytes } => return self.new_array(path, element_bytes),
            Operation::Box { pops, ref shape } => {
                frame.pop_many(pops)?;
                allocate(&mut path, Linear::constant(self.measure.of_object(shape)))?;
            }
            Operation::ObjectConstructor => {
                let receiver = frame.pop()?;
                finish_construction(&mut path, &receiver, &Linear::default())?;
            }
            Operation::Call(_) | Operation::Return | Operation::Throw | Operation::Unsupported { .. } => {
                return Err(Stop::Malformed);
            }
        }
        Ok(vec![path])
    }

    /// An object is at least itself and the fields read from it so far, which is what bounds a tree's walk.
    fn read(&mut self, path: &mut Path, object: &Value, field: FieldId) -> Result<Value, Stop> {
        let (whole, identity) = match object {
            Value::Reference { size, identity } => (size, *identity),
            Value::UnderConstruction => {
                let size = path.new_size(self.budget)?;
                path.known.constrain(&path.frame.stored.minus(&size)?, Sense::AtLeastZero, self.budget)?;
                return Ok(path.reference(size));
            }
            _ => return Err(Stop::Malformed),
        };
        if let Some(earlier) = path.reads.iter().find(|read| (read.object, read.field) == (identity, field)) {
            return Ok(earlier.value.clone());
        }
        let size = path.new_size(self.budget)?;
        let value = path.reference(size);
        path.reads.push(Read { object: identity, field, value: value.clone() });
        let own_size = self.measure.of_object(&self.program.shape(self.program.fields[field].class));
        let mut rest = whole.minus(&Linear::constant(own_size))?;
        for read in path.reads.iter().filter(|read| read.object == identity) {
            rest = rest.minus(&size_of(&read.value, self.place)?)?;
        }
        path.known.constrain(&rest, Sense::AtLeastZero, self.budget)?;
        Ok(value)
    }

    fn new_array(&mut self, mut path: Path, element_bytes: i64) -> Result<Vec<Path>, Stop> {
        let length = path.frame.pop_int()?;
        let size = if let Some(length) = path.constant(&length)? {
            Linear::constant(self.measure.of_array_of_length(element_bytes, length))
        } else {
            let array = self.measure.of_array(element_bytes);
            let size = path.new_size(self.budget)?;
            let limit = Linear::constant(array.fixed).blend(1, array.per_element, &length)?;
            path.known.constrain(&limit.blend(1, -array.divisor, &size)?, Sense::AtLeastZero, self.budget)?;
            size
        };
        allocate(&mut path, size)?;
        Ok(vec![path])
    }

    fn branch(&mut self, mut path: Path, test: Test, target: usize) -> Result<Vec<Path>, Stop> {
        // A test compares `difference` with zero. Being null is having size zero, but not the reverse.
        let (difference, taken, passed) = match test {
            Test::Ints(comparison) => {
                let (right, left) = (path.frame.pop_int()?, path.frame.pop_int()?);
                (left.minus(&right)?, Some(comparison), Some(comparison.negated()))
            }
            Test::IntWithZero(comparison) => {
                (path.frame.pop_int()?, Some(comparison), Some(comparison.negated()))
            }
            Test::IsNull(if_null) => {
                let size = size_of(&path.frame.pop()?, self.place)?;
                (size, if_null.then_some(Comparison::Equal), (!if_null).then_some(Comparison::Equal))
            }
            Test::Opaque { pops } => (path.frame.pop_many(pops).map(|_| Linear::default())?, None, None),
        };
        let mut sides = vec![moved(&path, target), path];
        for (side, comparison) in sides.iter_mut().zip([taken, passed]) {
            if let Some(comparison) = comparison {
                self.assume(side, &difference, comparison)?;
            }
        }
        Ok(sides)
    }

    fn assume(&mut self, path: &mut Path, difference: &Linear, comparison: Comparison) -> Result<(), Stop> {
        let (one, negated) = (Linear::constant(1), difference.negated());
        let (constraint, sense) = match comparison {
            Comparison::Equal => (negated, Sense::Zero),
            Comparison::AtLeast => (difference.clone(), Sense::AtLeastZero),
            Comparison::AtMost => (negated, Sense::AtLeastZero),
            Comparison::Greater => (difference.minus(&one)?, Sense::AtLeastZero),
            Comparison::Less => (negated.minus(&one)?, Sense::AtLeastZero),
            // Being different is convex only if one side is ruled out already.
            Comparison::NotEqual if path.is_at_most(difference, 0)? => {
                return self.assume(path, difference, Comparison::Less);
            }
            Comparison::NotEqual if path.is_at_most(&negated, 0)? => {
                return self.assume(path, difference, Comparison::Greater);
            }
            Comparison::NotEqual => return Ok(()),
        };
        Ok(path.known.constrain(&constraint, sense, self.budget)?)
    }
}

fn moved(path: &Path, index: usize) -> Path {
    let mut copy = path.clone();
    copy.index = index;
    copy
}

fn allocate(path: &mut Path, size: Linear) -> Result<(), Stop> {
    path.frame.allocated = path.frame.allocated.plus(&size)?;
    let object = path.reference(size);
    path.frame.stack.push(object);
    Ok(())
}

fn arithmetic(path: &mut Path, operator: Arithmetic) -> Result<(), Stop> {
    let (right, left) = (path.frame.pop_int()?, path.frame.pop_int()?);
    let exact = match operator {
        Arithmetic::Add => left.plus(&right).ok(),
        Arithmetic::Subtract => left.minus(&right).ok(),
        Arithmetic::Multiply => match (path.constant(&left)?, path.constant(&right)?) {
            (Some(factor), _) => right.times(factor).ok(),
            (_, Some(factor)) => left.times(factor).ok(),
            _ => None,
        },
    };
    match exact {
        Some(exact) => {
            let result = path.wrapped(exact, &[left, right])?;
            path.frame.stack.push(result);
        }
        None => path.push_unknown(Kind::Int),
    }
    Ok(())
}
