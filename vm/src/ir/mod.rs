//! The SSA form between bytecode and Cranelift, in which Java's checks and barriers are still single operations.
//!
//! Blocks take parameters in place of phi functions. An operation that throws leaves the method, unless it is the
//! attempt of an [`ExitKind::Try`]. The exception itself travels in the thread.

mod build;
mod flow;
pub mod kernel;
mod op;
mod print;
mod variables;

pub use build::build;
pub use flow::{EdgeId, Flow, Nesting};
pub use op::{Access, Check, ClassSet, Freshness, Op};

use crate::index::{IndexVec, index_type};
use crate::link::{MethodId, Pc, Type};
use crate::memory::ObjectRef;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

index_type!(Value);
index_type!(BlockId);
index_type!(OriginId);
index_type!(Variable);

pub type Values = SmallVec<[Value; 4]>;

/// A line of a method, and the call through which that was inlined.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub method: MethodId,
    pub pc: Pc,
    pub caller: Option<OriginId>,
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    pub args: Values,
    pub ty: Type,
    pub origin: OriginId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub target: BlockId,
    pub args: Values,
}

impl Edge {
    pub fn to(target: BlockId) -> Edge {
        Edge { target, args: Values::new() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ExitKind {
    Jump,
    /// Takes the first edge if its `int` is not zero.
    Branch,
    /// The first edge is the default, and each key has one of the others.
    Switch(Box<[i32]>),
    /// Takes the first edge, to a block that has no other way in and that starts with this operation, the attempt. If
    /// that throws, it is as if the second edge had been taken.
    Try(Value),
    Return,
    /// Throws the thread's exception out of the method.
    Unwind,
    #[default]
    Unreachable,
}

#[derive(Clone, Debug, Default)]
pub struct Exit {
    pub kind: ExitKind,
    pub value: Option<Value>,
    pub edges: SmallVec<[Edge; 2]>,
}

impl Exit {
    pub fn jump(edge: Edge) -> Exit {
        Exit { kind: ExitKind::Jump, value: None, edges: smallvec![edge] }
    }

    pub fn branch(condition: Value, then: Edge, otherwise: Edge) -> Exit {
        Exit { kind: ExitKind::Branch, value: Some(condition), edges: smallvec![then, otherwise] }
    }

    pub fn attempt(attempt: Value, body: BlockId, handler: Edge) -> Exit {
        Exit { kind: ExitKind::Try(attempt), value: None, edges: smallvec![Edge::to(body), handler] }
    }

    pub fn leave(kind: ExitKind, value: Option<Value>) -> Exit {
        Exit { kind, value, edges: SmallVec::new() }
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.value.into_iter().chain(self.edges.iter().flat_map(|edge| edge.args.iter().copied()))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        self.value.iter_mut().chain(self.edges.iter_mut().flat_map(|edge| &mut edge.args))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub params: Vec<Value>,
    pub insts: Vec<Value>,
    pub exit: Exit,
    /// Runs only on the way to an exception, or as the fallback of a faster copy.
    pub cold: bool,
}

/// One method, with those that have been inlined into it. Constants belong to no block.
#[derive(Clone, Debug)]
pub struct Graph {
    pub method: MethodId,
    pub insts: IndexVec<Value, Inst>,
    pub blocks: IndexVec<BlockId, Block>,
    pub origins: IndexVec<OriginId, Origin>,
    pub kernels: Vec<kernel::Kernel>,
    variables: IndexVec<Variable, Type>,
    constants: FxHashMap<(Type, i64), Value>,
}

/// Its parameters are the method's, and no edge leads to it.
pub const ENTRY: BlockId = BlockId(0);

impl std::ops::Index<Value> for Graph {
    type Output = Inst;

    fn index(&self, value: Value) -> &Inst {
        &self.insts[value]
    }
}

impl std::ops::Index<BlockId> for Graph {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block]
    }
}

impl Graph {
    fn new(method: MethodId) -> Graph {
        Graph {
            method,
            insts: IndexVec::default(),
            blocks: [Block::default()].into_iter().collect(),
            origins: [Origin { method, pc: 0, caller: None }].into_iter().collect(),
            kernels: Vec::new(),
            variables: IndexVec::default(),
            constants: FxHashMap::default(),
        }
    }

    pub fn new_block(&mut self, cold: bool) -> BlockId {
        self.blocks.push(Block { cold, ..Block::default() })
    }

    /// Makes an operation that is in no block yet.
    pub fn make(&mut self, op: Op, args: &[Value], ty: Type, origin: OriginId) -> Value {
        self.insts.push(Inst { op, args: args.into(), ty, origin })
    }

    /// Adds an operation that cannot throw to the end of a block.
    pub fn append(&mut self, block: BlockId, op: Op, args: &[Value], ty: Type) -> Value {
        let value = self.make(op, args, ty, OriginId(0));
        self.blocks[block].insts.push(value);
        value
    }

    pub fn add_parameter(&mut self, block: BlockId, ty: Type) -> Value {
        let value = self.make(Op::Parameter, &[], ty, OriginId(0));
        self.blocks[block].params.push(value);
        value
    }

    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        let make =
            || self.insts.push(Inst { op: Op::Constant(bits), args: Values::new(), ty, origin: OriginId(0) });
        *self.constants.entry((ty, bits)).or_insert_with(make)
    }

    pub fn int(&mut self, value: i32) -> Value {
        self.constant(Type::Int, value.into())
    }

    /// An immortal object, or null.
    pub fn object(&mut self, object: ObjectRef) -> Value {
        self.constant(Type::Ref, object.bits().into())
    }

    pub fn as_constant(&self, value: Value) -> Option<i64> {
        if let Op::Constant(bits) = self[value].op { Some(bits) } else { None }
    }

    pub fn as_object(&self, value: Value) -> Option<ObjectRef> {
        let bits = self.as_constant(value).filter(|&bits| bits != 0 && self[value].ty == Type::Ref)?;
        Some(ObjectRef::from_bits(bits as u32))
    }

    /// Makes `old` stand for `new`. It stays in its block, and its uses remain, until [`Graph::resolve_all`].
    pub fn replace(&mut self, old: Value, new: Value) {
        self.insts[old].op = Op::Alias;
        self.insts[old].args = smallvec![new];
    }

    /// Drops an operation that has no uses.
    pub fn remove(&mut self, value: Value) {
        self.insts[value].op = Op::Removed;
        self.insts[value].args.clear();
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while self[value].op == Op::Alias {
            value = self[value].args[0];
        }
        value
    }

    pub fn resolve_args(&mut self, value: Value) {
        for index in 0..self[value].args.len() {
            self.insts[value].args[index] = self.resolve(self[value].args[index]);
        }
    }

    pub fn resolve_exit(&mut self, block: BlockId) {
        let mut exit = std::mem::take(&mut self.blocks[block].exit);
        exit.values_mut().for_each(|value| *value = self.resolve(*value));
        self.blocks[block].exit = exit;
    }

    /// Carries out all replacements and removals in some blocks.
    pub fn resolve_all(&mut self, blocks: &[BlockId]) {
        for &block in blocks {
            let mut insts = std::mem::take(&mut self.blocks[block].insts);
            insts.retain(|&value| !matches!(self[value].op, Op::Alias | Op::Removed));
            insts.iter().for_each(|&value| self.resolve_args(value));
            self.blocks[block].insts = insts;
            self.resolve_exit(block);
        }
    }

    /// Moves the operations from `position` on, and the exit, to a new block. The old one is left without an exit.
    pub fn split(&mut self, block: BlockId, position: usize) -> BlockId {
        let old = &mut self.blocks[block];
        let rest = Block {
            params: Vec::new(),
            insts: old.insts.split_off(position),
            exit: std::mem::take(&mut old.exit),
            cold: old.cold,
        };
        self.blocks.push(rest)
    }

    /// The operations of some blocks, in order.
    pub fn insts_of<'a>(&'a self, blocks: &'a [BlockId]) -> impl Iterator<Item = Value> + 'a {
        blocks.iter().flat_map(|&block| self[block].insts.iter().copied())
    }

    /// Each use of a value in some blocks.
    pub fn uses_in<'a>(&'a self, blocks: &'a [BlockId]) -> impl Iterator<Item = Value> + 'a {
        let args = self.insts_of(blocks).flat_map(|value| self[value].args.iter().copied());
        args.chain(blocks.iter().flat_map(|&block| self[block].exit.values()))
    }

    /// The edge that each attempt takes when it throws.
    pub fn handlers(&self, blocks: &[BlockId]) -> FxHashMap<Value, Edge> {
        let handler = |&block: &BlockId| match self[block].exit.kind {
            ExitKind::Try(attempt) => Some((attempt, self[block].exit.edges[1].clone())),
            _ => None,
        };
        blocks.iter().filter_map(handler).collect()
    }

    /// Whether each attempt that the blocks make is among them, which a copy of them needs.
    pub fn hold_their_attempts(&self, blocks: &[BlockId]) -> bool {
        let mut exits = blocks.iter().map(|&block| &self[block].exit);
        exits.all(|exit| !matches!(exit.kind, ExitKind::Try(_)) || blocks.contains(&exit.edges[0].target))
    }

    /// Copies blocks of `source`, or else of this graph. `values` maps what is defined outside them, where that is to
    /// change, and learns the copies. An edge that leaves the blocks keeps its target.
    pub fn copy_blocks(
        &mut self,
        source: Option<&Graph>,
        blocks: &[BlockId],
        values: &mut FxHashMap<Value, Value>,
    ) -> Vec<BlockId> {
        let copies: Vec<BlockId> =
            blocks.iter().map(|&block| self.blocks.push(source.unwrap_or(self)[block].clone())).collect();
        let targets: FxHashMap<BlockId, BlockId> =
            blocks.iter().copied().zip(copies.iter().copied()).collect();
        for &copy in &copies {
            let mut block = std::mem::take(&mut self.blocks[copy]);
            for value in block.params.iter_mut().chain(&mut block.insts) {
                let new = self.insts.push(source.unwrap_or(self)[*value].clone());
                values.insert(std::mem::replace(value, new), new);
            }
            self.blocks[copy] = block;
        }
        let translate =
            |graph: &mut Graph, value: Value| match (values.get(&value), source.map(|source| &source[value]))
            {
                (Some(&known), _) => known,
                (None, Some(&Inst { op: Op::Constant(bits), ty, .. })) => graph.constant(ty, bits),
                (None, _) => value,
            };
        for &copy in &copies {
            let mut block = std::mem::take(&mut self.blocks[copy]);
            for &value in &block.insts {
                for index in 0..self[value].args.len() {
                    self.insts[value].args[index] = translate(self, self[value].args[index]);
                }
            }
            block.exit.values_mut().for_each(|value| *value = translate(self, *value));
            block
                .exit
                .edges
                .iter_mut()
                .for_each(|edge| edge.target = *targets.get(&edge.target).unwrap_or(&edge.target));
            if let ExitKind::Try(attempt) = &mut block.exit.kind {
                *attempt = translate(self, *attempt);
            }
            self.blocks[copy] = block;
        }
        copies
    }
}
