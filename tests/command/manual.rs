//! The examples of the README and of `docs/` work as they stand, and the files that those pages name exist.

use std::path::{Path, PathBuf};

use crate::Folder;
use crate::support::jdk::Jdk;

/// What the manual calls `Main`, `Program` and the like.
const PROGRAM: &str = "import javax.realtime.*; public class NAME { public static void main(String[] args) {
    Runnable logic = () -> { while (RealtimeThread.waitForNextPeriod()) rtvm.Load.consume(1000); };
    new RealtimeThread(null, new PeriodicParameters(new RelativeTime(100, 0)), null, null, logic).start(); } }";

/// What the manual's Java statements take for granted.
const CONTEXT: &str = "import java.util.*; import javax.realtime.*; import rtvm.*;
    class Sample { Sample(double... values) {} }
    class Fragment { List<Sample> log; double time, position, angle; int dropped; void run() throws Exception {";

/// Runs in real time are cut short and need no rights. Benchmarks only have their words checked.
const SHORTENING: &str = r#"rtvm() {
    case "$*" in
        bench*) "$RTVM" "$@" --help ;;
        doctor) "$RTVM" doctor | grep governor ;;
        compile*|api*|analyze*|completions*|--help|*--simulate*--for*|*--for*--simulate*) "$RTVM" "$@" ;;
        *) local words=()
            while [ $# != 0 ]; do
                case "$1" in --for) shift ;; --require-rt) ;; *) words+=("$1") ;; esac
                shift
            done
            "$RTVM" --for 250ms "${words[@]}" ;;
    esac
}"#;

struct Block {
    page: PathBuf,
    language: String,
    text: String,
}

fn pages() -> Vec<(PathBuf, String)> {
    let docs = Path::new("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages =
        docs.chain(["README.md".into()]).filter(|page| page.extension().is_some_and(|end| end == "md"));
    pages.map(|page| (page.clone(), std::fs::read_to_string(page).unwrap())).collect()
}

fn blocks() -> Vec<Block> {
    let mut blocks = Vec::new();
    for (page, text) in pages() {
        for (language, text) in
            text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            blocks.push(Block { page: page.clone(), language: language.into(), text: text.into() });
        }
    }
    blocks
}

/// A folder with the programs that the manual speaks of.
fn workplace() -> Folder {
    let folder = Folder::new();
    for file in ["Main.java", "Main.rtj", "Program.rtj"] {
        folder.write(file, PROGRAM.replace("NAME", file.split('.').next().unwrap()));
    }
    folder.write(
        "src/org/example/Main.java",
        format!("package org.example; {}", PROGRAM.replace("NAME", "Main")),
    );
    let root = env!("CARGO_MANIFEST_DIR");
    let script = "rtvm compile src -d build/classes && rtvm compile src -o app.jar";
    folder.shell(&format!("ln -s '{root}/examples' '{root}/analysis' . && {script}")).prints("");
    folder
}

#[test]
fn commands_succeed() {
    let (folder, jdk) = (workplace(), Jdk::find());
    let mut count = 0;
    for block in blocks().iter().filter(|block| block.language == "sh") {
        for line in block.text.replace("\\\n", " ").lines() {
            let line = line.replace("cargo run --release --", "rtvm");
            let line = match (line.strip_prefix("javac "), &jdk) {
                (Some(words), Some(jdk)) => {
                    format!("{:?} -m jdk.compiler/com.sun.tools.javac.Main {words}", jdk.java().get_program())
                }
                (Some(_), None) => {
                    crate::skip("the manual's build with javac: no JDK is installed");
                    break;
                }
                _ if line.starts_with("rtvm ") => line,
                _ => continue,
            };
            let outcome = folder.shell(&format!("{SHORTENING}\nexport HOME=$PWD\n{line}"));
            assert_eq!(
                outcome.status,
                0,
                "{}: {line}\n{}{}",
                block.page.display(),
                outcome.stdout,
                outcome.stderr
            );
            count += 1;
        }
    }
    assert!(count >= 15, "only {count} commands were found");
}

#[test]
fn task_files_are_schedulable_and_give_the_output_shown() {
    let (folder, blocks) = (Folder::new(), blocks());
    folder.shell(&format!("cp '{}'/analysis/tests/programs/* .", env!("CARGO_MANIFEST_DIR"))).prints("");
    let mut compared = 0;
    for (index, block) in blocks.iter().enumerate() {
        if block.language == "toml" && block.text.contains("task") {
            folder.write("tasks.toml", &block.text);
            let outcome = folder.rtvm("analyze tasks.toml");
            outcome.ends(0, &[]);
            if let Some(shown) = blocks.get(index + 1).filter(|next| next.text.starts_with("Schedulable")) {
                outcome.prints(&shown.text);
                compared += 1;
            }
        }
    }
    assert!(compared > 0);
}

#[test]
fn java_compiles_and_the_error_shown_is_real() {
    let blocks = blocks();
    let java: Vec<&Block> = blocks.iter().filter(|block| block.language == "java").collect();
    assert!(!java.is_empty());
    for Block { text, .. } in java {
        let folder = Folder::new();
        match text.split_once("public class ").and_then(|(_, rest)| rest.split(' ').next()) {
            Some(name) => folder.write(&format!("{name}.rtj"), text),
            None => folder.write("Fragment.rtj", format!("{CONTEXT}\n{text} }} }}")),
        }
        folder.rtvm("compile . -d classes").prints("");
    }
    let error = blocks.iter().find(|block| block.text.contains("printLn")).unwrap();
    Folder::with_main("        System.out.printLn(\"hello\");").rtvm("Main.rtj").ends(1, &[&error.text]);
}

#[test]
fn links_and_paths_lead_to_files() {
    let mut missing = Vec::new();
    for (page, text) in pages() {
        let links = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        let links = links.filter(|link| !link.contains("://")).map(|link| page.parent().unwrap().join(link));
        let is_path = |code: &&str| {
            let folders = [
                "analysis/",
                "bench/",
                "compiler/",
                "docs/",
                "examples/",
                "stdlib/",
                "tests/",
                "verifier/",
                "vm/",
            ];
            folders.iter().any(|folder| code.starts_with(folder)) && !code.contains([' ', '<', '*', '{'])
        };
        let paths = text.split('`').filter(is_path).map(PathBuf::from);
        missing.extend(links.chain(paths).filter(|path| !path.exists()).map(|path| (page.clone(), path)));
    }
    assert_eq!(missing, []);
}
