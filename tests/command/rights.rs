//! Runs as an ordinary user without the rights to SCHED_FIFO and to lock memory.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::Folder;
use crate::support::process::{self, Outcome};

const NOBODY: u32 = 65534;

pub fn first_cpu() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let list = status.split_once("Cpus_allowed_list:").unwrap().1.trim_start();
    list.chars().take_while(char::is_ascii_digit).collect()
}

/// Whether runs get real-time priorities and can lock all their memory. If not, says what is skipped.
pub fn may_use_real_time(what: &str) -> bool {
    let findings = Folder::new().rtvm("doctor").stdout;
    let may = !findings.contains("problem ") && findings.contains("ok       locked memory");
    if !may {
        crate::skip(&format!("{what}: this user lacks the rights for real time"));
    }
    may
}

#[test]
fn an_ordinary_user_is_warned_once_and_told_what_to_do() {
    let folder = Folder::with_main(
        "for (int priority = 20; priority < 23; priority++) {
            Runnable logic = () -> System.out.println(new int[100000].length);
            Thread thread = new RealtimeThread(new PriorityParameters(priority), null, null, null, logic);
            thread.start();
            thread.join();
        }",
    );
    folder.write("Plain.rtj", "class Plain { public static void main(String[] args) { System.gc(); } }");
    // The build folder may be closed to that user.
    folder.shell("cp \"$RTVM\" rtvm && touch Closed.rtj && chmod -R a+rX . && chmod 0 Closed.rtj").prints("");
    let rtvm = |words: &str| -> Outcome {
        let mut command = Command::new("bash");
        command.arg("-c").arg(format!("ulimit -r 0 -l 0 && exec ./rtvm {words}")).current_dir(folder.path());
        if folder.path().metadata().unwrap().uid() == 0 {
            command.uid(NOBODY).gid(NOBODY);
        }
        process::run(&mut command, "").unwrap()
    };

    for collector in crate::COLLECTORS {
        let outcome = rtvm(&format!("{collector} Main.rtj"));
        outcome
            .ends(0, &["warning", "SCHED_FIFO", "rtprio 99", "memlock unlimited"])
            .prints(&"100000\n".repeat(3));
        assert_eq!(outcome.stderr.lines().count(), 1, "{outcome}");
    }
    for needs_no_rights in ["Plain.rtj", "--simulate Main.rtj"] {
        assert_eq!(rtvm(needs_no_rights).ends(0, &[]).stderr, "");
    }
    assert_eq!(rtvm("--require-rt Main.rtj").ends(1, &["--require-rt", "rtprio 99"]).stdout, "");
    rtvm("Closed.rtj").ends(1, &["Closed.rtj", "Permission denied"]);
    rtvm("--stats Closed.rtj/.. Plain.rtj").ends(2, &["cannot write"]);

    let doctor = rtvm("doctor");
    let findings = &doctor.ends(1, &[]).stdout;
    for part in [
        "problem  real-time priorities",
        "rtprio 99",
        "problem  locked memory",
        "throttling",
        "preemption",
        "governor",
    ] {
        assert!(findings.contains(part), "{findings}");
    }
}
