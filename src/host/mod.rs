//! The host: feeds traces to a drive, and sees their requests complete.

mod feed;
mod latency;
mod lfs;
mod queue;
mod replay;
mod series;
mod settings;
mod tenants;
mod timing;

pub(crate) use feed::{Fed, Feed, Passes};
pub(crate) use latency::LatencyLog;
pub use latency::{Latencies, LatencySummary};
pub use lfs::FileSystemCounts;
pub(crate) use lfs::{Lfs, LfsSettings};
pub(crate) use queue::Queue;
pub(crate) use replay::{Progress, Replay};
pub(crate) use series::SeriesRecorder;
pub use series::{Interval, Series};
pub(crate) use settings::{FileSystem, HostSettings, Pacing};
pub(crate) use tenants::TENANT_LIMIT;
pub use tenants::Tenant;
pub(crate) use timing::{Coupling, Timing};
