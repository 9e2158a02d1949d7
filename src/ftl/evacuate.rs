//! Emptying a block or a superblock: finding its valid units, copying them, and erasing it. The mapping sets the pace.

use std::ops::Range;

use super::entry::Entry;
use super::layout_moves::LayoutMoves;
use super::media::Media;
use super::stream::Stream;
use super::table::{EntryId, PREFETCHED};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Cause, Moves};

/// A valid unit of a block.
#[derive(Clone, Copy)]
pub(super) struct Valid {
    /// Its offset in the block.
    pub unit: u32,
    pub owner: EntryId,
}

/// A block that is being emptied, and why.
#[derive(Clone, Copy)]
pub(super) struct Evacuee {
    pub pool: u32,
    pub block: u32,
    pub cause: Cause,
    /// Whether its collector asked for this, though no room was needed.
    pub is_requested: bool,
}

impl Evacuee {
    pub fn new(pool: u32, block: u32, cause: Cause) -> Self {
        Self { pool, block, cause, is_requested: false }
    }
}

/// How many flash pages must be read for some valid units.
pub(super) fn flash_pages_of(valid: &[Valid], units_per_page: u32) -> u32 {
    let (mut pages, mut last_page) = (0, u32::MAX);
    for page in valid.iter().map(|copy| copy.unit & !(units_per_page - 1)) {
        pages += u32::from(page != last_page);
        last_page = page;
    }
    pages
}

impl Media {
    /// Copies units that [`Self::list_valid`] found. `store` takes some of a run of them, and returns their place and
    /// count. Collection draws on the reserve, but folding uses up free space like any write, and so calls `make_room`
    /// before each.
    #[inline(always)]
    pub(super) fn evacuate(
        &mut self,
        evacuee: Evacuee,
        mut valid: &[Valid],
        mut make_room: impl FnMut(&mut Self, Stream) -> Stream,
        mut store: impl FnMut(&mut Self, Stream, &[Valid]) -> (Address, u32),
    ) {
        let Evacuee { pool, block, cause, is_requested } = evacuee;
        if is_requested {
            self.counts.requested_copies += valid.len() as u64;
        }
        let usual = match cause {
            Cause::Wear => Stream::WEAR,
            Cause::Fold => Stream::MAIN,
            // Translation pages die so soon that among data they would make every block worth collecting.
            _ if self.pools[pool as usize].stream_of(block) == Some(Stream::MAP) => Stream::MAP,
            _ => self.moved_stream,
        };
        let source = Address { pool, block, unit: 0 };
        let mut next_stream = None;
        while !valid.is_empty() {
            let at_once = if cause == Cause::Fold { &valid[..1] } else { valid };
            let (wanted, count) = self.place_copies(evacuee, at_once, usual, &mut next_stream);
            let mut run = valid.split_off(..count).unwrap_or_default();
            while !run.is_empty() {
                let blocks = &self.pools[pool as usize];
                let stream = match cause {
                    Cause::Fold => make_room(self, wanted),
                    _ if blocks.is_open(wanted) => wanted,
                    _ => blocks.usable(wanted, blocks.free_blocks(), &self.space).unwrap_or(wanted),
                };
                let (to, count) = store(self, stream, run);
                self.note_copied(&mut run, count, source, to);
            }
        }
    }

    /// Takes the first `count` off some `units` of the block at `source`. Their copies lie side by side from `to` on.
    #[inline(always)]
    pub(super) fn note_copied(&mut self, units: &mut &[Valid], count: u32, source: Address, to: Address) {
        self.pools[source.pool as usize].lose_units(source.block, count);
        self.moved(units.split_off(..count as usize).unwrap_or_default(), source, to);
    }

    /// Frees an erased block, unless static wear levelling finds it too worn. Data that never changes then goes to rest
    /// in it, so that a fresh block comes into use. That block is returned, to be emptied next.
    pub(super) fn recycle(&mut self, Evacuee { pool, block, cause, .. }: Evacuee) -> Option<Evacuee> {
        if cause == Cause::Wear {
            self.close(pool, Stream::WEAR);
        }
        let blocks = &mut self.pools[pool as usize];
        let cold = if cause == Cause::Gc { blocks.take_cold_block(block) } else { None };
        if let Some(cold) = cold {
            blocks.occupy(block);
            blocks.open_block(Stream::WEAR, block);
            self.sweep(pool, cold);
        } else {
            blocks.free(block);
        }
        cold.map(|block| Evacuee::new(pool, block, Cause::Wear))
    }

    /// Its valid units.
    pub(super) fn left_in(&self, evacuee: Evacuee) -> u32 {
        self.pools[evacuee.pool as usize].valid_in(evacuee.block)
    }

    /// Adds the valid ones of some `units` of a block, with their owners. Finding all before moving any lets their
    /// cache misses overlap.
    #[inline(always)]
    pub(super) fn list_valid(&mut self, pool: u32, block: u32, units: Range<u32>, valid: &mut Vec<Valid>) {
        let first = Address { pool, block, unit: units.start };
        if !self.pools[pool as usize].is_preconditioned(block) {
            let owners = self.pools[pool as usize].owners_of(block).iter().skip(units.start as usize);
            let places = (self.geometry.pack(first).0..).map(Ppn);
            for ((&owner, unit), place) in owners.zip(units).zip(places) {
                if self.place_of_owner(owner) == Some(place) {
                    valid.push(Valid { unit, owner });
                }
            }
        } else if let Some(moves) = &mut self.layout_moves {
            let Range { start, end } = self.layout.positions_from(first);
            moves.follow_alive(start..end.min(start + units.len() as u64), |alive| {
                let unit = units.start + (alive.first.0 - start) as u32;
                valid.extend(alive.steps().map(|step| Valid { unit: unit + step, owner: alive.owner_at(step) }));
            });
        } else {
            self.enter_untouched(first, units.end, valid);
        }
    }

    /// Lists the untouched pages of a preconditioned block from `first` to its unit `end`, and gives them entries.
    #[inline(never)]
    fn enter_untouched(&mut self, first: Address, end: u32, valid: &mut Vec<Valid>) {
        for start in (first.unit..end).step_by(PREFETCHED) {
            let units = start..end.min(start + PREFETCHED as u32);
            let pages: Vec<Lpn> =
                units.clone().map_while(|unit| self.layout.page_at(Address { unit, ..first })).collect();
            self.table.prefetch(pages.iter().copied());
            for (page, unit) in pages.into_iter().zip(units) {
                if self.is_untouched(page) {
                    valid.push(Valid { unit, owner: self.table.find_or_add(page) });
                }
            }
        }
    }

    /// What follows an owner, if that is a position and no entry of the map.
    #[inline(always)]
    pub(super) fn follower_of(&self, owner: EntryId) -> Option<&LayoutMoves> {
        self.layout_moves.as_ref().filter(|moves| moves.has(owner))
    }

    #[inline(always)]
    fn place_of_owner(&self, owner: EntryId) -> Option<Ppn> {
        match self.follower_of(owner) {
            Some(moves) => moves.place_of_owner(owner),
            // A unit that was left unwritten may name an entry that does not exist.
            None => self.table.entry(owner)?.ppn(),
        }
    }

    #[inline(always)]
    pub(super) fn page_of_owner(&self, owner: EntryId) -> Lpn {
        match self.follower_of(owner) {
            Some(moves) => self.layout.page_of(moves.position_of(owner)),
            None => self.table.page_of(owner),
        }
    }

    /// Points the owners of some units of the block at `source` to their copies, which lie side by side from `to` on.
    #[inline(always)]
    pub(super) fn moved(&mut self, copies: &[Valid], source: Address, to: Address) {
        let mut rest = copies;
        let mut to_next = self.geometry.pack(to);
        while !rest.is_empty() {
            if let Some(moves) = &mut self.layout_moves {
                let followed = moves.move_leading(rest.iter().map(|copy| copy.owner), to_next);
                rest = &rest[followed..];
                to_next.0 += followed as u64;
            }
            if let Some(copy) = rest.split_off_first() {
                let entry = &mut self.table[copy.owner];
                *entry = if *entry == Entry::EMPTY { Entry::preconditioned(to_next) } else { entry.moved_to(to_next) };
                to_next.0 += 1;
            }
        }
        if self.is_watched {
            self.note_moves(copies, source, self.geometry.pack(to));
        }
    }

    #[inline(never)]
    fn note_moves(&mut self, copies: &[Valid], source: Address, first: Ppn) {
        self.note_placed(first, copies.len() as u32, true);
        if self.changes.is_some() || self.journal.is_kept() {
            for (&Valid { unit, owner }, to) in copies.iter().zip((first.0..).map(Ppn)) {
                let from = self.geometry.pack(Address { unit, ..source });
                self.note_change(None, from);
                self.note_change(Some(self.page_of_owner(owner)), to);
                self.journal.note(Event::Move { from, to });
            }
        }
        if let Some(mut moved) = self.moved_pages.take() {
            moved.extend(copies.iter().map(|copy| self.page_of_owner(copy.owner)));
            self.moved_pages = Some(moved);
        }
    }

    /// Orders the moves that have emptied a block, and its erase.
    pub(super) fn erase(&mut self, pool: u32, block: u32, moves: Moves, cause: Cause) {
        self.mark_erased(pool, block);
        if let Some(shared) = &mut self.shared {
            self.scaled_erases.count(&self.geometry, 1, &mut self.flash);
            return shared.erase(pool, moves, cause, &mut self.flash);
        }
        self.flash.relocate(pool, moves, cause);
        self.flash.erase(pool, cause);
    }

    /// Orders the moves that a fold has made within the SLC region.
    pub(super) fn order_kept(&mut self, pool: u32, moves: Moves) {
        match &mut self.shared {
            Some(shared) => shared.keep(pool, moves, &mut self.flash),
            None => self.flash.relocate(pool, moves, Cause::Fold),
        }
    }

    pub(super) fn mark_erased(&mut self, pool: u32, block: u32) {
        let geometry = self.geometry;
        if self.pools[pool as usize].is_slc(block) {
            self.scaled_erases.count_slc(&geometry, &mut self.flash);
        }
        self.pools[pool as usize].erase(block);
        self.turnover.has_erased = true;
        self.journal.note(Event::Erase {
            first: geometry.pack(Address { pool, block, unit: 0 }),
            pages: geometry.units_per_block,
        });
    }

    /// The logical page whose valid copy is at `at`.
    pub(super) fn resident(&self, at: Address) -> Option<Lpn> {
        let pool = &self.pools[at.pool as usize];
        if pool.is_preconditioned(at.block) {
            self.layout.page_at(at).filter(|&page| self.is_untouched(page) && self.address_of(page) == Some(at))
        } else {
            let id = *pool.owners_of(at.block).get(at.unit as usize)?;
            (self.place_of_owner(id) == Some(self.geometry.pack(at))).then(|| self.page_of_owner(id))
        }
    }

    /// Whether a page still has its preconditioned data.
    fn is_untouched(&self, page: Lpn) -> bool {
        self.has_first_data(page, self.table.get(page))
    }
}
