//! FAST: one log for a block that is written in order, and logs that all other updates share.

use std::collections::VecDeque;

use super::{Log, Logs, Merger};
use crate::flash::Address;

#[derive(Default)]
pub(in crate::ftl) struct Fast {
    sequential: Option<Log>,
    /// The random logs from the oldest, and the pages left in the newest.
    shared: VecDeque<u32>,
    shared_room: u32,
}

impl Fast {
    /// The next page of the random logs, unless they are all full.
    fn shared_place(&mut self, merger: &mut Merger<'_>) -> Option<(u32, u32)> {
        if self.shared_room == 0 {
            if self.shared.len() as u32 + 1 == merger.media.space.log_blocks {
                return None;
            }
            self.shared.push_back(merger.take_free_block());
            self.shared_room = merger.block_pages;
        }
        self.shared_room -= 1;
        Some((*self.shared.back()?, merger.block_pages - self.shared_room - 1))
    }

    /// Fully merges each logical block that has a valid page in the oldest random log.
    fn reclaim_shared(&mut self, merger: &mut Merger<'_>) {
        let Some(block) = self.shared.pop_front() else { return };
        for page in 0..merger.block_pages {
            let Some(resident) = merger.media.resident(Address { pool: merger.plane, block, unit: page }) else {
                continue;
            };
            let logical = resident.0 / u64::from(merger.block_pages);
            merger.merge_fully(logical);
            if let Some(log) = self.sequential.take_if(|log| log.owner == logical) {
                merger.retire(log.block, 0);
            }
        }
        merger.retire(block, 0);
    }
}

impl Logs for Fast {
    fn place(&mut self, merger: &mut Merger<'_>, logical: u64, offset: u32) -> (u32, u32) {
        loop {
            match self.sequential.as_mut().filter(|log| log.owner == logical) {
                Some(log) if log.next == offset => return log.append(offset),
                Some(log) => log.is_in_order &= offset == 0 || log.next < offset,
                // A place that a log in order has passed is no longer the data block's to fill.
                None => match merger.first_place(logical, offset) {
                    Some(place) => return place,
                    None if offset == 0 => {}
                    None => {
                        let Some(place) = self.shared_place(merger) else {
                            self.reclaim_shared(merger);
                            continue;
                        };
                        return place;
                    }
                },
            }
            match self.sequential.take() {
                Some(log) => merger.merge(log),
                None => self.sequential = Some(merger.open_log(logical)),
            }
        }
    }

    fn take_log(&mut self, pages: u32) -> Option<Log> {
        self.sequential.take_if(|log| log.next >= pages)
    }
}
