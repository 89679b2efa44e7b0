//! The natives for any object or array: identity, copies and atomic updates.

use super::Conduct::{Allocating, Blocking, Pure, Reading, Writing};
use super::table::Table;
use crate::memory::heap::Heap;
use crate::memory::{Address, ObjectRef, copying};
use crate::runtime::CopyStatus;
use crate::threads::Thread;
use std::sync::atomic::Ordering::SeqCst;

fn exchange_element(
    array: ObjectRef,
    shift: u32,
    index: i32,
    exchange: impl FnOnce(Address) -> CopyStatus,
) -> i32 {
    let array = array.array(shift);
    (if array.contains(index, 1) { exchange(array.element(index as u32)) } else { CopyStatus::OutOfBounds })
        as i32
}

fn status(stored: bool) -> CopyStatus {
    if stored { CopyStatus::Copied } else { CopyStatus::Mismatch }
}

/// The field `value` of `AtomicInteger`, `AtomicLong` and `AtomicReference`, in that order.
fn value_field(thread: &Thread, cell: ObjectRef, class: usize) -> Address {
    cell.field(thread.vm.image.atomic_values[class])
}

pub fn register(table: &mut Table) {
    table.add("Vm.classOf", Pure, |thread: &Thread, object: ObjectRef| {
        thread.vm.image.mirrors[thread.vm.class_of(object)]
    });
    table.add("Vm.identityHash", Pure, |thread: &Thread, object: Option<ObjectRef>| {
        object.map_or(0, |object| thread.vm.memory.identity_hash(object))
    });
    table.add("Vm.arrayLength", Pure, |thread: &Thread, object: ObjectRef| {
        thread.vm.memory.shape_of(object).element.map_or(-1, |_| object.array_length() as i32)
    });
    table.add("Vm.tryCopy", Allocating, |thread: &Thread, object: ObjectRef| thread.copy_of(object));
    table.add("Vm.refusedReference", Reading, |thread: &Thread, object: ObjectRef| {
        let mut refused = None;
        object.for_each_slot(thread.vm.memory.shape_of(object), |slot| {
            refused = refused.or(Some(ObjectRef::at(slot)).filter(|&value| !thread.may_copy(value)));
        });
        refused
    });
    table.add("Vm.newArrayLike", Allocating, |thread: &Thread, array: ObjectRef, length: i32| {
        thread.allocate(thread.vm.memory.request(array.class_number(), length.max(0) as u32))
    });
    table.add(
        "Vm.copyElements",
        Writing,
        |thread: &Thread, source: ObjectRef, from: i32, target: ObjectRef, to: i32, count: i32| {
            thread.copy_elements(source, from, target, to, count) as i32
        },
    );
    table.add(
        "Vm.moveElements",
        Writing,
        |thread: &Thread, source: ObjectRef, target: ObjectRef, count: i32| {
            let Heap::Hybrid(heap) = &thread.vm.memory.heap else { return false };
            !thread.vm.linked.features.no_heap && heap.move_alone(&thread.mutator, source, target, count)
        },
    );
    table.add("Vm.intern", Blocking, |thread: &Thread, text: ObjectRef| {
        thread.intern(thread.vm.image.strings.units(text))
    });

    table.add("Vm.fence", Writing, |_: &Thread| {
        std::sync::atomic::fence(SeqCst);
        copying::await_writer();
    });
    table.add(
        "Vm.exchange",
        Writing,
        |_: &Thread, array: ObjectRef, index: i32, expected: i32, value: i32| {
            exchange_element(array, 2, index, |slot| {
                status(array.compare_and_write(slot, 2, expected as u64, value as u64))
            })
        },
    );
    table.add(
        "Vm.exchange",
        Writing,
        |_: &Thread, array: ObjectRef, index: i32, expected: i64, value: i64| {
            exchange_element(array, 3, index, |slot| {
                status(array.compare_and_write(slot, 3, expected as u64, value as u64))
            })
        },
    );
    table.add(
        "Vm.exchange",
        Writing,
        |thread: &Thread,
         array: ObjectRef,
         index: i32,
         expected: Option<ObjectRef>,
         value: Option<ObjectRef>| {
            exchange_element(array, 2, index, |slot| match value.unwrap_or_default() {
                value if !thread.vm.accepts_element(array, value) => CopyStatus::WrongElement,
                value => thread.compare_and_store(array, slot, expected.unwrap_or_default(), value),
            })
        },
    );
    table.add(
        "Vm.compareAndSetValue",
        Writing,
        |thread: &Thread, cell: ObjectRef, expected: i32, value: i32| {
            cell.compare_and_write(value_field(thread, cell, 0), 2, expected as u64, value as u64)
        },
    );
    table.add(
        "Vm.compareAndSetValue",
        Writing,
        |thread: &Thread, cell: ObjectRef, expected: i64, value: i64| {
            cell.compare_and_write(value_field(thread, cell, 1), 3, expected as u64, value as u64)
        },
    );
    table.add(
        "Vm.exchangeValue",
        Writing,
        |thread: &Thread, cell: ObjectRef, expected: Option<ObjectRef>, value: Option<ObjectRef>| {
            thread.compare_and_store(
                cell,
                value_field(thread, cell, 2),
                expected.unwrap_or_default(),
                value.unwrap_or_default(),
            ) as i32
        },
    );
}
