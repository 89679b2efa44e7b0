//! What follows the system's date when that is set, and what does not. The date is shifted for the one process, by a
//! library that stands in for `clock_gettime`.

use crate::Folder;

/// Adds to the date a day for each byte by which the file `shift` is longer than 1,000.
const SHIM: &str = "#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *time) {
    struct stat file;
    int status = syscall(SYS_clock_gettime, clock, time);
    if (clock == CLOCK_REALTIME && stat(\"shift\", &file) == 0) time->tv_sec += (file.st_size - 1000) * 86400;
    return status;
}";

const CONTEXT: &str = r#"class Shift {
        void to(int days) throws Exception {
            try (java.io.FileOutputStream file = new java.io.FileOutputStream("next")) { file.write(new byte[1000 + days]); }
            new java.io.File("next").renameTo(new java.io.File("shift"));
        }
    }
    long day = 86400000, today = System.currentTimeMillis();
    java.util.function.LongUnaryOperator days = date -> Math.round((double) (date - today) / day);
    java.util.concurrent.BlockingQueue<String> events = new java.util.concurrent.LinkedBlockingQueue<>();
    class Task extends TimerTask {
        final String name;
        Task(String name) { this.name = name; }
        public void run() { events.add(name + " " + days.applyAsLong(scheduledExecutionTime())); }
    }
    java.util.Timer timer = new java.util.Timer(true);"#;

fn run(options: &str, body: &str) -> String {
    let folder = Folder::with_main(&format!("{CONTEXT}\n{body}"));
    folder.write("shim.c", SHIM);
    let script =
        format!("cc -shared -fPIC shim.c -o shim.so && LD_PRELOAD=./shim.so rtvm {options} Main.rtj");
    folder.shell(&script).ends(0, &[]).stdout.clone()
}

#[test]
fn dates_follow_and_the_real_time_clock_does_not() {
    let body = r#"for (int shift : new int[] {900, -900}) {
            new Shift().to(shift);
            for (long date : new long[] {
                System.currentTimeMillis(), new Date().getTime(), Calendar.getInstance().getTimeInMillis(),
                Clock.getRealtimeClock().getTime().getMilliseconds(),
            }) System.out.print(days.applyAsLong(date) + " ");
        }"#;
    assert_eq!(run("", body), "900 900 900 0 -900 -900 -900 0 ");
    assert_eq!(run("--simulate", body), "0 0 0 0 0 0 0 0 ");
}

#[test]
fn waits_for_a_date_end_when_it_is_set_past_them() {
    let body = r#"Thread parked = new Thread(() -> java.util.concurrent.locks.LockSupport.parkUntil(today + day));
        Thread waiting = new Thread(() -> {
            java.util.concurrent.locks.Lock lock = new java.util.concurrent.locks.ReentrantLock();
            lock.lock();
            try { System.out.println(lock.newCondition().awaitUntil(new Date(today + day))); } catch (InterruptedException e) {}
        });
        timer.schedule(new Task("delayed"), day);
        timer.schedule(new Task("far"), new Date(today + 9 * day));
        timer.scheduleAtFixedRate(new Task("daily"), new Date(today + 2 * day), day);
        timer.schedule(new Task("dated"), new Date(today + day));
        for (Thread thread : new Thread[] {parked, waiting}) {
            thread.start();
            while (thread.getState() != Thread.State.TIMED_WAITING) Thread.sleep(1);
        }
        new Shift().to(5);
        parked.join();
        waiting.join();
        System.out.println(events.take() + ", " + events.take());
        timer.schedule(new Task("last"), 1);
        System.out.println(events.take());"#;
    assert_eq!(run("", body), "false\ndated 1, daily 2\nlast 5\n");
}

#[test]
fn periods_go_on_when_the_date_is_set_back() {
    let body = r#"timer.scheduleAtFixedRate(new Task("tick"), 0, 5);
        Thread periodic = new RealtimeThread(null, new PeriodicParameters(new RelativeTime(5, 0)), null, null, () -> {
            for (int left = 5; left > 0; left -= System.currentTimeMillis() < today ? 1 : 0) RealtimeThread.waitForNextPeriod();
        });
        periodic.start();
        System.out.println(events.take());
        new Shift().to(-3);
        periodic.join();
        while (!events.take().equals("tick -3")) continue;
        System.out.println("both went on");"#;
    assert_eq!(run("", body), "tick 0\nboth went on\n");
}
