//! One run, from its description to its result.

use std::path::PathBuf;
use std::time::Instant;

use super::device::Device;
use super::feed::{Fed, Feed, Passes};
use super::latency::LatencyLog;
use super::queue::Queue;
use super::replay::{Progress, Replay};
use super::result::{RunResult, Runtime};
use super::settings::Pacing;
use super::timing::{Coupling, Timing};
use crate::cache::policy::Needs;
use crate::cache::{AnyCache, Measures, Registry, Scheme};
use crate::drive::{Clock, Controller, Counts, Layout, Mode};
use crate::error::{Error, Result};
use crate::ftl::Precondition;
use crate::trace::Trace;
use crate::units::ratio;

pub(crate) const DEFAULT_POLICY: &str = "lru";
pub(crate) const DEFAULT_SEED: u64 = 1;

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
    pub(crate) device: Device,
    pub(crate) policy: String,
    pub(crate) cache: Option<String>,
    registry: Registry,
    measures: Vec<String>,
    repeat: u32,
    warmup: u32,
    mode: Mode,
    pub(crate) latency_log: Option<PathBuf>,
    /// Whether the clock may have a thread of its own.
    pub(crate) has_spare_core: bool,
}

/// A run whose settings are settled and valid.
pub(crate) struct Plan {
    device: Device,
    scheme: Scheme,
    layout: Layout,
    cache: Option<Box<dyn AnyCache>>,
    needs: Needs,
    notes: Vec<String>,
}

impl Run {
    /// One timed pass with `lru` on the default device.
    pub fn new(trace: Trace) -> Self {
        Self {
            trace,
            device: Device::default(),
            policy: DEFAULT_POLICY.into(),
            cache: None,
            registry: Registry::default(),
            measures: Vec::new(),
            repeat: 1,
            warmup: 0,
            mode: Mode { timed: true, checked: false, seed: DEFAULT_SEED },
            latency_log: None,
            has_spare_core: std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
        }
    }

    /// The drive and host to simulate.
    pub fn device(self, device: Device) -> Self {
        Self { device, ..self }
    }

    /// The cache scheme, such as `lru` or `req-block:delta=5`.
    pub fn policy(self, scheme: &str) -> Self {
        Self { policy: scheme.trim().into(), ..self }
    }

    /// The cache's size, such as `16MiB`, in place of the device's.
    pub fn cache(self, size: &str) -> Self {
        Self { cache: Some(size.into()), ..self }
    }

    /// The stages that the scheme can name, for policies of your own.
    pub fn registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// How many passes over the trace are measured.
    pub fn repeat(self, passes: u32) -> Self {
        Self { repeat: passes, ..self }
    }

    /// How many passes go before those, unmeasured.
    pub fn warmup(self, passes: u32) -> Self {
        Self { warmup: passes, ..self }
    }

    /// Without timing a run gives the same counts sooner, and no latency.
    pub fn timing(self, timed: bool) -> Self {
        Self { mode: Mode { timed, ..self.mode }, ..self }
    }

    /// Follows a version of every sector, and fails if a read does not see the latest write.
    pub fn check(self, checked: bool) -> Self {
        Self { mode: Mode { checked, ..self.mode }, ..self }
    }

    /// The seed of all random choices.
    pub fn seed(self, seed: u64) -> Self {
        Self { mode: Mode { seed, ..self.mode }, ..self }
    }

    /// Makes a costly measurement too: `sizes`, `lists`, `thrashing`, `cpu` or `all`.
    pub fn measure(mut self, what: &str) -> Self {
        self.measures.push(what.trim().to_lowercase());
        self
    }

    /// Writes a CSV row for each measured request.
    pub fn latency_log(self, path: impl Into<PathBuf>) -> Self {
        Self { latency_log: Some(path.into()), ..self }
    }

    /// Simulates and audits.
    pub fn execute(&self) -> Result<RunResult> {
        self.execute_with(&|_, _| {})
    }

    pub(crate) fn has_cache(&self) -> Result<bool> {
        Ok(Scheme::parse(&self.policy, &self.registry)?.has_cache())
    }

    /// Finds every fault that does not depend on the trace's content.
    pub(crate) fn plan(&self) -> Result<Plan> {
        if self.repeat == 0 {
            return Err(Error::settings("--repeat 0 would measure nothing; give 1 or more"));
        }
        match &self.latency_log {
            Some(_) if !self.mode.timed => {
                return Err(Error::settings("a latency log needs timing; leave out --no-timing"));
            }
            Some(path) if self.trace.is_stored_at(path) => {
                return Err(Error::settings(format!(
                    "{} is the trace; give the latency log another name",
                    path.display()
                )));
            }
            _ => {}
        }
        let scheme = Scheme::parse(&self.policy, &self.registry)?;
        let mut device =
            self.cache.iter().try_fold(self.device.clone(), |device, size| device.set("cache.size", size))?;
        let cache = scheme.build(
            device.drive.shape(&device.drive.layout(&scheme)?, self.mode.seed),
            Measures::parse(&self.measures)?,
        );
        let needs = cache.as_ref().map(|cache| cache.needs()).unwrap_or_default();
        if needs.timing && !self.mode.timed {
            return Err(Error::settings(format!(
                "{} looks at how busy the dies are; leave out --no-timing",
                self.policy
            )));
        }
        let mut notes = device.meet(&needs, &self.policy)?;
        notes.extend(device.idle_settings(scheme.has_cache(), self.mode.timed));
        let layout = device.drive.layout(&scheme)?;
        device.file_system(layout.capacity_bytes())?;
        Ok(Plan { layout, device, scheme, cache, needs, notes })
    }

    pub(crate) fn execute_with(&self, progress: Progress<'_>) -> Result<RunResult> {
        let started = Instant::now();
        let Plan { mut device, scheme, layout, cache, needs, mut notes } = self.plan()?;
        let passes = Passes { warmup: self.warmup.into(), total: u64::from(self.warmup) + u64::from(self.repeat) };
        let trace = if passes.total > 1 || needs.foresight { self.trace.rereadable()? } else { self.trace.clone() };
        let feed = Feed::start(&trace, passes, device.file_system(layout.capacity_bytes())?)?;
        if !feed.has_times && self.mode.timed && device.host.replay == Pacing::Timed {
            device.host.replay = Pacing::ClosedLoop;
            notes.push("the trace has no times, so it was replayed with host.replay = closed-loop".into());
        }
        let log = self.latency_log.as_deref().map(LatencyLog::create).transpose()?;
        let coupling = match (needs.timing, self.has_spare_core) {
            (true, _) => Coupling::Lockstep,
            (false, true) => Coupling::Threaded,
            (false, false) => Coupling::Batched,
        };
        let timing = self
            .mode
            .timed
            .then(|| Timing::new(Queue::new(&device.host, Clock::new(&device.drive, &layout), log), coupling))
            .transpose()?;
        let mut replay =
            Replay::new(Controller::new(&device.drive, layout, cache, self.mode), timing, layout, &device.host);
        if needs.foresight {
            replay.foresee(Feed::start(&trace, passes, device.file_system(layout.capacity_bytes())?)?)?;
        }
        let (counts, mut queue, Fed { trace: report, file_system }) = replay.run(feed, passes.warmup, progress)?;
        notes.extend(
            report
                .notes
                .iter()
                .cloned()
                .chain(replay.range_notes(&counts, &report))
                .chain(fresh_drive_note(&device, &counts))
                .chain(unpaired_note(&counts)),
        );
        queue.as_mut().and_then(|queue| queue.log.take()).map(LatencyLog::finish).transpose()?;
        Ok(RunResult {
            schema: 1,
            trace: self.trace.name().into(),
            policy: self.policy.clone(),
            scheme: scheme.to_string(),
            settings: device.settings().into_iter().map(|setting| (setting.key.into(), setting.value)).collect(),
            device: device.name,
            write_amplification: ratio(counts.flash.programs, counts.flash.programs_by_cause.host),
            requests: counts.requests,
            pages: counts.pages,
            cache: counts.cache,
            ftl: counts.ftl,
            flash: counts.flash,
            measurements: counts.measurements,
            optimum: None,
            filesystem: file_system,
            latency_us: queue.as_ref().map(|queue| queue.histograms.summary()),
            elapsed_s: queue.as_ref().map(|queue| queue.elapsed().as_seconds()),
            sectors_checked: counts.sectors_checked,
            input: report.info,
            repeat: self.repeat,
            warmup: self.warmup,
            seed: self.mode.seed,
            notes,
            runtime: Runtime {
                wall_s: started.elapsed().as_secs_f64(),
                policy_ns_per_request: counts.policy_nanos_per_request,
                version: env!("CARGO_PKG_VERSION").into(),
            },
        })
    }
}

fn fresh_drive_note(device: &Device, counts: &Counts) -> Option<String> {
    let remedy = match device.drive.ftl.precondition {
        Precondition::Steady => "write more with --repeat",
        _ => "age the drive with --set ftl.precondition=steady",
    };
    (counts.flash.erases == 0 && counts.flash.programs > 0)
        .then(|| format!("garbage collection never ran, so its cost is not in these numbers; {remedy}"))
}

fn unpaired_note(counts: &Counts) -> Option<String> {
    counts.cache.remapping.as_ref().filter(|remapping| remapping.paired_blocks == 0).map(|_| {
        "no write in the trace has an old address, so cac changed nothing; capture F2FS's events with it, or set host.filesystem = lfs".into()
    })
}
