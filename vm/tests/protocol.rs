//! A `loom` model of the hybrid heap's protocol: the store barrier, the two handshakes of a round, and reclaiming.
//!
//! One object hangs in one slot. A reader loads it without any lock while a writer clears the slot, and the collector
//! runs a round. In no interleaving may the reader hold an object that has been freed. Each flawed variant leaves out
//! one part of the protocol, and shows that the model then finds the race.

use loom::sync::atomic::Ordering::SeqCst;
use loom::sync::atomic::{AtomicBool, AtomicU8};
use loom::sync::{Arc, Mutex};

const OLD_STAMP: u8 = 1;
const THIS_ROUND: u8 = 2;

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    BarrierDoesNotStamp,
    CountFallsBeforeStamp,
    StampReadBeforeCount,
    OneHandshake,
    StacksNotCounted,
}

/// What a thread's run lock guards. A thread holds the lock from one poll to the next.
struct Mutator {
    stamp: u8,
    holds_object: bool,
}

struct Model {
    flaw: Option<Flaw>,
    slot_is_set: AtomicBool,
    count: AtomicU8,
    stamp: AtomicU8,
    is_freed: AtomicBool,
    reader: Mutex<Mutator>,
    writer: Mutex<Mutator>,
}

impl Model {
    fn new(flaw: Option<Flaw>) -> Model {
        let mutator = || Mutex::new(Mutator { stamp: OLD_STAMP, holds_object: false });
        Model {
            flaw,
            slot_is_set: AtomicBool::new(true),
            count: AtomicU8::new(1),
            stamp: AtomicU8::new(OLD_STAMP),
            is_freed: AtomicBool::new(false),
            reader: mutator(),
            writer: mutator(),
        }
    }

    fn has(&self, flaw: Flaw) -> bool {
        self.flaw == Some(flaw)
    }

    fn read(&self) {
        let mut own = self.reader.lock().unwrap();
        own.holds_object = self.slot_is_set.load(SeqCst);
        drop(own);
        let mut own = self.reader.lock().unwrap();
        assert!(!(own.holds_object && self.is_freed.swap(false, SeqCst)), "use after free");
        own.holds_object = false;
    }

    fn clear_slot(&self) {
        let own = self.writer.lock().unwrap();
        self.slot_is_set.swap(false, SeqCst);
        if !self.has(Flaw::BarrierDoesNotStamp) && !self.has(Flaw::CountFallsBeforeStamp) {
            self.stamp.store(own.stamp, SeqCst);
        }
        self.count.fetch_sub(1, SeqCst);
        if self.has(Flaw::CountFallsBeforeStamp) {
            self.stamp.store(own.stamp, SeqCst);
        }
    }

    fn round(&self, stamp: u8) {
        if !self.has(Flaw::OneHandshake) {
            for mutator in [&self.reader, &self.writer] {
                mutator.lock().unwrap().stamp = stamp;
            }
        }
        for mutator in [&self.reader, &self.writer] {
            let mut stopped = mutator.lock().unwrap();
            stopped.stamp = stamp;
            if stopped.holds_object && !self.has(Flaw::StacksNotCounted) {
                self.stamp.store(stamp, SeqCst);
            }
        }
        let is_uncounted = || self.count.load(SeqCst) == 0;
        let is_unstamped = || self.stamp.load(SeqCst) != stamp;
        let is_garbage = match self.has(Flaw::StampReadBeforeCount) {
            true => is_unstamped() && is_uncounted(),
            false => is_uncounted() && is_unstamped(),
        };
        if is_garbage {
            self.is_freed.swap(true, SeqCst);
        }
    }
}

fn explore(flaw: Option<Flaw>) {
    loom::model(move || {
        let model = Arc::new(Model::new(flaw));
        let threads = [Model::read, Model::clear_slot].map(|body| {
            let model = model.clone();
            loom::thread::spawn(move || body(&model))
        });
        model.round(THIS_ROUND);
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        model.round(THIS_ROUND + 1);
        assert!(model.is_freed.load(SeqCst), "the next round frees the object");
    });
}

/// `loom` cannot always unwind from a failure, so each flawed model runs in a process of its own.
fn finds_the_race(name: &str, flaw: Flaw) {
    const CHILD: &str = "RTVM_LOOM_CHILD";
    if std::env::var_os(CHILD).is_some() {
        return explore(Some(flaw));
    }
    let mut child = std::process::Command::new(std::env::current_exe().unwrap());
    let output = child.args([name, "--exact", "--nocapture"]).env(CHILD, "1").output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("use after free"), "{output:?}");
}

#[test]
fn a_racy_load_never_returns_a_freed_object() {
    explore(None);
}

macro_rules! flaws {
    ($($name:ident: $flaw:ident),* $(,)?) => {
        $(#[test]
        fn $name() {
            finds_the_race(stringify!($name), Flaw::$flaw);
        })*
    };
}

flaws! {
    the_barrier_must_stamp: BarrierDoesNotStamp,
    the_stamp_must_come_before_the_count_falls: CountFallsBeforeStamp,
    the_collector_must_read_the_count_first: StampReadBeforeCount,
    barriers_must_switch_before_any_stack_is_counted: OneHandshake,
    stacks_must_be_counted: StacksNotCounted,
}
