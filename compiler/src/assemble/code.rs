//! The code of one method, with the frame at its end kept up to date.
//!
//! Where no path leads, instructions are dropped. So callers need not ask, and the verifier, which wants a
//! frame even for dead code, never sees any.

use super::frames::{Frame, Value, stack_map_table, words};
use super::jumps::{Jump, JumpWidth, LabelState};
use super::{Pool, Put, Table};
use crate::model::{ClassId, Erased};

const LIMIT: usize = u16::MAX as usize;

/// A place in the code, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offset(pub(super) usize);

/// A local variable of the JVM, with the one type that it holds.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub(super) index: usize,
    pub ty: Erased,
}

/// The slots in use at some point.
#[derive(Clone, Copy)]
pub struct Scope(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodeError {
    /// The method must be written again, with `JumpWidth::Wide`.
    JumpTooFar,
    TooLarge,
    TooManyLocals,
    TooManyOperands,
    TooManyHandlers,
}

pub struct Code<'a, 'pool> {
    pub pool: &'pool mut Pool<'a>,
    pub(super) bytes: Vec<u8>,
    pub(super) frame: Frame,
    pub(super) is_reachable: bool,
    pub(super) stack_words: usize,
    pub(super) jump_width: JumpWidth,
    pub(super) labels: Vec<LabelState>,
    pub(super) jumps: Vec<Jump>,
    entry: Frame,
    frames: Vec<(Offset, Frame)>,
    max_stack: usize,
    max_locals: usize,
    handlers: Table,
    lines: Vec<(Offset, u16)>,
}

impl<'a, 'pool> Code<'a, 'pool> {
    pub fn new(pool: &'pool mut Pool<'a>, jump_width: JumpWidth) -> Self {
        Code {
            pool,
            bytes: Vec::new(),
            frame: Frame::default(),
            is_reachable: true,
            stack_words: 0,
            jump_width,
            labels: Vec::new(),
            jumps: Vec::new(),
            entry: Frame::default(),
            frames: Vec::new(),
            max_stack: 0,
            max_locals: 0,
            handlers: Table::default(),
            lines: Vec::new(),
        }
    }

    pub fn offset(&self) -> Offset {
        Offset(self.bytes.len())
    }

    /// Also false once the method is past a limit. That bounds the work, although nested `finally` blocks
    /// make code grow exponentially.
    pub fn is_reachable(&self) -> bool {
        self.is_reachable && self.bytes.len() <= LIMIT && self.max_locals <= LIMIT
    }

    /// Declares the next parameter. All come before the first instruction.
    pub fn parameter(&mut self, ty: Erased) -> Slot {
        self.parameter_holding(ty, Value::of(ty))
    }

    /// Declares the `this` of a constructor that has yet to call another.
    pub fn uninitialized_this(&mut self, class: ClassId) -> Slot {
        self.parameter_holding(Erased::Class(class), Value::UninitializedThis)
    }

    fn parameter_holding(&mut self, ty: Erased, value: Value) -> Slot {
        let slot = self.variable(ty);
        self.frame.locals[slot.index] = value;
        self.entry.locals.extend(&self.frame.locals[slot.index..]);
        slot
    }

    /// A slot that lasts to the end of the current scope.
    pub fn variable(&mut self, ty: Erased) -> Slot {
        let index = self.frame.locals.len();
        self.frame.locals.resize(index + words(ty), Value::Unusable);
        self.max_locals = self.max_locals.max(self.frame.locals.len());
        Slot { index, ty }
    }

    pub fn open_scope(&self) -> Scope {
        Scope(self.frame.locals.len())
    }

    pub fn close_scope(&mut self, scope: Scope) {
        self.frame.locals.truncate(scope.0);
    }

    /// The instructions from here on come from this line.
    pub fn line(&mut self, line: u32) {
        let offset = self.offset();
        let (true, Ok(line)) = (self.is_reachable(), u16::try_from(line)) else { return };
        self.lines.pop_if(|last| last.0 == offset);
        if self.lines.last().is_none_or(|last| last.1 != line) {
            self.lines.push((offset, line));
        }
    }

    /// Appends an instruction that takes `operands` values and leaves a `result`, unless that is void.
    pub fn instruction(&mut self, bytes: &[u8], operands: usize, result: Erased) {
        if self.is_reachable() {
            self.bytes.extend(bytes);
            self.drop_values(operands);
            if result != Erased::Void {
                self.push_value(Value::of(result));
            }
        }
    }

    pub(super) fn push_value(&mut self, value: Value) {
        self.frame.stack.push(value);
        self.stack_words += value.words();
        self.max_stack = self.max_stack.max(self.stack_words);
    }

    pub(super) fn drop_values(&mut self, count: usize) {
        let kept = self.frame.stack.len().saturating_sub(count);
        self.stack_words -= self.frame.stack.drain(kept..).map(Value::words).sum::<usize>();
    }

    /// Treats the top operand as one of a supertype, so that paths that join agree on it.
    pub fn widen_top(&mut self, ty: Erased) {
        self.instruction(&[], 1, ty);
    }

    /// The frame now, from which that of an exception handler derives.
    pub fn frame(&self) -> Frame {
        self.frame.clone()
    }

    /// Goes on from `frame`, as the target of a jump or an exception.
    pub(super) fn resume(&mut self, mut frame: Frame) {
        frame.locals.resize(self.frame.locals.len(), Value::Unusable);
        self.frame = frame;
        self.is_reachable = true;
        self.stack_words = self.frame.stack.iter().map(|value| value.words()).sum();
        self.max_stack = self.max_stack.max(self.stack_words);
        let offset = self.offset();
        self.frames.pop_if(|last| last.0 == offset);
        if self.is_reachable() {
            self.frames.push((offset, self.frame.clone()));
        }
    }

    /// Starts a handler, which the code before must not run into. The exception has type `caught`, and the
    /// locals are those of `frame`.
    pub fn start_handler(&mut self, frame: &Frame, caught: Erased) {
        self.resume(Frame { locals: frame.locals.clone(), stack: vec![Value::of(caught)] });
    }

    /// Adds a row to the exception table. Without a class, the handler takes every exception.
    pub fn protect(&mut self, range: &std::ops::Range<Offset>, handler: Offset, class: Option<ClassId>) {
        if self.handlers.count <= LIMIT {
            let class = class.map(|class| self.pool.class_constant(class)).unwrap_or_default();
            self.handlers.row([range.start.0 as u16, range.end.0 as u16, handler.0 as u16, class.0]);
        }
    }

    /// The content of the `Code` attribute.
    pub fn finish(mut self) -> Result<Vec<u8>, CodeError> {
        let sizes = [
            (self.max_locals, CodeError::TooManyLocals),
            (self.bytes.len(), CodeError::TooLarge),
            (self.max_stack, CodeError::TooManyOperands),
            (self.handlers.count, CodeError::TooManyHandlers),
        ];
        if let Some((_, error)) = sizes.into_iter().find(|(size, _)| *size > LIMIT) {
            return Err(error);
        }
        self.patch_jumps()?;
        let mut lines = Table::default();
        for &(offset, line) in self.lines.iter().filter(|(offset, _)| *offset < self.offset()) {
            lines.row([offset.0 as u16, line]);
        }
        let frames = stack_map_table(self.pool, &self.entry, &self.frames);
        let mut attributes = Table::default();
        attributes.table_attribute(self.pool, "LineNumberTable", &lines);
        attributes.table_attribute(self.pool, "StackMapTable", &frames);

        let mut content = Vec::new();
        content.put_count(self.max_stack);
        content.put_count(self.max_locals);
        content.extend((self.bytes.len() as u32).to_be_bytes());
        content.extend(&self.bytes);
        self.handlers.write(&mut content);
        attributes.write(&mut content);
        Ok(content)
    }
}
