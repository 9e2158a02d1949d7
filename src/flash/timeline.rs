//! Takes orders, and plays their work out in simulated time.

use super::agenda::{Agenda, Event};
use super::bookings::Bookings;
use super::bursts::{Burst, OpenBurst, Servers};
use super::die::{Die, Queued};
use super::durations::Durations;
use super::operation::{Kind, MovesLeft, Operation, Role};
use super::order::{Join, Order, Ordered};
use super::rules::Rules;
use super::station::Station;
use super::ticket::{Claims, SHORT_TICKET_BITS, Ticket};
use super::waiting::{Then, Trail, Waiter, WaiterId, Waiting};
use super::watch::Watcher;
use super::{FlashSettings, Geometry};
use crate::base::{Nanos, Op};
use crate::collections::Slab;

/// What the layers above the flash ask of the timeline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Surroundings {
    /// The size of the cache in pages.
    pub slots: u64,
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
    pub now: Nanos,
    /// Tags of the requests whose work has ended just now.
    pub finished: Vec<u32>,
    late_prefetches: u64,
    pub(super) waiting: Waiting,
    pub(super) agenda: Agenda,
    pub(super) dies: Vec<Die>,
    /// Idle dies that have just been given work.
    pub(super) woken_dies: Vec<u32>,
    pub(super) channels: Vec<Bookings>,
    pub(super) bursts: Slab<Burst>,
    pub(super) stations: [Servers; Station::COUNT],
    /// These two serve only to measure the link's utilisation.
    pub(super) link_from_host: Bookings,
    pub(super) link_to_host: Bookings,
    pub(super) durations: Durations,
    pub(super) rules: Rules,
    /// Whether a die ever does several operations as one.
    pub(super) combines: bool,
    pub(super) keeps_backlogs: bool,
    pub(super) watcher: Option<Box<Watcher>>,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, surroundings: Surroundings) -> Self {
        Self {
            now: Nanos::ZERO,
            finished: Vec::new(),
            late_prefetches: 0,
            waiting: Waiting::new(surroundings.slots),
            agenda: Agenda::new(),
            dies: (0..geometry.workers).map(|die| Die::new(die % geometry.channels)).collect(),
            woken_dies: Vec::new(),
            channels: vec![Bookings::default(); geometry.channels as usize],
            bursts: Slab::default(),
            stations: Servers::of_each_station(surroundings.cores),
            link_from_host: Bookings::default(),
            link_to_host: Bookings::default(),
            durations: Durations::new(settings, geometry),
            rules: Rules::new(settings, surroundings.most_deferred),
            combines: settings.multi_plane || settings.shared_sensing,
            keeps_backlogs: false,
            watcher: None,
        }
    }

    /// From now on it keeps each die's backlog, for parts that look.
    pub fn keep_backlogs(&mut self) {
        self.keeps_backlogs = true;
    }

    /// Begins a request's orders now. It finishes when its bursts have, and its last grant has come.
    pub fn submit(&mut self, tag: u32, op: Op, ordered: &Ordered, orders: &[Order]) {
        self.waiting.tickets.open(ordered.tickets);
        let trail = self.watch_request(op);
        let request = self.waiting.waiters.add_held(Then::Finish { tag }, trail);
        let mut burst = OpenBurst::whole(request);
        for order in orders {
            match order {
                Order::Operation { operation, after } => self.submit_operation(operation, *after, burst.waiter),
                Order::WriteBack { program, ready, claim } => self.submit_write_back(program, *ready, *claim),
                Order::Moves { first, left } => self.submit_moves(first, *left),
                Order::Join { join, after } => self.submit_join(join, *after),
                Order::Await(ticket) => self.waiting.wait(burst.waiter, *ticket),
                Order::CountIfLate(ticket) => self.late_prefetches += u64::from(!self.waiting.has_come(*ticket)),
                Order::OpenBurst { takes_turns, started, arrived, times } => {
                    burst = self.open_burst((tag, request), *takes_turns, [*started, *arrived], *times);
                }
                Order::CloseBurst { times, grant } => {
                    self.close_burst(burst, *times, *grant);
                    burst = OpenBurst::whole(request);
                }
            }
        }
        self.waiting.wait(request, ordered.grant);
        self.waiting.waiters.wake(request);
        self.start_ready();
        self.start_woken_dies();
    }

    #[inline(always)]
    fn submit_operation(&mut self, operation: &Operation, after: [Ticket; 2], burst: WaiterId) {
        if operation.role == Role::ForHost {
            self.waiting.waiters.expect(burst);
        } else if operation.kind == Kind::Erase {
            self.dies[usize::from(operation.site.die)].collecting += u32::from(operation.planes);
        }
        self.enqueue_after(operation, after, burst);
    }

    #[inline(always)]
    fn enqueue_after(&mut self, operation: &Operation, after: [Ticket; 2], burst: WaiterId) {
        let trail = self.begin_trail();
        if after.into_iter().all(|ticket| self.waiting.has_come(ticket)) {
            self.enqueue(Queued { operation: *operation, burst, trail });
        } else {
            self.park(Then::Enqueue { operation: *operation, burst }, trail, after);
        }
    }

    #[inline(always)]
    fn park(&mut self, then: Then, trail: Trail, after: [Ticket; 2]) {
        let waiter = self.waiting.waiters.add(then, trail);
        after.into_iter().for_each(|ticket| self.waiting.wait(waiter, ticket));
    }

    #[inline(always)]
    fn submit_write_back(&mut self, program: &Operation, ready: Ticket, claim: Ticket) {
        if self.waiting.grants.is_granted(claim) {
            self.enqueue_after(program, [ready, Ticket::DONE], WaiterId::default());
        } else {
            self.submit_ungranted_write_back(program, ready, claim);
        }
    }

    #[cold]
    fn submit_ungranted_write_back(&mut self, program: &Operation, ready: Ticket, claim: Ticket) {
        let frees = Claims::one(claim);
        self.withdraw(frees);
        let join = Join { ticket: None, frees, purpose: program.purpose };
        let trail = self.begin_trail();
        let freeing = self.waiting.waiters.add(Then::Join(join), trail);
        program.ticket.into_iter().for_each(|programmed| self.waiting.wait_for_work(freeing, programmed));
        let program = Operation { role: Role::FreesUngranted, ..*program };
        self.enqueue_after(&program, [ready, Ticket::DONE], WaiterId::default());
    }

    /// A page can be evicted before its claim is granted.
    #[cold]
    fn withdraw(&mut self, claims: Claims) {
        self.waiting.grants.withdraw(claims, &mut self.waiting.waiters);
        self.watch_withdrawal();
        self.start_ready();
    }

    #[inline(never)]
    fn submit_moves(&mut self, first: &Operation, left: MovesLeft) {
        let die = &mut self.dies[usize::from(first.site.die)];
        die.moves.push_back(left);
        if self.keeps_backlogs {
            die.backlog += self.durations.of_moves(first, left) - self.durations.of(first);
        }
        self.enqueue_after(first, [Ticket::DONE; 2], WaiterId::default());
    }

    #[inline(always)]
    fn submit_join(&mut self, join: &Join, after: [Ticket; 2]) {
        if !self.waiting.grants.are_granted(join.frees) {
            self.withdraw(join.frees);
        }
        let trail = self.begin_trail();
        if after.into_iter().all(|ticket| self.waiting.has_come(ticket)) {
            self.end_join(join, trail);
            self.start_ready();
        } else {
            self.park(Then::Join(*join), trail, after);
        }
    }

    #[inline(always)]
    fn end_join(&mut self, join: &Join, trail: Trail) {
        let already_ready = self.waiting.waiters.ready.len();
        self.waiting.end(join.ticket);
        self.waiting.free(join.frees);
        self.watch_join_end(trail, join.purpose, already_ready);
    }

    /// Lets those go on that have all they need, and then those that they wake.
    #[inline(always)]
    pub(super) fn start_ready(&mut self) {
        if !self.waiting.waiters.ready.is_empty() {
            self.start_each_ready();
        }
    }

    #[inline(never)]
    fn start_each_ready(&mut self) {
        let mut started = 0;
        while let Some(&ready) = self.waiting.waiters.ready.get(started) {
            started += 1;
            let &Waiter { ref then, trail, .. } = self.waiting.waiters.take(ready.waiter);
            match *then {
                Then::Enqueue { operation, burst } => self.enqueue(Queued { operation, burst, trail }),
                Then::Join(join) => self.end_join(&join, trail),
                Then::SendOn(burst) => self.send_on(burst),
                Then::Finish { tag } => {
                    self.finished.push(tag);
                    self.watch_finish(trail);
                }
            }
        }
        self.waiting.waiters.ready.clear();
    }

    /// Whether [`Self::advance`] has anything to do or to tell.
    #[inline(always)]
    pub fn has_news_until(&self, until: Nanos) -> bool {
        !self.finished.is_empty() || self.next_event() <= until
    }

    /// Runs until `until`, or until a request finishes if that is sooner. The time stays at the last event.
    pub fn advance(&mut self, until: Nanos) {
        let until = until.min(Nanos(Nanos::NEVER.0 - 1));
        while self.finished.is_empty() {
            let time = self.agenda.first_time();
            if time > until {
                return;
            }
            self.now = time;
            if let Some(die) = self.agenda.take(Event::Sensed, time) {
                self.finish_sensing(die);
                continue;
            }
            let freed = self.agenda.take(Event::ReadOut, time);
            let freed = freed.or_else(|| self.agenda.take(Event::Programmed, time));
            if let Some(die) = freed.or_else(|| self.agenda.take(Event::Erased, time)) {
                self.finish(die);
            } else if let Some(burst) = self.agenda.take(Event::Stepped, time) {
                self.finish_step(burst);
            } else if let Some(die) = self.agenda.take(Event::LeftRegister, time) {
                self.leave_cache_register(die);
            }
            self.start_woken_dies();
        }
    }

    /// `NEVER` if nothing is at work.
    pub fn next_event(&self) -> Nanos {
        self.agenda.first_time()
    }

    pub fn untimely(&self) -> Untimely {
        Untimely { withdrawn: self.waiting.grants.withdrawn, late_prefetches: self.late_prefetches }
    }

    pub fn is_idle(&mut self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and makes sure
    /// that a ticket has ended before its short form is used again.
    pub fn is_congested(&mut self) -> bool {
        self.waiting.tickets.spans_over(1 << (SHORT_TICKET_BITS - 3))
    }
}
