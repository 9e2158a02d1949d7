//! Finding a page on flash and reading it.

use super::media::{LastRead, Media};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Reader, Target, Ticket};

impl Media {
    /// The flash page that a unit is in.
    #[inline(always)]
    pub(super) fn target(&self, Address { pool, block, unit }: Address) -> Target {
        let is_slc = self.space.slc_blocks > 0 && self.pools[pool as usize].is_slc(block);
        if self.space.planes_per_pool == 1 {
            return Target { plane: pool, block, page: self.geometry.flash_page(unit), is_slc };
        }
        let striped = Lpn(unit.into());
        let page = self.geometry.flash_page(self.striping.index_of(striped) as u32);
        Target { plane: self.striping.plane_of(striped), block, page, is_slc }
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

    /// Reads a unit from its `place` or its home, as [`Flash::read`](crate::flash::Flash::read) does. The last read's
    /// sensing serves if that was just now and of the same flash page.
    #[inline(always)]
    pub(super) fn sense(
        &mut self,
        page: Lpn,
        place: Option<Ppn>,
        room: Ticket,
        written: Ticket,
        reader: Reader,
    ) -> Ticket {
        if self.geometry.units_per_page > 1 {
            let unit_bits = self.geometry.units_per_page.trailing_zeros();
            let flash_page = place.map_or(!(page.0 >> unit_bits), |ppn| ppn.0 >> unit_bits);
            let operations = self.flash.counts.reads + self.flash.counts.programs;
            if self.last_read.flash_page == flash_page && self.last_read.operations == operations {
                return self.share_last_read(room, written, reader);
            }
            let order = self.flash.orders.next_place();
            self.last_read = LastRead { flash_page, operations: operations + 1, order, room, written };
        }
        let target = match place {
            Some(ppn) => self.target(self.geometry.unpack(ppn)),
            None => self.home_of(page),
        };
        self.flash.read(target, room, written, reader)
    }

    #[inline(always)]
    fn share_last_read(&mut self, room: Ticket, written: Ticket, reader: Reader) -> Ticket {
        let mut there = self.flash.share_read(self.last_read.order, reader);
        if room != self.last_read.room {
            there = self.join(there, room);
        }
        if written != self.last_read.written {
            there = self.join(there, written);
        }
        there
    }

    /// The same for a page of the host's data. A trimmed one needs no read.
    #[inline(always)]
    pub(super) fn read(&mut self, page: Lpn, after: Ticket, reader: Reader) -> Ticket {
        let entry = self.table.get(page);
        let place = self.resolve(page, entry);
        if place.is_none() {
            if self.trimmed.contains(page.0) {
                return after;
            }
            self.counts.unwritten_reads += 1;
        }
        let reads_before = self.flash.counts.reads;
        let read = self.sense(page, place, after, entry.program(&self.flash.orders), reader);
        if self.is_watched
            && let Some(ppn) = place
        {
            self.note_read(ppn, self.flash.counts.reads > reads_before);
        }
        read
    }

    #[inline(never)]
    fn note_read(&mut self, ppn: Ppn, has_own_sensing: bool) {
        self.journal.note(Event::Sense(ppn));
        if self.active_pools.is_some() && has_own_sensing {
            let Address { pool, block, .. } = self.geometry.unpack(ppn);
            self.pools[pool as usize].note_read(block);
            self.note_activity(pool);
        }
    }
}
