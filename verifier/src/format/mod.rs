//! The checks of a class file that need neither its code's types nor other classes.

mod constants;
mod members;

use std::collections::HashSet;

use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{ClassAccessFlags, ClassFile};

use crate::descriptor::OBJECT;
use crate::error::{Result, require};
use crate::pool::Pool;

pub fn check(class: &ClassFile) -> Result<()> {
    let pool = Pool(&class.constant_pool);
    require!(!class.access_flags.contains(ClassAccessFlags::MODULE), "it describes a module, not a class");
    constants::check(class)?;
    check_class_flags(class.access_flags, class.version.major())?;
    check_supertypes(class)?;
    members::check(class)?;
    for attribute in &class.attributes {
        check_attribute(pool, attribute).map_err(|error| error.within(attribute.name()))?;
        if let Attribute::InnerClasses { classes, .. } = attribute {
            for inner in classes {
                let flags = ClassAccessFlags::from_bits_truncate(inner.access_flags.bits());
                check_class_flags(flags, class.version.major())
                    .map_err(|error| error.within(attribute.name()))?;
            }
        }
    }
    let has = |name: &str| class.attributes.iter().any(|attribute| attribute.name() == name);
    require!(!(has("NestHost") && has("NestMembers")), "the class is both a host and a member of a nest");
    require!(
        !(has("PermittedSubclasses") && class.access_flags.contains(ClassAccessFlags::FINAL)),
        "a final class cannot permit subclasses"
    );
    Ok(())
}

fn check_class_flags(flags: ClassAccessFlags, version: u16) -> Result<()> {
    use ClassAccessFlags as Flags;
    let is_legal = if flags.contains(Flags::INTERFACE) {
        // Early compilers were careless with these flags.
        (version < 50 || flags.contains(Flags::ABSTRACT))
            && (version < 49 || !flags.intersects(Flags::SUPER | Flags::ENUM))
            && !flags.contains(Flags::FINAL)
    } else {
        !flags.contains(Flags::ABSTRACT | Flags::FINAL)
            && (version < 49 || !flags.contains(Flags::ANNOTATION))
    };
    require!(is_legal, "the class has illegal modifiers {flags}");
    Ok(())
}

fn check_supertypes(class: &ClassFile) -> Result<()> {
    let plain_class = |index| {
        let name = Pool(&class.constant_pool).class(index)?;
        require!(!name.starts_with('['), "the array type `{name}` stands where a class must");
        Ok(name)
    };
    if plain_class(class.this_class)? == OBJECT && class.super_class == 0 {
        return Ok(());
    }
    require!(class.super_class != 0, "the class has no superclass");
    let superclass = plain_class(class.super_class)?;
    require!(
        superclass == OBJECT || !class.access_flags.contains(ClassAccessFlags::INTERFACE),
        "an interface cannot have the superclass {superclass}"
    );
    let mut interfaces = HashSet::new();
    for &index in &class.interfaces {
        let name = plain_class(index)?;
        require!(interfaces.insert(name.clone()), "the interface {name} is named twice");
    }
    Ok(())
}

/// Checks the constants that an attribute refers to.
fn check_attribute(pool: Pool, attribute: &Attribute) -> Result<()> {
    let class = |index: u16| pool.class(index).map(drop);
    let optional_class = |index: u16| if index == 0 { Ok(()) } else { class(index) };
    match attribute {
        Attribute::SourceFile { source_file_index: index, .. }
        | Attribute::Signature { signature_index: index, .. } => pool.text(*index).map(drop),
        Attribute::NestHost { host_class_index, .. } => class(*host_class_index),
        Attribute::Exceptions { exception_indexes: indexes, .. }
        | Attribute::NestMembers { class_indexes: indexes, .. }
        | Attribute::PermittedSubclasses { class_indexes: indexes, .. } => {
            indexes.iter().copied().try_for_each(class)
        }
        Attribute::Code { exception_table, .. } => {
            exception_table.iter().try_for_each(|handler| optional_class(handler.catch_type))
        }
        Attribute::EnclosingMethod { class_index, method_index, .. } => {
            if *method_index != 0 {
                pool.name_and_type(*method_index)?;
            }
            class(*class_index)
        }
        Attribute::InnerClasses { classes, .. } => classes.iter().try_for_each(|inner| {
            if inner.name_index != 0 {
                pool.text(inner.name_index)?;
            }
            require!(
                inner.class_info_index != inner.outer_class_info_index,
                "a class is its own outer class"
            );
            class(inner.class_info_index).and(optional_class(inner.outer_class_info_index))
        }),
        Attribute::BootstrapMethods { methods, .. } => methods.iter().try_for_each(|method| {
            pool.0.try_get_method_handle(method.bootstrap_method_ref)?;
            method.arguments.iter().try_for_each(|&index| crate::code::constant_type(pool, index).map(drop))
        }),
        Attribute::Record { records, .. } => {
            let mut attributes = records.iter().flat_map(|component| &component.attributes);
            attributes.try_for_each(|attribute| check_attribute(pool, attribute))
        }
        _ => Ok(()),
    }
}
