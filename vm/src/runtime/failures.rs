//! Backtraces, and the errors that must be thrown without memory: each thread has its own, made beforehand.

use super::Vm;
use super::image::place_of;
use super::strings::Message;
use crate::link::layout::{ClassNumber, Place};
use crate::link::{ClassId, NO_NON_CRITICAL};
use crate::memory::{Area, ObjectRef};
use crate::owned::Owned;
use crate::threads::Thread;
use std::fmt;

/// The most frames in a backtrace: in the heap, in the other areas, and of the errors that are made beforehand.
const HEAP_FRAMES: usize = 1024;
const REGION_FRAMES: usize = 32;
const RESERVED_FRAMES: u32 = 32;

/// Says that the thread's `exception` has been set.
#[derive(Debug)]
pub struct Thrown(());

pub struct Failures {
    out_of_memory: ObjectRef,
    /// What that error has to say, if no string holds it.
    unmade_message: Owned<Option<Message>>,
    stack_overflow: ObjectRef,
    denial: ObjectRef,
    message: Place,
    backtrace: Place,
    frames_class: ClassNumber,
}

impl Failures {
    pub fn new(vm: &Vm) -> Option<Failures> {
        let (world, memory) = (vm.world(), &vm.memory);
        let backtrace = place_of(world, &vm.layout, "java/lang/Throwable", "backtrace")?;
        let frames_class = vm.layout.numbers[world.class_named("[I")?];
        let make = |name: &str| {
            let Some(class) = world.class_named(name) else { return Some(ObjectRef::NULL) };
            let error = memory.immortal.allocate_for_vm(memory.request(vm.layout.numbers[class], 0))?;
            let frames = memory.immortal.allocate_for_vm(memory.request(frames_class, RESERVED_FRAMES))?;
            error.field(backtrace).point_to(frames.address());
            Some(error)
        };
        Some(Failures {
            out_of_memory: make("java/lang/OutOfMemoryError")?,
            unmade_message: Owned::default(),
            stack_overflow: make("java/lang/StackOverflowError")?,
            denial: make(NO_NON_CRITICAL)?,
            message: place_of(world, &vm.layout, "java/lang/Throwable", "message")?,
            backtrace,
            frames_class,
        })
    }
}

impl Thread {
    /// `brief` is the error's message if no memory can be found for the whole one.
    pub fn out_of_memory(&self, brief: &'static str, whole: fmt::Arguments) -> Thrown {
        let (failures, whole) = (&self.failures, Message::new(whole));
        let kept = self.kept_message(&whole);
        failures.unmade_message.set(kept.is_none().then_some(whole));
        let message = kept.unwrap_or_else(|| self.brief_message(brief));
        failures.out_of_memory.field(failures.message).point_to(message.address());
        self.throw_reserved(failures.out_of_memory)
    }

    /// The whole message of the thread's own error, if that has only a brief one and there is room now.
    pub fn whole_message_of(&self, error: ObjectRef) -> Option<ObjectRef> {
        let message = self.failures.unmade_message.get().filter(|_| error == self.failures.out_of_memory)?;
        self.passing_message(&message)
    }

    pub fn stack_overflow(&self) -> Thrown {
        self.throw_reserved(self.failures.stack_overflow)
    }

    /// Only code that catches the exception can be non-critical, so the program has its class.
    pub(super) fn denial(&self) -> Thrown {
        self.throw_reserved(self.failures.denial)
    }

    fn throw_reserved(&self, error: ObjectRef) -> Thrown {
        let frames = ObjectRef::at(error.field(self.failures.backtrace));
        if !frames.is_null() {
            fill(frames, self.visible_frames(None).chain([0]));
        }
        self.exception.set(error);
        Thrown(())
    }

    /// The entries of a backtrace, without the VM's own methods and those that are making a throwable of a class.
    pub fn visible_frames(&self, making: Option<ClassId>) -> impl Iterator<Item = u32> + use<> {
        let world = self.vm.world();
        let frames = self
            .frames()
            .flat_map(|frame| frame.origins())
            .map(|(number, origin)| (number, &world.methods[origin.method]));
        let frames = frames.filter(move |(_, method)| {
            let class = &world.classes[method.class];
            !(class.hidden
                || class.name.starts_with("rtvm/internal/")
                || class.in_library && method.name == "threadMain")
        });
        let frames = frames.skip_while(move |(_, method)| {
            making.is_some_and(|class| world.is_subtype(class, method.class))
                && matches!(method.name.as_str(), "<init>" | "fillInStackTrace")
        });
        frames.map(|(number, _)| number)
    }

    /// A backtrace for a throwable, in the current area, or null if that has no room.
    pub fn backtrace(&self, throwable: ObjectRef) -> ObjectRef {
        let making = Some(self.vm.class_of(throwable));
        let most = if self.area.get() == Area::Heap { HEAP_FRAMES } else { REGION_FRAMES };
        let depth = self.visible_frames(making).take(most).count();
        let frames = self.try_allocate(self.vm.memory.request(self.failures.frames_class, depth as u32));
        frames.inspect(|&frames| fill(frames, self.visible_frames(making))).unwrap_or_default()
    }
}

fn fill(frames: ObjectRef, numbers: impl Iterator<Item = u32>) {
    (0..frames.array_length())
        .zip(numbers)
        .for_each(|(index, number)| frames.array(2).set(index, number.into()));
}
