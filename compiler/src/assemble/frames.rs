//! The verifier's view of locals and operands, and the `StackMapTable` that records it (JVMS 4.7.4).

use super::{Offset, Pool, Put, Table};
use crate::model::{Erased, Primitive};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Value {
    /// Also the second slot of a `long` or `double`.
    Unusable,
    /// Never void, and `int` for all that is narrower.
    Of(Erased),
    UninitializedThis,
    /// Made by the `new` at this offset.
    Uninitialized(Offset),
}

/// How many slots, or words of the operand stack, a value takes.
pub fn words(ty: Erased) -> usize {
    match ty {
        Erased::Void => 0,
        Erased::Primitive(Primitive::Long | Primitive::Double) => 2,
        _ => 1,
    }
}

impl Value {
    pub(super) fn of(ty: Erased) -> Value {
        Value::Of(if ty.primitive().is_some_and(|primitive| primitive < Primitive::Int) {
            Erased::INT
        } else {
            ty
        })
    }

    pub(super) fn words(self) -> usize {
        if let Value::Of(ty) = self { words(ty) } else { 1 }
    }

    fn write(self, pool: &mut Pool, bytes: &mut Vec<u8>) {
        match self {
            Value::Unusable => bytes.push(0),
            Value::Of(Erased::Primitive(Primitive::Float)) => bytes.push(2),
            Value::Of(Erased::Primitive(Primitive::Double)) => bytes.push(3),
            Value::Of(Erased::Primitive(Primitive::Long)) => bytes.push(4),
            Value::Of(Erased::Primitive(_)) => bytes.push(1),
            Value::Of(Erased::Null) => bytes.push(5),
            Value::UninitializedThis => bytes.push(6),
            Value::Of(ty) => {
                bytes.push(7);
                bytes.put_u16(pool.class(ty).0);
            }
            Value::Uninitialized(offset) => {
                bytes.push(8);
                bytes.put_count(offset.0);
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// By slot.
    pub(super) locals: Vec<Value>,
    /// One entry for each value, however wide.
    pub(super) stack: Vec<Value>,
}

impl Frame {
    /// Keeps the locals that both frames have. A local always has its declared type, and the two stacks are
    /// equal by construction, so no common superclass is ever needed.
    pub(super) fn merge(&mut self, other: &Frame) {
        self.locals.truncate(other.locals.len());
        for (ours, theirs) in self.locals.iter_mut().zip(&other.locals) {
            if ours != theirs {
                *ours = Value::Unusable;
            }
        }
    }

    /// The locals as the table lists them: one entry for each value, and no unusable ones at the end.
    fn listed_locals(&self) -> Vec<Value> {
        let mut listed = Vec::new();
        let mut slot = 0;
        while let Some(&value) = self.locals.get(slot) {
            listed.push(value);
            slot += value.words();
        }
        while listed.pop_if(|last| *last == Value::Unusable).is_some() {}
        listed
    }
}

pub(super) fn stack_map_table(pool: &mut Pool, entry: &Frame, frames: &[(Offset, Frame)]) -> Table {
    const LONGEST_SHORT_DELTA: usize = 63;
    const SAME_LOCALS_ONE_OPERAND: u8 = 64;
    const SAME_LOCALS_ONE_OPERAND_EXTENDED: u8 = 247;
    /// Tags up to three below or above this one remove or add that many locals.
    const SAME_EXTENDED: usize = 251;
    const FULL: u8 = 255;

    let mut table = Table::default();
    let mut previous = entry.listed_locals();
    let mut earliest = 0;
    for (offset, frame) in frames {
        let bytes = table.item();
        let delta = offset.0 - earliest;
        let locals = frame.listed_locals();
        let shared = locals.len().min(previous.len());
        let is_close = locals.len().abs_diff(previous.len()) <= 3 && locals[..shared] == previous[..shared];
        match frame.stack[..] {
            [] if locals == previous && delta <= LONGEST_SHORT_DELTA => bytes.push(delta as u8),
            [] if is_close => {
                bytes.push((SAME_EXTENDED + locals.len() - previous.len()) as u8);
                bytes.put_count(delta);
                locals[shared..].iter().for_each(|local| local.write(pool, bytes));
            }
            [operand] if locals == previous => {
                if delta <= LONGEST_SHORT_DELTA {
                    bytes.push(SAME_LOCALS_ONE_OPERAND + delta as u8);
                } else {
                    bytes.push(SAME_LOCALS_ONE_OPERAND_EXTENDED);
                    bytes.put_count(delta);
                }
                operand.write(pool, bytes);
            }
            _ => {
                bytes.push(FULL);
                bytes.put_count(delta);
                for values in [&locals, &frame.stack] {
                    bytes.put_count(values.len());
                    values.iter().for_each(|value| value.write(pool, bytes));
                }
            }
        }
        previous = locals;
        earliest = offset.0 + 1;
    }
    table
}
