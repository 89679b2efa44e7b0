//! The constant pool and the bootstrap methods, each entry stored once.

use rustc_hash::FxHashMap;

use super::{Put, Table};
use crate::model::{ClassId, Constant, Erased, Model};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PoolIndex(pub u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dispatch {
    Static,
    Special,
    Virtual,
}

/// A method as an instruction or a method handle names it.
#[derive(Clone, Copy)]
pub struct Callee<'a> {
    pub dispatch: Dispatch,
    pub owner: Erased,
    pub in_interface: bool,
    pub name: &'a str,
    pub parameters: &'a [Erased],
    pub result: Erased,
}

#[derive(Clone, Copy)]
enum Tag {
    Utf8 = 1,
    Integer = 3,
    Float = 4,
    Long = 5,
    Double = 6,
    Class = 7,
    String = 8,
    Field = 9,
    Method = 10,
    InterfaceMethod = 11,
    NameAndType = 12,
    MethodHandle = 15,
    MethodType = 16,
    InvokeDynamic = 18,
}

pub struct Pool<'a> {
    pub(super) model: &'a Model<'a>,
    /// Its count is that of indices, of which a `long` or `double` takes two.
    pub(super) entries: Table,
    indices: FxHashMap<Box<[u8]>, PoolIndex>,
    /// The entry being looked up, kept to save an allocation each time.
    scratch: Vec<u8>,
    class_indices: FxHashMap<Erased, PoolIndex>,
    /// The classes that have an entry, in order.
    pub(super) classes: Vec<ClassId>,
    pub(super) bootstrap_methods: Table,
    pub(super) has_overlong_text: bool,
}

fn encoded_length(unit: u16) -> usize {
    match unit {
        1..0x80 => 1,
        0 | 0x80..0x800 => 2,
        _ => 3,
    }
}

/// Whether a string is short enough for the constant pool.
pub fn fits_in_constant(text: &[u16]) -> bool {
    text.iter().copied().map(encoded_length).sum::<usize>() <= u16::MAX.into()
}

impl<'a> Pool<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        Pool {
            model,
            entries: Table { count: 1, bytes: Vec::new() },
            indices: FxHashMap::default(),
            scratch: Vec::new(),
            class_indices: FxHashMap::default(),
            classes: Vec::new(),
            bootstrap_methods: Table::default(),
            has_overlong_text: false,
        }
    }

    fn entry(&mut self, tag: Tag, write: impl FnOnce(&mut Vec<u8>)) -> PoolIndex {
        self.scratch.clear();
        self.scratch.push(tag as u8);
        write(&mut self.scratch);
        if let Some(&index) = self.indices.get(self.scratch.as_slice()) {
            return index;
        }
        let index = PoolIndex(self.entries.count as u16);
        self.entries.item().extend(&self.scratch);
        self.entries.count += usize::from(matches!(tag, Tag::Long | Tag::Double));
        self.indices.insert(self.scratch.as_slice().into(), index);
        index
    }

    fn references(&mut self, tag: Tag, parts: &[PoolIndex]) -> PoolIndex {
        self.entry(tag, |bytes| parts.iter().for_each(|part| bytes.put_u16(part.0)))
    }

    /// In the modified UTF-8 of JVMS 4.4.7.
    fn code_units(&mut self, units: impl Iterator<Item = u16>) -> PoolIndex {
        let mut length = 0;
        let index = self.entry(Tag::Utf8, |bytes| {
            bytes.put_u16(0);
            for unit in units {
                let continuation = |shift: u16| 0x80 | (unit >> shift) as u8 & 0x3f;
                match encoded_length(unit) {
                    1 => bytes.push(unit as u8),
                    2 => bytes.extend([0xc0 | (unit >> 6) as u8, continuation(0)]),
                    _ => bytes.extend([0xe0 | (unit >> 12) as u8, continuation(6), continuation(0)]),
                }
            }
            length = bytes.len() - 3;
            bytes[1..3].copy_from_slice(&(length as u16).to_be_bytes());
        });
        self.has_overlong_text |= length > u16::MAX.into();
        index
    }

    pub(super) fn text(&mut self, text: &str) -> PoolIndex {
        self.code_units(text.encode_utf16())
    }

    pub(super) fn class(&mut self, ty: Erased) -> PoolIndex {
        if let Some(&index) = self.class_indices.get(&ty) {
            return index;
        }
        let model = self.model;
        let name = match ty {
            Erased::Class(class) => {
                self.classes.push(class);
                self.text(model.class_name(class))
            }
            _ => self.text(&model.descriptor(ty)),
        };
        let index = self.references(Tag::Class, &[name]);
        self.class_indices.insert(ty, index);
        index
    }

    pub fn constant(&mut self, constant: &Constant) -> PoolIndex {
        match constant {
            Constant::Boolean(value) => self.constant(&Constant::Int((*value).into())),
            Constant::Int(value) => self.entry(Tag::Integer, |bytes| bytes.extend(value.to_be_bytes())),
            Constant::Long(value) => self.entry(Tag::Long, |bytes| bytes.extend(value.to_be_bytes())),
            // The sign of a computed NaN depends on the processor, and a class file must not.
            Constant::Float(value) => {
                let value = if value.is_nan() { f32::NAN } else { *value };
                self.entry(Tag::Float, |bytes| bytes.extend(value.to_be_bytes()))
            }
            Constant::Double(value) => {
                let value = if value.is_nan() { f64::NAN } else { *value };
                self.entry(Tag::Double, |bytes| bytes.extend(value.to_be_bytes()))
            }
            Constant::String(units) => {
                let text = self.code_units(units.iter().copied());
                self.references(Tag::String, &[text])
            }
        }
    }

    pub fn class_constant(&mut self, class: ClassId) -> PoolIndex {
        self.class(Erased::Class(class))
    }

    pub(super) fn name_and_type(&mut self, name: &str, descriptor: &str) -> PoolIndex {
        let parts = [self.text(name), self.text(descriptor)];
        self.references(Tag::NameAndType, &parts)
    }

    pub(super) fn field(&mut self, owner: ClassId, name: &str, ty: Erased) -> PoolIndex {
        let parts = [self.class_constant(owner), self.name_and_type(name, &self.model.descriptor(ty))];
        self.references(Tag::Field, &parts)
    }

    pub(super) fn method(&mut self, callee: &Callee) -> PoolIndex {
        let descriptor = self.model.method_descriptor(callee.parameters, callee.result);
        let parts = [self.class(callee.owner), self.name_and_type(callee.name, &descriptor)];
        self.references(if callee.in_interface { Tag::InterfaceMethod } else { Tag::Method }, &parts)
    }

    pub fn method_type(&mut self, parameters: &[Erased], result: Erased) -> PoolIndex {
        let descriptor = self.text(&self.model.method_descriptor(parameters, result));
        self.references(Tag::MethodType, &[descriptor])
    }

    pub fn method_handle(&mut self, callee: &Callee) -> PoolIndex {
        // The reference kinds of JVMS 5.4.3.5.
        let kind = match callee.dispatch {
            Dispatch::Virtual if callee.in_interface => 9,
            Dispatch::Virtual => 5,
            Dispatch::Static => 6,
            Dispatch::Special => 7,
        };
        let method = self.method(callee);
        self.entry(Tag::MethodHandle, |bytes| {
            bytes.push(kind);
            bytes.put_u16(method.0);
        })
    }

    /// A new call site, linked by the static method `bootstrap`.
    pub fn call_site(
        &mut self,
        bootstrap: &Callee,
        arguments: &[PoolIndex],
        name: &str,
        descriptor: &str,
    ) -> PoolIndex {
        let number = PoolIndex(self.bootstrap_methods.count as u16);
        let head = [self.method_handle(bootstrap).0, arguments.len() as u16];
        self.bootstrap_methods.row(head.into_iter().chain(arguments.iter().map(|argument| argument.0)));
        let name_and_type = self.name_and_type(name, descriptor);
        self.references(Tag::InvokeDynamic, &[number, name_and_type])
    }
}
