//! Translates a method's bytecode into a graph, with every check and barrier that the program can need.

mod exits;
mod instructions;

use super::{BlockId, ENTRY, Edge, Exit, ExitKind, Graph, Op, Origin, OriginId, Value, Variable};
use crate::link::effects::doomed_instructions;
use crate::link::{Code, Method, MethodId, Pc, Type};
use crate::runtime::Vm;
use exits::Frame;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    Local(u16),
    /// Holds an entry of the operand stack from one block to the next.
    Stack(usize),
}

/// A place that control can reach other than from the instruction before it.
struct Leader {
    pc: Pc,
    block: BlockId,
    stack: Vec<Type>,
    monitors: u32,
}

struct Builder<'a> {
    vm: &'a Vm,
    method: &'a Method,
    code: &'a Code,
    graph: Graph,
    variables: FxHashMap<(Slot, Type), Variable>,
    origins: FxHashMap<Option<u16>, OriginId>,
    blocks: FxHashMap<Pc, BlockId>,
    pending: Vec<Leader>,
    cold: Vec<bool>,
    frame: Frame,

    block: BlockId,
    pc: Pc,
    stack: Vec<Value>,
    /// How many `synchronized` blocks are open.
    monitors: u32,
}

pub fn build(vm: &Vm, id: MethodId) -> Graph {
    let method = &vm.world().methods[id];
    let code = method.code.as_ref().expect("only methods with code are compiled");
    let mut builder = Builder {
        vm,
        method,
        code,
        graph: Graph::new(id),
        variables: FxHashMap::default(),
        origins: FxHashMap::default(),
        blocks: FxHashMap::default(),
        pending: Vec::new(),
        cold: doomed_instructions(code),
        frame: Frame::default(),
        block: ENTRY,
        pc: 0,
        stack: Vec::new(),
        monitors: 0,
    };
    // A method that always throws may still be where the program spends its time.
    if builder.cold[0] {
        builder.cold.fill(false);
    }
    let mut slot = 0;
    for kind in &method.parameters {
        let parameter = builder.graph.add_parameter(ENTRY, kind.value_type());
        builder.set(Slot::Local(slot), parameter);
        slot += kind.value_type().words();
    }
    builder.open_frame();
    let mut is_leader = vec![false; code.insns.len() + 1];
    let handlers =
        code.handlers.iter().flat_map(|handler| [handler.range.start, handler.range.end, handler.target]);
    for pc in code.insns.iter().flat_map(|insn| insn.targets()).chain(handlers) {
        is_leader[pc as usize] = true;
    }
    while let Some(leader) = builder.pending.pop() {
        builder.translate_from(leader, &is_leader);
    }
    builder.graph.promote_variables();
    builder.graph
}

impl Builder<'_> {
    fn translate_from(&mut self, leader: Leader, is_leader: &[bool]) {
        (self.block, self.pc, self.monitors) = (leader.block, leader.pc, leader.monitors);
        self.stack = leader
            .stack
            .into_iter()
            .enumerate()
            .map(|(depth, ty)| self.get(Slot::Stack(depth), ty))
            .collect();
        while self.translate(&self.code.insns[self.pc as usize]) {
            if is_leader[self.pc as usize + 1] {
                return self.jump(self.pc + 1);
            }
            self.pc += 1;
        }
    }

    fn variable(&mut self, slot: Slot, ty: Type) -> Variable {
        *self.variables.entry((slot, ty)).or_insert_with(|| self.graph.new_variable(ty))
    }

    fn get(&mut self, slot: Slot, ty: Type) -> Value {
        let variable = self.variable(slot, ty);
        self.add(Op::GetVariable(variable), &[], ty)
    }

    fn set(&mut self, slot: Slot, value: Value) {
        let variable = self.variable(slot, self.graph[value].ty);
        self.add(Op::SetVariable(variable), &[value], Type::Void);
    }

    /// Adds an operation that cannot throw.
    fn add(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.graph.append(self.block, op, args, ty)
    }

    /// Adds any operation. An exception goes to the handlers of the current instruction.
    fn emit(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        let handler = if op.may_throw(self.vm) { self.handler() } else { None };
        self.emit_with(handler, op, args, ty)
    }

    fn emit_with(&mut self, handler: Option<BlockId>, op: Op, args: &[Value], ty: Type) -> Value {
        let origin = Origin { method: self.graph.method, pc: self.pc, caller: None };
        let origin = *self
            .origins
            .entry(self.code.line_at(self.pc))
            .or_insert_with(|| self.graph.origins.push(origin));
        let value = self.graph.make(op, args, ty, origin);
        if let Some(handler) = handler {
            let body = self.next_block();
            self.end(Exit::attempt(value, body, Edge::to(handler)));
            self.block = body;
        }
        self.graph.blocks[self.block].insts.push(value);
        value
    }

    fn next_block(&mut self) -> BlockId {
        self.graph.new_block(self.graph[self.block].cold)
    }

    fn end(&mut self, exit: Exit) {
        self.graph.blocks[self.block].exit = exit;
    }

    /// Builds a block on the side, and goes on where it was.
    fn aside(&mut self, cold: bool, fill: impl FnOnce(&mut Self)) -> BlockId {
        let block = self.graph.new_block(cold);
        let interrupted = std::mem::replace(&mut self.block, block);
        fill(self);
        self.block = interrupted;
        block
    }

    /// Runs cold code if the condition holds.
    fn rarely(&mut self, condition: Value, fill: impl FnOnce(&mut Self)) {
        let next = self.next_block();
        let rare = self.aside(true, |builder| {
            fill(builder);
            builder.end(Exit::jump(Edge::to(next)));
        });
        self.end(Exit::branch(condition, Edge::to(rare), Edge::to(next)));
        self.block = next;
    }

    /// The block of an instruction, which is reached with a stack of these types.
    fn block_at(&mut self, pc: Pc, stack: impl FnOnce(&Self) -> Vec<Type>) -> BlockId {
        if let Some(&known) = self.blocks.get(&pc) {
            return known;
        }
        let block = self.graph.new_block(self.cold[pc as usize]);
        self.blocks.insert(pc, block);
        self.pending.push(Leader { pc, block, stack: stack(self), monitors: self.monitors });
        block
    }

    /// Ends the block with an exit that has an edge to each of the instructions.
    fn transfer(&mut self, kind: ExitKind, value: Option<Value>, targets: impl Iterator<Item = Pc> + Clone) {
        if targets.clone().any(|target| target <= self.pc) {
            self.poll_transfer();
        }
        for depth in 0..self.stack.len() {
            self.set(Slot::Stack(depth), self.stack[depth]);
        }
        let was_non_critical = self.is_non_critical(self.pc);
        let edge = |target: Pc| {
            let block = self.block_at(target, |builder| {
                builder.stack.iter().map(|&value| builder.graph[value].ty).collect()
            });
            self.crossing(was_non_critical, target, block)
        };
        let edges = targets.map(edge).collect();
        self.end(Exit { kind, value, edges });
    }

    fn jump(&mut self, target: Pc) {
        self.transfer(ExitKind::Jump, None, [target].into_iter());
    }
}
