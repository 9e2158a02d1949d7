//! Emptying a block or a superblock: finding its valid pages, copying them, and erasing it. The mapping sets the pace.

use std::ops::Range;

use super::layout_moves::Position;
use super::media::Media;
use super::stream::Stream;
use super::table::{Entry, EntryId, PREFETCHED};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Cause, Moves};

/// A valid page: where it is in its block, and its owner.
pub(super) type Valid = (u32, EntryId);

/// A block that is being emptied, and why.
#[derive(Clone, Copy)]
pub(super) struct Evacuee {
    pub pool: u32,
    pub block: u32,
    pub cause: Cause,
}

/// For each flash page that must be read for some valid pages, the first of those and their count.
pub(super) fn by_flash_page(mut valid: &[Valid], units_per_page: u32) -> impl Iterator<Item = (u32, u32)> {
    std::iter::from_fn(move || {
        let (first, mut units) = (valid.first()?.0, 1);
        while valid.get(units).is_some_and(|&(page, _)| page ^ first < units_per_page) {
            units += 1;
        }
        valid = &valid[units..];
        Some((first, units as u32))
    })
}

impl Media {
    /// Copies pages that [`Self::list_valid`] found. `store` takes a run of them, and returns its place and length.
    /// Collection draws on the reserve, but folding uses up free space like any write, and so calls `make_room` first.
    pub(super) fn evacuate(
        &mut self,
        Evacuee { pool, block, cause }: Evacuee,
        mut valid: &[Valid],
        mut make_room: impl FnMut(&mut Self, Stream) -> Stream,
        mut store: impl FnMut(&mut Self, Stream, &[Valid]) -> (Address, u32),
    ) {
        let usual = match cause {
            Cause::Wear => Stream::WEAR,
            Cause::Fold => Stream::MAIN,
            // Translation pages die so soon that among data they would make every block worth collecting.
            _ if self.pools[pool as usize].stream_of(block) == Some(Stream::MAP) => Stream::MAP,
            _ => self.moved_stream,
        };
        let (first, is_each_asked) =
            (self.geometry.pack(Address { pool, block, page: 0 }).0, cause == Cause::Fold || self.placing.is_some());
        while let Some(&(page, id)) = valid.first() {
            let (wanted, blocks) =
                (self.place_copy(id, Ppn(first + u64::from(page)), usual), &self.pools[pool as usize]);
            let stream = match cause {
                Cause::Fold => make_room(self, wanted),
                _ if blocks.is_open(wanted) => wanted,
                _ => blocks.usable(wanted, blocks.free_blocks(), &self.space).unwrap_or(wanted),
            };
            let (to, count) = store(self, stream, if is_each_asked { &valid[..1] } else { valid });
            let (run, to) = (valid.split_off(..count as usize).unwrap_or_default(), self.geometry.pack(to).0);
            self.pools[pool as usize].lose_pages(block, count);
            self.moved(
                run.iter().enumerate().map(|(at, &(page, id))| (id, Ppn(first + u64::from(page)), Ppn(to + at as u64))),
            );
        }
    }

    /// Frees an erased block, unless static wear levelling finds it too worn. Data that never changes then goes to rest
    /// in it, so that a fresh block comes into use. That block is returned, to be emptied next.
    pub(super) fn recycle(&mut self, Evacuee { pool, block, cause }: Evacuee) -> Option<Evacuee> {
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
        cold.map(|block| Evacuee { pool, block, cause: Cause::Wear })
    }

    /// Its valid pages.
    pub(super) fn left_in(&self, evacuee: Evacuee) -> u32 {
        self.pools[evacuee.pool as usize].valid_in(evacuee.block)
    }

    /// Lists the valid ones of some `pages` of a block, with their owners. Finding all before moving any lets their
    /// cache misses overlap.
    pub(super) fn list_valid(&mut self, pool: u32, block: u32, pages: Range<u32>, valid: &mut Vec<Valid>) {
        let (geometry, own) = (self.geometry, &self.pools[pool as usize]);
        valid.clear();
        if let Some(moves) = self.layout_moves.as_ref().filter(|_| own.is_preconditioned(block)) {
            let positions = self.layout.positions_from(Address { pool, block, page: pages.start });
            let (first, end) = (positions.start, positions.end.min(positions.start + pages.len() as u64));
            return moves
                .visit_alive(first..end, |at| valid.push((pages.start + (at.0 - first) as u32, at.as_owner())));
        }
        if !own.is_preconditioned(block) {
            let first = geometry.pack(Address { pool, block, page: 0 }).0;
            for (&id, page) in own.owners_of(block).iter().skip(pages.start as usize).zip(pages) {
                if self.place_of_owner(id) == Some(Ppn(first + u64::from(page))) {
                    valid.push((page, id));
                }
            }
            return;
        }
        let mut pages = pages.map(|page| Address { pool, block, page });
        let (mut some, mut count) = ([(Lpn(0), 0); PREFETCHED], PREFETCHED);
        while count == PREFETCHED {
            let placed = pages.by_ref().map_while(|at| Some((self.layout.page_at(at)?, at.page)));
            count = some.iter_mut().zip(placed).map(|(place, page)| *place = page).count();
            self.table.prefetch(some[..count].iter().map(|&(page, _)| page));
            for &(page, offset) in &some[..count] {
                valid.extend(self.is_untouched(page).then(|| (offset, self.table.find_or_add(page))));
            }
        }
    }

    #[inline(always)]
    fn place_of_owner(&self, owner: EntryId) -> Option<Ppn> {
        match Position::of_owner(owner).zip(self.layout_moves.as_ref()) {
            Some((position, moves)) => moves.place_of(position).filter(|_| moves.is_alive(position)),
            // A page that was left unwritten may name an entry that does not exist.
            None => self.table.entry(owner)?.ppn(),
        }
    }

    pub(super) fn page_of_owner(&self, owner: EntryId) -> Lpn {
        Position::of_owner(owner).map_or_else(|| self.table.page_of(owner), |at| self.layout.page_of(at))
    }

    /// Points entries at the copies that have been made of their pages, each from one place to another.
    pub(super) fn moved(&mut self, copies: impl Iterator<Item = (EntryId, Ppn, Ppn)> + Clone) {
        for (id, _, to) in copies.clone() {
            if let Some((position, moves)) = Position::of_owner(id).zip(self.layout_moves.as_mut()) {
                moves.move_to(position, to);
            } else {
                let entry = &mut self.table[id];
                *entry = if *entry == Entry::EMPTY { Entry::preconditioned(to) } else { entry.moved_to(to) };
            }
        }
        if self.is_watched() {
            copies.for_each(|(id, from, to)| self.note_move(id, from, to));
        }
    }

    fn note_move(&mut self, id: EntryId, from: Ppn, to: Ppn) {
        self.note_change(None, from);
        self.journal.note(Event::Move { from, to });
        self.note_placed(to, true);
        if self.changes.is_some() || self.moved_pages.is_some() {
            let page = self.page_of_owner(id);
            self.note_change(Some(page), to);
            if let Some(moved) = &mut self.moved_pages {
                moved.push(page);
            }
        }
    }

    /// Orders the moves that have emptied a block, and its erase.
    pub(super) fn erase(&mut self, pool: u32, block: u32, moves: Moves, cause: Cause) {
        self.mark_erased(pool, block);
        self.flash.collect(pool, moves, cause);
    }

    pub(super) fn mark_erased(&mut self, pool: u32, block: u32) {
        let geometry = self.geometry;
        self.pools[pool as usize].erase(block);
        self.journal.note(Event::Erase {
            first: geometry.pack(Address { pool, block, page: 0 }),
            pages: geometry.pages_per_block,
        });
    }

    /// The logical page whose valid copy is at `at`.
    pub(super) fn resident(&self, at: Address) -> Option<Lpn> {
        let pool = &self.pools[at.pool as usize];
        if pool.is_preconditioned(at.block) {
            self.layout.page_at(at).filter(|&page| self.is_untouched(page))
        } else {
            let id = *pool.owners_of(at.block).get(at.page as usize)?;
            (self.place_of_owner(id) == Some(self.geometry.pack(at))).then(|| self.page_of_owner(id))
        }
    }

    /// Whether a page still has its preconditioned data.
    fn is_untouched(&self, page: Lpn) -> bool {
        self.table.get(page) == Entry::EMPTY && self.is_preconditioned(page)
    }
}
