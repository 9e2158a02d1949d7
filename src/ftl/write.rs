//! Storing a page, whatever the mapping.

use super::table::{Entry, EntryId};
use super::{Ftl, PageWrite};
use crate::base::journal::Event;
use crate::base::units::Lpn;
use crate::flash::{Address, Cause, Target, Ticket};

impl Ftl {
    #[inline(always)]
    pub fn write(&mut self, write: PageWrite) -> Ticket {
        if self.has_short_path && !write.partial && write.cause == Cause::Host && self.batch.is_none() {
            return self.write_short(write.page, write.claim, write.after);
        }
        if self.is_plain && !write.partial {
            return self.store::<true>(write.page, write.cause, write.claim, write.after);
        }
        let ready = self.prepare(&write);
        self.store::<false>(write.page, write.cause, write.claim, ready)
    }

    /// Reads what a write lacks: the rest of its page, and its entry of the map.
    #[inline(never)]
    fn prepare(&mut self, write: &PageWrite) -> Ticket {
        let merges = write.partial && self.locate(write.page).is_some();
        self.counts.merge_reads += u64::from(merges);
        let merged = if merges { self.read(write.page, Ticket::DONE) } else { Ticket::DONE };
        let translated = self.translate(write.page, true);
        let needs = self.flash.join(write.after, translated);
        self.flash.join(needs, merged)
    }

    #[inline(never)]
    pub(super) fn store<const PLAIN: bool>(&mut self, page: Lpn, cause: Cause, claim: Ticket, ready: Ticket) -> Ticket {
        let block_plane = if !PLAIN && self.hybrid.is_some() { self.claim_data_block(page) } else { None };
        let id = self.table.find_or_add(page);
        // Padding does not make old data the host's.
        let stays_old = cause == Cause::Padding && (self.table[id] == Entry::EMPTY || self.table[id].is_old());
        match self.resolve(page, self.table[id]) {
            Some(old) => self.invalidate(old),
            None if block_plane.is_some() || self.hybrid.is_none() && self.has_room(cause) => self.mapped_pages += 1,
            None => {
                self.overflow.push(page);
                return Ticket::DONE;
            }
        }
        // Collection must see the page as neither old nor at its last place.
        self.table[id] = Entry::IN_TRANSIT;
        let (at, ticket) = match block_plane.and_then(|plane| self.place_in_block(plane, page, id)) {
            Some(at) => (at, self.flash.program_whole(self.target(at), cause, claim, ready)),
            None => self.append::<PLAIN>(page, id, cause, claim, ready),
        };
        let ppn = self.flash.geometry.pack(at);
        self.journal.note(if !PLAIN && cause == Cause::Map { Event::ProgramMap(ppn) } else { Event::Program(ppn) });
        self.note_change(Some(page), ppn);
        self.table[id] = if stays_old { Entry::old(ppn) } else { Entry::written(ppn, ticket.stub()) };
        if block_plane.is_some() {
            self.merge_if_full(at.plane);
        }
        ticket
    }

    /// Whether one more page may be mapped, if need be in place of old data.
    #[inline]
    fn has_room(&mut self, cause: Cause) -> bool {
        let has_own_room = cause == Cause::Map && self.map_pages < self.space.map_pages;
        self.map_pages += u64::from(has_own_room);
        has_own_room || self.mapped_pages - self.map_pages < self.space.logical_pages || self.displace_old_page()
    }

    /// Writes to the next page of a stream, after any collection that it takes to keep the reserve free.
    #[inline(always)]
    fn append<const PLAIN: bool>(
        &mut self,
        page: Lpn,
        id: EntryId,
        cause: Cause,
        claim: Ticket,
        ready: Ticket,
    ) -> (Address, Ticket) {
        let (plane, mut stream) = self.choose_plane::<PLAIN>(page, cause);
        if !self.planes[plane as usize].is_open(stream) {
            stream = self.make_room(plane, stream);
        }
        if !PLAIN && self.flash.geometry.units_per_page > 1 {
            return self.append_unit(plane, stream, id, cause, claim, ready);
        }
        let (block, page) = self.planes[plane as usize].append(stream, id);
        let at = Address { plane, block, page };
        let target = if PLAIN { Target::plain(plane) } else { self.target(at) };
        (at, self.flash.program_whole(target, cause, claim, ready))
    }
}
