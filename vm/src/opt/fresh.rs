//! Finds the stores that initialise an object which no other thread can have seen, since those need less of a barrier.

use crate::ir::{Check, ENTRY, Flow, Freshness, Graph, Op, Value};
use crate::link::Type;

/// How many new objects, and filled slots of theirs, are followed at once.
const MOST_FOLLOWED: usize = 32;

#[derive(Clone, Default)]
struct State {
    /// The new objects that nothing but this method's own values refers to.
    fresh: Vec<Value>,
    /// Their slots that have been written, by field or index.
    filled: Vec<(Value, i64)>,
}

impl State {
    fn publish(&mut self, value: Value) {
        self.fresh.retain(|&object| object != value);
        self.filled.retain(|slot| slot.0 != value);
    }

    fn store(&mut self, holder: Value, slot: Option<i64>, value: Value) -> Freshness {
        let is_value_fresh = self.fresh.contains(&value);
        self.publish(value);
        let slot = slot
            .map(|slot| (holder, slot))
            .filter(|slot| !self.filled.contains(slot) && self.filled.len() < MOST_FOLLOWED);
        match slot.filter(|_| self.fresh.contains(&holder)) {
            Some(slot) => {
                self.filled.push(slot);
                if is_value_fresh { Freshness::Both } else { Freshness::Holder }
            }
            None => {
                self.publish(holder);
                Freshness::Shared
            }
        }
    }
}

/// A constructor's receiver is new, since the verifier lets no code store an object before that call.
pub fn mark_fresh_stores(graph: &mut Graph, is_constructor: bool) {
    let flow = Flow::new(graph);
    let mut at_exit = graph.blocks.parallel(None::<State>);
    for &block in &flow.order {
        let mut incoming = flow.incoming[block].iter().map(|&(from, _)| at_exit[from].as_ref());
        // A handler's edge is taken from the middle of an operation, which may have published its operands.
        let is_handler = flow.incoming[block]
            .iter()
            .any(|&(from, place)| place == 1 && matches!(graph[from].exit.kind, crate::ir::ExitKind::Try(_)));
        let mut state = incoming.next().flatten().filter(|_| !is_handler).cloned().unwrap_or_default();
        if block == ENTRY && is_constructor {
            state.fresh.push(graph[ENTRY].params[0]);
        }
        for other in incoming {
            state.fresh.retain(|object| other.is_some_and(|other| other.fresh.contains(object)));
            state.filled.extend(other.into_iter().flat_map(|other| &other.filled));
            state.filled.sort();
            state.filled.dedup();
        }
        for position in 0..graph[block].insts.len() {
            let value = graph[block].insts[position];
            let (op, args) = (graph[value].op, graph[value].args.clone());
            let stores_reference = args.last().is_some_and(|&stored| graph[stored].ty == Type::Ref);
            match op {
                Op::New(_) | Op::NewArray(_) => {
                    if state.fresh.len() == MOST_FOLLOWED {
                        state.publish(state.fresh[0]);
                    }
                    state.fresh.push(value);
                }
                Op::Store(field, _) if stores_reference => {
                    graph.insts[value].op =
                        Op::Store(field, state.store(args[0], Some(field.0.into()), args[1]))
                }
                Op::StoreElement(kind, access, _) if stores_reference => {
                    graph.insts[value].op = Op::StoreElement(
                        kind,
                        access,
                        state.store(args[0], graph.as_constant(args[1]), args[2]),
                    );
                }
                // Another constructor of the object may have filled the field before it called this one.
                Op::Load(field) if graph[value].ty == Type::Ref && state.fresh.contains(&args[0]) => {
                    state.filled.push((args[0], field.0.into()))
                }
                Op::Store(..)
                | Op::StoreElement(..)
                | Op::Load(_)
                | Op::LoadElement(..)
                | Op::ArrayLength
                | Op::EndInvocation => {}
                Op::Check(check) if check != Check::Owner => {}
                _ => args.iter().for_each(|&arg| state.publish(arg)),
            }
        }
        graph[block].exit.values().for_each(|value| state.publish(value));
        at_exit[block] = Some(state);
    }
}
