//! What a user hears when the system withholds something: rights, limits, threads or executable memory.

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

const REAL_TIME_MAIN: &str = "new RealtimeThread(new PriorityParameters(20)).start(); System.out.println(1);";

/// Whether a command of the system works here. If not, says so.
fn works(folder: &Folder, command: &str) -> bool {
    let works = folder.shell(&format!("{command} true")).status == 0;
    if !works {
        crate::skip(&format!("a run under `{command}`, which fails here"));
    }
    works
}

#[test]
fn doctor_require_rt_and_the_warning_name_the_same_problems() {
    let folder = Folder::with_main(REAL_TIME_MAIN);
    for (launcher, topic, words) in [
        ("prlimit --rttime=900000", "run-time limit", "runs for 900ms without blocking"),
        (
            "prlimit --memlock=65536 setpriv --bounding-set -ipc_lock",
            "locked memory",
            "64K of memory can be locked",
        ),
        ("prlimit --memlock=65536 unshare --map-root-user", "locked memory", "64K of memory can be locked"),
        ("prlimit --rtprio=0 unshare --map-root-user", "user namespace", "in a user namespace"),
    ] {
        if !works(&folder, launcher) {
            continue;
        }
        let rtvm = |words: &str| folder.shell(&format!("{launcher} \"$RTVM\" {words}"));
        let doctor = rtvm("doctor");
        let mut findings = doctor.ends(1, &[]).stdout.lines();
        assert!(findings.any(|line| line.starts_with(&format!("problem  {topic}")) && line.contains(words)));
        assert_eq!(rtvm("--require-rt Main.rtj").ends(1, &["--require-rt", words]).stdout, "");
        let warned = rtvm("Main.rtj");
        warned.ends(0, &["warning", words]).prints("1\n");
        assert_eq!(warned.stderr.lines().count(), 1, "{warned}");
    }
}

#[test]
fn the_memory_that_a_run_is_said_to_lock_follows_its_options() {
    let (folder, launcher) = (Folder::with_main(""), "prlimit --memlock=0 unshare --map-root-user");
    if !works(&folder, launcher) {
        return;
    }
    let need = |options: &str| -> u64 {
        let outcome = folder.shell(&format!("{launcher} \"$RTVM\" --require-rt {options} Main.rtj"));
        let rest = outcome.ends(1, &[]).stderr.split_once("may need ").unwrap().1;
        rest.split_once('M').unwrap().0.parse().unwrap()
    };
    let least = need("--heap 1M");
    assert!((least + 255..=512).contains(&need("")), "`doctor` asks for 512M");
    assert!(need("--heap 1M --immortal 100M") >= least + 90);
}

#[test]
fn require_rt_notes_what_doctor_says_of_time_kept_for_plain_threads() {
    if !may_use_real_time("--require-rt") {
        return;
    }
    let folder = Folder::with_main(REAL_TIME_MAIN);
    let (findings, run) = (folder.rtvm("doctor").stdout, folder.rtvm("--require-rt Main.rtj"));
    run.prints("1\n");
    for topic in ["fair server", "throttling"] {
        assert!(findings.contains(topic), "{findings}");
        assert_eq!(run.stderr.contains(topic), findings.contains(&format!("advice   {topic}")), "{run}");
    }
}

#[test]
fn a_lock_that_fails_later_is_told_once() {
    let folder = Folder::with_main(
        "new RealtimeThread(new PriorityParameters(20)).start();
        System.err.println(\"started\");
        System.out.println(new LTMemory(1 << 20).size() + new LTMemory(1 << 20).size());",
    );
    let launcher = "strace -f -o /dev/null -e trace=mlock2 -e inject=mlock2:error=ENOMEM";
    if may_use_real_time("a lock that fails") && works(&folder, launcher) {
        let outcome = folder.shell(&format!("{launcher} \"$RTVM\" Main.rtj"));
        outcome.ends(0, &["warning", "refuses to lock", "memlock unlimited"]).prints("2097152\n");
        assert_eq!(outcome.stderr.matches("warning").count(), 1, "{outcome}");
    }
}

#[test]
fn an_old_kernel_gets_a_clear_message() {
    let (folder, launcher) = (Folder::with_main(""), "setarch --uname-2.6");
    // The C library may itself refuse to start there.
    if works(&folder, launcher) {
        let words = "needs Linux 4.17 or later, and this is 2.6";
        folder.shell(&format!("{launcher} \"$RTVM\" Main.rtj")).ends(1, &[words]);
        assert!(folder.shell(&format!("{launcher} \"$RTVM\" doctor")).ends(1, &[]).stdout.contains(words));
        assert!(std::fs::read_to_string("docs/limits.md").unwrap().contains("Linux 4.17"));
    }
}

#[test]
fn a_system_that_forbids_executable_memory_gets_a_clear_message() {
    let folder = Folder::with_main("");
    let run = |words: &str| {
        let mut command = folder.command(words);
        let forbid = || {
            // SAFETY: the call takes no pointer.
            let status = unsafe {
                libc::prctl(libc::PR_SET_MDWE, libc::PR_MDWE_REFUSE_EXEC_GAIN as u64, 0u64, 0u64, 0u64)
            };
            if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
        };
        // SAFETY: the closure makes one system call, and does not allocate.
        unsafe { command.pre_exec(forbid) }.output()
    };
    let Ok(output) = run("Main.rtj") else {
        return crate::skip("forbidding executable memory: Linux 6.3 can");
    };
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("forbids executable memory"), "{output:?}");
    assert!(String::from_utf8_lossy(&run("doctor").unwrap().stdout).contains("problem  executable memory"));
}

#[test]
fn running_out_of_threads_is_an_error_for_the_program_and_the_hooks_still_run() {
    let folder = Folder::with_main(
        r#"Runtime.getRuntime().addShutdownHook(new Thread(() -> System.out.println("hook")));
        AsyncEventHandler handler = new AsyncEventHandler();
        AsyncEvent event = new AsyncEvent();
        Runnable[] attempts = {
            () -> new Thread().start(),
            () -> new RealtimeThread(new PriorityParameters(20)).start(),
            () -> event.addHandler(handler),
            () -> new BoundAsyncEventHandler() {},
            () -> new OneShotTimer(new RelativeTime(1, 0), null).start(),
            () -> new AsyncEvent().bindTo("SIGUSR1"),
        };
        // Ever smaller stacks take the addresses, until there is no room for any.
        for (long stack = 64 << 20; stack >= 32 << 10; ) {
            try {
                Thread filler = new Thread(null, () -> { while (true) java.util.concurrent.locks.LockSupport.park(); }, "filler", stack);
                filler.setDaemon(true);
                filler.start();
            } catch (OutOfMemoryError e) { stack /= 2; }
        }
        for (Runnable attempt : attempts) {
            try { attempt.run(); } catch (OutOfMemoryError e) { System.out.print("refused "); }
        }
        long consumed = ImmortalMemory.instance().memoryConsumed();
        for (int count = 0; count < 100; count++) {
            try { event.addHandler(handler); } catch (OutOfMemoryError e) {}
        }
        System.out.println(ImmortalMemory.instance().memoryConsumed() - consumed);
        System.exit(0);"#,
    );
    folder.rtvm("compile Main.rtj -o main.jar").prints("");
    for options in ["", "--simulate"] {
        let script = format!(
            "ulimit -v 600000; MALLOC_ARENA_MAX=1 MALLOC_TOP_PAD_=8000000 rtvm --heap 4M {options} main.jar"
        );
        folder
            .shell(&script)
            .ends(0, &["unable to create a thread"])
            .prints(&("refused ".repeat(6) + "0\nhook\n"));
    }
}
