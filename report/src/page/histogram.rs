//! A histogram of each thread's response times. Counts are on a logarithmic scale, for the tail is what matters.

use std::io::{self, Write};
use std::time::Duration;

use super::text::{Name, count, counted, time};
use super::{by_priority, foremost, importance};
use crate::history::{History, ThreadHistory};
use crate::record::{Record, Thread};

const MOST_HISTOGRAMS: usize = 48;
const MOST_BINS: u128 = 50;

/// The size of the plot, in the picture's units.
const WIDTH: f64 = 300.0;
const HEIGHT: f64 = 80.0;

#[derive(Clone, Copy, Default)]
struct Bin {
    releases: u64,
    misses: u64,
}

pub fn write_all(record: &Record, history: &History, file: &mut dyn Write) -> io::Result<()> {
    let mut threads = by_priority(record, history);
    threads.retain(|(_, history)| history.completed().next().is_some());
    if threads.is_empty() {
        return Ok(());
    }
    let threads = foremost(threads, MOST_HISTOGRAMS, |(thread, _)| importance(thread));
    writeln!(file, "<h2>Response times</h2>")?;
    writeln!(
        file,
        "<p class=\"aside\">From when a release is due to its completion. Heights are logarithmic.</p>"
    )?;
    writeln!(file, "<div id=\"histograms\">")?;
    threads.shown.iter().try_for_each(|(thread, history)| write(thread, history, file))?;
    writeln!(file, "</div>")?;
    threads.write_notice("thread", "--trace", file)
}

fn write(thread: &Thread, history: &ThreadHistory, file: &mut dyn Write) -> io::Result<()> {
    let mut responses: Vec<_> = history.completed().map(|release| release.response()).collect();
    responses.sort_unstable();
    let percentile = |percent: usize| responses[(responses.len() * percent).div_ceil(100) - 1];
    // A deadline that is far beyond every response would squeeze them all into one bin.
    let deadline = thread.deadline.filter(|&deadline| deadline / 3 <= percentile(100));
    let bin_width = round_width(percentile(100).max(deadline.unwrap_or_default()));
    let bin_of = |time: Duration| (time.as_nanos() / bin_width.as_nanos()) as usize;
    let mut bins = vec![Bin::default(); 1 + bin_of(percentile(100).max(deadline.unwrap_or_default()))];
    for release in history.completed() {
        let bin = &mut bins[bin_of(release.response())];
        bin.releases += 1;
        bin.misses += u64::from(release.missed_deadline().is_some());
    }

    let (median, tail, worst) = (time(percentile(50)), time(percentile(99)), time(percentile(100)));
    let left_out = match thread.incomplete_releases() {
        0 => String::new(),
        releases => format!("; without {} that did not complete", count(releases)),
    };
    writeln!(
        file,
        "<figure><figcaption><b>{}</b> median {median}, 99% {tail}, worst {worst}{left_out}</figcaption>\n\
         <svg role=\"img\" aria-label=\"Histogram of response times\" viewBox=\"0 -14 {WIDTH} {}\">",
        Name(&thread.name),
        HEIGHT + 30.0
    )?;
    write_bars(&bins, bin_width, file)?;
    let range = bin_width * bins.len() as u32;
    if let Some(deadline) = deadline {
        let x = WIDTH * deadline.div_duration_f64(range);
        let anchor = if x < WIDTH / 2.0 { "start" } else { "end" };
        writeln!(
            file,
            "<path class=\"deadline\" d=\"M{x:.1} -2V{HEIGHT}\"/><text x=\"{x:.1}\" y=\"-5\" text-anchor=\"{anchor}\">deadline</text>"
        )?;
    }
    let below = HEIGHT + 13.0;
    writeln!(
        file,
        "<path class=\"axis\" d=\"M0 {HEIGHT}H{WIDTH}\"/><text y=\"{below}\">0</text>\
         <text x=\"{}\" y=\"{below}\" text-anchor=\"middle\">{}</text>\
         <text x=\"{WIDTH}\" y=\"{below}\" text-anchor=\"end\">{}</text></svg></figure>",
        WIDTH / 2.0,
        time(range / 2),
        time(range)
    )
}

fn write_bars(bins: &[Bin], bin_width: Duration, file: &mut dyn Write) -> io::Result<()> {
    let tallest = bins.iter().map(|bin| bin.releases).max().unwrap_or(1);
    let step = WIDTH / bins.len() as f64;
    for (index, bin) in (0..).zip(bins).filter(|(_, bin)| bin.releases > 0) {
        let height = HEIGHT * (bin.releases as f64).ln_1p() / (tallest as f64).ln_1p();
        let (class, late) = match bin.misses {
            0 => ("running", String::new()),
            misses => ("missed", format!(", {misses} late")),
        };
        writeln!(
            file,
            "<rect class=\"{class}\" x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{height:.1}\">\
             <title>{} to {}: {}{late}</title></rect>",
            step * f64::from(index),
            HEIGHT - height,
            step - 1.0,
            time(bin_width * index),
            time(bin_width * (index + 1)),
            counted(bin.releases, "release"),
        )?;
    }
    Ok(())
}

/// The least of 1, 2 and 5 times a power of ten that covers `range` in few enough bins.
fn round_width(range: Duration) -> Duration {
    let mut widths =
        (0..19).flat_map(|power| [1, 2, 5].map(|digit| Duration::from_nanos(digit * 10u64.pow(power))));
    widths.find(|width| width.as_nanos() * MOST_BINS > range.as_nanos()).unwrap_or(range)
}
