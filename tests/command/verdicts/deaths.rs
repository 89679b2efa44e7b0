//! Deaths, exceptions in handlers, exit statuses and deadlocks.

use super::misses::goes_wrong;
use super::{Reports, assert_millis, program, simulate};
use crate::COLLECTORS;

#[track_caller]
fn assert_died(reports: &Reports, name: &str, cause: &str) {
    let reported = reports.thread(name)["died_of"].as_str().unwrap_or("nothing");
    assert!(reported.starts_with(cause), "{name} died of {reported}");
    assert!(reports.events("died").iter().any(|event| event["args"]["exception"] == reported));
    assert_eq!(reports.colour(), "bad");
    reports.assert_page_says(&format!("{name}</bdi></td><td><span class=\"verdict bad\">died"));
    reports.assert_page_says(cause);
}

#[test]
fn a_thread_that_dies_has_its_cause_and_time() {
    let reports = goes_wrong("", "dies");
    assert_died(&reports, "valve", "java.lang.IllegalStateException: sensor lost");
    assert_millis(&reports.assert_misses("valve", 0)["died_at_ns"], 1001);
    let main = reports.thread("main");
    assert!(main["died_of"].is_null() && main["died_at_ns"].is_null());
}

#[test]
fn any_thread_can_die_of_anything() {
    let main = r#"Thread handled = new Thread(() -> { throw new Error("heard of"); }, "handled");
        handled.setUncaughtExceptionHandler((thread, uncaught) -> { throw new Error("from the handler"); });
        handled.start();
        new Thread(() -> { throw new RuntimeException() { public String getMessage() { return "made up"; } }; }, "own").start();
        new Thread(() -> { throw new RuntimeException() { public String getMessage() { throw new Error(); } }; }, "mute").start();
        start("deep", 30, null, () -> recurse(0));
        Thread scoped = new RealtimeThread(null, null, null, new LTMemory(2048), () -> {
            for (Object[] chain = null; ; ) chain = new Object[] {chain};
        });
        scoped.setName("scoped");
        scoped.start();
        ImmortalMemory.instance().executeInArea(() -> {
            Thread noHeap = new NoHeapRealtimeThread(new PriorityParameters(40), null, null, ImmortalMemory.instance(), null,
                () -> System.out.println(kept.hashCode()));
            noHeap.setName("no heap");
            HeapMemory.instance().executeInArea(() -> kept = new Object());
            noHeap.start();
        });
        Runtime.getRuntime().addShutdownHook(new Thread(() -> { throw new Error("too late"); }, "hook"));
        Thread stopped = new Thread(() -> sleep(1000), "stopped");
        stopped.start();
        sleep(50);
        stopped.stop();
        throw new java.io.IOException();"#;
    let reports = simulate("", main);
    assert_died(&reports, "handled", "java.lang.Error: heard of");
    assert_died(&reports, "own", "Main$1: made up");
    assert_died(&reports, "mute", "Main$2");
    assert_died(&reports, "deep", "java.lang.StackOverflowError");
    assert_died(&reports, "scoped", "java.lang.OutOfMemoryError: ");
    assert_died(&reports, "no heap", "javax.realtime.MemoryAccessError");
    assert_died(&reports, "hook", "java.lang.Error: too late");
    assert_eq!(reports.thread("main")["died_of"], "java.io.IOException");
    assert!(reports.thread("stopped")["died_of"].is_null());
    reports.assert_page_says("Exit status 1.");
}

#[test]
fn a_death_is_reported_when_no_memory_is_left() {
    let main = r#"Runnable hoard = () -> { while (true) kept = new Object[] {kept}; };
        start("urgent", 30, new PeriodicParameters(ms(500), ms(1000)), hoard);
        start("deep", 30, new PeriodicParameters(ms(1000), ms(1000)), () -> recurse(0));
        hoard.run();"#;
    for collector in COLLECTORS {
        let reports = simulate(&format!("--heap 256K {collector}"), main);
        assert_died(&reports, "main", "java.lang.OutOfMemoryError: Java heap space");
        assert_died(&reports, "urgent", "java.lang.OutOfMemoryError: Java heap space");
        assert_died(&reports, "deep", "java.lang.StackOverflowError");
    }
}

#[test]
fn a_death_is_reported_if_its_handler_ends_the_run_or_a_thousand_threads_came_before() {
    let main = r#"for (int count = 0; count < 1010; count++) { Thread early = new Thread(); early.start(); early.join(); }
        Thread.setDefaultUncaughtExceptionHandler((thread, uncaught) -> System.exit(0));
        new Thread(() -> { throw new Error("last"); }, "late").start();"#;
    assert_died(&simulate("", main), "late", "java.lang.Error: last");
}

#[test]
fn a_handler_that_throws_lives_on_and_the_page_is_red() {
    let main = r#"int[] count = {0};
        new PeriodicTimer(ms(10), ms(10), handler(30, new PeriodicParameters(ms(10)), () -> {
            if (++count[0] % 2 == 0) throw new IllegalStateException("firing " + count[0]);
        })).start();
        sleep(75);"#;
    let reports = simulate("", main);
    let handler = reports.assert_misses("handler-1", 0);
    assert_eq!([&handler["releases"], &handler["handler_exceptions"]], [7, 3]);
    assert_eq!(handler["first_handler_exception"], "java.lang.IllegalStateException: firing 2");
    assert_millis(&handler["first_handler_exception_at_ns"], 20);
    assert!(handler["died_of"].is_null());
    assert_eq!((reports.colour(), reports.events("handler threw").len()), ("bad", 3));
    reports.assert_page_says("threw 3 exceptions");
}

#[test]
fn a_status_other_than_zero_is_red() {
    let reports =
        simulate("", r#"periodic("valve", 30, new PeriodicParameters(ms(20)), () -> {}); System.exit(-2);"#);
    assert_eq!(reports.colour(), "bad");
    reports.assert_page_says("Exit status 254.");
}

#[test]
fn a_deadlock_is_shown_with_its_threads() {
    // The run ends only once both are blocked, however slow the machine.
    let folder = program(
        r#"Object first = new Object(), second = new Object();
        java.util.concurrent.CountDownLatch holding = new java.util.concurrent.CountDownLatch(2);
        Runnable meet = () -> { holding.countDown(); while (holding.getCount() > 0) sleep(1); };
        Thread left = new Thread(() -> { synchronized (first) { meet.run(); synchronized (second) {} } }, "left");
        Thread right = new Thread(() -> { synchronized (second) { meet.run(); synchronized (first) {} } }, "right");
        left.start();
        right.start();
        while (left.getState() != Thread.State.BLOCKED || right.getState() != Thread.State.BLOCKED || holding.getCount() > 0) sleep(10);
        sleep(50);
        System.exit(0);"#,
    );
    for (options, status) in [("--simulate", 1), ("", 0), (COLLECTORS[1], 0)] {
        let (outcome, reports) = Reports::of(&folder, &format!("{options} Main.rtj"));
        outcome.ends(status, &[]);
        assert!(reports.stats["deadlock"].as_str().unwrap().contains("which \"right\" holds"));
        let stuck = ["left", "right", "main"].map(|name| &reports.thread(name)["deadlocked"]);
        assert_eq!(stuck, [true, true, false]);
        assert_eq!((reports.colour(), reports.events("deadlock").len()), ("bad", 1));
        reports.assert_page_says("thread &quot;left&quot; waits for the monitor of");
    }
    let waiting = simulate("", "kept = new Object(); synchronized (kept) { kept.wait(); }");
    assert_eq!(waiting.thread("main")["deadlocked"], true);
    waiting.assert_page_says("The run ended in a deadlock.");
}

#[test]
fn a_ring_of_explicit_locks_and_joins_is_a_deadlock_beside_a_healthy_thread() {
    let main = r#"periodic("valve", 30, new PeriodicParameters(ms(20)), () -> {});
        Lock first = new ReentrantLock(), second = new ReentrantReadWriteLock().writeLock();
        Thread left = new Thread(() -> { second.lock(); sleep(10); first.lock(); }, "left");
        Thread right = new Thread(() -> { sleep(10); second.lock(); }, "right");
        first.lock();
        left.start();
        right.start();
        right.join();"#;
    let reports = simulate("--for 100ms", main);
    let stuck = ["main", "left", "right", "valve"].map(|name| &reports.thread(name)["deadlocked"]);
    assert_eq!((stuck.map(|flag| flag == true), reports.colour()), ([true, true, true, false], "bad"));
    reports.assert_page_says("&quot;left&quot; waits for a lock that &quot;main&quot; holds");
    reports.assert_page_says("&quot;main&quot; waits for &quot;right&quot; to end");
}

#[test]
fn a_thread_that_has_passed_a_lock_on_is_in_no_ring_with_its_waiters() {
    let main = r#"Lock lock = new ReentrantLock();
        lock.lock();
        start("next", 40, null, () -> { lock.lock(); sleep(1000); lock.unlock(); });
        Thread last = start("last", 30, null, lock::lock);
        lock.unlock();
        last.join();"#;
    assert!(simulate("--for 100ms", main).stats["deadlock"].is_null());
}
