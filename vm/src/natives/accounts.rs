//! `Accounts`: what the library tells the record of a run about releases, priorities, locks and uncaught exceptions.

use super::Conduct::Writing;
use super::table::Table;
use crate::Priority;
use crate::memory::ObjectRef;
use crate::platform::{Instant, platform};
use crate::runtime::Releases;
use crate::threads::{Handle, Thread};
use rtvm_report::EventKind;
use std::time::Duration;

/// So much that the rates of all threads can be added up.
const MOST_BYTES_A_SECOND: i64 = 1 << 48;

/// The library gives 0, or for ever, where nothing has been declared.
fn declared(nanos: i64) -> Option<Duration> {
    (nanos > 0 && nanos < i64::MAX).then(|| Duration::from_nanos(nanos as u64))
}

/// The library's own locks keep the thread from ending meanwhile.
fn with_releases(caller: &Thread, handle: i64, body: impl FnOnce(&mut Releases)) {
    if let Some(thread) = caller.vm.threads.find(Handle(handle)) {
        caller.vm.recorder.with_releases(thread, body);
    }
}

pub fn register(table: &mut Table) {
    table.add(
        "Accounts.declare",
        Writing,
        |caller: &Thread, handle: i64, period: i64, deadline: i64, cost: i64| {
            with_releases(caller, handle, |releases| {
                let totals = &mut *releases.totals;
                (totals.period, totals.deadline, totals.declared_cost) =
                    (declared(period), declared(deadline), declared(cost));
            });
        },
    );
    table.add("Accounts.declareAllocationRate", Writing, |caller: &Thread, rate: i64| {
        let (limit, rate) = (caller.vm.memory.heap.limit(), rate.min(MOST_BYTES_A_SECOND));
        caller
            .account
            .with(|account| limit.declare_rate(rate - std::mem::replace(&mut account.allocation_rate, rate)));
    });

    table.add("Accounts.expectReleases", Writing, |caller: &Thread, handle: i64, first: i64| {
        with_releases(caller, handle, |releases| releases.expect(Instant(first)));
    });
    table.add("Accounts.giveUpReleases", Writing, |caller: &Thread, handle: i64, now: i64| {
        with_releases(caller, handle, |releases| releases.give_up_expected(Instant(now)));
    });
    table.add("Accounts.beginRelease", Writing, |caller: &Thread, due: i64| {
        caller
            .vm
            .recorder
            .note_release(caller, |releases, usage| releases.begin_expected(Instant(due), usage));
    });
    table.add("Accounts.beginRound", Writing, |caller: &Thread| {
        caller.vm.recorder.note_release(caller, |releases, usage| releases.end_round(usage));
    });
    table.add("Accounts.completeRelease", Writing, |caller: &Thread| {
        caller.vm.recorder.note_completion(caller)
    });

    table.add("Accounts.prepareForFirings", Writing, |caller: &Thread, handle: i64| {
        caller
            .vm
            .threads
            .find(Handle(handle))
            .inspect(|thread| caller.vm.recorder.prepare_for_firings(thread));
    });
    table.add("Accounts.addFiring", Writing, |caller: &Thread, handle: i64, time: i64| {
        with_releases(caller, handle, |releases| releases.add_firing(Instant(time)));
    });
    table.add("Accounts.replaceFiring", Writing, |caller: &Thread, handle: i64, time: i64| {
        with_releases(caller, handle, |releases| releases.replace_firing(Instant(time)));
    });
    table.add("Accounts.giveUpFirings", Writing, |caller: &Thread, handle: i64, count: i32| {
        let now = platform().now();
        with_releases(caller, handle, |releases| releases.give_up_firings(count as u64, now));
    });
    table.add("Accounts.beginFiring", Writing, |caller: &Thread, time: i64| {
        let time = Some(Instant(time)).filter(|&time| time != Instant::NEVER);
        caller.vm.recorder.note_release(caller, |releases, usage| releases.begin_firing(time, usage));
    });

    table.add("Accounts.notePriority", Writing, |caller: &Thread, handle: i64, level: i32| {
        let Some(thread) = caller.vm.threads.find(Handle(handle)) else { return };
        thread.while_alive(Handle(handle), || {
            thread.account.with(|account| account.note_priority(Priority(level as u8)))
        });
    });
    table.add("Accounts.notePromotion", Writing, |caller: &Thread, handle: i64| {
        if let Some(thread) = caller.vm.threads.find(Handle(handle)) {
            caller.vm.recorder.note(EventKind::Promoted { thread: thread.record_number() });
        }
    });

    table.add("Accounts.noteAwaitedOwner", Writing, |caller: &Thread, handle: i64| {
        caller.note_awaited_owner(Handle(handle))
    });
    table.add("Accounts.noteHandOver", Writing, |caller: &Thread| caller.note_hand_over());

    table.add("Accounts.noteUncaught", Writing, |caller: &Thread, exception: ObjectRef, is_fatal: bool| {
        caller.vm.recorder.note_uncaught(caller, exception, is_fatal)
    });
    table.add("Accounts.noteMessage", Writing, |caller: &Thread, message: ObjectRef| {
        caller.vm.recorder.note_message(caller, message)
    });
    table.add("Accounts.preemptionLatency", Writing, |caller: &Thread| {
        caller.vm.recorder.preemption_latency(caller.vm).as_nanos() as i64
    });
}
