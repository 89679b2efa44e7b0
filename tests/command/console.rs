//! Printing loses nothing, keeps lines whole and in order, and never makes a real-time thread wait for a plain one.

use crate::rights::{first_cpu, may_use_real_time};
use crate::{COLLECTORS, Folder};

/// Makes `start(name, priority, logic)`, which starts a real-time thread.
const STARTER: &str = "class Starter { Thread start(String name, int priority, Runnable logic) {
    Thread thread = new RealtimeThread(new PriorityParameters(priority), null, null, null, logic);
    thread.setName(name);
    thread.start();
    return thread;
} } Starter starter = new Starter();";

fn console_waits(folder: &Folder, name: &str) -> u64 {
    let stats = folder.json("stats.json");
    let thread = stats["threads"].as_array().unwrap().iter().find(|thread| thread["name"] == name);
    thread.unwrap()["console_waits"].as_u64().unwrap()
}

#[test]
fn a_full_buffer_gives_no_turn_to_a_thread_of_middle_priority() {
    if !may_use_real_time("printing beside a thread of middle priority") {
        return;
    }
    let folder = Folder::with_main(&format!(
        r#"{STARTER}
        java.util.concurrent.atomic.AtomicLong turns = new java.util.concurrent.atomic.AtomicLong();
        String line = String.format("%0100d", 0);
        starter.start("control", 80, () -> {{
            starter.start("middle", 20, () -> {{ while (turns.incrementAndGet() > 0) {{}} }});
            long before = turns.get();
            for (int count = 0; count < 20000; count++) System.err.println(line);
            System.out.println(turns.getAndSet(Long.MIN_VALUE) - before);
        }});"#
    ));
    folder
        .shell(&format!("rtvm --cpus {} --stats stats.json Main.rtj 2>/dev/null", first_cpu()))
        .prints("0\n");
    assert!(console_waits(&folder, "control") > 0);
}

/// The reader of standard output takes nothing until standard error has said that the urgent thread is through.
#[test]
fn a_plain_thread_that_waits_for_a_stalled_reader_holds_up_nobody_else() {
    for (collector, width, lines) in [(COLLECTORS[0], 99, 20000), (COLLECTORS[1], 1_500_000, 2)] {
        let folder = Folder::with_main(&format!(
            r#"{STARTER}
            char[] line = new char[{width}];
            Arrays.fill(line, 'p');
            Thread flood = new Thread(() -> {{ for (int count = 0; count < {lines}; count++) System.out.println(line); }});
            flood.setName("flood");
            flood.start();
            Thread.sleep(300);
            starter.start("control", 80, () -> {{ for (int count = 0; count < 1000; count++) System.out.println(count); }}).join();
            System.err.println("through");"#
        ));
        let script = format!(
            "mkfifo errors; rtvm {collector} --stats stats.json Main.rtj 2>errors |
            {{ exec 3<errors; grep -qm1 through <&3; cat; }}"
        );
        let outcome = folder.shell(&script);
        let (plain, urgent): (Vec<&str>, Vec<&str>) =
            outcome.ends(0, &[]).stdout.lines().partition(|line| line.starts_with('p'));
        assert!(plain.len() == lines && plain.iter().all(|line| *line == "p".repeat(width)));
        assert_eq!(urgent, (0..1000).map(|count| count.to_string()).collect::<Vec<_>>());
        assert_eq!(console_waits(&folder, "control"), 0);
        assert!(console_waits(&folder, "flood") > 0);
    }
}

#[test]
fn the_two_streams_and_all_threads_keep_their_order_in_one_file() {
    let folder = Folder::with_main(&format!(
        r#"{STARTER}
        java.util.concurrent.Semaphore[] turns = {{new java.util.concurrent.Semaphore(1), new java.util.concurrent.Semaphore(0)}};
        java.util.function.IntConsumer player = side -> {{
            for (int count = side; count < 3000; count += 2) {{
                turns[side].acquireUninterruptibly();
                (count % 3 == 0 ? System.out : System.err).println(count);
                turns[1 - side].release();
            }}
        }};
        starter.start("urgent", 30, () -> player.accept(1));
        player.accept(0);"#
    ));
    let expected: String = (0..3000).map(|count| format!("{count}\n")).collect();
    for redirection in ["2>&1 | cat", ">>log 2>>log; cat log"] {
        folder.shell(&format!("rtvm Main.rtj {redirection} | grep -v '^rtvm: warning'")).prints(&expected);
    }
}

#[test]
fn lines_and_traces_of_racing_threads_stay_whole() {
    let folder = Folder::with_main(&format!(
        r#"{STARTER}
        for (int number = 0; number < 6; number++) {{
            Throwable trace = new Error("first\nsecond");
            trace.setStackTrace(new StackTraceElement[0]);
            char[] line = new char[1 + number * 700];
            Arrays.fill(line, (char) ('\u03b1' + number));
            Runnable logic = () -> {{
                for (int count = 0; count < 300; count++) {{
                    System.out.println(line);
                    System.out.println('c');
                    trace.printStackTrace(System.out);
                    if (count % 10 == 0) synchronized (System.out) {{
                        System.out.print("left ");
                        Thread.yield();
                        System.out.println("right");
                    }}
                }}
            }};
            if (number % 2 == 0) new Thread(logic).start(); else starter.start("urgent", 20 + number, logic);
        }}"#
    ));
    for options in [COLLECTORS[0], COLLECTORS[1], "--simulate --seed 1"] {
        let outcome = folder.rtvm(&format!("{options} Main.rtj"));
        let text = outcome.ends(0, &[]).stdout.replace("java.lang.Error: first\nsecond\n", "trace\n");
        let count = |wanted: &str| text.lines().filter(|line| *line == wanted).count();
        for (number, letter) in ('α'..='ζ').enumerate() {
            assert_eq!(count(&letter.to_string().repeat(1 + number * 700)), 300, "{options}");
        }
        assert_eq!([count("c"), count("trace"), count("left right")], [1800, 1800, 180], "{options}");
    }
}

#[test]
fn a_wait_for_the_monitor_of_a_print_stream_is_counted() {
    let slow_stream = "new java.io.PrintStream(new java.io.OutputStream() {
        public void write(int value) { rtvm.Load.consume(20_000_000); } })";
    for (stream, plain_work, waits) in [
        ("System.out", "synchronized (stream) { rtvm.Load.consume(20_000_000); }", 1),
        (slow_stream, "stream.println();", 1),
        ("System.out", "stream.print(new char[500000]);", 0),
    ] {
        let folder = Folder::with_main(&format!(
            r#"{STARTER}
            java.io.PrintStream stream = {stream};
            starter.start("control", 80, () -> {{
                try {{ Thread.sleep(10); }} catch (InterruptedException e) {{}}
                stream.println();
            }});
            {plain_work}"#
        ));
        folder.rtvm("--simulate --stats stats.json Main.rtj").ends(0, &[]);
        assert_eq!(console_waits(&folder, "control"), waits, "{plain_work}");
    }
}
