//! Shutdown hooks run to their end however the run ends, within `--shutdown-timeout`.

use crate::endings::signalled;
use crate::rights::first_cpu;
use crate::{COLLECTORS, Folder};

/// Adds a plain hook of that name and body.
fn hook(name: &str, body: &str) -> String {
    format!(
        r#"Runtime.getRuntime().addShutdownHook(new Thread(() -> {{
            try {{ {body} }} catch (Exception e) {{ throw new Error(e); }} }}, "{name}"));"#
    )
}

const READY: &str = r#"new java.io.File("ready").createNewFile();"#;
const HANG: &str = "new java.util.concurrent.CountDownLatch(1).await();";

#[test]
fn hooks_run_beside_a_spinning_thread_however_the_run_ends() {
    let hooks = hook("plain", r#"Thread.sleep(50); System.gc(); System.out.println("plain");"#)
        + r#"Runtime.getRuntime().addShutdownHook(new RealtimeThread(new PriorityParameters(11), null, null, null,
            () -> System.out.println("real-time")));"#;
    let spinner = |first: &str| {
        format!(
            "Thread spinner = new RealtimeThread(new PriorityParameters(90), null, null, null, () -> {{
                try {{ {first} }} catch (Exception e) {{ throw new Error(e); }}
                while (true) rtvm.Load.consume(1000); }});
            spinner.setDaemon(true);"
        )
    };
    let late_spinner = spinner("") + &hook("starter", "spinner.start();");
    let cpu = format!("--cpus {}", first_cpu());
    for (body, options, status) in [
        (spinner(READY) + "spinner.start(); spinner.join();", "", 143),
        (spinner("") + "spinner.start(); spinner.join();", "--for 100ms", 0),
        (late_spinner.clone() + "System.exit(7);", "", 7),
        (late_spinner, "", 0),
    ] {
        let folder = Folder::with_main(&format!("{hooks} {body}"));
        for machine in ["--simulate", &cpu, COLLECTORS[1]] {
            let outcome = signalled(&folder, "TERM", &format!("{machine} {options} Main.rtj"));
            assert_eq!(outcome.ends(status, &[]).stdout, "real-time\nplain\n", "{machine} {body}");
            assert!(!outcome.stderr.contains("cut short"), "{outcome}");
        }
    }
}

#[test]
fn a_hook_has_thirty_seconds_after_a_signal() {
    let hooks = hook("arm", r#"Thread.sleep(29_900); System.out.println("arm parked");"#)
        + &hook("slow", r#"Thread.sleep(30_100); System.out.println("too late");"#);
    let folder = Folder::with_main(&format!("{hooks} {READY} while (true) Thread.sleep(1000);"));
    let outcome = signalled(&folder, "TERM", "--simulate Main.rtj");
    assert_eq!(outcome.ends(143, &["\"slow\" was cut short after 30s"]).stdout, "arm parked\n");
    assert_eq!(outcome.stderr.lines().count(), 1, "{outcome}");
}

#[test]
fn each_hook_that_the_timeout_cuts_short_is_named() {
    let hooks = hook("stuck", HANG) + &hook("exits", "System.exit(9);") + &hook("quick", "");
    for (ending, options, status) in
        [("", "", 0), ("System.exit(4);", "", 4), ("throw new Error();", "", 1), (HANG, "--for 50ms", 0)]
    {
        let folder = Folder::with_main(&format!("{hooks} {ending}"));
        for machine in ["", "--simulate"] {
            let outcome = folder.rtvm(&format!(
                "{machine} {options} --shutdown-timeout 500ms --stats s.json --report r.html Main.rtj"
            ));
            outcome.ends(status, &["\"stuck\" was cut short after 500ms", "\"exits\"", "--shutdown-timeout"]);
            assert_eq!(outcome.stderr.matches("cut short").count(), 2, "{outcome}");
            let stats = folder.json("s.json");
            let cut =
                stats["threads"].as_array().unwrap().iter().filter(|thread| thread["cut_short"] == true);
            assert_eq!(cut.map(|thread| &thread["name"]).collect::<Vec<_>>(), ["stuck", "exits"]);
            assert!(folder.read("r.html").contains("banner bad\" id=\"verdict\">"));
            assert!(folder.read("r.html").contains("2 shutdown hooks did not finish."));
        }
    }
}

#[test]
fn neither_for_nor_a_first_signal_nor_a_closed_pipe_cuts_a_hook_short() {
    let body = format!(r#"System.out.println(); {READY} Thread.sleep(500); System.err.println("parked");"#);
    let folder = Folder::with_main(&hook("arm", &body));
    folder.rtvm("--simulate --for 100ms Main.rtj").ends(0, &["parked"]);
    folder.shell("rtvm Main.rtj >/dev/full").ends(1, &["No space left", "parked"]);
    folder.shell("rm ready").prints("");
    assert!(signalled(&folder, "INT", "Main.rtj").stderr.contains("parked"));
}

#[test]
fn a_senseless_timeout_is_refused() {
    let folder = Folder::with_main("");
    for time in ["0s", "999us", "25h", "-1s", "30", "soon", "999years"] {
        folder
            .rtvm(&format!("--shutdown-timeout {time} Main.rtj"))
            .ends(2, &["--shutdown-timeout", "1ms to 24h"]);
    }
    for time in ["1ms", "24h"] {
        folder.rtvm(&format!("--shutdown-timeout {time} Main.rtj")).prints("");
    }
}
