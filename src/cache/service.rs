//! One request on its way through the drive, and the paths to flash that need no cache.

use std::ops::Range;

use super::{CacheCounts, Origins};
use crate::base::{Event, Lpn, Op, Sectors};
use crate::flash::{Cause, Ticket};
use crate::frontend::Command;
use crate::frontend::{Gates, Pipeline};
use crate::ftl::{Ftl, Origin, PageWrite};

/// `PLAIN` promises a plain cache, no data check and no placement. The compiler then drops all that serves other runs.
pub(crate) struct Service<'a, const PLAIN: bool = false> {
    pub command: &'a Command,
    pub ftl: &'a mut Ftl,
    pub counts: &'a mut CacheCounts,
    /// Pages that the request reads from or writes to the cache's medium.
    pub medium_pages: u32,
    /// The end of the request's pre-flush, before which none of its data may be programmed.
    pub barrier: Ticket,
    pub all_sectors: Sectors,
    /// Kept only for a placement.
    pub origins: Option<&'a mut Origins>,
    pipeline: Option<&'a mut Pipeline>,
    /// Of the current burst.
    pub(super) gates: Gates,
    /// The last grant that it waits for.
    grant: Ticket,
    /// Indices of pages: the next to serve, and the first of the next burst.
    next_page: u64,
    burst_end: u64,
    /// What it was last made to wait for. Neighbouring pages mostly wait for the same.
    last_wait: Ticket,
}

impl<'a> Service<'a> {
    /// With a pipeline, this orders the firmware's work for the first burst.
    #[inline(always)]
    pub fn begin(
        command: &'a Command,
        ftl: &'a mut Ftl,
        counts: &'a mut CacheCounts,
        mut pipeline: Option<&'a mut Pipeline>,
        mut origins: Option<&'a mut Origins>,
    ) -> Self {
        if let Some(origins) = &mut origins {
            origins.begin(command);
        }
        let first = pipeline.as_mut().map(|pipeline| pipeline.open_burst(&mut ftl.media.flash.orders, command));
        let ((burst_end, gates), all_sectors) = (first.unwrap_or((u64::MAX, Gates::default())), command.all_sectors);
        Self {
            command,
            ftl,
            counts,
            medium_pages: 0,
            barrier: Ticket::DONE,
            all_sectors,
            origins,
            pipeline,
            gates,
            grant: Ticket::DONE,
            next_page: 0,
            burst_end,
            last_wait: gates.arrived,
        }
    }

    pub fn can_be_plain(&self) -> bool {
        !self.ftl.media.journal.is_kept() && self.origins.is_none()
    }

    #[inline(always)]
    pub(super) fn as_plain<T>(&mut self, serve: impl FnOnce(&mut Service<'_, true>) -> T) -> T {
        let Self { command, medium_pages, barrier, all_sectors, gates, grant, next_page, burst_end, last_wait, .. } =
            *self;
        let (ftl, counts, origins, pipeline) = (&mut *self.ftl, &mut *self.counts, None, self.pipeline.as_deref_mut());
        let mut plain = Service {
            command,
            ftl,
            counts,
            medium_pages,
            barrier,
            all_sectors,
            origins,
            pipeline,
            gates,
            grant,
            next_page,
            burst_end,
            last_wait,
        };
        let outcome = serve(&mut plain);
        (self.medium_pages, self.grant, self.last_wait) = (plain.medium_pages, plain.grant, plain.last_wait);
        outcome
    }

    /// Without a cache every completed write is durable, so a flush has nothing to do.
    pub fn serve_without_cache(&mut self) {
        match self.command.op {
            Op::Read | Op::Write if self.can_be_plain() => self.as_plain(|plain| plain.pass_through()),
            Op::Read | Op::Write => self.pass_through(),
            Op::Trim => self.command.ranges().for_each(|pages| self.ftl.trim(pages)),
            Op::Flush => {}
        }
    }
}

impl<const PLAIN: bool> Service<'_, PLAIN> {
    pub(super) fn note(&mut self, event: Event) {
        if !PLAIN {
            self.ftl.media.journal.note(event);
        }
    }

    /// Tells a placement, if there is one, about the next write.
    pub(super) fn announce(&mut self, origin: impl FnOnce(&Origins) -> Origin) {
        if !PLAIN && let Some(origins) = &self.origins {
            self.ftl.announce(origin(origins));
        }
    }

    /// The next pages of a read or write that are in one burst and have the same sectors.
    #[inline(always)]
    pub(super) fn next_run(&mut self) -> Option<(Range<u64>, Sectors)> {
        if self.next_page == self.command.pages {
            return None;
        }
        if self.next_page == self.burst_end {
            self.next_burst();
        }
        let (pages, sectors) = self.command.run(self.next_page, self.burst_end);
        self.next_page += pages.end - pages.start;
        Some((pages, sectors))
    }

    fn next_burst(&mut self) {
        self.close_burst();
        if let Some(pipeline) = &mut self.pipeline {
            let (pages, gates) = pipeline.open_burst(&mut self.ftl.media.flash.orders, self.command);
            (self.burst_end, self.gates, self.last_wait) = (self.burst_end + pages, gates, gates.arrived);
        }
    }

    /// Call at the end too. The pages that are left in `medium_pages` are then the clock's to move.
    #[inline(always)]
    pub fn close_burst(&mut self) {
        let grant = std::mem::take(&mut self.grant);
        self.ftl.media.flash.orders.wait_for_grant(grant);
        if let Some(pipeline) = &mut self.pipeline {
            pipeline.close_burst(
                &mut self.ftl.media.flash.orders,
                self.command,
                std::mem::take(&mut self.medium_pages),
                grant,
            );
        }
    }

    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        if ticket == self.last_wait || ticket == Ticket::DONE {
            return;
        }
        if ticket.is_grant() {
            return self.wait_for_slot(ticket);
        }
        self.last_wait = ticket;
        match &mut self.pipeline {
            Some(pipeline) => pipeline.wait_for(&mut self.ftl.media.flash.orders, ticket),
            None => self.ftl.media.flash.orders.wait_for(ticket),
        }
    }

    pub(super) fn wait_for_slot(&mut self, claim: Ticket) {
        self.grant = self.grant.max(claim);
    }

    pub(super) fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        self.ftl.media.flash.orders.join(one, other)
    }

    fn pass_through(&mut self) {
        while let Some((pages, sectors)) = self.next_run() {
            if self.command.op == Op::Read {
                self.read_past_cache(pages, sectors)
            } else {
                pages.for_each(|page| self.write_past_cache(Lpn(page), sectors))
            }
        }
    }

    #[inline(never)]
    pub fn read_past_cache(&mut self, pages: Range<u64>, sectors: Sectors) {
        for page in pages.map(Lpn) {
            let read = self.ftl.read_in_run(page, self.gates.started);
            self.note(Event::Deliver { page, sectors });
            self.wait_for(read);
        }
    }

    #[inline(never)]
    pub fn write_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        self.note(Event::StageHost { page, sectors });
        self.program_directly(page, sectors, self.barrier);
    }

    /// Programs the staged sectors of a page for this request to wait on.
    pub fn program_directly(&mut self, page: Lpn, sectors: Sectors, after: Ticket) -> Ticket {
        self.counts.bypassed += 1;
        self.announce(|origins| origins.of_page(page));
        let (partial, after) = (sectors != self.all_sectors, self.join(after, self.gates.arrived));
        let program = self.ftl.write(PageWrite { page, partial, cause: Cause::Host, after, claim: Ticket::DONE });
        self.wait_for(program);
        program
    }
}
