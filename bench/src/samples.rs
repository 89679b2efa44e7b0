//! Statistics of measured times.

use serde::Serialize;

/// Nanoseconds, in order. There is at least one.
pub struct Samples(Vec<f64>);

#[derive(Clone, Copy, Serialize)]
pub struct Summary {
    pub best_ns: f64,
    pub median_ns: f64,
    pub mean_ns: f64,
    pub p99_ns: f64,
    pub p999_ns: f64,
    pub worst_ns: f64,
}

impl Samples {
    pub fn new(times: impl IntoIterator<Item = f64>) -> Option<Samples> {
        let mut times = Vec::from_iter(times);
        times.sort_by(f64::total_cmp);
        (!times.is_empty()).then_some(Samples(times))
    }

    /// By nearest rank, so that the result was really measured.
    fn at(&self, thousandths: usize) -> f64 {
        self.0[(self.0.len() * thousandths).div_ceil(1000).max(1) - 1]
    }

    pub fn summary(&self) -> Summary {
        Summary {
            best_ns: self.at(0),
            median_ns: self.at(500),
            mean_ns: self.0.iter().sum::<f64>() / self.0.len() as f64,
            p99_ns: self.at(990),
            p999_ns: self.at(999),
            worst_ns: self.at(1000),
        }
    }

    /// How many lie below each bound and not below the one before, and last how many lie beyond.
    pub fn histogram(&self, bounds: &[f64]) -> Vec<usize> {
        let below = bounds.iter().map(|&bound| self.0.partition_point(|&time| time < bound));
        let mut counted = 0;
        below.chain([self.0.len()]).map(|total| total - std::mem::replace(&mut counted, total)).collect()
    }
}

pub fn median(times: &[f64]) -> Option<f64> {
    Samples::new(times.iter().copied()).map(|samples| samples.at(500))
}

/// The median of the times of each name, in the order in which the names first come.
pub fn medians_by_name(times: &[(f64, String)]) -> Vec<(String, f64)> {
    let mut medians: Vec<(String, f64)> = Vec::new();
    for (_, name) in times {
        if medians.iter().all(|known| known.0 != *name) {
            let own: Vec<f64> = times.iter().filter(|time| time.1 == *name).map(|time| time.0).collect();
            medians.extend(median(&own).map(|median| (name.clone(), median)));
        }
    }
    medians
}

pub fn geometric_mean(ratios: impl Iterator<Item = f64>) -> Option<f64> {
    let (count, sum) = ratios.fold((0.0, 0.0), |(count, sum), ratio| (count + 1.0, sum + ratio.ln()));
    (count > 0.0).then(|| f64::exp(sum / count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_nearest_ranks() {
        let summary = Samples::new((1..=2000).rev().map(f64::from)).unwrap().summary();
        let Summary { best_ns, median_ns, mean_ns, p99_ns, p999_ns, worst_ns } = summary;
        assert_eq!(
            [best_ns, median_ns, mean_ns, p99_ns, p999_ns, worst_ns],
            [1.0, 1000.0, 1000.5, 1980.0, 1998.0, 2000.0]
        );
        assert_eq!(median(&[]), None);
    }

    #[test]
    fn a_histogram_loses_no_sample() {
        let samples = Samples::new([1.0, 10.0, 19.0, 500.0]).unwrap();
        assert_eq!(samples.histogram(&[10.0, 20.0, 50.0]), [1, 2, 0, 1]);
    }

    #[test]
    fn opposite_ratios_cancel() {
        assert!((geometric_mean([4.0, 0.25, 8.0].into_iter()).unwrap() - 2.0).abs() < 1e-12);
    }
}
