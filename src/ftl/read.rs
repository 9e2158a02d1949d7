//! Finding a page on flash and reading it.

use super::media::{Media, UnitRead};
use crate::base::{Event, Lpn, Ppn};
use crate::flash::{Address, Target, Ticket};

impl Media {
    #[inline(always)]
    pub(super) fn target(&self, Address { pool, block, page }: Address) -> Target {
        let is_slc = self.space.slc_blocks > 0 && self.pools[pool as usize].is_slc(block);
        let (plane, page) = match Lpn(page.into()) {
            striped if self.space.planes_per_pool > 1 => {
                (self.striping.plane_of(striped), self.striping.index_of(striped) as u32)
            }
            _ => (pool, page),
        };
        Target { plane, block, page: self.geometry.flash_page(page), is_slc }
    }

    /// The flash page of preconditioned data that is in no block, as if it had been written in order.
    fn home_of(&self, page: Lpn) -> Target {
        let geometry = &self.flash.geometry;
        let mut target = Target::anywhere_in(self.striping.plane_of(page));
        if self.flash.minds_offsets {
            let (index, pages) = (self.striping.index_of(page), u64::from(geometry.pages_per_block));
            (target.block, target.page) = (!((index / pages) as u32), geometry.flash_page((index % pages) as u32));
        }
        target
    }

    /// Reads a unit from its `place` or its home. The last read's sensing serves if that was just now and of the same
    /// flash page.
    #[inline(always)]
    pub(super) fn sense(&mut self, page: Lpn, place: Option<Ppn>, room: Ticket, written: Ticket) -> Ticket {
        let unit_bits = self.geometry.units_per_page.trailing_zeros();
        let flash_page = place.map_or(!(page.0 >> unit_bits), |ppn| ppn.0 >> unit_bits);
        let (operations, orders) = (self.flash.counts.reads + self.flash.counts.programs, &mut self.flash.orders);
        match &self.last_read {
            Some(last) if (last.flash_page, last.operations) == (flash_page, operations) => {
                let needs = if room == last.room { written } else { orders.join(room, written) };
                let there = orders.join(last.end, needs);
                self.flash.widen_read(last.order);
                there
            }
            _ => {
                let order = orders.pending.len();
                let target = match place {
                    Some(ppn) => self.target(self.geometry.unpack(ppn)),
                    None => self.home_of(page),
                };
                let end = self.flash.read(target, room, written);
                self.last_read =
                    (unit_bits > 0).then_some(UnitRead { flash_page, operations: operations + 1, order, room, end });
                end
            }
        }
    }

    /// `PLAIN` promises a [plain](super::Ftl::is_plain) drive without superblocks, where only a page's plane matters.
    /// Preconditioned data never leaves its home plane there.
    #[inline(always)]
    pub(super) fn read<const PLAIN: bool>(&mut self, page: Lpn, after: Ticket) -> Ticket {
        let entry = self.table.get(page);
        let place = if PLAIN { entry.ppn() } else { self.resolve(page, entry) };
        match place {
            Some(ppn) if !PLAIN => self.journal.note(Event::Sense(ppn)),
            Some(_) => {}
            None if self.trimmed.contains(page.0) => return after,
            None => self.counts.unwritten_reads += u64::from(page.0 >= self.preconditioned_end),
        }
        let written = entry.program(&self.flash);
        if PLAIN {
            let plane = place.map_or_else(|| self.striping.plane_of(page), |ppn| self.geometry.unpack(ppn).pool);
            return self.flash.read(Target::anywhere_in(plane), after, written);
        }
        let (before, read) = (self.flash.counts.reads, self.sense(page, place, after, written));
        if self.active_pools.is_some() && self.flash.counts.reads > before {
            self.count_read(page);
        }
        read
    }

    #[cold]
    fn count_read(&mut self, page: Lpn) {
        if let Some(Address { pool, block, .. }) = self.locate(page).map(|ppn| self.geometry.unpack(ppn)) {
            self.pools[pool as usize].note_read(block);
            self.note_activity(pool);
        }
    }
}
