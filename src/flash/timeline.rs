//! Plays tasks out on dies and channels in simulated time.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it
//! from the moment it asks for the bus to the end of programming. A channel serves transfers in
//! the order in which they ask.

use super::agenda::{Agenda, Ends, Event};
use super::commands::Commands;
use super::die::{Channels, Die};
use super::durations::Durations;
use super::order::{DieStatus, Order, STATIONS, STUB_BITS, Ticket, Work};
use super::settings::Scheduler;
use super::stations::Servers;
use super::tasks::{NO_TASK, Task, TaskId, Tasks};
use super::watch::Watcher;
use super::{FlashSettings, Geometry};
use crate::base::{Nanos, Op};

/// What the layers above the flash ask of the timeline.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Surroundings {
    /// The size of the cache in pages.
    pub slots: u64,
    /// Makes collection preemptible: how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    pub has_superblocks: bool,
    /// The controller's cores, if requests take steps at stations.
    pub cores: Option<u32>,
}

pub(crate) struct Timeline {
    pub now: Nanos,
    /// Tags of the requests whose flash work has ended just now.
    pub finished: Vec<u32>,
    pub(super) tasks: Tasks,
    pub(super) dies: Vec<Die>,
    pub(super) die_of_plane: Vec<u16>,
    pub(super) channels: Channels,
    pub(super) agenda: Agenda,
    pub(super) durations: Durations,
    pub(super) reads_overtake: bool,
    pub(super) read_burst: u32,
    pub(super) commands: Option<Commands>,
    pub(super) watcher: Option<Box<Watcher>>,
    /// With advanced commands, idle dies that have just been given work.
    pub(super) woken_dies: Vec<u16>,
    pub(super) stations: [Servers; STATIONS.len()],
    pub(super) ends: Ends,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, surroundings: Surroundings) -> Self {
        let durations = Durations::new(settings, geometry);
        Self {
            now: Nanos::ZERO,
            finished: Vec::new(),
            tasks: Tasks::new(surroundings.slots),
            dies: (0..geometry.workers).map(|die| Die::new(die % geometry.channels)).collect(),
            die_of_plane: geometry.worker_of_each_plane(),
            channels: Channels::new(geometry.channels, durations.transfer),
            agenda: Agenda::new(geometry.workers),
            durations,
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
            commands: Commands::new(settings, geometry, surroundings),
            watcher: None,
            woken_dies: Vec::new(),
            stations: Servers::of_each_station(surroundings.cores.unwrap_or(0)),
            ends: Ends::default(),
        }
    }

    /// Begins a request's orders now. It finishes when the awaited ones and `grant` have come.
    #[inline]
    pub fn submit(&mut self, tag: u32, op: Op, orders: &[Order], grant: Ticket) {
        self.tasks.reserve(orders.len() as u64 + 1);
        if self.commands.is_none() && self.watcher.is_none() {
            return self.submit_as::<true>(tag, orders, grant);
        }
        self.watch_request(op, orders.len());
        self.submit_as::<false>(tag, orders, grant);
        self.commands.into_iter().for_each(|commands| self.start_woken_dies(commands));
    }

    /// `PLAIN` promises that there are no advanced commands, and no watcher.
    #[inline(never)]
    fn submit_as<const PLAIN: bool>(&mut self, tag: u32, orders: &[Order], grant: Ticket) {
        // Until its orders have been counted, the request waits for more than it can have.
        const UNCOUNTED: u32 = 1 << 31;
        let (request, mut awaited) = (self.tasks.add(Task::request(tag, UNCOUNTED)), 0);
        for order in orders {
            let is_awaited = order.flags & Order::AWAITED != 0;
            awaited += u32::from(is_awaited);
            let id = self.tasks.add(Task::new(order, if is_awaited { request } else { NO_TASK }));
            if !PLAIN {
                self.submit_order::<false>(id, order, request);
            } else if matches!(order.work, Work::Read | Work::Program) && self.tasks.is_surely_ready(order) {
                self.enqueue::<true>(id, order.work, order.plane, order.speed, order.units);
            } else {
                self.submit_rare_order(id, order, request);
            }
        }
        self.tasks.wait(request, grant);
        self.tasks[request].unmet -= UNCOUNTED - awaited - 1;
        self.tasks.wake(request);
        self.start_ready_tasks();
    }

    #[inline(never)]
    fn submit_rare_order(&mut self, id: TaskId, order: &Order, request: TaskId) {
        self.submit_order::<true>(id, order, request);
    }

    #[inline(always)]
    fn submit_order<const PLAIN: bool>(&mut self, id: TaskId, order: &Order, request: TaskId) {
        let mut after = order.after;
        if order.flags & Order::FREES_SLOT != 0 {
            let slots = if order.work == Work::Join { 1 + order.page } else { 1 };
            self.tasks.give_up_claims(id, std::mem::take(&mut after), slots);
            if !PLAIN {
                self.watch_waived_claims();
            }
            self.start_ready_tasks();
        }
        match order.work {
            Work::Erase => self.dies[usize::from(self.die_of_plane[usize::from(order.plane)])].collecting += 1,
            Work::Step => self.tasks[id].programs_left = request,
            _ => {}
        }
        match order.work {
            Work::MoveOut => self.submit_moves(id, order),
            _ if self.tasks.wait(id, after)
                | (order.count > 0 && self.tasks.wait(id, self.tasks.before_newest(order.count))) => {}
            Work::Join => {
                self.end::<PLAIN>(id);
                self.start_ready_tasks();
            }
            Work::Step => self.arrive(id),
            work => self.enqueue::<PLAIN>(id, work, order.plane, order.speed, order.units),
        }
    }

    #[inline(never)]
    fn submit_moves(&mut self, id: TaskId, order: &Order) {
        let (die, task) =
            (&mut self.dies[usize::from(self.die_of_plane[usize::from(order.plane)])], &mut self.tasks[id]);
        let (reads, programs) = order.moves();
        (task.label, task.programs_left) = (reads, programs);
        task.work = task.next_move().unwrap_or(Work::MoveOut);
        die.waiting += self.durations.of_moves(reads, programs, order.speed, order.units)
            - self.durations.whole(task.work, order.speed, order.units);
        let work = task.work;
        self.enqueue::<false>(id, work, order.plane, order.speed, order.units);
    }

    /// Whether [`Self::advance`] has anything to do or to tell.
    #[inline(always)]
    pub fn has_news_until(&self, until: Nanos) -> bool {
        !self.finished.is_empty() || self.next_event() <= until
    }

    /// Runs until `until`, or until a request finishes if that is sooner. The time stays at the last event.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        let until = until.min(Nanos(Nanos::NEVER.0 - 1));
        match self.commands {
            _ if !self.finished.is_empty() => {}
            Some(commands) => self.play_advanced(commands, until),
            None if self.watcher.is_none() => self.play::<true>(until),
            None => self.play::<false>(until),
        }
    }

    #[inline(never)]
    fn play<const PLAIN: bool>(&mut self, until: Nanos) {
        while let (time, event) = self.agenda.first()
            && time <= until
        {
            self.now = time;
            if event == Event::Sensed {
                let index = self.agenda.take(Event::Sensed);
                self.read_out::<PLAIN>(index);
                continue;
            }
            let index = self.agenda.take(event);
            self.finish::<PLAIN>(index);
            if !self.finished.is_empty() {
                return;
            }
        }
    }

    #[inline(never)]
    fn play_advanced(&mut self, commands: Commands, until: Nanos) {
        while let (time, (die_time, event)) = (self.next_event(), self.agenda.first())
            && time <= until
            && self.finished.is_empty()
        {
            self.now = time;
            if die_time == time {
                let index = self.agenda.take(event);
                if event == Event::Sensed {
                    self.sensed(commands, index)
                } else {
                    self.finish_advanced(commands, index)
                }
            } else if let Some(id) = self.ends.take() {
                if self.tasks[id].work == Work::Step {
                    self.finish_step(id)
                } else {
                    self.finish_read_out(commands, id)
                }
            }
            self.start_woken_dies(commands);
        }
    }

    #[inline(always)]
    pub(super) fn read_out<const PLAIN: bool>(&mut self, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        let end = self.channels.book(die, self.now);
        die.busy_until = end;
        self.agenda.add(Event::ReadOut, end, index);
        if !PLAIN {
            self.watch_transfer(index, end);
        }
    }

    /// `NEVER` if nothing is at work.
    #[inline]
    pub fn next_event(&self) -> Nanos {
        self.ends.first().min(self.agenda.first().0)
    }

    pub fn is_idle(&mut self) -> bool {
        !self.tasks.spans_over(0)
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and makes sure
    /// that a task too old to be recalled by its stub has ended.
    #[inline]
    pub fn is_congested(&mut self) -> bool {
        self.tasks.spans_over(1 << (STUB_BITS - 3))
    }

    pub(super) fn status(&self) -> impl Iterator<Item = DieStatus> {
        self.dies.iter().map(|die| DieStatus {
            backlog: if die.current == NO_TASK {
                Nanos::ZERO
            } else {
                die.busy_until.max(self.now) - self.now + die.waiting
            },
            is_collecting: die.collecting > 0,
        })
    }

    #[inline(always)]
    pub(super) fn start_ready_tasks(&mut self) {
        if !self.tasks.ready.is_empty() {
            self.start_each_ready_task();
        }
    }

    #[inline(never)]
    fn start_each_ready_task(&mut self) {
        let mut started = 0;
        while let Some(&id) = self.tasks.ready.get(started) {
            started += 1;
            let Task { work, plane, label, speed, units, .. } = self.tasks[id];
            match work {
                Work::Request => {
                    self.finished.push(label);
                    self.end::<false>(id);
                }
                Work::Join => self.end::<false>(id),
                Work::Step => self.arrive(id),
                _ => self.enqueue::<false>(id, work, plane, speed, units),
            }
        }
        self.tasks.ready.clear();
    }

    #[inline(always)]
    fn enqueue<const PLAIN: bool>(&mut self, id: TaskId, work: Work, plane: u16, speed: u8, units: u8) {
        let (index, array) = (self.die_of_plane[usize::from(plane)], self.durations.array(work, speed));
        let (die, transfer) = (&mut self.dies[usize::from(index)], self.durations.transfer);
        if die.current == NO_TASK && (PLAIN || self.commands.is_none()) {
            return self.begin::<PLAIN>(index, id, work, array, units.into());
        }
        die.waiting += array + transfer * units.into();
        match self.commands.filter(|_| !PLAIN) {
            Some(commands) => self.enqueue_advanced(commands, index, id, work),
            None if work == Work::Read && self.reads_overtake => die.urgent.push(id, &mut self.tasks),
            None => die.queue.push(id, &mut self.tasks),
        }
    }

    #[inline(always)]
    pub(super) fn begin<const PLAIN: bool>(&mut self, index: u16, id: TaskId, work: Work, array: Nanos, units: u32) {
        let (die, channels) = (&mut self.dies[usize::from(index)], &mut self.channels);
        let sensed = die.begin((index, id), (work, array, units), self.now, channels, &mut self.agenda);
        if !PLAIN && self.watcher.is_some() {
            self.watch_beginning(index, sensed);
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

    pub(super) fn expect(&mut self, event: Event, time: Nanos, die: u16) {
        self.dies[usize::from(die)].busy_until = time;
        self.agenda.add(event, time, die);
    }

    #[inline(always)]
    fn finish<const PLAIN: bool>(&mut self, index: u16) {
        if !PLAIN {
            self.watch_release(index);
        }
        self.end_operation::<PLAIN>(index, self.dies[usize::from(index)].current);
        let die = &mut self.dies[usize::from(index)];
        let queue = if die.lets_read_overtake(self.read_burst, !die.queue.is_empty()) {
            &mut die.urgent
        } else {
            &mut die.queue
        };
        if queue.is_empty() {
            die.current = NO_TASK;
            return;
        }
        let (id, Task { work, speed, units, .. }) = queue.pop(&self.tasks);
        let (array, transfer) = (self.durations.array(work, speed), self.durations.transfer);
        die.waiting = die.waiting - array - transfer * units.into();
        self.begin::<PLAIN>(index, id, work, array, units.into());
    }

    /// What it wakes joins the queues before the die takes its next, so that a woken read can be that.
    #[inline(always)]
    pub(super) fn end_operation<const PLAIN: bool>(&mut self, index: u16, id: TaskId) {
        if matches!(self.tasks[id].work, Work::Read | Work::Program) {
            self.end::<PLAIN>(id);
        } else {
            self.step_collection(index, id);
        }
        self.start_ready_tasks();
    }

    /// A move with more to do returns to the head of its queue, so other work can get in between.
    #[inline(never)]
    fn step_collection(&mut self, index: u16, id: TaskId) {
        let (die, task) = (&mut self.dies[usize::from(index)], &mut self.tasks[id]);
        match task.work {
            Work::MoveOut => task.label -= 1,
            Work::MoveIn => task.programs_left -= 1,
            _ => die.collecting -= 1,
        }
        let Some(work) = task.next_move() else { return self.end::<false>(id) };
        task.work = work;
        let is_deferrable = self.commands.is_some_and(|commands| commands.most_deferred.is_some());
        if is_deferrable { &mut die.background } else { &mut die.queue }.push_front(id, &mut self.tasks);
    }
}
