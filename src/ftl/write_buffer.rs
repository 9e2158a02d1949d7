//! Gathers each stream's mapping units into die pages, and hands those to their dies.
//!
//! A *die page* is what a die programs at once: one flash page, or in a superblock one of each of the die's planes.
//! A stream has a buffer for each die, which survives a power cut. A write is done when it is in that buffer, which it
//! can enter once the buffer's last program has ended. The write that fills the buffer waits for the program.

use super::buffers::Gathered;
use super::media::Media;
use super::stream::{STREAMS, Stream};
use super::table::EntryId;
use super::write::PageWrite;
use crate::collections::grown;
use crate::flash::{Address, Cause, Purpose, Ticket};

impl Media {
    /// The first test saves most units a division.
    fn ends_die_page(&self, at: Address) -> bool {
        self.geometry.ends_flash_page(at.page) && (at.page + 1).is_multiple_of(self.buffers.die_page)
    }

    pub(super) fn is_buffering(&self, pool: u32, stream: Stream) -> bool {
        self.buffers.gathered(pool, stream).is_some()
    }

    /// Returns the write's place, and when it is done.
    #[inline(always)]
    pub(super) fn buffer_write(
        &mut self,
        pool: u32,
        stream: Stream,
        id: EntryId,
        write: &PageWrite,
    ) -> (Address, Ticket) {
        let at = self.append(pool, stream, id);
        let entered = self.gather(at, stream, write.cause, write.after, true);
        if self.ends_die_page(at) {
            (at, self.program(pool, stream, write.claim))
        } else {
            (at, self.flash.orders.free_after(entered, write.claim))
        }
    }

    /// Returns the place of a copy whose data has been `read`.
    #[inline(always)]
    pub(super) fn buffer_copy(
        &mut self,
        pool: u32,
        stream: Stream,
        id: EntryId,
        cause: Cause,
        read: Ticket,
    ) -> Address {
        let at = self.append(pool, stream, id);
        self.gather(at, stream, cause, read, false);
        if self.ends_die_page(at) {
            self.program_unawaited(pool, stream);
        }
        at
    }

    /// The same for one of a plane's [`Moves`](crate::flash::Moves), which are counted and programmed together.
    #[inline(always)]
    pub(super) fn append_moved(&mut self, pool: u32, stream: Stream, id: EntryId, cause: Cause) -> Address {
        let at = self.append(pool, stream, id);
        if self.geometry.units_per_page > 1 {
            let gathered = &mut self.buffers.of(pool, stream).gathered;
            let before = gathered.unwrap_or(Gathered::empty(at));
            *gathered = (!self.geometry.ends_flash_page(at.page)).then_some(Gathered {
                units: before.units + 1,
                cause,
                ..before
            });
        }
        at
    }

    #[inline(always)]
    pub(super) fn append(&mut self, pool: u32, stream: Stream, id: EntryId) -> Address {
        let (block, page) = self.pools[pool as usize].append(stream, id);
        Address { pool, block, page }
    }

    /// Counts a unit, and returns when it is in its buffer.
    #[inline(always)]
    fn gather(&mut self, at: Address, stream: Stream, cause: Cause, data: Ticket, is_write: bool) -> Ticket {
        let known = self.buffers.of(at.pool, stream).gathered.as_ref().and_then(|gathered| {
            gathered.last.filter(|&(known, _)| known == data && (gathered.written.is_some() || !is_write))
        });
        let entered = known.map_or_else(|| self.enter(at, stream, data, is_write), |(_, entered)| entered);
        if let Some(gathered) = &mut self.buffers.of(at.pool, stream).gathered {
            (gathered.units, gathered.cause) = (gathered.units + 1, cause);
            gathered.written = is_write.then_some(cause).or(gathered.written);
            gathered.holds_copies |= !is_write;
        }
        self.flash.count_unit(cause);
        if self.geometry.ends_flash_page(at.page) {
            self.flash.count_program(cause, stream == Stream::SLC);
        }
        entered
    }

    /// When a unit can enter the buffer, which then waits for it.
    #[inline(never)]
    fn enter(&mut self, at: Address, stream: Stream, data: Ticket, is_write: bool) -> Ticket {
        let (place, buffers) = (self.buffers.place_in_row(at), self.buffers.of(at.pool, stream));
        // A plane's buffer belongs to its open block.
        if at.page == 0 && self.space.planes_per_pool == 1 {
            buffers.last_programs.clear();
        }
        let vacated = buffers.last_programs.get(place as usize).filter(|_| is_write);
        let entered = self.flash.orders.join(data, vacated.map_or(Ticket::DONE, |&(program, _)| program));
        let gathered = buffers.gathered.get_or_insert(Gathered::empty(at));
        (gathered.all_there, gathered.last) =
            (self.flash.orders.join(gathered.all_there, entered), Some((data, entered)));
        entered
    }

    /// Orders all planes' programs for the same moment, so that the die can take them as one.
    #[inline(never)]
    fn program(&mut self, pool: u32, stream: Stream, claim: Ticket) -> Ticket {
        let buffers = &mut self.buffers;
        let Some(Gathered { first, units, cause, written, all_there, holds_copies, .. }) =
            buffers.of(pool, stream).gathered.take()
        else {
            return Ticket::DONE;
        };
        let erased = buffers.erased.get(first.block as usize).filter(|_| first.page < buffers.die_page * buffers.row);
        let ready = self.flash.orders.join(all_there, erased.copied().unwrap_or_default());
        let (units_per_page, mut last) = (self.geometry.units_per_page, Ticket::DONE);
        for offset in (0..units).step_by(units_per_page as usize) {
            let target = self.target(Address { page: first.page + offset, ..first });
            let claim = if offset + units_per_page >= units { claim } else { Ticket::DONE };
            last = match written.unwrap_or(cause) {
                cause if Purpose::from(cause).is_collection() => self.flash.program_copies(target, cause, ready),
                cause => self.flash.program_counted(target, cause, claim, ready),
            };
        }
        if written.is_some() {
            let place = self.buffers.place_in_row(first);
            let own = grown(&mut self.buffers.of(pool, stream).last_programs, place, Default::default());
            let (_, a_row_ago) = std::mem::replace(own, (last, ready));
            // Writes that share a die page with copies wait for their reads, so those must be made ahead.
            self.buffers.pace = if holds_copies { a_row_ago } else { ready };
        }
        last
    }

    fn program_unawaited(&mut self, pool: u32, stream: Stream) {
        let holds_writes = self.buffers.gathered(pool, stream).is_some_and(|gathered| gathered.written.is_some());
        let program = self.program(pool, stream, Ticket::DONE);
        if holds_writes {
            self.buffers.unawaited = self.flash.orders.join(self.buffers.unawaited, program);
        }
    }

    /// Programs a buffer that is partly full, and leaves the rest of its last flash page empty.
    fn force(&mut self, pool: u32, stream: Stream, also_copies: bool) {
        let is_due = |gathered: &&Gathered| gathered.written.is_some() || also_copies;
        let Some(&Gathered { units, cause, .. }) = self.buffers.gathered(pool, stream).filter(is_due) else { return };
        let missing = units.wrapping_neg() % self.geometry.units_per_page;
        if missing > 0 {
            self.flash.count_blanks(cause, missing);
            self.flash.count_program(cause, stream == Stream::SLC);
            self.pools[pool as usize].skip(stream, missing);
        }
        self.program_unawaited(pool, stream);
    }

    /// Programs every buffer that holds writes, or with `also_copies` anything. Returns when all writes are on flash.
    pub(super) fn force_buffers(&mut self, also_copies: bool) -> Ticket {
        for pool in 0..(self.buffers.streams.len() / STREAMS) as u32 {
            Stream::all(&self.space).for_each(|stream| self.force(pool, stream, also_copies));
        }
        self.buffers.unawaited
    }

    /// Ends a stream's block early.
    pub(super) fn close(&mut self, pool: u32, stream: Stream) {
        self.force(pool, stream, true);
        self.pools[pool as usize].seal(stream);
    }
}
