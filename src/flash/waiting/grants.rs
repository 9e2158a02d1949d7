//! The cache's slots as a pool: the `n`th claim is granted when the `n`th slot comes free.

use std::collections::VecDeque;

use super::waiters::{Then, WaiterId, Waiters};
use crate::flash::ticket::{Claims, Ticket};

const NO_GRANT: Ticket = Ticket(u64::MAX);

#[derive(Clone, Copy)]
struct Awaited {
    grant: Ticket,
    /// `None` stands for a page that has left the cache already, whose slot goes straight on to the next claim.
    waiter: Option<WaiterId>,
}

pub(in crate::flash) struct Grants {
    /// Every claim before this has been granted.
    next: Ticket,
    /// In the order of their grants.
    awaited: VecDeque<Awaited>,
    first_awaited: Ticket,
    /// The pages that were evicted before their claims were granted.
    pub withdrawn: u64,
}

impl Grants {
    pub fn new(slots: u64) -> Self {
        Self { next: Ticket::grant(slots), awaited: VecDeque::new(), first_awaited: NO_GRANT, withdrawn: 0 }
    }

    pub fn is_granted(&self, claim: Ticket) -> bool {
        claim < self.next
    }

    pub fn are_granted(&self, claims: Claims) -> bool {
        claims.end() <= self.next
    }

    pub(super) fn add_waiter(&mut self, grant: Ticket, waiter: Option<WaiterId>) {
        self.first_awaited = self.first_awaited.min(grant);
        if self.awaited.back().is_none_or(|last| last.grant <= grant) {
            self.awaited.push_back(Awaited { grant, waiter });
        } else {
            let place = self.awaited.partition_point(|other| other.grant <= grant);
            self.awaited.insert(place, Awaited { grant, waiter });
        }
    }

    /// Pages are evicted whose claims may not have been granted. Work for them then goes ahead without a slot, which
    /// avoids a deadlock. Requests still wait their turn.
    pub fn withdraw(&mut self, claims: Claims, waiters: &mut Waiters) {
        let next = self.next;
        for claim in claims.iter().filter(|&claim| claim >= next) {
            self.withdrawn += 1;
            let mut place = self.awaited.partition_point(|other| other.grant < claim);
            while let Some(&Awaited { waiter, .. }) = self.awaited.get(place).filter(|other| other.grant == claim) {
                match waiter.filter(|&waiter| !matches!(waiters.get(waiter).then, Then::Finish { .. })) {
                    Some(work) => {
                        self.awaited.remove(place);
                        waiters.wake_by_grant(work);
                    }
                    None => place += 1,
                }
            }
        }
    }

    /// A slot cannot come free before it has been granted.
    #[inline(always)]
    pub(super) fn free(&mut self, claims: Claims, waiters: &mut Waiters) {
        if self.are_granted(claims) {
            self.free_granted(claims.len(), waiters);
        } else {
            self.free_once_granted(claims, waiters);
        }
    }

    #[inline(always)]
    pub fn free_granted(&mut self, slots: u32, waiters: &mut Waiters) {
        self.next.0 += u64::from(slots);
        if self.first_awaited < self.next {
            self.wake_granted(waiters);
        }
    }

    #[cold]
    fn free_once_granted(&mut self, claims: Claims, waiters: &mut Waiters) {
        for claim in claims.iter() {
            if self.is_granted(claim) {
                self.next.0 += 1;
            } else {
                self.add_waiter(claim, None);
            }
        }
        self.wake_granted(waiters);
    }

    #[inline(never)]
    fn wake_granted(&mut self, waiters: &mut Waiters) {
        while let Some(&Awaited { waiter, .. }) = self.awaited.front().filter(|first| first.grant < self.next) {
            self.awaited.pop_front();
            match waiter {
                Some(waiter) => waiters.wake_by_grant(waiter),
                None => self.next.0 += 1,
            }
        }
        self.first_awaited = self.awaited.front().map_or(NO_GRANT, |first| first.grant);
    }
}
