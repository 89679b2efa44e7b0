//! Each release that is late, never finishes or never starts is one miss.

use super::{MS, Reports, assert_millis, number, program, simulate};
use crate::{COLLECTORS, Folder};

const VALVE: &str = r#"periodic("valve", 30, new PeriodicParameters(ms(20)), () -> work(1));"#;

pub fn goes_wrong(options: &str, how: &str) -> Reports {
    let folder = Folder::new();
    folder.write("GoesWrong.rtj", include_str!("GoesWrong.rtj"));
    Reports::of(&folder, &format!("--simulate --for 3001ms {options} GoesWrong.rtj {how}")).1
}

#[test]
fn a_thread_that_starves_or_hangs_misses_each_deadline_from_then_on() {
    for collector in COLLECTORS {
        let starved = goes_wrong(collector, "starves");
        let valve = starved.assert_misses("valve", 99);
        assert_millis(&valve["worst_response_ns"], 1981);
        assert_eq!(
            [&valve["releases"], &valve["releases_not_started"], &valve["releases_not_finished"]],
            [150, 99, 0]
        );
        starved.assert_page_says("99 deadlines missed in 150 releases, of which 99 never started.");

        let hung = goes_wrong(collector, "hangs");
        let valve = hung.assert_misses("valve", 100);
        assert_millis(&valve["worst_response_ns"], 2001);
        assert_millis(&valve["worst_cost_ns"], 2001);
        assert_eq!([&valve["releases_not_started"], &valve["releases_not_finished"]], [99, 1]);
    }
}

#[test]
fn a_healthy_run_is_green_wherever_it_is_cut_off() {
    for end in ["100500us", "110ms"] {
        let reports = simulate(&format!("--for {end}"), VALVE);
        assert_eq!(reports.assert_misses("valve", 0)["releases"], 6);
        assert_eq!(reports.colour(), "good");
        reports.assert_page_says("Exit status 0.");
    }
}

#[test]
fn a_thread_can_starve_before_its_first_release() {
    let main = r#"periodic("valve", 30, new PeriodicParameters(ms(10), ms(20), null, ms(5), null, null), () -> {});
        start("once", 20, new PeriodicParameters(ms(500), ms(20)), () -> {});
        hog(5, 1000);"#;
    let reports = simulate("--for 200ms", main);
    let valve = reports.assert_misses("valve", 10);
    assert_eq!([&valve["period_ns"], &valve["deadline_ns"]], [20 * MS, 5 * MS]);
    assert_millis(&valve["worst_response_ns"], 190);
    assert_eq!(reports.thread("once")["releases"], 0);

    let main = r#"Thread.currentThread().setPriority(50);
        start("job", 30, new AperiodicParameters(null, ms(10), null, null), () -> {});
        work(1000);"#;
    assert_millis(&simulate("--for 200ms", main).assert_misses("job", 1)["worst_response_ns"], 200);
}

#[test]
fn a_thread_that_catches_up_has_each_miss_once() {
    // Those due from 20 to 100 ms are late. The run goes on long after.
    let reports = simulate("--for 1s", &format!("hog(10, 115); {VALVE}"));
    let valve = reports.assert_misses("valve", 5);
    assert_eq!([&valve["releases"], &valve["releases_not_started"]], [50, 0]);
    // The first `waitForNextPeriod` after a miss completes nothing, so that release has two rounds.
    assert_millis(&valve["worst_response_ns"], 107);
    assert_millis(&valve["worst_cost_ns"], 1);
}

#[test]
fn a_thread_that_gives_up_after_a_miss_keeps_those_that_it_had() {
    let main = r#"start("valve", 30, new PeriodicParameters(ms(20)), () -> { while (RealtimeThread.waitForNextPeriod()) {} });
        hog(10, 115);
        sleep(1000);"#;
    assert_eq!(simulate("", main).assert_misses("valve", 5)["releases_not_started"], 4);
}

#[test]
fn the_misses_are_those_that_a_miss_handler_hears_of() {
    for reaction in ["", "valve[0].schedulePeriodic();"] {
        let main = format!(
            r#"RealtimeThread[] valve = {{null}};
            AsyncEventHandler onMiss = handler(80, null, () -> {{ {reaction} }});
            valve[0] = periodic("valve", 30, new PeriodicParameters(null, ms(20), null, null, null, onMiss), () -> work(1));
            hog(10, 115);
            sleep(500);
            valve[0].schedulePeriodic();"#
        );
        let reports = simulate("--for 1s", &main);
        reports.assert_misses("valve", 5);
        assert_eq!(reports.thread("handler-1")["releases"], 5);
    }
}

#[test]
fn a_descheduled_thread_misses_nothing_until_it_is_scheduled_again() {
    let main = format!("RealtimeThread valve = {VALVE} sleep(50); valve.deschedulePeriodic(); sleep(100);");
    assert_eq!(
        simulate("--for 1s", &format!("{main} hog(0, 2000);")).assert_misses("valve", 0)["releases"],
        3
    );
    // The releases from 160 to 980 ms are lost.
    simulate("--for 1010ms", &format!("{main} valve.schedulePeriodic(); hog(0, 2000);"))
        .assert_misses("valve", 42);
}

#[test]
fn a_new_period_counts_from_the_next_release() {
    let main = r#"PeriodicParameters release = new PeriodicParameters(ms(20));
        periodic("valve", 30, release, () -> release.setPeriod(ms(100)));
        hog(10, 2000);"#;
    simulate("--for 1010ms", main).assert_misses("valve", 9);
}

#[test]
fn the_firings_of_a_handler_that_starves_or_hangs_are_misses() {
    let timer = |logic: &str| {
        format!(
            "new PeriodicTimer(ms(5), ms(10), handler(30, new AperiodicParameters(null, ms(25), null, null), () -> {{ {logic} }})).start();"
        )
    };
    for collector in COLLECTORS {
        let starved =
            simulate(&format!("--for 1005ms {collector}"), &format!("{} hog(100, 5000);", timer("")));
        assert_millis(&starved.assert_misses("handler-1", 88)["worst_response_ns"], 900);
    }
    let hung = simulate("--for 1005ms", &format!("{} sleep(5000);", timer("sleep(5000);")));
    assert_millis(&hung.assert_misses("handler-1", 98)["worst_response_ns"], 1000);
    simulate("--for 1s", &format!("{} hog(100, 102); sleep(5000);", timer(""))).assert_misses("handler-1", 8);
}

#[test]
fn each_policy_of_a_sporadic_handler_has_its_misses() {
    for (policy, misses) in [("Save", 20), ("Ignore", 5), ("Replace", 5)] {
        let main = format!(
            r#"SporadicParameters release = new SporadicParameters(ms(10), null, ms(2), null, null);
            release.setMitViolationBehavior(SporadicParameters.mitViolation{policy});
            AsyncEvent event = new AsyncEvent();
            event.addHandler(handler(30, release, () -> {{}}));
            Thread.currentThread().setPriority(50);
            for (int firing = 0; firing < 20; firing++) {{ event.fire(); work(3); }}
            work(1000);"#
        );
        simulate("--for 200ms", &main).assert_misses("handler-1", misses);
    }
}

#[test]
fn a_firing_that_replaces_the_one_being_handled_moves_its_deadline() {
    let main = r#"SporadicParameters release = new SporadicParameters(ms(100), null, ms(10), null, null);
        release.setMitViolationBehavior(SporadicParameters.mitViolationReplace);
        AsyncEvent event = new AsyncEvent();
        event.addHandler(handler(30, release, () -> sleep(15)));
        event.fire(); sleep(8); event.fire(); sleep(50);"#;
    assert_millis(&simulate("", main).assert_misses("handler-1", 0)["worst_response_ns"], 7);
}

#[test]
fn firings_that_a_handler_clears_are_misses_only_if_they_were_late() {
    let main = r#"new PeriodicTimer(ms(5), ms(10), new AsyncEventHandler(new PriorityParameters(30),
                new AperiodicParameters(null, ms(25), null, null), null, null, null, false) {
            @Override public void handleAsyncEvent() { getAndClearPendingFireCount(); }
        }).start();
        hog(100, 102);
        sleep(500);"#;
    assert_eq!(simulate("", main).assert_misses("handler-1", 8)["releases_not_started"], 7);
}

#[test]
fn the_response_of_a_handler_without_a_deadline_counts_from_its_own_firing() {
    let main =
        "new PeriodicTimer(ms(5), ms(10), handler(30, null, () -> {})).start(); hog(100, 102); sleep(500);";
    assert_millis(&simulate("", main).assert_misses("handler-1", 0)["worst_response_ns"], 97);
}

#[test]
fn the_misses_are_there_however_the_run_ends() {
    let starve = format!("{VALVE} hog(10, 5000);");
    let end = |how: &str| format!(r#"start("end", 80, null, () -> {{ sleep(210); {how} }}); {starve}"#);
    for how in ["System.exit(0);", "Runtime.getRuntime().halt(0);"] {
        simulate("", &end(how)).assert_misses("valve", 9);
    }
    // What happens while a hook runs is after the end.
    let hook = "Runtime.getRuntime().addShutdownHook(new RealtimeThread(new PriorityParameters(80), null, null, null, () -> work(300)));";
    simulate("--for 210ms", &format!("{hook} {starve}")).assert_misses("valve", 9);
    simulate("--for 210ms", &format!("{hook} {VALVE}")).assert_misses("valve", 0);
    let patient = "Runtime.getRuntime().addShutdownHook(new Thread(() -> sleep(300)));";
    assert_millis(&simulate("--for 210ms", &format!("{patient} {VALVE}")).thread("valve")["cpu_ns"], 11);

    let daemon = r#"Thread valve = new RealtimeThread(null, new PeriodicParameters(ms(20)), null, null, () -> sleep(5000));
        valve.setName("valve"); valve.setDaemon(true); valve.start(); sleep(210);"#;
    simulate("", daemon).assert_misses("valve", 10);
}

/// The count follows from the run's own figures, so it holds on a machine of any speed.
#[test]
fn in_real_time_a_hung_thread_has_a_miss_for_each_period_until_a_signal() {
    let folder = program(
        r#"start("valve", 30, new PeriodicParameters(ms(5)), () -> {
            sleep(50);
            try { new java.io.File("ready").createNewFile(); } catch (java.io.IOException e) { throw new Error(e); }
            sleep(100000);
        });"#,
    );
    let sender = "while kill -0 $$; do rm ready && kill -TERM $$; sleep 0.02; done";
    folder
        .shell(&format!("({sender}) >&- 2>&- &\nexec \"$RTVM\" --stats stats.json Main.rtj"))
        .ends(143, &[]);
    let stats = folder.json("stats.json");
    let (valve, status) = (&stats["threads"][1], &stats["exit_status"]);
    let misses = number(&valve["deadline_misses"]);
    assert!(misses >= 10 && misses == (number(&valve["worst_response_ns"]) - 1) / (5 * MS), "{valve}");
    assert_eq!(status, 143);
}
