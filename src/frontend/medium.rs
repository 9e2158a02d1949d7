//! The time that the cache's own memory takes.

use crate::base::{Nanos, Op};

/// Serves requests in the order in which they become ready, `lanes` pages at a time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Medium {
    read: Nanos,
    write: Nanos,
    lanes: u64,
    free_at: Nanos,
}

impl Medium {
    pub fn new(read: Nanos, write: Nanos, lanes: u32) -> Self {
        Self { read, write, lanes: lanes.into(), free_at: Nanos::ZERO }
    }

    /// When a request that is ready at `now` has moved its `pages`.
    pub fn serve(&mut self, now: Nanos, op: Op, pages: u64) -> Nanos {
        if pages == 0 {
            return now;
        }
        let (start, (held, whole)) = (now.max(self.free_at), self.times(op, pages));
        self.free_at = start + held;
        start + whole
    }

    /// How long moving `pages` keeps others waiting, and how long it takes.
    pub fn times(&self, op: Op, pages: u64) -> (Nanos, Nanos) {
        let each = if op == Op::Read { self.read } else { self.write };
        if self.lanes == 1 {
            return (each * pages, each * pages);
        }
        (Nanos(each.0 * pages / self.lanes), each * pages.div_ceil(self.lanes))
    }
}
