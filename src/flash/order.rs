//! The controller's orders: each is a piece of work with what it must wait for.

use super::work::{Flag, Kind, Purpose, Station, Work};
use crate::base::Nanos;

/// Names a moment that work can wait for: the end of a task, or the grant of a cache slot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(pub(super) u64);

/// A short ticket is this many low bits of a task's number, which are enough to find a recent task again.
pub(crate) const SHORT_TICKET_BITS: u32 = 25;

impl Ticket {
    /// Nothing to wait for.
    pub const DONE: Self = Self(0);

    /// The grant of the claim with this number, counted from 0.
    pub const fn grant(claim: u64) -> Self {
        Self((1 << 63) + claim)
    }

    pub fn is_grant(self) -> bool {
        self >= Self::grant(0)
    }

    pub fn short(self) -> u32 {
        self.0 as u32 & ((1 << SHORT_TICKET_BITS) - 1)
    }
}

/// Packed, because each one passes from core to core.
#[derive(Debug, Clone, Copy)]
#[repr(C, packed(4))]
pub(crate) struct Order {
    ticket: Ticket,
    /// A second task to wait for, by how many tasks back it is; or 0.
    pub(super) tasks_back: u32,
    pub(super) work: Work,
}

impl Order {
    /// The first thing that it waits for.
    pub(super) fn awaited(&self) -> Ticket {
        if self.work.has(Flag::FreesSlot) { Ticket::DONE } else { self.ticket }
    }

    /// The claim whose slot comes free when it ends.
    pub(super) fn freed_claim(&self) -> Option<Ticket> {
        self.work.has(Flag::FreesSlot).then_some(self.ticket)
    }
}

/// Writes orders and hands out their tickets. Without timing it writes none, and every task's ticket is done.
pub(crate) struct Orders {
    /// Those that the timeline has not had yet.
    pub pending: Vec<Order>,
    /// The purpose of orders that have no cause of their own.
    pub purpose: Purpose,
    timed: bool,
    last_task: u64,
    /// The last grant that the current request waits for.
    awaited_grant: Ticket,
    /// The last task of [`Self::free_after`], what it waits for, and the claim that would continue it.
    last_freeing: (Ticket, Ticket, Ticket),
    /// The current request's last join, after the two that it joins. Neighbouring pages mostly wait for the same.
    last_join: (Ticket, Ticket, Ticket),
}

impl Orders {
    pub(super) fn new(timed: bool) -> Self {
        let (pending, last_task, awaited_grant, last_freeing, last_join) = Default::default();
        Self { pending, purpose: Purpose::Host, timed, last_task, awaited_grant, last_freeing, last_join }
    }

    /// Orders work that waits for `after` and for `task`, which is never a grant.
    #[inline(always)]
    pub(super) fn add(&mut self, work: Work, after: Ticket, task: Ticket) -> Ticket {
        if !self.timed {
            return Ticket::DONE;
        }
        self.last_task += 1;
        // A task four billion back has ended.
        let tasks_back = if task == Ticket::DONE { 0 } else { u32::try_from(self.last_task - task.0).unwrap_or(0) };
        self.pending.push(Order { ticket: after, tasks_back, work: work.serving(self.purpose) });
        Ticket(self.last_task)
    }

    /// Orders work that waits until its data is `ready`, and whose end frees the cache slot of `claim`, if any.
    #[inline(always)]
    pub(super) fn add_freeing(&mut self, work: Work, claim: Ticket, ready: Ticket) -> Ticket {
        if claim == Ticket::DONE {
            return self.add(work, ready, Ticket::DONE);
        }
        let ready = if ready.is_grant() { self.add_join(ready, Ticket::DONE) } else { ready };
        self.add(work.with(Flag::FreesSlot), claim, ready)
    }

    /// The same for one operation on several `planes` of a die, each with its units. The first waits for all, and the last
    /// stands for all. Also returns how many they are.
    #[inline(never)]
    pub(super) fn add_together(
        &mut self,
        work: Work,
        planes: impl Iterator<Item = (u32, u32)>,
        claim: Ticket,
        mut ready: Ticket,
    ) -> (Ticket, u32) {
        let (start, leading) = (self.pending.len(), work.serving(self.purpose).with(Flag::Leads));
        for (plane, units) in planes {
            self.pending.push(Order {
                ticket: std::mem::take(&mut ready),
                tasks_back: 0,
                work: leading.on_plane(plane, units),
            });
        }
        let count = self.pending.len() - start;
        let Some(&last) = self.pending[start..].last() else { return (ready, 0) };
        let leaders = if self.timed { count - 1 } else { 0 };
        self.pending.truncate(start + leaders);
        self.last_task += leaders as u64;
        (self.add_freeing(last.work.without(Flag::Leads), claim, last.ticket), count as u32)
    }

    #[inline(never)]
    fn add_join(&mut self, after: Ticket, task: Ticket) -> Ticket {
        self.add(Work::bare(Kind::Join), after, task)
    }

    /// Has the current request take `time` at a station, once `after` has come and the task `also` has ended.
    pub fn step(&mut self, station: Station, time: Nanos, takes_turns: bool, after: Ticket, also: Ticket) -> Ticket {
        let step = Work::step(station, time);
        self.add(if takes_turns { step.with(Flag::TakesTurns) } else { step }, after, also)
    }

    /// A new task that ends with `ticket`, and frees the slot of `claim`, if any.
    #[inline(never)]
    pub fn after(&mut self, ticket: Ticket, claim: Ticket) -> Ticket {
        self.add_freeing(Work::bare(Kind::Join), claim, ticket)
    }

    /// The same for a unit that enters a write buffer. A run of claims that wait for the same shares one task.
    pub fn free_after(&mut self, ticket: Ticket, claim: Ticket) -> Ticket {
        let newest = Ticket(self.last_task);
        if self.last_freeing == (newest, ticket, claim)
            && self.pending.last_mut().is_some_and(|order| order.work.add_extra_slot())
        {
            self.last_freeing.2.0 += 1;
            return newest;
        }
        let task = self.after(ticket, claim);
        if claim != Ticket::DONE {
            self.last_freeing = (task, ticket, Ticket(claim.0 + 1));
        }
        task
    }

    /// Has the timeline count a late prefetch, if `fetched` has not come when the request is issued.
    pub fn count_if_late(&mut self, fetched: Ticket) {
        self.add(Work::PROBE, fetched, Ticket::DONE);
    }

    /// The ticket for the later of two moments.
    pub fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        let (low, high) = (one.min(other), one.max(other));
        if low == Ticket::DONE || low == high || low.is_grant() {
            return high;
        }
        if (self.last_join.0, self.last_join.1) != (high, low) {
            self.last_join = (high, low, self.add_join(high, low));
        }
        self.last_join.2
    }

    /// Makes the next order wait for `tasks` too, which is cheaper than a join for each. It must free no slot.
    pub fn hold_next(&mut self, tasks: &[Ticket]) {
        self.pending.extend(tasks.iter().map(|&ticket| Order { ticket, tasks_back: 0, work: Work::bare(Kind::Also) }));
    }

    /// Begins a request, which is a task of its own.
    pub fn open_request(&mut self) {
        self.last_task += u64::from(self.timed);
        (self.awaited_grant, self.last_join.0) = (Ticket::DONE, Ticket::DONE);
    }

    pub fn wait_for_grant(&mut self, grant: Ticket) {
        self.awaited_grant = self.awaited_grant.max(grant);
    }

    /// Makes the current request wait for `task`.
    pub fn wait_for(&mut self, task: Ticket) {
        if task == Ticket::DONE {
            return;
        }
        if task.0 != self.last_task {
            self.after(task, Ticket::DONE);
        }
        if let [.., order] = &mut self.pending[..] {
            order.work = order.work.with(Flag::Awaited);
        }
    }

    /// Returns the grant that the request waits for beside its orders.
    pub fn close_request(&self) -> Ticket {
        self.awaited_grant
    }

    /// How many tasks have been made.
    pub fn tasks(&self) -> u64 {
        self.last_task
    }

    /// The latest task with this short ticket.
    pub fn recall(&self, short_ticket: u32) -> Ticket {
        Ticket(self.last_task - u64::from(self.age_of(short_ticket)))
    }

    /// How many tasks have been made since the latest with this short ticket.
    pub fn age_of(&self, short_ticket: u32) -> u32 {
        Ticket(self.last_task.wrapping_sub(short_ticket.into())).short()
    }
}
