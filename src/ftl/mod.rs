//! The flash translation layer: a page map, allocation and garbage collection.

mod collect;
mod old_data;
mod plane;
mod settings;
mod table;
mod view;

use std::cell::RefCell;
use std::ops::Range;

use serde::{Deserialize, Serialize};

pub(crate) use settings::{Allocation, FtlSettings, Precondition, Space};
pub use view::{BlockId, DriveView, FlashChanges};

use crate::error::{Error, Result};
use crate::flash::{Address, Cause, Flash, Ticket};
use crate::journal::{Event, Journal};
use crate::random::Random;
use crate::ranges::RangeSet;
use crate::units::{Lpn, Ppn};
use old_data::OldData;
use plane::{Plane, Stream};
use table::{Entry, Table};

/// What the FTL did, in pages.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FtlCounts {
    /// The capacity that the host sees.
    pub capacity_bytes: u64,
    /// Reads made to complete a partly written page before programming it.
    pub merge_reads: u64,
    /// Reads of pages that nothing had written. Each costs a flash read.
    pub unwritten_reads: u64,
    /// Flash pages that trims unmapped.
    pub trimmed: u64,
    /// Preconditioned pages dropped to make room for addresses past the drive's end.
    pub displaced: u64,
    /// Pages put in another plane than the allocation chose, because that one was crowded.
    pub diverted: u64,
}

/// One page for the FTL to store.
pub(crate) struct PageWrite {
    pub page: Lpn,
    /// Some sectors are missing, and must come from the copy on flash if there is one.
    pub partial: bool,
    pub cause: Cause,
    /// When the data is there to be written.
    pub after: Ticket,
    pub frees_slot: bool,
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
    allocation: Allocation,
    next_plane: u32,
    /// The plane and stream of the batch being written, unless it is striped.
    batch: Option<(u32, Stream)>,
    /// Pages that found no room. If there is one, the run cannot go on.
    overflow: Vec<Lpn>,
    /// Kept only for a policy that follows pages on flash, and takes them through its read-only view.
    changes: Option<RefCell<FlashChanges>>,
}

impl Ftl {
    pub fn new(settings: &FtlSettings, space: Space, flash: Flash, journal: Journal, seed: u64) -> Self {
        let geometry = flash.geometry;
        let mut random = Random::new(seed, "precondition");
        let old_data = OldData::new(settings.precondition, &geometry, &space, &mut random);
        let new_plane = |_| {
            let mut plane = Plane::new(geometry.blocks_per_plane, geometry.pages_per_block, settings.gc);
            old_data.blocks().for_each(|valid| plane.add_old_block(valid));
            if settings.precondition == Precondition::Steady {
                // Otherwise all planes would begin to collect at the same moment.
                plane.open_partly_used(random.below(geometry.pages_per_block.into()) as u32);
            }
            plane
        };
        let planes = (0..geometry.planes).map(new_plane).collect();
        let old_end = if settings.precondition == Precondition::None { 0 } else { space.logical_pages };
        Self {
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
            allocation: settings.allocation,
            next_plane: 0,
            batch: None,
            overflow: Vec::new(),
            changes: None,
        }
    }

    pub fn record_changes(&mut self) {
        self.changes = Some(RefCell::default());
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
        written.map(|id| self.table.page_of(id)).chain(self.overflow.iter().copied())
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
    }

    /// The end of the last program of `page`.
    #[inline]
    pub fn last_program(&self, page: Lpn) -> Ticket {
        self.table.get(page).program(&self.flash)
    }

    #[inline]
    fn home_plane(&self, page: Lpn) -> u32 {
        let planes = u64::from(self.flash.geometry.planes);
        (if planes & (planes - 1) == 0 { page.0 & (planes - 1) } else { page.0 % planes }) as u32
    }

    #[inline(always)]
    pub fn read(&mut self, page: Lpn, after: Ticket) -> Ticket {
        let entry = self.table.get(page);
        let (plane, written) = match self.resolve(page, entry) {
            Some(ppn) => {
                self.journal.note(Event::Sense(ppn));
                (self.flash.geometry.unpack(ppn).plane, entry.program(&self.flash))
            }
            None if self.trimmed.contains(page.0) => return after,
            None => {
                self.counts.unwritten_reads += 1;
                (self.home_plane(page), Ticket::DONE)
            }
        };
        self.flash.read(plane, after, written)
    }

    #[inline(always)]
    pub fn write(&mut self, write: PageWrite) -> Ticket {
        let mut merged = Ticket::DONE;
        if write.partial && self.locate(write.page).is_some() {
            merged = self.read_for_merge(write.page);
        }
        self.store(write.page, write.cause, write.frees_slot, write.after, merged)
    }

    #[inline(never)]
    fn read_for_merge(&mut self, page: Lpn) -> Ticket {
        self.counts.merge_reads += 1;
        self.read(page, Ticket::DONE)
    }

    #[inline(never)]
    fn store(&mut self, page: Lpn, cause: Cause, frees_slot: bool, arrived: Ticket, merged: Ticket) -> Ticket {
        let id = self.table.find_or_add(page);
        // Padding does not make preconditioned data the host's.
        let stays_old = cause == Cause::Padding && (self.table[id] == Entry::EMPTY || self.table[id].is_old());
        match self.resolve(page, self.table[id]) {
            Some(old) => self.invalidate(old),
            None if self.mapped_pages < self.space.logical_pages || self.displace_old_page() => self.mapped_pages += 1,
            None => {
                self.overflow.push(page);
                return Ticket::DONE;
            }
        }
        // Collection must see the page as neither old nor at its last place.
        self.table[id] = Entry::IN_TRANSIT;
        let (plane, stream) = self.choose_plane(page);
        let ppn = self.allocate(plane, stream, id);
        self.journal.note(Event::Program(ppn));
        self.note_change(Some(page), ppn);
        let ticket = self.flash.program(plane, cause, frees_slot, arrived, merged);
        self.table[id] = if stays_old { Entry::old(ppn) } else { Entry::written(ppn, ticket.stub()) };
        ticket
    }

    /// Sends the writes until [`Self::end_batch`] to one place.
    pub fn begin_batch(&mut self, placement: Placement) -> Result<()> {
        if self.allocation == Allocation::Static {
            return Err(Error::settings("the policy places its own batches, which needs ftl.allocation = dynamic"));
        }
        self.batch = match placement {
            Placement::Striped => None,
            Placement::OnePlane => Some((self.take_turn(), Stream::Main)),
            Placement::OwnBlock => Some((self.take_turn(), Stream::Batch)),
        };
        Ok(())
    }

    pub fn end_batch(&mut self) {
        if let Some((plane, _)) = self.batch.take() {
            self.planes[plane as usize].seal(Stream::Batch);
        }
    }

    #[inline]
    fn take_turn(&mut self) -> u32 {
        let plane = self.next_plane;
        self.next_plane = if plane + 1 == self.flash.geometry.planes { 0 } else { plane + 1 };
        plane
    }

    #[inline]
    fn choose_plane(&mut self, page: Lpn) -> (u32, Stream) {
        let (plane, stream) = match (self.batch, self.allocation) {
            (Some(batch), _) => batch,
            (None, Allocation::Static) => (self.home_plane(page), Stream::Main),
            (None, Allocation::Dynamic) => (self.take_turn(), Stream::Main),
        };
        (if self.is_crowded(plane) { self.divert(plane) } else { plane }, stream)
    }

    #[cold]
    fn divert(&mut self, mut plane: u32) -> u32 {
        self.counts.diverted += 1;
        self.planes[plane as usize].seal(Stream::Batch);
        // The drive holds less than its capacity, so some plane is below its even share.
        while self.is_crowded(plane) {
            plane = self.take_turn();
        }
        self.batch = self.batch.map(|(_, stream)| (plane, stream));
        plane
    }

    #[inline]
    fn is_crowded(&self, plane: u32) -> bool {
        self.planes[plane as usize].valid_pages >= self.space.crowded_at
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
            }
        }
        for id in self.table.mapped_in(pages.clone()) {
            if let Some(ppn) = std::mem::replace(&mut self.table[id], Entry::EMPTY).ppn() {
                self.unmap(ppn);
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
