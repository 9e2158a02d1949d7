//! One request on its way through the drive, and the paths to flash that need no cache.

use super::{CacheCounts, Command};
use crate::base::{Event, Lpn, Op, Sectors};
use crate::flash::{Cause, Ticket};
use crate::ftl::{Ftl, PageWrite};

pub(crate) struct Service<'a> {
    pub command: &'a Command,
    pub ftl: &'a mut Ftl,
    pub counts: &'a mut CacheCounts,
    /// Pages that the request reads from or writes to the cache's medium.
    pub medium_pages: u32,
    /// The end of the request's pre-flush, before which none of its data may be programmed.
    pub barrier: Ticket,
    pub all_sectors: Sectors,
}

impl Service<'_> {
    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        self.ftl.media.flash.wait_for(ticket);
    }

    /// Without a cache every completed write is durable, so a flush has nothing to do.
    pub fn serve_without_cache(&mut self) {
        let command = self.command;
        match command.op {
            Op::Read if self.ftl.has_short_path => {
                command.parts().for_each(|(page, _)| self.ftl.media.read_short(page))
            }
            Op::Read => command.parts().for_each(|(page, sectors)| self.read_past_cache(page, sectors)),
            Op::Write => command.parts().for_each(|(page, sectors)| self.write_past_cache(page, sectors)),
            Op::Trim => command.ranges().for_each(|pages| self.ftl.trim(pages)),
            Op::Flush => {}
        }
    }

    #[inline(always)]
    pub fn read_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        let read = self.ftl.read(page, Ticket::DONE);
        self.ftl.media.journal.note(Event::Deliver { page, sectors });
        self.wait_for(read);
    }

    /// [`Self::write_past_cache`], for where it is rare.
    #[inline(never)]
    pub fn bypass(&mut self, page: Lpn, sectors: Sectors) {
        self.write_past_cache(page, sectors);
    }

    #[inline]
    pub fn write_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        self.ftl.media.journal.note(Event::StageHost { page, sectors });
        self.program_directly(page, sectors, self.barrier);
    }

    /// Programs the staged sectors of a page for this request to wait on.
    #[inline]
    pub fn program_directly(&mut self, page: Lpn, sectors: Sectors, after: Ticket) -> Ticket {
        self.counts.bypassed += 1;
        let partial = sectors != self.all_sectors;
        let program = self.ftl.write(PageWrite { page, partial, cause: Cause::Host, after, claim: Ticket::DONE });
        self.wait_for(program);
        program
    }
}
