//! The link between host and drive.

use crate::base::{Nanos, Op, Rate};

/// Carries one request's data at a time in each direction.
pub(crate) struct Link {
    rate: Rate,
    /// For reads, and for writes.
    free_at: [Nanos; 2],
}

impl Link {
    /// A rate of 0 stands for a link that takes no time.
    pub fn new(rate: Rate) -> Option<Self> {
        (rate.0 > 0).then_some(Self { rate, free_at: [Nanos::ZERO; 2] })
    }

    /// When a request that the drive finishes at `ready` completes. A write's turn comes after the
    /// drive's work too: two stages in a row take as long in either order, and the drive stays unaware of the link.
    pub fn carry(&mut self, ready: Nanos, op: Op, bytes: u64) -> Nanos {
        let free_at = match op {
            Op::Read => &mut self.free_at[0],
            Op::Write => &mut self.free_at[1],
            Op::Trim | Op::Flush => return ready,
        };
        *free_at = ready.max(*free_at) + self.rate.time_for(bytes);
        *free_at
    }
}
