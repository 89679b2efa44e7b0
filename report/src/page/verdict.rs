//! The verdicts on the run and on each thread. Green means that nothing at all went wrong.

use std::io::{self, Write};

use super::text::{Escaped, Name, count, counted, time};
use crate::record::{Record, Thread, Uncaught};

const MOST_EXCEPTIONS: usize = 20;
const LONGEST_EXCEPTION: usize = 1000;

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Plain,
    Good,
    Warning,
    Bad,
}

impl Grade {
    fn class(self) -> &'static str {
        match self {
            Grade::Plain => "plain",
            Grade::Good => "good",
            Grade::Warning => "warning",
            Grade::Bad => "bad",
        }
    }
}

type Finding = (Grade, String);

/// The worst grade, and the texts of all.
fn summed_up(findings: Vec<Finding>, separator: &str) -> Finding {
    let grade = findings.iter().map(|&(grade, _)| grade).max().unwrap_or(Grade::Plain);
    (grade, findings.into_iter().map(|(_, text)| text).collect::<Vec<_>>().join(separator))
}

pub fn of_thread(thread: &Thread) -> Finding {
    let bad = |text: String| (Grade::Bad, text);
    let (misses, thrown) = (thread.deadline_misses, thread.handler_exceptions);
    let failures = [
        thread.died.as_ref().map(|_| bad("died".to_owned())),
        thread.deadlocked.then(|| bad("deadlocked".to_owned())),
        thread.cut_short.then(|| bad("cut short".to_owned())),
        (misses > 0).then(|| bad(format!("missed {}", counted(misses, "deadline")))),
        (thrown > 0).then(|| bad(format!("threw {}", counted(thrown, "exception")))),
    ];
    let failures: Vec<Finding> = failures.into_iter().flatten().collect();
    let (grade, text) = match thread {
        _ if !failures.is_empty() => return summed_up(failures, ", "),
        _ if thread.real_time_gc_waits() > 0 => (Grade::Warning, "waited for the collector"),
        _ if thread.real_time_console_waits() > 0 => (Grade::Warning, "waited for the console"),
        Thread { deadline: None, .. } => (Grade::Plain, "no deadline"),
        _ if thread.releases == thread.releases_not_finished => (Grade::Plain, "no release completed yet"),
        _ => (Grade::Good, "met every deadline"),
    };
    (grade, text.to_owned())
}

pub fn markup_of_thread(thread: &Thread) -> String {
    let (grade, text) = of_thread(thread);
    format!("<span class=\"verdict {}\">{text}</span>", grade.class())
}

fn total(record: &Record, of: fn(&Thread) -> u64) -> u64 {
    record.threads.iter().map(of).fold(0, u64::saturating_add)
}

fn on_deadlines(record: &Record) -> Finding {
    let has_deadline = |thread: &Thread| thread.deadline.is_some() || thread.deadline_misses > 0;
    let releases = record.threads.iter().filter(|thread| has_deadline(thread)).map(|thread| thread.releases);
    let releases = releases.fold(0, u64::saturating_add);
    let in_releases = format!("missed in {}", counted(releases, "release"));
    match total(record, |thread| thread.deadline_misses) {
        0 if releases == 0 => (Grade::Plain, "No thread had a deadline.".to_owned()),
        0 => (Grade::Good, format!("No deadline was {in_releases}.")),
        misses => match total(record, |thread| thread.releases_not_started) {
            0 => (Grade::Bad, format!("{} {in_releases}.", counted(misses, "deadline"))),
            starved => (
                Grade::Bad,
                format!(
                    "{} {in_releases}, of which {} never started.",
                    counted(misses, "deadline"),
                    count(starved)
                ),
            ),
        },
    }
}

fn on_exit_status(status: u8) -> Finding {
    let signal = match status {
        0 => return (Grade::Plain, "Exit status 0.".to_owned()),
        129 => "SIGHUP",
        130 => "SIGINT",
        143 => "SIGTERM",
        _ => return (Grade::Bad, format!("Exit status {status}.")),
    };
    (Grade::Warning, format!("Exit status {status}, as after {signal}."))
}

fn findings(record: &Record) -> Vec<Finding> {
    let mut findings = Vec::new();
    if record.deadlock.is_some() {
        findings.push((Grade::Bad, "The run ended in a deadlock.".to_owned()));
    }
    if let deaths @ 1.. = total(record, |thread| thread.died.is_some().into()) {
        findings.push((Grade::Bad, format!("{} died.", counted(deaths, "thread"))));
    }
    if let hooks @ 1.. = total(record, |thread| thread.cut_short.into()) {
        findings.push((Grade::Bad, format!("{} did not finish.", counted(hooks, "shutdown hook"))));
    }
    if let thrown @ 1.. = total(record, |thread| thread.handler_exceptions) {
        findings.push((Grade::Bad, format!("Event handlers threw {}.", counted(thrown, "exception"))));
    }
    findings.push(on_deadlines(record));
    findings.push(match total(record, Thread::real_time_gc_waits) {
        0 => (Grade::Plain, "No real-time thread waited for the collector.".to_owned()),
        waits => (
            Grade::Warning,
            format!("Real-time threads waited for the collector {}.", counted(waits, "time")),
        ),
    });
    if let waits @ 1.. = total(record, Thread::real_time_console_waits) {
        let text = format!("Real-time threads waited for the console {}.", counted(waits, "time"));
        findings.push((Grade::Warning, text));
    }
    let (granted, denied) = (record.non_critical.granted, record.non_critical.denied);
    if granted > 0 || denied > 0 {
        let text = format!("Non-critical allocations: {} granted, {} denied.", count(granted), count(denied));
        findings.push((Grade::Plain, text));
    }
    findings.push(on_exit_status(record.exit_status));
    findings
}

pub fn write(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let (grade, text) = summed_up(findings(record), " ");
    writeln!(file, "<p class=\"banner {}\" id=\"verdict\">{text}</p>", grade.class())?;
    if let Some(deadlock) = &record.deadlock {
        let lines: Vec<String> = deadlock.lines().map(|line| Escaped(line).to_string()).collect();
        writeln!(file, "<pre class=\"banner bad\" id=\"deadlock\">{}</pre>", lines.join("\n"))?;
    }
    write_exceptions(record, file)
}

/// The earliest come first, since the later ones are often their consequences.
fn write_exceptions(record: &Record, file: &mut dyn Write) -> io::Result<()> {
    let mut exceptions: Vec<(&Thread, &str, &Uncaught)> = Vec::new();
    for thread in &record.threads {
        exceptions.extend(thread.died.as_ref().map(|death| (thread, "died", death)));
        exceptions
            .extend(thread.first_handler_exception.as_ref().map(|first| (thread, "first threw", first)));
    }
    if exceptions.is_empty() {
        return Ok(());
    }
    exceptions.sort_by_key(|(_, _, uncaught)| uncaught.time);
    writeln!(file, "<ul class=\"banner bad\" id=\"exceptions\">")?;
    for &(thread, verb, Uncaught { exception, time: when }) in exceptions.iter().take(MOST_EXCEPTIONS) {
        let shown = &exception[..exception.floor_char_boundary(LONGEST_EXCEPTION)];
        let shown =
            shown.replace(char::is_whitespace, " ") + if shown.len() < exception.len() { "…" } else { "" };
        writeln!(file, "<li>{} {verb} at {}: {}</li>", Name(&thread.name), time(*when), Name(&shown))?;
    }
    if let left_out @ 1.. = exceptions.len().saturating_sub(MOST_EXCEPTIONS) {
        writeln!(file, "<li>And {} more. <code>--stats</code> has them all.</li>", count(left_out as u64))?;
    }
    writeln!(file, "</ul>")
}
