//! Finding a page on flash and reading it.

use super::entry::Entry;
use super::media::{LastRead, Media};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Reader, Target, Ticket};

/// The outcome of [`Media::read`].
pub(super) struct Read {
    /// How many pages it has taken.
    pub pages: u32,
    /// When they are there. A burst must wait for this beside its own reads.
    pub end: Ticket,
}

impl Media {
    /// The flash page that a unit is in.
    #[inline(always)]
    pub(super) fn target(&self, at: Address) -> Target {
        self.target_in(at.pool, at)
    }

    /// The same for a pool that several share, of which `plane` is to do the work.
    #[inline(always)]
    pub(super) fn target_in(&self, plane: u32, at: Address) -> Target {
        let on_flash = self.turns.as_ref().map_or(at, |turns| turns.place_of(at));
        self.target_on_flash(Address { pool: plane, ..on_flash }, self.is_slc(at))
    }

    #[inline(always)]
    pub(super) fn is_slc(&self, at: Address) -> bool {
        self.space.slc_blocks > 0 && self.pools[at.pool as usize].is_slc(at.block)
    }

    /// The same for an address of the flash's own, which in a scale model the map's are not.
    #[inline(always)]
    pub(super) fn target_on_flash(&self, at: Address, is_slc: bool) -> Target {
        let (block, page) = (at.block, self.geometry.flash_page(at.unit));
        match self.space.planes_per_pool {
            0 | 1 => Target { plane: at.pool, block, page, is_slc },
            planes => Target { plane: self.plane_in_row(at.pool, page % planes), block, page: page / planes, is_slc },
        }
    }

    /// Where planes share pools, the map's address `at` does not tell a page's plane.
    #[inline(never)]
    fn shared_target(&self, page: Lpn, at: Address) -> Target {
        let place = self.shared.as_ref().zip(self.table.find(page)).and_then(|(shared, id)| shared.place_of(id));
        place.map_or_else(|| self.home_of(page), |place| self.target_on_flash(place, self.is_slc(at)))
    }

    /// The flash page of preconditioned data that is in no block, as if it had been written in order.
    #[inline(always)]
    fn home_of(&self, page: Lpn) -> Target {
        let mut target = Target::anywhere_in(self.striping.plane_of(page));
        if self.flash.minds_offsets {
            let geometry = &self.flash.geometry;
            let index = self.striping.index_of(page);
            target.block = !((index / u64::from(geometry.units_per_block)) as u32);
            target.page = geometry.flash_page((index % u64::from(geometry.units_per_block)) as u32);
        }
        target
    }

    /// The flash page that a read of `page` goes to, given its `place` in the map.
    #[inline(always)]
    pub(super) fn target_of(&self, page: Lpn, place: Option<Ppn>) -> Target {
        match place {
            Some(ppn) if self.shared.is_some() => self.shared_target(page, self.geometry.unpack(ppn)),
            Some(ppn) => self.target(self.geometry.unpack(ppn)),
            None => self.home_of(page),
        }
    }

    /// Reads some `units` of one flash page, as [`Flash::read`](crate::flash::Flash::read) does. The first is `page`, at
    /// its `place` or its home. The last read's sensing serves if that was just now and of the same flash page.
    #[inline(always)]
    pub(super) fn sense(
        &mut self,
        page: Lpn,
        place: Option<Ppn>,
        units: u32,
        after: [Ticket; 2],
        reader: Reader,
    ) -> Ticket {
        if self.geometry.units_per_page > 1 {
            let unit_bits = self.geometry.units_per_page.trailing_zeros();
            let flash_page = place.map_or(!(page.0 >> unit_bits), |ppn| ppn.0 >> unit_bits);
            let operations = self.flash.counts.reads + self.flash.counts.programs;
            if self.last_read.flash_page == flash_page && self.last_read.operations == operations {
                return self.share_last_read(units, after, reader);
            }
            let order = self.flash.orders.next_place();
            self.last_read = LastRead { flash_page, operations: operations + 1, order, after };
        }
        self.flash.read(self.target_of(page, place), units, after, reader)
    }

    #[inline(always)]
    fn share_last_read(&mut self, units: u32, after: [Ticket; 2], reader: Reader) -> Ticket {
        let mut there = self.flash.share_read(self.last_read.order, units, reader);
        for (needed, awaited) in after.into_iter().zip(self.last_read.after) {
            if needed != awaited {
                there = self.join(there, needed);
            }
        }
        there
    }

    /// Reads a page of the host's data once there is `room` for it, and with it the next pages that lie beside it in its
    /// flash page, up to `most` in all. A trimmed page needs no read.
    #[inline(always)]
    pub(super) fn read(&mut self, page: Lpn, most: u64, room: Ticket, reader: Reader) -> Read {
        let entry = self.table.get(page);
        let place = self.resolve(page, entry);
        if place.is_none() && self.trimmed.contains(page.0) {
            return Read { pages: 1, end: room };
        }
        let pages = if self.geometry.units_per_page > 1 { self.count_alike(page, entry, most) } else { 1 };
        if place.is_none() {
            self.counts.unwritten_reads += u64::from(pages);
        }
        let end = self.sense(page, place, pages, [room, entry.program(&self.flash.orders)], reader);
        Read { pages, end }
    }

    /// The same for one page, of which the data check and the parts are told.
    #[inline(never)]
    pub(super) fn read_one(&mut self, page: Lpn, room: Ticket, reader: Reader) -> Ticket {
        let reads_before = self.flash.counts.reads;
        let end = self.read(page, 1, room, reader).end;
        if self.hears_of_reads {
            self.count_read(page);
            self.locate(page).into_iter().for_each(|ppn| self.note_read(ppn, self.flash.counts.reads > reads_before));
        }
        end
    }

    /// How many pages from the `first` on follow one another in one flash page and wait for the same program.
    #[inline(always)]
    fn count_alike(&self, first: Lpn, entry: Entry, most: u64) -> u32 {
        let units_left =
            |unit: u64| u64::from(self.geometry.units_per_page) - (unit & u64::from(self.geometry.units_per_page - 1));
        let (most, step) = match entry.ppn() {
            Some(ppn) => (most.min(units_left(ppn.0)), 1),
            None if first.0 >= self.preconditioned_end && self.trimmed.is_empty() => (most.min(units_left(first.0)), 0),
            None => return 1,
        };
        self.table.count_alike(first, entry, step, most as u32)
    }

    fn note_read(&mut self, ppn: Ppn, has_own_sensing: bool) {
        self.journal.note(Event::Sense(ppn));
        if self.active_pools.is_some() && has_own_sensing {
            let Address { pool, block, .. } = self.geometry.unpack(ppn);
            self.pools[pool as usize].note_read(block);
            self.note_activity(pool);
        }
    }
}
