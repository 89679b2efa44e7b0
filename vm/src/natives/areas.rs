//! `Areas`: scopes, scope stacks and the sizes of all areas.

use super::Conduct::{Allocating, Blocking, Reading, Writing};
use super::table::Table;
use crate::Bytes;
use crate::memory::{Area, ObjectRef, Refusal, Region};
use crate::platform::Instant;
use crate::runtime::Budgets;
use crate::runtime::strings::{Message, Shown};
use crate::threads::{Handle, Thread};
use std::time::Duration;

/// The virtual time for entering or leaving an area.
const SWITCH_COST: Duration = Duration::from_nanos(100);

fn scope(handle: i32) -> Option<&'static Region> {
    Area::from_handle(handle).scope()
}

fn status(result: Result<(), Refusal>) -> i32 {
    result.map_or_else(|refusal| refusal as i32, |()| 0)
}

/// Changes the scope stack of `owner`, which is the caller or has yet to start, unless it may not have the area.
fn change_stack(owner: &Thread, area: i32, change: impl FnOnce(Area) -> Result<(), Refusal>) -> i32 {
    let area = Area::from_handle(area);
    owner.vm.spend(SWITCH_COST);
    let result =
        if area == Area::Heap && owner.no_heap.get() != 0 { Err(Refusal::NoHeap) } else { change(area) };
    owner.follow_scope_stack();
    status(result)
}

/// " at File.rtj:12", for the innermost frame of the program's own.
fn place_of_caller(thread: &Thread) -> impl std::fmt::Display {
    let mut frames =
        thread.visible_frames(None).filter_map(|number| super::system::frame(thread.vm, number as i32));
    let place = frames
        .find(|frame| !frame.0.in_library)
        .and_then(|(class, _, line)| class.source_file.as_ref().zip(line));
    std::fmt::from_fn(move |formatter| {
        place.map_or(Ok(()), |(file, line)| write!(formatter, " at {file}:{line}"))
    })
}

pub fn register(table: &mut Table) {
    table.add(
        "Areas.createScope",
        Blocking,
        |thread: &Thread, owner: ObjectRef, size: i64, recycling: bool| {
            let scope = thread.create_scope(owner, Bytes(size as u64), recycling)?;
            Ok(Area::Scope(scope).handle())
        },
    );
    table.add("Areas.owner", Reading, |_: &Thread, area: i32| scope(area).map(Region::owning_object));
    table.add("Areas.push", Writing, |thread: &Thread, area: i32| {
        change_stack(thread, area, |area| thread.scopes.push(&thread.vm.memory, &thread.mutator, area))
    });
    table.add("Areas.pushFor", Writing, |thread: &Thread, handle: i64, area: i32| {
        let Some(other) = thread.vm.threads.find(Handle(handle)) else { return 0 };
        // A no-heap thread may inherit the heap beneath its own area.
        status(other.scopes.push(&thread.vm.memory, &thread.mutator, Area::from_handle(area)))
    });
    table.add("Areas.cutBackTo", Writing, |thread: &Thread, area: i32| {
        change_stack(thread, area, |area| thread.scopes.cut_back_to(area))
    });
    table.add("Areas.pop", Writing, |thread: &Thread| {
        let left = thread.scopes.pop();
        thread.vm.spend(SWITCH_COST);
        thread.follow_scope_stack();
        left.is_some_and(|scope| thread.release_scope(scope))
    });
    table.add("Areas.retain", Writing, |thread: &Thread, area: i32, parent: i32| {
        status(
            scope(area)
                .map_or(Ok(()), |child| thread.vm.memory.retain(&thread.mutator, child, scope(parent))),
        )
    });
    table.add("Areas.release", Writing, |thread: &Thread, area: i32| {
        scope(area).is_some_and(|scope| thread.release_scope(scope))
    });
    table.add("Areas.parent", Reading, |_: &Thread, area: i32| {
        let in_use = scope(area).filter(|scope| scope.users.get() > 0);
        in_use.map_or(-1, |scope| scope.parent().map_or(Area::Heap, Area::Scope).handle())
    });
    table.add("Areas.users", Reading, |_: &Thread, area: i32| {
        scope(area).map_or(0, |scope| scope.users.get() as i32)
    });
    table.add("Areas.generation", Reading, |_: &Thread, area: i32| {
        scope(area).map_or(0, |scope| scope.generation.get() as i32)
    });
    table.add(
        "Areas.awaitEmptied",
        Blocking,
        |thread: &Thread, area: i32, generation: i32, deadline: i64| {
            scope(area)
                .into_iter()
                .for_each(|scope| thread.await_emptied(scope, generation as u32, Instant(deadline)));
        },
    );
    table.add("Areas.current", Reading, |thread: &Thread| thread.area.get().handle());
    table.add("Areas.depth", Reading, |thread: &Thread| thread.scopes.visible().count() as i32);
    table.add("Areas.at", Reading, |thread: &Thread, index: i32| {
        let from_top = thread.scopes.visible().count().checked_sub(index as usize + 1);
        from_top.and_then(|from_top| thread.scopes.visible().nth(from_top)).unwrap_or_default().handle()
    });
    table.add("Areas.areaOf", Reading, |_: &Thread, object: ObjectRef| Area::of(object).handle());
    table.add("Areas.mayHold", Reading, |_: &Thread, area: i32, value: Option<ObjectRef>| {
        Area::from_handle(area).may_hold(value.unwrap_or_default())
    });
    table.add("Areas.size", Reading, |thread: &Thread, area: i32| match Area::from_handle(area) {
        Area::Heap => thread.vm.memory.heap.size().0 as i64,
        Area::Immortal => thread.vm.memory.immortal.size.0 as i64,
        Area::Scope(scope) => scope.size().into(),
    });
    table.add("Areas.consumed", Writing, |thread: &Thread, area: i32| match Area::from_handle(area) {
        Area::Heap => thread.vm.memory.heap.used_for(&thread.mutator).0 as i64,
        Area::Immortal => thread.vm.memory.immortal.consumed().0 as i64,
        Area::Scope(scope) => scope.consumed().into(),
    });
    table.add("Areas.committedHeap", Reading, |thread: &Thread| thread.vm.memory.heap.committed().0 as i64);
    table.add("Areas.portal", Writing, |_: &Thread, area: i32| {
        scope(area).map(|scope| ObjectRef::from_bits(scope.portal.get()))
    });
    table.add("Areas.setPortal", Writing, |_: &Thread, area: i32, object: Option<ObjectRef>| {
        let Some(scope) = scope(area) else { return };
        object.inspect(|&object| scope.note_assignment(None, object));
        scope.portal.set(object.unwrap_or_default().bits());
    });
    table.add(
        "Areas.setBudgets",
        Writing,
        |thread: &Thread, area: i32, scope_bytes: i64, immortal_bytes: i64| {
            let (scope_bytes, immortal_bytes) = (scope_bytes.try_into().ok(), immortal_bytes.try_into().ok());
            thread.budgets.set(Budgets { scope: Area::from_handle(area), scope_bytes, immortal_bytes });
        },
    );
    table.add("Areas.setNoHeap", Writing, |thread: &Thread, no_heap: bool| thread.set_no_heap(no_heap));
    table.add(
        "Areas.storeUnchecked",
        Writing,
        |thread: &Thread, array: ObjectRef, index: i32, value: Option<ObjectRef>| {
            if array.array(2).contains(index, 1) {
                thread.store(array, array.array(2).element(index as u32), value.unwrap_or_default());
            }
        },
    );
    table.add("Areas.describe", Allocating, |thread: &Thread, area: i32| {
        thread.new_string(
            Message::new(format_args!("{}", thread.vm.describe_area(Area::from_handle(area)))).units(),
        )
    });
    table.add(
        "Upcalls.describeAssignment",
        Allocating,
        |thread: &Thread, place: ObjectRef, holder: i32, value: i32| {
            let [holder, value] =
                [holder, value].map(|area| thread.vm.describe_area(Area::from_handle(area)));
            let (place, line) = (Shown(thread.vm, place), place_of_caller(thread));
            let message =
                Message::new(format_args!("{place} in {holder} cannot refer to an object in {value}{line}"));
            thread.message("an object cannot refer to one in a scope that may be left sooner", &message)
        },
    );
}
