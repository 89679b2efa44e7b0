//! Follows references through the constant pool to text.

use std::borrow::Cow;

use ristretto_classfile::{Constant, ConstantPool};

use crate::error::{Result, refuse};

#[derive(Clone, Copy)]
pub struct Pool<'a>(pub &'a ConstantPool<'a>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MemberKind {
    Field,
    Method,
    InterfaceMethod,
}

pub struct Member<'a> {
    pub kind: MemberKind,
    pub class: Cow<'a, str>,
    pub name: Cow<'a, str>,
    pub descriptor: Cow<'a, str>,
}

impl<'a> Pool<'a> {
    pub fn constant(self, index: u16) -> Result<&'a Constant<'a>> {
        Ok(self.0.try_get(index)?)
    }

    pub fn text(self, index: u16) -> Result<Cow<'a, str>> {
        Ok(self.0.try_get_utf8(index)?.to_str_lossy())
    }

    pub fn class(self, index: u16) -> Result<Cow<'a, str>> {
        Ok(self.0.try_get_class(index)?.to_str_lossy())
    }

    pub fn name_and_type(self, index: u16) -> Result<(Cow<'a, str>, Cow<'a, str>)> {
        let (&name, &descriptor) = self.0.try_get_name_and_type(index)?;
        Ok((self.text(name)?, self.text(descriptor)?))
    }

    pub fn member(self, index: u16) -> Result<Member<'a>> {
        let (kind, class, name_and_type) = match *self.constant(index)? {
            Constant::FieldRef { class_index, name_and_type_index } => {
                (MemberKind::Field, class_index, name_and_type_index)
            }
            Constant::MethodRef { class_index, name_and_type_index } => {
                (MemberKind::Method, class_index, name_and_type_index)
            }
            Constant::InterfaceMethodRef { class_index, name_and_type_index } => {
                (MemberKind::InterfaceMethod, class_index, name_and_type_index)
            }
            _ => refuse!("constant #{index} is of the wrong kind: it names no field or method"),
        };
        let (name, descriptor) = self.name_and_type(name_and_type)?;
        Ok(Member { kind, class: self.class(class)?, name, descriptor })
    }
}
