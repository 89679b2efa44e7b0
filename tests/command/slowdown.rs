//! `--slowdown` stretches all simulated work, and none of the times that a program or its options state.

use serde_json::Value;

use crate::verdicts::number;
use crate::{COLLECTORS, Folder};

/// The numbers that a simulated run of the folder's program prints, and its statistics.
#[track_caller]
fn simulate(folder: &Folder, options: &str) -> (Vec<u64>, Value) {
    let outcome = folder.rtvm(&format!("--simulate {options} --stats stats.json Main.rtj"));
    let printed = outcome.ends(0, &[]).stdout.lines().map(|line| line.parse().unwrap()).collect();
    (printed, folder.json("stats.json"))
}

#[test]
fn code_natives_switches_and_the_collector_take_exactly_so_many_times_as_long() {
    let folder = Folder::with_main(
        "long[] from = new long[20000], to = new long[20000];
        Runnable[] kinds = {
            () -> { for (int i = 1; i < from.length; i++) from[i] = from[i - 1] * 31 + i; },
            () -> System.arraycopy(from, 0, to, 0, from.length),
            () -> { for (int i = 0; i < 100; i++) Thread.yield(); },
            () -> System.gc(),
        };
        for (Runnable work : kinds) {
            long before = System.nanoTime();
            work.run();
            System.out.println(System.nanoTime() - before);
        }",
    );
    for options in COLLECTORS.into_iter().chain(["--gc-stress"]) {
        let (usual, usual_stats) = simulate(&folder, &format!("{options} --heap 2M"));
        let (slow, slow_stats) = simulate(&folder, &format!("{options} --heap 2M --slowdown 300"));
        assert!(usual.len() == 4 && !usual.contains(&0), "{options}: {usual:?}");
        assert_eq!(slow, usual.iter().map(|nanos| 300 * nanos).collect::<Vec<_>>(), "{options}");
        let [usual, slow] = [usual_stats, slow_stats].map(|stats| number(&stats["collector"]["cpu_ns"]));
        assert!(usual > 0 && slow == 300 * usual, "{options}: {usual} ns and {slow} ns");
    }
}

#[test]
fn plain_threads_take_turns_after_the_same_work() {
    let folder = Folder::with_main(
        "java.util.concurrent.atomic.AtomicInteger last = new java.util.concurrent.atomic.AtomicInteger();
        int[] turns = new int[1];
        Thread[] threads = new Thread[2];
        for (int t = 0; t < 2; t++) {
            int own = t + 1;
            threads[t] = new Thread(() -> { for (int i = 0; i < 200000; i++) if (last.getAndSet(own) != own) turns[0]++; });
            threads[t].start();
        }
        for (Thread thread : threads) thread.join();
        System.out.println(turns[0]);",
    );
    let usual = simulate(&folder, "").0;
    assert!(usual[0] > 4, "{usual:?}");
    assert_eq!(simulate(&folder, "--slowdown 10000").0, usual);
}

#[test]
fn sleeps_and_stated_loads_stay_as_they_are() {
    let folder = Folder::with_main(
        "long start = System.nanoTime();
        Thread.sleep(200);
        long woken = System.nanoTime();
        rtvm.Load.consume(300000000);
        long done = System.nanoTime();
        System.out.println((woken - start) / 1000000);
        System.out.println((done - woken) / 1000000);",
    );
    assert_eq!(simulate(&folder, "--slowdown 100").0, [200, 300]);
}

#[test]
fn a_polling_server_keeps_to_its_capacity_with_longer_steps() {
    // The live array keeps the server busy with whole steps, and the allocation keeps it asked for.
    let folder = Folder::with_main(
        "Object[] live = new Object[20000];
        Thread.sleep(100);
        for (int i = 0; ; i++) { live[i % 100] = new int[1]; Thread.sleep(10); }",
    );
    let server = "--gc copying --heap 1M --gc-schedule polling --gc-period 50ms --gc-capacity 5ms";
    let (_, stats) = simulate(&folder, &format!("--slowdown 100 --for 5s {server}"));
    let collector = |key: &str| number(&stats["collector"][key]);
    assert!((800_000..=1_000_000).contains(&collector("longest_step_ns")), "{stats}");
    let allowed = number(&stats["duration_ns"]).div_ceil(50_000_000) * 5_000_000;
    assert!((allowed * 2 / 3..=allowed).contains(&collector("cpu_ns")), "{stats}");
}

#[test]
fn senseless_slowdowns_are_refused() {
    let folder = Folder::with_main("");
    for value in ["0", "10001", "-1", "2.5", "fast", "99999999999"] {
        folder
            .rtvm(&format!("--simulate --slowdown {value} Main.rtj"))
            .ends(2, &["--slowdown", "from 1 to 10000"]);
    }
    folder.rtvm("--slowdown 1 Main.rtj").ends(2, &["--slowdown needs --simulate"]);
    let server = "--simulate --slowdown 100 --gc copying --gc-schedule polling --gc-period 50ms";
    folder
        .rtvm(&format!("{server} --gc-capacity 4999us Main.rtj"))
        .ends(2, &["--gc-capacity", "at least 5ms"]);
}
