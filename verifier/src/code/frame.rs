//! The types of the local variables and the operand stack at one instruction.

use super::subtyping::Subtyping;
use super::types::Type;
use crate::error::{Error, Result, require};

/// The sizes that a method declares, in slots.
#[derive(Clone, Copy)]
pub struct Limits {
    pub locals: usize,
    pub stack: usize,
}

#[derive(Clone)]
pub struct Frame {
    limits: Limits,
    /// One entry a slot. Slots past the end are `Top`.
    locals: Vec<Type>,
    /// One entry a value, and never `Top`.
    stack: Vec<Type>,
    stack_slots: usize,
    /// Stays set when `this` is overwritten, so that a constructor cannot skip its duty that way.
    pub must_call_constructor: bool,
}

impl Frame {
    /// Both lists have one entry a value.
    pub fn new(limits: Limits, locals: &[Type], stack: &[Type]) -> Result<Frame> {
        let must_call_constructor = locals.iter().chain(stack).any(|value| *value == Type::UninitialisedThis);
        let mut frame =
            Frame { limits, locals: Vec::new(), stack: Vec::new(), stack_slots: 0, must_call_constructor };
        locals.iter().try_for_each(|value| frame.store(frame.locals.len(), value.clone()))?;
        require!(!stack.contains(&Type::Top), "the stack holds a value without a type");
        frame.push_all(stack)?;
        Ok(frame)
    }

    /// A measure of the work to copy or compare it.
    pub fn size(&self) -> usize {
        1 + self.locals.len() + self.stack.len()
    }

    /// The frame in which a handler starts if the next instruction throws.
    pub fn catching(&self, exception: &Type) -> Result<Frame> {
        let mut frame = Frame { locals: self.locals.clone(), stack: Vec::new(), stack_slots: 0, ..*self };
        frame.push(exception.clone())?;
        Ok(frame)
    }

    pub fn local(&self, slot: usize) -> &Type {
        self.locals.get(slot).unwrap_or(&Type::Top)
    }

    pub fn store(&mut self, slot: usize, value: Type) -> Result<()> {
        let end = slot + value.slots();
        require!(
            end <= self.limits.locals,
            "local {} is beyond the method's {} locals",
            end - 1,
            self.limits.locals
        );
        if self.locals.len() < end {
            self.locals.resize(end, Type::Top);
        }
        if slot > 0 && self.locals[slot - 1].slots() == 2 {
            self.locals[slot - 1] = Type::Top;
        }
        self.locals[end - 1] = Type::Top;
        self.locals[slot] = value;
        Ok(())
    }

    pub fn push(&mut self, value: Type) -> Result<()> {
        self.stack_slots += value.slots();
        require!(self.stack_slots <= self.limits.stack, "the stack outgrows its {} slots", self.limits.stack);
        self.stack.push(value);
        Ok(())
    }

    pub fn push_all(&mut self, values: &[Type]) -> Result<()> {
        values.iter().try_for_each(|value| self.push(value.clone()))
    }

    pub fn pop(&mut self) -> Result<Type> {
        let value = self.stack.pop().ok_or_else(|| Error::new("the stack is empty"))?;
        self.stack_slots -= value.slots();
        Ok(value)
    }

    /// The values in the top `slots` slots, the deepest first.
    pub fn pop_slots(&mut self, slots: usize) -> Result<Vec<Type>> {
        let mut values = Vec::new();
        let mut remaining = slots;
        while remaining > 0 {
            let value = self.pop()?;
            require!(value.slots() <= remaining, "it would split a {value}");
            remaining -= value.slots();
            values.insert(0, value);
        }
        Ok(values)
    }

    pub fn is_on_stack(&self, value: &Type) -> bool {
        self.stack.contains(value)
    }

    pub fn replace_all(&mut self, old: &Type, new: &Type) {
        for value in self.locals.iter_mut().chain(&mut self.stack).filter(|value| *value == old) {
            *value = new.clone();
        }
    }

    fn require_stack_height_of(&self, other: &Frame) -> Result<()> {
        let (own, others) = (self.stack.len(), other.stack.len());
        require!(own == others, "the stack holds {own} values, where {others} are expected");
        Ok(())
    }

    /// Checks that control may pass from this frame to one that a stack map declares.
    pub fn require_fit(&self, declared: &Frame, subtyping: &mut Subtyping) -> Result<()> {
        self.require_stack_height_of(declared)?;
        for (found, expected) in self.stack.iter().zip(&declared.stack) {
            require!(subtyping.is_assignable(found, expected)?, "the stack holds {found}, not {expected}");
        }
        for (slot, expected) in declared.locals.iter().enumerate() {
            let found = self.local(slot);
            require!(subtyping.is_assignable(found, expected)?, "local {slot} holds {found}, not {expected}");
        }
        require!(
            declared.must_call_constructor || !self.must_call_constructor,
            "the stack map forgets that `this` is uninitialised"
        );
        Ok(())
    }

    /// Widens this frame so that it describes `incoming` too, and says whether that changed it.
    pub fn absorb(&mut self, incoming: &Frame, subtyping: &mut Subtyping) -> Result<bool> {
        incoming.require_stack_height_of(self)?;
        let mut changed = incoming.must_call_constructor && !self.must_call_constructor;
        self.must_call_constructor |= incoming.must_call_constructor;
        for (own, other) in self.stack.iter_mut().zip(&incoming.stack) {
            let joined = subtyping.join(own, other)?;
            require!(joined != Type::Top, "the stack holds {other}, not {own}");
            changed |= std::mem::replace(own, joined) != *own;
        }
        for (slot, own) in self.locals.iter_mut().enumerate() {
            let joined = subtyping.join(own, incoming.local(slot))?;
            changed |= std::mem::replace(own, joined) != *own;
        }
        Ok(changed)
    }
}
