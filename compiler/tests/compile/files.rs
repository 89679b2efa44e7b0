//! Finding and reading source files.

use crate::{compile_file, compile_text, folder_of};

fn class_names(files: &[(&str, &[u8])]) -> Result<Vec<String>, String> {
    let classes = compile_file(&folder_of(files).path().join(files[0].0))?;
    Ok(classes.into_iter().map(|class| class.name).collect())
}

#[test]
fn other_files_are_found_by_package_and_only_if_used() {
    let names = class_names(&[
        ("my src/app/Main.rtj", b"package app; import util.*; class Main { Near near; Far far; }"),
        ("my src/app/Near.java", b"package app; class Near {}"),
        ("my src/util/Far.rtj", b"package util; public class Far {}"),
        ("my src/util/Unused.rtj", b"not Java"),
    ]);
    assert_eq!(names.unwrap(), ["app/Main", "app/Near", "util/Far"]);
}

#[test]
fn a_folder_need_not_match_its_package() {
    let names = class_names(&[
        ("télécharger/Main.rtj", b"package a.b; class Main { Near near; c.Other other; }"),
        ("télécharger/Near.rtj", b"package a.b; class Near {}"),
        ("télécharger/Other.rtj", b"package c; public class Other {}"),
    ]);
    assert_eq!(names.unwrap(), ["a/b/Main", "a/b/Near", "c/Other"]);
}

#[test]
fn an_error_in_a_file_that_was_found_names_that_file() {
    let errors =
        class_names(&[("Main.rtj", b"class Main { Near near; }"), ("Near.rtj", b"class Near {\nint size }")])
            .unwrap_err();
    assert!(errors.contains("Near.rtj:2:") && errors.ends_with("\n1 error"), "{errors}");
}

#[test]
fn every_way_of_saving_gives_the_same_class() {
    let text = "class Main {\n  String price() {\n    return \"5 € für é\";\n  }\n}\n";
    let utf16: Vec<u8> =
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let saved = [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").trim_end().into(),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
        utf16,
    ];
    let expected = compile_text(text).unwrap().remove(0).bytes;
    for bytes in saved {
        let classes = compile_file(&folder_of(&[("Main.rtj", &bytes)]).path().join("Main.rtj"));
        assert_eq!(classes.unwrap()[0].bytes, expected);
    }
}

#[test]
fn a_missing_file_is_named() {
    assert!(compile_file("Absent.rtj".as_ref()).unwrap_err().starts_with("error: cannot read Absent.rtj"));
}

#[test]
fn programs_cannot_reach_the_internal_package() {
    assert!(compile_text("class Main { rtvm.internal.Vm vm; }").unwrap_err().contains("does not exist"));
    assert!(compile_text("package rtvm.internal; class Main {}").unwrap_err().contains("reserved"));
}
