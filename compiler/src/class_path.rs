//! Where compiled classes come from.

use std::borrow::Cow;

/// Compiled classes, by internal name such as `java/util/Map$Entry`.
pub trait ClassPath: Sync {
    /// The bytes of the class file.
    fn class(&self, internal_name: &str) -> Option<Cow<'_, [u8]>>;

    /// Every class. It is used for "did you mean" and by the default `has_package`.
    fn class_names(&self) -> Vec<String>;

    /// Whether the package, such as `java/util`, holds a class.
    fn has_package(&self, package: &str) -> bool {
        self.class_names()
            .iter()
            .any(|name| name.rsplit_once('/').is_some_and(|(prefix, _)| prefix == package))
    }

    /// Whether the VM always takes this class from its own library, so that a source file for it means nothing.
    fn is_built_in(&self, _name: &str) -> bool {
        false
    }

    /// Whether Java has the package (`java/awt/`), class (`java/awt/Frame`) or member (`java/util/List.stream`) that
    /// this library leaves out. Using it is no mistake of the program's, as a misspelt name is.
    fn is_left_out(&self, _name: &str) -> bool {
        false
    }
}

/// No classes, for compiling the library that defines `java.lang.Object`.
pub struct EmptyClassPath;

impl ClassPath for EmptyClassPath {
    fn class(&self, _: &str) -> Option<Cow<'_, [u8]>> {
        None
    }

    fn class_names(&self) -> Vec<String> {
        Vec::new()
    }
}
