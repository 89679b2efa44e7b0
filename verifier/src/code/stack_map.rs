//! Expands a `StackMapTable`, in which each frame is given by how it differs from the one before.

use ristretto_classfile::attributes::{Attribute, Instruction, StackFrame, VerificationType};

use super::frame::Frame;
use super::types::Type;
use super::{Verifier, WORK_OF_KEEPING};
use crate::error::{Result, require};

/// The frame type that drops no locals; each one below it drops one more.
const CHOP_NONE: u8 = 251;

impl Verifier<'_> {
    /// The frame that is declared for each instruction, if any.
    pub(super) fn declared_frames(
        &mut self,
        parameters: Vec<Type>,
        attributes: &[Attribute],
    ) -> Result<Vec<Option<Frame>>> {
        let tables = attributes.iter().filter_map(|attribute| match attribute {
            Attribute::StackMapTable { frames, .. } => Some(frames),
            _ => None,
        });
        let mut declared = vec![None; self.code.len()];
        let mut locals = parameters;
        let mut earliest = 0;
        for entry in tables.flatten() {
            let index = earliest + usize::from(entry.offset_delta());
            require!(index < declared.len(), "a stack map lies outside the code");
            self.position = Some(index);
            let frame = self.expand(entry, &mut locals).map_err(|error| error.within("in its stack map"))?;
            self.spend(frame.size() * WORK_OF_KEEPING)?;
            declared[index] = Some(frame);
            earliest = index + 1;
        }
        self.position = None;
        Ok(declared)
    }

    fn expand(&self, entry: &StackFrame, locals: &mut Vec<Type>) -> Result<Frame> {
        let mut operands = Vec::new();
        match entry {
            StackFrame::SameFrame { .. } | StackFrame::SameFrameExtended { .. } => {}
            StackFrame::SameLocals1StackItemFrame { stack, .. }
            | StackFrame::SameLocals1StackItemFrameExtended { stack, .. } => operands = self.types(stack)?,
            StackFrame::ChopFrame { frame_type, .. } => {
                let dropped = usize::from(CHOP_NONE - frame_type);
                require!(dropped <= locals.len(), "it drops {dropped} of {} locals", locals.len());
                locals.truncate(locals.len() - dropped);
            }
            StackFrame::AppendFrame { locals: added, .. } => locals.extend(self.types(added)?),
            StackFrame::FullFrame { locals: all, stack, .. } => {
                (*locals, operands) = (self.types(all)?, self.types(stack)?);
            }
        }
        Frame::new(self.limits, locals, &operands)
    }

    fn types(&self, declared: &[VerificationType]) -> Result<Vec<Type>> {
        let convert = |declared: &VerificationType| {
            Ok(match *declared {
                VerificationType::Top => Type::Top,
                VerificationType::Integer => Type::Int,
                VerificationType::Float => Type::Float,
                VerificationType::Long => Type::Long,
                VerificationType::Double => Type::Double,
                VerificationType::Null => Type::Null,
                VerificationType::UninitializedThis => Type::UninitialisedThis,
                VerificationType::Object { cpool_index } => Type::reference(&self.pool.class(cpool_index)?),
                VerificationType::Uninitialized { offset: index } => {
                    let is_new = matches!(self.code.get(usize::from(index)), Some(Instruction::New(_)));
                    require!(is_new, "instruction {index} is not a `new`");
                    Type::Uninitialised(index)
                }
            })
        };
        declared.iter().map(convert).collect()
    }
}
