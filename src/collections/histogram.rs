//! Latency percentiles in constant memory.

use super::list::grown;
use crate::base::Nanos;

/// Buckets in each power of two, so a bucket is under 0.1% wide.
const PRECISION_BITS: u32 = 10;

pub(crate) fn bucket_of(Nanos(value): Nanos) -> usize {
    let shift = (value | 1).ilog2().saturating_sub(PRECISION_BITS);
    ((u64::from(shift) << PRECISION_BITS) + (value >> shift)) as usize
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    count: u64,
    largest: u64,
}

/// A log-linear histogram. Unlike an HDR histogram it keeps each bucket's largest value, so that a
/// percentile is always a latency that some request really had.
#[derive(Clone, Default)]
pub(crate) struct Histogram {
    buckets: Vec<Bucket>,
    count: u64,
    sum: u128,
}

impl Histogram {
    #[inline(always)]
    pub fn record(&mut self, Nanos(value): Nanos) {
        let bucket = grown(&mut self.buckets, bucket_of(Nanos(value)) as u32, Bucket::default());
        bucket.count += 1;
        bucket.largest = bucket.largest.max(value);
        self.count += 1;
        self.sum += u128::from(value);
    }

    pub fn merge(&mut self, other: &Self) {
        self.buckets.resize(self.buckets.len().max(other.buckets.len()), Bucket::default());
        for (ours, theirs) in self.buckets.iter_mut().zip(&other.buckets) {
            ours.count += theirs.count;
            ours.largest = ours.largest.max(theirs.largest);
        }
        self.count += other.count;
        self.sum += other.sum;
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn mean_micros(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum as f64 / (self.count as f64 * 1e3))
    }

    /// The nearest-rank quantile, given in millionths.
    pub fn quantile(&self, millionths: u64) -> Option<Nanos> {
        let rank = (u128::from(self.count) * u128::from(millionths)).div_ceil(1_000_000).max(1) as u64;
        let mut seen = 0;
        self.buckets.iter().find_map(|bucket| {
            seen += bucket.count;
            (seen >= rank).then_some(Nanos(bucket.largest))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn quantiles_are_observed_values_within_a_thousandth_of_the_sorted_ones() {
        let mut random = Random::new(1, "histogram");
        let mut values: Vec<u64> = (0..20_000).map(|index| random.below(1 << (index % 60 + 1))).collect();
        let mut histogram = Histogram::default();
        values.iter().for_each(|&value| histogram.record(Nanos(value)));
        values.sort_unstable();
        for (millionths, rank) in [(500_000, 10_000), (990_000, 19_800), (999_000, 19_980), (1_000_000, 20_000)] {
            let (found, exact) = (histogram.quantile(millionths).unwrap().0, values[rank - 1]);
            assert!(values.contains(&found) && found >= exact && found - exact <= exact / 1000);
        }
        assert_eq!(Histogram::default().quantile(500_000), None);
    }
}
