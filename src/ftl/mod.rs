//! The flash translation layer.
//!
//! One table says where every page is, whatever the mapping. A mapping decides where a write goes,
//! how space is won back, and what that costs.

mod allocation;
mod buffer;
mod collect;
mod counters;
mod hybrid;
mod map_cache;
mod old_data;
mod plane;
mod read;
mod settings;
mod short_path;
mod space;
mod table;
mod victims;
mod view;
mod write;

use std::cell::RefCell;
use std::ops::Range;

pub use counters::{FtlCounts, Merges, Wear};
pub(crate) use settings::{FtlSettings, Precondition};
pub(crate) use space::Space;
pub(crate) use table::PREFETCHED;
pub use view::{BlockId, DriveView, FlashChanges};

use crate::base::journal::{Event, Journal};
use crate::base::random::Random;
use crate::base::units::{Lpn, Ppn};
use crate::collections::ranges::RangeSet;
use crate::flash::{Address, Cause, Flash, Ticket};
use allocation::Striping;
use hybrid::Hybrid;
use map_cache::{MapCache, is_translation_page};
use old_data::OldData;
use plane::{Plane, Stream};
use settings::{GcStream, Mapping};
use table::{Entry, Table};

/// One page for the FTL to store.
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

/// Where the pages of one batch go.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Wherever the drive's allocation puts each, so that they are programmed in parallel.
    #[default]
    Striped,
    /// To consecutive pages of one plane, and so one after another.
    OnePlane,
    /// To an erased block that no other write shares.
    OwnBlock,
}

pub(crate) struct Ftl {
    pub flash: Flash,
    pub journal: Journal,
    pub counts: FtlCounts,
    pub space: Space,
    table: Table,
    planes: Vec<Plane>,
    old_data: OldData,
    /// Pages below this that are neither in the table nor trimmed are where `old_data` says.
    old_end: u64,
    trimmed: RangeSet,
    mapped_pages: u64,
    /// The part of `mapped_pages` that is translation pages.
    map_pages: u64,
    settings: FtlSettings,
    striping: Striping,
    /// For dynamic allocation: whose turn is next, and the plane that had the last.
    next_turn: usize,
    last_plane: u32,
    host_stream: Stream,
    moved_stream: Stream,
    /// A page map in memory, of whole flash pages that are all alike. That has a shorter path.
    is_plain: bool,
    /// A plain drive that nothing watches: neither the data check nor the policy.
    pub has_short_path: bool,
    hybrid: Option<Box<Hybrid>>,
    map_cache: Option<Box<MapCache>>,
    /// This request's last read of a unit: its flash page, the count of operations then, its order and its end.
    last_read: Option<(u64, u64, usize, Ticket)>,
    /// The plane and stream of the batch being written, unless it is striped.
    batch: Option<(u32, Stream)>,
    /// Pages that found no room. If there is one, the run cannot go on.
    overflow: Vec<Lpn>,
    /// Kept only for a policy that follows pages on flash, and takes them through its read-only view.
    changes: Option<RefCell<FlashChanges>>,
}

impl Ftl {
    pub fn new(settings: &FtlSettings, space: Space, flash: Flash, journal: Journal, seed: u64) -> Self {
        let (geometry, flash_is_plain) = (flash.geometry, flash.is_plain());
        let mut random = Random::new(seed, "precondition");
        let striping = Striping::new(settings.allocation_order, &geometry, settings.stripe(&geometry));
        let old_data = OldData::new(settings.precondition, &geometry, &space, striping.clone(), &mut random);
        // Otherwise all dies would begin to collect at the same moment. The planes of one stay in step.
        let flash_pages = geometry.pages_per_block / geometry.units_per_page;
        let dead_pages: Vec<u32> =
            (0..geometry.dies).map(|_| random.below(flash_pages.into()) as u32 * geometry.units_per_page).collect();
        let new_plane = |index: u32| {
            let mut plane = Plane::new(settings, &geometry, &space, random.bits());
            old_data.blocks().for_each(|valid| plane.add_old_block(valid));
            if settings.precondition == Precondition::Steady {
                plane.open(Stream::Main).next_page = dead_pages[(index % geometry.dies) as usize];
            }
            plane
        };
        let planes = (0..geometry.planes).map(new_plane).collect();
        let old_end = if settings.precondition == Precondition::None { 0 } else { space.logical_pages };
        let is_plain = settings.mapping == Mapping::Page && space.slc_blocks == 0 && flash_is_plain;
        Self {
            has_short_path: is_plain && !journal.is_kept(),
            flash,
            journal,
            counts: FtlCounts::default(),
            space,
            table: Table::new(),
            planes,
            old_data,
            old_end,
            trimmed: RangeSet::default(),
            mapped_pages: old_end,
            map_pages: 0,
            settings: settings.clone(),
            striping,
            next_turn: 0,
            last_plane: 0,
            host_stream: if space.slc_blocks > 0 { Stream::Slc } else { Stream::Main },
            moved_stream: if settings.gc_stream == GcStream::Separate { Stream::Moved } else { Stream::Main },
            is_plain,
            hybrid: settings.mapping.keeps_blocks().then(|| {
                Box::new(Hybrid::new(
                    geometry.planes,
                    old_end / geometry.pages_per_block as u64 / u64::from(geometry.planes),
                ))
            }),
            map_cache: (settings.mapping == Mapping::Dftl)
                .then(|| Box::new(MapCache::new(settings.map_cache.0, geometry.page_bytes))),
            last_read: None,
            batch: None,
            overflow: Vec::new(),
            changes: None,
        }
    }

    pub fn record_changes(&mut self) {
        (self.changes, self.has_short_path) = (Some(RefCell::default()), false);
    }

    #[inline(always)]
    fn note_change(&mut self, page: Option<Lpn>, ppn: Ppn) {
        if let Some(changes) = &mut self.changes {
            changes.get_mut().record(page, self.flash.geometry.unpack(ppn));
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
            .filter(|&page| !is_translation_page(page))
    }

    /// Where a page's data is on flash.
    pub fn locate(&self, page: Lpn) -> Option<Ppn> {
        self.resolve(page, self.table.get(page))
    }

    #[inline(always)]
    fn resolve(&self, page: Lpn, entry: Entry) -> Option<Ppn> {
        entry.ppn().or_else(|| self.is_old(page).then(|| self.old_place(page)))
    }

    #[inline(never)]
    fn old_place(&self, page: Lpn) -> Ppn {
        self.flash.geometry.pack(self.old_data.address_of(page))
    }

    /// Whether a page with no entry is still where preconditioning put it.
    #[inline]
    fn is_old(&self, page: Lpn) -> bool {
        page.0 < self.old_end && !self.trimmed.contains(page.0)
    }

    /// The page that preconditioning put at `ppn`.
    pub fn preconditioned_at(&self, ppn: Ppn) -> Option<Lpn> {
        self.old_data.page_at(self.flash.geometry.unpack(ppn))
    }

    /// Begins a request.
    #[inline]
    pub fn open_request(&mut self) {
        self.table.forget_old_programs(&self.flash);
        self.flash.open_request();
        self.last_read = None;
        self.map_cache.iter_mut().for_each(|cache| cache.last_load = None);
    }

    /// Ends a request, and returns what it waits for beside its orders.
    #[inline]
    pub fn close_request(&mut self) -> Ticket {
        if self.hybrid.is_some() {
            self.finish_copies();
        }
        self.flash.close_request()
    }

    /// Whether each logical block lies in one physical block, so that a policy's padding must fill it whole.
    pub fn keeps_blocks(&self) -> bool {
        self.hybrid.is_some()
    }

    pub fn wear(&self) -> Wear {
        Wear::of(self.planes.iter().flat_map(Plane::wear), self.flash.geometry.blocks())
    }

    /// The end of the last program of `page`.
    #[inline]
    pub fn last_program(&self, page: Lpn) -> Ticket {
        self.table.get(page).program(&self.flash)
    }

    #[inline(always)]
    fn invalidate(&mut self, ppn: Ppn) {
        let Address { plane, block, .. } = self.flash.geometry.unpack(ppn);
        self.planes[plane as usize].invalidate(block);
        self.note_change(None, ppn);
    }

    fn unmap(&mut self, ppn: Ppn) {
        self.invalidate(ppn);
        self.mapped_pages -= 1;
    }

    /// Drops the highest preconditioned page that the trace has not written.
    #[cold]
    fn displace_old_page(&mut self) -> bool {
        while self.old_end > 0 {
            let page = Lpn(self.old_end - 1);
            let entry = self.table.get(page);
            let old_place = self.resolve(page, entry).filter(|_| entry == Entry::EMPTY || entry.is_old());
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

    pub fn trim(&mut self, pages: Range<u64>) {
        let mapped_before = self.mapped_pages;
        for page in self.trimmed.gaps(pages.start..pages.end.min(self.old_end)).into_iter().flatten().map(Lpn) {
            if self.table.get(page) == Entry::EMPTY {
                self.unmap(self.old_place(page));
                self.map_cache.iter_mut().for_each(|cache| cache.moved(page));
            }
        }
        for id in self.table.mapped_in(pages.clone()) {
            if let Some(ppn) = std::mem::replace(&mut self.table[id], Entry::EMPTY).ppn() {
                self.unmap(ppn);
                self.map_cache.iter_mut().for_each(|cache| cache.moved(self.table.page_of(id)));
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
