//! Checks the declarations of fields and methods.

use std::collections::HashSet;

use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{
    ClassAccessFlags, ClassFile, Constant, Field, FieldAccessFlags, Method, MethodAccessFlags,
};

use super::check_attribute;
use crate::descriptor::{self, CLASS_INITIALISER, CONSTRUCTOR};
use crate::error::{Result, require};
use crate::pool::Pool;

const MAX_PARAMETER_SLOTS: usize = 255;

/// Public, private and protected, which have the same bits on fields and methods.
const VISIBILITIES: u16 = 0b111;

pub fn check(class: &ClassFile) -> Result<()> {
    let pool = Pool(&class.constant_pool);
    let mut declared = HashSet::new();
    let mut declare = |name_index, descriptor_index, attributes: &[Attribute], checked: Result<()>| {
        let (name, descriptor) = (pool.text(name_index)?, pool.text(descriptor_index)?);
        let is_first = declared.insert((name.clone(), descriptor.clone()));
        require!(is_first, "{name} {descriptor} is declared twice");
        checked
            .and_then(|()| attributes.iter().try_for_each(|attribute| check_attribute(pool, attribute)))
            .map_err(|error| error.within(format_args!("{name} {descriptor}")))
    };
    for field in &class.fields {
        declare(field.name_index, field.descriptor_index, &field.attributes, check_field(class, field))?;
    }
    for method in &class.methods {
        declare(method.name_index, method.descriptor_index, &method.attributes, check_method(class, method))?;
    }
    Ok(())
}

fn is_interface(class: &ClassFile) -> bool {
    class.access_flags.contains(ClassAccessFlags::INTERFACE)
}

fn check_field(class: &ClassFile, field: &Field) -> Result<()> {
    use FieldAccessFlags as Flags;
    let pool = Pool(&class.constant_pool);
    let flags = field.access_flags;
    let is_legal = if is_interface(class) {
        flags - Flags::SYNTHETIC == Flags::PUBLIC | Flags::STATIC | Flags::FINAL
    } else {
        (flags.bits() & VISIBILITIES).count_ones() <= 1 && !flags.contains(Flags::FINAL | Flags::VOLATILE)
    };
    require!(is_legal, "the field has illegal modifiers {flags}");
    for attribute in &field.attributes {
        if let Attribute::ConstantValue { constant_value_index, .. } = *attribute {
            let fits = matches!(
                (&*pool.text(field.descriptor_index)?, pool.constant(constant_value_index)?),
                ("B" | "C" | "I" | "S" | "Z", Constant::Integer(_))
                    | ("F", Constant::Float(_))
                    | ("J", Constant::Long(_))
                    | ("D", Constant::Double(_))
                    | ("Ljava/lang/String;", Constant::String(_))
            );
            require!(fits, "the constant value is not of the field's type");
        }
    }
    Ok(())
}

fn check_method(class: &ClassFile, method: &Method) -> Result<()> {
    let pool = Pool(&class.constant_pool);
    let (name, descriptor) = (pool.text(method.name_index)?, pool.text(method.descriptor_index)?);
    let flags = method.access_flags;
    let slots = descriptor::check_method(&name, &descriptor)?.parameter_slots()
        + usize::from(!flags.contains(MethodAccessFlags::STATIC));
    require!(slots <= MAX_PARAMETER_SLOTS, "the parameters take more than {MAX_PARAMETER_SLOTS} slots");
    if name == CLASS_INITIALISER {
        require!(slots == 0 || class.version.major() < 51, "a class initialiser has no parameters");
    } else {
        require!(name != CONSTRUCTOR || !is_interface(class), "an interface has no constructor");
        require!(
            are_legal_method_flags(class, flags, name == CONSTRUCTOR),
            "the method has illegal modifiers {flags}"
        );
    }
    let has_code = method.attributes.iter().any(|attribute| matches!(attribute, Attribute::Code { .. }));
    if flags.intersects(MethodAccessFlags::ABSTRACT | MethodAccessFlags::NATIVE) {
        require!(!has_code, "an abstract or native method cannot have code");
    } else {
        require!(has_code, "the method has no code");
    }
    Ok(())
}

fn are_legal_method_flags(class: &ClassFile, flags: MethodAccessFlags, is_constructor: bool) -> bool {
    use MethodAccessFlags as Flags;
    let version = class.version.major();
    let visibility = flags.bits() & VISIBILITIES;
    let mut forbidden = Flags::empty();
    let mut required = Flags::empty();
    if flags.contains(Flags::ABSTRACT) {
        forbidden |= Flags::PRIVATE | Flags::STATIC | Flags::FINAL | Flags::NATIVE;
        if version >= 49 {
            forbidden |= Flags::SYNCHRONIZED;
        }
        if (49..61).contains(&version) {
            forbidden |= Flags::STRICT;
        }
    }
    if is_constructor {
        forbidden |= Flags::STATIC | Flags::FINAL | Flags::SYNCHRONIZED | Flags::NATIVE | Flags::ABSTRACT;
        if version >= 49 {
            forbidden |= Flags::BRIDGE;
        }
    }
    if is_interface(class) && version >= 52 {
        forbidden |= Flags::PROTECTED | Flags::FINAL | Flags::SYNCHRONIZED | Flags::NATIVE;
        required.set(Flags::PUBLIC, !flags.contains(Flags::PRIVATE));
    } else if is_interface(class) {
        required = Flags::PUBLIC | Flags::ABSTRACT;
    }
    visibility.count_ones() <= 1 && flags.contains(required) && !flags.intersects(forbidden)
}
