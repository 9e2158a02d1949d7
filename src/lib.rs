//! A trace-driven SSD simulator for studying the cache inside the drive.
//!
//! A [`Run`] replays a [`Trace`] through a [`Device`] with a cache scheme, and yields a
//! [`RunResult`]. A [`Comparison`] does that over many schemes, sizes and traces, and a [`Study`]
//! keeps its points and writes a report. A [`Drive`] takes one request at a time. The [`part`] module has what it
//! takes to add a policy, or any other part, of your own.
//!
//! ```
//! use nandlab::{Device, Nanos, Op, Request, Run, Trace};
//!
//! let twice = [0, 1_000_000].map(|time| Request::new(Nanos(time), Op::Write, 0, 4096));
//! let result = Run::new(Trace::from_requests("twice", twice)).device(Device::preset("req-block")?).execute()?;
//! assert_eq!((result.cache.write_hits, result.flash.programs), (1, 1));
//! # Ok::<(), nandlab::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// Listings and tables use parts of the lower layers that nothing else does.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod base;
mod cache;
#[cfg(feature = "cli")]
mod calibrate;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod collections;
mod config;
mod device;
mod drive;
mod files;
mod flash;
mod frontend;
mod ftl;
mod host;
#[cfg(all(feature = "cli", target_os = "linux"))]
mod live;
mod report;
mod run;
mod study;
mod trace;

pub use base::{Error, ErrorKind, Nanos, Op, Request, Result, Stop};
#[cfg(feature = "cli")]
pub use cli::main_with as main;
pub use config::{Completed, Registry};
pub use device::Device;
pub use run::{Drive, Run, RunResult};
pub use study::{Comparison, Study};
pub use trace::{Trace, TraceStats};

/// The parts of a [`RunResult`] and of [`TraceStats`].
pub mod result {
    pub use crate::base::{NoteFacts, Remedy, RequestCounts, Traffic};
    pub use crate::cache::{CacheCounts, ListOccupancy, Measurements, Prefetch, Remapping, RequestSize, Thrashing};
    pub use crate::config::{FileRead, Plugin};
    pub use crate::device::DeviceFile;
    pub use crate::drive::Dram;
    pub use crate::flash::{Energy, FlashCounts, ProgramsByCause, Utilisation};
    pub use crate::ftl::{FtlCounts, LifetimeBasis, Merges, SlcCounts, StreamCounts, Wear};
    pub use crate::host::{
        Ageing, Explanation, FileSystemCounts, Interval, LatencyParts, Series, Slowest, Tenant, Throughput,
    };
    pub use crate::run::{Live, Optimum, Runtime};
    pub use crate::trace::{Latencies, LatencySummary, MissRatioPoint, SizeClass, TraceInfo, VolumeSummary};
}

/// What it takes to add a policy: implement [`Policy`](policy::Policy), describe it in a
/// [`Spec`](policy::Spec), add that to a [`Registry`], and give the registry to
/// [`Run::registry`].
///
/// ```
/// use nandlab::policy::{Context, Lpn, Policy, Registry, Slot, SlotQueue, Spec, Victims};
/// use nandlab::{Run, Trace};
///
/// #[derive(Default)]
/// struct Fifo(SlotQueue);
///
/// impl Policy for Fifo {
///     fn insert(&mut self, slot: Slot, _: Lpn, _: &Context<'_>) {
///         self.0.push(slot);
///     }
///     fn hit(&mut self, _: Slot, _: &Context<'_>) {}
///     fn evict(&mut self, victims: &mut Victims, _: &Context<'_>) {
///         victims.extend(self.0.pop());
///     }
///     fn remove(&mut self, slot: Slot) {
///         self.0.remove(slot);
///     }
/// }
///
/// let mut registry = Registry::default();
/// registry.register(Spec::policy("my-fifo", |_| Fifo::default()))?;
/// let run = Run::new(Trace::new("synth:zipf:requests=5000")).registry(registry).cache("1MiB");
/// assert_eq!(run.clone().policy("my-fifo").execute()?.flash, run.policy("fifo").execute()?.flash);
/// # Ok::<(), nandlab::Error>(())
/// ```
pub mod policy {
    pub use crate::base::Lpn;
    pub use crate::cache::{
        Admission, Context, Decision, DriveView, Policy, Setup, Shape, Slot, SlotQueue, Verdict, Victims,
    };
    pub use crate::config::parameter::{Arguments, Parameter};
    pub use crate::config::{Fidelity, FreesAhead, Needs, Registry, Spec};
    pub use crate::frontend::Command;
    pub use crate::ftl::{BlockId, FlashChanges, Placement};
}

/// What it takes to add a data placement or a garbage collector: implement [`Placer`](placement::Placer) or
/// [`Collector`](placement::Collector), add it to a [`Registry`], give that to [`Device::registry`],
/// and name it in `ftl.placement` or `ftl.gc`. `examples/own_placement.rs` does both.
pub mod placement {
    pub use crate::ftl::{Collector, FlashShape as Setup, Origin, Page, Placer, Room, Standing, Stored, Victim};
}

/// All that it takes to write a part of any kind. Implement its trait, describe it in a [`Spec`](part::Spec), and add
/// that to a [`Registry`]. Give the registry to `nandlab::main` for the whole command line, or to [`Run::registry`].
/// `nandlab new KIND NAME --rust` writes such a crate.
pub mod part {
    pub use crate::base::Random;
    pub use crate::cache::{Prefetcher, Viewer};
    pub use crate::config::{Charge, Completed, Handle, Kind};
    pub use crate::ftl::{
        Collector, CopyReason, FlashSetup, FlashShape, FoldOccasion, Map, MapCache, Origin, Page, Placer, Region, Room,
        SlcManager, Standing, Stored, Victim,
    };
    pub use crate::policy::*;
    pub use crate::study::test_part as test;
}
