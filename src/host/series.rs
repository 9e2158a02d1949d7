//! A run's figures over simulated time, in bounded memory.

use serde::{Deserialize, Serialize};

use super::observer::{Completion, Decision, Observer, Wants};
use crate::base::{Nanos, Op};
use crate::drive::Totals;

/// When a run outgrows this many intervals, neighbours are joined.
const MOST_INTERVALS: usize = 256;

/// A run in equal intervals of simulated time, from the first measured arrival.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Series {
    /// The length of each interval, in seconds.
    pub interval_s: f64,
    /// At most 256, in order.
    pub intervals: Vec<Interval>,
}

/// Requests count where they complete; hits and flash work count where the drive decides on them.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Interval {
    /// Requests completed.
    pub requests: u64,
    /// The bytes that they read, a second.
    pub read_bytes_per_s: f64,
    /// The bytes that they wrote, a second.
    pub written_bytes_per_s: f64,
    /// Their mean latency.
    pub mean_latency_us: Option<f64>,
    /// Their longest.
    pub max_latency_us: Option<f64>,
    /// Pages hit over pages asked for.
    pub hit_ratio: Option<f64>,
    /// Flash programs of every cause.
    pub programs: u64,
    /// Those of collection.
    pub gc_programs: u64,
    /// Erases.
    pub erases: u64,
    /// What the SLC region could hold, after the interval's last request.
    pub slc_bytes: Option<u64>,
    /// The part of that which had been written and not yet erased.
    pub slc_written_bytes: Option<u64>,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    requests: u64,
    read_bytes: u64,
    written_bytes: u64,
    latency: u128,
    longest: Nanos,
    work: Totals,
    slc_level: Option<[u64; 2]>,
}

impl Sums {
    fn join(self, other: Self) -> Self {
        Self {
            requests: self.requests + other.requests,
            read_bytes: self.read_bytes + other.read_bytes,
            written_bytes: self.written_bytes + other.written_bytes,
            latency: self.latency + other.latency,
            longest: self.longest.max(other.longest),
            work: self.work + other.work,
            slc_level: other.slc_level.or(self.slc_level),
        }
    }

    fn interval(&self, seconds: f64) -> Interval {
        let is_used = self.requests > 0;
        Interval {
            requests: self.requests,
            read_bytes_per_s: self.read_bytes as f64 / seconds,
            written_bytes_per_s: self.written_bytes as f64 / seconds,
            mean_latency_us: is_used.then(|| self.latency as f64 / self.requests as f64 / 1e3),
            max_latency_us: is_used.then(|| self.longest.as_micros()),
            hit_ratio: self.work.hit_ratio(),
            programs: self.work.programs,
            gc_programs: self.work.gc_programs,
            erases: self.work.erases,
            slc_bytes: self.slc_level.map(|[size, _]| size),
            slc_written_bytes: self.slc_level.map(|[_, written]| written),
        }
    }
}

pub(crate) struct SeriesRecorder {
    start: Nanos,
    width: Nanos,
    sums: Vec<Sums>,
}

impl SeriesRecorder {
    pub fn new() -> Self {
        Self { start: Nanos::ZERO, width: Nanos::micros(1), sums: Vec::new() }
    }

    fn add(&mut self, time: Nanos, sums: Sums) {
        let time = time - self.start;
        while time.0 / self.width.0 >= MOST_INTERVALS as u64 {
            self.sums =
                self.sums.chunks(2).map(|pair| pair.iter().copied().fold(Sums::default(), Sums::join)).collect();
            self.width = self.width * 2;
        }
        let index = (time.0 / self.width.0) as usize;
        self.sums.resize(self.sums.len().max(index + 1), Sums::default());
        self.sums[index] = self.sums[index].join(sums);
    }

    pub fn series(mut self) -> Series {
        // The region stays as it is while nothing is decided.
        let mut slc_level = None;
        for sums in &mut self.sums {
            slc_level = sums.slc_level.or(slc_level);
            sums.slc_level = slc_level;
        }
        let interval_s = self.width.as_seconds();
        Series { interval_s, intervals: self.sums.iter().map(|sums| sums.interval(interval_s)).collect() }
    }
}

impl Observer for SeriesRecorder {
    fn wants(&self) -> Wants {
        Wants { decisions: true, ..Wants::default() }
    }

    fn begin(&mut self, arrival: Nanos, _: Nanos) {
        self.start = arrival;
    }

    fn decided(&mut self, decision: &Decision<'_>) {
        self.add(
            decision.time,
            Sums { work: decision.work, slc_level: decision.controller.slc_level(), ..Sums::default() },
        );
    }

    fn completed(&mut self, request: &Completion) {
        let [read_bytes, written_bytes] =
            [Op::Read, Op::Write].map(|op| if request.op == op { request.length } else { 0 });
        let (longest, latency) = (request.latency(), request.latency().0.into());
        self.add(request.time, Sums { requests: 1, read_bytes, written_bytes, latency, longest, ..Sums::default() });
    }
}
