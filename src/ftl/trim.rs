//! Unmapping a range of pages, or one whose new version is in the cache.
//!
//! Preconditioned pages are shuffled over all blocks, so finding each one of a huge trim would take minutes. Its pages
//! are therefore only *presumed* dead, in each block by that block's likely share. The collector goes by those
//! estimates, and a victim is *swept* for its true count before anything is copied.

use std::ops::Range;

use super::entry::Entry;
use super::layout_moves::Position;
use super::media::Media;
use crate::base::{Lpn, Ppn};
use crate::flash::Address;

/// Up to this many pages, and as many for each block, are found one by one.
const FEW_PAGES: u64 = 1 << 16;
const FEW_PER_BLOCK: u64 = 8;
/// No translation page has fewer entries.
const SMALLEST_TRANSLATION_PAGE: usize = 128;

impl Media {
    /// A map cache hears of each page, or in a huge trim of one in each translation page.
    fn note_unmapped(&mut self, pages: impl IntoIterator<Item = Lpn>) {
        if let Some(moved) = &mut self.moved_pages {
            moved.extend(pages);
        }
    }

    pub(super) fn trim(&mut self, pages: Range<u64>) {
        let (mapped_before, unswept_before) = (self.mapped_pages, self.unswept);
        let blocks = u64::from(self.geometry.planes) * u64::from(self.geometry.blocks_per_plane);
        let few = self.layout_moves.as_ref().map_or(u64::MAX, |of| FEW_PAGES + FEW_PER_BLOCK * blocks + of.followed());
        for gap in self.trimmed.gaps(pages.start..pages.end.min(self.preconditioned_end)) {
            if gap.end - gap.start > few {
                self.note_unmapped(gap.clone().step_by(SMALLEST_TRANSLATION_PAGE).chain([gap.end - 1]).map(Lpn));
                self.presume_dead(gap);
                continue;
            }
            for page in gap.map(Lpn) {
                if self.table.get(page) == Entry::EMPTY {
                    let place = self.trim_position(self.layout.position_of(page));
                    self.unmap(place);
                    self.note_unmapped([page]);
                }
            }
        }
        for id in self.table.mapped_in(pages.clone()) {
            let place = std::mem::replace(&mut self.table[id], Entry::EMPTY).ppn();
            self.note_trim(id, place);
            self.managing.iter_mut().for_each(|managing| _ = managing.superseded.remove(&id));
            if let Some(ppn) = place {
                self.unmap(ppn);
                self.note_unmapped([self.table.page_of(id)]);
            }
        }
        self.trimmed.insert(pages);
        self.counts.trimmed += mapped_before - self.mapped_pages;
        if self.unswept > unswept_before {
            self.sweep_all_but_sealed();
        }
    }

    /// Makes the copy of a page that has one invalid, before its new version comes.
    pub(super) fn supersede(&mut self, page: Lpn) {
        let id = self.table.find_or_add(page);
        let Some(place) = self.take_place(page, self.table[id]) else { return };
        self.table[id] = Entry::SUPERSEDED;
        self.note_superseded(id, place);
        if self.manager_follows_pages && self.is_in_slc(place) {
            self.managing.iter_mut().for_each(|managing| _ = managing.superseded.insert(id));
        }
        self.note_change(Some(page), place);
        self.unmap(place);
        self.note_unmapped([page]);
        self.counts.invalidated_on_write += 1;
    }

    /// Returns where its page was. A placer hears of preconditioned data only if it has placed a copy of it.
    fn trim_position(&mut self, position: Position) -> Ppn {
        let copied = self.layout_moves.as_ref().and_then(|moves| moves.owner_of_moved(position));
        let place = self.take_position(position);
        copied.into_iter().for_each(|owner| self.note_trim(owner, Some(place)));
        place
    }

    /// None of `pages` has been trimmed before.
    fn presume_dead(&mut self, pages: Range<u64>) {
        let length = |range: &Range<u64>| range.end - range.start;
        let untouched = length(&pages) - self.table.mapped_in(pages.clone()).len() as u64;
        self.mapped_pages -= untouched;
        self.unswept += untouched;
        let untrimmed: u64 = self.trimmed.gaps(0..self.preconditioned_end).iter().map(length).sum();
        let even_share = length(&pages) as f64 / untrimmed as f64;
        for (index, pool) in (0..).zip(&mut self.pools) {
            pool.presume_dead(|block| self.layout.share_within(index, block, &pages), even_share);
        }
        self.trimmed.insert(pages);
    }

    /// Sweeps the pages that have moved, and the blocks that are being emptied.
    fn sweep_all_but_sealed(&mut self) {
        let moved: Vec<Position> = self.layout_moves.iter().flat_map(|moves| moves.moved()).collect();
        moved.into_iter().for_each(|position| self.sweep_position(position));
        for pool in 0..self.geometry.planes {
            self.pools[pool as usize].being_emptied().into_iter().for_each(|block| self.sweep(pool, block));
        }
    }

    /// Gives a block that has left the collector's hands its true count of valid pages.
    pub(super) fn sweep(&mut self, pool: u32, block: u32) {
        self.pools[pool as usize].stop_presuming(block);
        if self.unswept > 0 && self.pools[pool as usize].is_preconditioned(block) {
            let positions = self.layout.positions_from(Address { pool, block, unit: 0 });
            positions.for_each(|position| self.sweep_position(Position(position)));
        }
    }

    fn sweep_position(&mut self, position: Position) {
        let page = self.layout.page_of(position);
        if self.layout_moves.as_mut().is_some_and(|moves| moves.is_alive(position)) && self.trimmed.contains(page.0) {
            let place = self.trim_position(position);
            self.invalidate(place);
            self.unswept -= 1;
        }
    }
}
