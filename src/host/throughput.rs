//! What a drive served in each second.

use serde::{Deserialize, Serialize};

use crate::base::{Nanos, Traffic, ratio};

/// Each is `None` if no time elapsed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Throughput {
    /// Requests of every kind.
    pub iops: Option<f64>,
    /// Bytes read.
    pub read_bytes_per_s: Option<f64>,
    /// Bytes written.
    pub written_bytes_per_s: Option<f64>,
}

impl Throughput {
    pub(crate) fn of(requests: u64, bytes: Traffic, elapsed: Nanos) -> Self {
        let [iops, read_bytes_per_s, written_bytes_per_s] =
            [requests, bytes.read, bytes.written].map(|count| ratio(count, elapsed.0).map(|each| each * 1e9));
        Self { iops, read_bytes_per_s, written_bytes_per_s }
    }
}
