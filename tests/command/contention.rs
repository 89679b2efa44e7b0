//! Waits for locks in real time. These count switches, copies and processor time, which other work does not change.

use crate::Folder;

/// A waiter on a priority-inheriting futex spins in the kernel while the owner runs on another CPU.
#[test]
fn waiting_for_a_monitor_is_not_cost() {
    let folder = Folder::with_main(
        r#"Object lock = new Object();
        int[] overruns = new int[1];
        AbsoluteTime start = Clock.getRealtimeClock().getTime().add(100, 0);
        RelativeTime period = new RelativeTime(200, 0);
        RealtimeThread holder = new RealtimeThread(new PriorityParameters(89), new PeriodicParameters(start, period)) {
            public void run() {
                for (int i = 0; i < 5; i++, waitForNextPeriod()) synchronized (lock) { rtvm.Load.consume(80000000); }
            }
        };
        ReleaseParameters costly = new PeriodicParameters(start.add(5, 0), period, new RelativeTime(30, 0), null,
                new AsyncEventHandler(() -> overruns[0]++), null);
        RealtimeThread waiter = new RealtimeThread(new PriorityParameters(88), costly) {
            public void run() {
                for (int i = 0; i < 5; i++, waitForNextPeriod()) synchronized (lock) { rtvm.Load.consume(1000); }
            }
        };
        holder.start();
        waiter.start();
        waiter.join();
        System.out.println(overruns[0]);"#,
    );
    folder.rtvm("--for 20s Main.rtj").prints("0\n");
}

/// If a running thread misses that the collector waits, only a preemption ends that wait. The worker ends after a fixed
/// number of copies, each of which is followed by a poll.
#[test]
fn the_collector_gets_past_a_running_thread() {
    let folder = Folder::with_main(
        r#"java.util.concurrent.atomic.AtomicInteger copies = new java.util.concurrent.atomic.AtomicInteger();
        RealtimeThread.currentRealtimeThread().setSchedulingParameters(new PriorityParameters(79));
        new RealtimeThread(new PriorityParameters(78), null, null, null, null, () -> {
            byte[] from = new byte[1 << 19], to = new byte[1 << 19];
            while (copies.incrementAndGet() < 30000) System.arraycopy(from, 0, to, 0, from.length);
        }).start();
        int cycles = 0;
        for (; copies.get() < 30000; cycles++, Thread.sleep(1)) System.gc();
        System.out.println(cycles > 30 ? "many cycles" : cycles + " cycles");"#,
    );
    folder.rtvm("--for 20s --gc-priority 80 Main.rtj").prints("many cycles\n");
}

/// A lock that is handed to a sleeping thread at each entry costs several switches for each task.
#[test]
fn a_pool_needs_far_fewer_switches_than_tasks() {
    let folder = Folder::with_main(
        r#"java.util.concurrent.ExecutorService pool = java.util.concurrent.Executors.newFixedThreadPool(10);
        java.util.concurrent.CountDownLatch left = new java.util.concurrent.CountDownLatch(100000);
        for (int task = 0; task < 100000; task++) pool.execute(left::countDown);
        left.await();
        long switches = 0;
        for (java.io.File task : new java.io.File("/proc/self/task").listFiles()) {
            try (Scanner status = new Scanner(new java.io.File(task, "status"))) {
                while (!status.next().equals("voluntary_ctxt_switches:")) continue;
                switches += status.nextLong();
            }
        }
        pool.shutdown();
        System.out.println(switches);"#,
    );
    let switches: u64 = folder.rtvm("Main.rtj").ends(0, &[]).stdout.trim().parse().unwrap();
    assert!(switches < 100_000, "{switches} switches");
}
