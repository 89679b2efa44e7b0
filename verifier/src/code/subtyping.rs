//! Which type may stand for which.
//!
//! A class that is missing, or has a missing superclass, has no instances. Its only value is null, so it may
//! stand for any class. That is sound because nothing which has instances may stand for a missing class.

use std::collections::HashMap;
use std::rc::Rc;

use super::types::{Type, array_of, referent};
use crate::Hierarchy;
use crate::descriptor::OBJECT;
use crate::error::{Result, refuse, require};
use crate::pool::Member;

/// Also ends the walk up a hierarchy that is a cycle.
const MAX_DEPTH: usize = 1000;

struct Ancestry {
    /// The class and its superclasses, nearest first, up to `Object` or the first that is missing.
    classes: Vec<Rc<str>>,
    is_complete: bool,
    is_interface: bool,
}

impl Ancestry {
    fn includes(&self, name: &str) -> bool {
        self.classes.iter().any(|class| **class == *name)
    }
}

pub struct Subtyping<'a> {
    hierarchy: &'a mut dyn Hierarchy,
    known: HashMap<Rc<str>, Rc<Ancestry>>,
}

impl<'a> Subtyping<'a> {
    pub fn new(hierarchy: &'a mut dyn Hierarchy) -> Subtyping<'a> {
        Subtyping { hierarchy, known: HashMap::new() }
    }

    fn ancestry(&mut self, name: &str) -> Result<Rc<Ancestry>> {
        if let Some(known) = self.known.get(name) {
            return Ok(known.clone());
        }
        let mut summary = self.hierarchy.class(name);
        let is_interface = summary.as_ref().is_some_and(|summary| summary.is_interface);
        let mut classes = vec![Rc::from(name)];
        while let Some(superclass) = summary.as_mut().and_then(|summary| summary.superclass.take()) {
            require!(
                classes.len() < MAX_DEPTH,
                "{name} inherits from itself, or from over {MAX_DEPTH} classes"
            );
            summary = self.hierarchy.class(&superclass);
            classes.push(superclass.into());
        }
        let ancestry = Rc::new(Ancestry { classes, is_complete: summary.is_some(), is_interface });
        self.known.insert(name.into(), ancestry.clone());
        Ok(ancestry)
    }

    pub fn is_assignable(&mut self, from: &Type, to: &Type) -> Result<bool> {
        match (from, to) {
            (_, Type::Top) | (Type::Null, Type::Reference(_)) => Ok(true),
            (Type::Reference(from), Type::Reference(to)) => self.is_subtype(from, to),
            _ => Ok(from == to),
        }
    }

    pub fn is_subtype(&mut self, from: &str, to: &str) -> Result<bool> {
        if from == to || to == OBJECT {
            return Ok(true);
        }
        if let Some((from, to)) = reference_components(from, to) {
            return self.is_subtype(from, to);
        }
        if from.starts_with('[') || to.starts_with('[') {
            return Ok(matches!(to, "java/lang/Cloneable" | "java/io/Serializable"));
        }
        let target = self.ancestry(to)?;
        if target.is_interface {
            return Ok(true);
        }
        let source = self.ancestry(from)?;
        if source.includes(to) || !source.is_complete {
            return Ok(true);
        }
        if let (false, Some(missing)) = (target.is_complete, target.classes.last()) {
            refuse!("class {missing} is missing, so {from} cannot be used as {to}");
        }
        Ok(false)
    }

    /// The most exact type that both may stand for.
    pub fn join(&mut self, first: &Type, second: &Type) -> Result<Type> {
        Ok(match (first, second) {
            _ if first == second => first.clone(),
            (Type::Null, reference @ Type::Reference(_)) | (reference @ Type::Reference(_), Type::Null) => {
                reference.clone()
            }
            (Type::Reference(first), Type::Reference(second)) => {
                Type::Reference(self.common_supertype(first, second)?)
            }
            _ => Type::Top,
        })
    }

    fn common_supertype(&mut self, first: &str, second: &str) -> Result<Rc<str>> {
        if let Some((first, second)) = reference_components(first, second) {
            return Ok(array_of(&self.common_supertype(first, second)?).into());
        }
        if first.starts_with('[') || second.starts_with('[') {
            return Ok(if first == second { first } else { OBJECT }.into());
        }
        let (first_line, second_line) = (self.ancestry(first)?, self.ancestry(second)?);
        Ok(match (first_line.is_complete, second_line.is_complete) {
            (_, false) => first.into(),
            (false, true) => second.into(),
            (true, true) => {
                let common = first_line.classes.iter().find(|class| second_line.includes(class));
                common.map_or_else(|| OBJECT.into(), Rc::clone)
            }
        })
    }

    /// Whether `member` is protected, and `user` inherits it from another package.
    pub fn is_protected_from(&mut self, member: &Member, user: &str) -> Result<bool> {
        let ancestry = self.ancestry(user)?;
        let mut owners = ancestry.classes.iter().skip(1).skip_while(|class| ***class != *member.class);
        let found = owners.find_map(|owner| {
            let is_protected = self.hierarchy.is_protected(owner, &member.name, &member.descriptor)?;
            Some(is_protected && package_of(owner) != package_of(user))
        });
        Ok(found.unwrap_or(false))
    }
}

/// The components, if both are arrays of references.
fn reference_components<'a>(first: &'a str, second: &'a str) -> Option<(&'a str, &'a str)> {
    Some((referent(first.strip_prefix('[')?)?, referent(second.strip_prefix('[')?)?))
}

fn package_of(class: &str) -> &str {
    class.rsplit_once('/').map_or("", |(package, _)| package)
}
