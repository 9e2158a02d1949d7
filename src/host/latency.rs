//! What is kept of each request's latency: histograms, and on request a log.

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::observer::{Completion, Observer};
use crate::base::{Nanos, Op, Request, Result};
use crate::collections::Histogram;
use crate::files::AtomicFile;
use crate::files::overwrite::spare_inputs;
use crate::flash::{Breakdown, Component};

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

#[derive(Default)]
pub(crate) struct Histograms([Histogram; 4]);

impl Histograms {
    #[inline(always)]
    pub fn record(&mut self, op: Op, latency: Nanos) {
        self.0[op as usize].record(latency);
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

struct Row {
    request: Request,
    issued: Nanos,
    completed: Option<(Nanos, Option<Breakdown>)>,
}

/// One CSV row for each measured request, in the trace's order.
pub(crate) struct LatencyLog {
    file: AtomicFile,
    /// From the oldest request that has not completed.
    rows: VecDeque<Row>,
    rows_written: u64,
}

impl LatencyLog {
    pub fn create(path: &Path, has_parts: bool) -> Result<Self> {
        const HEADER: &str = "request,op,volume,offset,length,arrival_ns,issue_ns,completion_ns,latency_ns";
        spare_inputs(path, "latency log", |head| head.starts_with(HEADER.as_bytes()))?;
        let mut file = AtomicFile::create(path)?;
        let parts: String = Component::NAMES.iter().filter(|_| has_parts).map(|name| format!(",{name}_ns")).collect();
        writeln!(file, "{HEADER}{parts}").map_err(|cause| file.failed(cause))?;
        Ok(Self { file, rows: VecDeque::new(), rows_written: 0 })
    }

    fn write_completed(&mut self) -> Result<()> {
        while let Some(Row { request, issued: Nanos(issued), completed: Some((Nanos(completed), parts)) }) =
            self.rows.front()
        {
            let Request { op, volume, offset, length, time: Nanos(arrival), .. } = request;
            let (index, op, latency) = (self.rows_written, op.name(), completed - arrival);
            write!(self.file, "{index},{op},{volume},{offset},{length},{arrival},{issued},{completed},{latency}")
                .and_then(|()| {
                    parts.iter().flat_map(|parts| parts.0).try_for_each(|part| write!(self.file, ",{}", part.0))
                })
                .and_then(|()| writeln!(self.file))
                .map_err(|cause| self.file.failed(cause))?;
            self.rows.pop_front();
            self.rows_written += 1;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.write_completed()?;
        self.file.finish()
    }
}

impl Observer for LatencyLog {
    fn issued(&mut self, request: &Request, issued: Nanos) -> Result<()> {
        self.rows.push_back(Row { request: request.clone(), issued, completed: None });
        self.write_completed()
    }

    fn completed(&mut self, request: &Completion) {
        let parts = request.waits.map(|waits| waits.parts);
        self.rows[(request.index - self.rows_written) as usize].completed = Some((request.time, parts));
    }
}
