//! The recent tickets of work, each with those that wait for it.

use super::waiters::{WaiterId, Waiters};
use crate::collections::Slab;
use crate::flash::ticket::{Ticket, TicketId};

const NOBODY: u32 = u32::MAX;
const ENDED: u32 = u32::MAX - 1;
const NO_LINK: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Mark {
    /// Most tickets have one waiter at most. This may also be `NOBODY`, or `ENDED`.
    first_waiter: WaiterId,
    /// Any others are in a circular list, and this is its last link.
    last_link: u32,
}

const UNAWAITED: Mark = Mark { first_waiter: NOBODY, last_link: NO_LINK };

#[derive(Clone, Copy)]
struct Link {
    waiter: WaiterId,
    next: u32,
}

pub(in crate::flash) struct Tickets {
    /// Ticket `n` is at `n` modulo the length, which is a power of two. Places that are not in use are `UNAWAITED`.
    ring: Vec<Mark>,
    /// Its length less one.
    mask: usize,
    /// The tickets in the ring. All earlier ones have ended.
    oldest: u64,
    next: u64,
    links: Slab<Link>,
}

impl Tickets {
    pub fn new() -> Self {
        Self { ring: vec![UNAWAITED; 1024], mask: 1023, oldest: 1, next: 1, links: Slab::default() }
    }

    fn place_of(&self, ticket: TicketId) -> usize {
        ticket.low_bits() & self.mask
    }

    /// Takes in the next `count` tickets.
    #[inline(always)]
    pub fn open(&mut self, count: u64) {
        if self.next - self.oldest + count > self.ring.len() as u64 {
            self.make_room(count);
        }
        self.next += count;
    }

    /// Leaves half of the ring free, so that this is seldom needed.
    #[inline(never)]
    fn make_room(&mut self, count: u64) {
        self.forget_ended();
        let needed = 2 * (self.next - self.oldest + count) as usize;
        if needed > self.ring.len() {
            let mut larger = vec![UNAWAITED; needed.next_power_of_two()];
            for ticket in (self.oldest..self.next).map(|number| Ticket(number).id()) {
                let place = ticket.low_bits() & (larger.len() - 1);
                larger[place] = self.ring[self.place_of(ticket)];
            }
            self.mask = larger.len() - 1;
            self.ring = larger;
        }
    }

    #[inline(never)]
    fn forget_ended(&mut self) {
        loop {
            let start = self.place_of(Ticket(self.oldest).id());
            let rest = &mut self.ring[start..];
            let ended = rest.iter().take_while(|mark| mark.first_waiter == ENDED).count();
            rest[..ended].fill(UNAWAITED);
            self.oldest += ended as u64;
            if ended < rest.len() {
                return;
            }
        }
    }

    /// Whether more than `count` tickets lie between the oldest that has not ended and the newest.
    #[inline(always)]
    pub fn spans_over(&mut self, count: u64) -> bool {
        self.next - self.oldest > count && {
            self.forget_ended();
            self.next - self.oldest > count
        }
    }

    /// Whether it is `DONE`, or ended before the ring's tickets. No grant is.
    pub fn is_long_past(&self, ticket: Ticket) -> bool {
        ticket.0 < self.oldest
    }

    /// The ticket is in the ring.
    #[inline(always)]
    pub fn is_past(&self, ticket: Ticket) -> bool {
        self.ring[ticket.0 as usize & self.mask].first_waiter == ENDED
    }

    pub fn has_ended(&self, ticket: TicketId) -> bool {
        self.ring[self.place_of(ticket)].first_waiter == ENDED
    }

    /// The ticket has not ended.
    #[inline(always)]
    pub fn add_waiter(&mut self, ticket: TicketId, waiter: WaiterId) {
        let place = self.place_of(ticket);
        if self.ring[place].first_waiter == NOBODY {
            self.ring[place].first_waiter = waiter;
        } else {
            self.add_later_waiter(place, waiter);
        }
    }

    #[inline(never)]
    fn add_later_waiter(&mut self, place: usize, waiter: WaiterId) {
        let link = self.links.insert(Link { waiter, next: NO_LINK });
        let last = std::mem::replace(&mut self.ring[place].last_link, link);
        let first = if last == NO_LINK { link } else { std::mem::replace(&mut self.links[last].next, link) };
        self.links[link].next = first;
    }

    /// Wakes its waiters in the order in which they came.
    #[inline(always)]
    pub fn end(&mut self, ticket: TicketId, waiters: &mut Waiters) {
        let place = self.place_of(ticket);
        let first_waiter = std::mem::replace(&mut self.ring[place].first_waiter, ENDED);
        if first_waiter != NOBODY {
            waiters.wake(first_waiter);
            if self.ring[place].last_link != NO_LINK {
                self.wake_later_waiters(self.ring[place].last_link, waiters);
            }
        }
    }

    #[inline(never)]
    fn wake_later_waiters(&mut self, last_link: u32, waiters: &mut Waiters) {
        let mut link = self.links[last_link].next;
        loop {
            let Link { waiter, next } = self.links[link];
            self.links.release(link);
            waiters.wake(waiter);
            if link == last_link {
                return;
            }
            link = next;
        }
    }
}
