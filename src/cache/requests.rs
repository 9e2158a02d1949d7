//! What the drive asks of the cache: to serve a request, to use idle time, to drain, and to report.

use std::any::Any;
use std::cell::RefCell;

use super::dirty_limit::DirtyLimit;
use super::measure::{Measured, Measurements};
use super::prefetching::Prefetching;
use super::store::Phase;
use super::{Cache, CacheCounts, CacheSettings, DriveView, Prefetcher, Reads, Service, Volatile, context};
use crate::base::{Lpn, Op, Result};
use crate::config::{Completed, FreesAhead, Kind, Needs, PartVisitor};
use crate::flash::Purpose;
use crate::frontend::Command;
use crate::ftl::Ftl;

/// How many requests pass between two looks at the metadata's size.
const METADATA_SAMPLING: u64 = 64;

impl Cache {
    /// Those of all its stages.
    pub fn needs(&self) -> Needs {
        let needs = self.admission.iter().fold(self.policy.needs(), |needs, stage| needs.and(stage.needs()));
        // Wrapping makes two addresses one, and then the old one may be live data.
        if self.remapper.is_some() { needs.forbid("host.out_of_range", "wrap") } else { needs }
    }

    pub fn configure(
        &mut self,
        settings: &CacheSettings,
        page_bytes: u64,
        prefetcher: Option<Box<dyn Prefetcher>>,
        ftl: &mut Ftl,
    ) {
        self.prefetching = prefetcher.map(Prefetching::new);
        self.policy_sees_time = self.policy.needs().timing;
        self.admission_sees_time = self.admission.as_ref().is_some_and(|stage| stage.needs().timing);
        self.watermarks = settings.watermarks(self.store.capacity, page_bytes);
        self.allocates_reads = settings.reads == Reads::Allocate;
        self.volatile = (!settings.protected).then(Volatile::default);
        let has_stages = self.admission.is_some() || self.remapper.is_some() || self.prefetching.is_some();
        let dirty_pages = (settings.dirty_limit.0 / page_bytes) as usize;
        self.dirty_limit =
            (dirty_pages > 0).then(|| DirtyLimit::new(dirty_pages, settings.watermarks(dirty_pages, page_bytes)));
        self.takes_runs = settings.protected && !ftl.is_watched() && self.dirty_limit.is_none();
        self.has_followers = has_stages || !self.takes_runs;
        self.has_dirt_followers =
            self.volatile.is_some() || self.dirty_limit.is_some() || ftl.media.sight.cache.is_some();
        self.supersedes_copies = settings.protected && ftl.invalidates_on_write;
        self.admission_views = self.run.has_viewer(&[Kind::Admission]);
        ftl.media.sight.cache.iter_mut().for_each(|mirror| mirror.capacity = self.store.capacity);
    }

    /// Tells the parts that have asked for timing.
    pub fn completed(&mut self, request: &Completed, ftl: &RefCell<Ftl>) {
        DriveView::of_cache(ftl, &self.store).show(|| {
            if self.policy_sees_time {
                self.policy.completed(request);
            }
            if let Some(admission) = self.admission.as_mut().filter(|_| self.admission_sees_time) {
                admission.completed(request);
            }
            if let Some(prefetching) = self.prefetching.as_mut().filter(|of| of.sees_time) {
                prefetching.prefetcher.completed(request);
            }
        });
    }

    /// Gives each of its parts to `visit`. They can see the drive meanwhile.
    pub fn each_part(&mut self, ftl: &RefCell<Ftl>, visit: PartVisitor<'_>) {
        DriveView::of_cache(ftl, &self.store).show(|| {
            self.admission.iter_mut().for_each(|stage| visit(Kind::Admission, stage));
            visit(Kind::Policy, &mut self.policy);
            self.prefetching.iter_mut().for_each(|prefetching| visit(Kind::Prefetcher, &mut prefetching.prefetcher));
        });
    }

    /// `Some(is_atomic)` if writes take over the entries of their old addresses.
    pub fn remaps(&self) -> Option<bool> {
        self.remapper.as_ref().map(|remapper| remapper.is_atomic())
    }

    /// Shows the policy a request of the future.
    pub fn foresee(&mut self, command: &Command) {
        let renamed = self.remapper.as_mut().map(|remapper| remapper.foresee(command)).unwrap_or_default();
        self.policy.foresee(command, &renamed);
    }

    #[inline(always)]
    pub fn serve(&mut self, service: &mut Service<'_>) -> Result<()> {
        let command = service.command;
        self.policy.begin(&context(&self.store, service));
        if command.preflush || command.op == Op::Flush {
            service.ftl().set_purpose(Purpose::Flush);
            service.barrier = self.flush(service);
            service.wait_for(service.barrier);
            service.ftl().set_purpose(Purpose::Host);
        }
        match command.op {
            Op::Read => {
                let hits_before = service.counts.read_hits;
                self.read(service)?;
                if self.prefetching.is_some() {
                    self.prefetch(service.counts.read_hits - hits_before, service)?;
                }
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
        if command.sequence.is_multiple_of(METADATA_SAMPLING) {
            self.sample_metadata(service);
        }
        self.clean_early(service)
    }

    /// Lets the policy use an idle drive.
    pub fn idle(&mut self, service: &mut Service<'_>) -> Result<()> {
        if self.policy_sees_time { self.clean_early(service) } else { Ok(()) }
    }

    /// Writes out everything that is left.
    pub fn drain(&mut self, service: &mut Service<'_>) -> Result<()> {
        self.sample_metadata(service);
        let before = service.counts.written_back;
        self.evict_all(service)?;
        service.counts.drained = service.counts.written_back - before;
        Ok(())
    }

    pub fn dirty_pages(&self) -> Vec<Lpn> {
        self.store.dirty_pages().collect()
    }

    /// Each slot that has come free is one more than those that were free at first.
    pub fn granted_claims(&self) -> u64 {
        self.next_claim.claims_before() + (self.store.capacity - self.held()) as u64
    }

    pub fn dirty_count(&self) -> u64 {
        self.store.dirty
    }

    /// How the policy has freed slots ahead of need, going by what happened, so that it holds for any parameters.
    pub fn freed_ahead(&self, counts: &CacheCounts) -> Option<FreesAhead> {
        let ways = [
            (self.has_had_headroom, FreesAhead::Headroom),
            (counts.cleaned_early > 0, FreesAhead::Cleaning),
            (counts.evictions > counts.eviction_batches, FreesAhead::Batches),
        ];
        ways.into_iter().find(|&(applies, _)| applies && self.watermarks.is_none()).map(|(_, way)| way)
    }

    pub fn reset_measurements(&mut self) {
        (&mut *self.policy as &mut dyn Any).downcast_mut().map(Measured::reset);
        if let Some(prefetching) = &mut self.prefetching {
            prefetching.phase = Phase::Measured;
        }
    }

    /// The measurements, and the policy's CPU time for each request in nanoseconds.
    pub fn measurements(&self) -> (Measurements, Option<f64>) {
        (&*self.policy as &dyn Any).downcast_ref().map(Measured::report).unwrap_or_default()
    }

    #[inline(never)]
    fn sample_metadata(&self, service: &mut Service<'_>) {
        let held = service.view(&self.store).show(|| {
            let beside = self.admission.as_ref().map_or(0, |admission| admission.metadata_bytes());
            let beside = beside + self.prefetching.as_ref().map_or(0, |of| of.prefetcher.metadata_bytes());
            self.policy.metadata_bytes().map(|bytes| bytes + beside)
        });
        let counts = &mut *service.counts;
        let table = counts.remapping.as_ref().map_or(0, |remapping| remapping.table_bytes);
        counts.metadata_bytes = counts.metadata_bytes.max(held.map(|bytes| bytes + table));
    }
}
