//! The cache as the drive sees it, whatever its policy.

use std::any::Any;

use super::measure::{Measured, Measurements};
use super::prefetching::Prefetching;
use super::remap::Remapper;
use super::writeback::Reason;
use super::{Admission, Cache, CacheCounts, CacheSettings, Policy, Prefetcher, Reads, Service, Volatile, context};
use crate::base::{Lpn, Op, Result};
use crate::config::{Completed, FreesAhead, Needs};
use crate::flash::Purpose;
use crate::frontend::Command;

/// How many requests pass between two looks at the metadata's size.
const METADATA_SAMPLING: u64 = 64;

pub(crate) trait AnyCache: Send {
    fn attach(&mut self, admission: Option<Box<dyn Admission>>, remapper: Option<Remapper>);
    /// Those of all its stages.
    fn needs(&self) -> Needs;
    fn configure(&mut self, settings: &CacheSettings, page_bytes: u64, prefetcher: Option<Box<dyn Prefetcher>>);
    /// Tells the parts that have asked for timing.
    fn completed(&mut self, request: &Completed);
    /// `Some(is_atomic)` if writes take over the entries of their old addresses.
    fn remaps(&self) -> Option<bool>;
    /// Shows the policy a request of the future.
    fn foresee(&mut self, command: &Command);
    fn serve(&mut self, service: &mut Service<'_>) -> Result<()>;
    /// Lets the policy use an idle drive.
    fn idle(&mut self, service: &mut Service<'_>) -> Result<()>;
    /// Writes out everything that is left.
    fn drain(&mut self, service: &mut Service<'_>) -> Result<()>;
    fn dirty_pages(&self) -> Vec<Lpn>;
    fn dirty_count(&self) -> u64;
    /// How the policy has freed slots ahead of need, going by what happened, so that it holds for any parameters.
    fn freed_ahead(&self, counts: &CacheCounts) -> Option<FreesAhead>;
    fn reset_measurements(&mut self);
    /// The measurements, and the policy's CPU time for each request in nanoseconds.
    fn measurements(&self) -> (Measurements, Option<f64>);
}

impl<P: Policy + 'static> Cache<P> {
    fn general(&mut self) -> &mut Cache<dyn Policy> {
        self
    }

    fn clean_early(&mut self, service: &mut Service<'_>) -> Result<()> {
        self.name_to_clean(service);
        if self.to_clean.is_empty() { Ok(()) } else { self.general().clean_named(service) }
    }
}

impl Cache<dyn Policy> {
    fn serve_any(&mut self, service: &mut Service<'_>) -> Result<()> {
        let command = service.command;
        if command.preflush || command.op == Op::Flush {
            service.ftl.media.flash.orders.purpose = Purpose::Flush;
            service.barrier = self.flush(service);
            service.wait_for(service.barrier);
            service.ftl.media.flash.orders.purpose = Purpose::Host;
        }
        let hits_before = service.counts.read_hits;
        match command.op {
            Op::Read => {
                self.read(service).and_then(|()| self.prefetch(service.counts.read_hits - hits_before, service))?
            }
            Op::Write => {
                if self.remapper.is_some() {
                    self.remap(service);
                }
                self.write(service)?;
            }
            Op::Trim => command.ranges().for_each(|pages| self.trim(pages, service)),
            Op::Flush => {}
        }
        Ok(())
    }

    fn sample_metadata(&self, counts: &mut CacheCounts) {
        let beside = self.admission.as_ref().map_or(0, |admission| admission.metadata_bytes());
        let beside = beside + self.prefetching.as_ref().map_or(0, |of| of.prefetcher.metadata_bytes());
        let table = counts.remapping.as_ref().map_or(0, |remapping| remapping.table_bytes);
        counts.metadata_bytes =
            counts.metadata_bytes.max(self.policy.metadata_bytes().map(|bytes| bytes + beside + table));
    }
}

impl<P: Policy + 'static> AnyCache for Cache<P> {
    fn attach(&mut self, admission: Option<Box<dyn Admission>>, remapper: Option<Remapper>) {
        (self.admission, self.remapper) = (admission, remapper.map(Box::new));
    }

    fn needs(&self) -> Needs {
        let needs = self.admission.iter().fold(self.policy.needs(), |needs, stage| needs.and(stage.needs()));
        // Wrapping makes two addresses one, and then the old one may be live data.
        if self.remapper.is_some() { needs.forbid("host.out_of_range", "wrap") } else { needs }
    }

    fn configure(&mut self, settings: &CacheSettings, page_bytes: u64, prefetcher: Option<Box<dyn Prefetcher>>) {
        self.prefetching = prefetcher.map(Prefetching::new);
        self.sees_time =
            [self.policy.needs().timing, self.admission.as_ref().is_some_and(|stage| stage.needs().timing)];
        self.watermarks = settings.watermarks(self.capacity, page_bytes);
        self.allocates_reads = settings.reads == Reads::Allocate;
        self.volatile = (!settings.protected).then(Volatile::default);
        let is_alone = self.admission.is_none() && self.remapper.is_none() && self.prefetching.is_none();
        self.is_plain = is_alone && settings.protected && !self.allocates_reads;
    }

    fn completed(&mut self, request: &Completed) {
        if self.sees_time[0] {
            self.policy.completed(request);
        }
        if let Some(admission) = self.admission.as_mut().filter(|_| self.sees_time[1]) {
            admission.completed(request);
        }
        if let Some(prefetching) = self.prefetching.as_mut().filter(|of| of.sees_time) {
            prefetching.prefetcher.completed(request);
        }
    }

    fn remaps(&self) -> Option<bool> {
        self.remapper.as_ref().map(|remapper| remapper.is_atomic())
    }

    fn foresee(&mut self, command: &Command) {
        let renamed = self.remapper.as_mut().map(|remapper| remapper.foresee(command)).unwrap_or_default();
        self.policy.foresee(command, &renamed);
    }

    fn serve(&mut self, service: &mut Service<'_>) -> Result<()> {
        let command = service.command;
        self.policy.begin(&context(&self.store, service));
        // A plain cache is protected, so a pre-flush has nothing to do.
        match (self.is_plain && service.can_be_plain(), command.op) {
            (true, Op::Read) => service.as_plain(|plain| self.read(plain))?,
            (true, Op::Write) => service.as_plain(|plain| self.write(plain))?,
            _ => self.general().serve_any(service)?,
        }
        if command.sequence.is_multiple_of(METADATA_SAMPLING) {
            self.general().sample_metadata(service.counts);
        }
        self.clean_early(service)
    }

    fn idle(&mut self, service: &mut Service<'_>) -> Result<()> {
        if self.sees_time[0] { self.clean_early(service) } else { Ok(()) }
    }

    fn drain(&mut self, service: &mut Service<'_>) -> Result<()> {
        self.general().sample_metadata(service.counts);
        let figures = self.admission.iter().flat_map(|admission| admission.figures()).chain(self.policy.figures());
        service.counts.figures = figures.map(|(name, value)| (name.into(), value)).collect();
        let before = service.counts.written_back;
        self.general().evict_down_to(0, Reason::Drain, service)?;
        service.counts.drained = service.counts.written_back - before;
        Ok(())
    }

    fn dirty_pages(&self) -> Vec<Lpn> {
        self.store.dirty_pages().collect()
    }

    fn dirty_count(&self) -> u64 {
        self.dirty
    }

    fn freed_ahead(&self, counts: &CacheCounts) -> Option<FreesAhead> {
        let ways = [
            (self.has_had_headroom, FreesAhead::Headroom),
            (counts.cleaned_early > 0, FreesAhead::Cleaning),
            (counts.evictions > counts.eviction_batches, FreesAhead::Batches),
        ];
        ways.into_iter().find(|&(applies, _)| applies && self.watermarks.is_none()).map(|(_, way)| way)
    }

    fn reset_measurements(&mut self) {
        (&mut self.policy as &mut dyn Any).downcast_mut().map(Measured::reset);
        if let Some(admission) = &mut self.admission {
            admission.reset_figures();
        }
        if let Some(prefetching) = &mut self.prefetching {
            prefetching.phase = 2;
        }
    }

    fn measurements(&self) -> (Measurements, Option<f64>) {
        (&self.policy as &dyn Any).downcast_ref().map(Measured::report).unwrap_or_default()
    }
}
