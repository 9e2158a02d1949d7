//! Making room in a plane: garbage collection, static wear levelling, and folding the SLC region.

use super::Ftl;
use super::plane::{STREAMS, Stream};
use super::settings::Fold;
use super::table::{Entry, EntryId, PREFETCHED};
use crate::base::journal::Event;
use crate::base::units::{Lpn, Ppn};
use crate::flash::{Address, Cause, Moves};

impl Ftl {
    /// Collects until the stream has a page, and returns the stream to write to: in a plane too
    /// full to free a whole block, that is another one that has room.
    #[inline(never)]
    pub(super) fn make_room(&mut self, index: u32, stream: Stream) -> Stream {
        if stream == Stream::Slc {
            if self.planes[index as usize].slc_unused == 0 {
                self.fold(index);
            }
            return stream;
        }
        loop {
            let plane = &self.planes[index as usize];
            if plane.is_open(stream) || plane.free_blocks() > self.space.reserve_blocks {
                return stream;
            }
            match STREAMS.into_iter().find(|&other| other != Stream::Slc && plane.is_open(other)) {
                Some(other) if !self.can_free_a_block(index) => return other,
                _ => self.collect(index),
            }
        }
    }

    fn can_free_a_block(&self, index: u32) -> bool {
        let plane = &self.planes[index as usize];
        plane.reclaimable + u64::from(plane.room_in(self.moved_stream)) >= self.flash.geometry.pages_per_block.into()
    }

    fn collect(&mut self, plane: u32) {
        let block = self.planes[plane as usize].take_victim();
        self.empty(plane, block, self.moved_stream, Cause::Gc);
        // Data that never changes goes to rest in the worn block, and its fresh one comes into use.
        let freed = match self.planes[plane as usize].take_cold_block(block, self.settings.wear_gap) {
            Some(cold) => {
                self.planes[plane as usize].occupy(block);
                self.planes[plane as usize].open_block(Stream::Wear, block);
                self.empty(plane, cold, Stream::Wear, Cause::Wear);
                self.close(plane, Stream::Wear);
                cold
            }
            None => block,
        };
        self.planes[plane as usize].free(freed);
    }

    fn fold(&mut self, plane: u32) {
        if let Some(block) = self.planes[plane as usize].slc_full.pop_front() {
            self.empty(plane, block, Stream::Main, Cause::Fold);
            self.planes[plane as usize].free(block);
        }
    }

    /// Moves a block's valid pages to a stream of its plane, and erases it.
    fn empty(&mut self, plane: u32, block: u32, stream: Stream, cause: Cause) {
        let geometry = self.flash.geometry;
        let mut moves = Moves { from_slc: cause == Cause::Fold, ..Moves::default() };
        let mut last_read = None;
        for (page, id) in self.valid_entries(plane, block) {
            let at = Address { plane, block, page };
            // Collection has a reserve to draw on, and folding does not.
            let stream = if cause == Cause::Fold && !self.planes[plane as usize].is_open(stream) {
                self.make_room(plane, stream)
            } else {
                stream
            };
            let (to_block, to_page) = self.planes[plane as usize].append(stream, id);
            self.moved(id, geometry.pack(at), geometry.pack(Address { plane, block: to_block, page: to_page }));
            moves.units += 1;
            moves.reads += u32::from(last_read.replace(geometry.flash_page(page)) != Some(geometry.flash_page(page)));
            moves.programs += u32::from(geometry.ends_flash_page(to_page));
        }
        self.erase(plane, block, moves, cause);
    }

    /// A block's valid pages with their entries. Finding all before moving any lets their cache misses overlap.
    fn valid_entries(&mut self, plane: u32, block: u32) -> Vec<(u32, EntryId)> {
        let (geometry, own) = (self.flash.geometry, &self.planes[plane as usize]);
        let mut valid = Vec::with_capacity(own.valid_in(block) as usize);
        let pages = (0..geometry.pages_per_block).map(|page| Address { plane, block, page });
        if own.holds_old_data(block) {
            let placed: Vec<_> = pages.map_while(|at| self.old_data.page_at(at)).zip(0..).collect();
            for some in placed.chunks(PREFETCHED) {
                self.table.prefetch(some.iter().map(|&(page, _)| page));
                for &(page, offset) in some {
                    valid.extend(self.is_untouched(page).then(|| (offset, self.table.find_or_add(page))));
                }
            }
        } else {
            let owned = pages.map_while(|at| Some((at, own.owner(block, at.page)?)));
            let current = owned.filter(|&(at, id)| self.table[id].ppn() == Some(geometry.pack(at)));
            valid.extend(current.map(|(at, id)| (at.page, id)));
        }
        valid
    }

    /// Points an entry at the copy that has been made of its page.
    #[inline]
    pub(super) fn moved(&mut self, id: EntryId, from: Ppn, to: Ppn) {
        self.invalidate(from);
        let entry = &mut self.table[id];
        *entry = if *entry == Entry::EMPTY { Entry::old(to) } else { entry.moved_to(to) };
        self.journal.note(Event::Move { from, to });
        if self.changes.is_some() || self.map_cache.is_some() {
            let page = self.table.page_of(id);
            self.note_change(Some(page), to);
            self.map_cache.iter_mut().for_each(|map_cache| map_cache.moved(page));
        }
    }

    /// Orders the moves that have emptied a block, and its erase.
    pub(super) fn erase(&mut self, plane: u32, block: u32, moves: Moves, cause: Cause) {
        let geometry = self.flash.geometry;
        self.planes[plane as usize].erase(block);
        self.journal.note(Event::Erase {
            first: geometry.pack(Address { plane, block, page: 0 }),
            pages: geometry.pages_per_block,
        });
        self.flash.collect(plane, moves, cause);
    }

    /// The logical page whose valid copy is at `at`.
    #[inline]
    pub(super) fn resident(&self, at: Address) -> Option<Lpn> {
        let plane = &self.planes[at.plane as usize];
        if plane.holds_old_data(at.block) {
            self.old_data.page_at(at).filter(|&page| self.is_untouched(page))
        } else {
            let id = plane.owner(at.block, at.page)?;
            (self.table[id].ppn() == Some(self.flash.geometry.pack(at))).then(|| self.table.page_of(id))
        }
    }

    /// Whether a page is still where preconditioning put it.
    #[inline]
    fn is_untouched(&self, page: Lpn) -> bool {
        self.table.get(page) == Entry::EMPTY && self.is_old(page)
    }

    /// Gives each die one block to fold or collect, if it has one that is due.
    pub fn use_idle_time(&mut self) {
        let (geometry, folds) = (self.flash.geometry, self.settings.slc_fold == Fold::Idle);
        for die in 0..geometry.workers {
            for index in (die..geometry.planes).step_by(geometry.workers as usize) {
                let plane = &self.planes[index as usize];
                if folds && !plane.slc_full.is_empty() {
                    self.fold(index);
                } else if plane.free_blocks() < self.space.idle_blocks
                    && plane.reclaimable > 0
                    && self.can_free_a_block(index)
                {
                    self.collect(index);
                } else {
                    continue;
                }
                break;
            }
        }
    }
}
