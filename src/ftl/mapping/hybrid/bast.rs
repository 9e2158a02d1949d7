//! BAST: each log block takes the updates of one logical block.

use super::{Log, Logs, Merger};

/// From the least recently written.
#[derive(Default)]
pub(in crate::ftl) struct Bast(Vec<Log>);

impl Logs for Bast {
    fn place(&mut self, merger: &mut Merger<'_>, logical: u64, offset: u32) -> (u32, u32) {
        merger.first_place(logical, offset).unwrap_or_else(|| {
            let own = self.0.iter().rposition(|log| log.owner == logical);
            if own.is_none() && self.0.len() as u32 >= merger.media.space.log_blocks {
                merger.merge(self.0.remove(0));
            }
            let mut log = own.map_or_else(|| merger.open_log(logical), |at| self.0.remove(at));
            let place = log.append(offset);
            self.0.push(log);
            place
        })
    }

    fn take_log(&mut self, pages: u32) -> Option<Log> {
        self.0.pop_if(|log| log.next >= pages)
    }
}
