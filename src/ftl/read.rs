//! Finding a page on flash and reading it.

use super::Ftl;
use crate::base::journal::Event;
use crate::base::units::{Lpn, Ppn};
use crate::flash::{Address, Target, Ticket};

impl Ftl {
    #[inline(always)]
    pub(super) fn target(&self, Address { plane, block, page }: Address) -> Target {
        Target {
            plane,
            page: self.flash.geometry.flash_page(page),
            is_slc: self.space.slc_blocks > 0 && self.planes[plane as usize].is_slc(block),
        }
    }

    /// A number for the flash page that holds `ppn`, and that page.
    #[inline(always)]
    pub(super) fn place_of(&self, ppn: Ppn) -> (u64, Target) {
        (ppn.0 >> self.flash.geometry.units_per_page.trailing_zeros(), self.target(self.flash.geometry.unpack(ppn)))
    }

    /// The same for old data that is in no block, as if it had been written in order.
    #[inline(always)]
    pub(super) fn home_of(&self, page: Lpn) -> (u64, Target) {
        let geometry = &self.flash.geometry;
        let offset = if self.flash.minds_offsets {
            self.striping.index_of(page) % u64::from(geometry.pages_per_block)
        } else {
            0
        };
        let target = Target { plane: self.home_plane(page), page: geometry.flash_page(offset as u32), is_slc: false };
        (!(page.0 >> geometry.units_per_page.trailing_zeros()), target)
    }

    #[inline(always)]
    pub(super) fn sense(&mut self, flash_page: u64, target: Target, room: Ticket, written: Ticket) -> Ticket {
        if self.flash.geometry.units_per_page > 1 {
            self.read_unit(flash_page, target, room, written)
        } else {
            self.flash.read(target, room, written)
        }
    }

    #[inline(always)]
    pub fn read(&mut self, page: Lpn, after: Ticket) -> Ticket {
        if self.is_plain { self.read_as::<true>(page, after) } else { self.read_any(page, after) }
    }

    #[inline(never)]
    fn read_any(&mut self, page: Lpn, after: Ticket) -> Ticket {
        self.read_as::<false>(page, after)
    }

    #[inline(always)]
    fn read_as<const PLAIN: bool>(&mut self, page: Lpn, mut after: Ticket) -> Ticket {
        if !PLAIN && self.map_cache.is_some() {
            let translated = self.translate(page, false);
            after = self.flash.join(after, translated);
        }
        let entry = self.table.get(page);
        let (flash_page, target) = match self.resolve(page, entry) {
            Some(ppn) => {
                self.journal.note(Event::Sense(ppn));
                self.place_of(ppn)
            }
            None if self.trimmed.contains(page.0) => return after,
            None => {
                self.counts.unwritten_reads += 1;
                self.home_of(page)
            }
        };
        let written = entry.program(&self.flash);
        if PLAIN {
            self.flash.read(Target::plain(target.plane), after, written)
        } else {
            self.sense(flash_page, target, after, written)
        }
    }
}
