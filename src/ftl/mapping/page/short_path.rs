//! The commonest read and write, with nothing in their way. Each does exactly what the general code would, and
//! hands over to that before it has changed anything. The data check takes the general code, so a test that
//! compares a checked run with an unchecked one compares the two.

use super::{Address, Allocation, Cause, Lpn, Mapping, Media, PageMapping, PageWrite, Stream, Ticket};
use crate::flash::Target;
use crate::ftl::table::Entry;

impl Media {
    /// Reads a page for the current request to wait on.
    #[inline(always)]
    pub fn read_short(&mut self, page: Lpn) {
        let entry = self.table.get(page);
        match entry.ppn() {
            Some(ppn) => self.flash.read_plain(self.geometry.unpack(ppn).plane, entry.program(&self.flash)),
            None if self.trimmed.contains(page.0) => {}
            None => {
                // Old data lies in its home plane too.
                self.counts.unwritten_reads += u64::from(page.0 >= self.old_end);
                self.flash.read_plain(self.striping.plane_of(page), Ticket::DONE);
            }
        }
    }
}

impl PageMapping {
    /// Stores a whole page of the host's.
    #[inline(always)]
    pub fn write_short(&mut self, media: &mut Media, write: PageWrite) -> Ticket {
        let (id, index) = (media.table.find_or_add(write.page), self.plane_for(media, write.page));
        let old = media.table[id].ppn();
        let is_simply_new = || write.page.0 >= media.old_end && media.mapped_pages < media.space.logical_pages;
        let place = if self.batch.is_none() && (old.is_some() || is_simply_new()) {
            media.planes[index as usize].append_within_block(Stream::MAIN, id, media.space.crowded_at)
        } else {
            None
        };
        let Some((block, page)) = place else { return self.store(media, write) };
        if self.settings.allocation == Allocation::Dynamic {
            self.take_turn(media, Stream::MAIN);
        }
        match old.map(|old| media.geometry.unpack(old)) {
            Some(Address { plane, block, .. }) => media.planes[plane as usize].invalidate(block),
            None => media.mapped_pages += 1,
        }
        let ticket = media.flash.program_whole(Target::plain(index), Cause::Host, write.claim, write.after);
        media.table[id] = Entry::written(media.geometry.pack(Address { plane: index, block, page }), ticket.stub());
        ticket
    }
}
