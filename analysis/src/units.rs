//! Times, sizes and priorities.
//!
//! Sums and products saturate at `MAX`, which stands for "too large to tell" and is never reported as a
//! bound. Differences saturate at zero.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, Mul, Sub};

/// The largest time, size or count that a file may give: about 31 years, or an exabyte.
pub const LARGEST_INPUT: u64 = 1_000_000_000_000_000_000;

macro_rules! quantity {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(pub u64);

        impl $name {
            pub const ZERO: Self = Self(0);
            pub const MAX: Self = Self(u64::MAX);

            pub fn finite(self) -> Option<Self> {
                (self != Self::MAX).then_some(self)
            }
        }

        impl Add for $name {
            type Output = Self;
            fn add(self, other: Self) -> Self {
                Self(self.0.saturating_add(other.0))
            }
        }

        impl Sub for $name {
            type Output = Self;
            fn sub(self, other: Self) -> Self {
                Self(self.0.saturating_sub(other.0))
            }
        }

        impl Mul<u64> for $name {
            type Output = Self;
            fn mul(self, times: u64) -> Self {
                Self(self.0.saturating_mul(times))
            }
        }

        impl Sum for $name {
            fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
                parts.fold(Self::ZERO, Add::add)
            }
        }
    };
}

quantity! {
    /// In nanoseconds.
    Time
}

quantity! {
    /// An amount of memory.
    Bytes
}

/// Larger is more urgent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority(pub u64);

impl Priority {
    /// The range of SCHED_FIFO priorities that rtvm gives out.
    pub const LOWEST_IN_VM: Self = Self(1);
    pub const HIGHEST_IN_VM: Self = Self(90);
    pub const DEFAULT_COLLECTOR: Self = Self(10);
}

const TIME_UNITS: [(&str, u64); 4] = [("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)];

impl Time {
    pub const NANOSECOND: Self = Self(1);

    /// Reads `20ms`, `5.14 ms` or `3µs`. An error continues a sentence whose subject is the text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (number, unit) = split_unit(text)?;
        // The micro sign and the Greek letter look the same, and keyboards produce both.
        let unit = unit.replace(['\u{b5}', '\u{3bc}'], "u");
        match TIME_UNITS.iter().find(|(name, _)| *name == unit) {
            Some(&(_, scale)) => scaled(number, scale, "nanoseconds").map(Self),
            None if unit.is_empty() => Err(format!("has no unit; write \"{number}ms\", or use ns, us or s")),
            None => Err(format!("has the unknown unit `{unit}`; use ns, us, ms or s")),
        }
    }

    /// How many `period`s it takes to cover this time.
    pub fn div_ceil(self, period: Self) -> u64 {
        self.0.div_ceil(period.0)
    }

    pub fn div_floor(self, period: Self) -> u64 {
        self.0 / period.0
    }

    /// `self * numerator / denominator`, rounded up.
    pub fn scale(self, numerator: Self, denominator: Self) -> Self {
        let exact = (u128::from(self.0) * u128::from(numerator.0)).div_ceil(denominator.0.into());
        u64::try_from(exact).map_or(Self::MAX, Self)
    }

    /// As a command line takes it: a whole number of the largest unit that allows one.
    pub fn as_option(self) -> String {
        let (unit, scale) =
            TIME_UNITS.into_iter().find(|&(_, scale)| self.0.is_multiple_of(scale)).unwrap_or(("ns", 1));
        format!("{}{unit}", self.0 / scale)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unit, scale) =
            TIME_UNITS.into_iter().find(|&(_, scale)| self.0 >= scale).unwrap_or(TIME_UNITS[1]);
        let digits = format!("{}.{:02$}", self.0 / scale, self.0 % scale, scale.ilog10() as usize);
        write!(formatter, "{} {unit}", digits.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl Bytes {
    /// Reads `4096`, `64K` or `1.5 MiB`. An error continues a sentence whose subject is the text.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (number, unit) = split_unit(text)?;
        let shift = match unit.to_ascii_uppercase().as_str() {
            "" | "B" => 0,
            "K" | "KIB" => 10,
            "M" | "MIB" => 20,
            "G" | "GIB" => 30,
            _ => return Err(format!("has the unknown unit `{unit}`; use K, M or G (powers of 1024)")),
        };
        scaled(number, 1 << shift, "bytes").map(Self)
    }
}

impl fmt::Display for Bytes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} bytes", self.0)
    }
}

fn split_unit(text: &str) -> Result<(&str, &str), String> {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let number = number.trim_end();
    if number.starts_with('-') {
        Err("is negative".to_owned())
    } else if number.contains(',') {
        Err("has a comma; write decimals with a point, and no thousands separator".to_owned())
    } else if !number.contains(|character: char| character.is_ascii_digit())
        || !number
            .replacen('.', "", 1)
            .chars()
            .all(|character| character.is_ascii_digit() || character == '_')
    {
        Err("is not a number and a unit".to_owned())
    } else {
        Ok((number, unit))
    }
}

/// A decimal number times `scale`, without rounding.
fn scaled(number: &str, scale: u64, smallest_unit: &str) -> Result<u64, String> {
    let number = number.replace('_', "");
    let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
    let fraction = fraction.trim_end_matches('0');
    let too_fine = || format!("is not a whole number of {smallest_unit}");
    let too_large = || format!("is more than 10^18 {smallest_unit}, the limit");
    let divisor = u32::try_from(fraction.len()).ok().and_then(|digits| 10u128.checked_pow(digits));
    let divisor = divisor.ok_or_else(too_fine)?;
    let digits = format!("0{whole}{fraction}").parse::<u128>().ok();
    let product = digits.and_then(|digits| digits.checked_mul(scale.into())).ok_or_else(too_large)?;
    if !product.is_multiple_of(divisor) {
        return Err(too_fine());
    }
    u64::try_from(product / divisor).ok().filter(|&value| value <= LARGEST_INPUT).ok_or_else(too_large)
}

#[cfg(test)]
mod tests {
    use super::{Bytes, Time};

    #[test]
    fn decimals_are_exact() {
        assert_eq!(Time::parse("5.14ms"), Ok(Time(5_140_000)));
        assert_eq!(Time::parse("0.000000001 s"), Ok(Time(1)));
        assert_eq!(Bytes::parse("1.5K"), Ok(Bytes(1536)));
        assert!(Time::parse("0.5ns").is_err());
    }

    #[test]
    fn printing_loses_nothing() {
        for time in [0, 1, 10, 1_000, 20_000_000, 637_108_000, 1_000_000_001, 100_000_000_000].map(Time) {
            assert_eq!(Time::parse(&time.to_string()), Ok(time));
            assert_eq!(Time::parse(&time.as_option()), Ok(time));
        }
        assert_eq!(Time(24_210_000).to_string(), "24.21 ms");
    }
}
