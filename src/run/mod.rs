//! One simulation: its description here, then its plan, its execution and its result.

mod ageing;
mod ageing_caveats;
mod caveats;
mod execute;
mod life;
mod online;
mod options;
mod parameters;
mod part_reports;
mod plan;
mod prepare;
mod remedies;
mod reruns;
mod result;
mod shares;
mod stepped;
mod unknown;
mod warmup;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

pub(crate) use ageing_caveats::SMALL_CACHE_SHARE;
pub(crate) use online::Online;
pub(crate) use options::{RunOption, Scope, run_options};
pub(crate) use parameters::PartParameter;
pub(crate) use reruns::{Difference, Reruns};
pub use result::{Live, Optimum, RunResult, Runtime};
pub(crate) use shares::provisional_size;
pub use stepped::Drive;

use crate::base::{Error, Result};
use crate::cache::Scheme;
use crate::config::{Part, Registry};
use crate::device::Device;
use crate::drive::Mode;
use crate::host::EachLatency;
use crate::trace::Trace;
use options::{OnUnlessSaid, Options};
use warmup::{Lead, Warmup};

pub(crate) const DEFAULT_POLICY: &str = "lru";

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
    pub(crate) options: Options,
    /// By trace, the requests that a warm-up by share or time comes to, once that is known.
    leads: Vec<u64>,
    /// With a part that must know the future, how long the workload ages the drive, once that is known.
    ageing_length: Option<ageing::Length>,
    /// For `--measure slowdown`, the tenant that has the drive to itself.
    alone: Option<usize>,
    /// Whether the clock must keep in step with each request, for a caller who steps it.
    is_stepped: bool,
    /// Whether real clients drive it. Otherwise a stepped run has the notes of the same requests as a trace.
    pub(crate) is_live: bool,
    /// Whether the clock may have a thread of its own.
    pub(crate) has_spare_core: bool,
    pub(crate) each_latency: Option<EachLatency>,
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
            options: Options::default(),
            leads: Vec::new(),
            ageing_length: None,
            alone: None,
            is_stepped: false,
            is_live: false,
            has_spare_core: std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
            each_latency: None,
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
    pub fn repeat(mut self, passes: u32) -> Self {
        self.options.repeat = passes;
        self
    }

    /// How many passes go before those, unmeasured.
    pub fn warmup(mut self, passes: u32) -> Self {
        self.options.warmup = Warmup::Passes(passes);
        self
    }

    /// Without timing a run gives the same counts sooner, and no latency.
    pub fn timing(mut self, timed: bool) -> Self {
        self.options.timing = OnUnlessSaid(Some(timed));
        self
    }

    /// Counts hits and write-backs with no FTL or flash below the cache, and so with no timing. The result's `ftl`,
    /// `flash`, `wear` and `energy_j` are then empty, and `null` in its JSON.
    pub fn cache_only(mut self, is_cache_only: bool) -> Self {
        self.options.cache_only = is_cache_only;
        self
    }

    /// Follows a version of every sector, and fails if a read does not see the latest write.
    pub fn check(mut self, checked: bool) -> Self {
        self.options.check = checked;
        self
    }

    /// The seed of all random choices.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Makes a costly measurement too: `sizes`, `lists`, `thrashing`, `cpu`, `series` or `all`; or `slowdown`.
    pub fn measure(mut self, what: &str) -> Self {
        self.options.measure.add(what);
        self
    }

    /// Writes a CSV row for each measured request.
    pub fn latency_log(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.latency_log = Some(path.into());
        self
    }

    /// Runs on a scale model of the drive, which has its dies and times, and which the workload's data fills.
    pub fn fit_drive(mut self, fits_drive: bool) -> Self {
        self.options.fit_drive = fits_drive;
        self
    }

    /// Splits the latency into its parts, in the result and in the latency log.
    pub fn explain(mut self, explains: bool) -> Self {
        self.options.explain = explains;
        self
    }

    /// Writes what the dies, the channels, the link and the requests do, in Chrome's trace event format.
    pub fn timeline(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.timeline = Some(path.into());
        self
    }

    /// The part of simulated time that the timeline shows, such as `2s..2.5s`.
    pub fn timeline_window(mut self, window: &str) -> Self {
        self.options.timeline_window = Some(window.into());
        self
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
        Ok(self.scheme()?.stages.into_iter().chain(self.device.drive.parts().into_iter().cloned()).collect())
    }

    /// All that decides its result, but for the traces.
    pub(crate) fn identity(&self) -> String {
        // A result has each tenant's name.
        let tenants: Vec<_> = self.traces().map(Trace::name).filter(|_| !self.tenants.is_empty()).collect();
        // To ask for timing changes nothing, unless that is overruled.
        let mut options = self.options.clone();
        options.timing.0.take_if(|_| self.is_timed());
        format!("{:?}", (tenants, &self.device, &self.policy, &self.cache, options))
    }

    /// For a `command` that would show none of them.
    pub(crate) fn refuse_measures(&self, command: &str) -> Result<()> {
        let flag = if self.options.explain { "--explain" } else { "--measure" };
        let refusal = || Error::settings(format!("{command} shows no measurements; leave out {flag}, or use compare"));
        if self.options.measure.0.is_empty() && !self.options.explain { Ok(()) } else { Err(refusal()) }
    }

    /// The same with no measurements and no files, for a run that only helps another.
    fn unobserved(&self) -> Self {
        let Options { explain, measure, latency_log, timeline, timeline_window, .. } = Options::default();
        let options = Options { explain, measure, latency_log, timeline, timeline_window, ..self.options.clone() };
        Self { options, each_latency: None, ..self.clone() }
    }

    /// The same without timing, unless something in it needs that.
    pub(crate) fn untimed_if_possible(self) -> Self {
        Some(self.clone().timing(false)).filter(|untimed| untimed.plan().is_ok()).unwrap_or(self)
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.options.timing.is_on() && !self.options.cache_only
    }

    pub(crate) fn warms_up_by_time(&self) -> bool {
        matches!(self.options.warmup.lead(), Some(Lead::Time(_)))
    }

    fn mode(&self) -> Mode {
        let Options { check, cache_only, seed, .. } = self.options;
        Mode { timed: self.is_timed(), checked: check, is_cache_only: cache_only, seed }
    }

    /// Those of the warm-up, and the measured ones.
    fn passes(&self) -> u64 {
        u64::from(self.options.warmup.passes()) + u64::from(self.options.repeat)
    }

    pub(crate) fn scheme(&self) -> Result<Scheme> {
        Scheme::parse(&self.policy, &self.device.registry)
    }
}
