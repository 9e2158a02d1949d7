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

    /// A number for the flash page that holds `ppn`, and that page.
    #[inline(always)]
    pub(super) fn place_of(&self, ppn: Ppn) -> (u64, Target) {
        (ppn.0 >> self.geometry.units_per_page.trailing_zeros(), self.target(self.geometry.unpack(ppn)))
    }

    /// The same for preconditioned data that is in no block, as if it had been written in order.
    #[inline(always)]
    pub(super) fn home_of(&self, page: Lpn) -> (u64, Target) {
        let geometry = &self.flash.geometry;
        let mut target = Target::anywhere_in(self.striping.plane_of(page));
        if self.flash.minds_offsets {
            let (index, pages) = (self.striping.index_of(page), u64::from(geometry.pages_per_block));
            (target.block, target.page) = (!((index / pages) as u32), geometry.flash_page((index % pages) as u32));
        }
        (!(page.0 >> geometry.units_per_page.trailing_zeros()), target)
    }

    #[inline(always)]
    pub(super) fn sense(&mut self, flash_page: u64, target: Target, room: Ticket, written: Ticket) -> Ticket {
        if self.geometry.units_per_page > 1 {
            self.read_unit(flash_page, target, room, written)
        } else {
            self.flash.read(target, room, written)
        }
    }

    /// Reads a unit, with the same sensing as the last one if that was just now and of the same flash page.
    #[inline(never)]
    fn read_unit(&mut self, flash_page: u64, target: Target, room: Ticket, written: Ticket) -> Ticket {
        let operations = |media: &Self| media.flash.counts.reads + media.flash.counts.programs;
        match self.last_read {
            Some(last) if (last.flash_page, last.operations) == (flash_page, operations(self)) => {
                self.flash.widen_read(last.order);
                let needs = if room == last.room { written } else { self.flash.orders.join(room, written) };
                self.flash.orders.join(last.end, needs)
            }
            _ => {
                let order = self.flash.orders.pending.len();
                let end = self.flash.read(target, room, written);
                self.last_read = Some(UnitRead { flash_page, operations: operations(self), order, room, end });
                end
            }
        }
    }

    /// `PLAIN` promises a [plain](super::Ftl::is_plain) drive, where only a page's plane matters. Preconditioned data never leaves its
    /// home plane there.
    #[inline(always)]
    pub(super) fn read<const PLAIN: bool>(&mut self, page: Lpn, after: Ticket) -> Ticket {
        let entry = self.table.get(page);
        let (flash_page, target) = match if PLAIN { entry.ppn() } else { self.resolve(page, entry) } {
            Some(ppn) if PLAIN => (0, Target::anywhere_in(self.geometry.unpack(ppn).pool)),
            Some(ppn) => {
                self.journal.note(Event::Sense(ppn));
                self.place_of(ppn)
            }
            None if self.trimmed.contains(page.0) => return after,
            None => {
                self.counts.unwritten_reads += u64::from(page.0 >= self.preconditioned_end);
                if PLAIN { (0, Target::anywhere_in(self.striping.plane_of(page))) } else { self.home_of(page) }
            }
        };
        let written = entry.program(&self.flash);
        if PLAIN {
            return self.flash.read(target, after, written);
        }
        let (before, read) = (self.flash.counts.reads, self.sense(flash_page, target, after, written));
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
