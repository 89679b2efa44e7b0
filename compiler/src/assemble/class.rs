//! A class file as a whole: its members and attributes.

use super::{Pool, Put, Table};
use crate::model::{ClassId, Constant, Erased, Flags, Model, Nesting};

const MAGIC_AND_VERSION: [u8; 8] = [0xca, 0xfe, 0xba, 0xbe, 0, 0, 0, 52];
const ACC_SUPER: u16 = 0x20;

pub struct FieldHeader<'h> {
    pub flags: Flags,
    pub name: &'h str,
    pub ty: Erased,
    pub signature: Option<String>,
    pub constant: Option<&'h Constant>,
}

pub struct MethodHeader<'h> {
    pub flags: Flags,
    pub name: &'h str,
    pub parameters: Vec<Erased>,
    pub result: Erased,
    pub signature: Option<String>,
    pub thrown: Vec<Erased>,
}

impl<'h> MethodHeader<'h> {
    pub fn new(flags: Flags, name: &'h str, parameters: Vec<Erased>, result: Erased) -> Self {
        MethodHeader { flags, name, parameters, result, signature: None, thrown: Vec::new() }
    }
}

pub struct ClassWriter<'a> {
    pub class: ClassId,
    pub pool: Pool<'a>,
    /// From the access flags to the interfaces.
    header: Vec<u8>,
    fields: Table,
    methods: Table,
    attributes: Table,
}

fn text_attribute(attributes: &mut Table, pool: &mut Pool, name: &str, text: Option<&str>) {
    if let Some(text) = text {
        let index = pool.text(text);
        attributes.attribute(pool, name, &index.0.to_be_bytes());
    }
}

impl<'a> ClassWriter<'a> {
    /// `flags` are those of the source, which may be private, protected or static.
    pub fn new(
        model: &'a Model<'a>,
        class: ClassId,
        flags: Flags,
        superclass: Option<ClassId>,
        interfaces: &[ClassId],
    ) -> Self {
        let mut pool = Pool::new(model);
        let mut flags = flags - Flags::PRIVATE - Flags::STATIC - Flags::STRICT;
        if flags.contains(Flags::PROTECTED) {
            flags = (flags - Flags::PROTECTED) | Flags::PUBLIC;
        }
        let mut header = Vec::new();
        header.put_u16(flags.bits() | if flags.contains(Flags::INTERFACE) { 0 } else { ACC_SUPER });
        header.put_u16(pool.class_constant(class).0);
        header.put_u16(superclass.map(|superclass| pool.class_constant(superclass)).unwrap_or_default().0);
        header.put_count(interfaces.len());
        interfaces.iter().for_each(|&interface| header.put_u16(pool.class_constant(interface).0));
        let (fields, methods, attributes) = Default::default();
        ClassWriter { class, pool, header, fields, methods, attributes }
    }

    /// Adds an attribute of the class that is one text, such as `SourceFile` or `Signature`.
    pub fn text_attribute(&mut self, name: &str, text: Option<&str>) {
        text_attribute(&mut self.attributes, &mut self.pool, name, text);
    }

    /// `method` is a name and a descriptor.
    pub fn enclosing_method(&mut self, class: ClassId, method: Option<(&str, String)>) {
        let method = method.map(|(name, descriptor)| self.pool.name_and_type(name, &descriptor));
        let content =
            [self.pool.class_constant(class), method.unwrap_or_default()].map(|index| index.0.to_be_bytes());
        self.attributes.attribute(&mut self.pool, "EnclosingMethod", content.as_flattened());
    }

    pub fn field(&mut self, header: &FieldHeader) {
        let pool = &mut self.pool;
        let mut attributes = Table::default();
        if let Some(constant) = header.constant {
            let index = pool.constant(constant);
            attributes.attribute(pool, "ConstantValue", &index.0.to_be_bytes());
        }
        text_attribute(&mut attributes, pool, "Signature", header.signature.as_deref());
        let descriptor = pool.model.descriptor(header.ty);
        self.fields.row([header.flags.bits(), pool.text(header.name).0, pool.text(&descriptor).0]);
        attributes.write(&mut self.fields.bytes);
    }

    pub fn synthetic_field(&mut self, flags: Flags, name: &str, ty: Erased) {
        let flags = flags | Flags::FINAL | Flags::SYNTHETIC;
        self.field(&FieldHeader { flags, name, ty, signature: None, constant: None });
    }

    pub fn method(&mut self, header: &MethodHeader, code: Option<&[u8]>) {
        let pool = &mut self.pool;
        let mut attributes = Table::default();
        if let Some(code) = code {
            attributes.attribute(pool, "Code", code);
        }
        let mut thrown = Table::default();
        header.thrown.iter().for_each(|&class| thrown.row([pool.class(class).0]));
        attributes.table_attribute(pool, "Exceptions", &thrown);
        text_attribute(&mut attributes, pool, "Signature", header.signature.as_deref());
        let descriptor = pool.model.method_descriptor(&header.parameters, header.result);
        self.methods.row([header.flags.bits(), pool.text(header.name).0, pool.text(&descriptor).0]);
        attributes.write(&mut self.methods.bytes);
    }

    /// A row for every nested class in the pool, to which each row may add its outer class (JVMS 4.7.6).
    fn inner_classes(&mut self) -> Table {
        let pool = &mut self.pool;
        let model = pool.model;
        let mut table = Table::default();
        let mut next = 0;
        while let Some(&class) = pool.classes.get(next) {
            next += 1;
            // The test of the name saves reading the class files of top-level classes.
            if !model.class_name(class).contains('$') || model.class(class).nesting == Nesting::TopLevel {
                continue;
            }
            let declaration = model.class(class);
            let outer = declaration.enclosing.filter(|_| declaration.nesting == Nesting::Member);
            let name = Some(declaration.simple_name).filter(|name| !name.is_empty());
            table.row([
                pool.class_constant(class).0,
                outer.map(|outer| pool.class_constant(outer)).unwrap_or_default().0,
                name.map(|name| pool.text(&name)).unwrap_or_default().0,
                (declaration.flags - Flags::STRICT).bits(),
            ]);
        }
        table
    }

    /// The bytes of the file, or the limit that the class exceeds.
    pub fn finish(mut self) -> Result<Vec<u8>, &'static str> {
        let inner_classes = self.inner_classes();
        self.attributes.table_attribute(&mut self.pool, "InnerClasses", &inner_classes);
        let bootstrap_methods = std::mem::take(&mut self.pool.bootstrap_methods);
        self.attributes.table_attribute(&mut self.pool, "BootstrapMethods", &bootstrap_methods);
        let exceeds = |table: &Table| table.count > u16::MAX.into();
        if exceeds(&self.pool.entries) || exceeds(&bootstrap_methods) {
            return Err("too many constants: a class file holds at most 65,534");
        }
        if exceeds(&self.fields) || exceeds(&self.methods) {
            return Err("too many members: a class file holds at most 65,535 fields and as many methods");
        }
        if self.pool.has_overlong_text {
            return Err("a name or signature in this class is longer than 65,535 bytes");
        }
        let mut bytes = MAGIC_AND_VERSION.to_vec();
        self.pool.entries.write(&mut bytes);
        bytes.extend(self.header);
        for table in [self.fields, self.methods, self.attributes] {
            table.write(&mut bytes);
        }
        Ok(bytes)
    }
}
