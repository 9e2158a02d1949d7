//! The two ends of storing a page, whatever the mapping: leaving its old place, and entering the new one in the map.

use super::media::Media;
use super::stream::Stream;
use super::table::{Entry, EntryId};
use crate::base::{Event, Lpn};
use crate::flash::{Address, Cause, Ticket};

/// One page for the FTL to store.
#[derive(Clone, Copy)]
pub(crate) struct PageWrite {
    pub page: Lpn,
    /// Some sectors are missing, and must come from the copy on flash if there is one.
    pub partial: bool,
    pub cause: Cause,
    /// When the data is there to be written.
    pub after: Ticket,
    /// The claim of the cache slot that this frees, if it frees one.
    pub claim: Ticket,
}

/// A page between its old place and its new one.
#[derive(Clone, Copy)]
pub(super) struct InTransit {
    pub id: EntryId,
    stays_preconditioned: bool,
    /// Where the placement wants it, if there is one.
    pub stream: Option<Stream>,
}

impl Media {
    /// `None` if the page is new to the drive, and `has_room` denies it a place.
    #[inline(always)]
    pub(super) fn begin_write<const PLAIN: bool>(
        &mut self,
        write: &PageWrite,
        has_room: impl FnOnce(&mut Self) -> bool,
    ) -> Option<InTransit> {
        let id = self.table.find_or_add(write.page);
        // Padding does not make preconditioned data the host's.
        let stays_preconditioned = !PLAIN
            && write.cause == Cause::Padding
            && (self.table[id] == Entry::EMPTY || self.table[id].is_preconditioned());
        let old = self.take_place(write.page, self.table[id]);
        match old {
            Some(old) if PLAIN => self.invalidate_unrecorded(old),
            Some(old) => self.invalidate(old),
            None if has_room(self) => self.mapped_pages += 1,
            None => {
                self.overflow.push(write.page);
                return None;
            }
        }
        // Collection must see the page as neither preconditioned nor at its last place.
        self.table[id] = Entry::IN_TRANSIT;
        Some(InTransit {
            id,
            stays_preconditioned,
            stream: if !PLAIN && self.placing.is_some() { self.place_write(id, old) } else { None },
        })
    }

    /// The page is `at` its new place when `written` has come.
    #[inline(always)]
    pub(super) fn finish_write<const PLAIN: bool>(
        &mut self,
        write: &PageWrite,
        page: InTransit,
        at: Address,
        written: Ticket,
    ) {
        let ppn = self.geometry.pack(at);
        if !PLAIN {
            self.journal.note(if write.cause == Cause::Map { Event::ProgramMap(ppn) } else { Event::Program(ppn) });
            self.note_change(Some(write.page), ppn);
            self.note_placed(ppn, false);
            self.note_activity(at.pool);
        }
        self.table[page.id] =
            if page.stays_preconditioned { Entry::preconditioned(ppn) } else { Entry::written(ppn, written.short()) };
    }

    /// Whether a page map may take one more page, if need be in place of preconditioned data.
    pub(super) fn has_room(&mut self, cause: Cause) -> bool {
        let has_own_room = cause == Cause::Map && self.map_pages < self.space.map_pages;
        self.map_pages += u64::from(has_own_room);
        has_own_room
            || self.mapped_pages - self.map_pages < self.space.logical_pages
            || self.displace_preconditioned_page()
    }
}
