//! The names of moments that work can wait for.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

/// The end of some work, or the grant of a cache slot. Those of work are numbered from 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Ticket(pub(super) u64);

/// A short ticket is this many low bits of a ticket's number, which are enough to find a recent ticket again.
pub(crate) const SHORT_TICKET_BITS: u32 = 25;

impl Ticket {
    /// Nothing to wait for.
    pub const DONE: Self = Self(0);

    /// The grant of the claim with this number, counted from 0.
    pub const fn grant(claim: u64) -> Self {
        Self((1 << 63) + claim)
    }

    /// A ticket or a grant that is handed out later.
    pub fn later_by(self, count: u64) -> Self {
        Self(self.0 + count)
    }

    /// The number of a grant's claim.
    pub fn claims_before(self) -> u64 {
        self.0 - Self::grant(0).0
    }

    pub fn is_grant(self) -> bool {
        self >= Self::grant(0)
    }

    /// The later of two moments, if their tickets alone tell it.
    #[inline(always)]
    pub fn later_of(self, other: Self) -> Option<Self> {
        let (lower, higher) = (self.min(other), self.max(other));
        // Grants come in the order of their numbers.
        (lower == Self::DONE || lower == higher || lower.is_grant()).then_some(higher)
    }

    pub fn short(self) -> u32 {
        self.0 as u32 & ((1 << SHORT_TICKET_BITS) - 1)
    }

    pub(super) fn id(self) -> TicketId {
        const TOP_BIT: NonZeroU32 = NonZeroU32::new(1 << 31).unwrap();
        TicketId(TOP_BIT | self.0 as u32)
    }
}

/// The low bits of a ticket, by which its own work ends it. The top bit is set so that an `Option` takes no more room.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TicketId(NonZeroU32);

impl TicketId {
    pub(super) fn low_bits(self) -> usize {
        self.0.get() as usize
    }
}

/// Consecutive claims on cache slots, each known by its grant.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[repr(Rust, packed(4))]
pub(crate) struct Claims {
    first: Ticket,
    count: u32,
}

impl Claims {
    pub const NONE: Self = Self { first: Ticket::DONE, count: 0 };

    /// None if `claim` is `DONE`.
    pub fn one(claim: Ticket) -> Self {
        Self { first: claim, count: u32::from(claim != Ticket::DONE) }
    }

    pub fn new(first: Ticket, count: u32) -> Self {
        Self { first, count }
    }

    pub fn len(self) -> u32 {
        self.count
    }

    /// The claim that would come next.
    pub fn end(self) -> Ticket {
        Ticket(self.first.0 + u64::from(self.count))
    }

    /// Adds `more` if they follow its own, of which it has some. Says whether it did.
    pub fn extend(&mut self, more: Self) -> bool {
        let follow = self.count > 0 && (more.count == 0 || { more.first } == self.end());
        self.count += if follow { more.count } else { 0 };
        follow
    }

    /// Takes the first `count`, or all if they are fewer.
    pub fn take(&mut self, count: u32) -> Self {
        let taken = Self { first: self.first, count: count.min(self.count) };
        self.first = taken.end();
        self.count -= taken.count;
        taken
    }

    /// `DONE` if there are not so many.
    pub fn at(self, index: u32) -> Ticket {
        if index < self.count { Ticket(self.first.0 + u64::from(index)) } else { Ticket::DONE }
    }

    pub(super) fn iter(self) -> impl Iterator<Item = Ticket> {
        (self.first.0..self.end().0).map(Ticket)
    }
}
