//! Escape analysis: an object that is only read, written and locked where it was made becomes plain values.

use crate::ir::{Flow, Graph, Op, Value, Variable};
use crate::link::{FieldId, Type};
use crate::runtime::Vm;
use rustc_hash::{FxHashMap, FxHashSet};

const LONGEST_ARRAY: i64 = 16;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Member {
    Field(FieldId),
    Element(i64),
}

/// The member of its first operand that an operation loads or stores, and that member's type.
fn member(vm: &Vm, graph: &Graph, value: Value) -> Option<(Member, Type)> {
    match graph[value].op {
        Op::Load(field) | Op::Store(field, _) => {
            Some((Member::Field(field), vm.world().fields[field].kind.value_type()))
        }
        Op::LoadElement(kind, _) | Op::StoreElement(kind, ..) => {
            Some((Member::Element(graph.as_constant(graph[value].args[1])?), kind.value_type()))
        }
        _ => None,
    }
}

/// True if an object has gone. Those that it held may go in the next call.
pub fn replace_objects(vm: &Vm, graph: &mut Graph) -> bool {
    let flow = Flow::new(graph);
    let is_candidate = |&value: &Value| match graph[value].op {
        Op::New(_) => true,
        Op::NewArray(_) => graph
            .as_constant(graph[value].args[0])
            .is_some_and(|length| (0..=LONGEST_ARRAY).contains(&length)),
        _ => false,
    };
    let mut local: FxHashSet<Value> = graph.insts_of(&flow.order).filter(is_candidate).collect();
    for value in graph.insts_of(&flow.order) {
        let keeps_first =
            member(vm, graph, value).is_some() || matches!(graph[value].op, Op::Lock | Op::Unlock);
        for arg in graph[value].args.iter().skip(keeps_first.into()) {
            local.remove(arg);
        }
    }
    for value in flow.order.iter().flat_map(|&block| graph[block].exit.values()) {
        local.remove(&value);
    }
    if local.is_empty() {
        return false;
    }
    let mut variables: FxHashMap<Value, Vec<(Member, Type, Variable)>> = FxHashMap::default();
    for value in graph.insts_of(&flow.order).collect::<Vec<_>>() {
        let Some(&holder) = graph[value].args.first().filter(|holder| local.contains(holder)) else {
            continue;
        };
        let Some((member, ty)) = member(vm, graph, value) else {
            graph.remove(value);
            continue;
        };
        let members = variables.entry(holder).or_default();
        let known = members.iter().find(|known| (known.0, known.1) == (member, ty)).map(|known| known.2);
        let variable = known.unwrap_or_else(|| members.push_mut((member, ty, graph.new_variable(ty))).2);
        let inst = &mut graph.insts[value];
        (inst.op, inst.args) = match inst.ty {
            Type::Void => (Op::SetVariable(variable), inst.args[inst.args.len() - 1..].into()),
            _ => (Op::GetVariable(variable), Default::default()),
        };
    }
    for &block in &flow.order {
        for value in std::mem::take(&mut graph.blocks[block].insts) {
            graph.blocks[block].insts.push(value);
            if local.contains(&value) {
                graph.remove(value);
                for &(_, ty, variable) in variables.get(&value).into_iter().flatten() {
                    let zero = graph.constant(ty, 0);
                    graph.append(block, Op::SetVariable(variable), &[zero], Type::Void);
                }
            }
        }
    }
    super::tidy::drop_needless_handlers(vm, graph);
    graph.promote_variables();
    true
}
