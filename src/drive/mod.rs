//! A whole drive: the cache, the FTL and the flash wired together, and the audit of their counts.

mod audit;
mod checker;
mod presets;
mod settings;

pub(crate) use presets::{DEFAULT_PRESET, PRESETS};
pub(crate) use settings::{DriveSettings, Layout};

use crate::cache::{AnyCache, CacheCounts, Command, Medium, Service};
use crate::error::{Error, Result};
use crate::flash::{Flash, FlashCounts, Ticket};
use crate::ftl::{Ftl, FtlCounts, Precondition};
use crate::journal::{Event, Journal, Sectors};
use crate::list::grown;
use crate::ranges::RangeSet;
use crate::request::{Op, RequestCounts, Traffic};
use crate::units::{Nanos, ratio};
use checker::Checker;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Mode {
    pub timed: bool,
    pub checked: bool,
    pub seed: u64,
}

/// Everything that a drive counted.
#[derive(Debug, Clone)]
pub(crate) struct Counts {
    pub requests: RequestCounts,
    pub pages: Traffic,
    pub cache: CacheCounts,
    pub ftl: FtlCounts,
    pub flash: FlashCounts,
    pub sectors_checked: Option<u64>,
}

pub(crate) struct Drive {
    layout: Layout,
    cache: Option<Box<dyn AnyCache>>,
    ftl: Ftl,
    medium: Medium,
    checker: Option<Checker>,
    all_sectors: Sectors,
    requests: RequestCounts,
    pages: Traffic,
    cache_counts: CacheCounts,
    /// By tag, what each request in flight has left to do in the cache's medium.
    medium_work: Vec<(Op, u64)>,
}

impl Drive {
    pub fn new(settings: &DriveSettings, layout: Layout, mut cache: Option<Box<dyn AnyCache>>, mode: Mode) -> Self {
        cache.iter_mut().for_each(|cache| cache.configure(&settings.cache));
        let flash = Flash::new(&settings.flash, layout.geometry, layout.slots.into(), mode.timed);
        let all_sectors = layout.paging(false).all_sectors();
        let preconditioned =
            if settings.ftl.precondition == Precondition::None { 0 } else { layout.space.logical_pages };
        Self {
            layout,
            cache,
            ftl: Ftl::new(&settings.ftl, layout.space, flash, Journal::new(mode.checked), mode.seed),
            medium: Medium::new(&settings.cache),
            checker: mode.checked.then(|| Checker::new(all_sectors, preconditioned)),
            all_sectors,
            requests: RequestCounts::default(),
            pages: Traffic::default(),
            cache_counts: CacheCounts::default(),
            medium_work: Vec::new(),
        }
    }

    #[inline]
    fn service<'a>(&'a mut self, command: &'a Command) -> (Option<&'a mut Box<dyn AnyCache>>, Service<'a>) {
        let service = Service {
            command,
            ftl: &mut self.ftl,
            counts: &mut self.cache_counts,
            medium_pages: 0,
            barrier: Ticket::DONE,
            all_sectors: self.all_sectors,
        };
        (self.cache.as_mut(), service)
    }

    /// Serves a request at the current time. With timing, [`Self::advance`] reports `tag` when it
    /// completes; tags are small numbers that no two requests in flight share.
    pub fn submit(&mut self, command: &Command, tag: u32) -> Result<()> {
        self.requests.add(command.op);
        match command.op {
            Op::Read => self.pages.read += command.pages,
            Op::Write => self.pages.written += command.pages,
            Op::Trim | Op::Flush => {}
        }
        self.ftl.flash.open_request(tag);
        let (cache, mut service) = self.service(command);
        match cache {
            Some(cache) => cache.serve(&mut service)?,
            None => service.serve_without_cache(),
        }
        let work = (command.op, service.medium_pages);
        *grown(&mut self.medium_work, tag, work) = work;
        self.ftl.flash.close_request();
        if self.checker.is_some() { self.check(command) } else { Ok(()) }
    }

    /// Whether a write has found no room on flash, after which the drive's counts mean nothing.
    #[inline]
    pub fn is_overflowed(&self) -> bool {
        self.ftl.is_overflowed()
    }

    /// Every page that holds the host's data.
    pub fn written_pages(&self) -> RangeSet {
        let mut pages = RangeSet::default();
        let dirty = self.cache.iter().flat_map(|cache| cache.dirty_pages());
        self.ftl.written_pages().chain(dirty).for_each(|page| pages.insert(page.0..page.0 + 1));
        pages
    }

    #[inline]
    pub fn is_congested(&mut self) -> bool {
        self.ftl.flash.is_congested()
    }

    pub fn now(&self) -> Nanos {
        self.ftl.flash.now()
    }

    /// Runs until `until`, or only until some request's completion time becomes known, which may
    /// lie a little ahead. Returns whether it stopped for that.
    #[inline]
    pub fn advance(&mut self, until: Nanos, mut completes: impl FnMut(u32, Nanos)) -> bool {
        self.ftl.flash.advance(until);
        let mut stopped = false;
        self.ftl.flash.take_reports(|tag, time| {
            let (op, pages) = self.medium_work[tag as usize];
            completes(tag, self.medium.serve(time, op, pages));
            stopped = true;
        });
        stopped
    }

    /// Forgets all counts, at the end of a warm-up.
    pub fn reset_counts(&mut self) {
        (self.requests, self.pages, self.cache_counts, self.ftl.counts, self.ftl.flash.counts) = Default::default();
    }

    pub fn counts(&self) -> Counts {
        let (pages, mut cache, mut ftl) = (self.pages, self.cache_counts.clone(), self.ftl.counts.clone());
        cache.size_bytes = u64::from(self.layout.slots) * self.layout.geometry.page_bytes;
        cache.hit_ratio = ratio(cache.read_hits + cache.write_hits, pages.read + pages.written);
        ftl.capacity_bytes = self.layout.capacity_bytes();
        let sectors_checked = self.checker.as_ref().map(|checker| checker.sectors_checked);
        Counts { requests: self.requests, pages, cache, ftl, flash: self.ftl.flash.counts.clone(), sectors_checked }
    }

    /// Writes out the cache after the last request, and lets the flash finish.
    pub fn drain(&mut self, last: &Command) -> Result<()> {
        self.ftl.flash.open_request(0);
        if let (Some(cache), mut service) = self.service(last) {
            cache.drain(&mut service)?;
        }
        self.ftl.flash.close_request();
        while self.advance(Nanos::NEVER, |_, _| {}) {}
        let Some(checker) = self.checker.as_mut().filter(|_| !self.ftl.is_overflowed()) else { return Ok(()) };
        // Whatever was written must now be on flash, whether or not the trace read it back.
        let mut events = self.ftl.journal.take();
        for page in checker.written_pages() {
            events.extend(self.ftl.locate(page).map(Event::Sense));
            events.push(Event::Deliver { page, sectors: self.all_sectors });
        }
        checker.follow(&events, last.sequence, &|ppn| self.ftl.preconditioned_at(ppn)).map(drop)
    }

    #[cold]
    fn check(&mut self, command: &Command) -> Result<()> {
        let Some(checker) = self.checker.as_mut().filter(|_| !self.ftl.is_overflowed()) else { return Ok(()) };
        match command.op {
            Op::Write => {
                command.parts().for_each(|(page, sectors)| checker.host_writes(page, sectors, command.sequence))
            }
            Op::Trim => command.ranges().for_each(|pages| checker.host_trims(pages)),
            Op::Read | Op::Flush => {}
        }
        let events = self.ftl.journal.take();
        let delivered = checker.follow(&events, command.sequence, &|ppn| self.ftl.preconditioned_at(ppn))?;
        let wanted = if command.op == Op::Read { command.pages } else { 0 };
        if delivered != wanted {
            let request = command.sequence;
            return Err(Error::simulation(format!(
                "data check failed: request {request} got {delivered} of {wanted} pages"
            )));
        }
        Ok(())
    }
}
