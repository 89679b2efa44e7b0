//! Reads class files and proves their code type-safe, by chapter 4 of the JVM specification. It knows nothing
//! of the VM, and loads no classes: what it needs to know of others it asks a [`Hierarchy`].
//!
//! As on any JVM, some checks fall to the linker or to run time: access to classes and members, final classes
//! and methods, the receiver of `invokeinterface` (any object passes for an interface here), the value of
//! `aastore`, and the pairing of monitors.

#![forbid(unsafe_code)]

mod code;
mod descriptor;
mod error;
mod format;
mod pool;
mod read;

use ristretto_classfile::{ClassFile, Method};

pub use error::Error;

/// The version that javac 17 writes.
const NEWEST_VERSION: u16 = 61;

/// The most levels of superclasses and interfaces above a class, for all who follow them through class files. It is
/// deeper than any real hierarchy, and shallow enough for recursion.
pub const MAX_HIERARCHY_DEPTH: usize = 500;

/// What the verifier needs to know of a class other than the one in hand.
pub struct ClassSummary {
    /// `None` for `java/lang/Object` alone.
    pub superclass: Option<String>,
    pub is_interface: bool,
}

/// The classes of the program and the library, by internal name such as `java/lang/String`.
pub trait Hierarchy {
    /// `None` if the class is missing. The verifier relies on a missing class and its subclasses having no
    /// instances, so that code which merely mentions one still runs.
    fn class(&mut self, name: &str) -> Option<ClassSummary>;

    /// Whether the field or method is protected, or `None` if `class` itself does not declare it.
    fn is_protected(&mut self, class: &str, name: &str, descriptor: &str) -> Option<bool>;
}

/// Reads a class file and checks its format. Methods still need [`verify_method`].
///
/// Every place in code is an instruction index, also in stack maps. Attributes that have no bearing on a run,
/// such as annotations, are left out.
pub fn read(bytes: &[u8]) -> Result<ClassFile<'static>, Error> {
    let class = read::class_file(bytes)?;
    format::check(&class)?;
    Ok(class)
}

/// Like [`read`], for a class that is known to be well formed.
pub fn read_trusted(bytes: &[u8]) -> Result<ClassFile<'static>, Error> {
    read::class_file(bytes)
}

/// Type-checks a method of a class that came from [`read`].
///
/// Before version 51 types are inferred, and code that no path reaches is not looked at.
pub fn verify_method(class: &ClassFile, method: &Method, hierarchy: &mut dyn Hierarchy) -> Result<(), Error> {
    code::verify(class, method, hierarchy)
}
