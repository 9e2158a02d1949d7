//! Mapping units that are smaller than a flash page: packing them, and reading several at once.
//!
//! Each open block has a buffer of one flash page, which survives a power cut. A unit is written
//! when it is in that buffer, which it can enter once the buffer's last program has ended. The unit
//! that fills the buffer is written when the program ends.

use super::Ftl;
use super::plane::{STREAMS, Stream};
use super::table::EntryId;
use crate::flash::{Address, Cause, Target, Ticket};

impl Ftl {
    #[inline(never)]
    pub(super) fn append_unit(
        &mut self,
        plane: u32,
        stream: Stream,
        id: EntryId,
        cause: Cause,
        claim: Ticket,
        ready: Ticket,
    ) -> (Address, Ticket) {
        let before = self.planes[plane as usize].frontiers[stream as usize];
        let (block, page) = self.planes[plane as usize].append(stream, id);
        let at = Address { plane, block, page };
        let (buffered, last_program) =
            before.map_or((Ticket::DONE, Ticket::DONE), |before| (before.buffered, before.last_program));
        let has_entered =
            if self.flash.geometry.ends_flash_page(at.page) { ready } else { self.flash.join(ready, last_program) };
        let all_there = self.flash.join(has_entered, buffered);
        self.flash.count_unit(cause);
        let (written, buffered, last_program) = if self.flash.geometry.ends_flash_page(at.page) {
            let program = self.flash.program(self.target(at), cause, claim, all_there);
            (program, Ticket::DONE, program)
        } else {
            (self.flash.after(has_entered, claim), all_there, last_program)
        };
        if let Some(frontier) = &mut self.planes[at.plane as usize].frontiers[stream as usize] {
            (frontier.buffered, frontier.last_program) = (buffered, last_program);
        }
        (at, written)
    }

    /// Programs a buffer that is partly full, and leaves the rest of its page empty.
    fn force_buffer(&mut self, plane: u32, stream: Stream) -> Ticket {
        let Some(mut frontier) = self.planes[plane as usize].frontiers[stream as usize] else { return Ticket::DONE };
        let missing = frontier.next_page.wrapping_neg() % self.flash.geometry.units_per_page;
        if missing == 0 {
            return frontier.last_program;
        }
        let target = self.target(Address { plane, block: frontier.block, page: frontier.next_page });
        let cause = match stream {
            Stream::Moved => Cause::Gc,
            Stream::Wear => Cause::Wear,
            Stream::Map => Cause::Map,
            Stream::Main if self.host_stream == Stream::Slc && self.flash.counts.units_by_cause.fold > 0 => Cause::Fold,
            Stream::Main | Stream::Slc | Stream::Batch => Cause::Host,
        };
        self.flash.count_blanks(cause, missing);
        let program = self.flash.program(target, cause, Ticket::DONE, frontier.buffered);
        (frontier.buffered, frontier.last_program) = (Ticket::DONE, program);
        self.planes[plane as usize].frontiers[stream as usize] = Some(frontier);
        self.planes[plane as usize].skip(stream, missing);
        program
    }

    /// Programs every buffer that has anything in it, and returns when all have been.
    pub fn force_buffers(&mut self) -> Ticket {
        let mut all = Ticket::DONE;
        for plane in 0..if self.flash.geometry.units_per_page > 1 { self.flash.geometry.planes } else { 0 } {
            for stream in STREAMS {
                if self.is_buffering(plane, stream) {
                    let program = self.force_buffer(plane, stream);
                    all = self.flash.join(all, program);
                }
            }
        }
        all
    }

    #[inline]
    pub(super) fn is_buffering(&self, plane: u32, stream: Stream) -> bool {
        self.planes[plane as usize].frontiers[stream as usize]
            .is_some_and(|frontier| frontier.next_page % self.flash.geometry.units_per_page != 0)
    }

    /// Ends a stream's block early.
    pub(super) fn close(&mut self, plane: u32, stream: Stream) {
        self.force_buffer(plane, stream);
        self.planes[plane as usize].seal(stream);
    }

    /// Reads a unit, with the same sensing as the last one if that was just now and of the same flash page.
    #[inline(never)]
    pub(super) fn read_unit(&mut self, flash_page: u64, target: Target, room: Ticket, written: Ticket) -> Ticket {
        let operations = |ftl: &Self| ftl.flash.counts.reads + ftl.flash.counts.programs;
        match self.last_read {
            Some((page, count, order, read)) if (page, count) == (flash_page, operations(self)) => {
                self.flash.widen_read(order);
                let needs = self.flash.join(room, written);
                self.flash.join(read, needs)
            }
            _ => {
                let order = self.flash.orders.len();
                let read = self.flash.read(target, room, written);
                self.last_read = Some((flash_page, operations(self), order, read));
                read
            }
        }
    }
}
