//! What rtvm reports is so: the statistics, the trace, the page and the task file of runs whose answers are known.

mod deaths;
mod figures;
mod misses;
mod task_files;

use serde_json::Value;

use crate::Folder;
use crate::support::process::Outcome;

const MS: u64 = 1_000_000;

/// What `main` can use in each of these programs.
const CONTEXT: &str = r#"import java.util.*; import java.util.concurrent.locks.*; import javax.realtime.*; import rtvm.*;
public class Main {
    static volatile Object kept;
    static RelativeTime ms(long millis) { return new RelativeTime(millis, 0); }
    static void work(long millis) { Load.consume(millis * 1_000_000); }
    static void sleep(long millis) { try { Thread.sleep(millis); } catch (InterruptedException e) { throw new Error(e); } }
    static RealtimeThread start(String name, int priority, ReleaseParameters release, Runnable logic) {
        RealtimeThread thread = new RealtimeThread(new PriorityParameters(priority), release, null, null, logic);
        thread.setName(name);
        thread.start();
        return thread;
    }
    static RealtimeThread periodic(String name, int priority, ReleaseParameters release, Runnable round) {
        return start(name, priority, release, () -> { while (true) { round.run(); RealtimeThread.waitForNextPeriod(); } });
    }
    /** Starves all below priority 60. */
    static void hog(long from, long millis) {
        start("hog", 60, new PeriodicParameters(ms(from), ms(1_000_000)), () -> work(millis));
    }
    static AsyncEventHandler handler(int priority, ReleaseParameters release, Runnable logic) {
        return new AsyncEventHandler(new PriorityParameters(priority), release, null, null, null, logic);
    }
    static int recurse(int depth) { return recurse(depth + 1) + 1; }
    public static void main(String[] args) throws Exception {
"#;

fn program(main: &str) -> Folder {
    let folder = Folder::new();
    folder.write("Main.rtj", format!("{CONTEXT}{main}\n}} }}\n"));
    folder
}

/// Runs a program with this `main` in virtual time.
#[track_caller]
fn simulate(options: &str, main: &str) -> Reports {
    let (outcome, reports) = Reports::of(&program(main), &format!("--simulate {options} Main.rtj"));
    assert_eq!(reports.stats["exit_status"], outcome.status, "{outcome}");
    reports
}

#[track_caller]
pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no number"))
}

/// Checks that a time is this many milliseconds, to within half of one.
#[track_caller]
fn assert_millis(nanos: &Value, millis: u64) {
    assert!(number(nanos).abs_diff(millis * MS) <= MS / 2, "{nanos} ns is not {millis} ms");
}

pub struct Reports {
    pub stats: Value,
    trace: Value,
    page: String,
}

impl Reports {
    #[track_caller]
    pub fn of(folder: &Folder, words: &str) -> (Outcome, Reports) {
        let outcome =
            folder.rtvm(&format!("--stats stats.json --trace trace.json --report run.html {words}"));
        assert!(folder.path().join("run.html").exists(), "{outcome}");
        let page = folder.read("run.html").replace('\u{a0}', " ");
        (outcome, Reports { stats: folder.json("stats.json"), trace: folder.json("trace.json"), page })
    }

    pub fn threads(&self) -> &[Value] {
        self.stats["threads"].as_array().unwrap()
    }

    #[track_caller]
    fn thread(&self, name: &str) -> &Value {
        let found = self.threads().iter().find(|thread| thread["name"] == name);
        found.unwrap_or_else(|| panic!("no thread is named {name}: {}", self.stats))
    }

    pub fn events(&self, name: &str) -> Vec<&Value> {
        self.trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["name"] == name).collect()
    }

    /// The first banner, with its class.
    pub fn verdict(&self) -> &str {
        self.page.split_once("<p class=\"banner ").unwrap().1.split_once("</p>").unwrap().0
    }

    pub fn colour(&self) -> &str {
        self.verdict().split_once('"').unwrap().0
    }

    #[track_caller]
    fn assert_page_says(&self, text: &str) {
        assert!(self.page.contains(text), "{text:?} is not on the page: {}", self.verdict());
    }

    /// Checks the misses of the one thread that has any, in all three files.
    #[track_caller]
    fn assert_misses(&self, name: &str, misses: u64) -> &Value {
        let thread = self.thread(name);
        assert_eq!(thread["deadline_misses"], misses, "{thread}");
        let instants = self.events("deadline missed");
        assert_eq!(instants.len() as u64, misses);
        if misses > 0 {
            assert_eq!(self.colour(), "bad");
            self.assert_page_says(&format!("missed {misses} deadline"));
            self.assert_page_says("<path class=\"missed\"");
        }
        thread
    }
}
