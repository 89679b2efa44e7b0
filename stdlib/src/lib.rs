//! The class library, as class files that were compiled from the sources beside this file.
//!
//! They lie unpacked in the executable, so a run pays only for the classes that it looks at. Names are internal
//! ones, such as `java/util/Map$Entry`.
//!
//! ```
//! assert!(rtvm_stdlib::class("java/lang/Object").unwrap().starts_with(&[0xCA, 0xFE, 0xBA, 0xBE]));
//! assert!(rtvm_stdlib::class("java/awt/Frame").is_none());
//! assert!(rtvm_stdlib::has_package("java/util") && !rtvm_stdlib::has_package("java/uti"));
//! assert!(!rtvm_stdlib::has_package("java"));
//! ```

#![forbid(unsafe_code)]

use std::collections::HashMap;
use std::ops::Range;
use std::sync::LazyLock;

static BYTES: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/classes.bin"));

/// Sorted by name.
static INDEX: &[(&str, Range<usize>)] = include!(concat!(env!("OUT_DIR"), "/index.rs"));

/// On each line a package with the classes that it lacks, or a class with the members that it lacks.
static LEFT_OUT: &str = include_str!("../left-out.txt");

/// The class file of one class.
pub fn class(name: &str) -> Option<&'static [u8]> {
    let position = INDEX.binary_search_by_key(&name, |(name, _)| name).ok()?;
    Some(&BYTES[INDEX[position].1.clone()])
}

/// The name and class file of every class, in the order of their names.
pub fn classes() -> impl Iterator<Item = (&'static str, &'static [u8])> {
    INDEX.iter().map(|(name, range)| (*name, &BYTES[range.clone()]))
}

/// The classes that javac needs beside a JDK's own to compile a program for rtvm.
pub fn api_classes() -> impl Iterator<Item = (&'static str, &'static [u8])> {
    classes().filter(|(name, _)| !name.starts_with("java/") && !name.starts_with("rtvm/internal/"))
}

/// Whether a class lies directly in the package.
pub fn has_package(package: &str) -> bool {
    let prefix = format!("{package}/");
    let following = &INDEX[INDEX.partition_point(|(name, _)| **name < *prefix)..];
    following.iter().map_while(|(name, _)| name.strip_prefix(&prefix)).any(|rest| !rest.contains('/'))
}

/// Whether Java 8 or the RTSJ has a top-level class or a member that the library lacks. A name that ends in a slash
/// asks for any such class in that package.
///
/// ```
/// assert!(["java/awt/", "java/awt/Frame", "java/util/Collection.stream"].into_iter().all(rtvm_stdlib::is_left_out));
/// assert!(!["java/awt", "java/awt/Fram", "java/util/List"].into_iter().any(rtvm_stdlib::is_left_out));
/// ```
pub fn is_left_out(name: &str) -> bool {
    static LINES: LazyLock<HashMap<&str, &str>> =
        LazyLock::new(|| LEFT_OUT.lines().filter_map(|line| line.split_once(' ')).collect());
    let Some(separator) =
        name.rfind(['/', '.']).filter(|_| name.starts_with("java") || name.starts_with("org/"))
    else {
        return false;
    };
    let (head, last) = name.split_at(separator + 1);
    LINES.get(head).is_some_and(|rest| last.is_empty() || rest.split(' ').any(|word| word == last))
}
