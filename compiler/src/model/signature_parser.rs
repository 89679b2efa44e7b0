//! Reads descriptors and `Signature` attributes (JVMS 4.3, 4.7.9.1). A descriptor is a valid signature.

use super::{Model, Primitive, Signature, Supertypes, Type, VariableId};
use crate::name::Name;

/// As deep as the brackets of a source file may go.
const DEEPEST_ARGUMENTS: usize = 500;
const MOST_DIMENSIONS: usize = 255;

/// Refuses a signature whose types nest deeper than any that source code can have.
pub(super) fn check_nesting(signature: &str) -> Result<(), String> {
    let (mut depth, mut dimensions) = (0usize, 0);
    for letter in signature.bytes() {
        depth = (depth + usize::from(letter == b'<')).saturating_sub(usize::from(letter == b'>'));
        dimensions = if letter == b'[' { dimensions + 1 } else { 0 };
        if depth > DEEPEST_ARGUMENTS {
            return Err(format!("a signature has type arguments nested more than {DEEPEST_ARGUMENTS} deep"));
        }
        if dimensions > MOST_DIMENSIONS {
            return Err(format!("a signature has an array of more than {MOST_DIMENSIONS} dimensions"));
        }
    }
    Ok(())
}

/// Each method gives `None` for malformed text.
pub(super) struct SignatureParser<'a> {
    model: &'a Model<'a>,
    text: &'a str,
    /// The type variables in scope, innermost last.
    scope: Vec<VariableId>,
}

impl<'a> SignatureParser<'a> {
    pub fn new(model: &'a Model<'a>, text: &'a str, scope: &[VariableId]) -> Self {
        Self { model, text, scope: scope.to_vec() }
    }

    fn eat(&mut self, prefix: char) -> bool {
        self.text.strip_prefix(prefix).map(|rest| self.text = rest).is_some()
    }

    fn until(&mut self, ends: &[char]) -> Option<&'a str> {
        let (word, rest) = self.text.split_at(self.text.find(ends)?);
        self.text = rest;
        Some(word)
    }

    /// Reads `<T:..>`, if present, and brings the variables into scope.
    pub fn type_parameters(&mut self) -> Option<Vec<VariableId>> {
        if !self.eat('<') {
            return Some(Vec::new());
        }
        // A bound may name a later parameter, so a first pass collects the names.
        let start = self.text;
        let mut variables = Vec::new();
        while !self.eat('>') {
            variables.push(self.model.add_variable(Name::new(self.until(&[':'])?)));
            self.bound()?;
        }
        self.scope.extend(&variables);
        self.text = start;
        for &variable in &variables {
            self.until(&[':'])?;
            let bound = self.bound()?;
            if self.model.bound_leads_to(&bound, variable) {
                return None;
            }
            self.model.set_upper_bound(variable, bound);
        }
        self.eat('>').then_some(variables)
    }

    fn bound(&mut self) -> Option<Type> {
        let mut parts = Vec::new();
        while self.eat(':') {
            if !self.text.starts_with(':') {
                parts.push(self.ty()?);
            }
        }
        if parts.len() <= 1 {
            return parts.pop();
        }
        // Java allows only classes here. Variables would make the paths through the bounds double at each step.
        parts
            .iter()
            .all(|part| part.class().is_some())
            .then(|| Type::Intersection(parts.into_iter().collect()))
    }

    /// What follows a class's type parameters.
    pub fn supertypes(&mut self) -> Option<Supertypes> {
        let mut supertypes = Supertypes { superclass: Some(self.ty()?), interfaces: Vec::new() };
        while !self.text.is_empty() {
            supertypes.interfaces.push(self.ty()?);
        }
        Some(supertypes)
    }

    pub fn method(&mut self) -> Option<Signature> {
        let type_parameters = self.type_parameters()?;
        self.eat('(').then_some(())?;
        let mut parameters = Vec::new();
        while !self.eat(')') {
            parameters.push(self.ty()?);
        }
        let result = if self.eat('V') { Type::Void } else { self.ty()? };
        let mut thrown = Vec::new();
        while self.eat('^') {
            thrown.push(self.ty()?);
        }
        Some(Signature { type_parameters, parameters, result, thrown })
    }

    pub fn ty(&mut self) -> Option<Type> {
        if self.eat('[') {
            Some(self.ty()?.array())
        } else if self.eat('L') {
            self.class_type()
        } else if self.eat('T') {
            let name = self.until(&[';'])?;
            self.eat(';');
            let found = self.scope.iter().rfind(|&&variable| self.model.variable(variable).name == name);
            // Only a local class can name a variable that is not in scope, and source cannot name it.
            Some(found.map_or(Type::OBJECT, |&variable| Type::Variable(variable)))
        } else {
            Primitive::ALL.into_iter().find(|primitive| self.eat(primitive.descriptor())).map(Type::Primitive)
        }
    }

    fn class_type(&mut self) -> Option<Type> {
        const NAME_ENDS: &[char] = &['<', '.', ';'];
        let mut class = self.model.class_named(self.until(NAME_ENDS)?);
        let mut arguments = Vec::new();
        loop {
            if self.eat('<') {
                while !self.eat('>') {
                    arguments.push(self.type_argument()?);
                }
            }
            if !self.eat('.') {
                return self.eat(';').then(|| Type::generic(class, arguments));
            }
            let name = format!("{}${}", self.model.class_name(class), self.until(NAME_ENDS)?);
            class = self.model.class_named(&name);
        }
    }

    fn type_argument(&mut self) -> Option<Type> {
        if self.eat('*') {
            Some(Type::Wildcard)
        } else if self.eat('+') {
            self.ty().map(Type::extends)
        } else if self.eat('-') {
            self.ty().map(Type::super_of)
        } else {
            self.ty()
        }
    }
}

impl Model<'_> {
    /// Whether `bound` would make `variable` its own supertype.
    pub fn bound_leads_to(&self, bound: &Type, variable: VariableId) -> bool {
        match bound {
            Type::Variable(next) => {
                *next == variable || self.bound_leads_to(self.upper_bound(*next), variable)
            }
            Type::Intersection(parts) => parts.iter().any(|part| self.bound_leads_to(part, variable)),
            Type::Array(element) => self.bound_leads_to(element, variable),
            _ => false,
        }
    }
}
