//! The host: feeds traces to a drive, and sees their requests complete.
//!
//! A [`Feed`] reads a trace, through the file system model if there is one. [`Replay`] hands each request to the drive's
//! controller, and the orders that come of it to [`Timing`]. That carries them to the [`Queue`], which has the drive's
//! clock and decides when each request enters. Whatever records more than the latency is an [`Observer`] of the queue.

mod ageing;
mod causes;
mod explain;
mod feed;
mod footprint;
mod jobs;
mod latency_log;
mod lfs;
mod observer;
mod pace;
mod parcel;
mod queue;
mod replay;
mod saturation;
mod series;
mod settings;
mod slowest;
mod tape;
mod tenants;
mod throughput;
mod timing;
mod trace_events;

pub use ageing::Ageing;
pub(crate) use ageing::{
    Aged, Course, Ending, Looped, LoopedJobs, LoopedTraces, MOST_PASSES, MOST_ROUNDS, MOST_WORK, StandIn,
};
pub(crate) use explain::Explainer;
pub use explain::{Explanation, LatencyParts};
pub(crate) use feed::{Fed, Feed, Passes, Progress};
pub(crate) use footprint::Data;
pub(crate) use latency_log::LatencyLog;
pub use lfs::FileSystemCounts;
pub(crate) use lfs::{Lfs, LfsSettings};
pub(crate) use observer::{Completion, EachLatency, Observer};
pub(crate) use queue::{Arrival, Queue};
pub(crate) use replay::Replay;
pub(crate) use series::SeriesRecorder;
pub use series::{Interval, Series};
pub(crate) use settings::{FileSystem, HostSettings, Pacing};
pub use slowest::Slowest;
pub(crate) use tape::Tape;
pub use tenants::Tenant;
pub(crate) use tenants::{TENANT_LIMIT, TenantRecorders};
pub use throughput::Throughput;
pub(crate) use timing::{Coupling, Timing};
pub(crate) use trace_events::{TraceEvents, parse_window};
