//! The block mapping. It has no log to leave an update in, so it copies the block around it before the request ends.

use super::{Log, Logs, Merger};
use crate::flash::{Cause, Moves};

/// The copy being made.
#[derive(Default)]
pub(in crate::ftl) struct BlockCopy(Option<Log>);

impl Logs for BlockCopy {
    fn place(&mut self, merger: &mut Merger<'_>, logical: u64, offset: u32) -> (u32, u32) {
        loop {
            let own = self.0.as_mut().filter(|log| log.owner == logical);
            if let Some(place) = own.is_none().then(|| merger.first_place(logical, offset)).flatten() {
                return place;
            }
            if let Some(log) = own.filter(|log| log.next <= offset) {
                let copies = merger.copy(logical, log.block, log.next..offset);
                merger.media.flash.relocate(merger.plane, Moves::whole_pages(copies), Cause::Gc);
                log.has_copies |= offset > log.next;
                log.next = offset;
                return log.append(offset);
            }
            if let Some(log) = self.0.take() {
                merger.merge(log);
            } else {
                self.0 = Some(merger.open_log(logical));
                merger.data.unfinished.push(merger.plane);
            }
        }
    }

    fn take_log(&mut self, pages: u32) -> Option<Log> {
        self.0.take_if(|log| log.next >= pages)
    }
}
