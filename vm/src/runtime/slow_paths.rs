//! The functions that compiled code calls where its inline code does not suffice.
//!
//! Those of type [`SlowPath`] are reached through a stub that keeps all registers. One that can fail returns 0 and
//! leaves an exception in the thread.

use crate::link::layout::ClassNumber;
use crate::memory::array::ELEMENTS;
use crate::memory::heap::Heap;
use crate::memory::{Area, ObjectRef, copying};
use crate::threads::Thread;

pub type SlowPath = extern "C" fn(&Thread, u64, u64) -> u64;

fn reference(bits: u64) -> ObjectRef {
    ObjectRef::from_bits(bits as u32)
}

pub extern "C" fn poll(thread: &Thread, _: u64, _: u64) -> u64 {
    thread.poll();
    1
}

pub extern "C" fn check_stack(thread: &Thread, stack_pointer: u64, _: u64) -> u64 {
    thread.check_stack(stack_pointer as usize).is_ok().into()
}

pub extern "C" fn allocate(thread: &Thread, class: u64, length: u64) -> u64 {
    let request = thread.vm.memory.request(ClassNumber(class as u16), length as u32);
    thread.allocate(request).map_or(0, |object| object.bits().into())
}

/// Where a tree would lie if it were in one piece with an element. 0, without an exception, if that is out of bounds.
pub extern "C" fn start_for_element(thread: &Thread, array: u64, index: u64) -> u64 {
    let (array, index) = (reference(array), index as u32);
    let kind = thread.vm.memory.shape_of(array).element.filter(|_| index < array.array_length());
    kind.map_or(0, |kind| {
        (array.array(kind.shift()).element(index).bits() - ELEMENTS - (index << kind.shift())).into()
    })
}

/// 0, without an exception, if the array may not hold the value.
pub extern "C" fn accepts_element(thread: &Thread, array: u64, value: u64) -> u64 {
    thread.vm.accepts_element(reference(array), reference(value)).into()
}

pub extern "C" fn lock(thread: &Thread, object: u64, _: u64) -> u64 {
    thread.lock(reference(object)).is_ok().into()
}

pub extern "C" fn unlock(thread: &Thread, object: u64, _: u64) -> u64 {
    thread.unlock(reference(object));
    1
}

/// 0, without an exception, unless the thread holds the monitor.
pub extern "C" fn holds_lock(thread: &Thread, object: u64, _: u64) -> u64 {
    thread.holds_lock(reference(object)).into()
}

/// Counts the reference that a new object outside the heap is about to get.
pub extern "C" fn hold_from_region(thread: &Thread, holder: u64, value: u64) -> u64 {
    if let Heap::Hybrid(heap) = &thread.vm.memory.heap {
        heap.acquire(&thread.mutator, reference(holder), reference(value));
    }
    1
}

/// The copying collector's barrier. The slot is in the upper half of the first operand.
pub extern "C" fn store_in_slot(thread: &Thread, holder_and_slot: u64, value: u64) -> u64 {
    store(thread, reference(holder_and_slot), reference(holder_and_slot >> 32), reference(value));
    1
}

/// Follows a volatile read of an object that has a twin.
pub extern "C" fn await_writer(_: &Thread, _: u64, _: u64) -> u64 {
    copying::await_writer();
    1
}

/// A volatile write of a primitive to an object that has a twin.
pub extern "C" fn write_to_twins(holder: ObjectRef, slot: ObjectRef, shift: u32, bits: u64) {
    holder.indivisibly(|| holder.write(slot.address(), shift, bits));
}

pub extern "C" fn pass_on_nominees(thread: &Thread, _: u64, _: u64) -> u64 {
    if let crate::memory::heap::Heap::Hybrid(heap) = &thread.vm.memory.heap {
        heap.pass_on_nominees(&thread.mutator);
    }
    1
}

pub extern "C" fn store(thread: &Thread, holder: ObjectRef, slot: ObjectRef, value: ObjectRef) {
    thread.vm.memory.heap.store(&thread.mutator, holder, slot.address(), value);
}

pub extern "C" fn store_volatile(thread: &Thread, holder: ObjectRef, slot: ObjectRef, value: ObjectRef) {
    holder.indivisibly(|| store(thread, holder, slot, value));
    // A store into the hybrid heap is an atomic exchange already, and the other heap has one CPU.
    if !holder.in_heap() {
        std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
    }
}

pub extern "C" fn end_invocation(
    thread: &Thread,
    region: i32,
    mark: u32,
    outer_lowest: u32,
    result: ObjectRef,
) {
    if let Area::Scope(scope) = Area::from_handle(region)
        && (thread.recycler.get() == region as u32 || thread.scopes.uses(scope))
    {
        thread.vm.memory.end_invocation(&thread.mutator, scope, mark, outer_lowest, result);
    }
}

pub extern "C" fn float_remainder(dividend: f32, divisor: f32) -> f32 {
    libm::fmodf(dividend, divisor)
}

pub extern "C" fn double_remainder(dividend: f64, divisor: f64) -> f64 {
    libm::fmod(dividend, divisor)
}
