//! The commonest read and write, with nothing in their way. Each does exactly what the general code would, and
//! hands over to that before it has changed anything. The data check takes the general code, so a test that
//! compares a checked run with an unchecked one compares the two.

use super::plane::Stream;
use super::table::Entry;
use super::{Address, Cause, Ftl, Lpn, Ticket};
use crate::flash::Target;

impl Ftl {
    /// Prepares for the use of these pages, which changes nothing but the speed.
    pub fn prefetch(&self, pages: impl Iterator<Item = Lpn>) {
        self.table.prefetch(pages);
    }

    /// Reads a page for the current request to wait on.
    #[inline(always)]
    pub fn read_short(&mut self, page: Lpn) {
        let entry = self.table.get(page);
        match entry.ppn() {
            Some(ppn) => self.flash.read_plain(self.flash.geometry.unpack(ppn).plane, entry.program(&self.flash)),
            None if self.trimmed.contains(page.0) => {}
            None => {
                // Old data lies in its home plane too.
                self.counts.unwritten_reads += u64::from(page.0 >= self.old_end);
                self.flash.read_plain(self.home_plane(page), Ticket::DONE);
            }
        }
    }

    /// Stores a whole page of the host's, outside any batch.
    #[inline(always)]
    pub fn write_short(&mut self, page: Lpn, claim: Ticket, ready: Ticket) -> Ticket {
        let (id, index) = (self.table.find_or_add(page), self.next_plane(page));
        let old = self.table[id].ppn();
        let is_simply_new = || page.0 >= self.old_end && self.mapped_pages < self.space.logical_pages;
        let place = if old.is_some() || is_simply_new() {
            self.planes[index as usize].append_within_block(Stream::Main, id, self.space.crowded_at)
        } else {
            None
        };
        let Some((block, offset)) = place else { return self.store::<true>(page, Cause::Host, claim, ready) };
        self.pass_turn();
        match old.map(|old| self.flash.geometry.unpack(old)) {
            Some(Address { plane, block, .. }) => self.planes[plane as usize].invalidate(block),
            None => self.mapped_pages += 1,
        }
        let ticket = self.flash.program_whole(Target::plain(index), Cause::Host, claim, ready);
        let ppn = self.flash.geometry.pack(Address { plane: index, block, page: offset });
        self.table[id] = Entry::written(ppn, ticket.stub());
        ticket
    }
}
