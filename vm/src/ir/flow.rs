//! The shape of a graph's control flow: order, predecessors, dominators and loops.

use super::{BlockId, ENTRY, Graph};
use crate::index::IndexVec;
use smallvec::SmallVec;

const UNREACHABLE: u32 = u32::MAX;

/// An edge, by its block and its place in that block's exit.
pub type EdgeId = (BlockId, usize);

pub struct Flow {
    /// The reachable blocks, in reverse postorder.
    pub order: Vec<BlockId>,
    pub incoming: IndexVec<BlockId, SmallVec<[EdgeId; 2]>>,
    position: IndexVec<BlockId, u32>,
}

/// A loop with one way in.
pub struct Loop {
    /// In order, with the header first.
    pub blocks: Vec<BlockId>,
    pub is_innermost: bool,
}

/// For each block, how many loops it is in, and the header of the innermost.
pub struct Nesting(IndexVec<BlockId, (u32, BlockId)>);

impl Nesting {
    /// As if there were no loops.
    pub fn none(flow: &Flow) -> Nesting {
        Nesting(flow.position.parallel((0, ENTRY)))
    }

    pub fn depth(&self, block: BlockId) -> u32 {
        self.0[block].0
    }

    /// Whether `inner` is in a loop that `other` is not in, and is nested at least as deep.
    pub fn is_apart(&self, inner: BlockId, other: BlockId) -> bool {
        self.depth(inner) >= self.depth(other) && self.0[inner] != self.0[other]
    }
}

pub struct Dominators<'a> {
    flow: &'a Flow,
    pub parent: IndexVec<BlockId, BlockId>,
}

impl Flow {
    pub fn new(graph: &Graph) -> Flow {
        let mut position = graph.blocks.parallel(UNREACHABLE);
        let (mut order, mut stack) = (Vec::new(), vec![(ENTRY, graph[ENTRY].exit.edges.len())]);
        position[ENTRY] = 0;
        // Going through the edges backwards puts a block's first successor right after it.
        while let Some((block, left)) = stack.pop() {
            let Some(next) = left.checked_sub(1) else {
                order.push(block);
                continue;
            };
            stack.push((block, next));
            let target = graph[block].exit.edges[next].target;
            if std::mem::replace(&mut position[target], 0) == UNREACHABLE {
                stack.push((target, graph[target].exit.edges.len()));
            }
        }
        order.reverse();
        let mut incoming = graph.blocks.parallel(SmallVec::new());
        for (index, &block) in (0..).zip(&order) {
            position[block] = index;
            graph[block]
                .exit
                .edges
                .iter()
                .enumerate()
                .for_each(|(place, edge)| incoming[edge.target].push((block, place)));
        }
        Flow { order, incoming, position }
    }

    /// Every cycle has such an edge.
    pub fn is_backward(&self, from: BlockId, to: BlockId) -> bool {
        self.position[to] <= self.position[from]
    }

    pub fn has_cycles(&self) -> bool {
        self.order
            .iter()
            .any(|&block| self.incoming[block].iter().any(|&(from, _)| self.is_backward(from, block)))
    }

    pub fn nesting(&self) -> Nesting {
        let mut nesting = Nesting::none(self);
        // A loop comes after those around it.
        for found in if self.has_cycles() { self.dominators().loops() } else { Vec::new() } {
            found
                .blocks
                .iter()
                .for_each(|&block| nesting.0[block] = (nesting.0[block].0 + 1, found.blocks[0]));
        }
        nesting
    }

    /// By the iteration of Cooper, Harvey and Kennedy.
    pub fn dominators(&self) -> Dominators<'_> {
        let mut parent = self.position.parallel(BlockId(UNREACHABLE));
        parent[ENTRY] = ENTRY;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in &self.order[1..] {
                let meet = |mut one: BlockId, mut other: BlockId| {
                    while one != other {
                        if self.position[one] > self.position[other] {
                            one = parent[one]
                        } else {
                            other = parent[other]
                        }
                    }
                    one
                };
                // From the last to the first, so that a long chain of predecessors is walked once.
                let known = self.incoming[block]
                    .iter()
                    .rev()
                    .map(|edge| edge.0)
                    .filter(|&from| parent[from].0 != UNREACHABLE);
                let found = known.reduce(meet).unwrap_or(ENTRY);
                changed |= std::mem::replace(&mut parent[block], found) != found;
            }
        }
        Dominators { flow: self, parent }
    }
}

impl Dominators<'_> {
    pub fn dominates(&self, above: BlockId, mut block: BlockId) -> bool {
        while self.flow.position[block] > self.flow.position[above] {
            block = self.parent[block];
        }
        block == above
    }

    pub fn loops(&self) -> Vec<Loop> {
        let flow = self.flow;
        let latches = |header: BlockId| {
            flow.incoming[header]
                .iter()
                .map(|edge| edge.0)
                .filter(move |&from| flow.is_backward(from, header))
        };
        let mut member_of = flow.position.parallel(ENTRY);
        let mut loops = Vec::new();
        for &header in &flow.order {
            let mut pending: Vec<BlockId> = latches(header).collect();
            if pending.is_empty() || !pending.iter().all(|&latch| self.dominates(header, latch)) {
                continue;
            }
            let mut blocks = vec![header];
            member_of[header] = header;
            while let Some(block) = pending.pop() {
                if std::mem::replace(&mut member_of[block], header) != header {
                    blocks.push(block);
                    pending.extend(flow.incoming[block].iter().map(|edge| edge.0));
                }
            }
            blocks.sort_by_key(|&block| flow.position[block]);
            loops.push(Loop {
                is_innermost: blocks[1..].iter().all(|&block| latches(block).next().is_none()),
                blocks,
            });
        }
        loops
    }
}
