//! `--report` in Chromium, where that is installed: what its script draws.

use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::time::Duration;

use rtvm_report::{Event, EventKind, Record, write_page};

use crate::{assert_mentions, sample, with_awkward_names, written};

/// The document once its script has run, or nothing if there is no browser.
fn rendered(record: &Record, fragment: &str) -> Option<String> {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("report.html");
    std::fs::write(&page, written(write_page, record)).unwrap();
    // Chromium refuses to start its sandbox as root.
    let is_root = page.metadata().unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update", "--window-size=1200,900"])
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .args(["--dump-dom", &format!("file://{}{fragment}", page.display())])
        .output()
        .inspect_err(|error| eprintln!("skipped, because `chromium` does not start: {error}"))
        .ok()?;
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Some(String::from_utf8(output.stdout).unwrap())
}

/// The outline of the first path of a class.
fn outline<'a>(document: &'a str, class: &str) -> &'a str {
    let (_, path) = document.split_once(&format!("<path class=\"{class}\" data-shape")).unwrap();
    let (_, outline) = path[..path.find('>').unwrap()].split_once(" d=\"").expect("the path is drawn");
    outline.trim_end_matches('"')
}

#[test]
fn the_whole_run_is_drawn_whatever_the_names() {
    let Some(document) = rendered(&with_awkward_names(), "") else { return };
    let shapes = [
        ("pending", 5),
        ("running", 5),
        ("missed", 2),
        ("waiting", 1),
        ("reclaiming", 1),
        ("tracing", 1),
        ("promoted", 1),
        ("used", 1),
        ("limit", 1),
        ("granted", 2),
        ("denied", 1),
        // The value that is not a number breaks the line.
        ("value", 2),
    ];
    for (class, count) in shapes {
        let outline = outline(&document, class);
        assert!(outline.matches('M').count() == count && !outline.contains("NaN"), "{class}: {outline}");
    }
    assert_mentions(&document, "<small class=\"top\">7.25</small><small class=\"bottom\">-2.5</small>");
    assert_mentions(&document, "<small class=\"top\">8 KiB</small>");
    assert!(!document.contains("<b id"));
}

#[test]
fn a_series_ends_where_the_recording_did() {
    let right_end = |dropped_events: u64| {
        let document = rendered(&Record { dropped_events, ..sample() }, "")?;
        let last_stroke = outline(&document, "used").rsplit_once('H').unwrap().1;
        Some(last_stroke.parse::<f64>().unwrap())
    };
    let Some((cut, whole)) = right_end(1).zip(right_end(0)) else { return };
    // The last event is at 81 of 100 ms.
    assert!((cut / whole - 0.81).abs() < 0.02, "{cut} of {whole}");
}

#[test]
fn spans_too_many_to_tell_apart_are_drawn_as_a_share_of_the_time() {
    let turn = |number: u64| {
        let (start, end) = (Duration::from_micros(10 * number), Duration::from_micros(10 * number + 4));
        [(start, EventKind::Resumed { thread: 0 }), (end, EventKind::Suspended { thread: 0 })]
    };
    let events = (0..10_000).flat_map(turn).map(|(time, kind)| Event { time, kind }).collect();
    let Some(document) = rendered(&Record { events, ..sample() }, "") else { return };
    assert_mentions(&document, ">full height: 50% of the time<");
    assert!((100..300).contains(&outline(&document, "running").matches('M').count()));
}

#[test]
fn the_link_to_the_worst_response_zooms_in_on_it() {
    let fragment = "#25000000-70000000";
    assert_mentions(&written(write_page, &sample()), &format!("<a href=\"{fragment}\""));
    let Some(document) = rendered(&sample(), fragment) else { return };
    let counts = ["running", "missed", "granted"].map(|class| outline(&document, class).matches('M').count());
    assert_eq!(counts, [2, 1, 0]);
    assert_mentions(&document, ">30 ms</span>");
}
