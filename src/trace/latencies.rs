//! Latencies summed up by kind of request, whether they were recorded or simulated.

use serde::{Deserialize, Serialize};

use crate::base::{Nanos, Op, Request};
use crate::collections::Histogram;

/// Latencies in microseconds; each is `None` if there was no such request. The mean and the maximum
/// are exact. A percentile is a latency that some request had, within 0.1% above the true one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LatencySummary {
    /// The mean.
    pub mean: Option<f64>,
    /// The median.
    pub p50: Option<f64>,
    /// The 95th percentile.
    pub p95: Option<f64>,
    /// The 99th percentile.
    pub p99: Option<f64>,
    /// The 99.9th percentile.
    pub p999: Option<f64>,
    /// The 99.99th percentile.
    pub p9999: Option<f64>,
    /// The longest.
    pub max: Option<f64>,
}

impl LatencySummary {
    pub(crate) fn of(histogram: &Histogram) -> Self {
        let [p50, p95, p99, p999, p9999, max] = [500_000, 950_000, 990_000, 999_000, 999_900, 1_000_000]
            .map(|at| histogram.quantile(at).map(Nanos::as_micros));
        Self { mean: histogram.mean_micros(), p50, p95, p99, p999, p9999, max }
    }
}

/// From arrival to completion, by kind of request.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Latencies {
    /// Requests of every kind.
    pub all: LatencySummary,
    /// Reads.
    pub read: LatencySummary,
    /// Writes.
    pub write: LatencySummary,
    /// Flushes.
    pub flush: LatencySummary,
    /// With the measure `series`, shares of all requests, each with the latency that it stays within.
    pub quantiles: Vec<(f64, f64)>,
    /// The same for reads.
    pub read_quantiles: Vec<(f64, f64)>,
    /// The same for writes.
    pub write_quantiles: Vec<(f64, f64)>,
}

#[derive(Clone, Default)]
pub(crate) struct Histograms([Histogram; 4]);

impl Histograms {
    #[inline(always)]
    pub fn record(&mut self, op: Op, latency: Nanos) {
        self.0[op as usize].record(latency);
    }

    /// Adds the latency that the trace gives for a request, if it gives one.
    #[inline]
    pub fn add_recorded(&mut self, request: &Request) {
        if let Some(latency) = request.recorded_latency() {
            self.record(request.op, latency);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| ours.merge(theirs));
    }

    pub fn count(&self) -> u64 {
        self.0.iter().map(Histogram::count).sum()
    }

    pub fn summary_if_any(&self, with_quantiles: bool) -> Option<Latencies> {
        (self.count() > 0).then(|| self.summary(with_quantiles))
    }

    pub fn summary(&self, with_quantiles: bool) -> Latencies {
        let mut all = Histogram::default();
        self.0.iter().for_each(|histogram| all.merge(histogram));
        let of = |op: Op| LatencySummary::of(&self.0[op as usize]);
        let tail = [960_000, 970_000, 980_000, 990_000, 995_000, 998_000, 999_000, 999_500, 999_800, 999_900, 999_990];
        let millionths = (0..20).map(|step| step * 50_000).chain(tail).filter(|_| with_quantiles);
        let quantiles = |of: &Histogram| {
            millionths.clone().filter_map(|at| Some((at as f64 / 1e6, of.quantile(at)?.as_micros()))).collect()
        };
        Latencies {
            quantiles: quantiles(&all),
            read_quantiles: quantiles(&self.0[Op::Read as usize]),
            write_quantiles: quantiles(&self.0[Op::Write as usize]),
            all: LatencySummary::of(&all),
            read: of(Op::Read),
            write: of(Op::Write),
            flush: of(Op::Flush),
        }
    }
}
