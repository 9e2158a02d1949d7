//! The two ends of storing a page, whatever the mapping: leaving its old place, and entering the new one in the map.

use super::entry::Entry;
use super::media::Media;
use super::pool::Taken;
use super::stream::{Route, Stream};
use super::table::EntryId;
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Cause, Claims, Ticket};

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

/// Whole pages for a mapping to store, whose data is there at the same moment.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub pages: &'a [Lpn],
    pub cause: Cause,
    pub after: Ticket,
    /// Those of the cache slots that they free: one for each page, or none.
    pub claims: Claims,
}

impl Run<'_> {
    /// Splits off the first `count` pages.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> Self {
        let (pages, rest) = self.pages.split_at(count as usize);
        self.pages = rest;
        Self { pages, claims: self.claims.take(count), ..*self }
    }
}

/// A page between its old place and its new one.
#[derive(Clone, Copy)]
pub(super) struct InTransit {
    pub page: Lpn,
    pub id: EntryId,
    pub route: Route,
}

impl Media {
    /// Makes a page's old copy invalid, and returns its entry and where that copy was. `None` if the page is new to the
    /// drive, and `has_room` denies it a place.
    #[inline(always)]
    fn leave_old_place(
        &mut self,
        page: Lpn,
        cause: Cause,
        has_room: impl FnOnce(&mut Self, Cause) -> bool,
    ) -> Option<(EntryId, Option<Ppn>)> {
        let id = self.table.find_or_add(page);
        let old = self.take_place(page, self.table[id]);
        match old {
            Some(old) => self.invalidate_unrecorded(old),
            None if has_room(self, cause) => self.mapped_pages += 1,
            None => {
                self.overflow.push(page);
                return None;
            }
        }
        Some((id, old))
    }

    /// The same for a page whose new place is still to be found.
    #[inline(always)]
    pub(super) fn begin_write(
        &mut self,
        page: Lpn,
        cause: Cause,
        has_room: impl FnOnce(&mut Self, Cause) -> bool,
    ) -> Option<InTransit> {
        let (id, old) = self.leave_old_place(page, cause, has_room)?;
        // Collection must see the page as neither preconditioned nor at its last place.
        self.table[id] = Entry::IN_TRANSIT;
        let route = if self.hears_of_writes { self.note_departure(id, old, cause) } else { self.usual_route() };
        Some(InTransit { page, id, route })
    }

    #[inline(always)]
    fn usual_route(&self) -> Route {
        Route { stream: self.host_stream, dense: Stream::MAIN }
    }

    #[inline(never)]
    fn note_departure(&mut self, id: EntryId, old: Option<Ppn>, cause: Cause) -> Route {
        old.into_iter().for_each(|old| self.note_change(None, old));
        // Neither a translation page nor one that moves into the SLC region is a new version of the host's data.
        if matches!(cause, Cause::Map | Cause::Fold) {
            return self.usual_route();
        }
        let origin = std::mem::take(&mut self.origin);
        let placed = self.place_write(id, old, &origin).unwrap_or(self.usual_route());
        let is_turned_away = self.manager_follows_pages && !self.admits(id, old, &origin);
        if is_turned_away { Route { stream: placed.dense, ..placed } } else { placed }
    }

    /// The page is `at` its new place when `written` has come.
    #[inline(always)]
    pub(super) fn finish_write(&mut self, moving: InTransit, cause: Cause, at: Ppn, written: Ticket) {
        if self.hears_of_writes {
            self.note_arrival(moving.page, cause, at);
        }
        self.table[moving.id] = Entry::written(at, written);
    }

    #[inline(never)]
    fn note_arrival(&mut self, page: Lpn, cause: Cause, at: Ppn) {
        self.journal.note(if cause == Cause::Map { Event::ProgramMap(at) } else { Event::Program(at) });
        self.note_change(Some(page), at);
        self.note_placed(at, 1, false);
        self.note_activity(self.geometry.unpack(at).pool);
    }

    /// Both ends at once, for the host's `pages` that follow the first of a run into units that are `taken` already. Only
    /// an FTL that is not watched has such runs. `first` is the entry of the run's first page.
    #[inline(never)]
    pub(super) fn remap_followers(&mut self, pages: &[Lpn], pool: u32, taken: Taken, first: Entry) {
        for (index, &page) in (1..).zip(pages) {
            match self.leave_old_place(page, Cause::Host, Self::has_room) {
                Some((id, _)) => {
                    self.table[id] = first.later_by(index);
                    self.pools[pool as usize].own(taken, index, id);
                }
                None => self.pools[pool as usize].lose_units(taken.block, 1),
            }
        }
    }

    /// Whether a page map may take one more page, if need be in place of preconditioned data.
    #[inline(always)]
    pub(super) fn has_room(&mut self, cause: Cause) -> bool {
        let has_own_room = cause == Cause::Map && self.map_pages < self.space.map_pages;
        self.map_pages += u64::from(has_own_room);
        has_own_room
            || self.mapped_pages - self.map_pages < self.space.most_pages
            || self.displace_preconditioned_page()
    }
}
