//! Gathers each stream's units into die pages, and hands those to their dies.
//!
//! A stream has a buffer for each die, which survives a power cut. A write is done when it is in that buffer, which it
//! can enter once the buffer's last program has ended. The write that fills the buffer waits for the program.

use crate::collections::grown;
use crate::flash::{Address, Cause, Purpose, Ticket};
use crate::ftl::media::Media;
use crate::ftl::stream::{STREAMS, Stream};
use crate::ftl::table::EntryId;
use crate::ftl::write::PageWrite;

/// The units of a stream that have a place and no program yet.
#[derive(Clone, Copy)]
struct Gathered {
    first: Address,
    units: u32,
    /// The cause of the last, and of the last that is no copy.
    cause: Cause,
    written: Option<Cause>,
    all_there: Ticket,
    /// What the last unit waited for, and when it entered. Neighbours mostly wait for the same.
    last: Option<(Ticket, Ticket)>,
}

pub(super) struct WriteBuffers {
    /// Units in a die page.
    pub die_page: u32,
    /// Die pages until the same planes come again.
    pub row: u32,
    gathered: [Option<Gathered>; STREAMS],
    /// By stream and place in the row, the last program that held writes.
    last_programs: [Vec<Ticket>; STREAMS],
    /// By superblock, its last erase.
    erased: Vec<Ticket>,
    /// When the latest writes go to their die. The copies that they have paid for queue behind them, and no sooner.
    pub pace: Ticket,
    /// The end of all programs that hold writes, and that no write waits for.
    pub unawaited: Ticket,
}

impl WriteBuffers {
    pub fn new(media: &Media) -> Self {
        let (geometry, planes) = (&media.flash.geometry, media.flash.planes_together);
        let (gathered, last_programs, erased, pace, unawaited) = Default::default();
        let (die_page, row) = (planes * geometry.units_per_page, geometry.planes / planes);
        Self { die_page, row, gathered, last_programs, erased, pace, unawaited }
    }

    pub fn note_erase(&mut self, block: u32, erased: Ticket) {
        *grown(&mut self.erased, block, Ticket::DONE) = erased;
    }

    /// The first test saves most units a division.
    #[inline(always)]
    fn ends_die_page(&self, media: &Media, at: Address) -> bool {
        media.geometry.ends_flash_page(at.page) && (at.page + 1).is_multiple_of(self.die_page)
    }

    fn place_in_row(&self, at: Address) -> u32 {
        at.page / self.die_page % self.row
    }

    /// Returns the write's place, and when it is done.
    #[inline(always)]
    pub fn write(&mut self, media: &mut Media, stream: Stream, id: EntryId, write: &PageWrite) -> (Address, Ticket) {
        let (at, entered) = self.gather(media, stream, id, write.cause, write.after, true);
        (
            at,
            if self.ends_die_page(media, at) {
                self.program(media, stream, write.claim)
            } else {
                media.flash.orders.free_after(entered, write.claim)
            },
        )
    }

    /// Returns the place of a copy whose data has been `read`.
    #[inline(always)]
    pub fn copy(&mut self, media: &mut Media, stream: Stream, id: EntryId, cause: Cause, read: Ticket) -> Address {
        let (at, _) = self.gather(media, stream, id, cause, read, false);
        if self.ends_die_page(media, at) {
            self.program_unawaited(media, stream);
        }
        at
    }

    #[inline(always)]
    fn gather(
        &mut self,
        media: &mut Media,
        stream: Stream,
        id: EntryId,
        cause: Cause,
        data: Ticket,
        is_write: bool,
    ) -> (Address, Ticket) {
        let (block, page) = media.planes[0].append(stream, id);
        let at = Address { plane: 0, block, page };
        let known = self.gathered[stream.index()].as_ref().and_then(|gathered| {
            gathered.last.filter(|&(known, _)| known == data && (gathered.written.is_some() || !is_write))
        });
        let entered = known.map_or_else(|| self.enter(media, stream, at, data, is_write), |(_, entered)| entered);
        if let Some(gathered) = &mut self.gathered[stream.index()] {
            (gathered.units, gathered.cause) = (gathered.units + 1, cause);
            gathered.written = is_write.then_some(cause).or(gathered.written);
        }
        media.flash.count_unit(cause);
        if media.geometry.ends_flash_page(page) {
            media.flash.count_program(cause, stream == Stream::SLC);
        }
        (at, entered)
    }

    /// When a unit can enter the buffer, which then waits for it.
    #[inline(never)]
    fn enter(&mut self, media: &mut Media, stream: Stream, at: Address, data: Ticket, is_write: bool) -> Ticket {
        let vacated =
            is_write.then(|| self.last_programs[stream.index()].get(self.place_in_row(at) as usize)).flatten();
        let entered = media.flash.orders.join(data, vacated.copied().unwrap_or_default());
        let (cause, all_there) = (Cause::Host, Ticket::DONE);
        let fresh = Gathered { first: at, units: 0, cause, written: None, all_there, last: None };
        let gathered = self.gathered[stream.index()].get_or_insert(fresh);
        (gathered.all_there, gathered.last) =
            (media.flash.orders.join(gathered.all_there, entered), Some((data, entered)));
        entered
    }

    /// Orders all planes' programs for the same moment, so that the die can take them as one.
    #[inline(never)]
    fn program(&mut self, media: &mut Media, stream: Stream, claim: Ticket) -> Ticket {
        let Some(Gathered { first, units, cause, written, all_there, .. }) = self.gathered[stream.index()].take()
        else {
            return Ticket::DONE;
        };
        let erased = self.erased.get(first.block as usize).filter(|_| first.page < self.die_page * self.row);
        let ready = media.flash.orders.join(all_there, erased.copied().unwrap_or_default());
        let (units_per_page, mut last) = (media.geometry.units_per_page, Ticket::DONE);
        for offset in (0..units).step_by(units_per_page as usize) {
            let target = media.target(Address { page: first.page + offset, ..first });
            let claim = if offset + units_per_page >= units { claim } else { Ticket::DONE };
            last = match written.unwrap_or(cause) {
                cause if Purpose::from(cause).is_collection() => media.flash.program_copies(target, cause, ready),
                cause => media.flash.program_counted(target, cause, claim, ready),
            };
        }
        if written.is_some() {
            let place = self.place_in_row(first);
            (*grown(&mut self.last_programs[stream.index()], place, Ticket::DONE), self.pace) = (last, ready);
        }
        last
    }

    fn program_unawaited(&mut self, media: &mut Media, stream: Stream) {
        let holds_writes = self.gathered[stream.index()].is_some_and(|gathered| gathered.written.is_some());
        let program = self.program(media, stream, Ticket::DONE);
        if holds_writes {
            self.unawaited = media.flash.orders.join(self.unawaited, program);
        }
    }

    /// Programs a buffer that is partly full, and leaves the rest of its last flash page empty.
    pub fn force(&mut self, media: &mut Media, stream: Stream, also_copies: bool) {
        let Some(gathered) = self.gathered[stream.index()].filter(|gathered| gathered.written.is_some() || also_copies)
        else {
            return;
        };
        let missing = gathered.units.wrapping_neg() % media.geometry.units_per_page;
        if missing > 0 {
            media.flash.count_blanks(gathered.cause, missing);
            media.flash.count_program(gathered.cause, stream == Stream::SLC);
            media.planes[0].skip(stream, missing);
        }
        self.program_unawaited(media, stream);
    }
}
