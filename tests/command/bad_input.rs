//! Bad input gets a message that names the cause and the place, and the right exit status.

use crate::Folder;

const HELLO: &str = r#"System.out.println("hello");"#;

#[test]
fn a_missing_program() {
    let folder = Folder::with_main(HELLO);
    folder.write("notes.txt", "");
    folder.write("empty/notes.txt", "");
    for (words, message) in [
        ("Absent.rtj", "Absent.rtj: No such file"),
        ("Absent.class", "Absent.class: No such file"),
        ("-jar absent.jar", "absent.jar: No such file"),
        ("-cp absent Other", "absent does not exist"),
        ("Main", "did you mean Main.rtj?"),
        ("notes.txt", "must end in .rtj"),
        ("-jar notes.txt", "it is not a jar"),
        ("empty", "empty holds no .rtj"),
        ("compile Absent.rtj -d classes", "Absent.rtj: No such file"),
    ] {
        folder.rtvm(words).ends(1, &[message]);
    }
    folder.rtvm("analyze absent.toml").ends(2, &["absent.toml", "No such file"]);
}

#[test]
fn a_program_that_is_no_regular_file() {
    let folder = Folder::new();
    folder
        .shell("for end in rtj class jar toml; do ln -s /dev/zero Zero.$end; ln -s Loop.$end Loop.$end; done")
        .prints("");
    for name in ["Zero.rtj", "Zero.class", "Zero.jar", "Loop.rtj", "Loop.class", "Loop.jar"] {
        folder.rtvm(name).ends(1, &[name]);
    }
    folder.rtvm("analyze Zero.toml").ends(2, &["Zero.toml"]);
}

#[test]
fn syntax_and_type_errors_show_their_line() {
    Folder::with_main("int count = ;").rtvm("Main.rtj").ends(1, &["Main.rtj:3:13", "int count = ;"]);
    Folder::with_main("int count = \"three\";").rtvm("Main.rtj").ends(1, &["Main.rtj:3:13", "String"]);
    Folder::with_main("var count = 3;").rtvm("Main.rtj").ends(1, &["Main.rtj:3:1", "javac"]);
}

#[test]
fn a_missing_main() {
    let folder = Folder::new();
    folder.write("Plant.rtj", "class Plant { void main(String[] args) {} }");
    folder.write("Empty.rtj", "");
    folder.rtvm("compile Plant.rtj -o plant.jar").prints("");
    for words in ["Plant.rtj", "Empty.rtj", ".", "-cp plant.jar Plant"] {
        folder.rtvm(words).ends(1, &["public static void main(String[] args)"]);
    }
    folder.rtvm("plant.jar").ends(1, &["plant.jar has no Main-Class"]);
}

#[test]
fn wrong_and_contradictory_options() {
    let folder = Folder::with_main(HELLO);
    for (options, message) in [
        ("--hepa 1M", "--heap"),
        ("-server", "there is no option '-server'"),
        ("-simulate", "write '--simulate'"),
        ("--heap lots", "a size reads 64K"),
        ("--heap 1", "--heap is 1 bytes"),
        ("--heap 3G", "--heap is 3221225472 bytes"),
        ("--immortal 1G", "--immortal is"),
        ("-Xss1", "-Xss is"),
        ("--for 3", "a time has a unit"),
        ("--cpus 1023", "CPU 1023"),
        ("--encoding klingon", "klingon"),
        ("--raw-memory gpio=absent", "absent"),
        ("--seed 1", "--seed needs --simulate"),
        ("--simulate --require-rt", "contradicts"),
        ("--simulate --cpus 0,1", "one virtual CPU"),
        ("--gc-priority 91", "from 1 to 90"),
        ("--gc-period 0s", "longer than zero"),
        ("--heap 64K --gc-reserve 65K", "--gc-reserve is 66560 bytes, more than the heap's 65536"),
        ("--heap 64K --max-live 65K", "--max-live is 66560 bytes"),
        ("--gc copying --cpus 0,1", "works on one CPU"),
        ("--gc copying --heap 401M", "with --gc copying, --heap"),
        ("--gc copying --gc-schedule dual-priority --gc-period 1s", "needs --gc hybrid"),
        ("--gc copying --gc-schedule polling", "needs --gc-period and --gc-capacity"),
        ("--gc-schedule idle", "needs --gc copying"),
        ("--gc-promotion 1ms", "needs --gc-schedule dual-priority"),
        ("--gc-schedule dual-priority", "needs --gc-period"),
        ("--gc-schedule dual-priority --gc-period 1ms --gc-promotion 2ms", "later than the end"),
    ] {
        assert_eq!(folder.rtvm(&format!("{options} Main.rtj")).ends(2, &[message]).stdout, "");
    }
    folder.rtvm("").ends(2, &["Usage"]);
    folder.rtvm("compile Main.rtj").ends(2, &["-d"]);
}

#[test]
fn extreme_options_do_no_harm() {
    let folder = Folder::with_main("for (int i = 0; i < 20000; i++) args = new String[] {\"a\" + i};");
    for options in [
        "--for 0s",
        "--simulate --for 1ns --seed 18446744073709551615",
        "--for 100years --gc-period 100years --heap 2K -Xss16K --immortal 16K",
        "--simulate --for 5ms --heap 64K --gc-period 1ns",
        "--simulate --for 5ms --heap 64K --gc-period 1ns --gc copying",
        "--gc copying --heap 2K --gc-period 100years",
        "--gc copying --heap 64K --gc-reserve 32K --max-live 32K --gc-schedule idle",
        "--gc copying --heap 64K --gc-schedule polling --gc-period 100years --gc-capacity 100years",
        "--heap 64K --gc-reserve 64K --max-live 64K",
        "--heap 64K --gc-reserve 0 --max-live 0 --gc-priority 90",
        "--heap 64K --gc-schedule dual-priority --gc-period 100years --gc-promotion 100years",
        "--simulate --heap 64K --gc-schedule dual-priority --gc-period 1ms --gc-promotion 0s",
    ] {
        folder.rtvm(&format!("{options} --stats s --trace t --report r --emit-tasks e Main.rtj")).prints("");
    }
}

#[test]
fn a_report_that_cannot_be_written_is_refused_before_the_run() {
    let folder = Folder::with_main(HELLO);
    for (options, message) in [
        ("--stats absent/stats.json", "--stats: cannot write absent/stats.json"),
        ("--trace .", "--trace: cannot write ."),
        ("--report Main.rtj/run.html", "--report: cannot write Main.rtj/run.html"),
        ("--emit-tasks Main.rtj", "Main.rtj is a program"),
        ("--stats same --trace same", "--stats and --trace both name same"),
    ] {
        assert_eq!(folder.rtvm(&format!("{options} Main.rtj")).ends(2, &[message]).stdout, "");
    }
    assert_eq!(folder.names(), ["Main.rtj"]);
}

#[test]
fn a_failed_compilation_keeps_earlier_files() {
    let folder = Folder::with_main("wrong");
    folder.write("earlier", "precious");
    folder.rtvm("--stats earlier Main.rtj").ends(1, &["Main.rtj:3"]);
    folder.rtvm("compile Main.rtj -o earlier").ends(1, &["Main.rtj:3"]);
    assert_eq!(folder.read("earlier"), "precious");
}

#[test]
fn a_full_heap_and_wrong_array_lengths_can_be_survived() {
    let folder = Folder::with_main(
        r#"for (int length : new int[] {-1, Integer.MIN_VALUE, Integer.MAX_VALUE, 1 << 29, 1 << 28}) {
            try { System.out.println(new long[length].length); }
            catch (NegativeArraySizeException | OutOfMemoryError e) { System.out.print(e instanceof Error ? "M" : "N"); }
        }
        Object[] list = null;
        try { while (true) list = new Object[] {list}; } catch (OutOfMemoryError e) { list = null; }
        System.out.println(new byte[50000].length);"#,
    );
    for collector in crate::COLLECTORS {
        folder.rtvm(&format!("{collector} --heap 256K Main.rtj")).prints("NNMMM50000\n");
    }
}

#[test]
fn a_simulated_deadlock_names_threads_and_locks() {
    let folder = Folder::with_main(
        r#"class Valve {} class Pump {}
        Object valve = new Valve(), pump = new Pump();
        Thread other = new Thread(() -> { synchronized (pump) { synchronized (valve) {} } }, "filler");
        synchronized (valve) { other.start(); Thread.sleep(10); synchronized (pump) {} }"#,
    );
    folder
        .rtvm("--simulate --stats stats.json Main.rtj")
        .ends(1, &["deadlock", "main", "filler", "Valve", "Pump"]);
    assert_eq!(folder.json("stats.json")["simulated"], true);
}

#[test]
fn what_is_missing_is_named_before_main_if_it_can_be_reached() {
    let folder = Folder::new();
    let main = |name: &str, call: &str| {
        let text = format!("class {name} {{ public static void main(String[] args) {{ {HELLO}\n{call} }}\n");
        folder.write(&format!("{name}.rtj"), text + "static void unused() { new Gone().hashCode(); } }");
    };
    main("Class", "new Gone();");
    main("Method", "Plant.start(1);");
    main("Field", "Plant.speed++;");
    main("Harmless", "");
    folder.write("Plant.rtj", "class Gone {} class Plant { static int speed; static void start(int a) {} }");
    folder.rtvm("compile . -d classes").prints("");
    folder.write("Plant.rtj", "class Plant {}");
    folder.shell("rm classes/Gone.class && rtvm compile Plant.rtj -d classes").prints("");
    for (name, what) in [("Class", "class Gone"), ("Method", "Plant.start(int)"), ("Field", "Plant.speed")] {
        let outcome = folder.rtvm(&format!("-cp classes {name}"));
        assert_eq!(outcome.ends(1, &[&format!("{name}.rtj:2"), what, "is missing"]).stdout, "");
    }
    folder.rtvm("-cp classes Harmless").prints("hello\n");
}

#[test]
fn an_illegal_assignment_names_field_line_and_areas() {
    let folder = Folder::with_main(
        "class Log { Object last; } Log log = new Log();
        new LTMemory(4096).enter(() -> log.last = new Object());",
    );
    folder
        .rtvm("Main.rtj")
        .ends(1, &["IllegalAssignmentError", "Log.last", "Main.rtj:4", "LTMemory", "heap"]);
}
