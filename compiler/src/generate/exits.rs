//! Leaving statements early, and the code that runs on the way out: `try`, resources and `synchronized`.
//!
//! A cleanup is copied to every exit of what it guards. Each copy lies outside the handlers of the
//! statements that it leaves.

use std::ops::Range;

use super::method::Generator;
use crate::assemble::opcode::{MONITORENTER, MONITOREXIT};
use crate::assemble::{Comparison, Frame, Label, Offset, Operands, Slot};
use crate::model::{ClassId, Erased};
use crate::source::Span;
use crate::typed::{Block, Catch, Expression, JumpTarget, Resource};

const THROWABLE: Erased = Erased::Class(ClassId::THROWABLE);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Destination {
    Break(JumpTarget),
    Continue(JumpTarget),
}

/// A statement around the code being written.
pub(super) enum Enclosure<'a> {
    Target(Destination, Label),
    Guard(Guard<'a>),
}

#[derive(Clone, Copy)]
enum Cleanup<'a> {
    Finally(&'a Block),
    /// With the end of the `try` block.
    Close(&'a Resource, Span),
    Unlock(Slot),
}

/// Code that has exception handlers.
pub(super) struct Guard<'a> {
    cleanup: Option<Cleanup<'a>>,
    /// What holds on entry, and so throughout.
    frame: Frame,
    /// None is empty.
    ranges: Vec<Range<Offset>>,
    open_since: Offset,
}

impl<'a> Generator<'a, '_> {
    fn with_target(&mut self, destination: Destination, write: impl FnOnce(&mut Self, Label)) {
        let end = self.code.label();
        self.enclosures.push(Enclosure::Target(destination, end));
        write(self, end);
        self.enclosures.pop();
        self.code.place(end);
    }

    /// `write` is given the label after the statement.
    pub fn breakable(&mut self, target: JumpTarget, write: impl FnOnce(&mut Self, Label)) {
        self.with_target(Destination::Break(target), write);
    }

    pub fn continuable(&mut self, target: JumpTarget, write: impl FnOnce(&mut Self)) {
        self.with_target(Destination::Continue(target), |generator, _| write(generator));
    }

    pub fn break_to(&mut self, target: JumpTarget) {
        self.jump_to(Destination::Break(target));
    }

    pub fn continue_at(&mut self, target: JumpTarget) {
        self.jump_to(Destination::Continue(target));
    }

    fn jump_to(&mut self, destination: Destination) {
        let found = self.enclosures.iter().enumerate().rev().find_map(|(depth, enclosure)| match enclosure {
            Enclosure::Target(candidate, label) if *candidate == destination => Some((depth, *label)),
            _ => None,
        });
        let (depth, label) = found.expect("the checker resolves a jump to an enclosing statement");
        self.leave(depth, |generator| generator.code.goto(label));
    }

    pub fn return_statement(&mut self, value: Option<&'a Expression>, span: Span) {
        let result = self.result;
        let has_cleanup =
            |enclosure: &Enclosure| matches!(enclosure, Enclosure::Guard(Guard { cleanup: Some(_), .. }));
        value.into_iter().for_each(|value| self.expression(value));
        self.scoped(|generator| {
            let must_save = value.is_some() && generator.enclosures.iter().any(has_cleanup);
            let saved = must_save.then(|| generator.code.store_new(result));
            generator.leave(0, |generator| {
                generator.at(span);
                saved.into_iter().for_each(|slot| generator.code.load(slot));
                generator.code.return_value(result);
            });
        });
    }

    /// Runs the cleanups of all but the outermost `depth` enclosures, and then `jump`.
    fn leave(&mut self, depth: usize, jump: impl FnOnce(&mut Self)) {
        let mut left = Vec::new();
        while self.enclosures.len() > depth {
            left.extend(self.leave_innermost());
        }
        jump(self);
        for mut enclosure in left.into_iter().rev() {
            if let Enclosure::Guard(guard) = &mut enclosure {
                guard.open_since = self.code.offset();
            }
            self.enclosures.push(enclosure);
        }
    }

    fn leave_innermost(&mut self) -> Option<Enclosure<'a>> {
        let mut enclosure = self.enclosures.pop()?;
        if let Enclosure::Guard(guard) = &mut enclosure {
            // HotSpot compiles a method only if a handler covers each `monitorexit`.
            if let Some(Cleanup::Unlock(monitor)) = guard.cleanup {
                self.unlock(monitor);
            }
            guard.ranges.extend(Some(guard.open_since..self.code.offset()).filter(|range| !range.is_empty()));
            match guard.cleanup {
                Some(Cleanup::Finally(block)) => self.block(block),
                Some(Cleanup::Close(resource, end)) => {
                    self.unless_null(resource, end, |generator| generator.effect(&resource.close))
                }
                Some(Cleanup::Unlock(_)) | None => {}
            }
        }
        Some(enclosure)
    }

    /// Writes `body` and its cleanup, and then the `handlers`, unless the body has no code that could throw.
    /// These are given the label after the statement.
    fn guarded(
        &mut self,
        cleanup: Option<Cleanup<'a>>,
        body: impl FnOnce(&mut Self),
        handlers: impl FnOnce(&mut Self, &Guard, Label),
    ) {
        let guard =
            Guard { cleanup, frame: self.code.frame(), ranges: Vec::new(), open_since: self.code.offset() };
        self.enclosures.push(Enclosure::Guard(guard));
        body(self);
        if let Some(Enclosure::Guard(guard)) = self.leave_innermost()
            && !guard.ranges.is_empty()
        {
            let end = self.code.label();
            self.scoped(|generator| handlers(generator, &guard, end));
            self.code.place(end);
        }
    }

    /// Sends the code so far to `end`, and starts a handler for `classes`, or for everything if there are none.
    fn start_handler(&mut self, guard: &Guard, end: Label, classes: &[ClassId], caught: Erased) {
        self.code.goto(end);
        let handler = self.code.offset();
        for range in &guard.ranges {
            classes.iter().for_each(|&class| self.code.protect(range, handler, Some(class)));
            if classes.is_empty() {
                self.code.protect(range, handler, None);
            }
        }
        self.code.start_handler(&guard.frame, caught);
    }

    /// Runs `body`, and `handler` with the exception in a slot if the body throws one of `class`.
    pub fn catching(
        &mut self,
        class: ClassId,
        body: impl FnOnce(&mut Self),
        handler: impl FnOnce(&mut Self, Slot),
    ) {
        self.guarded(None, body, |generator, guard, end| {
            generator.start_handler(guard, end, &[class], Erased::Class(class));
            let exception = generator.code.store_new(Erased::Class(class));
            handler(generator, exception);
        });
    }

    /// Runs `body` and then the cleanup, however the body ends.
    fn with_cleanup(&mut self, cleanup: Cleanup<'a>, body: impl FnOnce(&mut Self)) {
        self.guarded(Some(cleanup), body, |generator, guard, end| {
            let classes = matches!(cleanup, Cleanup::Close(..)).then_some(ClassId::THROWABLE);
            generator.start_handler(guard, end, classes.as_slice(), THROWABLE);
            let handler = generator.code.offset();
            let exception = generator.code.store_new(THROWABLE);
            match cleanup {
                Cleanup::Finally(block) => {
                    generator.block(block);
                    generator.at(block.end);
                }
                Cleanup::Close(resource, end) => generator.close_after_failure(resource, end, exception),
                Cleanup::Unlock(monitor) => {
                    generator.unlock(monitor);
                    generator.code.protect(&(handler..generator.code.offset()), handler, None);
                }
            }
            generator.code.load(exception);
            generator.code.throw();
        });
    }

    pub fn try_statement(
        &mut self,
        resources: &'a [Resource],
        body: &'a Block,
        catches: &'a [Catch],
        finally: Option<&'a Block>,
    ) {
        if let Some(block) = finally {
            return self.with_cleanup(Cleanup::Finally(block), |generator| {
                generator.try_statement(resources, body, catches, None)
            });
        }
        self.guarded(
            None,
            |generator| generator.with_resources(resources, body),
            |generator, guard, end| {
                for catch in catches {
                    let classes: Vec<ClassId> = catch.classes.iter().map(|(class, _)| *class).collect();
                    generator.start_handler(guard, end, &classes, generator.model.local(catch.parameter).ty);
                    generator.scoped(|generator| {
                        generator.at(catch.span);
                        let slot = generator.declare(catch.parameter);
                        generator.code.store(slot);
                        generator.block(&catch.body);
                    });
                }
            },
        );
    }

    fn with_resources(&mut self, resources: &'a [Resource], body: &'a Block) {
        let Some((resource, rest)) = resources.split_first() else { return self.block(body) };
        if !self.code.is_reachable() {
            return;
        }
        self.scoped(|generator| {
            let slot = generator.declare(resource.local);
            generator.at(generator.model.local(resource.local).span);
            generator.expression(&resource.initializer);
            generator.code.store(slot);
            generator.with_cleanup(Cleanup::Close(resource, body.end), |generator| {
                generator.with_resources(rest, body)
            });
        });
    }

    fn unless_null(&mut self, resource: &Resource, span: Span, write: impl FnOnce(&mut Self)) {
        let skip = self.code.label();
        self.at(span);
        self.load_local(resource.local);
        self.code.branch(Operands::ReferenceAndNull, Comparison::Equal, skip);
        write(self);
        self.code.place(skip);
    }

    fn close_after_failure(&mut self, resource: &'a Resource, span: Span, failure: Slot) {
        let suppress = |generator: &mut Self, second| {
            generator.code.load(failure);
            generator.code.load(second);
            generator.call_virtual(THROWABLE, "addSuppressed", &[THROWABLE], Erased::Void);
        };
        self.unless_null(resource, span, |generator| {
            generator.catching(ClassId::THROWABLE, |generator| generator.effect(&resource.close), suppress);
        });
    }

    pub fn synchronized(&mut self, monitor: &'a Expression, body: &'a Block) {
        self.scoped(|generator| {
            generator.expression(monitor);
            generator.code.duplicate(1, 0);
            let monitor = generator.code.store_new(Erased::OBJECT);
            generator.code.instruction(&[MONITORENTER], 1, Erased::Void);
            generator.with_cleanup(Cleanup::Unlock(monitor), |generator| {
                generator.block(body);
                generator.at(body.end);
            });
        });
    }

    fn unlock(&mut self, monitor: Slot) {
        self.code.load(monitor);
        self.code.instruction(&[MONITOREXIT], 1, Erased::Void);
    }
}
