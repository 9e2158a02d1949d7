//! Under `cache.dirty_limit`, the shares of the capacitors are a pool. One that comes free goes to the page that has
//! waited longest.

use std::collections::VecDeque;

use super::Timeline;
use super::operation::Purpose;
use super::order::Join;
use super::ticket::{Claims, Ticket, TicketId};
use super::waiting::{Then, Trail};

pub(super) struct Shares {
    free: u64,
    waiting: VecDeque<TicketId>,
}

impl Shares {
    pub fn new(free: u64) -> Self {
        Self { free, waiting: VecDeque::new() }
    }
}

impl Timeline {
    /// The `ticket` comes when a share is free for it.
    #[cold]
    pub(super) fn take_share(&mut self, ticket: Option<TicketId>) {
        if self.shares.free > 0 {
            self.shares.free -= 1;
            self.waiting.end(ticket);
        } else {
            self.shares.waiting.extend(ticket);
        }
    }

    #[cold]
    pub(super) fn return_share_after(&mut self, written: Ticket) {
        let trail = self.common.begin_trail();
        if self.waiting.has_come(written) {
            self.return_share(trail);
            self.start_ready();
        } else {
            let waiter = self.waiting.waiters.add(Then::ReturnShare, trail);
            self.waiting.wait(waiter, written);
        }
    }

    #[cold]
    pub(super) fn return_share(&mut self, trail: Trail) {
        let ticket = self.shares.waiting.pop_front();
        self.shares.free += u64::from(ticket.is_none());
        // With this purpose, `--explain` counts the wait as one for a write-back.
        self.end_join(&Join { ticket, frees: Claims::NONE, purpose: Purpose::Flush }, trail);
    }
}
