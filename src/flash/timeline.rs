//! Takes orders, and runs the events of their tasks in simulated time.
//!
//! `PLAIN`, here and in the scheduler, promises that there is no advanced command, preemptible collection, station,
//! superblock or watcher, and that no part looks at the dies. It only lets the compiler drop those branches, and changes no
//! result.

use super::agenda::{Agenda, Ends, Event};
use super::die::{Channels, Die};
use super::durations::Durations;
use super::order::{Order, SHORT_TICKET_BITS, Ticket};
use super::scheduler::Rules;
use super::stations::Servers;
use super::tasks::{NO_TASK, TaskId, Tasks};
use super::watch::Watcher;
use super::work::{Flag, Kind, STATIONS, Work};
use super::{FlashSettings, Geometry};
use crate::base::{Nanos, Op};

/// What the layers above the flash ask of the timeline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Surroundings {
    /// The size of the cache in pages.
    pub slots: u64,
    /// Makes collection preemptible: how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    /// The controller's cores, if requests take steps at stations.
    pub cores: Option<u32>,
    /// Whether the FTL makes orders wait for many tasks at once, as steps do.
    pub has_long_waits: bool,
}

pub(crate) struct Timeline {
    pub now: Nanos,
    /// Tags of the requests whose flash work has ended just now.
    pub finished: Vec<u32>,
    late_prefetches: u64,
    pub(super) tasks: Tasks,
    pub(super) dies: Vec<Die>,
    pub(super) die_of_plane: Vec<u16>,
    pub(super) channels: Channels,
    /// The dies' next events.
    pub(super) agenda: Agenda,
    /// The ends of steps, and of transfers from cache registers.
    pub(super) ends: Ends,
    pub(super) durations: Durations,
    pub(super) rules: Rules,
    pub(super) watcher: Option<Box<Watcher>>,
    /// Idle dies that have just been given work.
    pub(super) woken_dies: Vec<u16>,
    pub(super) stations: [Servers; STATIONS.len()],
    pub(super) is_plain: bool,
    pub(super) keeps_backlogs: bool,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, surroundings: Surroundings) -> Self {
        let durations = Durations::new(settings, geometry);
        let rules = Rules::new(settings, geometry, surroundings.most_deferred);
        Self {
            now: Nanos::ZERO,
            finished: Vec::new(),
            late_prefetches: 0,
            tasks: Tasks::new(surroundings.slots),
            dies: (0..geometry.workers).map(|die| Die::new(die % geometry.channels)).collect(),
            die_of_plane: geometry.worker_of_each_plane(),
            channels: Channels::new(geometry.channels, durations.transfer),
            agenda: Agenda::new(geometry.workers),
            ends: Ends::default(),
            durations,
            rules,
            watcher: None,
            woken_dies: Vec::new(),
            stations: Servers::of_each_station(surroundings.cores.unwrap_or(0)),
            is_plain: rules.are_plain() && surroundings.cores.is_none() && !surroundings.has_long_waits,
            keeps_backlogs: false,
        }
    }

    /// From now on it keeps each die's backlog, for parts that look.
    pub fn keep_backlogs(&mut self) {
        (self.is_plain, self.keeps_backlogs) = (false, true);
    }

    /// Begins a request's orders now. It finishes when the awaited ones and `grant` have come.
    pub fn submit(&mut self, tag: u32, op: Op, orders: &[Order], grant: Ticket) {
        self.tasks.reserve(orders.len() as u64 + 1);
        if self.is_plain {
            return self.submit_as::<true>(tag, orders, grant);
        }
        self.watch_request(op, orders.len());
        self.submit_as::<false>(tag, orders, grant);
    }

    fn submit_as<const PLAIN: bool>(&mut self, tag: u32, orders: &[Order], grant: Ticket) {
        // Keeps the request from finishing while its orders are still being added.
        const HELD: u32 = 1 << 31;
        let (request, mut awaited) = (self.tasks.add(&Work::bare(Kind::Request), tag, NO_TASK, HELD), 0);
        let mut add = |tasks: &mut Tasks, order: &Order, unmet| {
            let is_awaited = order.work.has(Flag::Awaited);
            awaited += u32::from(is_awaited);
            tasks.add(&order.work, tag, if is_awaited { request } else { NO_TASK }, unmet)
        };
        let mut orders = orders.iter();
        while let Some(mut order) = orders.next() {
            let mut unmet = 0;
            while !PLAIN && order.work.kind == Kind::Also {
                unmet += u32::from(self.tasks.hold_next(order.awaited()));
                order = orders.next().expect("an order follows");
            }
            let id = add(&mut self.tasks, order, unmet);
            if PLAIN || !order.work.has(Flag::Leads) {
                self.submit_order::<PLAIN>(id, order, unmet > 0);
                continue;
            }
            let (waits, mut last) = (self.tasks.wait(id, order.awaited()), id);
            while let Some(follower) = order.work.has(Flag::Leads).then(|| orders.next()).flatten() {
                let own = add(&mut self.tasks, follower, 0);
                (self.tasks[last].next, last, order) = (own, own, follower);
            }
            if !waits {
                self.enqueue::<PLAIN>(id, &{ self.tasks[id].work });
            }
            self.free_claims::<PLAIN>(last, order);
        }
        self.tasks.wait(request, grant);
        self.tasks[request].unmet -= HELD - awaited - 1;
        self.tasks.wake(request);
        self.start_ready_tasks::<PLAIN>();
        self.start_woken_dies::<PLAIN>();
    }

    /// The commonest kinds have arms of their own, so that each is told apart once.
    #[inline(always)]
    fn submit_order<const PLAIN: bool>(&mut self, id: TaskId, order: &Order, is_held: bool) {
        match order.work.kind {
            Kind::Read | Kind::Program => {
                if !self.hold::<PLAIN>(id, order) {
                    self.enqueue::<PLAIN>(id, &order.work);
                }
            }
            Kind::Join => {
                if self.hold::<PLAIN>(id, order) || is_held {
                    self.late_prefetches += u64::from(order.work.is_probe());
                } else {
                    self.end::<PLAIN>(id);
                    self.start_ready_tasks::<PLAIN>();
                }
            }
            Kind::Step if !PLAIN => {
                if !(self.hold::<PLAIN>(id, order) || is_held) {
                    self.arrive(id);
                }
            }
            _ => self.submit_collection::<PLAIN>(id, order),
        }
    }

    fn submit_collection<const PLAIN: bool>(&mut self, id: TaskId, order: &Order) {
        self.note_collection(&order.work);
        if !self.hold::<PLAIN>(id, order) {
            self.enqueue::<PLAIN>(id, &order.work);
        }
    }

    /// Makes the newest task wait for what its order names, and says whether any of that is still to come.
    #[inline(always)]
    fn hold<const PLAIN: bool>(&mut self, id: TaskId, order: &Order) -> bool {
        self.free_claims::<PLAIN>(id, order);
        let waits = order.awaited() != Ticket::DONE && self.tasks.wait(id, order.awaited());
        waits | (order.tasks_back > 0 && self.tasks.wait_back(id, order.tasks_back))
    }

    /// A page can be evicted before its claim is granted.
    #[inline(always)]
    fn free_claims<const PLAIN: bool>(&mut self, id: TaskId, order: &Order) {
        if let Some(first) = order.freed_claim()
            && let last = Ticket(first.0 + u64::from(order.work.extra_slots()))
            && !self.tasks.is_granted(last)
        {
            self.withdraw_claims::<PLAIN>(id, first, last);
        }
    }

    #[cold]
    fn withdraw_claims<const PLAIN: bool>(&mut self, id: TaskId, first: Ticket, last: Ticket) {
        self.tasks.withdraw_claims(id, first, last);
        self.watch_withdrawn_claims();
        self.start_ready_tasks::<PLAIN>();
    }

    /// Whether [`Self::advance`] has anything to do or to tell.
    pub fn has_news_until(&self, until: Nanos) -> bool {
        !self.finished.is_empty() || self.next_event() <= until
    }

    /// Runs until `until`, or until a request finishes if that is sooner. The time stays at the last event.
    pub fn advance(&mut self, until: Nanos) {
        let until = until.min(Nanos(Nanos::NEVER.0 - 1));
        if self.is_plain { self.play::<true>(until) } else { self.play::<false>(until) }
    }

    fn play<const PLAIN: bool>(&mut self, until: Nanos) {
        while self.finished.is_empty()
            && let (die_time, event) = self.agenda.first()
            && let time = if PLAIN { die_time } else { die_time.min(self.ends.first()) }
            && time <= until
        {
            self.now = time;
            if die_time == time {
                if event == Event::Sensed {
                    let index = self.agenda.take(Event::Sensed);
                    self.sensed::<PLAIN>(index);
                    continue;
                }
                let index = self.agenda.take(event);
                self.finish::<PLAIN>(index);
            } else {
                let id = self.ends.take();
                if self.tasks[id].work.kind == Kind::Step { self.finish_step(id) } else { self.finish_read_out(id) }
            }
            self.start_woken_dies::<PLAIN>();
        }
    }

    /// `NEVER` if nothing is at work.
    pub fn next_event(&self) -> Nanos {
        self.ends.first().min(self.agenda.first().0)
    }

    /// How many pages have been evicted before they had their slots, and how many were read before their prefetch ended.
    pub fn untimely_pages(&self) -> [u64; 2] {
        [self.tasks.withdrawn_claims, self.late_prefetches]
    }

    pub fn is_idle(&mut self) -> bool {
        !self.tasks.spans_over(0)
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and makes sure
    /// that a task has ended before its short ticket is used again.
    pub fn is_congested(&mut self) -> bool {
        self.tasks.spans_over(1 << (SHORT_TICKET_BITS - 3))
    }

    #[inline(always)]
    pub(super) fn start_ready_tasks<const PLAIN: bool>(&mut self) {
        if !self.tasks.ready.is_empty() {
            self.start_each_ready_task::<PLAIN>();
        }
    }

    #[inline(never)]
    fn start_each_ready_task<const PLAIN: bool>(&mut self) {
        let mut started = 0;
        while let Some(&id) = self.tasks.ready.get(started) {
            started += 1;
            self.start::<PLAIN>(id, &{ self.tasks[id].work });
        }
        self.tasks.ready.clear();
    }

    /// The task waits for no other any more.
    #[inline(always)]
    fn start<const PLAIN: bool>(&mut self, id: TaskId, work: &Work) {
        match work.kind {
            Kind::Request => {
                self.finished.push(self.tasks[id].tag);
                self.end::<PLAIN>(id);
            }
            Kind::Join => self.end::<PLAIN>(id),
            Kind::Step => self.arrive(id),
            _ => self.enqueue::<PLAIN>(id, work),
        }
    }

    #[inline(always)]
    pub(super) fn end<const PLAIN: bool>(&mut self, id: TaskId) {
        if PLAIN || self.watcher.is_none() {
            self.tasks.end(id);
        } else {
            self.end_watched(id);
        }
    }
}
