//! The host: feeds traces to a drive, and sees their requests complete.

mod completion;
mod explain;
mod feed;
mod footprint;
mod latency;
mod lfs;
mod observer;
mod queue;
mod replay;
mod saturation;
mod series;
mod settings;
mod slowest;
mod tenants;
mod timing;
mod trace_events;

pub use explain::{Explanation, LatencyParts};
pub(crate) use feed::{Fed, Feed, Passes};
pub(crate) use footprint::fullest;
pub(crate) use latency::LatencyLog;
pub use latency::{Latencies, LatencySummary};
pub use lfs::FileSystemCounts;
pub(crate) use lfs::{Lfs, LfsSettings};
pub(crate) use observer::Observer;
pub(crate) use queue::Queue;
pub(crate) use replay::{Progress, Replay};
pub(crate) use saturation::Saturation;
pub(crate) use series::SeriesRecorder;
pub use series::{Interval, Series};
pub(crate) use settings::{FileSystem, HostSettings, Pacing};
pub use slowest::Slowest;
pub(crate) use tenants::TENANT_LIMIT;
pub use tenants::Tenant;
pub(crate) use timing::{Coupling, Timing};
pub(crate) use trace_events::{TraceEvents, parse_window};
