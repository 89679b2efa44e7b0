//! The optimised IR of the programs in `snapshots/`, without its cold blocks. To write the `.ir` files anew:
//!
//! `RTVM_TEST_BLESS_IR=1 cargo test --test command snapshots`
//!
//! Each case is a class, under comments such as `// gone: Check(Bounds)` and `// stays: Lock`. Those hold whatever
//! has been written, so that a check cannot come or go unnoticed.

use std::collections::BTreeMap;
use std::path::Path;

use crate::Folder;

/// By the name of the class.
fn warm_graphs(printed: &str) -> BTreeMap<&str, String> {
    let graphs = printed.split("\n\n").filter_map(|graph| {
        let (title, blocks) = graph.trim_start().split_once('\n')?;
        let (mut text, mut is_warm) = (String::new(), true);
        for line in blocks.lines() {
            is_warm = if line.starts_with("    ") { is_warm } else { !line.ends_with("cold:") };
            // The addresses of constants depend on the library.
            let words =
                line.trim_end().split(' ').map(|word| match word.starts_with('@') && word.len() > 8 {
                    true => word.replace(|letter: char| letter.is_ascii_hexdigit(), ""),
                    false => word.to_owned(),
                });
            text.extend(is_warm.then(|| words.collect::<Vec<_>>().join(" ") + "\n"));
        }
        Some((title.split_once('$')?.1.split_once(".run(")?.0, text))
    });
    graphs.collect()
}

fn check(name: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/snapshots").join(name);
    let (folder, source) = (Folder::new(), std::fs::read_to_string(path.with_extension("java")).unwrap());
    folder.write(&format!("{name}.java"), &source);
    let outcome = folder.rtvm(&format!("--print-ir {name}$ {name}.java"));
    let graphs = warm_graphs(&outcome.ends(0, &[]).stderr);
    let mut claims = Vec::new();
    for line in source.lines().map(str::trim) {
        claims.extend(line.strip_prefix("// gone: ").map(|text| (text, false)));
        claims.extend(line.strip_prefix("// stays: ").map(|text| (text, true)));
        if let Some(class) = line.strip_prefix("static class ").filter(|_| !claims.is_empty()) {
            let class = class.split(' ').next().unwrap();
            let graph =
                graphs.get(class).unwrap_or_else(|| panic!("{class}.run was not compiled on its own"));
            for (text, stays) in claims.drain(..) {
                assert_eq!(graph.contains(text), stays, "whether {class} has {text}:\n{graph}");
            }
        }
    }
    let snapshot: String = graphs.iter().map(|(class, graph)| format!("{class}\n{graph}")).collect();
    if std::env::var_os("RTVM_TEST_BLESS_IR").is_some() {
        std::fs::write(path.with_extension("ir"), &snapshot).unwrap();
    }
    let expected = std::fs::read_to_string(path.with_extension("ir")).unwrap();
    assert!(
        snapshot == expected,
        "{name}.ir is out of date; RTVM_TEST_BLESS_IR=1 writes it anew:\n{snapshot}"
    );
}

#[test]
fn checks() {
    check("Checks");
}

#[test]
fn objects() {
    check("Instances");
}

#[test]
fn barriers() {
    check("Barriers");
}

#[test]
fn the_perf_map_names_compiled_methods() {
    let folder = Folder::with_main(
        "for (int count = 0; count < args.length + 3; count++) System.out.print(count + args.length * count);",
    );
    let script = r#""$RTVM" --perf-map Main.rtj >&2 & wait $!; cat /tmp/perf-$!.map; rm /tmp/perf-$!.map"#;
    let outcome = folder.shell(script);
    let line = outcome
        .ends(0, &["012"])
        .stdout
        .lines()
        .find(|line| line.ends_with(" Main.main(java.lang.String[])"));
    let numbers = line.unwrap().split(' ').take(2).map(|number| u64::from_str_radix(number, 16).unwrap());
    assert!(numbers.min() > Some(0), "{outcome}");
}
