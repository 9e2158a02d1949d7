//! Gathers each stream's mapping units into die pages, and hands those to their dies.
//!
//! A *die page* is what a die programs at once: one flash page, or in a superblock one of each of the die's planes.
//! A stream has a buffer for each die, which survives a power cut. A write is done when it is in that buffer, which it
//! can enter once the buffer's last program has ended. The write that fills the buffer waits for the program.
//! Copies take no room there, so a stream that has both holds as many writes as one that has only writes.

use super::buffers::Gathered;
use super::entry::Entry;
use super::evacuate::Valid;
use super::media::Media;
use super::stream::{STREAMS, Stream};
use super::write::{InTransit, Run};
use crate::collections::grown;
use crate::flash::{Address, Cause, Moves, Ticket};

impl Media {
    pub(super) fn is_buffering(&self, plane: u32, stream: Stream) -> bool {
        self.buffers.gathered(plane, stream).is_some()
    }

    /// How many units a stream can take before it reaches a multiple of `units` in its block.
    fn room_within(&self, units: u32, pool: u32, stream: Stream) -> u32 {
        units - self.pools[pool as usize].next_unit(stream) % units
    }

    /// The same for the end of its block, which it may have yet to open.
    fn room_in_block(&self, pool: u32, stream: Stream) -> u32 {
        self.room_within(self.pools[pool as usize].units_in_block_of(stream), pool, stream)
    }

    /// How many units a stream's die page can take, and how many of those its block can. Only in a scale model does a
    /// block end within a die page.
    #[inline(always)]
    fn room_in_die_page(&self, plane: u32, pool: u32, stream: Stream) -> (u32, u32) {
        let die_page = self.buffers.die_page;
        let next_on_flash = match (&self.turns, &self.shared) {
            (Some(turns), _) => turns.next_unit(stream),
            (None, Some(shared)) => shared.next_unit(plane, stream),
            (None, None) => {
                let room = self.room_within(die_page, pool, stream);
                return (room, room);
            }
        };
        let room = die_page - next_on_flash % die_page;
        (room, room.min(self.room_in_block(pool, stream)))
    }

    /// Where on the flash so many `units` go that the map has from `at` on.
    #[inline(always)]
    fn take_turn(&mut self, plane: u32, at: Address, stream: Stream, units: u32) -> Address {
        match (&mut self.turns, &mut self.shared) {
            (Some(turns), _) => turns.take(at, stream, units),
            (None, Some(shared)) => shared.advance(plane, stream, units),
            (None, None) => at,
        }
    }

    /// Takes pages from `run`: as many as the die page has room for, but `most` at most. The first of them is `moving`
    /// already. Returns when the last is done.
    ///
    /// The rules run once here, and each page only changes the map. With superblocks `plane` is their real pool.
    #[inline(always)]
    pub(super) fn buffer_writes(
        &mut self,
        plane: u32,
        stream: Stream,
        moving: InTransit,
        run: &mut Run<'_>,
        most: u32,
    ) -> Ticket {
        let pool = self.pool_of(plane);
        let shared_place = self.take_shared_place(plane, stream, moving.id);
        let (room, in_block) = match shared_place {
            Some(at) => (self.buffers.die_page - at.unit % self.buffers.die_page, 1),
            None => self.room_in_die_page(plane, pool, stream),
        };
        let units = in_block.min(most).min(run.pages.len() as u32);
        let Run { pages, cause, after, mut claims } = run.take(units);
        let taken = self.pools[pool as usize].take_units(stream, units);
        let in_map = Address { pool, block: taken.block, unit: taken.first };
        let at = shared_place.unwrap_or_else(|| self.take_turn(plane, in_map, stream, units));
        let fills_buffer = units == room;
        let vacated = self.buffers.vacated(at, stream, &mut self.flash.orders);
        let entered = self.orders().join_entering([after, vacated], claims.take(units - u32::from(fills_buffer)));
        self.gather_writes(at, units, stream, cause, after, entered);
        self.pools[pool as usize].own(taken, 0, moving.id);
        let first = self.geometry.pack(in_map);
        self.finish_write(moving, cause, first, entered);
        if units > 1 {
            self.remap_followers(&pages[1..], pool, taken, Entry::written(first, entered));
        }
        self.pools[pool as usize].seal_if_last(stream, taken);
        if !fills_buffer {
            return entered;
        }
        let programmed = self.program(plane, stream, claims.at(0));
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
        gathered.last_entered = entered;
        if stream == Stream::SLC && cause == Cause::Host {
            self.slc_counts.writes += u64::from(units);
        }
        self.flash.count_run(cause, at.unit, units, stream == Stream::SLC);
    }

    /// Takes as many of some copies, whose data has been `read`, as the die page has room for. Returns the place of the
    /// first, and how many they are.
    #[inline(always)]
    pub(super) fn buffer_copies(
        &mut self,
        plane: u32,
        stream: Stream,
        copies: &[Valid],
        cause: Cause,
        read: Ticket,
    ) -> (Address, u32) {
        let pool = self.pool_of(plane);
        let (room, in_block) = self.room_in_die_page(plane, pool, stream);
        let units = in_block.min(copies.len() as u32);
        let in_map = self.append(pool, stream, &copies[..units as usize]);
        let at = self.take_turn(plane, in_map, stream, units);
        self.buffers.forget_last_block(at, stream);
        let gathered = self.buffers.of(plane, stream).gathered.get_or_insert_with(|| Gathered::empty(at));
        if gathered.last_data != read {
            gathered.all_there = self.flash.orders.join(gathered.all_there, read);
            gathered.last_data = read;
        }
        gathered.units += units;
        gathered.cause = cause;
        gathered.copies += units;
        self.flash.count_run(cause, at.unit, units, stream == Stream::SLC);
        if units == room {
            self.program_unawaited(plane, stream);
        }
        (in_map, units)
    }

    /// The same, up to the end of the block, for a plane's `moves`. Those are counted and
    /// programmed together.
    pub(super) fn append_moved(
        &mut self,
        pool: u32,
        stream: Stream,
        copies: &[Valid],
        cause: Cause,
        moves: &mut Moves,
    ) -> (Address, u32) {
        let units = self.room_in_block(pool, stream).min(copies.len() as u32);
        let at = self.append(pool, stream, &copies[..units as usize]);
        moves.units += units;
        moves.programs += self.geometry.flash_page(at.unit + units) - self.geometry.flash_page(at.unit);
        if self.geometry.units_per_page > 1 && self.shared.is_none() {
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
        let end = self.flash.program(
            self.target_on_flash(gathered.first, stream == Stream::SLC),
            planes,
            cause,
            ready,
            claim,
        );
        if gathered.written.is_some() && gathered.copies == 0 {
            let place = self.buffers.place_in_row(gathered.first);
            *grown(&mut self.buffers.of(pool, stream).last_programs, place, Ticket::DONE) = end;
            self.buffers.paces[pool as usize] = ready;
        } else if gathered.written.is_some() {
            let room = (self.buffers.row - 1) * self.buffers.die_page;
            self.buffers.of(pool, stream).mixed.add(
                gathered.units - gathered.copies,
                end,
                room,
                &mut self.flash.orders,
            );
            // This program waits for reads itself, so later reads must not wait for it.
            self.buffers.paces[pool as usize] = gathered.last_entered;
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
    fn force(&mut self, plane: u32, stream: Stream, also_copies: bool) {
        let is_due = |gathered: &&Gathered| gathered.written.is_some() || also_copies;
        let Some(&Gathered { units, cause, .. }) = self.buffers.gathered(plane, stream).filter(is_due) else { return };
        let blanks = units.wrapping_neg() % self.geometry.units_per_page;
        if blanks > 0 {
            self.flash.count_unfilled_page(cause, blanks, stream == Stream::SLC);
            self.turns.iter_mut().for_each(|turns| turns.skip(stream, blanks));
            self.shared.iter_mut().for_each(|shared| _ = shared.advance(plane, stream, blanks));
            if self.shared.is_some() && self.space.has_superblocks {
                self.unpaid_blanks.extend((0..blanks).map(|_| (plane, stream)));
            } else {
                let pool = self.pool_of(plane);
                self.pools[pool as usize].skip(stream, blanks);
            }
        }
        self.program_unawaited(plane, stream);
    }

    /// Programs every buffer that holds writes, or with `also_copies` anything. Returns when all writes are on flash.
    pub(super) fn force_buffers(&mut self, also_copies: bool) -> Ticket {
        for plane in 0..(self.buffers.streams.len() / STREAMS) as u32 {
            Stream::all(&self.space).for_each(|stream| self.force(plane, stream, also_copies));
        }
        self.buffers.unawaited
    }

    /// Ends a stream's block early.
    pub(super) fn close(&mut self, plane: u32, stream: Stream) {
        self.force(plane, stream, true);
        // The block loses its blanks with all its other room, so they must not open another one.
        self.unpaid_blanks.retain(|&(_, of)| of != stream);
        let pool = self.pool_of(plane);
        self.pools[pool as usize].seal(stream);
    }
}
