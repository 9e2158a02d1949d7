//! Finds the writes that belong to a small sync, which a block trace shows only afterwards.

use crate::base::{Nanos, Op, Request};

/// Writes that are followed by no flush within this time belong to none.
const SYNC_TIME: Nanos = Nanos::seconds(1);
const HELD_LIMIT: usize = 4096;

/// Holds back the requests since the last flush for as long as they could be a small sync.
pub(super) struct SmallSyncs {
    most_bytes: u64,
    held: Vec<Request>,
    /// Written since the last flush, or since writing paused.
    bytes: u64,
    last_write: Nanos,
}

impl SmallSyncs {
    pub fn new(most_bytes: u64) -> Self {
        Self { most_bytes, held: Vec::new(), bytes: 0, last_write: Nanos::ZERO }
    }

    /// Adds to `judged` the requests that can now be told, in order, each with whether it is in a small sync.
    pub fn push(&mut self, request: Request, judged: &mut Vec<(Request, bool)>) {
        if request.time > self.last_write + SYNC_TIME {
            self.release(false, judged);
            self.bytes = 0;
        }
        if request.preflush {
            self.release(true, judged);
        }
        let ends_sync = request.op == Op::Flush || request.fua;
        if request.op == Op::Write {
            self.bytes += request.length;
            self.last_write = request.time;
        }
        self.held.push(request);
        if ends_sync || self.bytes > self.most_bytes || self.bytes == 0 || self.held.len() == HELD_LIMIT {
            self.release(ends_sync, judged);
        }
    }

    pub fn release(&mut self, is_synced: bool, judged: &mut Vec<(Request, bool)>) {
        let is_small_sync = is_synced && self.bytes <= self.most_bytes;
        judged.extend(self.held.drain(..).map(|request| (request, is_small_sync)));
        self.bytes = if is_synced { 0 } else { self.bytes };
    }
}
