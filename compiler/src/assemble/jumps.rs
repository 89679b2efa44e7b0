//! Labels, branches and switches.

use super::frames::Frame;
use super::opcode::*;
use super::{Code, CodeError, Offset};
use crate::model::Erased;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JumpWidth {
    Narrow,
    Wide,
}

pub(super) enum LabelState {
    /// With what holds at every jump to it so far.
    Ahead(Option<Frame>),
    Placed(Offset),
}

/// A distance to fill in when all labels are placed.
pub(super) struct Jump {
    instruction: Offset,
    operand: Offset,
    width: JumpWidth,
    target: Label,
}

/// In the order of the JVM's conditional branches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    GreaterOrEqual,
    Greater,
    LessOrEqual,
}

impl Comparison {
    pub fn negated(self) -> Comparison {
        use Comparison::*;
        [NotEqual, Equal, GreaterOrEqual, Less, LessOrEqual, Greater][self as usize]
    }
}

/// What a conditional branch compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operands {
    IntAndZero,
    Ints,
    ReferenceAndNull,
    References,
}

impl Code<'_, '_> {
    pub fn label(&mut self) -> Label {
        self.labels.push(LabelState::Ahead(None));
        Label(self.labels.len() - 1)
    }

    /// Places a label after all the jumps to it.
    pub fn place(&mut self, label: Label) {
        let placed = LabelState::Placed(self.offset());
        if let LabelState::Ahead(Some(mut frame)) = std::mem::replace(&mut self.labels[label.0], placed) {
            if self.is_reachable {
                frame.merge(&self.frame);
            }
            self.resume(frame);
        }
    }

    /// A label here, for jumps from further on. Those bring at least the locals that are set now.
    pub fn loop_head(&mut self) -> Label {
        let label = self.label();
        self.note_arrival(label);
        self.place(label);
        label
    }

    fn note_arrival(&mut self, target: Label) {
        let is_reachable = self.is_reachable();
        match &mut self.labels[target.0] {
            LabelState::Ahead(Some(frame)) if is_reachable => frame.merge(&self.frame),
            LabelState::Ahead(unknown) if is_reachable => *unknown = Some(self.frame.clone()),
            _ => {}
        }
    }

    fn distance(&mut self, instruction: Offset, width: JumpWidth, target: Label) {
        self.note_arrival(target);
        self.jumps.push(Jump { instruction, operand: self.offset(), width, target });
        self.bytes.extend(std::iter::repeat_n(0, if width == JumpWidth::Wide { 4 } else { 2 }));
    }

    fn jump(&mut self, opcode: u8, operands: usize, width: JumpWidth, target: Label) {
        if self.is_reachable() {
            let instruction = self.offset();
            self.instruction(&[opcode], operands, Erased::Void);
            self.distance(instruction, width, target);
        }
    }

    pub fn goto(&mut self, target: Label) {
        self.jump(if self.jump_width == JumpWidth::Wide { GOTO_W } else { GOTO }, 0, self.jump_width, target);
        self.is_reachable = false;
    }

    pub fn branch(&mut self, operands: Operands, comparison: Comparison, target: Label) {
        let (first, count) = match operands {
            Operands::IntAndZero => (IFEQ, 1),
            Operands::Ints => (IF_ICMPEQ, 2),
            Operands::ReferenceAndNull => (IFNULL, 1),
            Operands::References => (IF_ACMPEQ, 2),
        };
        if self.jump_width == JumpWidth::Narrow {
            return self.jump(first + comparison as u8, count, JumpWidth::Narrow, target);
        }
        let stay = self.label();
        self.jump(first + comparison.negated() as u8, count, JumpWidth::Narrow, stay);
        self.goto(target);
        self.place(stay);
    }

    /// Jumps by the `int` on the stack. The keys must differ.
    pub fn switch(&mut self, mut cases: Vec<(i32, Label)>, default: Label) {
        if !self.is_reachable() {
            return;
        }
        cases.sort_unstable_by_key(|case| case.0);
        // A table takes constant time, so it may be somewhat larger than the list, whose rows are twice as long.
        let dense_keys = cases.first().zip(cases.last()).map(|(low, high)| (low.0, high.0));
        let dense_keys = dense_keys.filter(|(low, high)| (high.abs_diff(*low) as usize) < 3 * cases.len());
        let start = self.offset();
        self.instruction(&[if dense_keys.is_some() { TABLESWITCH } else { LOOKUPSWITCH }], 1, Erased::Void);
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        self.distance(start, JumpWidth::Wide, default);
        if let Some((low, high)) = dense_keys {
            self.bytes.extend([low, high].into_iter().flat_map(i32::to_be_bytes));
            let mut cases = cases.into_iter().peekable();
            for key in low..=high {
                let target = cases.next_if(|case| case.0 == key).map_or(default, |case| case.1);
                self.distance(start, JumpWidth::Wide, target);
            }
        } else {
            self.bytes.extend((cases.len() as u32).to_be_bytes());
            for (key, target) in cases {
                self.bytes.extend(key.to_be_bytes());
                self.distance(start, JumpWidth::Wide, target);
            }
        }
        self.is_reachable = false;
    }

    pub(super) fn patch_jumps(&mut self) -> Result<(), CodeError> {
        for jump in &self.jumps {
            let LabelState::Placed(target) = self.labels[jump.target.0] else {
                unreachable!("whoever makes a label places it")
            };
            let distance = target.0 as i32 - jump.instruction.0 as i32;
            let operand = &mut self.bytes[jump.operand.0..];
            match (jump.width, i16::try_from(distance)) {
                (JumpWidth::Wide, _) => operand[..4].copy_from_slice(&distance.to_be_bytes()),
                (JumpWidth::Narrow, Ok(distance)) => operand[..2].copy_from_slice(&distance.to_be_bytes()),
                (JumpWidth::Narrow, Err(_)) => return Err(CodeError::JumpTooFar),
            }
        }
        Ok(())
    }
}
