//! The memory areas and the objects in them.
//!
//! This knows the shapes of classes, but nothing of Java threads, exceptions or compiled code.

pub mod arena;
pub mod array;
pub mod copying;
pub mod heap;
pub mod hybrid;
pub mod immortal;
pub mod object;
pub mod region;
mod scope_space;
mod scope_stack;
mod scopes;
#[cfg(test)]
mod testing;
pub mod tree;

pub use arena::Address;
pub use object::{ObjectRef, Request};
pub use region::Region;
pub use scope_stack::ScopeStack;
pub use scopes::Refusal;

use crate::link::layout::{ClassNumber, Shape};
use heap::Heap;
use immortal::Immortal;
use scope_space::ScopeSpace;
use std::sync::atomic::AtomicU32;

pub struct Memory {
    shapes: Vec<Shape>,
    pub heap: Heap,
    pub immortal: Immortal,
    scope_space: ScopeSpace,
    scopes_created: AtomicU32,
}

impl Memory {
    /// Claims the arena, which a process can do once.
    pub fn new(shapes: Vec<Shape>, options: &crate::Options) -> std::io::Result<Memory> {
        Ok(Memory {
            shapes,
            immortal: Immortal::new(options.immortal)?,
            heap: Heap::new(options)?,
            scope_space: ScopeSpace::new(),
            scopes_created: AtomicU32::new(0),
        })
    }

    /// Makes immortal memory resident, for the first real-time thread.
    pub fn make_resident(&self) {
        self.prepare_immortal(arena::IMMORTAL_START..self.immortal.make_resident());
    }

    /// Keeps resident pages ahead of immortal memory's top, for ever.
    pub fn keep_immortal_ahead(&self) {
        self.immortal.keep_ahead_for_ever(|range| self.prepare_immortal(range))
    }

    fn prepare_immortal(&self, range: std::ops::Range<Address>) {
        if let Heap::Copying(heap) = &self.heap {
            heap.prepare_roots(range);
        }
    }

    /// The addresses that the heap maps if it grows to its full size, and those that immortal memory is sure to.
    pub fn yet_to_map(&self) -> crate::Bytes {
        let growth = self.heap.size().0.saturating_sub(self.heap.committed().0);
        let addresses = match self.heap {
            Heap::Hybrid(_) => growth,
            Heap::Copying(_) => growth * 2 * u64::from(copying::WORST_CASE),
        };
        crate::Bytes(addresses + self.immortal.yet_to_map().0)
    }

    #[inline(always)]
    pub fn shape_of(&self, object: ObjectRef) -> &Shape {
        &self.shapes[usize::from(object.class_number().0)]
    }

    pub fn identity_hash(&self, object: ObjectRef) -> i32 {
        match &self.heap {
            Heap::Copying(heap) if object.in_heap() => heap.identity_hash(object, self.bytes_of(object)),
            _ => object.address_hash(),
        }
    }

    /// The size of an object in one piece.
    #[inline(always)]
    fn bytes_of(&self, object: ObjectRef) -> u32 {
        let shape = self.shape_of(object);
        let length = shape.element.map_or(0, |_| object.array_length());
        Request::new(object.class_number(), shape, length).bytes as u32
    }

    pub fn request(&self, class: ClassNumber, length: u32) -> Request {
        Request::new(class, &self.shapes[usize::from(class.0)], length)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Area {
    #[default]
    Heap,
    Immortal,
    Scope(&'static Region),
}

impl PartialEq for Area {
    fn eq(&self, other: &Area) -> bool {
        self.handle() == other.handle()
    }
}

impl Area {
    pub fn of(object: ObjectRef) -> Area {
        match object {
            _ if object.in_heap() => Area::Heap,
            _ if object.in_scope() => Area::Scope(object.region()),
            _ => Area::Immortal,
        }
    }

    /// The area for a number that the library had from [`Area::handle`].
    pub fn from_handle(handle: i32) -> Area {
        match handle {
            1 => Area::Immortal,
            _ if ObjectRef::from_bits(handle as u32).in_scope() => {
                Area::Scope(Region::at(Address(handle as u32)))
            }
            _ => Area::Heap,
        }
    }

    pub fn handle(self) -> i32 {
        match self {
            Area::Heap => 0,
            Area::Immortal => 1,
            Area::Scope(scope) => scope.address().0 as i32,
        }
    }

    /// The assignment rule, for an object in this area.
    pub fn may_hold(self, value: ObjectRef) -> bool {
        !value.in_scope() || self.scope().is_some_and(|scope| scope.is_within(value.region()))
    }

    pub fn scope(self) -> Option<&'static Region> {
        match self {
            Area::Scope(scope) => Some(scope),
            _ => None,
        }
    }
}
