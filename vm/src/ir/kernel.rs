//! The body of a loop that runs on vectors of 128 bits, with one pass of the loop in each lane.

use crate::link::{Binary, Condition, Kind, Type, Unary};

pub const VECTOR_BYTES: u32 = 16;

/// An operand of the [`Op::Kernel`](super::Op::Kernel), by its position. The first is the number of passes.
pub type Operand = usize;
/// The result of an earlier step, by its position.
pub type Lanes = usize;

/// Elements of an array in one piece, from an index on.
#[derive(Clone, Copy, Debug)]
pub struct Elements {
    pub kind: Kind,
    pub array: Operand,
    pub first: Operand,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// The operand in every lane.
    Spread(Operand),
    Load(Elements),
    Store(Elements, Lanes),
    Unary(Unary, Lanes),
    Binary(Binary, Lanes, Lanes),
    Shift(Binary, Lanes, Operand),
    /// All bits set in the lanes where the condition holds.
    Compare(Condition, Lanes, Lanes),
    Select(Lanes, Lanes, Lanes),
}

/// Combines one step's results over all passes, and with an operand. That gives the kernel's result.
#[derive(Clone, Copy, Debug)]
pub struct Reduction {
    pub op: Binary,
    pub of: Lanes,
    pub start: Operand,
}

#[derive(Clone, Debug)]
pub struct Kernel {
    pub steps: Vec<(Step, Type)>,
    /// Less than 4 where only the low bits of each `int` matter.
    pub lane_bytes: u32,
    /// The number of passes is a multiple of this, and not 0.
    pub stride: u32,
    pub reduction: Option<Reduction>,
}
