//! What a method does on its way in and out: exception handlers, its monitor, the invocation barriers, non-critical
//! blocks and asynchronous transfers of control.

use super::{Builder, Slot};
use crate::ir::{BlockId, ClassSet, ENTRY, Edge, Exit, ExitKind, Op, Value};
use crate::link::{ClassId, Flags, NO_NON_CRITICAL, Pc, Type, Upcall};
use crate::memory::ObjectRef;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// What the method has to undo when it ends.
#[derive(Default)]
pub(super) struct Frame {
    monitor: Option<Value>,
    /// The operands of the post-invocation barrier.
    invocation: Option<[Value; 3]>,
    /// The class that marks a non-critical block, and the caller's criticality, if the method has such a block.
    non_critical: Option<(ClassId, Value)>,
    /// Undoes it all for an exception.
    escape: Option<BlockId>,
    /// By the handlers that apply, and whether a transfer of control comes before them.
    dispatchers: FxHashMap<(SmallVec<[usize; 4]>, bool), BlockId>,
}

impl Builder<'_> {
    pub(super) fn open_frame(&mut self) {
        let (vm, method) = (self.vm, self.method);
        if method.flags.has(Flags::SYNCHRONIZED) && self.has_monitors() {
            let monitor = if method.is_static() {
                self.graph.object(vm.image.mirrors[method.class])
            } else {
                self.graph[ENTRY].params[0]
            };
            self.lock(None, monitor);
            self.frame.monitor = Some(monitor);
        }
        if vm.linked.features.recycling && vm.calls.effects[self.graph.method].allocates {
            let region = self.add(Op::Recycler, &[], Type::Long);
            self.frame.invocation = Some([
                region,
                self.add(Op::Mark, &[region], Type::Int),
                self.add(Op::BeginInvocation, &[region], Type::Int),
            ]);
        }
        let marker = vm.world().class_named(NO_NON_CRITICAL);
        if let Some(marker) =
            marker.filter(|&marker| self.code.handlers.iter().any(|handler| handler.class == Some(marker)))
        {
            self.frame.non_critical = Some((marker, self.add(Op::Criticality, &[], Type::Int)));
        }
        self.poll_transfer();
        let first = self.block_at(0, |_| Vec::new());
        let edge = self.crossing(false, 0, first);
        self.end(Exit::jump(edge));
    }

    fn close_frame(&mut self, outcome: Option<Value>) {
        self.leave_non_critical();
        if let Some([region, mark, saved]) = self.frame.invocation {
            let reference = outcome.filter(|&value| self.graph[value].ty == Type::Ref);
            let reference = reference.unwrap_or_else(|| self.graph.object(ObjectRef::NULL));
            self.add(Op::EndInvocation, &[region, mark, saved, reference], Type::Void);
        }
        if let Some(monitor) = self.frame.monitor {
            self.unlock(monitor);
        }
    }

    pub(super) fn leave(&mut self, result: Option<Value>) {
        self.close_frame(result);
        self.end(Exit::leave(ExitKind::Return, result));
    }

    pub(super) fn throw(&mut self, handler: Option<BlockId>, exception: Value) {
        self.add(Op::SetCaught, &[exception], Type::Void);
        self.end(
            handler.map_or(Exit::leave(ExitKind::Unwind, None), |handler| Exit::jump(Edge::to(handler))),
        );
    }

    /// Where an exception goes that leaves the method, unless there is nothing to undo.
    fn escape(&mut self) -> Option<BlockId> {
        let frame = &self.frame;
        if frame.escape.is_none()
            && (frame.monitor.is_some() || frame.invocation.is_some() || frame.non_critical.is_some())
        {
            self.frame.escape = Some(self.aside(true, |builder| {
                let exception = builder.add(Op::Caught, &[], Type::Ref);
                builder.close_frame(Some(exception));
                builder.throw(None, exception);
            }));
        }
        self.frame.escape
    }

    /// Where an exception of the current instruction goes.
    pub(super) fn handler(&mut self) -> Option<BlockId> {
        let handlers = &self.code.handlers;
        let applicable: SmallVec<[usize; 4]> =
            (0..handlers.len()).filter(|&index| handlers[index].range.contains(&self.pc)).collect();
        if applicable.is_empty() && !self.is_interruptible() {
            return self.escape();
        }
        let key = (applicable, self.is_interruptible());
        if !self.frame.dispatchers.contains_key(&key) {
            let dispatcher = self.aside(true, |builder| builder.dispatch(&key.0));
            self.frame.dispatchers.insert(key.clone(), dispatcher);
        }
        Some(self.frame.dispatchers[&key])
    }

    fn dispatch(&mut self, handlers: &[usize]) {
        let exception = self.add(Op::Caught, &[], Type::Ref);
        self.poll_transfer();
        self.set(Slot::Stack(0), exception);
        for handler in handlers.iter().map(|&index| &self.code.handlers[index]) {
            let block = self.block_at(handler.target, |_| vec![Type::Ref]);
            let edge = self.crossing(self.is_non_critical(self.pc), handler.target, block);
            let Some(class) = handler.class else { return self.end(Exit::jump(edge)) };
            let matches = self.add(
                Op::Is { set: ClassSet::Subtypes(class), maybe_null: false },
                &[exception],
                Type::Int,
            );
            let next = self.next_block();
            self.end(Exit::branch(matches, edge, Edge::to(next)));
            self.block = next;
        }
        let escape = self.escape();
        self.throw(escape, exception);
    }

    pub(super) fn is_non_critical(&self, pc: Pc) -> bool {
        self.frame
            .non_critical
            .is_some_and(|(marker, _)| self.code.handlers_at(pc).any(|handler| handler.class == Some(marker)))
    }

    fn leave_non_critical(&mut self) {
        if let Some((_, outer)) = self.frame.non_critical {
            self.add(Op::LeaveNonCritical, &[outer], Type::Void);
        }
    }

    /// An edge to the block of an instruction, which enters or leaves a non-critical block as that requires.
    pub(super) fn crossing(&mut self, was_non_critical: bool, pc: Pc, block: BlockId) -> Edge {
        if was_non_critical == self.is_non_critical(pc) {
            return Edge::to(block);
        }
        Edge::to(self.aside(self.graph[block].cold, |builder| {
            if was_non_critical {
                builder.leave_non_critical();
            } else {
                builder.add(Op::EnterNonCritical, &[], Type::Void);
            }
            builder.end(Exit::jump(Edge::to(block)));
        }))
    }

    fn is_interruptible(&self) -> bool {
        self.vm.linked.features.transfers
            && self.method.interruptible
            && self.frame.monitor.is_none()
            && self.monitors == 0
    }

    /// Delivers a pending transfer of control, past the method's own handlers.
    pub(super) fn poll_transfer(&mut self) {
        if self.is_interruptible() {
            let pending = self.add(Op::TransferPending, &[], Type::Int);
            self.rarely(pending, |builder| {
                let escape = builder.escape();
                builder.emit_with(
                    escape,
                    Op::Call(builder.vm.linked.upcall(Upcall::DeliverTransfer)),
                    &[],
                    Type::Void,
                );
            });
        }
    }

    /// An interruptible method keeps its monitor, which defers transfers of control.
    fn has_monitors(&self) -> bool {
        !self.vm.linked.features.solitary || self.vm.linked.features.transfers
    }

    pub(super) fn lock(&mut self, handler: Option<BlockId>, monitor: Value) {
        if self.vm.linked.features.monitor_hooks {
            self.emit_with(
                handler,
                Op::Call(self.vm.linked.upcall(Upcall::BeforeLock)),
                &[monitor],
                Type::Void,
            );
        }
        if !self.vm.linked.features.solitary {
            self.emit_with(handler, Op::Lock, &[monitor], Type::Void);
        }
    }

    pub(super) fn unlock(&mut self, monitor: Value) {
        if !self.vm.linked.features.solitary {
            self.add(Op::Unlock, &[monitor], Type::Void);
        }
        if self.vm.linked.features.monitor_hooks {
            // The hook can fail only for lack of stack, which must not make a handler unlock a second time.
            let next = self.next_block();
            let ignore = self.aside(true, |builder| {
                builder.add(Op::Caught, &[], Type::Ref);
                builder.end(Exit::jump(Edge::to(next)));
            });
            self.emit_with(
                Some(ignore),
                Op::Call(self.vm.linked.upcall(Upcall::AfterUnlock)),
                &[monitor],
                Type::Void,
            );
            self.end(Exit::jump(Edge::to(next)));
            self.block = next;
        }
    }
}
