//! Gathers each stream's mapping units into die pages, and hands those to their dies.
//!
//! A *die page* is what a die programs at once: one flash page, or in a superblock one of each of the die's planes.
//! A stream has a buffer for each die, which survives a power cut. A write is done when it is in that buffer, which it
//! can enter once the buffer's last program has ended. The write that fills the buffer waits for the program.

use super::buffers::{Gathered, LastProgram};
use super::entry::Entry;
use super::evacuate::Valid;
use super::media::Media;
use super::stream::{STREAMS, Stream};
use super::write::{InTransit, Run};
use crate::collections::grown;
use crate::flash::{Address, Cause, Ticket};

impl Media {
    pub(super) fn is_buffering(&self, pool: u32, stream: Stream) -> bool {
        self.buffers.gathered(pool, stream).is_some()
    }

    /// How many units a stream can take before it reaches a multiple of `units` in its block.
    fn room_within(&self, units: u32, pool: u32, stream: Stream) -> u32 {
        units - self.pools[pool as usize].next_unit(stream) % units
    }

    /// Takes pages from `run`: as many as the die page has room for, but `most` at most. The first of them is `moving`
    /// already. Returns when the last is done.
    ///
    /// The rules run once here, and each page only changes the map.
    #[inline(always)]
    pub(super) fn buffer_writes(
        &mut self,
        pool: u32,
        stream: Stream,
        moving: InTransit,
        run: &mut Run<'_>,
        most: u32,
    ) -> Ticket {
        let room = self.room_within(self.buffers.die_page, pool, stream);
        let units = room.min(most).min(run.pages.len() as u32);
        let Run { pages, cause, after, mut claims } = run.take(units);
        let taken = self.pools[pool as usize].take_units(stream, units);
        let at = Address { pool, block: taken.block, unit: taken.first };
        let fills_buffer = units == room;
        let vacated = self.buffers.vacated(at, stream);
        let entered = self.orders().join_entering([after, vacated], claims.take(units - u32::from(fills_buffer)));
        self.gather_writes(at, units, stream, cause, after, entered);
        self.pools[pool as usize].own(taken, 0, moving.id);
        let first = self.geometry.pack(at);
        self.finish_write(moving, cause, first, entered);
        if units > 1 {
            self.remap_followers(&pages[1..], pool, taken, Entry::written(first, entered));
        }
        if !fills_buffer {
            return entered;
        }
        self.pools[pool as usize].seal_if_last(stream, taken);
        let programmed = self.program(pool, stream, claims.at(0));
        if let Some(last) = self.table.find(pages[pages.len() - 1]) {
            self.table[last].set_program(programmed);
        }
        programmed
    }

    /// Counts `units` from `at` on, whose `data` has `entered` their buffer.
    #[inline(always)]
    fn gather_writes(&mut self, at: Address, units: u32, stream: Stream, cause: Cause, data: Ticket, entered: Ticket) {
        let gathered = self.buffers.of(at.pool, stream).gathered.get_or_insert_with(|| Gathered::empty(at));
        if gathered.last_data != data || gathered.written.is_none() {
            gathered.all_there = self.flash.orders.join(gathered.all_there, entered);
            gathered.last_data = data;
        }
        gathered.units += units;
        gathered.cause = cause;
        gathered.written = Some(cause);
        self.flash.count_run(cause, at.unit, units, stream == Stream::SLC);
    }

    /// Takes as many of some copies, whose data has been `read`, as the die page has room for. Returns the place of the
    /// first, and how many they are.
    #[inline(always)]
    pub(super) fn buffer_copies(
        &mut self,
        pool: u32,
        stream: Stream,
        copies: &[Valid],
        cause: Cause,
        read: Ticket,
    ) -> (Address, u32) {
        let room = self.room_within(self.buffers.die_page, pool, stream);
        let units = room.min(copies.len() as u32);
        let at = self.append(pool, stream, &copies[..units as usize]);
        self.buffers.forget_last_block(at, stream);
        let gathered = self.buffers.of(pool, stream).gathered.get_or_insert_with(|| Gathered::empty(at));
        if gathered.last_data != read {
            gathered.all_there = self.flash.orders.join(gathered.all_there, read);
            gathered.last_data = read;
        }
        gathered.units += units;
        gathered.cause = cause;
        gathered.holds_copies = true;
        self.flash.count_run(cause, at.unit, units, stream == Stream::SLC);
        if units == room {
            self.program_unawaited(pool, stream);
        }
        (at, units)
    }

    /// The same, up to the end of the block, for a plane's [`Moves`](crate::flash::Moves). Those are counted and
    /// programmed together.
    pub(super) fn append_moved(&mut self, pool: u32, stream: Stream, copies: &[Valid], cause: Cause) -> (Address, u32) {
        let units = self.room_within(self.geometry.units_per_block, pool, stream).min(copies.len() as u32);
        let at = self.append(pool, stream, &copies[..units as usize]);
        if self.geometry.units_per_page > 1 {
            let gathered = &mut self.buffers.of(pool, stream).gathered;
            let end = at.unit + units;
            let first = Address { unit: end - end % self.geometry.units_per_page, ..at };
            let before = gathered.filter(|_| first.unit < at.unit).unwrap_or(Gathered::empty(first));
            *gathered = (first.unit < end).then_some(Gathered { units: end - first.unit, cause, ..before });
        }
        (at, units)
    }

    #[inline(always)]
    fn append(&mut self, pool: u32, stream: Stream, copies: &[Valid]) -> Address {
        let taken = self.pools[pool as usize].append(stream, copies.iter().map(|copy| copy.owner));
        Address { pool, block: taken.block, unit: taken.first }
    }

    /// Orders the program of a stream's buffer, whose end frees the slot of `claim`, if any.
    #[inline(never)]
    fn program(&mut self, pool: u32, stream: Stream, claim: Ticket) -> Ticket {
        let Some(gathered) = self.buffers.of(pool, stream).gathered.take() else { return Ticket::DONE };
        let ready = self.join(gathered.all_there, self.buffers.erase_before(gathered.first));
        let planes = self.geometry.flash_page(gathered.units - 1) + 1;
        let cause = gathered.written.unwrap_or(gathered.cause);
        let end = self.flash.program(self.target(gathered.first), planes, cause, ready, claim);
        if gathered.written.is_some() {
            let place = self.buffers.place_in_row(gathered.first);
            let last = grown(&mut self.buffers.of(pool, stream).last_programs, place, LastProgram::default());
            let a_row_ago = std::mem::replace(last, LastProgram { ready, end });
            // Writes that share a die page with copies wait for their reads, so those must be made ahead.
            self.buffers.pace = if gathered.holds_copies { a_row_ago.ready } else { ready };
        }
        end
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
        let blanks = units.wrapping_neg() % self.geometry.units_per_page;
        if blanks > 0 {
            self.flash.count_unfilled_page(cause, blanks, stream == Stream::SLC);
            self.pools[pool as usize].skip(stream, blanks);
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
