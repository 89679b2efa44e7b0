//! Carries frames along the edges of the control flow graph.

use std::collections::BTreeSet;

use ristretto_classfile::attributes::Instruction;

use super::frame::Frame;
use super::types::Type;
use super::{THROWABLE, Verifier, WORK_OF_KEEPING};
use crate::descriptor::CONSTRUCTOR;
use crate::error::{Error, Result, refuse, require};

const FALLS_OFF: &str = "control runs past the end of the code";

/// What to do when control arrives at an instruction, other than from the one before it.
type Arrival<'f, 'a> = &'f mut dyn FnMut(&mut Verifier<'a>, usize, &Frame) -> Result<()>;

impl<'a> Verifier<'a> {
    /// One pass from first to last, in which every jump must fit the frame declared for its target.
    pub(super) fn check(&mut self, entry: Frame, declared: &[Option<Frame>]) -> Result<()> {
        let caught = self.caught_types()?;
        let mut arrive = |verifier: &mut Verifier, target: usize, frame: &Frame| match declared.get(target) {
            Some(Some(declared)) => {
                verifier.spend(declared.size())?;
                frame.require_fit(declared, &mut verifier.subtyping)
            }
            _ => refuse!("it has no stack map"),
        };
        let mut current = Some(entry);
        for (index, declared) in declared.iter().enumerate() {
            self.position = Some(index);
            let mut frame = match (current, declared) {
                (Some(frame), None) => frame,
                (Some(frame), Some(declared)) => {
                    arrive(self, index, &frame).map_err(|error| error.within("against its stack map"))?;
                    declared.clone()
                }
                (None, Some(declared)) => declared.clone(),
                (None, None) => refuse!("it follows a jump or a return, and has no stack map"),
            };
            current = self.advance(index, &mut frame, &caught, &mut arrive)?.then_some(frame);
        }
        require!(current.is_none(), "{FALLS_OFF}");
        Ok(())
    }

    /// Widens the frames at the targets of jumps until none changes.
    pub(super) fn infer(&mut self, entry: Frame) -> Result<()> {
        let caught = self.caught_types()?;
        let jumps = self.code.iter().enumerate().flat_map(|(index, instruction)| targets(index, instruction));
        let handlers = self.handlers.iter().map(|handler| usize::from(handler.handler_pc));
        let junctions: BTreeSet<usize> = jumps.chain(handlers).collect();
        let mut inferred = Inferred { frames: vec![None; self.code.len()], changed: BTreeSet::new() };
        inferred.arrive(self, 0, &entry)?;
        while let Some((start, mut frame)) = inferred.next_changed() {
            for index in start.. {
                self.position = Some(index);
                let arrive: Arrival = &mut |verifier, target, frame| inferred.arrive(verifier, target, frame);
                if !self.advance(index, &mut frame, &caught, arrive)? {
                    break;
                }
                require!(index + 1 < self.code.len(), "{FALLS_OFF}");
                if junctions.contains(&(index + 1)) {
                    inferred.arrive(self, index + 1, &frame)?;
                    break;
                }
            }
        }
        Ok(())
    }

    fn caught_types(&mut self) -> Result<Vec<Type>> {
        let mut caught = Vec::new();
        for handler in self.handlers {
            let name = if handler.catch_type == 0 {
                THROWABLE.into()
            } else {
                self.pool.class(handler.catch_type)?
            };
            require!(
                self.subtyping.is_subtype(&name, THROWABLE)?,
                "a handler catches {name}, which is no Throwable"
            );
            self.spend(name.len() * WORK_OF_KEEPING / size_of::<Type>())?;
            caught.push(Type::reference(&name));
        }
        Ok(caught)
    }

    /// Takes `frame` over one instruction and along its edges, and says whether the next instruction follows.
    fn advance(
        &mut self,
        index: usize,
        frame: &mut Frame,
        caught: &[Type],
        arrive: Arrival<'_, 'a>,
    ) -> Result<bool> {
        use Instruction::*;
        let instruction = &self.code[index];
        self.throw(index, frame, caught, arrive)?;
        self.execute(index, frame)?;
        if let Invokespecial(method) = *instruction
            && self.pool.member(method)?.name == CONSTRUCTOR
        {
            // An object whose constructor threw is neither fresh nor finished, so a handler must fit both.
            self.throw(index, frame, caught, arrive)?;
        }
        for target in targets(index, instruction) {
            arrive(self, target, frame)
                .map_err(|error| error.within(format_args!("jumping to instruction {target}")))?;
        }
        let jumps = matches!(instruction, Goto(_) | Goto_w(_) | Tableswitch(_) | Lookupswitch(_) | Athrow);
        Ok(!jumps && !matches!(instruction, Return | Ireturn | Lreturn | Freturn | Dreturn | Areturn))
    }

    fn throw(&mut self, index: usize, frame: &Frame, caught: &[Type], arrive: Arrival<'_, 'a>) -> Result<()> {
        self.spend(self.handlers.len())?;
        for (handler, exception) in self.handlers.iter().zip(caught) {
            if handler.range_pc.contains(&(index as u16)) {
                let target = usize::from(handler.handler_pc);
                self.spend(frame.size())?;
                arrive(self, target, &frame.catching(exception)?)
                    .map_err(|error| error.within(format_args!("throwing to instruction {target}")))?;
            }
        }
        Ok(())
    }
}

struct Inferred {
    frames: Vec<Option<Frame>>,
    changed: BTreeSet<usize>,
}

impl Inferred {
    fn arrive(&mut self, verifier: &mut Verifier, target: usize, frame: &Frame) -> Result<()> {
        let changed = match self.frames.get_mut(target).ok_or_else(|| Error::new(FALLS_OFF))? {
            Some(known) => {
                verifier.spend(known.size())?;
                known.absorb(frame, &mut verifier.subtyping)?
            }
            unknown => {
                verifier.spend(frame.size() * WORK_OF_KEEPING)?;
                *unknown = Some(frame.clone());
                true
            }
        };
        if changed {
            self.changed.insert(target);
        }
        Ok(())
    }

    fn next_changed(&mut self) -> Option<(usize, Frame)> {
        let index = self.changed.pop_first()?;
        Some((index, self.frames[index].clone()?))
    }
}

/// Where an instruction may jump. The reader gives a switch relative indices, and the rest absolute ones.
fn targets(index: usize, instruction: &Instruction) -> Vec<usize> {
    use Instruction::*;
    let relative = |distance: &i32| index.wrapping_add_signed(*distance as isize);
    match instruction {
        Ifeq(target) | Ifne(target) | Iflt(target) | Ifge(target) | Ifgt(target) | Ifle(target)
        | If_icmpeq(target) | If_icmpne(target) | If_icmplt(target) | If_icmpge(target)
        | If_icmpgt(target) | If_icmple(target) | If_acmpeq(target) | If_acmpne(target) | Ifnull(target)
        | Ifnonnull(target) | Goto(target) => vec![usize::from(*target)],
        Goto_w(target) => vec![*target as usize],
        Tableswitch(switch) => switch.offsets.iter().chain([&switch.default]).map(relative).collect(),
        Lookupswitch(switch) => switch.pairs.values().chain([&switch.default]).map(relative).collect(),
        _ => Vec::new(),
    }
}
