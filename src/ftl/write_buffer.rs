//! Gathers each stream's mapping units into die pages, and hands those to their dies.
//!
//! A *die page* is what a die programs at once: one flash page, or in a superblock one of each of the die's planes.
//! A stream has a buffer for each die, which survives a power cut. A write is done when it is in that buffer, which it
//! can enter once the buffer's last program has ended. The write that fills the buffer waits for the program.

use super::buffers::Gathered;
use super::evacuate::Valid;
use super::media::Media;
use super::stream::{STREAMS, Stream};
use super::table::EntryId;
use super::write::PageWrite;
use crate::base::Lpn;
use crate::collections::grown;
use crate::flash::{Address, Cause, Ticket};

impl Media {
    /// The first test saves most units a division.
    fn ends_die_page(&self, page: u32) -> bool {
        self.geometry.ends_flash_page(page) && (page + 1).is_multiple_of(self.buffers.die_page)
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
        let at = self.append(pool, stream, [id].into_iter());
        let entered = self.gather(at, 1, stream, write.cause, write.after, true);
        if self.ends_die_page(at.page) {
            (at, self.program(pool, stream, write.claim))
        } else {
            (at, self.flash.orders.free_after(entered, write.claim))
        }
    }

    /// Takes as many of some copies, whose data has been `read`, as the die page has room for. Returns the place of the
    /// first, and how many they are.
    pub(super) fn buffer_copies(
        &mut self,
        pool: u32,
        stream: Stream,
        copies: &[Valid],
        cause: Cause,
        read: Ticket,
    ) -> (Address, u32) {
        let (at, units) = self.append_within(self.buffers.die_page, pool, stream, copies);
        self.gather(at, units, stream, cause, read, false);
        if self.ends_die_page(at.page + units - 1) {
            self.program_unawaited(pool, stream);
        }
        (at, units)
    }

    /// The same, up to the end of the block, for a plane's [`Moves`](crate::flash::Moves). Those are counted and
    /// programmed together.
    pub(super) fn append_moved(&mut self, pool: u32, stream: Stream, copies: &[Valid], cause: Cause) -> (Address, u32) {
        let (at, units) = self.append_within(self.geometry.pages_per_block, pool, stream, copies);
        if self.geometry.units_per_page > 1 {
            let (end, gathered) = (at.page + units, &mut self.buffers.of(pool, stream).gathered);
            let first = Address { page: end & !(self.geometry.units_per_page - 1), ..at };
            let before = gathered.filter(|_| first.page < at.page).unwrap_or(Gathered::empty(first));
            *gathered = (first.page < end).then_some(Gathered { units: end - first.page, cause, ..before });
        }
        (at, units)
    }

    /// Appends copies up to the next multiple of `pages` in the block.
    #[inline(always)]
    fn append_within(&mut self, pages: u32, pool: u32, stream: Stream, copies: &[Valid]) -> (Address, u32) {
        let units = (pages - self.pools[pool as usize].next_page(stream) % pages).min(copies.len() as u32);
        (self.append(pool, stream, copies[..units as usize].iter().map(|&(_, id)| id)), units)
    }

    #[inline(always)]
    pub(super) fn append(&mut self, pool: u32, stream: Stream, ids: impl ExactSizeIterator<Item = EntryId>) -> Address {
        let (block, page) = self.pools[pool as usize].append(stream, ids);
        Address { pool, block, page }
    }

    /// Counts some `units` from `at` on, and returns when they are in their buffer.
    #[inline(always)]
    fn gather(
        &mut self,
        at: Address,
        units: u32,
        stream: Stream,
        cause: Cause,
        data: Ticket,
        is_write: bool,
    ) -> Ticket {
        let gathered = match &mut self.buffers.of(at.pool, stream).gathered {
            Some(gathered) if gathered.last_data == data && (gathered.written.is_some() || !is_write) => gathered,
            _ => self.enter(at, stream, data, is_write),
        };
        (gathered.units, gathered.cause) = (gathered.units + units, cause);
        gathered.written = is_write.then_some(cause).or(gathered.written);
        gathered.holds_copies |= !is_write;
        let entered = gathered.last_entered;
        self.flash.count_run(cause, at.page, units, stream == Stream::SLC);
        entered
    }

    /// Finds out when a unit can enter the buffer, which then waits for it.
    #[inline(never)]
    fn enter(&mut self, at: Address, stream: Stream, data: Ticket, is_write: bool) -> &mut Gathered {
        let (place, buffers) = (self.buffers.place_in_row(at), self.buffers.of(at.pool, stream));
        // A plane's buffer belongs to its open block.
        if at.page == 0 && self.space.planes_per_pool == 1 {
            buffers.last_programs.clear();
        }
        let vacated = buffers.last_programs.get(place as usize).filter(|_| is_write);
        let entered = self.flash.orders.join(data, vacated.map_or(Ticket::DONE, |&(program, _)| program));
        let gathered = buffers.gathered.get_or_insert(Gathered::empty(at));
        gathered.all_there = self.flash.orders.join(gathered.all_there, entered);
        (gathered.last_data, gathered.last_entered) = (data, entered);
        gathered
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
        let target = self.target(first);
        let planes = match units.div_ceil(self.geometry.units_per_page) {
            1 => &[target.plane],
            pages => &self.striping.planes_from(Lpn(first.page.into()))[..pages as usize],
        };
        let last = self.flash.program_counted(target, planes, written.unwrap_or(cause), claim, ready);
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
