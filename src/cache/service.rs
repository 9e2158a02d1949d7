//! One request on its way through the drive, and the paths to flash that need no cache.

use std::cell::RefCell;
use std::ops::Range;

use super::store::Store;
use super::{CacheCounts, DriveView, Origins};
use crate::base::{Event, Lpn, Op, Sectors};
use crate::flash::{Cause, Gates, Orders, Ticket};
use crate::frontend::{Command, Pipeline};
use crate::ftl::{Ftl, Origin, PageWrite};

pub(crate) struct Service<'a> {
    pub command: &'a Command,
    /// In a cell only for the sake of [`DriveView`].
    ftl: &'a mut RefCell<Ftl>,
    pub counts: &'a mut CacheCounts,
    /// Pages that the open burst reads from or writes to the cache's medium.
    pub medium_pages: u32,
    /// The last grant of a slot that the open burst waits for.
    grant: Ticket,
    /// The end of the request's pre-flush, before which none of its data may be programmed.
    pub barrier: Ticket,
    pub all_sectors: Sectors,
    /// Kept only for a placement.
    pub origins: Option<&'a mut Origins>,
    pipeline: Option<&'a Pipeline>,
    /// Indices of the command's pages: the next to serve, and the open burst's.
    next_page: u64,
    burst: Range<u64>,
}

impl<'a> Service<'a> {
    /// Opens the request, and its first burst.
    #[inline(always)]
    pub fn begin(
        command: &'a Command,
        ftl: &'a mut RefCell<Ftl>,
        counts: &'a mut CacheCounts,
        pipeline: Option<&'a Pipeline>,
        mut origins: Option<&'a mut Origins>,
    ) -> Self {
        if let Some(origins) = &mut origins {
            origins.begin(command);
        }
        ftl.get_mut().open_request();
        let burst = match pipeline {
            Some(pipeline) => pipeline.open_burst(ftl.get_mut().orders(), command, 0),
            None => 0..command.pages,
        };
        Self {
            command,
            ftl,
            counts,
            medium_pages: 0,
            grant: Ticket::DONE,
            barrier: Ticket::DONE,
            all_sectors: command.all_sectors,
            origins,
            pipeline,
            next_page: 0,
            burst,
        }
    }

    #[inline(always)]
    pub fn ftl(&mut self) -> &mut Ftl {
        self.ftl.get_mut()
    }

    /// For the cache's parts to see it.
    pub fn ftl_in_cell(&mut self) -> &mut RefCell<Ftl> {
        self.ftl
    }

    #[inline(always)]
    pub(super) fn view<'b>(&'b self, store: &'b Store) -> DriveView<'b> {
        DriveView::of_cache(self.ftl, store)
    }

    /// Tells the FTL's parts, if they look, that a page is clean, dirty or gone.
    pub(super) fn mirror(&mut self, page: Lpn, is_dirty: Option<bool>) {
        if let Some(mirror) = &mut self.ftl().media.sight.cache {
            mirror.set(page, is_dirty);
        }
    }

    #[inline(always)]
    pub(super) fn orders(&mut self) -> &mut Orders {
        self.ftl().orders()
    }

    /// The open burst's.
    #[inline(always)]
    pub(super) fn gates(&mut self) -> Gates {
        self.orders().gates
    }

    #[inline(always)]
    pub(super) fn wait_for(&mut self, ticket: Ticket) {
        self.orders().wait_for(ticket);
    }

    #[inline(always)]
    pub(super) fn wait_for_slot(&mut self, claim: Ticket) {
        self.grant = self.grant.max(claim);
    }

    /// The open burst reads or writes the page in the slot of `claim`.
    #[inline(always)]
    pub(super) fn use_slot(&mut self, claim: Ticket) {
        self.medium_pages += 1;
        self.wait_for_slot(claim);
    }

    #[inline(always)]
    pub(super) fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        one.later_of(other).unwrap_or_else(|| self.ftl().join(one, other))
    }

    #[inline(always)]
    pub(super) fn note(&mut self, event: Event) {
        self.ftl().journal().note(event);
    }

    /// Tells the FTL's parts about the next write, if any wants to know.
    #[inline(always)]
    pub(super) fn announce(&mut self, origin: impl FnOnce(&Origins) -> Origin) {
        if let Some(origins) = &self.origins {
            self.ftl.get_mut().announce(origin(origins));
        }
    }

    /// The next pages of a read or write that are in one burst and have the same sectors.
    #[inline(always)]
    pub(super) fn next_run(&mut self) -> Option<(Range<u64>, Sectors)> {
        if self.next_page == self.command.pages {
            return None;
        }
        if self.next_page == self.burst.end {
            self.next_burst();
        }
        let (pages, sectors) = self.command.run(self.next_page, self.burst.end);
        self.next_page += pages.end - pages.start;
        Some((pages, sectors))
    }

    #[inline(never)]
    fn next_burst(&mut self) {
        self.close_burst();
        if let Some(pipeline) = self.pipeline {
            pipeline.charge_burst(self.ftl.get_mut().orders());
            self.burst = pipeline.open_burst(self.ftl.get_mut().orders(), self.command, self.burst.end);
        }
    }

    /// Call at the end too. The pages that are left in `medium_pages` are then the clock's to move.
    #[inline(always)]
    pub fn close_burst(&mut self) {
        self.ftl.get_mut().orders().wait_for_slot(std::mem::take(&mut self.grant));
        if let Some(pipeline) = self.pipeline {
            let ftl = self.ftl.get_mut();
            ftl.store_victims();
            pipeline.close_burst(ftl.orders(), self.command, &self.burst, &mut self.medium_pages);
        }
    }

    /// Without a cache every completed write is durable, so a flush has nothing to do.
    pub fn serve_without_cache(&mut self) {
        let command = self.command;
        match command.op {
            Op::Read => {
                while let Some((pages, sectors)) = self.next_run() {
                    self.read_past_cache(pages, sectors);
                }
            }
            Op::Write => {
                while let Some((pages, sectors)) = self.next_run() {
                    self.write_run_past_cache(pages, sectors);
                }
            }
            Op::Trim => command.ranges().for_each(|pages| self.ftl().trim(pages)),
            Op::Flush => {}
        }
    }

    #[inline(always)]
    pub(super) fn read_past_cache(&mut self, pages: Range<u64>, sectors: Sectors) {
        if !pages.is_empty() {
            self.ftl().read_for_host(pages, sectors);
        }
    }

    fn write_run_past_cache(&mut self, pages: Range<u64>, sectors: Sectors) {
        if sectors != self.all_sectors || self.ftl().is_watched() {
            return pages.for_each(|page| self.write_past_cache(Lpn(page), sectors));
        }
        self.counts.bypassed += pages.end - pages.start;
        let arrived = self.gates().arrived;
        self.ftl().write_for_host(pages, arrived);
    }

    #[inline(never)]
    pub(super) fn write_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        self.note(Event::StageHost { page, sectors });
        self.program_directly(page, sectors, self.barrier);
    }

    /// Programs the staged sectors of a page for this request to wait on.
    #[inline(always)]
    pub(super) fn program_directly(&mut self, page: Lpn, sectors: Sectors, after: Ticket) -> Ticket {
        self.counts.bypassed += 1;
        self.announce(|origins| origins.of_page(page));
        let arrived = self.gates().arrived;
        let after = self.join(after, arrived);
        let partial = sectors != self.all_sectors;
        let program = self.ftl().write(PageWrite { page, partial, cause: Cause::Host, after, claim: Ticket::DONE });
        self.wait_for(program);
        program
    }
}
