//! What waits for what: the tickets and grants that have not come, and the work that cannot begin without them.

mod grants;
mod tickets;
mod waiters;

pub(super) use waiters::{Ready, Then, Trail, Waiter, WaiterId, Waiters};

use super::ticket::{Claims, Ticket, TicketId};
use grants::Grants;
use tickets::Tickets;

pub(super) struct Waiting {
    pub waiters: Waiters,
    pub tickets: Tickets,
    pub grants: Grants,
}

impl Waiting {
    pub fn new(slots: u64) -> Self {
        Self { waiters: Waiters::default(), tickets: Tickets::new(), grants: Grants::new(slots) }
    }

    #[inline(always)]
    pub fn has_come(&self, ticket: Ticket) -> bool {
        self.tickets.is_long_past(ticket)
            || if ticket.is_grant() { self.grants.is_granted(ticket) } else { self.tickets.is_past(ticket) }
    }

    /// Makes `waiter` wait for `ticket`, unless that has come.
    #[inline(always)]
    pub fn wait(&mut self, waiter: WaiterId, ticket: Ticket) {
        if self.tickets.is_long_past(ticket) {
            return;
        }
        if !ticket.is_grant() {
            self.wait_for_work(waiter, ticket.id());
        } else if !self.grants.is_granted(ticket) {
            self.grants.add_waiter(ticket, Some(waiter));
            self.waiters.expect(waiter, 1);
        }
    }

    /// The same for a recent ticket of work.
    #[inline(always)]
    pub fn wait_for_work(&mut self, waiter: WaiterId, ticket: TicketId) {
        if !self.tickets.has_ended(ticket) {
            self.tickets.add_waiter(ticket, waiter);
            self.waiters.expect(waiter, 1);
        }
    }

    #[inline(always)]
    pub fn end(&mut self, ticket: Option<TicketId>) {
        if let Some(ticket) = ticket {
            self.tickets.end(ticket, &mut self.waiters);
        }
    }

    #[inline(always)]
    pub fn free(&mut self, claims: Claims) {
        self.grants.free(claims, &mut self.waiters);
    }

    pub fn is_empty(&mut self) -> bool {
        self.waiters.is_empty() && !self.tickets.spans_over(0)
    }
}
