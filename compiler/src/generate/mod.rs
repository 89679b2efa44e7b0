//! From the typed tree of a top-level class to the class files of its nest.
//!
//! There is no lowered tree: each construct that the JVM lacks is spelled out as its code is written. The
//! tree must have passed flow analysis.

mod access;
mod assignment;
mod captures;
mod class;
mod condition;
mod construction;
mod enums;
mod exits;
mod expression;
mod lambda;
mod method;
mod statement;
mod switch;

use crate::assemble::ClassWriter;
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Erased, Model};
use crate::name::Name;
use crate::source::{SourceFile, Span};
use crate::typed::ClassBody;

/// One class file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CompiledClass {
    /// The internal name, such as `java/util/Map$Entry`.
    pub name: String,
    pub bytes: Vec<u8>,
}

/// A top-level class with all the classes inside it, and what their code asks of each other.
struct Nest<'a> {
    model: &'a Model<'a>,
    file: &'a SourceFile,
    top: &'a ClassBody,
    captures: &'a captures::Captures<'a>,
    accessors: access::Accessors,
    lambdas: lambda::Lambdas<'a>,
    enums: enums::Enums,
    errors: Vec<Diagnostic>,
}

/// The only errors are limits of the class file format.
pub fn generate(
    model: &Model,
    file: &SourceFile,
    top: &ClassBody,
) -> Result<Vec<CompiledClass>, Vec<Diagnostic>> {
    let captures = &captures::Captures::find(model, top);
    let (accessors, lambdas, enums, errors) = Default::default();
    let mut nest = Nest { model, file, top, captures, accessors, lambdas, enums, errors };
    let mut writers: Vec<(ClassWriter, Span)> =
        captures.bodies.iter().map(|body| (nest.class(body), body.span)).collect();
    for (writer, span) in &mut writers {
        nest.write_accessors(writer, *span);
    }
    writers.extend(nest.switch_map_class().map(|writer| (writer, top.span)));

    let mut classes = Vec::new();
    for (writer, span) in writers {
        let name = model.class_name(writer.class).to_owned();
        match writer.finish() {
            Ok(bytes) => classes.push(CompiledClass { name, bytes }),
            // An overlong string has been reported at its own place.
            Err(_) if !nest.errors.is_empty() => {}
            Err(limit) => nest.errors.push(Diagnostic::new(span, limit)),
        }
    }
    // Initialisers and `finally` blocks are written more than once.
    nest.errors.sort_by_key(|error| error.span);
    nest.errors.dedup();
    if nest.errors.is_empty() { Ok(classes) } else { Err(nest.errors) }
}

impl Nest<'_> {
    /// A class of the library that generated code relies on. It is not loaded.
    fn library_type(&self, name: &str) -> Erased {
        Erased::Class(self.model.class_named(name))
    }

    /// A name for a synthetic member that no member declared in `class` has.
    fn unused_name(&self, class: ClassId, mut name: String) -> Name {
        let members = self.model.members(class);
        loop {
            let candidate = Name::new(&name);
            if members.field(candidate).is_none() && members.methods_named(candidate).is_empty() {
                return candidate;
            }
            name.push('$');
        }
    }
}
