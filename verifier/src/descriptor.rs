//! The grammar of names and descriptors.

use crate::error::{Error, Result, require};

pub const MAX_DIMENSIONS: usize = 255;
pub const OBJECT: &str = "java/lang/Object";
pub const CONSTRUCTOR: &str = "<init>";
pub const CLASS_INITIALISER: &str = "<clinit>";

fn is_simple_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(['.', ';', '[', '/'])
}

fn is_class_name(name: &str) -> bool {
    name.split('/').all(is_simple_name)
}

/// Checks the text of a class constant, which may also describe an array.
pub fn check_class_or_array(name: &str) -> Result<()> {
    let is_legal = if name.starts_with('[') { is_field_type(name) } else { is_class_name(name) };
    require!(is_legal, "`{name}` is not a legal class name");
    Ok(())
}

pub fn check_field(name: &str, descriptor: &str) -> Result<()> {
    require!(is_simple_name(name), "`{name}` is not a legal field name");
    require!(is_field_type(descriptor), "`{descriptor}` is not a field descriptor");
    Ok(())
}

pub fn check_method<'a>(name: &str, descriptor: &'a str) -> Result<MethodType<'a>> {
    let method_type = MethodType::parse(descriptor)?;
    if name == CONSTRUCTOR || name == CLASS_INITIALISER {
        require!(method_type.result.is_none(), "`{name}` must return void");
    } else {
        require!(is_simple_name(name) && !name.contains(['<', '>']), "`{name}` is not a legal method name");
    }
    Ok(method_type)
}

fn is_field_type(descriptor: &str) -> bool {
    split_field_type(descriptor).is_some_and(|(_, rest)| rest.is_empty())
}

/// The field descriptor that `text` starts with, and what follows it.
fn split_field_type(text: &str) -> Option<(&str, &str)> {
    let dimensions = dimensions(text);
    let element = &text[dimensions..];
    let length = match element.bytes().next()? {
        b'B' | b'C' | b'D' | b'F' | b'I' | b'J' | b'S' | b'Z' => 1,
        b'L' => element.find(';').filter(|&end| is_class_name(&element[1..end]))? + 1,
        _ => return None,
    };
    (dimensions <= MAX_DIMENSIONS).then(|| text.split_at(dimensions + length))
}

pub fn dimensions(descriptor: &str) -> usize {
    descriptor.bytes().take_while(|&byte| byte == b'[').count()
}

/// A method descriptor, taken apart into field descriptors.
pub struct MethodType<'a> {
    pub parameters: Vec<&'a str>,
    /// `None` for void.
    pub result: Option<&'a str>,
}

impl<'a> MethodType<'a> {
    pub fn parse(descriptor: &'a str) -> Result<MethodType<'a>> {
        let malformed = || Error::new(format!("`{descriptor}` is not a method descriptor"));
        let mut rest = descriptor.strip_prefix('(').ok_or_else(malformed)?;
        let mut parameters = Vec::new();
        while let Some((parameter, after)) = split_field_type(rest) {
            parameters.push(parameter);
            rest = after;
        }
        match rest.strip_prefix(')') {
            Some("V") => Ok(MethodType { parameters, result: None }),
            Some(result) if is_field_type(result) => Ok(MethodType { parameters, result: Some(result) }),
            _ => Err(malformed()),
        }
    }

    pub fn parameter_slots(&self) -> usize {
        self.parameters.iter().map(|parameter| if matches!(*parameter, "J" | "D") { 2 } else { 1 }).sum()
    }
}
