//! What waits for what.
//!
//! The cache and the FTL decide everything about a request the moment it is submitted. What takes
//! time is left here as tasks, each of which starts when the earlier ones that it needs have ended.

use std::collections::VecDeque;

use crate::list::Slab;

/// Names a moment that work can wait for: the end of a task, or the grant of a cache slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket(u64);

impl Ticket {
    /// Nothing to wait for.
    pub const DONE: Self = Self(0);
    const GRANT: u64 = 1 << 63;

    /// The low bits, from which [`Tasks::recall`] finds the ticket again.
    pub fn stub(self) -> u32 {
        self.0 as u32
    }

    /// Whether waiting for this ticket is sure to cover `earlier` too.
    #[inline]
    pub fn covers(self, earlier: Ticket) -> bool {
        earlier.0 & Self::GRANT != 0 && self.0 >= earlier.0
    }
}

/// Bits of a stub that its holder must keep.
pub(crate) const STUB_BITS: u32 = 25;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Work {
    Read,
    Program,
    /// Ends as soon as it can start.
    Join,
    /// Reports its label as soon as it can start.
    Report,
    Ended,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Task {
    pub work: Work,
    pub frees_slot: bool,
    pub die: u16,
    pub label: u32,
    unmet: u32,
    waiters: Waiters,
}

impl Task {
    #[inline]
    pub fn new(work: Work, die: u32, label: u32, frees_slot: bool) -> Self {
        Self { work, frees_slot, die: die as u16, label, unmet: 0, waiters: Waiters::NONE }
    }
}

/// The last edge of a circular list, so that waiters wake in the order in which they came.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Waiters(u32);

impl Waiters {
    const NONE: Self = Self(u32::MAX);
}

#[derive(Debug, Clone, Copy)]
struct Edge {
    task: u32,
    next: u32,
}

pub(super) struct Tasks {
    /// Task `n` is at `n % len`; the length is a power of two.
    ring: Vec<Task>,
    oldest: u64,
    next: u64,
    edges: Slab<Edge>,
    idle_slots: u64,
    /// Claims for a slot that are still open, oldest first; the first is number `granted`.
    claims: VecDeque<Waiters>,
    granted: u64,
    /// Stubs of tasks that have just become able to start.
    pub ready: VecDeque<u32>,
}

impl Tasks {
    pub fn new(slots: u64) -> Self {
        Self {
            ring: vec![Task::new(Work::Ended, 0, 0, false); 256],
            oldest: 1,
            next: 1,
            edges: Slab::default(),
            idle_slots: slots,
            claims: VecDeque::new(),
            granted: 0,
            ready: VecDeque::new(),
        }
    }

    /// Tasks from the oldest unfinished one on.
    pub fn span(&self) -> u64 {
        self.next - self.oldest
    }

    pub fn is_idle(&self) -> bool {
        self.span() == 0 && self.claims.is_empty()
    }

    #[inline]
    pub fn get(&self, stub: u32) -> &Task {
        &self.ring[stub as usize & (self.ring.len() - 1)]
    }

    #[inline]
    fn get_mut(&mut self, stub: u32) -> &mut Task {
        let mask = self.ring.len() - 1;
        &mut self.ring[stub as usize & mask]
    }

    #[inline]
    pub fn is_pending(&self, ticket: Ticket) -> bool {
        if ticket.0 & Ticket::GRANT != 0 {
            ticket.0 - Ticket::GRANT >= self.granted
        } else {
            ticket.0 >= self.oldest && self.get(ticket.stub()).work != Work::Ended
        }
    }

    /// The unfinished program with this stub and label, if there is one.
    #[inline]
    pub fn recall(&self, stub: u32, label: u32) -> Ticket {
        let age = (self.next as u32).wrapping_sub(stub) & ((1 << STUB_BITS) - 1);
        if age == 0 || u64::from(age) > self.span() {
            return Ticket::DONE;
        }
        let ticket = Ticket(self.next - u64::from(age));
        let task = self.get(ticket.stub());
        if task.work == Work::Program && task.label == label { ticket } else { Ticket::DONE }
    }

    /// Adds a task, and says whether it can start now. If not, it will appear in `ready`.
    #[inline]
    pub fn add(&mut self, mut task: Task, after: &[Ticket]) -> (Ticket, bool) {
        if self.span() == self.ring.len() as u64 {
            self.grow();
        }
        let ticket = Ticket(self.next);
        for &earlier in after {
            if self.is_pending(earlier) {
                self.attach(ticket.stub(), earlier);
                task.unmet += 1;
            }
        }
        *self.get_mut(ticket.stub()) = task;
        self.next += 1;
        (ticket, task.unmet == 0)
    }

    #[cold]
    fn grow(&mut self) {
        // Doubled, the ring holds each task both at its old index and at its new one.
        self.ring.extend_from_within(..);
    }

    #[inline]
    fn attach(&mut self, task: u32, earlier: Ticket) {
        let edge = self.edges.insert(Edge { task, next: 0 });
        let waiters = if earlier.0 & Ticket::GRANT != 0 {
            &mut self.claims[(earlier.0 - Ticket::GRANT - self.granted) as usize]
        } else {
            &mut self.get_mut(earlier.stub()).waiters
        };
        let last = std::mem::replace(waiters, Waiters(edge));
        self.edges[edge].next =
            if last == Waiters::NONE { edge } else { std::mem::replace(&mut self.edges[last.0].next, edge) };
    }

    #[inline]
    fn wake(&mut self, waiters: Waiters) {
        if waiters == Waiters::NONE {
            return;
        }
        let mut edge = waiters.0;
        loop {
            edge = self.edges[edge].next;
            self.edges.release(edge);
            let stub = self.edges[edge].task;
            let task = self.get_mut(stub);
            task.unmet -= 1;
            if task.unmet == 0 {
                self.ready.push_back(stub);
            }
            if edge == waiters.0 {
                return;
            }
        }
    }

    #[inline]
    pub fn end(&mut self, stub: u32) {
        let task = self.get_mut(stub);
        task.work = Work::Ended;
        let Task { waiters, frees_slot, .. } = *task;
        self.wake(waiters);
        if frees_slot {
            self.free_slot();
        }
        while self.oldest < self.next && self.get(self.oldest as u32).work == Work::Ended {
            self.oldest += 1;
        }
    }

    /// Slots are a pool: whichever comes free goes to the oldest claim.
    #[inline]
    pub fn claim_slot(&mut self) -> Ticket {
        if self.idle_slots > 0 {
            self.idle_slots -= 1;
            return Ticket::DONE;
        }
        self.claims.push_back(Waiters::NONE);
        Ticket(Ticket::GRANT + self.granted + self.claims.len() as u64 - 1)
    }

    #[inline]
    pub fn free_slot(&mut self) {
        match self.claims.pop_front() {
            Some(waiters) => {
                self.granted += 1;
                self.wake(waiters);
            }
            None => self.idle_slots += 1,
        }
    }
}
