//! A channel, or one direction of the link: it serves one booking after another.

use crate::base::Nanos;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bookings {
    free_at: Nanos,
    total: Nanos,
}

impl Bookings {
    /// Returns when the booking ends.
    pub fn add(&mut self, now: Nanos, time: Nanos) -> Nanos {
        self.free_at = now.max(self.free_at) + time;
        self.total += time;
        self.free_at
    }

    /// The nanoseconds for which it has been busy.
    pub fn until(&self, now: Nanos) -> u64 {
        (self.total - (self.free_at.max(now) - now)).0
    }
}
