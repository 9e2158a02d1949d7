//! The time that the cache's own memory takes.

use super::CacheSettings;
use crate::base::{Nanos, Op};

/// Serves requests in the order in which they become ready, `lanes` pages at a time.
pub(crate) struct Medium {
    read: Nanos,
    write: Nanos,
    lanes: u64,
    free_at: Nanos,
}

impl Medium {
    pub fn new(settings: &CacheSettings) -> Self {
        Self { read: settings.read, write: settings.write, lanes: settings.lanes.into(), free_at: Nanos::ZERO }
    }

    /// When a request that is ready at `now` has moved its `pages`.
    #[inline]
    pub fn serve(&mut self, now: Nanos, op: Op, pages: u64) -> Nanos {
        if pages == 0 {
            return now;
        }
        let each = if op == Op::Read { self.read } else { self.write };
        let start = now.max(self.free_at);
        self.free_at = start + Nanos(each.0 * pages / self.lanes);
        start + each * pages.div_ceil(self.lanes)
    }
}
