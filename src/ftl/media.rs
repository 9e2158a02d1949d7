//! What all mappings share: one table that says where every page is, the planes' blocks, and the flash under them.

use std::cell::RefCell;
use std::ops::Range;

use super::changes::FlashChanges;
use super::counters::{FtlCounts, Wear};
use super::old_moves::{OldMoves, Position};
use super::placement::Placing;
use super::plane::Plane;
use super::precondition::OldData;
use super::settings::{FtlSettings, MappingKind, Precondition};
use super::space::Space;
use super::stream::Stream;
use super::striping::Striping;
use super::table::{Entry, FIRST_TRANSLATION_PAGE, Table};
use crate::base::{Event, Journal, Lpn, Ppn, Random};
use crate::collections::RangeSet;
use crate::flash::{Address, Flash, Geometry, Ticket};

/// The current request's last read of units of a flash page.
#[derive(Clone, Copy)]
pub(super) struct UnitRead {
    pub flash_page: u64,
    /// The count of reads and programs after it.
    pub operations: u64,
    pub order: usize,
    pub room: Ticket,
    pub end: Ticket,
}

pub(crate) struct Media {
    pub flash: Flash,
    pub journal: Journal,
    pub counts: FtlCounts,
    pub space: Space,
    /// The shape that the map's addresses have. With superblocks it is not the flash's own.
    pub(super) geometry: Geometry,
    pub(super) table: Table,
    pub(super) planes: Vec<Plane>,
    /// Over the flash's own planes.
    pub(super) striping: Striping,
    pub(super) old_data: OldData,
    /// Unless something must hear of each page that moves, which then gets an entry.
    pub(super) old_moves: Option<OldMoves>,
    /// Pages below this that are neither in the table nor trimmed are where `old_data` and `old_moves` say.
    pub(super) old_end: u64,
    pub(super) trimmed: RangeSet,
    pub(super) mapped_pages: u64,
    /// The part of `mapped_pages` that is translation pages.
    pub(super) map_pages: u64,
    pub(super) placing: Option<Box<Placing>>,
    pub(super) last_read: Option<UnitRead>,
    /// A policy has asked for a placement that the mapping cannot give.
    pub has_ignored_placement: bool,
    /// Pages that found no room. If there is one, the run cannot go on.
    pub(super) overflow: Vec<Lpn>,
    /// Kept only for a policy that follows pages on flash, and takes them through its read-only view.
    pub(super) changes: Option<RefCell<FlashChanges>>,
    /// Kept only for a mapping that must hear which pages were copied.
    pub(super) moved_pages: Option<Vec<Lpn>>,
}

impl Media {
    pub(super) fn new(settings: &FtlSettings, space: Space, flash: Flash, journal: Journal, seed: u64) -> Self {
        let geometry = if space.has_superblocks { flash.geometry.as_superblocks() } else { flash.geometry };
        let mut random = Random::new(seed, "precondition");
        let (order, stripe) = (settings.allocation_order, settings.stripe(&geometry));
        let old_data = OldData::new(settings, &geometry, &space, Striping::new(order, &geometry, stripe), &mut random);
        let order = if space.has_superblocks && flash.planes_together > 1 { order.with_planes_first() } else { order };
        let striping = Striping::new(order, &flash.geometry, stripe);
        let new_plane = |index: u32| {
            let mut plane = Plane::new(settings, &geometry, &space, random.bits());
            old_data.blocks().for_each(|valid| plane.add_old_block(valid));
            old_data.open_blocks(index).for_each(|(stream, pages)| plane.open_partly_written(stream, pages));
            plane
        };
        let planes = (0..geometry.planes).map(new_plane).collect();
        let old_end = if settings.precondition == Precondition::None { 0 } else { space.logical_pages };
        let (counts, trimmed, map_pages, last_read, overflow, changes, moved_pages) = Default::default();
        let last = Address {
            plane: geometry.planes - 1,
            block: geometry.blocks_per_plane - 1,
            page: geometry.pages_per_block - 1,
        };
        let moves_unheard = settings.mapping == MappingKind::Page && !settings.has_placement();
        let (table, mapped_pages) = (Table::new(), old_end);
        Self {
            flash,
            journal,
            counts,
            space,
            geometry,
            table,
            planes,
            striping,
            old_data,
            old_moves: OldMoves::new(old_end, geometry.pack(last)).filter(|_| old_end > 0 && moves_unheard),
            old_end,
            trimmed,
            mapped_pages,
            map_pages,
            placing: settings.placement.build(&settings.setup(&geometry, seed)).map(Placing::new),
            last_read,
            has_ignored_placement: false,
            overflow,
            changes,
            moved_pages,
        }
    }

    /// Prepares for the use of these pages, which changes nothing but the speed.
    pub fn prefetch(&self, pages: impl Iterator<Item = Lpn>) {
        self.table.prefetch(pages);
    }

    #[inline(always)]
    pub(super) fn note_change(&mut self, page: Option<Lpn>, ppn: Ppn) {
        if let Some(changes) = &mut self.changes {
            changes.get_mut().record(page, self.geometry.unpack(ppn));
        }
    }

    #[inline]
    pub fn is_overflowed(&self) -> bool {
        !self.overflow.is_empty() || self.table.is_exhausted()
    }

    /// The pages that the host has on flash or that found no room there.
    pub fn written_pages(&self) -> impl Iterator<Item = Lpn> {
        let written = self.table.ids().filter(|&id| self.table[id] != Entry::EMPTY && !self.table[id].is_old());
        written
            .map(|id| self.table.page_of(id))
            .chain(self.overflow.iter().copied())
            .filter(|&page| page < FIRST_TRANSLATION_PAGE)
    }

    /// Where a page's data is on flash.
    pub fn locate(&self, page: Lpn) -> Option<Ppn> {
        self.resolve(page, self.table.get(page))
    }

    #[inline(always)]
    pub(super) fn resolve(&self, page: Lpn, entry: Entry) -> Option<Ppn> {
        entry.ppn().or_else(|| self.is_old(page).then(|| self.old_place(page)))
    }

    #[inline(never)]
    fn old_place(&self, page: Lpn) -> Ppn {
        self.place_of_old(self.old_data.position_of(page))
    }

    fn place_of_old(&self, position: Position) -> Ppn {
        let moved = self.old_moves.as_ref().and_then(|moves| moves.place_of(position));
        moved.unwrap_or_else(|| self.geometry.pack(self.old_data.first_address(position)))
    }

    /// Where a page is whose copy there is about to become invalid.
    #[inline(always)]
    pub(super) fn take_place(&mut self, page: Lpn, entry: Entry) -> Option<Ppn> {
        entry.ppn().or_else(|| self.is_old(page).then(|| self.take_old_place(page)))
    }

    #[inline(never)]
    fn take_old_place(&mut self, page: Lpn) -> Ppn {
        let position = self.old_data.position_of(page);
        self.old_moves.iter_mut().for_each(|moves| moves.kill(position));
        self.place_of_old(position)
    }

    /// Whether a page with no entry is still where preconditioning put it.
    #[inline]
    pub(super) fn is_old(&self, page: Lpn) -> bool {
        page.0 < self.old_end && !self.trimmed.contains(page.0)
    }

    /// The page that preconditioning put at `ppn`.
    pub fn preconditioned_at(&self, ppn: Ppn) -> Option<Lpn> {
        self.old_data.page_at(self.geometry.unpack(ppn))
    }

    pub fn wear(&self) -> Wear {
        let alike = (self.flash.geometry.planes / self.geometry.planes) as usize;
        let used = self.planes.iter().flat_map(Plane::wear).flat_map(|erases| std::iter::repeat_n(erases, alike));
        Wear::of(used, self.flash.geometry.blocks())
    }

    pub fn free_blocks(&self) -> u64 {
        let alike = u64::from(self.flash.geometry.planes / self.geometry.planes);
        self.planes.iter().map(|plane| u64::from(plane.free_blocks()) * alike).sum()
    }

    /// The valid pages in the SLC region.
    pub fn unfolded_pages(&self) -> u64 {
        let of_plane = |plane: &Plane| {
            let open = plane.frontiers[Stream::SLC.index()].map(|frontier| frontier.block);
            plane.slc_full.iter().copied().chain(open).map(|block| u64::from(plane.valid_in(block))).sum::<u64>()
        };
        self.planes.iter().map(of_plane).sum()
    }

    /// The end of the last program of `page`.
    #[inline]
    pub fn last_program(&self, page: Lpn) -> Ticket {
        self.table.get(page).program(&self.flash)
    }

    #[inline(always)]
    pub(super) fn invalidate(&mut self, ppn: Ppn) {
        self.invalidate_unheard(ppn);
        self.note_change(None, ppn);
    }

    #[inline(always)]
    pub(super) fn invalidate_unheard(&mut self, ppn: Ppn) {
        let Address { plane, block, .. } = self.geometry.unpack(ppn);
        self.planes[plane as usize].invalidate(block);
    }

    pub(super) fn unmap(&mut self, ppn: Ppn) {
        self.invalidate(ppn);
        self.mapped_pages -= 1;
    }

    /// Drops the highest preconditioned page that the trace has not written.
    #[cold]
    pub(super) fn displace_old_page(&mut self) -> bool {
        while self.old_end > 0 {
            let page = Lpn(self.old_end - 1);
            let entry = self.table.get(page);
            let old_place = self.take_place(page, entry).filter(|_| entry == Entry::EMPTY || entry.is_old());
            self.old_end -= 1;
            if let Some(ppn) = old_place {
                self.unmap(ppn);
                if let Some(id) = self.table.find(page) {
                    self.table[id] = Entry::EMPTY;
                }
                self.journal.note(Event::Displace(page));
                self.note_change(Some(page), ppn);
                self.counts.displaced += 1;
                return true;
            }
        }
        false
    }

    pub(super) fn trim(&mut self, pages: Range<u64>, mut unmapped: impl FnMut(Lpn)) {
        let mapped_before = self.mapped_pages;
        for page in self.trimmed.gaps(pages.start..pages.end.min(self.old_end)).into_iter().flatten().map(Lpn) {
            if self.table.get(page) == Entry::EMPTY {
                let place = self.take_old_place(page);
                self.unmap(place);
                unmapped(page);
            }
        }
        for id in self.table.mapped_in(pages.clone()) {
            if let Some(ppn) = std::mem::replace(&mut self.table[id], Entry::EMPTY).ppn() {
                self.note_trim(id, ppn);
                self.unmap(ppn);
                unmapped(self.table.page_of(id));
            }
        }
        self.trimmed.insert(pages);
        self.counts.trimmed += mapped_before - self.mapped_pages;
    }

    /// Valid pages by the blocks' counts, and mapped pages by the map; an audit wants them equal.
    pub fn census(&self) -> (u64, u64) {
        let valid = self.planes.iter().map(Plane::recount).sum();
        let untrimmed_old: u64 = self.trimmed.gaps(0..self.old_end).iter().map(|gap| gap.end - gap.start).sum();
        let in_table = self.table.ids().filter(|&id| self.table[id] != Entry::EMPTY);
        let beside_old = in_table.filter(|&id| !self.is_old(self.table.page_of(id))).count();
        (valid, untrimmed_old + beside_old as u64)
    }
}
