//! The optimiser: the Java-level work that Cranelift does not do.

mod ahead;
mod aliases;
mod boxes;
mod counted;
mod escape;
mod facts;
mod fold;
mod frequency;
mod fresh;
mod induction;
mod inline;
mod leaves;
mod simplify;
mod tidy;
mod unroll;
mod vectorise;
mod version;

pub use ahead::initialize_ahead;
pub use fold::least;

use crate::index::IndexVec;
use crate::ir::{self, Flow, Graph, Op};
use crate::link::{MethodId, Type};
use crate::runtime::Vm;
use std::sync::OnceLock;

/// Each round inlines one more level of calls.
const MOST_ROUNDS: usize = 12;

/// A method that is ready for the code generator.
pub struct Optimised {
    pub graph: Graph,
    /// It may run often enough to be worth good machine code.
    pub is_hot: bool,
}

pub struct Optimiser<'a> {
    vm: &'a Vm,
    /// Each method on its own, simplified.
    templates: IndexVec<MethodId, OnceLock<Graph>>,
}

impl<'a> Optimiser<'a> {
    pub fn new(vm: &'a Vm) -> Optimiser<'a> {
        Optimiser { vm, templates: vm.world().methods.ids().map(|_| OnceLock::new()).collect() }
    }

    fn template(&self, method: MethodId) -> &Graph {
        self.templates[method].get_or_init(|| {
            let mut graph = ir::build(self.vm, method);
            self.simplify(&mut graph);
            graph
        })
    }

    fn simplify(&self, graph: &mut Graph) {
        // Folded branches leave fewer values to merge, from which more may follow.
        for _ in 0..3 {
            let has_folded_branches = simplify::simplify(self.vm, graph);
            if !(tidy::tidy(self.vm, graph) | has_folded_branches) {
                break;
            }
        }
    }

    pub fn optimise(&self, method: MethodId) -> Optimised {
        let vm = self.vm;
        if vm.options.unoptimised {
            let mut graph = ir::build(vm, method);
            add_polls(&mut graph);
            return Optimised { graph, is_hot: false };
        }
        let mut graph = self.template(method).clone();
        let effects = vm.calls.effects[method];
        let is_hot = effects.hot || effects.serves_program && Flow::new(&graph).has_cycles();
        self.inline(&mut graph, is_hot, |callee| !boxes::is_boxing(vm, callee));
        if is_hot {
            self.improve(&mut graph);
        }
        add_polls(&mut graph);
        Optimised { graph, is_hot }
    }

    fn inline(&self, graph: &mut Graph, is_hot: bool, wanted: impl Fn(MethodId) -> bool) {
        for _ in 0..MOST_ROUNDS {
            if !inline::inline_calls(self, graph, is_hot, &wanted) {
                break;
            }
            self.simplify(graph);
        }
    }

    /// The passes that only a hot method is worth.
    fn improve(&self, graph: &mut Graph) {
        let vm = self.vm;
        // Flattening a loop may leave the one around it innermost.
        while unroll::flatten_loops(vm, graph) {
            self.simplify(graph);
        }
        // A program that can choose its memory area can also see each allocation.
        if !vm.linked.features.explicit_areas {
            while escape::replace_objects(vm, graph) {
                self.simplify(graph);
            }
            boxes::remove_unused_boxes(vm, graph);
        }
        let is_of_box =
            |callee: MethodId| boxes::is_boxing(vm, callee) || vm.world().methods[callee].name == "<init>";
        self.inline(graph, true, is_of_box);
        if version::version_loops(vm, graph) {
            self.simplify(graph);
        }
        let in_library = vm.world().classes[vm.world().methods[graph.method].class].in_library;
        if counted::for_each_counted_loop(graph, |graph, found| {
            vectorise::vectorise(graph, found, vm.options.moves_objects())
                || unroll::unroll(graph, found, in_library)
        }) {
            self.simplify(graph);
        }
        fresh::mark_fresh_stores(graph, vm.world().methods[graph.method].name == "<init>");
    }
}

/// Puts a poll in each cycle.
fn add_polls(graph: &mut Graph) {
    let flow = Flow::new(graph);
    for &block in &flow.order {
        if graph[block].exit.edges.iter().any(|edge| flow.is_backward(block, edge.target)) {
            graph.append(block, Op::Poll, &[], Type::Void);
        }
    }
}
