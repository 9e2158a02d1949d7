//! The host: feeds a trace to a drive and yields the run's result.

mod device;
mod execute;
mod feed;
mod foreign;
mod latency;
mod lfs;
mod link;
mod online;
mod plan;
mod queue;
mod replay;
mod result;
mod run;
mod series;
mod settings;
mod tenants;
mod timing;

pub use device::Device;
pub(crate) use device::StoredDevice;
pub use latency::{Latencies, LatencySummary};
pub use lfs::FileSystemCounts;
pub(crate) use online::Online;
pub use result::{Live, Optimum, RunResult, Runtime};
pub(crate) use run::DEFAULT_POLICY;
pub use run::Run;
pub use series::{Interval, Series};
pub use tenants::Tenant;
