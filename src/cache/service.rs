//! One request on its way through the drive, and the paths to flash that need no cache.

use super::{CacheCounts, Command};
use crate::flash::{Cause, Ticket};
use crate::ftl::{Ftl, PageWrite};
use crate::journal::{Event, Sectors};
use crate::units::Lpn;

pub(crate) struct Service<'a> {
    pub command: &'a Command,
    pub ftl: &'a mut Ftl,
    pub counts: &'a mut CacheCounts,
    /// What must end before the request completes.
    pub waits: &'a mut Vec<Ticket>,
    /// Pages that the request reads from or writes to the cache's medium.
    pub medium_pages: u64,
    /// The end of the request's pre-flush, before which none of its data may be programmed.
    pub barrier: Ticket,
    pub all_sectors: Sectors,
}

impl Service<'_> {
    #[inline]
    pub fn wait_for(&mut self, ticket: Ticket) {
        match self.waits.last_mut() {
            _ if ticket == Ticket::DONE => {}
            Some(last) if ticket.covers(*last) => *last = ticket,
            _ => self.waits.push(ticket),
        }
    }

    #[inline]
    pub fn read_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        let read = self.ftl.read(page, Ticket::DONE);
        self.ftl.journal.note(Event::Deliver { page, sectors });
        self.wait_for(read);
    }

    #[inline]
    pub fn write_past_cache(&mut self, page: Lpn, sectors: Sectors) {
        self.ftl.journal.note(Event::StageHost { page, sectors });
        self.program_directly(page, sectors, self.barrier);
    }

    /// Programs the staged sectors of a page for this request to wait on.
    #[inline]
    pub fn program_directly(&mut self, page: Lpn, sectors: Sectors, after: Ticket) {
        self.counts.bypassed += 1;
        let partial = sectors != self.all_sectors;
        let program = self.ftl.write(PageWrite { page, partial, cause: Cause::Host, after, frees_slot: false });
        self.wait_for(program);
    }
}
