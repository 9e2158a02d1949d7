//! The flash: its geometry, the count of its operations, and the time that they take.
//!
//! [`Flash`] is the controller's side, which counts and writes orders. [`Timeline`] plays them out.

mod agenda;
mod counters;
mod die;
mod durations;
mod geometry;
mod order;
mod settings;
mod tasks;
mod timeline;

pub(crate) use counters::Cause;
pub use counters::{FlashCounts, ProgramsByCause};
pub(crate) use geometry::{Address, Geometry, PPN_BITS};
pub(crate) use order::{DieStatus, Order, STUB_BITS, Ticket};
pub(crate) use settings::{FlashSettings, Scheduler};
pub(crate) use timeline::Timeline;

use durations::Durations;
use order::Work;

/// Without timing it only counts, and every task's ticket is done.
pub(crate) struct Flash {
    pub geometry: Geometry,
    pub counts: FlashCounts,
    /// Orders that the timeline has not had yet.
    pub orders: Vec<Order>,
    /// Empty unless the controller looks. It holds as of the request's issue, plus the orders before `seen_orders`.
    status: Vec<DieStatus>,
    seen_orders: usize,
    durations: Durations,
    /// By plane. A table is faster than a division.
    dies: Vec<u16>,
    timed: bool,
    last_task: u64,
    next_claim: Ticket,
    /// The last grant that the current request waits for.
    awaited_grant: Ticket,
}

impl Flash {
    pub fn new(settings: &FlashSettings, geometry: Geometry, timed: bool) -> Self {
        Self {
            geometry,
            counts: FlashCounts::default(),
            orders: Vec::new(),
            status: Vec::new(),
            seen_orders: 0,
            durations: Durations::new(settings, &geometry),
            dies: (0..geometry.planes).map(|plane| (plane % geometry.dies) as u16).collect(),
            timed,
            last_task: 0,
            next_claim: Ticket::FIRST_GRANT,
            awaited_grant: Ticket::DONE,
        }
    }

    pub fn die_of(&self, plane: u32) -> u16 {
        self.dies[plane as usize]
    }

    /// `task` is never a grant.
    #[inline(always)]
    fn order(&mut self, work: Work, plane: u32, flags: u8, after: Ticket, task: Ticket) -> Ticket {
        if !self.timed {
            return Ticket::DONE;
        }
        self.last_task += 1;
        // A task four billion back has ended.
        let count = if task == Ticket::DONE { 0 } else { u32::try_from(self.last_task - task.0).unwrap_or(0) };
        self.orders.push(Order { after, count, die: self.dies[plane as usize], work, flags });
        Ticket(self.last_task)
    }

    /// Reads a page once there is room for it and it has been `written`.
    #[inline(always)]
    pub fn read(&mut self, plane: u32, room: Ticket, written: Ticket) -> Ticket {
        self.counts.reads += 1;
        self.order(Work::Read, plane, 0, room, written)
    }

    /// Programs a page once its data has `arrived` and any missing part has been `merged`.
    #[inline(always)]
    pub fn program(&mut self, plane: u32, cause: Cause, frees_slot: bool, arrived: Ticket, merged: Ticket) -> Ticket {
        self.counts.programs += 1;
        self.counts.programs_by_cause.add(cause, 1);
        self.order(Work::Program, plane, if frees_slot { Order::FREES_SLOT } else { 0 }, arrived, merged)
    }

    /// Copies `moves` pages within a plane, each out over the bus and back, and erases their block.
    /// This goes behind the die's other writes.
    pub fn collect(&mut self, plane: u32, moves: u32, cause: Cause) {
        self.counts.reads += u64::from(moves);
        self.counts.programs += u64::from(moves);
        self.counts.programs_by_cause.add(cause, moves.into());
        self.counts.erases += 1;
        if moves > 0 {
            self.order(Work::MoveOut, plane, 0, Ticket::DONE, Ticket::DONE);
            self.orders.last_mut().into_iter().for_each(|order| order.count = moves);
        }
        self.order(Work::Erase, plane, 0, Ticket::DONE, Ticket::DONE);
    }

    /// The ticket for the later of two moments.
    pub fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        let (low, high) = (one.min(other), one.max(other));
        if low == Ticket::DONE || low.is_grant() { high } else { self.order(Work::Join, 0, 0, high, low) }
    }

    /// The ticket for a cache slot to be physically free for one more page.
    #[inline]
    pub fn claim_slot(&mut self) -> Ticket {
        self.next_claim.0 += 1;
        Ticket(self.next_claim.0 - 1)
    }

    /// Frees a cache slot that needs no program, once its data has `arrived` and been `written`.
    pub fn free_slot(&mut self, arrived: Ticket, written: Ticket) {
        self.order(Work::Join, 0, Order::FREES_SLOT, arrived, written);
    }

    /// Begins a request, which is a task of its own.
    #[inline]
    pub fn open_request(&mut self) {
        self.last_task += u64::from(self.timed);
        self.awaited_grant = Ticket::DONE;
    }

    /// Makes the current request wait for `ticket`.
    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        if ticket.is_grant() {
            self.awaited_grant = self.awaited_grant.max(ticket);
        } else if ticket != Ticket::DONE {
            if ticket.0 != self.last_task {
                self.alias(ticket);
            }
            self.orders.last_mut().into_iter().for_each(|order| order.flags |= Order::AWAITED);
        }
    }

    /// Makes the newest task one that ends with `ticket`.
    #[inline(never)]
    fn alias(&mut self, ticket: Ticket) {
        self.order(Work::Join, 0, 0, ticket, Ticket::DONE);
    }

    /// What the request waits for beside its orders.
    pub fn close_request(&self) -> Ticket {
        self.awaited_grant
    }

    /// How many tasks have been made.
    pub fn tasks(&self) -> u64 {
        self.last_task
    }

    /// The latest task with this stub.
    #[inline]
    pub fn recall(&self, stub: u32) -> Ticket {
        Ticket(self.last_task - u64::from(self.age_of(stub)))
    }

    /// How many tasks have been made since the latest with this stub.
    #[inline]
    pub fn age_of(&self, stub: u32) -> u32 {
        Ticket(self.last_task.wrapping_sub(stub.into())).stub()
    }

    /// Takes a look at the dies, which must have had every order so far.
    pub fn observe(&mut self, timeline: &Timeline) {
        self.status.clear();
        self.status.extend(timeline.status());
        self.seen_orders = self.orders.len();
    }

    /// Adds the orders since the last look to what it showed.
    #[inline(always)]
    pub fn refresh_status(&mut self) {
        if !self.status.is_empty() {
            self.add_orders_to_status();
        }
    }

    #[inline(never)]
    fn add_orders_to_status(&mut self) {
        for order in &self.orders[self.seen_orders.min(self.orders.len())..] {
            let status = &mut self.status[usize::from(order.die)];
            status.backlog += if order.work == Work::MoveOut {
                self.durations.of_moves(order.count)
            } else {
                self.durations.whole(order.work)
            };
            status.is_collecting |= order.work == Work::Erase;
        }
        self.seen_orders = self.orders.len();
    }

    pub fn status(&self, die: u32) -> DieStatus {
        self.status.get(die as usize).copied().unwrap_or_default()
    }
}
