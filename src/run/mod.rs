//! One simulation: its description here, then its plan, its execution and its result.

mod caveats;
mod execute;
mod online;
mod plan;
mod prepare;
mod result;
mod shares;
mod stepped;
mod unknown;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

pub(crate) use online::Online;
pub use result::{Live, Optimum, RunResult, Runtime};
pub(crate) use shares::provisional_size;
pub use stepped::Drive;

use crate::base::{Error, Result};
use crate::cache::Scheme;
use crate::config::{Part, Registry};
use crate::device::Device;
use crate::drive::Mode;
use crate::trace::Trace;

pub(crate) const DEFAULT_POLICY: &str = "lru";
const DEFAULT_SEED: u64 = 1;

/// A trace, a device and a cache scheme, ready to simulate.
///
/// ```
/// use nandlab::{Device, Run, Trace};
///
/// let run = Run::new(Trace::new("synth:zipf:requests=2000")).device(Device::preset("req-block")?);
/// let result = run.policy("req-block:delta=4").cache("1MiB").execute()?;
/// assert_eq!(result.flash.programs + result.cache.write_hits, 2000);
/// # Ok::<(), nandlab::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Run {
    pub(crate) trace: Trace,
    tenants: Vec<Trace>,
    pub(crate) device: Device,
    pub(crate) policy: String,
    pub(crate) cache: Option<String>,
    measures: Vec<String>,
    repeat: u32,
    warmup: u32,
    lead: Option<shares::Lead>,
    /// By trace, the requests that `lead` comes to, once that is known.
    leads: Vec<u64>,
    /// For `--measure slowdown`, the tenant that has the drive to itself.
    alone: Option<usize>,
    /// Whether the clock must keep in step with each request, for a caller who steps it.
    is_stepped: bool,
    mode: Mode,
    pub(crate) explains: bool,
    pub(crate) fits_drive: bool,
    pub(crate) latency_log: Option<PathBuf>,
    pub(crate) timeline: Option<PathBuf>,
    pub(crate) timeline_window: Option<String>,
    /// Whether the clock may have a thread of its own.
    pub(crate) has_spare_core: bool,
}

impl Run {
    /// One timed pass with `lru` on the default device.
    pub fn new(trace: Trace) -> Self {
        Self {
            trace,
            tenants: Vec::new(),
            device: Device::default(),
            policy: DEFAULT_POLICY.into(),
            cache: None,
            measures: Vec::new(),
            repeat: 1,
            warmup: 0,
            lead: None,
            leads: Vec::new(),
            alone: None,
            is_stepped: false,
            mode: Mode { timed: true, checked: false, is_cache_only: false, seed: DEFAULT_SEED },
            explains: false,
            fits_drive: false,
            latency_log: None,
            timeline: None,
            timeline_window: None,
            has_spare_core: std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
        }
    }

    /// Adds a trace that shares the drive, with a queue and addresses of its own.
    pub fn tenant(mut self, trace: Trace) -> Self {
        self.tenants.push(trace);
        self
    }

    /// The drive and host to simulate.
    pub fn device(self, device: Device) -> Self {
        let registry = self.device.registry.clone().with(&device.registry);
        Self { device: device.registry(&registry), ..self }
    }

    /// Changes one setting of its device, which may name any part of its [`registry`](Self::registry).
    pub fn set(self, key: &str, value: &str) -> Result<Self> {
        Ok(Self { device: self.device.set(key, value)?, ..self })
    }

    /// The cache scheme, such as `lru` or `req-block:delta=5`.
    pub fn policy(self, scheme: &str) -> Self {
        Self { policy: scheme.trim().into(), ..self }
    }

    /// The cache's size, in place of the device's: `16MiB`, or `1%` of the distinct pages that the trace writes.
    pub fn cache(self, size: &str) -> Self {
        Self { cache: Some(size.into()), ..self }
    }

    /// Parts of your own, for the scheme and the settings to name.
    pub fn registry(self, registry: Registry) -> Self {
        Self { device: self.device.registry(&registry), ..self }
    }

    /// How many passes over the trace are measured.
    pub fn repeat(self, passes: u32) -> Self {
        Self { repeat: passes, ..self }
    }

    /// How many passes go before those, unmeasured.
    pub fn warmup(self, passes: u32) -> Self {
        Self { warmup: passes, lead: None, ..self }
    }

    /// Without timing a run gives the same counts sooner, and no latency.
    pub fn timing(self, timed: bool) -> Self {
        Self { mode: Mode { timed: timed && !self.mode.is_cache_only, ..self.mode }, ..self }
    }

    /// Counts hits and write-backs with no FTL or flash below the cache, and so with no timing. The result's `ftl`,
    /// `flash`, `wear` and `energy_j` are then empty, and `null` in its JSON.
    pub fn cache_only(self, is_cache_only: bool) -> Self {
        Self { mode: Mode { is_cache_only, timed: self.mode.timed && !is_cache_only, ..self.mode }, ..self }
    }

    /// Follows a version of every sector, and fails if a read does not see the latest write.
    pub fn check(self, checked: bool) -> Self {
        Self { mode: Mode { checked, ..self.mode }, ..self }
    }

    /// The seed of all random choices.
    pub fn seed(self, seed: u64) -> Self {
        Self { mode: Mode { seed, ..self.mode }, ..self }
    }

    /// Makes a costly measurement too: `sizes`, `lists`, `thrashing`, `cpu`, `series` or `all`; or `slowdown`.
    pub fn measure(mut self, what: &str) -> Self {
        self.measures.push(what.trim().to_lowercase());
        self
    }

    /// Writes a CSV row for each measured request.
    pub fn latency_log(self, path: impl Into<PathBuf>) -> Self {
        Self { latency_log: Some(path.into()), ..self }
    }

    /// Sizes the drive so that what the trace writes fills it, which makes garbage collection run.
    pub fn fit_drive(self, fits_drive: bool) -> Self {
        Self { fits_drive, ..self }
    }

    /// Splits the latency into its parts, in the result and in the latency log.
    pub fn explain(self, explains: bool) -> Self {
        Self { explains, ..self }
    }

    /// Writes what the dies, the channels, the link and the requests do, in Chrome's trace event format.
    pub fn timeline(self, path: impl Into<PathBuf>) -> Self {
        Self { timeline: Some(path.into()), ..self }
    }

    /// The part of simulated time that the timeline shows, such as `2s..2.5s`.
    pub fn timeline_window(self, window: &str) -> Self {
        Self { timeline_window: Some(window.into()), ..self }
    }

    /// Simulates and audits.
    pub fn execute(&self) -> Result<RunResult> {
        self.execute_with(&|_, _| {})
    }

    /// The same, where a panic is an error.
    pub(crate) fn execute_catching(&self) -> Result<RunResult> {
        catch_unwind(AssertUnwindSafe(|| self.execute())).unwrap_or_else(|panic| {
            let own: Vec<_> = self.parts()?.iter().filter(|part| !part.spec.is_built_in).map(Part::to_string).collect();
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
            let culprit = if own.is_empty() { "nandlab".into() } else { own.join(" or ") + ", or else in nandlab" };
            Err(Error::simulation(format!("it crashed ({}); this is a bug in {culprit}", text.unwrap_or("no message"))))
        })
    }

    fn traces(&self) -> impl Iterator<Item = &Trace> {
        std::iter::once(&self.trace).chain(&self.tenants)
    }

    /// Those of its scheme and of its settings.
    pub(crate) fn parts(&self) -> Result<Vec<Part>> {
        Ok(self.scheme()?.stages.into_iter().chain(self.device.drive.parts().map(Part::clone)).collect())
    }

    /// All that decides its result, but for the traces.
    pub(crate) fn identity(&self) -> String {
        let Self { device, policy, cache, measures, repeat, warmup, lead, mode, explains, fits_drive, .. } = self;
        // A result has each tenant's name.
        let tenants: Vec<_> = self.traces().map(Trace::name).filter(|_| !self.tenants.is_empty()).collect();
        format!("{:?}", (tenants, device, policy, cache, measures, repeat, warmup, lead, mode, explains, fits_drive))
    }

    /// For a `command` that would show none of them.
    pub(crate) fn refuse_measures(&self, command: &str) -> Result<()> {
        let flag = if self.explains { "--explain" } else { "--measure" };
        let refusal = || Error::settings(format!("{command} shows no measurements; leave out {flag}, or use compare"));
        if self.measures.is_empty() && !self.explains { Ok(()) } else { Err(refusal()) }
    }

    pub(crate) fn seed_in_use(&self) -> u64 {
        self.mode.seed
    }

    pub(crate) fn is_cache_only(&self) -> bool {
        self.mode.is_cache_only
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.mode.timed
    }

    pub(crate) fn scheme(&self) -> Result<Scheme> {
        Scheme::parse(&self.policy, &self.device.registry)
    }
}
