//! Works out a run's settings, and refuses those that cannot work together.

use std::ops::Range;

use super::{Run, provisional_size};
use crate::base::{Error, Nanos, Result};
use crate::cache::{AnyCache, Measures, Scheme, Shape};
use crate::config::settings::Facts;
use crate::config::{Handle, Needs};
use crate::device::Device;
use crate::drive::Layout;
use crate::files::same_file;
use crate::host::{FileSystem, TENANT_LIMIT, parse_window};
use crate::trace::jobs::Job;

/// A run whose settings are final and valid.
pub(crate) struct Plan {
    pub(crate) device: Device,
    pub(super) scheme: Scheme,
    pub(super) layout: Layout,
    pub(super) cache: Option<Box<dyn AnyCache>>,
    /// Those of all parts.
    pub(super) needs: Needs,
    pub(super) handle: Handle,
    pub(super) records_series: bool,
    /// Of the timeline.
    pub(super) window: Range<Nanos>,
    /// Empty unless the trace is a fio job file.
    pub(super) jobs: Vec<Job>,
    pub(super) notes: Vec<String>,
}

impl Run {
    /// Finds every fault that does not depend on the trace's content.
    pub(crate) fn plan(&self) -> Result<Plan> {
        if self.repeat == 0 {
            return Err(Error::settings("--repeat 0 would measure nothing; give 1 or more"));
        }
        let window = self.check_outputs()?;
        let mut scheme = self.scheme()?;
        let mut device = self
            .cache
            .iter()
            .try_fold(self.device.clone(), |device, size| device.set("cache.size", provisional_size(size)?))?;
        let mut notes = device.notes.clone();
        notes.extend(device.reconcile()?);
        if device.lacks_cache() && scheme.has_cache() {
            scheme = Scheme::parse("none", &device.registry)?;
            notes.push(format!(
                "{} has no cache, so it runs without one under any policy; --cache adds one",
                device.name
            ));
        }
        let (measures, handle) = (Measures::parse(&self.measures)?, Handle::default());
        let shape_of =
            |device: &Device, layout: &Layout| Shape { measures, ..device.drive.shape(layout, self.mode.seed) };
        let first_layout = device.drive.layout(&scheme)?;
        let shape = shape_of(&device, &first_layout);
        // Only a built part can say what it needs. If that changes the drive, the cache is built again below.
        let (mut cache, mut stand_ins) = scheme.build(shape, &handle);
        let mut wishes = device.drive.needs_of_parts(&first_layout, self.mode.seed, &handle);
        wishes.extend(cache.as_ref().map(|cache| (self.policy.clone(), cache.needs())));
        let needs = wishes.iter().fold(Needs::default(), |all, (_, needs)| all.and(needs.clone()));
        if self.mode.is_cache_only {
            notes.extend(self.leave_out_flash(&mut device, &needs)?);
        }
        self.check_timing(&device, &wishes)?;
        self.check_tenants(&device, &needs)?;
        if self.fits_drive {
            let own_space = Needs::default().require("host.out_of_range", "keep").require("host.filesystem", "none");
            notes.extend(device.meet(&own_space, "--fit-drive")?);
        }
        for (part, needs) in &wishes {
            notes.extend(device.meet(needs, part)?);
        }
        notes.extend(device.reconcile()?);
        let layout = device.drive.layout(&scheme)?;
        let final_shape = shape_of(&device, &layout);
        if final_shape != shape {
            (cache, stand_ins) = scheme.build(final_shape, &handle);
        }
        handle.fault("when it was built").map_or(Ok(()), Err)?;
        notes.extend(stand_ins);
        let mut jobs = Vec::new();
        if let Some(file) = self.trace.job_file()? {
            let made =
                self.check_jobs(&device, &needs).and_then(|()| file.jobs(layout.capacity_bytes(), self.mode.seed));
            jobs = made.map_err(|error| error.at(self.trace.name()))?;
            notes.extend(file.notes());
        }
        if measures.slowdown && self.tenants.is_empty() && jobs.is_empty() {
            return Err(Error::settings("--measure slowdown needs several traces, or a fio job file"));
        }
        notes.extend(device.idle_settings(Facts {
            has_jobs: !jobs.is_empty(),
            has_cache: scheme.has_cache(),
            is_timed: self.mode.timed,
            ..device.facts()
        }));
        device.file_system(layout.capacity_bytes())?;
        Ok(Plan {
            layout,
            device,
            scheme,
            cache,
            needs,
            handle,
            records_series: measures.series && self.mode.timed,
            window,
            jobs,
            notes,
        })
    }

    /// Returns the timeline's window.
    fn check_outputs(&self) -> Result<Range<Nanos>> {
        for (path, kind) in [(&self.latency_log, "latency log"), (&self.timeline, "timeline")] {
            if let Some(path) = path.as_ref().filter(|path| self.traces().any(|trace| trace.is_stored_at(path))) {
                return Err(Error::settings(format!("{} is the trace; give the {kind} another name", path.display())));
            }
        }
        match (&self.timeline, &self.latency_log, &self.timeline_window) {
            (Some(timeline), Some(log), _) if same_file(timeline, log) => {
                Err(Error::settings("the timeline and the latency log are the same file; give them two names"))
            }
            (None, _, Some(_)) => Err(Error::settings("--timeline-window needs --timeline, which names the file")),
            (.., window) => parse_window(window.as_deref().unwrap_or("..")),
        }
    }

    pub(super) fn looks_at_flash(&self) -> Error {
        Error::settings(format!(
            "{} looks at the flash, which --cache-only does not have; use --no-timing, or a full run",
            self.policy
        ))
    }

    /// Returns a note for each chosen setting that then has no effect.
    fn leave_out_flash(&self, device: &mut Device, needs: &Needs) -> Result<Vec<String>> {
        if needs.timing || needs.flash_changes {
            return Err(self.looks_at_flash());
        }
        let flags = [(self.mode.checked, "--check"), (self.fits_drive, "--fit-drive")];
        match flags.into_iter().find(|&(is_given, _)| is_given) {
            Some((_, flag)) => Err(Error::settings(format!("{flag} needs the flash; leave out --cache-only"))),
            None => Ok(device.keep_only_the_shape()),
        }
    }

    fn check_timing(&self, device: &Device, wishes: &[(String, Needs)]) -> Result<()> {
        let timed_part = wishes.iter().find(|(_, needs)| needs.timing).map(|(part, _)| part.as_str());
        let uses = [
            (self.latency_log.is_some(), "a latency log needs timing".to_owned()),
            (self.timeline.is_some(), "a timeline needs timing".into()),
            (self.explains, "--explain needs timing".into()),
            (self.measures.iter().any(|what| what == "series"), "a time series needs timing".into()),
            (!self.tenants.is_empty(), "the order of several traces' requests depends on timing".into()),
            (
                timed_part.is_some(),
                format!("{} looks at how busy the dies are, or at the time", timed_part.unwrap_or_default()),
            ),
            (
                device.drive.ftl.uses_idle_time(),
                "ftl.gc_idle_threshold and ftl.slc_fold = idle work while the drive is idle".into(),
            ),
        ];
        match uses.iter().find(|(applies, _)| *applies && !self.mode.timed) {
            Some((_, reason)) => Err(Error::settings(format!(
                "{reason}; leave out {}",
                if self.mode.is_cache_only { "--cache-only" } else { "--no-timing" }
            ))),
            None => Ok(()),
        }
    }

    /// A job's requests depend on the drive's speed, so they can be neither known beforehand nor repeated.
    fn check_jobs(&self, device: &Device, needs: &Needs) -> Result<()> {
        let faults = [
            (!self.mode.timed, "needs timing; leave out --no-timing and --cache-only"),
            (!self.tenants.is_empty(), "must be the only input; add a job to it for each tenant"),
            (self.warmup > 0 || self.lead.is_some(), "has its warm-up in ramp_time; leave out --warmup"),
            (self.repeat > 1, "has its length in runtime, io_size or loops; leave out --repeat"),
            (self.fits_drive, "has no footprint that is known beforehand; leave out --fit-drive"),
            (self.has_shares(), "has no footprint that is known beforehand; give the cache a size such as 16MiB"),
            (needs.foresight, "has no future that is known beforehand; choose a policy that needs none"),
            (
                device.drive.ftl.needs_rehearsal(),
                "has no future that is known beforehand; choose another ftl.placement",
            ),
            (device.host.filesystem == FileSystem::Lfs, "goes straight to the drive; leave out host.filesystem"),
        ];
        let found = faults.into_iter().find(|(applies, _)| *applies);
        found.map_or(Ok(()), |(_, fault)| Err(Error::settings(format!("a fio job file {fault}"))))
    }

    fn check_tenants(&self, device: &Device, needs: &Needs) -> Result<()> {
        let faults = [
            (self.tenants.len() >= TENANT_LIMIT, format!("at most {TENANT_LIMIT} traces can share a drive")),
            (
                needs.foresight,
                format!(
                    "{} needs a single trace, since the order of several is not known beforehand; choose another policy, or run each trace alone",
                    self.policy
                ),
            ),
            (
                device.host.filesystem == FileSystem::Lfs,
                "host.filesystem = lfs needs a single trace, since it fills the drive; run each trace alone".into(),
            ),
            (
                self.traces().filter(|trace| trace.is_standard_input()).count() > 1,
                "standard input can be only one of the traces, since it is read once; save the others to files".into(),
            ),
        ];
        match faults.into_iter().find(|(applies, _)| *applies && !self.tenants.is_empty()) {
            Some((_, fault)) => Err(Error::settings(fault)),
            None => Ok(()),
        }
    }
}
