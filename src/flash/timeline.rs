//! Takes orders, and begins their work or has it wait. `events` plays it out.

use super::agenda::Agenda;
use super::bookings::Bookings;
use super::bursts::{Burst, HeldRead, OpenBurst, Servers};
use super::common::Common;
use super::die::Die;
use super::durations::Durations;
use super::operation::{Kind, MovesLeft, Operation, Role};
use super::order::{Join, Order, Ordered};
use super::rules::{Line, Rules};
use super::shares::Shares;
use super::station::Station;
use super::ticket::{Claims, SHORT_TICKET_BITS, Ticket};
use super::waiting::{Then, Trail, WaiterId, Waiting};
use super::{FlashSettings, Geometry};
use crate::base::{Nanos, Op};
use crate::collections::Slab;

/// What the layers above the flash ask of the timeline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Surroundings {
    /// The claims on cache slots that are granted from the start. For an empty cache, that is its size in pages.
    pub slots: u64,
    /// The shares of the capacitors that are free at the start.
    pub shares: u64,
    /// Makes collection preemptible: how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    /// The controller's.
    pub cores: u32,
}

/// Pages that came or went too soon.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Untimely {
    /// Evicted before they had their slots.
    pub withdrawn: u64,
    /// Read before their prefetch had ended.
    pub late_prefetches: u64,
}

pub(crate) struct Timeline {
    /// Tags of the requests whose work has ended just now.
    pub finished: Vec<u32>,
    late_prefetches: u64,
    /// The tickets for the next [`Order::JoinGathered`] that have not come.
    gathered: Vec<Ticket>,
    pub(super) waiting: Waiting,
    pub(super) shares: Shares,
    pub(super) dies: Vec<Die>,
    pub(super) common: Common,
    pub(super) bursts: Slab<Burst>,
    /// By burst, its reads until it has started.
    pub(super) held_reads: Vec<Vec<HeldRead>>,
    pub(super) stations: [Servers; Station::COUNT],
    /// No core begins any work before this.
    pub(super) cores_resume: Nanos,
    /// These two serve only to measure the link's utilisation.
    pub(super) link_from_host: Bookings,
    pub(super) link_to_host: Bookings,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, surroundings: Surroundings) -> Self {
        let common = Common {
            now: Nanos::ZERO,
            agenda: Agenda::new(),
            channels: vec![Bookings::default(); geometry.channels as usize],
            durations: Durations::new(settings, geometry),
            rules: Rules::new(settings, surroundings.most_deferred),
            woken_dies: Vec::new(),
            keeps_backlogs: false,
            watcher: None,
        };
        Self {
            finished: Vec::new(),
            late_prefetches: 0,
            gathered: Vec::new(),
            waiting: Waiting::new(surroundings.slots),
            shares: Shares::new(surroundings.shares),
            dies: (0..geometry.workers).map(|die| Die::new(die, die % geometry.channels)).collect(),
            common,
            bursts: Slab::default(),
            held_reads: Vec::new(),
            stations: Servers::of_each_station(surroundings.cores),
            cores_resume: Nanos::ZERO,
            link_from_host: Bookings::default(),
            link_to_host: Bookings::default(),
        }
    }

    pub fn die_count(&self) -> usize {
        self.dies.len()
    }

    pub fn now(&self) -> Nanos {
        self.common.now
    }

    /// Moves on to a time before which nothing is left to happen.
    pub fn skip_to(&mut self, time: Nanos) {
        self.common.now = self.common.now.max(time);
    }

    /// The cores stand still for so long, after any stall that they are in.
    pub fn stall_cores(&mut self, time: Nanos) {
        self.cores_resume = (self.cores_resume.max(self.common.now) + time).min(Nanos::HORIZON + Nanos(1));
    }

    /// From now on it keeps each die's backlog, for parts that look.
    pub fn keep_backlogs(&mut self) {
        self.common.keeps_backlogs = true;
    }

    /// Begins a request's orders now. It finishes when its bursts have, and its last grant has come.
    pub fn submit(&mut self, tag: u32, op: Op, ordered: &Ordered, orders: &[Order]) {
        self.waiting.tickets.open(ordered.tickets);
        let trail = self.common.watch_request(op);
        let request = self.waiting.waiters.add_held(Then::Finish { tag }, trail);
        let mut burst = OpenBurst::whole(request);
        for order in orders {
            match order {
                Order::Operation { operation, after } => self.submit_operation(operation, after),
                Order::HostRead { read, after } => {
                    burst.reads += 1;
                    if burst.holds_reads {
                        self.held_reads[burst.id as usize].push(HeldRead { read: *read, after: *after });
                    } else {
                        let trail = self.common.begin_trail();
                        self.begin_host_read(read, after, burst.waiter, trail);
                    }
                }
                Order::WriteBack { program, ready, claim } => self.submit_write_back(program, *ready, *claim),
                Order::Moves { first, left } => self.submit_moves(first, *left),
                Order::Join { join, after } => self.submit_join(join, after),
                Order::Gather(ticket) => {
                    if !self.waiting.has_come(*ticket) {
                        self.gathered.push(*ticket);
                    }
                }
                Order::JoinGathered(join) => self.submit_join_of_gathered(join),
                Order::Await(ticket) => self.waiting.wait(burst.waiter, *ticket),
                Order::TakeShare(ticket) => self.take_share(*ticket),
                Order::ReturnShare(written) => self.return_share_after(*written),
                Order::CountIfLate(ticket) => self.late_prefetches += u64::from(!self.waiting.has_come(*ticket)),
                Order::OpenBurst { takes_turns, started, arrived, times } => {
                    burst = self.open_burst(tag, request, *takes_turns, [*started, *arrived], times);
                }
                Order::CloseBurst { times, grant } => {
                    self.close_burst(burst, times, *grant);
                    burst = OpenBurst::whole(request);
                }
            }
        }
        self.waiting.waiters.expect(request, burst.reads);
        self.waiting.wait(request, ordered.grant);
        if self.waiting.waiters.wake_and_take(request) {
            self.finish_request(tag, trail);
        }
        self.start_woken_dies();
    }

    #[inline(always)]
    fn have_come(&self, [one, other]: &[Ticket; 2]) -> bool {
        self.waiting.has_come(*one) && self.waiting.has_come(*other)
    }

    /// Has some work wait, of whose tickets at least one has not come.
    #[inline(always)]
    fn park(&mut self, then: Then, trail: Trail, [one, other]: &[Ticket; 2]) {
        let waiter = self.waiting.waiters.add(then, trail);
        self.waiting.wait(waiter, *one);
        self.waiting.wait(waiter, *other);
    }

    #[inline(always)]
    fn enqueue_after(&mut self, operation: &Operation, after: &[Ticket; 2], line: Line, burst: WaiterId, trail: Trail) {
        if self.have_come(after) {
            let die = &mut self.dies[usize::from(operation.site.die)];
            die.enqueue(operation, burst, trail, line, &mut self.common);
        } else {
            self.park_operation(operation, after, burst, trail);
        }
    }

    #[inline(never)]
    fn park_operation(&mut self, operation: &Operation, after: &[Ticket; 2], burst: WaiterId, trail: Trail) {
        if self.common.keeps_backlogs {
            self.dies[usize::from(operation.site.die)].backlog.add(operation, &self.common.durations);
        }
        self.park(Then::Enqueue { operation: *operation, burst }, trail, after);
    }

    #[inline(always)]
    pub(super) fn begin_host_read(&mut self, read: &Operation, after: &[Ticket; 2], burst: WaiterId, trail: Trail) {
        self.enqueue_after(read, after, self.common.rules.line_for_reads(), burst, trail);
    }

    #[inline(always)]
    fn submit_operation(&mut self, operation: &Operation, after: &[Ticket; 2]) {
        if operation.kind == Kind::Erase {
            self.dies[usize::from(operation.site.die)].collecting += u32::from(operation.planes);
        }
        let trail = self.common.begin_trail();
        self.enqueue_after(operation, after, self.common.rules.line_for(operation), WaiterId::default(), trail);
    }

    #[inline(always)]
    fn submit_write_back(&mut self, program: &Operation, ready: Ticket, claim: Ticket) {
        if self.waiting.grants.is_granted(claim) {
            let trail = self.common.begin_trail();
            self.enqueue_after(program, &[ready, Ticket::DONE], Line::Normal, WaiterId::default(), trail);
        } else {
            self.submit_ungranted_write_back(program, ready, claim);
        }
    }

    #[cold]
    fn submit_ungranted_write_back(&mut self, program: &Operation, ready: Ticket, claim: Ticket) {
        let frees = Claims::one(claim);
        self.withdraw(frees);
        let join = Join { ticket: None, frees, purpose: program.purpose };
        let freeing = self.waiting.waiters.add(Then::Join(join), self.common.begin_trail());
        program.ticket.into_iter().for_each(|programmed| self.waiting.wait_for_work(freeing, programmed));
        self.submit_operation(&Operation { role: Role::FreesUngranted, ..*program }, &[ready, Ticket::DONE]);
    }

    /// A page can be evicted before its claim is granted.
    #[cold]
    fn withdraw(&mut self, claims: Claims) {
        self.waiting.grants.withdraw(claims, &mut self.waiting.waiters);
        self.common.watch_withdrawal(&self.waiting.waiters);
        self.start_ready();
    }

    #[inline(never)]
    fn submit_moves(&mut self, first: &Operation, left: MovesLeft) {
        let die = &mut self.dies[usize::from(first.site.die)];
        die.moves.push_back(left);
        if self.common.keeps_backlogs {
            die.backlog.time += self.common.durations.of_moves(first, left) - self.common.durations.of(first);
        }
        self.submit_operation(first, &[Ticket::DONE; 2]);
    }

    #[inline(always)]
    fn submit_join(&mut self, join: &Join, after: &[Ticket; 2]) {
        if !self.waiting.grants.are_granted(join.frees) {
            self.withdraw(join.frees);
        }
        let trail = self.common.begin_trail();
        if self.have_come(after) {
            self.end_join(join, trail);
            self.start_ready();
        } else {
            self.park(Then::Join(*join), trail, after);
        }
    }

    #[inline(never)]
    fn submit_join_of_gathered(&mut self, join: &Join) {
        let trail = self.common.begin_trail();
        if self.gathered.is_empty() {
            return self.end_join(join, trail);
        }
        let waiter = self.waiting.waiters.add(Then::Join(*join), trail);
        for ticket in self.gathered.drain(..) {
            self.waiting.wait(waiter, ticket);
        }
    }

    /// Whether [`Self::advance`] has anything to do or to tell.
    #[inline(always)]
    pub fn has_news_until(&self, until: Nanos) -> bool {
        !self.finished.is_empty() || self.next_event() <= until
    }

    /// `NEVER` if nothing is at work.
    pub fn next_event(&self) -> Nanos {
        self.common.agenda.first_time()
    }

    pub fn untimely(&self) -> Untimely {
        Untimely { withdrawn: self.waiting.grants.withdrawn, late_prefetches: self.late_prefetches }
    }

    pub fn is_idle(&mut self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and makes sure
    /// that a ticket has ended before its short form is used again.
    #[inline(always)]
    pub fn is_congested(&mut self) -> bool {
        self.waiting.tickets.spans_over(1 << (SHORT_TICKET_BITS - 3))
    }
}
