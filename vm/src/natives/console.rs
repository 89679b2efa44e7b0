//! `ConsoleOutput`: what `System.out` and `System.err` print with.

use super::Conduct::{Blocking, Writing};
use super::table::Table;
use crate::memory::ObjectRef;
use crate::runtime::{Stream, Text};
use crate::threads::Thread;

fn stream(descriptor: i32) -> Stream {
    if descriptor == 1 { Stream::Output } else { Stream::Error }
}

fn print_characters(thread: &Thread, printer: ObjectRef, descriptor: i32, array: ObjectRef, last: i32) {
    thread.print(stream(descriptor), Some(printer), Text::of_characters(array, last.try_into().ok()));
}

pub fn register(table: &mut Table) {
    table.add("ConsoleOutput.printCharacters", Blocking, print_characters);
    table.add(
        "ConsoleOutput.printString",
        Blocking,
        |thread: &Thread, printer: ObjectRef, descriptor: i32, string: ObjectRef, last: i32| {
            print_characters(thread, printer, descriptor, thread.vm.image.strings.value(string), last)
        },
    );
    table.add(
        "ConsoleOutput.writeBytes",
        Blocking,
        |thread: &Thread,
         printer: Option<ObjectRef>,
         descriptor: i32,
         bytes: ObjectRef,
         from: i32,
         count: i32| {
            if bytes.array(0).contains(from, count) {
                let text = Text::of_byte_array(bytes, from as u32..(from + count) as u32);
                thread.print(stream(descriptor), printer, text);
            }
        },
    );
    table.add(
        "ConsoleOutput.writeByte",
        Blocking,
        |thread: &Thread, printer: Option<ObjectRef>, descriptor: i32, value: i32| {
            thread.print(stream(descriptor), printer, Text::of_bytes(&[value as u8]))
        },
    );
    table.add("ConsoleOutput.beginGathering", Writing, |thread: &Thread, descriptor: i32| {
        thread.begin_gathering(stream(descriptor))
    });
    table.add("ConsoleOutput.endGathering", Blocking, |thread: &Thread, printer: ObjectRef| {
        thread.end_gathering(printer)
    });
    table.add("ConsoleOutput.noteWaitFor", Writing, |thread: &Thread, printer: ObjectRef| {
        thread.note_wait_for_printer(printer)
    });
}
