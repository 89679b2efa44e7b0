//! The classes of a program, with their members looked up as the JVM does.

use std::path::{Path, PathBuf};

use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{
    BaseType, ClassAccessFlags, ClassFile, FieldAccessFlags, FieldType, MethodAccessFlags,
};
use rtvm_verifier::MAX_HIERARCHY_DEPTH;
use rustc_hash::{FxHashMap, FxHashSet};

use super::decode;
use super::layout::{REFERENCE_BYTES, Shape};
use super::operation::{Code, Kind, Operation};
use crate::error::Error;

pub type ClassId = usize;
pub type FieldId = usize;
pub type MethodId = usize;

pub type Malformed = Box<dyn std::error::Error>;

#[derive(Default)]
pub struct Program {
    pub classes: Vec<Class>,
    pub fields: Vec<Field>,
    pub methods: Vec<Method>,
    by_name: FxHashMap<String, ClassId>,
    /// The classes to which a subclass adds fields.
    extended: FxHashSet<ClassId>,
}

pub struct Class {
    /// With slashes, as in a class file.
    pub name: String,
    source: PathBuf,
    /// The superclass first.
    supertypes: Vec<String>,
    ancestry: Vec<ClassId>,
    /// The classes that have this one in their ancestry.
    descendants: Vec<ClassId>,
    is_interface: bool,
    pub fields: Vec<FieldId>,
    pub methods: Vec<MethodId>,
}

pub struct Field {
    pub class: ClassId,
    pub name: String,
    pub is_static: bool,
    pub is_final: bool,
    pub kind: Kind,
    bytes: i64,
}

pub struct Method {
    pub class: ClassId,
    pub name: String,
    pub descriptor: String,
    pub flags: MethodAccessFlags,
    /// With the receiver, if there is one.
    pub parameters: Vec<Kind>,
    pub result: Option<Kind>,
    /// Empty for an abstract or native method.
    pub code: Code,
}

impl Method {
    pub fn is_constructor(&self) -> bool {
        self.name == "<init>"
    }
}

/// An instruction of the program.
#[derive(Clone, Copy)]
pub struct Place {
    pub method: MethodId,
    pub index: usize,
}

impl Program {
    /// `source` is the file that was compiled.
    pub fn load(class_files: &[Vec<u8>], source: &Path) -> Result<Self, Malformed> {
        let files =
            class_files.iter().map(|bytes| rtvm_verifier::read(bytes)).collect::<Result<Vec<_>, _>>()?;
        let mut program = Self::default();
        for file in &files {
            program.declare(file, source)?;
        }
        program.trace_ancestry()?;
        let with_fields = (0..files.len()).filter(|&class| program.instance_fields(class).next().is_some());
        program.extended = with_fields.flat_map(|class| program.ancestry(class)[1..].to_vec()).collect();
        let mut bodies = Vec::new();
        for file in &files {
            for method in &file.methods {
                bodies.push(decode::method(&program, &file.constant_pool, method)?);
            }
        }
        program.methods.iter_mut().zip(bodies).for_each(|(method, code)| method.code = code);
        program.inline_getters();
        Ok(program)
    }

    fn declare(&mut self, file: &ClassFile, compiled: &Path) -> Result<(), Malformed> {
        let pool = &file.constant_pool;
        let class = self.classes.len();
        let name = file.class_name()?.to_rust_string();
        let (first_field, first_method) = (self.fields.len(), self.methods.len());
        for field in &file.fields {
            self.fields.push(Field {
                class,
                name: pool.try_get_utf8(field.name_index)?.to_rust_string(),
                is_static: field.access_flags.contains(FieldAccessFlags::STATIC),
                is_final: field.access_flags.contains(FieldAccessFlags::FINAL),
                kind: Kind::of(&field.field_type),
                bytes: width(&field.field_type),
            });
        }
        for method in &file.methods {
            let descriptor = pool.try_get_utf8(method.descriptor_index)?;
            let (parameters, result) = FieldType::parse_method_descriptor(descriptor)?;
            let receiver =
                (!method.access_flags.contains(MethodAccessFlags::STATIC)).then_some(Kind::Reference);
            self.methods.push(Method {
                class,
                name: pool.try_get_utf8(method.name_index)?.to_rust_string(),
                descriptor: descriptor.to_rust_string(),
                flags: method.access_flags,
                parameters: receiver.into_iter().chain(parameters.iter().map(Kind::of)).collect(),
                result: result.as_ref().map(Kind::of),
                code: Code::default(),
            });
        }
        let mut source = compiled.to_owned();
        for attribute in &file.attributes {
            if let Attribute::SourceFile { source_file_index, .. } = attribute {
                let recorded = pool.try_get_utf8(*source_file_index)?.to_rust_string();
                if !compiled.ends_with(&recorded) {
                    source = Path::new(&name).with_file_name(recorded);
                }
            }
        }
        let supertypes = [&file.super_class].into_iter().chain(&file.interfaces).filter(|&&index| index != 0);
        let supertypes = supertypes.map(|&index| pool.try_get_class(index).map(|name| name.to_rust_string()));
        self.by_name.insert(name.clone(), class);
        self.classes.push(Class {
            name,
            source,
            supertypes: supertypes.collect::<Result<_, _>>()?,
            ancestry: Vec::new(),
            descendants: Vec::new(),
            is_interface: file.access_flags.contains(ClassAccessFlags::INTERFACE),
            fields: (first_field..self.fields.len()).collect(),
            methods: (first_method..self.methods.len()).collect(),
        });
        Ok(())
    }

    /// Two fields of one object add up to less than the object, but only if one method reads both.
    fn inline_getters(&mut self) {
        let field_read = |method: &Method| match method.code.operations[..] {
            [Operation::Load { slot: 0, .. }, Operation::GetField(field), Operation::Return] => {
                Some(field).filter(|_| method.parameters.len() == 1)
            }
            _ => None,
        };
        let getters: Vec<_> = self.methods.iter().map(field_read).collect();
        for operation in self.methods.iter_mut().flat_map(|method| &mut method.code.operations) {
            if let Operation::Call(targets) = operation
                && let [only] = targets[..]
                && let Some(field) = getters[only]
            {
                *operation = Operation::GetField(field);
            }
        }
    }

    pub fn class_named(&self, name: &str) -> Option<ClassId> {
        self.by_name.get(name).copied()
    }

    /// The class and all its supertypes in the program: superclasses, nearest first, and then interfaces.
    pub fn ancestry(&self, class: ClassId) -> &[ClassId] {
        &self.classes[class].ancestry
    }

    fn trace_ancestry(&mut self) -> Result<(), Malformed> {
        let in_program =
            |class: &Class| class.supertypes.iter().filter_map(|name| self.class_named(name)).collect();
        let parents: Vec<Vec<ClassId>> = self.classes.iter().map(in_program).collect();
        for class in 0..self.classes.len() {
            let (mut found, mut seen, mut level, mut height) = (vec![class], FxHashSet::default(), 0..1, 0);
            while !level.is_empty() {
                height += 1;
                for position in level.clone() {
                    found.extend(parents[found[position]].iter().filter(|&&parent| seen.insert(parent)));
                }
                level = level.end..found.len();
                let name = || dotted(&self.classes[class].name);
                if seen.contains(&class) {
                    return Err(format!("class {} inherits from itself", name()).into());
                }
                if height > MAX_HIERARCHY_DEPTH {
                    return Err(format!(
                        "class {} inherits more than {MAX_HIERARCHY_DEPTH} levels deep",
                        name()
                    )
                    .into());
                }
            }
            found[1..].sort_by_key(|&class| self.classes[class].is_interface);
            found.iter().for_each(|&ancestor| self.classes[ancestor].descendants.push(class));
            self.classes[class].ancestry = found;
        }
        Ok(())
    }

    pub fn find_field(&self, class: ClassId, name: &str) -> Option<FieldId> {
        let mut fields = self.ancestry(class).iter().flat_map(|&class| &self.classes[class].fields);
        fields.find(|&&field| self.fields[field].name == name).copied()
    }

    /// Every method of this signature that `class` declares or inherits, nearest first.
    pub fn find_methods(&self, class: ClassId, name: &str, descriptor: &str) -> Vec<MethodId> {
        let methods = self.ancestry(class).iter().flat_map(|&class| &self.classes[class].methods).copied();
        methods
            .filter(|&id| self.methods[id].name == name && self.methods[id].descriptor == descriptor)
            .collect()
    }

    /// What a virtual call can run. Without `declared`, the receiver's type is in the class library.
    pub fn virtual_targets(&self, declared: Option<ClassId>, name: &str, descriptor: &str) -> Vec<MethodId> {
        let mut targets = Vec::new();
        let receivers = match declared {
            Some(declared) => self.classes[declared].descendants.clone(),
            None => (0..self.classes.len()).collect(),
        };
        for class in receivers {
            let found = self.find_methods(class, name, descriptor);
            // A superclass's method wins outright. Which of several default methods wins is left open.
            let in_class =
                found.first().is_some_and(|&id| !self.classes[self.methods[id].class].is_interface);
            targets.extend(found.into_iter().take(if in_class { 1 } else { usize::MAX }));
        }
        targets.retain(|&id| {
            !self.methods[id].flags.intersects(MethodAccessFlags::ABSTRACT | MethodAccessFlags::STATIC)
        });
        targets.sort_unstable();
        targets.dedup();
        targets
    }

    pub fn shape(&self, class: ClassId) -> Shape {
        let mut shape = Shape::default();
        for &class in self.ancestry(class).iter().rev() {
            let mut fields: Vec<_> = self.instance_fields(class).collect();
            fields.sort_by_key(|field| -field.bytes);
            shape.field_widths.extend(fields.iter().map(|field| field.bytes));
            shape.references += fields.iter().filter(|field| field.kind == Kind::Reference).count() as i64;
            if self.extended.contains(&class) {
                shape.extended_fields = shape.field_widths.len();
            }
        }
        shape
    }

    fn instance_fields(&self, class: ClassId) -> impl Iterator<Item = &Field> {
        self.classes[class].fields.iter().map(|&field| &self.fields[field]).filter(|field| !field.is_static)
    }

    pub fn field_name(&self, field: FieldId) -> String {
        let Field { class, name, .. } = &self.fields[field];
        format!("{}.{name}", dotted(&self.classes[*class].name))
    }

    pub fn method_name(&self, method: MethodId) -> String {
        let Method { class, name, .. } = &self.methods[method];
        format!("{}.{name}", dotted(&self.classes[*class].name))
    }

    pub fn error_at(&self, place: Place, cause: &str) -> Error {
        let method = &self.methods[place.method];
        let message = format!("no bound on the heap: `{}` {cause}", self.method_name(place.method));
        let error = match method.code.line_of(place.index) {
            Some(line) => Error::at(line, message),
            None => Error::new(message),
        };
        error.in_file(&self.classes[method.class].source)
    }
}

/// A class's name as source code has it.
pub fn dotted(name: &str) -> String {
    name.replace(['/', '$'], ".")
}

pub fn width(field_type: &FieldType) -> i64 {
    match field_type {
        FieldType::Base(BaseType::Boolean | BaseType::Byte) => 1,
        FieldType::Base(BaseType::Char | BaseType::Short) => 2,
        FieldType::Base(BaseType::Int | BaseType::Float) => 4,
        FieldType::Base(BaseType::Long | BaseType::Double) => 8,
        FieldType::Object(_) | FieldType::Array(_) => REFERENCE_BYTES,
    }
}
