//! A real-time thread takes no page faults, and all that it uses is locked.

use crate::rights::may_use_real_time;
use crate::{COLLECTORS, Folder};

/// `probe.faults()` counts the caller's page faults, and `probe.descend(n)` uses its stack.
const PROBE: &str = r#"class Probe {
    int descend(int depth) { return depth == 0 ? 0 : descend(depth - 1) * 3 + depth; }
    long faults() {
        try (java.io.BufferedReader in = new java.io.BufferedReader(new java.io.FileReader("/proc/thread-self/stat"))) {
            return Long.parseLong(in.readLine().split(" ")[9]);
        } catch (java.io.IOException e) { throw new Error(e); }
    }
} Probe probe = new Probe();"#;

#[test]
fn a_main_that_is_raised_has_a_resident_stack() {
    let raise = "main.setSchedulingParameters(new PriorityParameters(50))";
    let by_another = format!("Thread other = new Thread(() -> {raise}); other.start(); other.join()");
    for raising in [raise, "main.setPriority(50)", &by_another] {
        let folder = Folder::with_main(&format!(
            "{PROBE} RealtimeThread main = RealtimeThread.currentRealtimeThread();
            {raising};
            probe.faults();
            long before = probe.faults();
            int depth = probe.descend(20000);
            System.out.println(probe.faults() - before + (depth == 1 ? 1 : 0));"
        ));
        for collector in COLLECTORS {
            folder.rtvm(&format!("{collector} Main.rtj")).prints("0\n");
        }
    }
}

/// Runs `step` that often in a thread above the collector, and prints the thread's page faults.
fn faults_of(step: &str, count: u32) -> Folder {
    Folder::with_main(&format!(
        "{PROBE} Object[][] kept = new Object[1][];
        Runnable grow = () -> {{ try {{ {step} }} catch (Exception e) {{ throw new Error(e); }} }};
        new RealtimeThread(new PriorityParameters(50), null, null, null, () -> {{
            probe.faults();
            long before = probe.faults();
            for (int count = 0; count < {count}; count++) grow.run();
            System.out.println(probe.faults() - before);
        }}).start();"
    ))
}

#[test]
fn a_heap_that_grows_costs_a_real_time_thread_no_page_faults() {
    for (bytes, count) in [(1000, 50_000), (20_000_000, 2)] {
        let step = format!("kept[0] = new Object[] {{kept[0], new byte[{bytes}]}};");
        let folder = faults_of(&step, count);
        for collector in COLLECTORS {
            folder.rtvm(&format!("{collector} Main.rtj")).prints("0\n");
        }
    }
}

#[test]
fn immortal_memory_grows_ahead_of_a_real_time_thread() {
    if !may_use_real_time("immortal memory that grows") {
        return;
    }
    let step =
        "((Object[]) ImmortalMemory.instance().newArray(Object.class, 8192))[4000] = kept; Thread.sleep(2);";
    let folder = faults_of(step, 300);
    // The pager has the collector's priority, which keeps it clear of other tests' busy threads.
    for collector in COLLECTORS {
        folder.rtvm(&format!("{collector} --gc-priority 49 Main.rtj")).prints("0\n");
    }
}

#[test]
fn printing_takes_no_page_faults() {
    let folder = faults_of("System.err.println(\"0123456789012345678901234567890123456789\");", 50000);
    folder.shell("rtvm Main.rtj 2>/dev/null").prints("0\n");
}

#[test]
fn every_area_is_locked_with_and_without_require_rt() {
    if !may_use_real_time("locked areas") {
        return;
    }
    let folder = Folder::with_main(
        r#"LTMemory early = new LTMemory(1 << 20);
        byte[] data = new byte[20 << 20];
        RealtimeThread thread = new RealtimeThread(new PriorityParameters(50));
        thread.start();
        thread.join();
        LTMemory late = new LTMemory(300 << 10);
        new LTMemory(1 << 20);
        System.gc();
        ImmortalMemory.instance().newArray(byte.class, 5 << 20);
        byte[] more = new byte[30 << 20];
        java.io.BufferedReader maps = new java.io.BufferedReader(new java.io.FileReader("/proc/self/smaps"));
        int areas = 0;
        boolean isArea = false;
        for (String line; (line = maps.readLine()) != null; ) {
            if (line.matches("[0-9a-f]+-.*")) isArea = line.indexOf('-') == 8;
            if (isArea && line.startsWith("VmFlags") && ++areas > 0 && !line.contains(" lo")) System.out.println(line);
        }
        System.out.println(areas >= 3 && early.size() + late.size() + data.length + more.length > 0);"#,
    );
    for collector in COLLECTORS {
        for option in ["", "--require-rt"] {
            folder.rtvm(&format!("{collector} {option} Main.rtj")).prints("true\n");
        }
    }
}
