//! Checks every entry of the constant pool, used or not.

use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{ClassFile, Constant, ReferenceKind};

use crate::descriptor::{self, CLASS_INITIALISER, CONSTRUCTOR, MethodType};
use crate::error::{Result, refuse, require};
use crate::pool::{Member, MemberKind, Pool};

pub fn check(class: &ClassFile) -> Result<()> {
    let pool = &class.constant_pool;
    require!(pool.len() < usize::from(u16::MAX), "the last constant does not fit in the pool");
    for index in 1..=pool.len() as u16 {
        if let Some(constant) = pool.get(index) {
            check_constant(class, index, constant)
                .map_err(|error| error.within(format_args!("constant #{index}")))?;
        }
    }
    Ok(())
}

fn check_constant(class: &ClassFile, index: u16, constant: &Constant) -> Result<()> {
    let pool = Pool(&class.constant_pool);
    let version = class.version.major();
    let first_version = match constant {
        Constant::MethodHandle { .. } | Constant::MethodType(_) | Constant::InvokeDynamic { .. } => 51,
        Constant::Dynamic { .. } => 55,
        _ => 0,
    };
    require!(version >= first_version, "its kind needs class file version {first_version}");
    match *constant {
        Constant::Utf8(_)
        | Constant::Integer(_)
        | Constant::Float(_)
        | Constant::Long(_)
        | Constant::Double(_) => Ok(()),
        Constant::Class(name) => descriptor::check_class_or_array(&pool.text(name)?),
        Constant::String(text) => pool.text(text).map(drop),
        Constant::MethodType(text) => MethodType::parse(&pool.text(text)?).map(drop),
        Constant::NameAndType { .. } => {
            let (name, descriptor) = pool.name_and_type(index)?;
            check_name_and_type(&name, &descriptor, !descriptor.starts_with('('))
        }
        Constant::FieldRef { .. } | Constant::MethodRef { .. } | Constant::InterfaceMethodRef { .. } => {
            let member = pool.member(index)?;
            require!(
                member.kind != MemberKind::Method || member.name != CLASS_INITIALISER,
                "`{CLASS_INITIALISER}` cannot be referred to"
            );
            check_name_and_type(&member.name, &member.descriptor, member.kind == MemberKind::Field)
        }
        Constant::MethodHandle { ref reference_kind, reference_index } => {
            let member = pool.member(reference_index)?;
            require!(
                suits(reference_kind, &member, version),
                "a {reference_kind:?} handle cannot refer to {}",
                member.name
            );
            Ok(())
        }
        Constant::Dynamic { bootstrap_method_attr_index: bootstrap, name_and_type_index }
        | Constant::InvokeDynamic { bootstrap_method_attr_index: bootstrap, name_and_type_index } => {
            require!(
                usize::from(bootstrap) < bootstrap_count(class),
                "there is no bootstrap method {bootstrap}"
            );
            let (name, descriptor) = pool.name_and_type(name_and_type_index)?;
            check_name_and_type(&name, &descriptor, matches!(constant, Constant::Dynamic { .. }))
        }
        Constant::Module(_) | Constant::Package(_) => refuse!("its kind belongs in a module descriptor"),
    }
}

fn check_name_and_type(name: &str, descriptor: &str, is_field: bool) -> Result<()> {
    if is_field {
        descriptor::check_field(name, descriptor)
    } else {
        descriptor::check_method(name, descriptor).map(drop)
    }
}

fn suits(handle: &ReferenceKind, member: &Member, version: u16) -> bool {
    use ReferenceKind::*;
    let is_constructor = member.name == CONSTRUCTOR;
    match member.kind {
        MemberKind::Field => matches!(handle, GetField | GetStatic | PutField | PutStatic),
        MemberKind::Method if is_constructor => matches!(handle, NewInvokeSpecial),
        MemberKind::Method => matches!(handle, InvokeVirtual | InvokeStatic | InvokeSpecial),
        MemberKind::InterfaceMethod if member.name.starts_with('<') => false,
        MemberKind::InterfaceMethod => {
            matches!(handle, InvokeInterface)
                || version >= 52 && matches!(handle, InvokeStatic | InvokeSpecial)
        }
    }
}

fn bootstrap_count(class: &ClassFile) -> usize {
    let count = class.attributes.iter().find_map(|attribute| match attribute {
        Attribute::BootstrapMethods { methods, .. } => Some(methods.len()),
        _ => None,
    });
    count.unwrap_or(0)
}
