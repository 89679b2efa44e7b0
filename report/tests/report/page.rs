//! `--report`, as it reads without its script.

use rtvm_report::{Copying, Record, Thread, Uncaught, write_page};

use crate::{AWKWARD_NAME, assert_mentions, ms, sample, with_awkward_names, written};

#[test]
fn each_thread_has_a_verdict() {
    let verdict = |change: fn(&mut Thread)| {
        let mut record = sample();
        change(&mut record.threads[1]);
        written(write_page, &record)
    };
    assert_mentions(&verdict(|_| ()), "control</bdi></td><td><span class=\"verdict bad\">missed 2 deadlines");
    assert_mentions(&verdict(|_| ()), "display</bdi></td><td><span class=\"verdict plain\">no deadline");
    assert_mentions(&verdict(|_| ()), "2 deadlines missed in 5 releases. Real-time threads waited for the");
    assert_mentions(&verdict(|thread| thread.deadline_misses = 0), "warning\">waited for the collector");
    let clean = verdict(|thread| (thread.deadline_misses, thread.gc_waits) = (0, 0));
    assert_mentions(&clean, "good\">met every deadline");
    assert_mentions(&clean, "No deadline was missed in 5 releases. No real-time thread waited");
}

#[test]
fn a_run_that_went_wrong_in_any_way_is_not_green() {
    let colour = |change: fn(&mut Record)| {
        let mut record = sample();
        (record.threads[1].deadline_misses, record.threads[1].gc_waits) = (0, 0);
        change(&mut record);
        written(write_page, &record)
            .split("<p class=\"banner ")
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap()
            .to_owned()
    };
    assert_eq!(colour(|_| ()), "good");
    assert_eq!(colour(|record| record.threads[0].console_waits = 1), "good");
    assert_eq!(colour(|record| record.threads[1].console_waits = 1), "warning");
    assert_eq!(colour(|record| record.exit_status = 130), "warning");
    assert_eq!(colour(|record| record.exit_status = 2), "bad");
    assert_eq!(colour(|record| record.deadlock = Some(String::new())), "bad");
    assert_eq!(colour(|record| record.threads[0].handler_exceptions = 1), "bad");
    assert_eq!(colour(|record| record.threads[0].died = Some(Uncaught::new(String::new(), ms(500)))), "bad");
}

#[test]
fn a_collector_in_idle_time_lies_below_all_threads() {
    let mut record = sample();
    record.collector.copying = Some(Copying { is_idle: true, ..Copying::default() });
    let page = written(write_page, &record);
    assert_mentions(page.split_once("display</bdi><small>").unwrap().1, "collector</bdi><small>idle time");
}

#[test]
fn a_histogram_counts_the_completed_releases() {
    let page = written(write_page, &sample());
    assert_mentions(&page, "median 3 ms, 99% 15 ms, worst 15 ms");
    assert_mentions(&page, "<title>3 ms to 3.5 ms: 2 releases</title>");
    assert_mentions(&page, "<title>15 ms to 15.5 ms: 1 release, 1 late</title>");
    assert_eq!(page.matches("<rect").count(), 3);
}

#[test]
fn dropped_events_are_announced() {
    assert!(!written(write_page, &sample()).contains("dropped"));
    assert_mentions(
        &written(write_page, &Record { dropped_events: 1200, ..sample() }),
        "dropped 1,200 events",
    );
}

#[test]
fn names_stay_text() {
    let mut record = with_awkward_names();
    record.deadlock = Some(AWKWARD_NAME.to_owned());
    record.threads[0].died = Some(Uncaught::new(AWKWARD_NAME.repeat(100), ms(5)));
    let page = written(write_page, &record);
    assert_mentions(&page, "&lt;/script&gt;&lt;b id=&quot;stray&quot;&gt;a &amp; 'b'");
    assert_eq!((page.matches("<b id").count(), page.matches("</script>").count()), (0, 1));
}

#[test]
fn it_refers_to_no_other_file() {
    let page = written(write_page, &sample());
    for reference in ["://", "src=", "url(", "@import", "<link"] {
        assert!(!page.contains(reference), "{reference}");
    }
    assert_eq!(page.matches("href=").count(), page.matches("href=\"#").count());
}

#[test]
fn of_too_many_threads_those_in_trouble_are_shown() {
    let mut record = sample();
    let urgent = Thread { priority: 80, cpu_time: ms(1), ..Thread::default() };
    record.threads.extend(vec![urgent; 1000]);
    let page = written(write_page, &record);
    assert_mentions(&page, "missed 2 deadlines");
    assert_mentions(&page, "Not shown: 802 threads.");
}
