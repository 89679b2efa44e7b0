//! Fills in the model from class files, one part at a time.

use std::cell::OnceCell;

use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{ClassFile, Constant as PoolEntry, ConstantPool};
use rtvm_verifier::MAX_HIERARCHY_DEPTH;

use super::signature_parser::{SignatureParser, check_nesting};
use super::{
    Class, ClassId, ClassOrigin, Constant, Field, FieldId, Flags, Members, Method, MethodId, MethodOrigin,
    Model, Nesting, Supertypes, Type,
};
use crate::name::Name;

pub(super) struct Unread {
    file: ClassFile<'static>,
    supertypes: Supertypes,
}

pub fn describe_damage(class: &str, cause: &str) -> String {
    format!("cannot read the class file of {}: {cause}", class.replace('/', "."))
}

fn text(pool: &ConstantPool, index: u16) -> Option<String> {
    Some(pool.try_get_utf8(index).ok()?.to_rust_string())
}

fn class_name(pool: &ConstantPool, index: u16) -> Option<String> {
    Some(pool.try_get_class(index).ok()?.to_rust_string())
}

fn generic_signature(pool: &ConstantPool, attributes: &[Attribute]) -> Option<String> {
    attributes.iter().find_map(|attribute| match attribute {
        Attribute::Signature { signature_index, .. } => text(pool, *signature_index),
        _ => None,
    })
}

/// A VM never looks into generic signatures, so the reader has set them no limits.
fn check_signatures(file: &ClassFile) -> Result<(), String> {
    let of_fields = file.fields.iter().map(|field| &field.attributes);
    let of_methods = file.methods.iter().map(|method| &method.attributes);
    let lists = of_fields.chain(of_methods).chain([&file.attributes]);
    let mut signatures = lists.filter_map(|attributes| generic_signature(&file.constant_pool, attributes));
    signatures.try_for_each(|signature| check_nesting(&signature))
}

fn constant(pool: &ConstantPool, index: u16) -> Option<Constant> {
    Some(match pool.get(index)? {
        PoolEntry::Integer(value) => Constant::Int(*value),
        PoolEntry::Long(value) => Constant::Long(*value),
        PoolEntry::Float(value) => Constant::Float(*value),
        PoolEntry::Double(value) => Constant::Double(*value),
        _ => Constant::String(pool.try_get_string(index).ok()?.to_utf16().ok()?.into()),
    })
}

impl Model<'_> {
    fn top_level_declaration(&self, class: ClassId, flags: Flags, origin: ClassOrigin) -> Class {
        let name = self.slot(class).name;
        let (package, simple_name) = name.rsplit_once('/').unwrap_or(("", &name));
        Class {
            name,
            simple_name: Name::new(simple_name),
            package: Name::new(package),
            flags,
            origin,
            nesting: Nesting::TopLevel,
            enclosing: None,
            enclosing_method: None,
            outer_instance: None,
            type_parameters: Vec::new(),
            outer_parameter_count: 0,
        }
    }

    pub(super) fn load_declaration(&self, class: ClassId) -> &Class {
        let slot = self.slot(class);
        let read = match self.class_path.class(&slot.name) {
            None if self.class_path.is_left_out(slot.name.split('$').next().unwrap_or_default()) => {
                slot.is_left_out.set(true);
                Err(ClassOrigin::LeftOut)
            }
            None => Err(ClassOrigin::Missing),
            Some(bytes) => self.read_declaration(class, &bytes).map_err(ClassOrigin::Damaged),
        };
        if let Err(ClassOrigin::Damaged(cause)) = &read {
            self.note_damage(class, cause);
        }
        let declaration =
            read.unwrap_or_else(|origin| self.top_level_declaration(class, Flags::PUBLIC, origin));
        slot.declaration.get_or_init(|| declaration)
    }

    fn note_damage(&self, class: ClassId, cause: &str) {
        self.damage.borrow_mut().push(describe_damage(&self.slot(class).name, cause));
    }

    /// What is wrong with the class files that have been looked at, whether or not a source names them.
    pub fn take_damage(&self) -> Vec<String> {
        let mut damage = self.damage.take();
        damage.dedup();
        damage
    }

    fn read_declaration(&self, class: ClassId, bytes: &[u8]) -> Result<Class, String> {
        let is_trusted = self.class_path.is_built_in(&self.slot(class).name);
        let file = if is_trusted { rtvm_verifier::read_trusted(bytes) } else { rtvm_verifier::read(bytes) };
        let file = file.map_err(|error| error.to_string())?;
        if !is_trusted {
            check_signatures(&file)?;
        }
        let pool = &file.constant_pool;
        let name = class_name(pool, file.this_class).unwrap_or_default();
        if name != self.class_name(class) {
            return Err(format!("it holds the class {name}"));
        }
        // A class uses the bit of `synchronized` for ACC_SUPER.
        let flags = Flags::from_bits_truncate(file.access_flags.bits()) - Flags::SYNCHRONIZED;
        let mut declaration = self.top_level_declaration(class, flags, ClassOrigin::ClassFile);
        let member_classes = self.read_nesting(&file, &mut declaration);
        if let Some(outer) = declaration.outer_instance {
            declaration.type_parameters = self.class(outer).type_parameters.clone();
            declaration.outer_parameter_count = declaration.type_parameters.len();
        }
        let supertypes = self.read_header(&file, &mut declaration).ok_or("its header is malformed")?;
        self.define_member_classes(class, member_classes);
        self.slot(class).unread.get_or_init(|| Unread { file, supertypes });
        Ok(declaration)
    }

    /// Returns the member classes.
    fn read_nesting(&self, file: &ClassFile, declaration: &mut Class) -> Vec<(Name, ClassId)> {
        let pool = &file.constant_pool;
        let entries = file.attributes.iter().flat_map(|attribute| match attribute {
            Attribute::InnerClasses { classes, .. } => classes.as_slice(),
            _ => &[],
        });
        let mut member_classes = Vec::new();
        for entry in entries {
            let Some(inner) = class_name(pool, entry.class_info_index) else { continue };
            // That an outer class has a shorter name keeps nesting free of cycles.
            let outer =
                class_name(pool, entry.outer_class_info_index).filter(|outer| outer.len() < inner.len());
            let simple_name = Name::new(&text(pool, entry.name_index).unwrap_or_default());
            if inner == *declaration.name {
                declaration.flags = Flags::from_bits_truncate(entry.access_flags.bits());
                declaration.simple_name = simple_name;
                declaration.enclosing = outer.map(|outer| self.class_named(&outer));
                declaration.nesting =
                    if declaration.enclosing.is_some() { Nesting::Member } else { Nesting::Local };
                declaration.outer_instance = declaration.enclosing.filter(|_| !declaration.flags.is_static());
            } else if outer.as_deref() == Some(&declaration.name) {
                member_classes.push((simple_name, self.class_named(&inner)));
            }
        }
        member_classes
    }

    fn read_header(&self, file: &ClassFile, declaration: &mut Class) -> Option<Supertypes> {
        let pool = &file.constant_pool;
        if let Some(signature) = generic_signature(pool, &file.attributes) {
            let mut parser = SignatureParser::new(self, &signature, &declaration.type_parameters);
            declaration.type_parameters.extend(parser.type_parameters()?);
            return parser.supertypes();
        }
        let plain = |index: u16| Some(Type::plain(self.class_named(&class_name(pool, index)?)));
        let interfaces = file.interfaces.iter().map(|&index| plain(index)).collect::<Option<_>>()?;
        Some(Supertypes { superclass: plain(file.super_class), interfaces })
    }

    /// `None` for a source class.
    pub(super) fn load_supertypes(&self, class: ClassId) -> Option<&Supertypes> {
        if self.class(class).origin == ClassOrigin::Source {
            return None;
        }
        let slot = self.slot(class);
        let declared = slot.unread.get().map_or(&self.no_supertypes, |unread| &unread.supertypes);
        let is_sound = |ty: &Type| ty.class().is_some_and(|supertype| self.admit_supertype(class, supertype));
        self.reading_supertypes.borrow_mut().push(class);
        let superclass = declared.superclass.clone().filter(is_sound).unwrap_or(Type::OBJECT);
        let interfaces = declared.interfaces.iter().filter(|ty| is_sound(ty)).cloned().collect();
        self.reading_supertypes.borrow_mut().pop();
        let superclass = (class != ClassId::OBJECT).then_some(superclass);
        Some(self.define_supertypes(class, Supertypes { superclass, interfaces }))
    }

    /// Reads a supertype's own supertypes. False, and noted as damage, if they go round in a circle or too high.
    fn admit_supertype(&self, class: ClassId, supertype: ClassId) -> bool {
        let open = self.reading_supertypes.borrow();
        let (lowest, depth, is_open) = (open[0], open.len(), open.contains(&supertype));
        drop(open);
        if is_open {
            self.note_damage(class, "it inherits from itself");
            return false;
        }
        if depth <= MAX_HIERARCHY_DEPTH {
            self.supertypes(supertype);
        }
        let height = self.slot(supertype).height.get() + 1;
        if depth.max(height) > MAX_HIERARCHY_DEPTH {
            self.note_damage(lowest, &format!("it inherits more than {MAX_HIERARCHY_DEPTH} levels deep"));
            return false;
        }
        self.slot(class).height.update(|known| known.max(height));
        true
    }

    /// `None` unless the class has a class file. Synthetic and malformed members are left out.
    pub(super) fn load_members(&self, class: ClassId) -> Option<&Members> {
        self.class(class);
        let file = &self.slot(class).unread.get()?.file;
        let pool = &file.constant_pool;
        let fields = file.fields.iter().filter_map(|field| self.read_field(class, pool, field)).collect();
        let methods =
            file.methods.iter().filter_map(|method| self.read_method(class, pool, method)).collect();
        Some(self.define_members(class, fields, methods))
    }

    fn read_field(
        &self,
        owner: ClassId,
        pool: &ConstantPool,
        field: &ristretto_classfile::Field,
    ) -> Option<FieldId> {
        let flags = Flags::from_bits_truncate(field.access_flags.bits());
        if flags.contains(Flags::SYNTHETIC) {
            return None;
        }
        let signature =
            generic_signature(pool, &field.attributes).or_else(|| text(pool, field.descriptor_index))?;
        let ty = SignatureParser::new(self, &signature, &self.class(owner).type_parameters).ty()?;
        let value = field.attributes.iter().find_map(|attribute| match attribute {
            Attribute::ConstantValue { constant_value_index, .. } if flags.is_final() => {
                constant(pool, *constant_value_index)?.for_field_of(&ty)
            }
            _ => None,
        });
        let name = Name::new(&text(pool, field.name_index)?);
        Some(self.add_field(Field { owner, name, flags, ty, value: OnceCell::from(value) }))
    }

    fn read_method(
        &self,
        owner: ClassId,
        pool: &ConstantPool,
        method: &ristretto_classfile::Method,
    ) -> Option<MethodId> {
        let flags = Flags::from_bits_truncate(method.access_flags.bits());
        let name = Name::new(&text(pool, method.name_index)?);
        if flags.intersects(Flags::SYNTHETIC | Flags::BRIDGE) || name == "<clinit>" {
            return None;
        }
        let class = self.class(owner);
        let parse = |text: &str| SignatureParser::new(self, text, &class.type_parameters).method();
        let mut signature = match generic_signature(pool, &method.attributes) {
            Some(generic) => parse(&generic)?,
            None => {
                let mut erased = parse(&text(pool, method.descriptor_index)?)?;
                if name == super::CONSTRUCTOR {
                    let hidden =
                        if class.is_enum() { 2 } else { usize::from(class.outer_instance.is_some()) };
                    erased.parameters.drain(..hidden.min(erased.parameters.len()));
                }
                erased
            }
        };
        for attribute in &method.attributes {
            if let (Attribute::Exceptions { exception_indexes, .. }, []) = (attribute, &*signature.thrown) {
                let names = exception_indexes.iter().filter_map(|&index| class_name(pool, index));
                signature.thrown = names.map(|name| Type::plain(self.class_named(&name))).collect();
            }
        }
        let ends_in_array = matches!(signature.parameters.last(), Some(Type::Array(_)));
        let flags = if ends_in_array { flags } else { flags - Flags::VARARGS };
        Some(self.add_method(Method { owner, name, flags, origin: MethodOrigin::Declared, signature }))
    }
}
