//! What waits for what.
//!
//! The cache and the FTL decide everything about a request the moment it is submitted. What takes
//! time is left here as tasks, each of which starts when the earlier ones that it needs have ended.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::list::Slab;

/// Names a moment that work can wait for: the end of a task, or the grant of a cache slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Ticket(u64);

impl Ticket {
    /// Nothing to wait for.
    pub const DONE: Self = Self(0);
    const GRANT: u64 = 1 << 63;

    /// The low bits, from which [`Tasks::recall`] finds the ticket again.
    #[inline]
    pub fn stub(self) -> Stub {
        self.0 as u32 & ((1 << STUB_BITS) - 1)
    }

    #[inline]
    fn is_grant(self) -> bool {
        self.0 >= Self::GRANT
    }
}

/// Names a task among those that have not ended.
pub(super) type Stub = u32;
pub(crate) const STUB_BITS: u32 = 25;
pub(super) const NO_TASK: Stub = Stub::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Work {
    Read,
    Program,
    /// Copies as many pages as its label says, and is now at the read of one.
    MoveOut,
    /// The same, at the program.
    MoveIn,
    Erase,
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
    /// The task behind this one in its die's queue.
    pub next: Stub,
    unmet: u32,
    /// Most tasks have one waiter at most. Any others are in a circular list; this is its last edge.
    first_waiter: Stub,
    later_waiters: u32,
}

impl Task {
    #[inline]
    pub fn new(work: Work, die: u16, label: u32, frees_slot: bool) -> Self {
        Self { work, frees_slot, die, label, next: NO_TASK, unmet: 0, first_waiter: NO_TASK, later_waiters: NO_TASK }
    }
}

#[derive(Debug, Clone, Copy)]
struct Edge {
    task: Stub,
    next: u32,
}

pub(super) struct Tasks {
    /// Task `n` is at `n % len`; the length is a power of two.
    ring: Vec<Task>,
    /// Every task before this has ended.
    oldest: u64,
    next: u64,
    edges: Slab<Edge>,
    /// Slots are a pool: the `n`th claim is granted when the `n`th slot comes free.
    next_claim: u64,
    next_grant: u64,
    /// A grant and a task that waits for it.
    grant_waiters: BinaryHeap<Reverse<(u64, Stub)>>,
    /// The report being put together, and the last grant that it needs.
    open_report: (Stub, u64),
    /// Tasks that have just become able to start.
    pub ready: VecDeque<Stub>,
}

impl Tasks {
    pub fn new(slots: u64) -> Self {
        Self {
            ring: vec![Task::new(Work::Ended, 0, 0, false); 256],
            oldest: 1,
            next: 1,
            edges: Slab::default(),
            next_claim: Ticket::GRANT,
            next_grant: Ticket::GRANT + slots,
            grant_waiters: BinaryHeap::new(),
            open_report: (NO_TASK, 0),
            ready: VecDeque::new(),
        }
    }

    /// Whether more than `count` tasks lie between the oldest unfinished one and the newest.
    #[inline]
    pub fn spans_over(&mut self, count: u64) -> bool {
        self.next - self.oldest > count && {
            while self.oldest < self.next && self[self.oldest as Stub].work == Work::Ended {
                self.oldest += 1;
            }
            self.next - self.oldest > count
        }
    }

    #[inline]
    pub fn is_pending(&self, ticket: Ticket) -> bool {
        ticket.0 >= self.oldest
            && if ticket.is_grant() { ticket.0 >= self.next_grant } else { self[ticket.stub()].work != Work::Ended }
    }

    /// The unfinished program with this stub and label, if there is one.
    #[inline]
    pub fn recall(&self, stub: Stub, label: u32) -> Ticket {
        let age = u64::from(Ticket(self.next.wrapping_sub(stub.into())).stub());
        let is_found =
            age <= self.next - self.oldest && age > 0 && self[stub].work == Work::Program && self[stub].label == label;
        if is_found { Ticket(self.next - age) } else { Ticket::DONE }
    }

    /// Adds a task, and says whether it can start now. If not, it will appear in `ready`.
    #[inline(always)]
    pub fn add(&mut self, task: Task, after: &[Ticket]) -> (Ticket, bool) {
        if self.next - self.oldest == self.ring.len() as u64 {
            self.make_room();
        }
        let ticket = Ticket(self.next);
        self.next += 1;
        self[ticket.stub()] = task;
        let mut can_start = true;
        for &earlier in after {
            if self.is_pending(earlier) {
                self.attach_slowly(ticket.stub(), earlier);
                can_start = false;
            }
        }
        (ticket, can_start)
    }

    #[cold]
    fn make_room(&mut self) {
        if self.spans_over(self.ring.len() as u64 * 3 / 4) {
            // Doubled, the ring holds each task both at its old index and at its new one.
            self.ring.extend_from_within(..);
        }
    }

    /// Begins the task that reports a request's completion.
    #[inline]
    pub fn open_report(&mut self, label: u32) {
        let (ticket, _) = self.add(Task { unmet: 1, ..Task::new(Work::Report, 0, label, false) }, &[]);
        self.open_report = (ticket.stub(), 0);
    }

    #[inline(always)]
    pub fn report_after(&mut self, earlier: Ticket) {
        if earlier.is_grant() {
            self.open_report.1 = self.open_report.1.max(earlier.0);
        } else if self.is_pending(earlier) {
            self.attach(self.open_report.0, earlier);
        }
    }

    #[inline]
    pub fn close_report(&mut self) {
        let (report, grant) = self.open_report;
        if self.is_pending(Ticket(grant)) {
            self.attach_slowly(report, Ticket(grant));
        }
        self.wake(report);
    }

    #[inline]
    fn attach(&mut self, waiter: Stub, earlier: Ticket) {
        if self[earlier.stub()].first_waiter != NO_TASK {
            return self.attach_slowly(waiter, earlier);
        }
        self[earlier.stub()].first_waiter = waiter;
        self[waiter].unmet += 1;
    }

    #[inline(never)]
    fn attach_slowly(&mut self, waiter: Stub, earlier: Ticket) {
        self[waiter].unmet += 1;
        if earlier.is_grant() {
            self.grant_waiters.push(Reverse((earlier.0, waiter)));
        } else if self[earlier.stub()].first_waiter == NO_TASK {
            self[earlier.stub()].first_waiter = waiter;
        } else {
            let edge = self.edges.insert(Edge { task: waiter, next: 0 });
            let last = std::mem::replace(&mut self[earlier.stub()].later_waiters, edge);
            self.edges[edge].next =
                if last == NO_TASK { edge } else { std::mem::replace(&mut self.edges[last].next, edge) };
        }
    }

    #[inline]
    fn wake(&mut self, waiter: Stub) {
        let task = &mut self[waiter];
        task.unmet -= 1;
        if task.unmet == 0 {
            self.ready.push_back(waiter);
        }
    }

    #[inline(never)]
    fn wake_list(&mut self, last: u32) {
        let mut edge = last;
        loop {
            edge = self.edges[edge].next;
            self.edges.release(edge);
            self.wake(self.edges[edge].task);
            if edge == last {
                return;
            }
        }
    }

    #[inline(always)]
    pub fn end(&mut self, stub: Stub) {
        let task = &mut self[stub];
        task.work = Work::Ended;
        let (first_waiter, later_waiters, frees_slot) = (task.first_waiter, task.later_waiters, task.frees_slot);
        if first_waiter != NO_TASK {
            self.wake(first_waiter);
            if later_waiters != NO_TASK {
                self.wake_list(later_waiters);
            }
        }
        self.next_grant += u64::from(frees_slot);
        if self.is_grant_due() {
            self.wake_granted();
        }
    }

    #[inline]
    fn is_grant_due(&self) -> bool {
        self.grant_waiters.peek().is_some_and(|&Reverse((grant, _))| grant < self.next_grant)
    }

    #[inline(never)]
    fn wake_granted(&mut self) {
        while self.is_grant_due()
            && let Some(Reverse((_, waiter))) = self.grant_waiters.pop()
        {
            self.wake(waiter);
        }
    }

    #[inline]
    pub fn claim_slot(&mut self) -> Ticket {
        self.next_claim += 1;
        Ticket(self.next_claim - 1)
    }
}

impl std::ops::Index<Stub> for Tasks {
    type Output = Task;
    #[inline]
    fn index(&self, stub: Stub) -> &Task {
        &self.ring[stub as usize & (self.ring.len() - 1)]
    }
}

impl std::ops::IndexMut<Stub> for Tasks {
    #[inline]
    fn index_mut(&mut self, stub: Stub) -> &mut Task {
        let mask = self.ring.len() - 1;
        &mut self.ring[stub as usize & mask]
    }
}
