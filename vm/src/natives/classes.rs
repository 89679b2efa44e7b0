//! `Classes`, `Members` and `ClassInit`: reflection over the closed world, and the state of each class.

use super::Conduct::{Allocating, Pure, Writing};
use super::table::Table;
use crate::link::{Class, ClassId, Flags, MethodId, PRIMITIVES, ReflectedMember};
use crate::memory::ObjectRef;
use crate::runtime::Thrown;
use crate::threads::Thread;

/// The library's number for a class that the caller is initialising. The state in the image adds its lock id.
const RUNNING_HERE: u32 = 3;

fn id(thread: &Thread, mirror: ObjectRef) -> ClassId {
    thread.vm.image.reflected(mirror)
}

fn class(thread: &Thread, mirror: ObjectRef) -> &'static Class {
    &thread.vm.world().classes[id(thread, mirror)]
}

/// The library asks only for indexes below `Members.count`.
fn member(thread: &Thread, mirror: ObjectRef, index: i32) -> &'static ReflectedMember {
    &class(thread, mirror).reflected_members[index as usize]
}

fn mirror(thread: &Thread, class: Option<ClassId>) -> Option<ObjectRef> {
    class.map(|class| thread.vm.image.mirrors[class])
}

fn name_units(class: &Class) -> impl Iterator<Item = u16> + Clone {
    class.name.encode_utf16().map(|unit| if unit == u16::from(b'/') { u16::from(b'.') } else { unit })
}

pub(super) fn name(thread: &Thread, class: &Class) -> Result<ObjectRef, Thrown> {
    thread.intern(name_units(class))
}

fn primitive(descriptor: &str) -> Option<ClassId> {
    PRIMITIVES.iter().position(|primitive| primitive.1 == descriptor).map(|index| ClassId(index as u32))
}

pub fn register(table: &mut Table) {
    table.add("Classes.id", Pure, |thread: &Thread, of: ObjectRef| id(thread, of).0 as i32);
    table.add("Classes.name", Pure, |thread: &Thread, of: ObjectRef| name(thread, class(thread, of)));
    table.add("Classes.simpleName", Pure, |thread: &Thread, of: ObjectRef| {
        thread.intern(class(thread, of).simple_name.encode_utf16())
    });
    table.add("Classes.modifiers", Pure, |thread: &Thread, of: ObjectRef| {
        i32::from(class(thread, of).modifiers.0)
    });
    table.add("Classes.superclass", Pure, |thread: &Thread, of: ObjectRef| {
        mirror(thread, class(thread, of).superclass.filter(|_| !class(thread, of).is_interface()))
    });
    table.add("Classes.superinterface", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        mirror(thread, class(thread, of).interfaces.get(index as usize).copied())
    });
    table.add("Classes.enclosingClass", Pure, |thread: &Thread, of: ObjectRef| {
        mirror(
            thread,
            class(thread, of).enclosing.as_ref().and_then(|name| thread.vm.world().class_named(name)),
        )
    });
    table.add("Classes.componentType", Pure, |thread: &Thread, of: ObjectRef| {
        mirror(thread, class(thread, of).component)
    });
    table.add("Classes.primitive", Pure, |thread: &Thread, descriptor: i32| {
        mirror(thread, primitive(char::from(descriptor as u8).encode_utf8(&mut [0; 2])))
    });
    table.add("Classes.isPrimitive", Pure, |thread: &Thread, of: ObjectRef| {
        class(thread, of).primitive.is_some()
    });
    table.add("Classes.isSubtype", Pure, |thread: &Thread, of: ObjectRef, supertype: ObjectRef| {
        thread.vm.world().is_subtype(id(thread, of), id(thread, supertype))
    });
    table.add("Classes.sizeOf", Pure, |thread: &Thread, of: ObjectRef, length: i32| {
        thread.vm.memory.request(thread.vm.layout.numbers[id(thread, of)], length.max(0) as u32).bytes as i64
    });
    table.add("Classes.find", Pure, |thread: &Thread, name: ObjectRef| {
        let wanted = thread.vm.image.strings.units(name);
        let is_open =
            |class: &Class| !class.hidden && class.primitive.is_none() && class.package() != "rtvm/internal";
        let found = thread
            .vm
            .world()
            .classes
            .iter()
            .find(|(_, class)| name_units(class).eq(wanted.clone()) && is_open(class));
        mirror(thread, found.map(|(id, _)| id))
    });
    table.add("Classes.newArray", Allocating, |thread: &Thread, component: ObjectRef, length: i32| {
        let array =
            class(thread, component).array.filter(|&array| thread.vm.world().classes[array].instantiated);
        array
            .map(|array| {
                thread
                    .allocate(thread.vm.memory.request(thread.vm.layout.numbers[array], length.max(0) as u32))
            })
            .transpose()
    });
    table.add("Classes.constructor", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        let constructors = Some(class(thread, of)).filter(|class| !class.flags.has(Flags::ABSTRACT));
        constructors
            .and_then(|class| class.reflected_constructors.get(index as usize))
            .map_or(-1, |found| found.0.0 as i32)
    });
    table.add("Classes.constructorModifiers", Pure, |thread: &Thread, constructor: i32| {
        thread
            .vm
            .world()
            .methods
            .get(MethodId(constructor as u32))
            .map_or(0, |method| i32::from(method.flags.0))
    });
    table.add("Classes.constructorParameter", Pure, |thread: &Thread, constructor: i32, index: i32| {
        let method = thread.vm.world().methods.get(MethodId(constructor as u32))?;
        let kind = *method.parameters.get(index as usize + 1)?;
        let of_kind =
            PRIMITIVES.iter().position(|primitive| primitive.0 == kind).map(|index| ClassId(index as u32));
        mirror(thread, of_kind.or(*method.parameter_classes.get(index as usize + 1)?))
    });

    table.add("Members.count", Pure, |thread: &Thread, of: ObjectRef| {
        class(thread, of).reflected_members.len() as i32
    });
    table.add("Members.isField", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        member(thread, of, index).is_field()
    });
    table.add("Members.name", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        thread.intern(member(thread, of, index).name.encode_utf16())
    });
    table.add("Members.modifiers", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        i32::from(member(thread, of, index).flags.0)
    });
    table.add("Members.type", Pure, |thread: &Thread, of: ObjectRef, index: i32, position: i32| {
        mirror(thread, member(thread, of, index).types.get(position as usize).copied())
    });
    table.add("Members.accessor", Pure, |thread: &Thread, of: ObjectRef, index: i32| {
        member(thread, of, index).accessor.0 as i32
    });

    table.add("ClassInit.state", Writing, |thread: &Thread, class: i32| {
        match thread.vm.image.state(ClassId(class as u32)) {
            running if running == RUNNING_HERE + u32::from(thread.lock_id) => RUNNING_HERE as i32,
            elsewhere if elsewhere > RUNNING_HERE => 0,
            state => state as i32,
        }
    });
    table.add("ClassInit.setState", Writing, |thread: &Thread, class: i32, state: i32| {
        let runner = if state as u32 == RUNNING_HERE { thread.lock_id.into() } else { 0 };
        thread.vm.image.set_state(ClassId(class as u32), state as u32 + runner);
    });
    table.add("EagerInit.classAt", Pure, |thread: &Thread, index: i32| {
        thread.vm.eager_classes.get(index as usize).map_or(-1, |class| class.0 as i32)
    });
    table.add("ClassInit.lock", Pure, |thread: &Thread, class: i32| {
        thread.vm.image.initialization_locks[ClassId(class as u32)]
    });
    table.add("ClassInit.classWithId", Pure, |thread: &Thread, class: i32| {
        thread.vm.image.mirrors[ClassId(class as u32)]
    });
    table.add("ClassInit.prerequisite", Pure, |thread: &Thread, class: i32, index: i32| {
        let initialization = thread.vm.world().classes[ClassId(class as u32)].initialization.as_ref();
        initialization
            .and_then(|found| found.prerequisites.get(index as usize))
            .map_or(-1, |first| first.0 as i32)
    });
}
