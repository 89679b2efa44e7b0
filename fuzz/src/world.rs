//! The class library and some more classes, as the compiler and the verifier ask for them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::LazyLock;

use ristretto_classfile::{ClassAccessFlags, ClassFile, FieldAccessFlags, MethodAccessFlags};
use rtvm_verifier::{ClassSummary, Error, Hierarchy};

static LIBRARY: LazyLock<HashMap<&str, ClassFile<'static>>> = LazyLock::new(|| {
    let read = |(name, bytes)| (name, rtvm_verifier::read_trusted(bytes).expect("a class of the library"));
    rtvm_stdlib::classes().map(read).collect()
});

#[derive(Default)]
pub struct World {
    bytes: HashMap<String, Vec<u8>>,
    classes: HashMap<String, ClassFile<'static>>,
}

impl World {
    /// The compiler sees the bytes even if the verifier cannot read them.
    pub fn add(&mut self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        self.bytes.insert(name.to_owned(), bytes.to_vec());
        self.classes.insert(name.to_owned(), rtvm_verifier::read(bytes)?);
        Ok(())
    }

    /// Verifies every method of the added classes, also after one has failed.
    pub fn verify(&self) -> Vec<Error> {
        let methods =
            self.classes.values().flat_map(|class| class.methods.iter().map(move |method| (class, method)));
        methods
            .filter_map(|(class, method)| rtvm_verifier::verify_method(class, method, &mut &*self).err())
            .collect()
    }

    fn find(&self, name: &str) -> Option<&ClassFile<'static>> {
        self.classes.get(name).or_else(|| LIBRARY.get(name))
    }
}

impl rtvm_compiler::ClassPath for World {
    fn class(&self, name: &str) -> Option<Cow<'_, [u8]>> {
        rtvm_stdlib::class(name).or_else(|| self.bytes.get(name).map(Vec::as_slice)).map(Cow::Borrowed)
    }

    /// Few names keep "did you mean" from taking all the time.
    fn class_names(&self) -> Vec<String> {
        ["java/lang/String", "java/util/List"].map(str::to_owned).into()
    }

    fn has_package(&self, package: &str) -> bool {
        rtvm_stdlib::has_package(package)
    }
}

impl Hierarchy for &World {
    fn class(&mut self, name: &str) -> Option<ClassSummary> {
        let class = self.find(name)?;
        let superclass = class.constant_pool.try_get_class(class.super_class).ok().map(ToString::to_string);
        // The linker does not load a class that is its own superclass.
        (superclass.as_deref() != Some(name)).then(|| ClassSummary {
            superclass,
            is_interface: class.access_flags.contains(ClassAccessFlags::INTERFACE),
        })
    }

    fn is_protected(&mut self, class: &str, name: &str, descriptor: &str) -> Option<bool> {
        let class = self.find(class)?;
        let reads =
            |index, text: &str| class.constant_pool.try_get_utf8(index).is_ok_and(|found| found == text);
        let is_it =
            |name_index, descriptor_index| reads(name_index, name) && reads(descriptor_index, descriptor);
        let field = class.fields.iter().find(|field| is_it(field.name_index, field.descriptor_index));
        let method = class.methods.iter().find(|method| is_it(method.name_index, method.descriptor_index));
        (field.map(|field| field.access_flags.contains(FieldAccessFlags::PROTECTED)))
            .or(method.map(|method| method.access_flags.contains(MethodAccessFlags::PROTECTED)))
    }
}
