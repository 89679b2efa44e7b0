//! `Threads` and `Liveness`: a thread's life, its waits and its monitors.

use super::Conduct::{Blocking, Reading, Writing};
use super::table::Table;
use crate::link::Upcall;
use crate::memory::ObjectRef;
use crate::platform::calendar::{Date, Deadline};
use crate::platform::{Instant, platform};
use crate::runtime::Thrown;
use crate::threads::{Blueprint, Handle, Thread, Topic};
use crate::{Bytes, Priority};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

const DAEMON: i32 = 1;
const NO_HEAP: i32 = 2;
const NO_THREAD: &str = "unable to create a thread";
/// The virtual time for reading a thread's CPU clock.
const CLOCK_COST: Duration = Duration::from_nanos(50);

fn find(caller: &Thread, handle: i64) -> Option<&'static Thread> {
    caller.vm.threads.find(Handle(handle))
}

/// Does something that must not reach the next thread to have the same place.
fn while_alive(caller: &Thread, handle: i64, body: impl FnOnce(&Thread)) {
    find(caller, handle).inspect(|thread| thread.while_alive(Handle(handle), || body(thread)));
}

fn priority(number: i32) -> Priority {
    Priority(number.clamp(0, 97) as u8)
}

fn give_object(caller: &Thread, thread: &Thread, object: ObjectRef) -> i64 {
    let object = caller.vm.memory.heap.hold_for_thread(&caller.mutator, object);
    if object.in_scope() {
        object.region().note_assignment(None, object);
    }
    thread.object.set(object);
    thread.handle().0
}

fn create(
    caller: &Thread,
    mut object: ObjectRef,
    name: ObjectRef,
    level: i32,
    flags: i32,
    stack: i64,
) -> Result<i64, Thrown> {
    let blueprint = Blueprint {
        name: caller.vm.image.strings.text(name),
        priority: priority(level),
        daemon: flags & DAEMON != 0,
        stack: (stack > 0).then_some(Bytes(stack as u64)),
        entry: Upcall::ThreadMain,
    };
    // Locking memory takes milliseconds, and has to be over before the library fixes the first release.
    caller.holding(&mut object, || caller.blocking(|| caller.vm.expect_priority(blueprint.priority)));
    let thread = Thread::create(caller.vm, blueprint);
    let thread = thread
        .ok_or_else(|| caller.out_of_memory(NO_THREAD, format_args!("{NO_THREAD}: too many are alive")))?;
    thread.set_no_heap(flags & NO_HEAP != 0);
    Ok(give_object(caller, thread, object))
}

fn start(caller: &Thread, handle: i64) -> Result<(), Thrown> {
    let Some(thread) = find(caller, handle) else { return Ok(()) };
    caller.blocking(|| thread.start()).map_err(|error| {
        thread.discard(caller);
        caller.out_of_memory(NO_THREAD, format_args!("{NO_THREAD}: {error}"))
    })
}

pub fn register(table: &mut Table) {
    table.add("Threads.create", Blocking, create);
    table.add("Threads.start", Blocking, start);
    table.add("ShutdownHooks.prepareRunner", Blocking, |caller: &Thread| {
        let prepared = caller.blocking(|| caller.vm.expect_hooks());
        prepared.map_err(|error| caller.out_of_memory(NO_THREAD, format_args!("{NO_THREAD}: {error}")))
    });
    table.add("Threads.discard", Writing, |caller: &Thread, handle: i64| {
        find(caller, handle).into_iter().for_each(|thread| thread.discard(caller))
    });
    table.add("Threads.adopt", Writing, |caller: &Thread, object: ObjectRef| {
        give_object(caller, caller, object)
    });
    table.add("Threads.current", Reading, |caller: &Thread| caller.object.get());
    table.add("Threads.isAlive", Writing, |caller: &Thread, handle: i64| find(caller, handle).is_some());
    table.add("Threads.join", Blocking, |caller: &Thread, handle: i64, deadline: i64| {
        caller.join(Handle(handle), Instant(deadline))
    });
    table.add("Threads.setPriority", Blocking, |caller: &Thread, handle: i64, level: i32| {
        find(caller, handle)
            .into_iter()
            .for_each(|thread| caller.blocking(|| thread.set_priority(Handle(handle), priority(level))));
    });
    table.add("Threads.keepReserveFor", Writing, |caller: &Thread, handle: i64, level: i32| {
        while_alive(caller, handle, |thread| thread.keep_reserve_for(priority(level)));
    });
    table.add("Threads.makeResident", Blocking, |caller: &Thread, handle: i64| {
        find(caller, handle)
            .into_iter()
            .for_each(|thread| caller.blocking(|| thread.make_resident(Handle(handle))));
    });
    table.add("Threads.setName", Writing, |caller: &Thread, handle: i64, name: ObjectRef| {
        find(caller, handle)
            .into_iter()
            .for_each(|thread| thread.set_name(Handle(handle), caller.vm.image.strings.text(name)));
    });
    table.add("Threads.cpuTime", Reading, |caller: &Thread, handle: i64| {
        caller.vm.spend(CLOCK_COST);
        find(caller, handle).map_or(0, |thread| thread.cpu_time(Handle(handle)).as_nanos() as i64)
    });
    table.add("Threads.yieldNow", Blocking, |caller: &Thread| caller.blocking(|| platform().yield_now()));
    table.add("Threads.park", Blocking, |caller: &Thread, deadline: i64| caller.park(Instant(deadline)));
    table.add("Threads.awaitPermit", Blocking, |caller: &Thread, deadline: i64| {
        caller.await_permit(Instant(deadline).into())
    });
    table.add("Threads.awaitPermitUntil", Blocking, |caller: &Thread, date: i64| {
        caller.await_permit(Deadline::On(Date(date)))
    });
    // A wake that reaches the next thread in the same place is only one of the early returns that `park` may make.
    table.add("Threads.unpark", Writing, |caller: &Thread, handle: i64| {
        find(caller, handle).into_iter().for_each(Thread::unpark)
    });
    table.add("Threads.givePermit", Writing, |caller: &Thread, handle: i64| {
        find(caller, handle).into_iter().for_each(Thread::give_permit)
    });
    table.add("Threads.setWakeFlag", Writing, |caller: &Thread, handle: i64, set: bool| {
        while_alive(caller, handle, |thread| thread.set_interrupted(set));
    });
    table.add("Threads.setTransferPending", Writing, |caller: &Thread, handle: i64, pending: bool| {
        while_alive(caller, handle, |thread| thread.transfer_pending.store(pending, SeqCst));
    });

    table.add("Threads.holdsLock", Writing, |caller: &Thread, object: ObjectRef| caller.holds_lock(object));
    table.add(
        "Threads.awaitTopic",
        Blocking,
        |caller: &Thread, object: ObjectRef, topic: i64, deadline: i64| {
            caller.await_notification(object, Topic(topic), Instant(deadline).into())
        },
    );
    table.add("Threads.awaitUntil", Blocking, |caller: &Thread, object: ObjectRef, date: i64| {
        caller.await_notification(object, Topic(0), Deadline::On(Date(date)))
    });
    table.add("Threads.signalTopic", Writing, |caller: &Thread, object: ObjectRef, topic: i64, all: bool| {
        caller.notify(object, Topic(topic), all)
    });
    table.add("Threads.enableMonitorHooks", Writing, |caller: &Thread| {
        caller.vm.monitor_hooks_enabled.store(true, SeqCst)
    });
    table.add("Threads.enterHook", Writing, |caller: &Thread, object: ObjectRef| {
        caller.vm.monitor_hooks_enabled.load(SeqCst)
            && !caller.holds_lock(object)
            && !caller.in_monitor_hook.replace(true)
    });
    table.add("Threads.leaveHook", Writing, |caller: &Thread| caller.in_monitor_hook.set(false));

    table.add("Liveness.waitState", Writing, |caller: &Thread, handle: i64| {
        find(caller, handle).map_or(0, |thread| thread.wait_state() as i32)
    });
    table.add("Liveness.keepRunning", Writing, |caller: &Thread, keep: bool| {
        if keep { caller.vm.threads.add_keeper() } else { caller.vm.let_go() }
    });
}
