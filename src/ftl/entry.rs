//! What the map knows of one logical page.

use crate::base::Ppn;
use crate::flash::{Orders, PPN_BITS, SHORT_TICKET_BITS, Ticket};

/// Where a logical page is, whether it is preconditioned data, and the short ticket of its program if that is recent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u64);

impl Entry {
    pub const EMPTY: Self = Self(0);
    /// A page between its old place and its new one.
    pub const IN_TRANSIT: Self = Self(Self::RECENT);
    /// A page whose only version is in the cache. It has no place, though it may have been preconditioned.
    pub const SUPERSEDED: Self = Self(Self::PRECONDITIONED);
    const PPN_MASK: u64 = (1 << PPN_BITS) - 1;
    const PRECONDITIONED: u64 = 1 << PPN_BITS;
    const RECENT: u64 = 2 << PPN_BITS;
    const TICKET_SHIFT: u32 = u64::BITS - SHORT_TICKET_BITS;

    /// In a timed run `program` must be a new ticket, since only a recent one can be recalled.
    pub fn written(ppn: Ppn, program: Ticket) -> Self {
        Self((ppn.0 + 1) | Self::RECENT | (u64::from(program.short()) << Self::TICKET_SHIFT))
    }

    pub fn preconditioned(ppn: Ppn) -> Self {
        Self((ppn.0 + 1) | Self::PRECONDITIONED)
    }

    /// Changes nothing if the page has no place.
    pub fn set_program(&mut self, program: Ticket) {
        if let Some(ppn) = self.ppn() {
            *self = Self::written(ppn, program);
        }
    }

    pub fn moved_to(self, ppn: Ppn) -> Self {
        Self((self.0 & !Self::PPN_MASK) | (ppn.0 + 1))
    }

    pub fn ppn(self) -> Option<Ppn> {
        (self.0 & Self::PPN_MASK).checked_sub(1).map(Ppn)
    }

    /// Whether it holds the host's data, and not just preconditioning's.
    pub fn is_written(self) -> bool {
        self != Self::EMPTY && self.0 & Self::PRECONDITIONED == 0
    }

    /// That of a page in a later unit, which is alike in all else. The entry has a place.
    pub fn later_by(self, units: u32) -> Self {
        Self(self.0 + u64::from(units))
    }

    fn short_ticket(self) -> Option<u32> {
        (self.0 & Self::RECENT != 0).then_some((self.0 >> Self::TICKET_SHIFT) as u32)
    }

    /// The end of the program that wrote the page.
    pub fn program(self, orders: &Orders) -> Ticket {
        self.short_ticket().map_or(Ticket::DONE, |short| orders.recall(short))
    }

    pub fn forget_program_older_than(&mut self, tickets: u32, orders: &Orders) {
        if self.short_ticket().is_some_and(|short| orders.age_of(short) >= tickets) {
            self.0 &= Self::PPN_MASK;
        }
    }
}
