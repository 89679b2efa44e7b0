//! Reads the values of options.

use std::collections::BTreeSet;
use std::time::Duration;

use rtvm_vm::{Bytes, Options, RawWindow};

/// The size of the kernel's usual CPU set.
const MAX_CPUS: usize = 1024;

/// Far beyond any run, and far from overflowing a clock of 64-bit nanoseconds.
const MAX_TIME: Duration = Duration::from_secs(36_525 * 24 * 60 * 60);

pub fn size(text: &str) -> Result<Bytes, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = ["", "K", "M", "G"].iter().position(|unit| unit.eq_ignore_ascii_case(&text[digits.len()..]));
    let (count, unit) =
        digits.parse::<u64>().ok().zip(unit).ok_or("a size reads 64K, 8M, 1G or a number of bytes")?;
    count.checked_mul(1 << (10 * unit)).map(Bytes).ok_or_else(|| "the size is too large".to_owned())
}

pub fn time(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(time) if time <= MAX_TIME => Ok(time),
        Ok(_) | Err(humantime::DurationError::NumberOverflow) => {
            Err("a time is a whole number of nanoseconds, and at most 100 years".to_owned())
        }
        Err(_) => Err("a time has a unit, as in 500us, 20ms or 3s".to_owned()),
    }
}

/// The VM checks the range. A text that is no time at all gets to hear of it too.
pub fn shutdown_timeout(text: &str) -> Result<Duration, String> {
    time(text).map_err(|_| "it must be a time from 1ms to 24h, with its unit".to_owned())
}

pub fn slowdown(text: &str) -> Result<u32, String> {
    text.parse().map_err(|_| format!("a slowdown is a whole number from 1 to {}", Options::MAX_SLOWDOWN))
}

#[derive(Clone)]
pub struct CpuList(pub Vec<usize>);

pub fn cpus(text: &str) -> Result<CpuList, String> {
    let mut cpus = BTreeSet::new();
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        match (first.parse::<usize>(), last.parse::<usize>()) {
            (Ok(first), Ok(last)) if first <= last && last < MAX_CPUS => cpus.extend(first..=last),
            _ => return Err(format!("a list of CPUs reads 2 or 0,2-3, with numbers below {MAX_CPUS}")),
        }
    }
    Ok(CpuList(cpus.into_iter().collect()))
}

pub fn property(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').unwrap_or((text, "")) {
        ("", _) => Err("a property needs a name".to_owned()),
        (name, value) => Ok((name.to_owned(), value.to_owned())),
    }
}

pub fn encoding(label: &str) -> Result<String, String> {
    rtvm_compiler::source::decode(b"", Some(label)).map(|_| label.to_owned())
}

pub fn raw_window(text: &str) -> Result<RawWindow, String> {
    let (name, rest) = text.split_once('=').unwrap_or_default();
    let mut parts = rest.splitn(3, ',');
    let path = parts.next().unwrap_or_default();
    if name.is_empty() || path.is_empty() {
        return Err("it needs a name and a path, as in gpio=/dev/gpiomem,4K".to_owned());
    }
    Ok(RawWindow {
        name: name.to_owned(),
        path: path.into(),
        size: parts.next().map(size).transpose()?,
        offset: parts.next().map(address).transpose()?.unwrap_or_default(),
    })
}

/// Data sheets give addresses in hexadecimal.
fn address(text: &str) -> Result<Bytes, String> {
    match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).map(Bytes).map_err(|error| error.to_string()),
        None => size(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_sizes() {
        assert_eq!(
            ["250", "64k", "8M", "3G"].map(|text| size(text).unwrap().0),
            [250, 64 << 10, 8 << 20, 3 << 30]
        );
        for wrong in ["", "M", "1.5M", "-1", "8MB", "8é", "99999999999G"] {
            assert!(size(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn reads_times() {
        assert_eq!(
            ["500us", "20ms", "1.5s"].map(|text| time(text).unwrap().as_micros()),
            [500, 20_000, 1_500_000]
        );
        for wrong in ["", "3", "s", "-1s", "101years", "99999999999999999999s"] {
            assert!(time(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn reads_cpu_lists() {
        assert_eq!(cpus("5,0,2-3,3").unwrap().0, [0, 2, 3, 5]);
        for wrong in ["", "1,", "3-2", "0-1024", "one"] {
            assert!(cpus(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn reads_raw_windows() {
        let window = raw_window("uart=registers.bin,4K,0x2000").unwrap();
        assert_eq!((&*window.name, window.size, window.offset), ("uart", Some(Bytes(4096)), Bytes(8192)));
        for wrong in ["uart", "=file", "uart=", "uart=file,big", "uart=file,1,2,3"] {
            assert!(raw_window(wrong).is_err(), "{wrong}");
        }
    }
}
