//! The natives for the process, the clock, stack traces and recording.

use super::Conduct::{Allocating, Blocking, Pure, Reading, Writing};
use super::table::Table;
use crate::link::{Class, Method};
use crate::memory::ObjectRef;
use crate::platform::calendar::{Date, Deadline};
use crate::platform::simulated::FUEL;
use crate::platform::{platform, sleep_for_ever};
use crate::runtime::{Cause, Criticality, Spacing, Vm, await_signal, catch_signal};
use crate::threads::Thread;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// The virtual time for reading the clock.
const CLOCK_COST: Duration = Duration::from_nanos(50);

/// The class, the method and the line that an entry of a backtrace stands for.
pub(super) fn frame(vm: &Vm, number: i32) -> Option<(&Class, &Method, Option<u16>)> {
    let origin = vm.code().origin(number as u32)?;
    let method = &vm.world().methods[origin.method];
    Some((
        &vm.world().classes[method.class],
        method,
        method.code.as_ref().and_then(|code| code.line_at(origin.pc)),
    ))
}

fn end_run(thread: &Thread, cause: Cause) {
    thread.vm.recorder.note_page_faults(thread);
    thread.blocking(|| {
        thread.vm.ending.request(cause);
        sleep_for_ever()
    })
}

pub fn register(table: &mut Table) {
    table.add("Vm.nanoTime", Reading, |thread: &Thread| {
        thread.vm.spend(CLOCK_COST);
        platform().now().0
    });
    table.add("Vm.epochOffsetNanos", Pure, |thread: &Thread| thread.vm.calendar.first_offset_nanos);
    table.add("Vm.currentTimeMillis", Reading, |thread: &Thread| {
        thread.vm.spend(CLOCK_COST);
        thread.vm.calendar.today().0
    });
    table.add("Vm.nextLookAt", Reading, |thread: &Thread, date: i64| {
        thread.vm.calendar.next_look(Deadline::On(Date(date))).unwrap_or_default().0
    });
    table.add("Vm.collect", Blocking, |thread: &Thread| thread.collect());
    table.add("Vm.exit", Blocking, |thread: &Thread, status: i32| end_run(thread, Cause::Exit(status)));
    table.add("Vm.halt", Blocking, |thread: &Thread, status: i32| end_run(thread, Cause::Halt(status)));
    table.add("Liveness.noteHandler", Writing, |thread: &Thread, is_released: bool| {
        thread.vm.ending.note_handler(is_released)
    });
    table.add("Vm.awaitSignal", Blocking, |thread: &Thread| await_signal(thread));
    table
        .add("Vm.catchSignal", Writing, |_: &Thread, signal: i32, caught: bool| catch_signal(signal, caught));
    table.add("Boot.setExitStatus", Writing, |thread: &Thread, status: i32| {
        thread.vm.ending.status.store(status, SeqCst)
    });

    table
        .add("Vm.backtrace", Allocating, |thread: &Thread, throwable: ObjectRef| thread.backtrace(throwable));
    table.add("Vm.wholeMessage", Allocating, |thread: &Thread, error: ObjectRef| {
        thread.whole_message_of(error)
    });
    table.add("Vm.frameClass", Pure, |thread: &Thread, number: i32| {
        frame(thread.vm, number).map(|(class, ..)| super::classes::name(thread, class)).transpose()
    });
    table.add("Vm.frameMethod", Pure, |thread: &Thread, number: i32| {
        frame(thread.vm, number).map(|(_, method, _)| thread.intern(method.name.encode_utf16())).transpose()
    });
    table.add("Vm.frameFile", Pure, |thread: &Thread, number: i32| {
        let file = frame(thread.vm, number).and_then(|(class, ..)| class.source_file.as_ref());
        file.map(|file| thread.intern(file.encode_utf16())).transpose()
    });
    table.add("Vm.frameLine", Pure, |thread: &Thread, number: i32| {
        frame(thread.vm, number).and_then(|frame| frame.2).map_or(-1, i32::from)
    });

    table.add("NonCritical.suspend", Writing, |thread: &Thread| {
        thread.criticality.replace(Criticality::Critical) as i32
    });
    table.add("NonCritical.resume", Writing, |thread: &Thread, state: i32| {
        thread.criticality.set(Criticality::from_number(state));
        if state != 0 {
            thread.mutator.limit.set(0);
        }
    });
    table.add("NonCritical.isEvenlySpaced", Reading, |thread: &Thread| thread.spacing.get().evenly);
    table.add("NonCritical.setEvenlySpaced", Writing, |thread: &Thread, evenly: bool| {
        let mut spacing: Spacing = thread.spacing.get();
        spacing.evenly = evenly;
        thread.spacing.set(spacing);
    });

    table.add("Instruments.counter", Blocking, |thread: &Thread, name: ObjectRef, value: f64| {
        if thread.vm.recorder.records_events() {
            thread.vm.recorder.note_counter(thread.vm, name, value);
        }
    });
    table.add("Instruments.charge", Blocking, |thread: &Thread, nanos: i64| {
        if thread.vm.options.simulate {
            // The program has asked for a time and not for work, so `--slowdown` does not stretch it.
            FUEL.fetch_sub(nanos.min(FUEL.load(Relaxed)).max(0), Relaxed);
            thread.poll();
        }
    });
}
