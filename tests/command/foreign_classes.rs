//! `rtvm analyze` and the compiler refuse the class files that a run refuses, and survive damaged ones.

use crate::Folder;
use crate::class_files::{assemble, renamed};
use crate::limits::{confined, jar_stating};

const BODY: &str = "method public static body ()V, return";

/// A folder with a task file and a source that both use the class `name` of `place`.
fn using(place: &str, name: &str) -> Folder {
    let folder = Folder::new();
    let task = format!("{{ name = 'a', period = '10ms', cost = '1ms', body = '{name}.body' }}");
    folder.write("tasks.toml", format!("program = '{place}'\ntask = [{task}]\n"));
    folder.write("User.java", format!("class User {{ void use() {{ {name}.body(); }} }}"));
    folder
}

#[track_caller]
fn both_refuse(folder: &Folder, place: &str, parts: &[&str]) {
    confined(folder, "analyze tasks.toml").ends(2, parts);
    confined(folder, &format!("compile -cp {place} User.java -d out")).ends(1, parts);
}

/// Adds an attribute to a class that has none, and its name and one more text to the constants. `body` is given the
/// index of that text.
fn with_attribute(class: &[u8], name: &str, text: &str, body: impl Fn([u8; 2]) -> Vec<u8>) -> Vec<u8> {
    let mut file = rtvm_verifier::read(class).unwrap();
    let name_index = file.constant_pool.add_utf8(name).unwrap();
    let info = body(file.constant_pool.add_utf8(text).unwrap().to_be_bytes());
    file.attributes.push(ristretto_classfile::attributes::Attribute::Unknown { name_index, info });
    let mut bytes = Vec::new();
    file.to_bytes(&mut bytes).unwrap();
    bytes
}

#[test]
fn damaged_classes_are_named_with_the_cause() {
    let (folder, class) = (using("classes", "Case"), assemble(BODY));
    let deep_array = format!("({}I)V", "[".repeat(60_000));
    for (bytes, cause) in [
        (b"PK".to_vec(), "this is not a class file"),
        (class[..class.len() - 3].to_vec(), "the data ends too early"),
        ([&class[..], &[0]].concat(), "1 bytes are left over"),
        ([&class[..7], &[99], &class[8..]].concat(), "version 99"),
        (renamed(&class, "()V", &deep_array), "descriptor"),
    ] {
        folder.write("classes/Case.class", bytes);
        both_refuse(&folder, "classes", &["Case", cause]);
    }
    folder.shell("truncate -s 10G classes/Case.class").prints("");
    both_refuse(&folder, "classes", &["Case.class", "at most 64 MiB"]);
}

#[test]
fn jars_that_unpack_to_too_much() {
    let folder = using("app.jar", "C0");
    let names: Vec<String> = (0..17).map(|number| format!("C{number}")).collect();
    for (count, size, cause) in [
        (17, 64 << 20, "more than the limit of 1024 MiB"),
        (1, (64 << 20) + 1, "at most 64 MiB"),
        (1, 10, "C0.class"),
    ] {
        folder.write("app.jar", jar_stating(&names[..count], size));
        both_refuse(&folder, "app.jar", &["app.jar", cause]);
    }
}

#[test]
fn deep_nesting() {
    let folder = using("classes", "Case");
    // An annotation whose value is an array of one array, and so on. Nothing here has a use for annotations.
    let annotation = |text: [u8; 2]| {
        [&[0, 1][..], &text, &[0, 1], &text, &b"[\0\x01".repeat(3_000_000), b"s", &text].concat()
    };
    let class = with_attribute(&assemble(BODY), "RuntimeVisibleAnnotations", "LNote;", annotation);
    folder.write("classes/Case.class", class);
    confined(&folder, "analyze tasks.toml").ends(0, &[]);
    confined(&folder, "compile -cp classes User.java -d out").prints("");

    for (depth, status, parts) in [(500, 0, &[][..]), (501, 1, &["Case", "nested more than 500 deep"])] {
        let (open, close) = ("Ljava/lang/Comparable<".repeat(depth), ">;".repeat(depth));
        let signature = format!("Ljava/lang/Object;{open}LCase;{close}");
        folder
            .write("classes/Case.class", with_attribute(&assemble(BODY), "Signature", &signature, Vec::from));
        confined(&folder, "compile -cp classes User.java -d out").ends(status, parts);
    }
}

#[test]
fn inheritance() {
    let extend = |folder: &Folder, name: &str, parent: &str| {
        let class = assemble(&format!("extends {parent}, {BODY}"));
        folder.write(&format!("classes/{name}.class"), renamed(&class, "Case", name));
    };
    let folder = using("classes", "C500");
    extend(&folder, "C1", "java/lang/Object");
    (2..=500).for_each(|level| extend(&folder, &format!("C{level}"), &format!("C{}", level - 1)));
    confined(&folder, "analyze tasks.toml").ends(0, &[]);
    confined(&folder, "compile -cp classes User.java -d out").prints("");

    extend(&folder, "C0", "java/lang/Object");
    extend(&folder, "C1", "C0");
    both_refuse(&folder, "classes", &["C500", "inherits more than 500 levels deep"]);
    extend(&folder, "C499", "C500");
    both_refuse(&folder, "classes", &["inherits from itself"]);
    // No source names this one.
    folder.write("classes/C499.class", "junk");
    both_refuse(&folder, "classes", &["C499", "this is not a class file"]);
}
