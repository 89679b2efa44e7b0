//! `Integer.valueOf` and its like stay calls until the rest has been inlined. So what is unboxed again is never boxed,
//! although the shared boxes of small numbers would hide it from escape analysis.

use crate::ir::{Flow, Graph, Op, Value};
use crate::link::{Kind, MethodId, PRIMITIVES};
use crate::runtime::Vm;
use rustc_hash::FxHashSet;

pub fn is_boxing(vm: &Vm, method: MethodId) -> bool {
    let (world, method) = (vm.world(), &vm.world().methods[method]);
    let &[kind @ (Kind::Byte | Kind::Char | Kind::Short | Kind::Int | Kind::Long)] = &method.parameters[..]
    else {
        return false;
    };
    let class = world.classes[method.class].name.as_str();
    method.name == "valueOf" && PRIMITIVES.iter().any(|primitive| (primitive.0, primitive.3) == (kind, class))
}

/// The number that a value is the box of.
pub fn unboxed(vm: &Vm, graph: &Graph, value: Value) -> Option<Value> {
    matches!(graph[value].op, Op::Call(method) if is_boxing(vm, method))
        .then(|| graph.resolve(graph[value].args[0]))
}

pub fn remove_unused_boxes(vm: &Vm, graph: &mut Graph) {
    let order = Flow::new(graph).order;
    let mut unused: FxHashSet<Value> =
        graph.insts_of(&order).filter(|&value| unboxed(vm, graph, value).is_some()).collect();
    if !unused.is_empty() {
        for value in graph.uses_in(&order) {
            unused.remove(&value);
        }
        unused.into_iter().for_each(|value| graph.remove(value));
        super::tidy::drop_needless_handlers(vm, graph);
        graph.resolve_all(&order);
    }
}
