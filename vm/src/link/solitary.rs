//! A program that can start no thread needs neither monitors nor atomic operations.

use super::{Code, Condition, Features, Flags, Insn, Type, World};

/// Whether the main thread is the only one, and cannot ask who holds a monitor.
pub(super) fn is_solitary(world: &World, features: Features) -> bool {
    let uses = |native: &str| world.is_reachable("rtvm/internal/Threads", native);
    // The collector empties a scope whose object has died, and would then be a second thread that changes counts.
    !(features.scopes
        || features.monitor_hooks
        || ["start", "holdsLock", "awaitTopic", "awaitUntil"].into_iter().any(uses))
}

/// Makes volatile fields plain, and gives plain code to the natives that only synchronise.
pub(super) fn drop_synchronisation(world: &mut World) {
    world.fields.ids().for_each(|field| world.fields[field].flags.0 &= !Flags::VOLATILE);
    let mut bodies = Vec::new();
    for (class, name) in [("rtvm/internal/Threads", "signalTopic"), ("rtvm/internal/Vm", "fence")] {
        bodies.extend(world.method_named(class, name).map(|method| (method, vec![Insn::Return])));
    }
    for (kind, letter, ty) in [("Integer", 'I', Type::Int), ("Long", 'J', Type::Long)] {
        let cell = format!("java/util/concurrent/atomic/Atomic{kind}");
        let native = world.class_named("rtvm/internal/Vm").and_then(|class| {
            world.declared_method(class, "compareAndSetValue", &format!("(L{cell};{letter}{letter})Z"))
        });
        let Some((native, value)) = native.zip(world.field_named(&cell, "value")) else { continue };
        let (cell, expected, new) =
            (Insn::Load(Type::Ref, 0), Insn::Load(ty, 1), Insn::Load(ty, 1 + ty.words()));
        let compare = [cell.clone(), Insn::Get(value), expected, Insn::If(Condition::Equal, 6)];
        let outcomes = [Insn::int(0), Insn::Return, cell, new, Insn::Put(value), Insn::int(1), Insn::Return];
        bodies.push((native, compare.into_iter().chain(outcomes).collect()));
    }
    for (method, insns) in bodies {
        world.methods[method].flags.0 &= !Flags::NATIVE;
        world.methods[method].code = Some(Code::of(insns));
    }
}
