//! The objects and tables that exist before `main`, at addresses that compiled code knows.

use super::strings::Strings;
use crate::index::{Index, IndexVec};
use crate::link::layout::{Layout, Place};
use crate::link::{ClassId, FieldId, Insn, StringId, World};
use crate::memory::{Address, Memory, ObjectRef, Request};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

/// The state of a class that has been initialised. The library knows it, and the states beside it.
pub const INITIALIZED: u32 = 1;

pub struct Image {
    /// An immortal object that holds all static fields.
    pub statics: ObjectRef,
    pub strings: Strings,
    pub literals: IndexVec<StringId, ObjectRef>,
    /// The `Class` objects, which lie in the order of their classes' numbers.
    pub mirrors: IndexVec<ClassId, ObjectRef>,
    pub first_mirror: ObjectRef,
    pub mirror_bytes: u32,
    pub singletons: IndexVec<ClassId, ObjectRef>,
    pub initialization_locks: IndexVec<ClassId, ObjectRef>,
    /// Where `AtomicInteger`, `AtomicLong` and `AtomicReference` keep their values.
    pub atomic_values: [Place; 3],
    states: Address,
    mirror_id: Place,
}

/// Where a field of the library lies that the VM knows by name.
pub fn place_of(world: &World, layout: &Layout, class: &str, field: &str) -> Option<Place> {
    world.field_named(class, field).map(|field| layout.places[field])
}

impl Image {
    pub fn new(world: &World, layout: &Layout, memory: &Memory) -> Option<Image> {
        let make = |class: ClassId| memory.immortal.allocate_for_vm(memory.request(layout.numbers[class], 0));
        let (object, class) = (world.class_named("java/lang/Object")?, world.class_named("java/lang/Class")?);
        let strings = Strings::new(world, layout, memory)?;
        let literals = world.strings.values().map(|text| strings.intern(memory, text.iter().copied()));
        let mirror_id = place_of(world, layout, "java/lang/Class", "id")?;
        let mut mirrors = world.classes.parallel(ObjectRef::NULL);
        for shape in &layout.shapes {
            mirrors[shape.class] = make(class)?;
            mirrors[shape.class].field(mirror_id).write(2, shape.class.0.into());
        }
        let singletons = world
            .classes
            .iter()
            .map(|(id, class)| if class.has_singleton { make(id) } else { Some(ObjectRef::NULL) });
        let image = Image {
            statics: memory
                .immortal
                .allocate_for_vm(Request::opaque(layout.numbers[object], layout.statics_bytes))?,
            literals: literals.collect::<Option<_>>()?,
            strings,
            first_mirror: mirrors[layout.shapes[0].class],
            mirror_bytes: layout.shape(class).region_bytes,
            mirrors,
            singletons: singletons.collect::<Option<_>>()?,
            initialization_locks: world.classes.ids().map(|_| make(object)).collect::<Option<_>>()?,
            atomic_values: ["Integer", "Long", "Reference"].map(|kind| {
                place_of(world, layout, &format!("java/util/concurrent/atomic/Atomic{kind}"), "value")
                    .unwrap_or_default()
            }),
            states: memory.immortal.take(4 * world.classes.len() as u64)?,
            mirror_id,
        };
        world.fields.ids().for_each(|field| image.reset_static(world, layout, field));
        Some(image)
    }

    /// Gives a static field the value that it has before its class's initialiser runs.
    pub fn reset_static(&self, world: &World, layout: &Layout, id: FieldId) {
        let field = &world.fields[id];
        let bits = match field.constant {
            Some(Insn::Constant(_, bits)) => bits as u64,
            Some(Insn::String(text)) => self.literals[text].bits().into(),
            _ => 0,
        };
        if field.is_static() {
            self.statics.field(layout.places[id]).write(field.kind.shift(), bits);
        }
    }

    pub fn state_address(&self, class: ClassId) -> Address {
        self.states + 4 * class.index() as u32
    }

    pub fn state(&self, class: ClassId) -> u32 {
        self.state_address(class).cell::<AtomicU32>().load(Acquire)
    }

    pub fn set_state(&self, class: ClassId, state: u32) {
        self.state_address(class).cell::<AtomicU32>().store(state, Release);
    }

    pub fn is_initialized(&self, class: ClassId) -> bool {
        self.state(class) == INITIALIZED
    }

    /// The class that a `Class` object stands for.
    pub fn reflected(&self, mirror: ObjectRef) -> ClassId {
        ClassId(mirror.field(self.mirror_id).read(2) as u32)
    }
}
