//! What a fio job asked of the drive, and what it measured.

use std::fmt;

use crate::base::Bytes;

/// Shares are counted in these.
pub(super) const WHOLE: u32 = 100;

/// Requests of one direction and size.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RequestKind {
    pub is_write: bool,
    pub bytes: u64,
    pub share: u32,
}

/// A closed loop of requests.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Workload {
    pub(super) parts: Vec<RequestKind>,
    /// How many sequential streams take turns; 0 for random addresses.
    pub(super) streams: u32,
    pub(super) depth: u32,
}

impl Workload {
    /// The mean over its requests.
    pub(super) fn mean(&self, of: impl Fn(&RequestKind) -> f64) -> f64 {
        let total: u32 = self.parts.iter().map(|part| part.share).sum();
        self.parts.iter().map(|part| of(part) * f64::from(part.share)).sum::<f64>() / f64::from(total)
    }

    pub(super) fn mean_bytes(&self) -> f64 {
        self.mean(|part| part.bytes as f64)
    }

    pub(super) fn write_share(&self) -> f64 {
        self.mean(|part| f64::from(u8::from(part.is_write)))
    }

    pub(super) fn reads(&self) -> bool {
        self.parts.iter().any(|part| !part.is_write)
    }

    pub(super) fn writes(&self) -> bool {
        self.parts.iter().any(|part| part.is_write)
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let direction = match (self.reads(), self.writes()) {
            (true, false) => "read".into(),
            (false, true) => "write".into(),
            _ => format!("rw {:.0}% read", 100.0 * (1.0 - self.write_share())),
        };
        let mut sizes: Vec<_> = self.parts.iter().map(|part| Bytes(part.bytes)).collect();
        sizes.sort();
        sizes.dedup();
        let sizes = sizes.iter().map(Bytes::to_string).collect::<Vec<_>>().join("+");
        write!(f, "{}{direction} {sizes} depth {}", if self.streams == 0 { "rand" } else { "" }, self.depth)
    }
}

/// How fast a workload went. Latencies are in microseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Speed {
    pub iops: f64,
    pub mean: Option<f64>,
    /// Of the reads, if there are any.
    pub p99: Option<f64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Measurement {
    /// The file, and the job if the file has several.
    pub name: String,
    pub workload: Workload,
    pub speed: Speed,
    /// The mean number of requests in flight over the workload's whole number of them.
    pub(super) occupancy: f64,
}
