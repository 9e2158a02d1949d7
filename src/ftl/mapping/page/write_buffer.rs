//! Mapping units that are smaller than a flash page: packing them, and reading several at once.
//!
//! Each open block has a buffer of one flash page, which survives a power cut. A unit is written
//! when it is in that buffer, which it can enter once the buffer's last program has ended. The unit
//! that fills the buffer is written when the program ends.

use super::PageMapping;
use crate::flash::{Address, Ticket};
use crate::ftl::media::Media;
use crate::ftl::stream::Stream;
use crate::ftl::table::EntryId;
use crate::ftl::write::PageWrite;

#[inline(never)]
pub(super) fn append_unit(
    media: &mut Media,
    plane: u32,
    stream: Stream,
    id: EntryId,
    write: &PageWrite,
) -> (Address, Ticket) {
    let PageWrite { cause, claim, after: ready, .. } = *write;
    let before = media.planes[plane as usize].frontiers[stream.index()];
    let (block, page) = media.planes[plane as usize].append(stream, id);
    let at = Address { plane, block, page };
    let (buffered, last_program) =
        before.map_or((Ticket::DONE, Ticket::DONE), |before| (before.buffered, before.last_program));
    let has_entered =
        if media.geometry.ends_flash_page(at.page) { ready } else { media.flash.orders.join(ready, last_program) };
    let all_there = media.flash.orders.join(has_entered, buffered);
    media.flash.count_unit(cause);
    let (written, buffered, last_program) = if media.geometry.ends_flash_page(at.page) {
        let program = media.flash.program(media.target(at), cause, claim, all_there);
        (program, Ticket::DONE, program)
    } else {
        (media.flash.orders.after(has_entered, claim), all_there, last_program)
    };
    if let Some(frontier) = &mut media.planes[at.plane as usize].frontiers[stream.index()] {
        (frontier.buffered, frontier.last_program, frontier.last_cause) = (buffered, last_program, cause);
    }
    (at, written)
}

pub(super) fn is_buffering(media: &Media, plane: u32, stream: Stream) -> bool {
    let frontier = &media.planes[plane as usize].frontiers[stream.index()];
    frontier.is_some_and(|frontier| frontier.next_page & (media.geometry.units_per_page - 1) != 0)
}

impl PageMapping {
    /// Programs a buffer that is partly full, and leaves the rest of its page empty.
    pub(super) fn force_buffer(&self, media: &mut Media, plane: u32, stream: Stream) -> Ticket {
        let Some(mut frontier) = media.planes[plane as usize].frontiers[stream.index()] else { return Ticket::DONE };
        let missing = frontier.next_page.wrapping_neg() % media.geometry.units_per_page;
        if missing == 0 {
            return frontier.last_program;
        }
        let target = media.target(Address { plane, block: frontier.block, page: frontier.next_page });
        let cause = frontier.last_cause;
        media.flash.count_blanks(cause, missing);
        let program = media.flash.program(target, cause, Ticket::DONE, frontier.buffered);
        (frontier.buffered, frontier.last_program) = (Ticket::DONE, program);
        media.planes[plane as usize].frontiers[stream.index()] = Some(frontier);
        media.planes[plane as usize].skip(stream, missing);
        program
    }

    /// Ends a stream's block early.
    pub(super) fn close(&self, media: &mut Media, plane: u32, stream: Stream) {
        self.force_buffer(media, plane, stream);
        media.planes[plane as usize].seal(stream);
    }
}
