//! Variables, which let a pass ignore SSA form for a while, and their removal (after Braun and others).

use super::{BlockId, Flow, Graph, Op, Value, Variable};
use crate::link::Type;
use rustc_hash::FxHashMap;

struct Promoter<'a> {
    graph: &'a mut Graph,
    flow: &'a Flow,
    at_exit: FxHashMap<(BlockId, Variable), Value>,
    at_entry: FxHashMap<(BlockId, Variable), Value>,
    /// New parameters whose arguments have yet to be found, each by its block and position.
    unfilled: Vec<(BlockId, usize, Variable)>,
}

impl Graph {
    pub fn new_variable(&mut self, ty: Type) -> Variable {
        self.variables.push(ty)
    }

    /// Replaces all variables by values and block parameters. One that has not been set is zero.
    pub fn promote_variables(&mut self) {
        let flow = Flow::new(self);
        let (at_exit, at_entry) = Default::default();
        let mut promoter = Promoter { graph: self, flow: &flow, at_exit, at_entry, unfilled: Vec::new() };
        let mut exposed = Vec::new();
        for &block in &flow.order {
            for position in 0..promoter.graph[block].insts.len() {
                let value = promoter.graph[block].insts[position];
                match promoter.graph[value].op {
                    Op::SetVariable(variable) => {
                        promoter.at_exit.insert((block, variable), promoter.graph[value].args[0]);
                        promoter.graph.remove(value);
                    }
                    Op::GetVariable(variable) => match promoter.at_exit.get(&(block, variable)) {
                        Some(&known) => promoter.graph.replace(value, known),
                        None => exposed.push((value, block, variable)),
                    },
                    _ => {}
                }
            }
        }
        for (value, block, variable) in exposed {
            let found = promoter.entering(block, variable);
            promoter.graph.replace(value, found);
        }
        while let Some((block, position, variable)) = promoter.unfilled.pop() {
            for &(from, place) in &flow.incoming[block] {
                let known = promoter.at_exit.get(&(from, variable)).copied();
                promoter.graph.blocks[from].exit.edges[place].args[position] =
                    known.unwrap_or_else(|| promoter.entering(from, variable));
            }
        }
        self.remove_redundant_parameters(&flow);
    }

    /// Removes each parameter that only ever gets one value, and then resolves all replacements.
    pub fn remove_redundant_parameters(&mut self, flow: &Flow) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in &flow.order[1..] {
                for position in 0..self[block].params.len() {
                    let parameter = self[block].params[position];
                    if self[parameter].op == Op::Alias {
                        continue;
                    }
                    let args = flow.incoming[block]
                        .iter()
                        .map(|&(from, place)| self.resolve(self[from].exit.edges[place].args[position]));
                    let mut others = args.filter(|&arg| arg != parameter);
                    if let Some(only) = others.next().filter(|&first| others.all(|arg| arg == first)) {
                        self.replace(parameter, only);
                        changed = true;
                    }
                }
            }
        }
        self.retain_parameters(flow, |graph, parameter| graph[parameter].op != Op::Alias);
        self.resolve_all(&flow.order);
    }

    /// Drops parameters, but not the method's own, with their arguments.
    pub fn retain_parameters(&mut self, flow: &Flow, keep: impl Fn(&Graph, Value) -> bool) {
        for &block in &flow.order[1..] {
            if self[block].params.iter().all(|&parameter| keep(self, parameter)) {
                continue;
            }
            let kept: Vec<bool> = self[block].params.iter().map(|&parameter| keep(self, parameter)).collect();
            for &(from, place) in &flow.incoming[block] {
                let mut kept = kept.iter();
                self.blocks[from].exit.edges[place].args.retain(|_| kept.next() == Some(&true));
            }
            let mut kept = kept.iter();
            self.blocks[block].params.retain(|_| kept.next() == Some(&true));
        }
    }
}

impl Promoter<'_> {
    fn entering(&mut self, first: BlockId, variable: Variable) -> Value {
        let (mut block, ty) = (first, self.graph.variables[variable]);
        let mut passed = smallvec::SmallVec::<[BlockId; 8]>::new();
        let value = loop {
            if let Some(&known) = self.at_entry.get(&(block, variable)) {
                break known;
            }
            passed.push(block);
            match self.flow.incoming[block][..] {
                [] => break self.graph.constant(ty, 0),
                [(from, _)] => match self.at_exit.get(&(from, variable)) {
                    Some(&known) => break known,
                    None => block = from,
                },
                _ => {
                    self.unfilled.push((block, self.graph[block].params.len(), variable));
                    let parameter = self.graph.add_parameter(block, ty);
                    for &(from, place) in &self.flow.incoming[block] {
                        self.graph.blocks[from].exit.edges[place].args.push(parameter);
                    }
                    break parameter;
                }
            }
        };
        self.at_entry.extend(passed.into_iter().map(|block| ((block, variable), value)));
        value
    }
}
