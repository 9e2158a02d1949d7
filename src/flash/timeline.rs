//! Plays tasks out on dies and channels in simulated time.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it
//! from the moment it asks for the bus to the end of programming. A channel serves transfers in
//! the order in which they ask.

use super::agenda::{Agenda, Event};
use super::die::Die;
use super::durations::Durations;
use super::order::{DieStatus, Order, STUB_BITS, Ticket, Work};
use super::settings::Scheduler;
use super::tasks::{NO_TASK, Task, TaskId, Tasks};
use super::{FlashSettings, Geometry};
use crate::units::Nanos;

pub(crate) struct Timeline {
    pub now: Nanos,
    /// Tags of the requests whose flash work has ended just now.
    pub finished: Vec<u32>,
    tasks: Tasks,
    dies: Vec<Die>,
    bus_free_at: Vec<Nanos>,
    agenda: Agenda,
    durations: Durations,
    reads_overtake: bool,
    read_burst: u32,
}

impl Timeline {
    /// `slots` is the size of the cache in pages.
    pub fn new(settings: &FlashSettings, geometry: &Geometry, slots: u64) -> Self {
        Self {
            now: Nanos::ZERO,
            finished: Vec::new(),
            tasks: Tasks::new(slots),
            dies: (0..geometry.dies).map(|die| Die::new(die % geometry.channels)).collect(),
            bus_free_at: vec![Nanos::ZERO; geometry.channels as usize],
            agenda: Agenda::new(geometry.dies),
            durations: Durations::new(settings, geometry),
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
        }
    }

    /// Begins a request's orders now. It finishes when the awaited ones and `grant` have come.
    #[inline(never)]
    pub fn submit(&mut self, tag: u32, orders: &[Order], grant: Ticket) {
        self.tasks.reserve(orders.len() as u64 + 1);
        let request = self.tasks.add(Task::new(Work::Request, 0, tag, false));
        self.tasks[request].unmet = 1 + orders.iter().filter(|order| order.flags & Order::AWAITED != 0).count() as u32;
        for &Order { after, count, die, work, flags } in orders {
            let mut task = Task::new(work, die, count, flags & Order::FREES_SLOT != 0);
            task.first_waiter = if flags & Order::AWAITED != 0 { request } else { NO_TASK };
            let id = self.tasks.add(task);
            match work {
                Work::MoveOut | Work::Erase => self.submit_collection(die, id, work, count),
                _ if self.tasks.wait(id, after)
                    | (count > 0 && self.tasks.wait(id, self.tasks.before_newest(count))) => {}
                Work::Join => {
                    self.tasks.end(id);
                    self.start_ready_tasks();
                }
                _ => self.enqueue(die, id, work),
            }
        }
        self.tasks.wait(request, grant);
        self.tasks.wake(request);
        self.start_ready_tasks();
    }

    #[inline(never)]
    fn submit_collection(&mut self, index: u16, id: TaskId, work: Work, moves: u32) {
        let die = &mut self.dies[usize::from(index)];
        match work {
            Work::Erase => die.collecting += 1,
            _ => die.waiting += self.durations.of_moves(moves) - self.durations.whole(work),
        }
        self.enqueue(index, id, work);
    }

    /// Runs until `until`, or until a request finishes if that is sooner. The time stays at the last event.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        while self.finished.is_empty() {
            let (time, event) = self.agenda.first();
            if time > until || time == Nanos::NEVER {
                return;
            }
            self.now = time;
            let die = self.agenda.take(event);
            if event == Event::Sensed {
                let end = self.take_bus(die);
                self.expect(Event::ReadOut, end, die);
            } else {
                self.finish(die);
            }
        }
    }

    pub fn has_events(&self) -> bool {
        self.agenda.first().0 != Nanos::NEVER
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
            backlog: if die.current == NO_TASK { Nanos::ZERO } else { die.busy_until - self.now + die.waiting },
            is_collecting: die.collecting > 0,
        })
    }

    #[inline(never)]
    fn start_ready_tasks(&mut self) {
        while let Some(id) = self.tasks.ready.pop_front() {
            let Task { work, die, label, .. } = self.tasks[id];
            match work {
                Work::Request => {
                    self.finished.push(label);
                    self.tasks.end(id);
                }
                Work::Join => self.tasks.end(id),
                _ => self.enqueue(die, id, work),
            }
        }
    }

    #[inline(always)]
    fn enqueue(&mut self, index: u16, id: TaskId, work: Work) {
        let die = &mut self.dies[usize::from(index)];
        if die.current == NO_TASK {
            return self.begin(index, id, work);
        }
        die.waiting += self.durations.whole(work);
        if work == Work::Read && self.reads_overtake { &mut die.urgent } else { &mut die.queue }
            .push(id, &mut self.tasks);
    }

    #[inline(always)]
    fn begin(&mut self, index: u16, id: TaskId, work: Work) {
        self.dies[usize::from(index)].current = id;
        let array = self.durations.array(work);
        match work {
            Work::Read | Work::MoveOut => self.expect(Event::Sensed, self.now + array, index),
            Work::Program | Work::MoveIn => {
                let loaded = self.take_bus(index);
                self.expect(Event::Programmed, loaded + array, index);
            }
            _ => self.expect(Event::Erased, self.now + array, index),
        }
    }

    #[inline(always)]
    fn expect(&mut self, event: Event, time: Nanos, die: u16) {
        self.dies[usize::from(die)].busy_until =
            if event == Event::Sensed { time + self.durations.transfer } else { time };
        self.agenda.add(event, time, die);
    }

    /// Books a die's channel for one page, and returns when the transfer ends.
    #[inline(always)]
    fn take_bus(&mut self, die: u16) -> Nanos {
        let free_at = &mut self.bus_free_at[self.dies[usize::from(die)].channel as usize];
        *free_at = self.now.max(*free_at) + self.durations.transfer;
        *free_at
    }

    #[inline(always)]
    fn finish(&mut self, index: u16) {
        let finished = self.dies[usize::from(index)].current;
        if matches!(self.tasks[finished].work, Work::Read | Work::Program) {
            self.tasks.end(finished);
            // What it wakes joins the queues first, so that a woken read can go next.
            if !self.tasks.ready.is_empty() {
                self.start_ready_tasks();
            }
        } else {
            self.step_collection(index, finished);
        }
        let die = &mut self.dies[usize::from(index)];
        match die.take_next(self.read_burst, &self.tasks) {
            Some(next) => {
                let work = self.tasks[next].work;
                die.waiting = die.waiting - self.durations.whole(work);
                self.begin(index, next, work);
            }
            None => die.current = NO_TASK,
        }
    }

    /// A move with more to do returns to the head of the queue, so urgent reads get in between.
    fn step_collection(&mut self, index: u16, id: TaskId) {
        let (die, task) = (&mut self.dies[usize::from(index)], &mut self.tasks[id]);
        match task.work {
            Work::MoveOut => task.work = Work::MoveIn,
            Work::MoveIn if task.label > 1 => (task.work, task.label) = (Work::MoveOut, task.label - 1),
            last => {
                die.collecting -= u32::from(last == Work::Erase);
                return self.tasks.end(id);
            }
        }
        die.queue.push_front(id, &mut self.tasks);
    }
}
