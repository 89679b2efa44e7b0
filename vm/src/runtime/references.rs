//! What the VM does with references on the program's behalf, under the same rules as compiled code: stores, copies of
//! arrays and clones.

use super::{Thrown, Vm};
use crate::link::{ClassId, Kind};
use crate::memory::heap::Heap;
use crate::memory::region::may_hold;
use crate::memory::{Address, Area, ObjectRef};
use crate::threads::Thread;
use std::fmt;
use std::time::Duration;

/// The virtual time for copying a reference, and for copying eight bytes of primitives.
const REFERENCE_COST: Duration = Duration::from_nanos(20);
const WORD_COST: Duration = Duration::from_nanos(2);

/// How a copy went, with the numbers that the library knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyStatus {
    Copied = 0,
    NotArrays = 1,
    WrongTypes = 2,
    OutOfBounds = 3,
    WrongElement = 4,
    IllegalAssignment = 5,
    HeapAccess = 6,
    /// An atomic update found another value than it expected.
    Mismatch = 7,
}

impl Vm {
    /// Whether an array may hold a value, as far as their classes go.
    pub fn accepts_element(&self, array: ObjectRef, value: ObjectRef) -> bool {
        let component = self.world().classes[self.class_of(array)].component;
        value.is_null() || component.is_some_and(|component| self.is_instance(value, component))
    }

    fn is_instance(&self, object: ObjectRef, class: ClassId) -> bool {
        self.class_of(object) == class || self.world().is_subtype(self.class_of(object), class)
    }

    /// "the heap", "immortal memory", or for instance "LTMemory #2 (250 bytes)".
    pub fn describe_area(&self, area: Area) -> impl fmt::Display {
        fmt::from_fn(move |formatter| match area {
            Area::Heap => formatter.write_str("the heap"),
            Area::Immortal => formatter.write_str("immortal memory"),
            Area::Scope(scope) => {
                write!(
                    formatter,
                    "{} #{} ({} bytes)",
                    self.scope_kind(scope),
                    scope.number.get(),
                    scope.size()
                )
            }
        })
    }

    /// The library's class of a scope, such as "LTMemory".
    pub fn scope_kind(&self, scope: &crate::memory::Region) -> &str {
        let (world, owner) = (self.world(), scope.owning_object());
        let classes = (!owner.is_null()).then(|| world.lineage(self.class_of(owner))).into_iter().flatten();
        classes
            .map(|class| &world.classes[class])
            .find(|class| class.in_library)
            .map_or("scope", |class| &class.simple_name)
    }
}

impl Thread {
    /// Stores a reference that the assignment rule allows.
    pub fn store(&self, holder: ObjectRef, slot: Address, value: ObjectRef) {
        if value.in_scope() {
            value.region().note_assignment(Some(holder).filter(|holder| holder.in_scope()), value);
        }
        self.vm.memory.heap.store(&self.mutator, holder, slot, value);
    }

    pub fn compare_and_store(
        &self,
        holder: ObjectRef,
        slot: Address,
        expected: ObjectRef,
        value: ObjectRef,
    ) -> CopyStatus {
        if !may_hold(holder, value) {
            return CopyStatus::IllegalAssignment;
        }
        if !self.vm.memory.heap.compare_and_store(&self.mutator, holder, slot, expected, value) {
            return CopyStatus::Mismatch;
        }
        if value.in_scope() {
            value.region().note_assignment(Some(holder), value);
        }
        CopyStatus::Copied
    }

    /// Whether an object that the thread allocates now could be given this reference.
    pub fn may_copy(&self, value: ObjectRef) -> bool {
        self.may_see(value) && self.area.get().may_hold(value)
    }

    #[inline]
    pub fn copy_elements(
        &self,
        source: ObjectRef,
        from: i32,
        target: ObjectRef,
        to: i32,
        count: i32,
    ) -> CopyStatus {
        let memory = &self.vm.memory;
        let kind = memory.shape_of(source).element.filter(|_| source.class_number() == target.class_number());
        if let (Heap::Hybrid(heap), Some(kind)) = (&memory.heap, kind) {
            let (source_array, target_array) = (source.array(kind.shift()), target.array(kind.shift()));
            if kind != Kind::Ref && source_array.copy_piece(from, target_array, to, count) {
                self.vm.spend(WORD_COST * (count as u32 >> (3 - kind.shift())));
                return CopyStatus::Copied;
            }
            if let (Kind::Ref, Some(from), Some(to)) =
                (kind, source_array.piece(from, count), target_array.piece(to, count))
                && !self.vm.linked.features.no_heap
                && heap.copy_alone(&self.mutator, from, target, to, count as u32)
            {
                self.vm.spend(REFERENCE_COST * count as u32);
                return CopyStatus::Copied;
            }
        }
        self.copy_any_elements(source, from, target, to, count)
    }

    #[inline(never)]
    fn copy_any_elements(
        &self,
        source: ObjectRef,
        from: i32,
        target: ObjectRef,
        to: i32,
        count: i32,
    ) -> CopyStatus {
        let (memory, source, target) = (&self.vm.memory, source.current(), target.current());
        let (Some(kind), Some(target_kind)) =
            (memory.shape_of(source).element, memory.shape_of(target).element)
        else {
            return CopyStatus::NotArrays;
        };
        let (source_array, target_array) = (source.array(kind.shift()), target.array(kind.shift()));
        if kind != target_kind {
            return CopyStatus::WrongTypes;
        }
        if !source_array.contains(from, count) || !target_array.contains(to, count) {
            return CopyStatus::OutOfBounds;
        }
        let (from, to, count) = (from as u32, to as u32, count as u32);
        if kind != Kind::Ref {
            self.vm.spend(WORD_COST * (count >> (3 - kind.shift())));
            source_array.copy(from, target_array, to, count);
            return CopyStatus::Copied;
        }
        self.vm.spend(REFERENCE_COST * count);
        let all_fit = self.vm.is_instance(source, self.vm.class_of(target));
        let backwards = source == target && from < to;
        for step in 0..count {
            let index = if backwards { count - 1 - step } else { step };
            let (value, slot) =
                (ObjectRef::at(source_array.element(from + index)), target_array.element(to + index));
            let old = ObjectRef::at(slot);
            if !self.may_see(value) {
                return CopyStatus::HeapAccess;
            }
            if !all_fit && !self.vm.accepts_element(target, value) {
                return CopyStatus::WrongElement;
            }
            if !may_hold(target, value) {
                return CopyStatus::IllegalAssignment;
            }
            if value != old {
                self.store(target, slot, value);
            }
        }
        CopyStatus::Copied
    }

    /// A shallow copy in the current area, or null if [`Thread::may_copy`] refuses one of the references.
    pub fn copy_of(&self, mut object: ObjectRef) -> Result<ObjectRef, Thrown> {
        let (vm, shape) = (self.vm, self.vm.memory.shape_of(object));
        let length = shape.element.map_or(0, |_| object.array_length());
        let request = vm.memory.request(object.class_number(), length);
        let copy = self.holding(&mut object, || self.allocate(request))?;
        let mut refused = false;
        let mut copy_reference = |from: Address, to: Address| {
            let value = ObjectRef::at(from);
            refused |= !self.may_copy(value);
            if !refused {
                if value.in_scope() {
                    value.region().note_assignment(Some(copy), value);
                }
                vm.memory.heap.initialize(&self.mutator, copy, to, value);
            }
        };
        match shape.element {
            Some(Kind::Ref) => (0..length).for_each(|index| {
                copy_reference(object.array(2).element(index), copy.array(2).element(index))
            }),
            Some(kind) => object.array(kind.shift()).copy(0, copy.array(kind.shift()), 0, length),
            None => {
                let world = vm.world();
                let fields = world.lineage(shape.class).flat_map(|class| &world.classes[class].fields);
                for &field in fields.filter(|&&field| !world.fields[field].is_static()) {
                    let (place, kind) = (vm.layout.places[field], world.fields[field].kind);
                    match kind {
                        Kind::Ref => copy_reference(object.field(place), copy.field(place)),
                        _ => copy.field(place).write(kind.shift(), object.field(place).read(kind.shift())),
                    }
                }
            }
        }
        Ok(if refused { ObjectRef::NULL } else { copy })
    }
}
