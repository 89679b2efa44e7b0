//! Each way to name a program, and the command's help.

use crate::support::jdk::Jdk;
use crate::{Folder, skip};

#[test]
fn every_form_of_a_program_runs() {
    let folder = Folder::new();
    folder.write(
        "src/plant/Main.java",
        r#"package plant; public class Main { public static void main(String[] args) {
            System.out.println(Valve.name() + String.join("|", args) + System.getProperty("unit")); } }"#,
    );
    folder.write(
        "src/plant/Valve.rtj",
        r#"package plant; class Valve { static String name() { return "valve "; } }"#,
    );
    folder.rtvm("compile src -d classes").prints("");
    folder.shell("mkdir lib && rtvm compile src -o lib/app.jar").prints("");
    for program in [
        "src/plant/Main.java",
        "src",
        "classes",
        "classes/plant/Main.class",
        "-cp classes plant.Main",
        "-cp absent:lib/* plant.Main",
        "-jar lib/app.jar",
        "lib/app.jar",
    ] {
        folder.rtvm(&format!("-Dunit=mm -Xmx1m {program} --heap -x")).prints("valve --heap|-xmm\n");
    }
}

#[test]
fn javac_builds_against_the_api() {
    let Some(jdk) = Jdk::find() else { return skip("a build with javac: no JDK 17 or newer is installed") };
    let folder = Folder::new();
    folder.write("PeriodicCounter.java", include_str!("../../examples/PeriodicCounter.rtj"));
    folder.rtvm("api -o rtvm-api.jar").prints("");
    let words = "-m jdk.compiler/com.sun.tools.javac.Main --release 17 -cp rtvm-api.jar -d classes PeriodicCounter.java";
    assert!(jdk.java().args(words.split(' ')).current_dir(folder.path()).status().unwrap().success());
    folder.rtvm("--simulate --for 3s -cp classes PeriodicCounter").prints("1\n2\n3\n");
}

#[test]
fn help_version_and_completions() {
    let folder = Folder::new();
    assert!(folder.rtvm("--help").ends(0, &[]).stdout.contains("Examples:"));
    folder.rtvm("--version").prints(concat!("rtvm ", env!("CARGO_PKG_VERSION"), "\n"));
    for shell in ["zsh", "fish"] {
        assert!(folder.rtvm(&format!("completions {shell}")).ends(0, &[]).stdout.contains("gc-stress"));
    }
    let complete = "COMP_WORDS=(rtvm --sim); COMP_CWORD=1; _rtvm rtvm --sim rtvm; echo ${COMPREPLY[@]}";
    folder.shell(&format!("source <(rtvm completions bash); {complete}")).prints("--simulate\n");
}
