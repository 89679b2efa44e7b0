//! Signals, closed pipes, full disks and a system that refuses memory all end a run cleanly.

use crate::rights::first_cpu;
use crate::support::process::Outcome;
use crate::{COLLECTORS, Folder};

const REPORTS: &str = "--stats stats.json --trace trace.json --report run.html --emit-tasks tasks.toml";

/// Makes the file `ready`, and then never blocks, at the highest priority.
const SPINNER: &str = r#"new RealtimeThread(new PriorityParameters(90), null, null, null, () -> {
    try { new java.io.FileOutputStream("ready").close(); } catch (java.io.IOException e) { throw new Error(e); }
    while (true) {}
}).start();"#;

const PRINTER: &str = "for (int i = 0; ; i++) System.out.println(i);";

/// Runs `rtvm`, and sends it a signal each time that it has made the file `ready`.
pub fn signalled(folder: &Folder, signal: &str, words: &str) -> Outcome {
    let sender = format!("while kill -0 $$; do rm ready && kill -{signal} $$; sleep 0.02; done");
    folder.shell(&format!("({sender}) >&- 2>&- &\nexec \"$RTVM\" {words}"))
}

#[track_caller]
fn assert_reports_are_whole(folder: &Folder) {
    assert!(folder.json("stats.json")["threads"].is_array());
    assert!(!folder.json("trace.json").is_null());
    assert!(folder.read("run.html").trim_end().ends_with("</html>"));
    assert!(!folder.read("tasks.toml").is_empty());
    assert!(!folder.names().iter().any(|name| name.starts_with('.')), "{:?}", folder.names());
}

#[test]
fn a_signal_stops_a_spinning_thread_and_the_reports_are_written() {
    for (signal, status, options) in [
        ("INT", 130, "--cpus $cpu"),
        ("TERM", 143, ""),
        ("HUP", 129, "--simulate"),
        ("INT", 130, COLLECTORS[1]),
    ] {
        let folder = Folder::with_main(&format!("System.out.print(\"last words\"); {SPINNER}"));
        let options = options.replace("$cpu", &first_cpu());
        let outcome = signalled(&folder, signal, &format!("{options} {REPORTS} Main.rtj"));
        assert_eq!(outcome.ends(status, &[]).stdout, "last words");
        assert_reports_are_whole(&folder);
    }
}

#[test]
fn for_stops_a_spinning_thread() {
    for options in [format!("--cpus {}", first_cpu()), "--simulate".to_owned()] {
        let folder = Folder::with_main(SPINNER);
        folder.rtvm(&format!("{options} --for 200ms {REPORTS} Main.rtj")).prints("");
        assert_reports_are_whole(&folder);
    }
}

#[test]
fn a_second_signal_ends_a_hook_that_hangs() {
    let hook = r#"Runtime.getRuntime().addShutdownHook(new Thread(() -> {
        System.out.println("hook");
        try { new java.io.File("ready").createNewFile(); Thread.sleep(3000); } catch (Exception e) {}
        System.out.println("not stopped");
    }));
    new java.io.File("ready").createNewFile();
    Thread.sleep(100000);"#;
    let folder = Folder::with_main(hook);
    assert_eq!(
        signalled(&folder, "INT", &format!("{REPORTS} Main.rtj"))
            .ends(130, &["cut short by a second signal"])
            .stdout,
        "hook\n"
    );
    assert_reports_are_whole(&folder);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for options in ["", "--simulate"] {
        let folder = Folder::with_main(PRINTER);
        let outcome =
            folder.shell(&format!("rtvm {options} {REPORTS} Main.rtj | head -2; exit ${{PIPESTATUS[0]}}"));
        assert_eq!((&*outcome.ends(141, &[]).stdout, &*outcome.stderr), ("0\n1\n", ""));
        assert_reports_are_whole(&folder);
    }
}

#[test]
fn a_signal_ends_a_run_whose_reader_takes_nothing() {
    for options in ["", "--simulate"] {
        let folder = Folder::with_main(&format!("new java.io.File(\"ready\").createNewFile(); {PRINTER}"));
        // Each signal comes once the pipe has had time to fill, and they go on until the run has ended.
        let sender = "while kill -0 $$; do sleep 0.3; [ -e ready -a ! -e stats.json ] && kill -TERM $$; done";
        let script = format!(
            "mkfifo pipe; ({sender}) >&- 2>&- &\nexec \"$RTVM\" {options} --stats stats.json Main.rtj 1<>pipe"
        );
        folder.shell(&script).ends(143, &[]);
        assert!(folder.json("stats.json")["threads"].is_array());
    }
}

#[test]
fn a_signal_ends_a_run_that_waits_for_input() {
    for options in ["", "--simulate"] {
        let folder = Folder::with_main("new java.io.File(\"ready\").createNewFile(); System.in.read();");
        folder.shell("mkfifo pipe").prints("");
        signalled(&folder, "INT", &format!("{options} {REPORTS} Main.rtj 0<>pipe")).ends(130, &[]);
        assert_reports_are_whole(&folder);
    }
}

#[test]
fn a_later_signal_ends_a_simulation_that_is_stuck_in_the_kernel() {
    let folder = Folder::with_main(
        "new java.io.File(\"ready\").createNewFile(); new java.io.FileInputStream(\"pipe\");",
    );
    let sender = "while kill -0 $$; do seen=$(ls); sleep 0.5; [[ $seen = *ready* ]] && kill -INT $$; done";
    let script = format!("mkfifo pipe; ({sender}) >&- 2>&- &\nexec \"$RTVM\" --simulate Main.rtj");
    folder.shell(&script).ends(1, &["the run does not end"]);
}

#[test]
fn output_that_cannot_be_written_is_an_error() {
    let folder = Folder::with_main("System.out.println(1);");
    folder.write("tasks.toml", r#"task = [{ name = "a", period = "2ms", cost = "1ms" }]"#);
    for (words, status) in
        [("Main.rtj", 1), ("--simulate Main.rtj", 1), ("doctor", 1), ("analyze tasks.toml", 2)]
    {
        folder.shell(&format!("rtvm {words} >/dev/full")).ends(status, &["No space left"]);
    }
    folder.shell("rtvm --print-ir Main.main Main.rtj 2>/dev/full").prints("1\n");
    folder.shell("rtvm Absent.rtj 2>/dev/full").ends(1, &[]);
    folder.shell("rtvm Main.rtj <&- >&- 2>&-").ends(0, &[]);
    folder.rtvm("--stats /dev/full Main.rtj").ends(1, &["cannot write /dev/full: No space left"]);
    folder.rtvm("api -o /dev/full").ends(1, &["cannot write /dev/full: No space left"]);
}

/// A limit on the size of files makes a write fail half way, as a full disk does, and needs no root.
#[test]
fn a_failed_write_leaves_the_earlier_file() {
    let text = (0..1000).map(|number| format!("{}", number * 7919)).collect::<String>();
    let folder = Folder::with_main(&format!("System.out.println(\"{text}\".length());"));
    folder.write("Main.class", "precious");
    for words in [
        "api -o Main.class",
        "compile Main.rtj -o Main.class",
        "compile Main.rtj -d .",
        "--report Main.class Main.rtj",
    ] {
        folder
            .shell(&format!("ulimit -f 1; rtvm {words}"))
            .ends(1, &["cannot write", "Main.class", "File too large"]);
        assert_eq!(folder.read("Main.class"), "precious");
        assert_eq!(folder.names(), ["Main.class", "Main.rtj"]);
    }
}

#[test]
fn a_program_hears_that_its_file_cannot_grow() {
    let folder = Folder::with_main(
        r#"try (java.io.FileOutputStream file = new java.io.FileOutputStream("log")) { file.write(new byte[5000]); }
        catch (java.io.IOException e) { System.out.println(e.getMessage()); }"#,
    );
    folder.shell("ulimit -f 1; rtvm Main.rtj").prints("File too large\n");
}

#[test]
fn refused_threads_and_mappings_are_out_of_memory_errors() {
    let folder = Folder::with_main(
        r#"Runnable[] attempts = {
            () -> new Thread(null, () -> {}, "huge", 1 << 30).start(),
            () -> new LTMemory(1000 << 20),
            () -> ImmortalMemory.instance().executeInArea(() -> System.out.println(new byte[500 << 20].length)),
            () -> System.out.println(new byte[120 << 20].length),
        };
        // Whatever the limit leaves is taken by stacks, until the system has no room for one more.
        try {
            while (true) {
                Thread filler = new Thread(null, () -> { while (true) java.util.concurrent.locks.LockSupport.park(); }, "filler", 64 << 20);
                filler.setDaemon(true);
                filler.start();
            }
        } catch (OutOfMemoryError e) {}
        for (Runnable attempt : attempts) {
            try { attempt.run(); } catch (OutOfMemoryError e) { System.out.print("refused "); }
        }
        System.out.println(new int[1000].length);"#,
    );
    folder.rtvm("compile Main.rtj -o main.jar").prints("");
    for options in [COLLECTORS[0], COLLECTORS[1], "--simulate"] {
        let script = format!("ulimit -v 1000000; MALLOC_ARENA_MAX=1 rtvm {options} main.jar");
        folder.shell(&script).prints("refused refused refused refused 1000\n");
    }
    folder.shell("ulimit -v 1000000; rtvm --heap 1G main.jar").ends(1, &["the system refuses the memory"]);
}

#[test]
fn an_inherited_signal_mask_changes_nothing() {
    let folder = Folder::with_main(
        r#"AsyncEvent event = new AsyncEvent();
        event.addHandler(new AsyncEventHandler(() -> System.exit(5)));
        event.bindTo("SIGUSR1");
        new java.io.File("ready").createNewFile();
        Thread.sleep(100000);"#,
    );
    if folder.shell("env --block-signal true").status != 0 {
        return crate::skip("an inherited signal mask: `env` cannot block signals");
    }
    for (signal, options, status) in
        [("INT", "", 130), ("TERM", "", 143), ("USR1", "", 5), ("0", "--for 100ms", 0)]
    {
        let sender = format!("while kill -0 $$; do rm ready && kill -{signal} $$; sleep 0.02; done");
        let script = format!("({sender}) >&- 2>&- &\nexec env --block-signal \"$RTVM\" {options} Main.rtj");
        folder.shell(&script).ends(status, &[]);
    }
}
