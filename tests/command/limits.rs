//! The limits of `docs/limits.md`. Each refusal is clear, also with little address space.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::class_files::{assemble, renamed};
use crate::support::process::Outcome;
use crate::{COLLECTORS, Folder};

pub fn confined(folder: &Folder, words: &str) -> Outcome {
    folder.shell(&format!("ulimit -v 1000000; rtvm {words}"))
}

/// The compiler's own tests have each of its limits from both sides.
#[test]
fn sources() {
    let folder = Folder::new();
    folder.shell("truncate -s 10G Huge.rtj").prints("");
    confined(&folder, "Huge.rtj").ends(1, &["Huge.rtj", "larger than 32 MiB"]);
    for (body, message) in [
        ("{".repeat(1_000_000), "nested more than 500 deep"),
        (format!("int x = 0{};", " + 1".repeat(200_000)), "chained"),
        (format!("int x = 0; {}", "x++;".repeat(30_000)), "code too large"),
    ] {
        confined(&Folder::with_main(&body), "Main.rtj").ends(1, &["Main.rtj:", message]);
    }
}

#[test]
fn the_deepest_and_the_longest_method_run() {
    let nested = format!("{}x++;{}", "if (x >= 0) {".repeat(490), "}".repeat(490));
    let chained = format!("x = x{};", " + x".repeat(9_000));
    let body =
        format!("int x = args.length; do {{ {nested} {chained} {} }} while (x < 0);", "x++;".repeat(13_000));
    confined(&Folder::with_main(&(body + "System.out.println(x);")), "Main.rtj").prints("22001\n");
}

/// A jar of empty entries, whose directory states this size for each.
pub fn jar_stating(names: &[String], size: u32) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for name in names {
        archive.start_file(format!("{name}.class"), SimpleFileOptions::default()).unwrap();
        archive.write_all(&[0; 100_000]).unwrap();
    }
    let mut bytes = archive.finish().unwrap().into_inner();
    for place in 0..bytes.len() - 28 {
        if bytes[place..].starts_with(b"PK\x01\x02") {
            bytes[place + 24..place + 28].copy_from_slice(&size.to_le_bytes());
        }
    }
    bytes
}

#[test]
fn jars_and_class_files() {
    let folder = Folder::new();
    let names: Vec<String> = (0..17).map(|number| format!("C{number}")).collect();
    for (count, size, message) in [
        (17, 64 << 20, "more than the limit of 1024 MiB"),
        (1, (64 << 20) + 1, "at most 64 MiB"),
        (16, 64 << 20, "does not have its stated size"),
        (1, 10, "app.jar"),
    ] {
        folder.write("app.jar", jar_stating(&names[..count], size));
        confined(&folder, "-cp app.jar C0").ends(1, &["app.jar", message]);
    }
    folder.shell("truncate -s 10G Huge.class").prints("");
    confined(&folder, "Huge.class").ends(1, &["at most 64 MiB"]);
}

#[test]
fn inheritance_in_class_files() {
    let folder = Folder::new();
    let main = "method public static main ([Ljava/lang/String;)V";
    for level in 1..=501 {
        let parent = if level == 1 { "java/lang/Object".to_owned() } else { format!("C{}", level - 1) };
        let class = assemble(&format!("extends {parent}, {main}, return"));
        folder.write(&format!("C{level}.class"), renamed(&class, "Case", &format!("C{level}")));
    }
    confined(&folder, "-cp . C500").prints("");
    confined(&folder, "-cp . C501").ends(1, &["C501 inherits more than 500 levels deep"]);
    folder.write("Case.class", assemble(&format!("{main}, ldc_w C300, ldc_w C501, return")));
    confined(&folder, "-cp . Case").ends(1, &["C501 inherits more than 500 levels deep"]);
}

#[test]
fn threads() {
    let folder = Folder::with_main(
        r#"java.util.concurrent.CountDownLatch end = new java.util.concurrent.CountDownLatch(1);
        List<Thread> threads = new ArrayList<>(10000);
        try {
            while (true) {
                Thread thread = new Thread(() -> { try { end.await(); } catch (InterruptedException e) {} });
                thread.start();
                threads.add(thread);
            }
        } catch (OutOfMemoryError e) {
            System.out.println(threads.size() + 1 + " " + e.getMessage());
        }
        end.countDown();
        for (Thread thread : threads) thread.join();
        new Thread(() -> System.out.println("one more")).start();"#,
    );
    let outcome = folder.rtvm("-Xss32K Main.rtj");
    let (count, rest) = outcome.ends(0, &[]).stdout.split_once(' ').unwrap();
    assert!(rest.contains("thread") && rest.ends_with("\none more\n"), "{rest}");
    match count.parse().unwrap() {
        ..8191 => crate::skip("the most threads: the system allows fewer"),
        count => assert_eq!(count, 8191),
    }
}

#[test]
fn scopes() {
    let folder = Folder::with_main(
        r#"class Nest implements Runnable {
            int depth;
            public void run() { depth++; new LTMemory(1024).enter(this); }
        }
        Nest nest = new Nest();
        try { new LTMemory(1024).enter(nest); } catch (Throwable e) { System.out.println(nest.depth + " " + e); }
        try { new LTMemory(1L << 30); } catch (OutOfMemoryError e) { System.out.println(e.getMessage()); }"#,
    );
    let output = confined(&folder, "Main.rtj").ends(0, &[]).stdout.clone();
    assert!(
        output.starts_with("100 ") && output.contains("no room for a scope of 1073741824 bytes"),
        "{output}"
    );
}

#[test]
fn endless_recursion() {
    let folder = Folder::with_main(
        r#"class Deep { int down(long a, Object b) { synchronized (this) { return down(a + 1, new int[2]) + 1; } } }
        try { new Deep().down(0, null); } catch (StackOverflowError e) { System.out.println("caught"); }"#,
    );
    for options in ["-Xss16K -O0", COLLECTORS[0], COLLECTORS[1]] {
        confined(&folder, &format!("{options} Main.rtj")).prints("caught\n");
    }
}

/// However little there is, rtvm runs the program or says what was refused.
#[test]
fn any_limit_on_the_address_space() {
    let folder = Folder::with_main("System.out.println(1);");
    folder.rtvm("compile Main.rtj -o main.jar").prints("");
    let mut statuses = Vec::new();
    for megabytes in (40..200).step_by(16).chain([300, 550, 700]) {
        for program in ["main.jar", "Main.rtj"] {
            let outcome = folder.shell(&format!("ulimit -v {}; rtvm {program}", megabytes << 10));
            match outcome.status {
                0 => outcome.prints("1\n"),
                _ => drop(outcome.ends(1, &["error: ", "the system refuses"])),
            }
            statuses.push(outcome.status);
        }
    }
    assert!(statuses.contains(&1) && statuses.ends_with(&[0, 0]), "{statuses:?}");
}
