//! The class library and the examples compile to code that the verifier accepts.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use ristretto_classfile::{ClassAccessFlags, ClassFile, FieldAccessFlags, MethodAccessFlags};
use rtvm_compiler::{ClassPath, CompiledClass, EmptyClassPath, Options, compile};
use rtvm_verifier::{ClassSummary, Hierarchy};

pub struct Library(Vec<CompiledClass>);

pub static LIBRARY: LazyLock<Library> = LazyLock::new(compile_library);

fn compile_library() -> Library {
    let options = Options { allow_internal: true, ..Options::default() };
    let classes = compile(&sources_in(Path::new("../stdlib/src")), &EmptyClassPath, &options);
    Library(classes.unwrap_or_else(|errors| panic!("{errors}")))
}

fn sources_in(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = path.read_dir() else { return vec![path.to_owned()] };
    let mut files: Vec<PathBuf> = entries.flat_map(|entry| sources_in(&entry.unwrap().path())).collect();
    files.retain(|file| file.extension() == Some("rtj".as_ref()));
    files.sort();
    files
}

impl ClassPath for Library {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        self.0.iter().find(|class| class.name == name).map(|class| Cow::from(&class.bytes))
    }

    fn class_names(&self) -> Vec<String> {
        self.0.iter().map(|class| class.name.clone()).collect()
    }
}

struct Classes<'a>(&'a BTreeMap<&'a str, ClassFile<'static>>);

impl Hierarchy for Classes<'_> {
    fn class(&mut self, name: &str) -> Option<ClassSummary> {
        let class = self.0.get(name)?;
        Some(ClassSummary {
            superclass: class
                .constant_pool
                .try_get_class(class.super_class)
                .ok()
                .map(|name| name.to_rust_string()),
            is_interface: class.access_flags.contains(ClassAccessFlags::INTERFACE),
        })
    }

    fn is_protected(&mut self, class: &str, name: &str, descriptor: &str) -> Option<bool> {
        let class = self.0.get(class)?;
        let is_sought = |indexes: [u16; 2]| {
            indexes.map(|index| class.constant_pool.try_get_utf8(index).unwrap().to_rust_string())
                == [name, descriptor]
        };
        let field = class.fields.iter().find(|field| is_sought([field.name_index, field.descriptor_index]));
        let method =
            class.methods.iter().find(|method| is_sought([method.name_index, method.descriptor_index]));
        field
            .map(|field| field.access_flags.contains(FieldAccessFlags::PROTECTED))
            .or(method.map(|method| method.access_flags.contains(MethodAccessFlags::PROTECTED)))
    }
}

/// Verifies classes that need no others but the library's.
pub fn verify(classes: &[CompiledClass]) {
    let read = |class: &CompiledClass| {
        rtvm_verifier::read(&class.bytes).unwrap_or_else(|error| panic!("{}: {error}", class.name))
    };
    let files = LIBRARY.0.iter().chain(classes).map(|class| (&*class.name, read(class))).collect();
    for CompiledClass { name, .. } in classes {
        let mut hierarchy = Classes(&files);
        let file = &files[&**name];
        for method in &file.methods {
            rtvm_verifier::verify_method(file, method, &mut hierarchy)
                .unwrap_or_else(|error| panic!("{name}: {error}"));
        }
    }
}

#[test]
fn the_library_verifies() {
    assert!(LIBRARY.class("java/lang/Object").is_some());
    verify(&LIBRARY.0);
}

#[test]
fn the_same_sources_give_the_same_bytes() {
    let again = compile_library();
    assert_eq!(again.class_names(), LIBRARY.class_names());
    for (first, second) in LIBRARY.0.iter().zip(&again.0) {
        assert!(first.bytes == second.bytes, "{} differs", first.name);
    }
}

#[test]
fn the_examples_verify() {
    let examples = sources_in(Path::new("../examples"));
    assert!(!examples.is_empty());
    for example in examples {
        verify(&crate::compile_file(&example).unwrap_or_else(|errors| panic!("{errors}")));
    }
}
