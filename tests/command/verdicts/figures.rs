//! The other figures, each against a run whose answer is known.

use super::{Reports, assert_millis, number, program, simulate};
use crate::COLLECTORS;

#[test]
fn a_thread_has_the_last_priority_that_it_was_given() {
    let main = r#"RealtimeThread lowered = start("lowered", 40, null, () -> sleep(10));
        lowered.setPriority(20);
        Object guarded = new Object();
        synchronized (guarded) { MonitorControl.setMonitorControl(guarded, PriorityCeilingEmulation.instance(85)); }
        start("at a ceiling", 30, null, () -> { synchronized (guarded) { sleep(1000); } });
        AsyncEventHandler handler = handler(25, null, () -> {});
        AsyncEvent event = new AsyncEvent();
        event.addHandler(handler);
        handler.setSchedulingParameters(new PriorityParameters(55));
        event.fire();
        Thread.currentThread().setPriority(70);"#;
    let reports = simulate("--for 100ms", main);
    let priorities =
        ["main", "lowered", "at a ceiling", "handler-1"].map(|name| &reports.thread(name)["priority"]);
    assert_eq!(priorities, [70, 20, 30, 55]);
}

#[test]
fn what_main_waited_for_while_it_was_plain_is_no_warning() {
    let main = "for (int count = 0; count < 20; count++) kept = new byte[300_000]; Thread.currentThread().setPriority(70);";
    let reports = simulate("--gc copying --heap 2M", main);
    assert_ne!(reports.thread("main")["gc_waits"], 0);
    assert_eq!(reports.colour(), "plain");
}

#[test]
fn time_and_allocation_are_those_of_the_program() {
    // An array of 14 longs takes 128 bytes under both collectors.
    let main = r#"periodic("valve", 30, new PeriodicParameters(ms(20)), () -> { kept = new long[14]; work(3); });
        new Thread(() -> { kept = new long[14]; sleep(5000); }, "sleeper").start();"#;
    for collector in COLLECTORS {
        let reports = simulate(&format!("--for 190ms --heap 64M {collector}"), main);
        let valve = reports.thread("valve");
        assert_eq!(
            [&valve["releases"], &valve["worst_allocation_bytes"], &valve["allocated_bytes"]],
            [10, 128, 1280]
        );
        assert_eq!(reports.thread("sleeper")["allocated_bytes"], 128);
        assert_millis(&valve["worst_cost_ns"], 3);
        assert_millis(&valve["cpu_ns"], 30);
        assert_millis(&reports.stats["duration_ns"], 190);
        let main = number(&reports.thread("main")["allocated_bytes"]);
        assert_eq!(reports.stats["heap"]["allocated_bytes"], main + 1280 + 128);
    }
}

#[test]
fn what_no_cycle_has_measured_is_null() {
    for collector in COLLECTORS {
        let reports = simulate(collector, "kept = new byte[100_000];");
        let (heap, collector) = (&reports.stats["heap"], &reports.stats["collector"]);
        let keys = ["worst_tracing_cost_ns", "worst_cycle_cost_ns", "longest_step_ns", "step_p999_ns"];
        assert!(heap["peak_live_bytes"].is_null() && keys.iter().all(|key| collector[key].is_null()));
        reports.assert_page_says("not measured");
    }
}

#[test]
fn a_scope_that_is_never_left_has_its_peak() {
    let folder = program(
        "new LTMemory(8192).enter(() -> { byte[] data = new byte[4080]; sleep(100000); data[0]++; });",
    );
    let (_, reports) = Reports::of(&folder, "--simulate --for 10ms Main.rtj");
    assert_eq!(reports.stats["areas"][2]["peak_bytes"], 4096);
}

fn milliseconds_of(reports: &Reports, name: &str) -> Vec<u64> {
    reports.events(name).iter().map(|event| (event["ts"].as_f64().unwrap() / 1000.0).round() as u64).collect()
}

#[test]
fn the_collector_is_promoted_when_it_rises_and_at_no_other_time() {
    let options = "--for 350ms --heap 1M --gc-reserve 256K --gc-schedule dual-priority --gc-priority 20 \
                   --gc-period 100ms --gc-promotion 80ms";
    let background = r#"start("background", 5, null, () -> work(1000));"#;
    assert_eq!(milliseconds_of(&simulate(options, background), "promoted"), [180, 280]);
    // It rises once, and stays there since it never gets the processor.
    assert_eq!(milliseconds_of(&simulate(options, "hog(10, 1000);"), "promoted"), [180]);
    let burst = r#"start("burst", 30, new PeriodicParameters(ms(120), ms(1000)), () -> {
        for (int count = 0; count < 80; count++) kept = new byte[10_000];
    });"#;
    let early = milliseconds_of(&simulate(options, &format!("{burst} {background}")), "promoted");
    assert_eq!(early, [120, 180, 280]);
}

#[test]
fn a_thread_is_promoted_later_by_the_work_that_it_got_done() {
    let main = r#"new RealtimeThread(new DualPriorityParameters(20, 70, ms(30)), new PeriodicParameters(ms(1000)), null, null,
            () -> { hog(10, 100); work(50); }).start();"#;
    assert_eq!(milliseconds_of(&simulate("", main), "priority raised"), [40]);
}

#[test]
fn the_preemption_latency_covers_each_step_of_the_collector() {
    let folder = program(
        "for (int count = 0; count < 5000; count++) kept = new Object[] {kept};
        System.gc();
        System.out.print(RealtimeSystem.currentGC().getPreemptionLatency().getNanoseconds());",
    );
    let (outcome, reports) = Reports::of(&folder, "--simulate --gc copying Main.rtj");
    let (latency, step) =
        (outcome.stdout.parse().unwrap(), number(&reports.stats["collector"]["longest_step_ns"]));
    assert!((step..2 * step).contains(&latency), "{latency} ns for a step of {step}");
    folder.rtvm("--simulate Main.rtj").prints("0");
}

#[test]
fn the_timeline_ends_where_the_events_do_and_the_verdict_does_not() {
    let main = r#"start("valve", 30, new PeriodicParameters(ms(100), ms(20)), () -> sleep(5000));
        start("noisy", 20, null, () -> { for (int count = 0; count < 510_000; count++) Trace.counter("noise", 0 / 0.0); });
        Trace.counter("level", 1);"#;
    let reports = simulate("--for 1010ms", main);
    assert_eq!((&reports.thread("valve")["deadline_misses"], reports.colour()), (&45.into(), "bad"));
    let cut_off = milliseconds_of(&reports, "events were dropped");
    assert!(cut_off.len() == 1 && cut_off[0] < 500, "{cut_off:?}");
    reports.assert_page_says("not recorded");
}
