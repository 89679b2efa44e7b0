//! Java's strings: reading them, making them, and the table of interned ones, which lies in immortal memory.

use super::image::place_of;
use super::{Thrown, Vm};
use crate::link::World;
use crate::link::layout::{ClassNumber, Layout, Place};
use crate::memory::array::Array;
use crate::memory::{Address, Memory, ObjectRef, Request};
use crate::platform::Locked;
use crate::threads::Thread;
use std::fmt::{self, Write};

const FIRST_BUCKETS: u32 = 2048;
/// An entry of the table is three words: the next entry, the hash and the string.
const HASH: u32 = 4;
const STRING: u32 = 8;

struct Table {
    buckets: Address,
    bucket_count: u32,
    entries: u32,
}

impl Table {
    fn bucket(&self, hash: u32) -> Address {
        self.buckets + (hash ^ hash >> 16) % self.bucket_count * 4
    }

    fn chain(first: Address) -> impl Iterator<Item = Address> {
        let present = |entry: Address| (entry.bits() != 0).then_some(entry);
        std::iter::successors(present(first), move |entry| present(entry.follow()))
    }

    fn insert(&self, entry: Address) {
        let bucket = self.bucket((entry + HASH).read(2) as u32);
        entry.point_to(bucket.follow());
        bucket.point_to(entry);
    }

    /// Without the memory for more buckets, the chains just get longer.
    fn grow(&mut self, memory: &Memory) {
        let Some(buckets) = memory.immortal.take(u64::from(self.bucket_count) * 8 * 4) else { return };
        let old = std::mem::replace(
            self,
            Table { buckets, bucket_count: self.bucket_count * 8, entries: self.entries },
        );
        for bucket in 0..old.bucket_count {
            // The chain reads an entry's link before it yields the entry.
            Table::chain((old.buckets + bucket * 4).follow()).for_each(|entry| self.insert(entry));
        }
    }
}

pub struct Strings {
    class: ClassNumber,
    array_class: ClassNumber,
    value: Place,
    table: Locked<Table>,
}

impl Strings {
    pub fn new(world: &World, layout: &Layout, memory: &Memory) -> Option<Strings> {
        let buckets = memory.immortal.take(u64::from(FIRST_BUCKETS) * 4)?;
        Some(Strings {
            class: layout.numbers[world.class_named("java/lang/String")?],
            array_class: layout.numbers[world.class_named("[C")?],
            value: place_of(world, layout, "java/lang/String", "value")?,
            table: Locked::new(Table { buckets, bucket_count: FIRST_BUCKETS, entries: 0 }),
        })
    }

    /// The `char[]` of a string.
    pub fn value(&self, string: ObjectRef) -> ObjectRef {
        ObjectRef::at(string.field(self.value))
    }

    fn characters(&self, string: ObjectRef) -> Array {
        self.value(string).array(1)
    }

    /// The UTF-16 code units of a string.
    pub fn units(&self, string: ObjectRef) -> impl ExactSizeIterator<Item = u16> + Clone + use<> {
        let characters = self.characters(string);
        (0..characters.length()).map(move |index| characters.get(index) as u16)
    }

    /// A copy of a string. It calls `malloc`, so it is not for a real-time thread's path.
    pub fn text(&self, string: ObjectRef) -> String {
        char::decode_utf16(self.units(string))
            .map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    }

    fn look_up(&self, table: &Table, units: impl Iterator<Item = u16> + Clone) -> Option<ObjectRef> {
        let hash = hash_of(units.clone());
        Table::chain(table.bucket(hash).follow())
            .filter(|&entry| (entry + HASH).read(2) == u64::from(hash))
            .map(|entry| ObjectRef::at(entry + STRING))
            .find(|&known| self.units(known).eq(units.clone()))
    }

    /// The immortal string with these code units, if there is one already.
    pub fn find(&self, units: impl Iterator<Item = u16> + Clone) -> Option<ObjectRef> {
        self.table.with(|table| self.look_up(table, units))
    }

    /// The one immortal string with these code units. `None` if immortal memory is full.
    pub fn intern(&self, memory: &Memory, units: impl Iterator<Item = u16> + Clone) -> Option<ObjectRef> {
        self.table.with(|table| {
            if let Some(known) = self.look_up(table, units.clone()) {
                return Some(known);
            }
            let (hash, length) = (hash_of(units.clone()), units.clone().count() as u32);
            let make = |class: ClassNumber| memory.immortal.allocate_for_vm(memory.request(class, length));
            let (string, characters, entry) =
                (make(self.class)?, make(self.array_class)?, memory.immortal.take(12)?);
            fill(characters, units);
            string.field(self.value).point_to(characters.address());
            (entry + HASH).write(2, hash.into());
            (entry + STRING).point_to(string.address());
            table.insert(entry);
            table.entries += 1;
            if table.entries > 2 * table.bucket_count {
                table.grow(memory);
            }
            Some(string)
        })
    }
}

fn hash_of(units: impl Iterator<Item = u16>) -> u32 {
    units.fold(0, |hash: u32, unit| hash.wrapping_mul(31).wrapping_add(unit.into()))
}

fn fill(characters: ObjectRef, units: impl Iterator<Item = u16>) {
    (0..characters.array_length())
        .zip(units)
        .for_each(|(index, unit)| characters.array(1).set(index, unit.into()));
}

/// A message that is formatted without `malloc`. What does not fit is left out.
#[derive(Clone, Copy)]
pub struct Message {
    units: [u16; 512],
    length: usize,
}

impl Message {
    pub fn new(text: fmt::Arguments) -> Message {
        let mut message = Message { units: [0; 512], length: 0 };
        // Writing to a message cannot fail.
        let _ = message.write_fmt(text);
        message
    }

    pub fn units(&self) -> impl Iterator<Item = u16> + Clone {
        self.units[..self.length].iter().copied()
    }
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for (place, unit) in self.units[self.length..].iter_mut().zip(text.encode_utf16()) {
            *place = unit;
            self.length += 1;
        }
        Ok(())
    }
}

/// Shows a Java string.
pub struct Shown<'a>(pub &'a Vm, pub ObjectRef);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut characters = char::decode_utf16(self.0.image.strings.units(self.1));
        characters
            .try_for_each(|character| formatter.write_char(character.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}

impl Thread {
    pub fn intern(&self, units: impl Iterator<Item = u16> + Clone) -> Result<ObjectRef, Thrown> {
        let string = self.vm.image.strings.intern(&self.vm.memory, units);
        const FULL: &str = "immortal memory is full";
        string.ok_or_else(|| self.out_of_memory(FULL, format_args!("{FULL}")))
    }

    /// Makes a string in the current area.
    pub fn new_string(&self, units: impl Iterator<Item = u16> + Clone) -> Result<ObjectRef, Thrown> {
        self.string_by(units, |request| self.allocate(request))
    }

    pub(super) fn string_by<E>(
        &self,
        units: impl Iterator<Item = u16> + Clone,
        allocate: impl Fn(Request) -> Result<ObjectRef, E>,
    ) -> Result<ObjectRef, E> {
        let (memory, strings) = (&self.vm.memory, &self.vm.image.strings);
        let mut characters = allocate(memory.request(strings.array_class, units.clone().count() as u32))?;
        fill(characters, units);
        let string = self.holding(&mut characters, || allocate(memory.request(strings.class, 0)));
        string.inspect(|&string| {
            memory.heap.initialize(&self.mutator, string, string.field(strings.value), characters)
        })
    }
}
