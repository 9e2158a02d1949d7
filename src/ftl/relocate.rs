//! Emptying a block: finding its valid pages, pointing the map at their copies, and erasing it.

use std::ops::Range;

use super::media::Media;
use super::old_moves::Position;
use super::table::{Entry, EntryId, PREFETCHED};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Cause, Moves};

impl Media {
    /// Lists the valid ones of some `pages` of a block, with their owners. Finding all before moving any lets their
    /// cache misses overlap.
    pub(super) fn list_valid(&mut self, plane: u32, block: u32, pages: Range<u32>, valid: &mut Vec<(u32, EntryId)>) {
        let (geometry, own) = (self.geometry, &self.planes[plane as usize]);
        valid.clear();
        if let Some(moves) = self.old_moves.as_ref().filter(|_| own.holds_old_data(block)) {
            let placed = pages.clone().zip(self.old_data.positions_from(Address { plane, block, page: pages.start }));
            let alive = placed.filter(|&(_, position)| moves.is_alive(Position(position)));
            return alive.for_each(|(page, position)| valid.push((page, Position(position).as_owner())));
        }
        let mut pages = pages.map(|page| Address { plane, block, page });
        if !own.holds_old_data(block) {
            let owned = pages.map_while(|at| Some((at, own.owner(block, at.page)?)));
            let current = owned.filter(|&(at, id)| self.place_of_owner(id) == Some(geometry.pack(at)));
            return current.for_each(|(at, id)| valid.push((at.page, id)));
        }
        let (mut some, mut count) = ([(Lpn(0), 0); PREFETCHED], PREFETCHED);
        while count == PREFETCHED {
            let placed = pages.by_ref().map_while(|at| Some((self.old_data.page_at(at)?, at.page)));
            count = some.iter_mut().zip(placed).map(|(place, page)| *place = page).count();
            self.table.prefetch(some[..count].iter().map(|&(page, _)| page));
            for &(page, offset) in &some[..count] {
                valid.extend(self.is_untouched(page).then(|| (offset, self.table.find_or_add(page))));
            }
        }
    }

    #[inline(always)]
    fn place_of_owner(&self, owner: EntryId) -> Option<Ppn> {
        match Position::of_owner(owner).zip(self.old_moves.as_ref()) {
            Some((position, moves)) => moves.place_of(position).filter(|_| moves.is_alive(position)),
            None => self.table[owner].ppn(),
        }
    }

    /// Points an entry at the copy that has been made of its page.
    #[inline(always)]
    pub(super) fn moved(&mut self, id: EntryId, from: Ppn, to: Ppn) {
        self.invalidate(from);
        self.journal.note(Event::Move { from, to });
        if let Some((position, moves)) = Position::of_owner(id).zip(self.old_moves.as_mut()) {
            return moves.move_to(position, to);
        }
        let entry = &mut self.table[id];
        *entry = if *entry == Entry::EMPTY { Entry::old(to) } else { entry.moved_to(to) };
        self.note_placed(to, true);
        if self.changes.is_some() || self.moved_pages.is_some() {
            let page = self.table.page_of(id);
            self.note_change(Some(page), to);
            self.moved_pages.iter_mut().for_each(|moved| moved.push(page));
        }
    }

    /// Orders the moves that have emptied a block, and its erase.
    pub(super) fn erase(&mut self, plane: u32, block: u32, moves: Moves, cause: Cause) {
        self.mark_erased(plane, block);
        self.flash.collect(plane, moves, cause);
    }

    pub(super) fn mark_erased(&mut self, plane: u32, block: u32) {
        let geometry = self.geometry;
        self.planes[plane as usize].erase(block);
        self.journal.note(Event::Erase {
            first: geometry.pack(Address { plane, block, page: 0 }),
            pages: geometry.pages_per_block,
        });
    }

    /// The logical page whose valid copy is at `at`.
    #[inline]
    pub(super) fn resident(&self, at: Address) -> Option<Lpn> {
        let plane = &self.planes[at.plane as usize];
        if plane.holds_old_data(at.block) {
            self.old_data.page_at(at).filter(|&page| self.is_untouched(page))
        } else {
            let id = plane.owner(at.block, at.page)?;
            let page =
                || Position::of_owner(id).map_or_else(|| self.table.page_of(id), |old| self.old_data.page_of(old));
            (self.place_of_owner(id) == Some(self.geometry.pack(at))).then(page)
        }
    }

    /// Whether a page still has its preconditioned data.
    #[inline]
    fn is_untouched(&self, page: Lpn) -> bool {
        self.table.get(page) == Entry::EMPTY && self.is_old(page)
    }
}
