//! Plays tasks out on dies and channels in simulated time.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it
//! from the moment it asks for the bus to the end of programming. A channel serves transfers in
//! the order in which they ask.

use super::agenda::{Agenda, Event};
use super::die::Die;
use super::settings::Scheduler;
use super::tasks::{NO_TASK, Stub, Task, Tasks, Ticket, Work};
use super::{FlashSettings, Geometry};
use crate::units::Nanos;

pub(super) struct Timeline {
    pub now: Nanos,
    pub tasks: Tasks,
    /// Labels of the reports that came due just now.
    pub reports: Vec<u32>,
    dies: Vec<Die>,
    bus_free_at: Vec<Nanos>,
    agenda: Agenda,
    /// The array time of one operation, by [`Work`].
    array: [Nanos; 8],
    /// The same with its transfer.
    whole: [Nanos; 8],
    transfer: Nanos,
    reads_overtake: bool,
    read_burst: u32,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, slots: u64) -> Self {
        let transfer = settings.bus_rate.time_for(geometry.page_bytes);
        let (mut array, mut whole) = ([Nanos::ZERO; 8], [Nanos::ZERO; 8]);
        for (work, time, bus) in [
            (Work::Read, settings.read, transfer),
            (Work::MoveOut, settings.read, transfer),
            (Work::Program, settings.program, transfer),
            (Work::MoveIn, settings.program, transfer),
            (Work::Erase, settings.erase, Nanos::ZERO),
        ] {
            (array[work as usize], whole[work as usize]) = (time, time + bus);
        }
        Self {
            now: Nanos::ZERO,
            tasks: Tasks::new(slots),
            reports: Vec::new(),
            dies: (0..geometry.dies).map(|die| Die::new(die % geometry.channels)).collect(),
            bus_free_at: vec![Nanos::ZERO; geometry.channels as usize],
            agenda: Agenda::new(geometry.dies),
            array,
            whole,
            transfer,
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
        }
    }

    /// Adds a read or a program.
    #[inline(always)]
    pub fn submit(&mut self, task: Task, after: &[Ticket]) -> Ticket {
        let (ticket, can_start) = self.tasks.add(task, after);
        if can_start {
            self.enqueue(task.die, ticket.stub(), task.work);
        }
        ticket
    }

    pub fn submit_join(&mut self, frees_slot: bool, after: &[Ticket]) -> Ticket {
        let (ticket, can_start) = self.tasks.add(Task::new(Work::Join, 0, 0, frees_slot), after);
        if can_start {
            self.tasks.end(ticket.stub());
            self.start_ready_tasks();
        }
        ticket
    }

    /// Queues `moves` copies and then an erase.
    pub fn submit_collection(&mut self, die: u16, moves: u32) {
        self.dies[usize::from(die)].collecting += 1;
        if moves > 0 {
            let (out, back) = (self.whole[Work::MoveOut as usize], self.whole[Work::MoveIn as usize]);
            self.dies[usize::from(die)].waiting += (out + back) * u64::from(moves) - out;
            self.submit(Task::new(Work::MoveOut, die, moves, false), &[]);
        }
        self.submit(Task::new(Work::Erase, die, 0, false), &[]);
    }

    /// Runs until `until`, or until a report comes due if that is sooner.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        while self.reports.is_empty() {
            let (time, event) = self.agenda.first();
            if time > until || time == Nanos::NEVER {
                self.now = if until == Nanos::NEVER { self.now } else { self.now.max(until) };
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

    pub fn is_collecting(&self, die: u16) -> bool {
        self.dies[usize::from(die)].collecting > 0
    }

    /// How long the die needs for the work that it has, if the bus is free when it asks.
    pub fn backlog(&self, index: u16) -> Nanos {
        match &self.dies[usize::from(index)] {
            Die { current: NO_TASK, .. } => Nanos::ZERO,
            die => die.busy_until - self.now + die.waiting,
        }
    }

    #[inline(never)]
    pub fn start_ready_tasks(&mut self) {
        while let Some(stub) = self.tasks.ready.pop_front() {
            let Task { work, die, label, .. } = self.tasks[stub];
            match work {
                Work::Report => {
                    self.reports.push(label);
                    self.tasks.end(stub);
                }
                Work::Join => self.tasks.end(stub),
                _ => self.enqueue(die, stub, work),
            }
        }
    }

    #[inline(always)]
    fn enqueue(&mut self, index: u16, stub: Stub, work: Work) {
        let die = &mut self.dies[usize::from(index)];
        if die.current == NO_TASK {
            return self.begin(index, stub, work);
        }
        die.waiting += self.whole[work as usize];
        if work == Work::Read && self.reads_overtake { &mut die.urgent } else { &mut die.queue }
            .push(stub, &mut self.tasks);
    }

    #[inline(always)]
    fn begin(&mut self, index: u16, stub: Stub, work: Work) {
        self.dies[usize::from(index)].current = stub;
        let array = self.array[work as usize];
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
        self.dies[usize::from(die)].busy_until = if event == Event::Sensed { time + self.transfer } else { time };
        self.agenda.add(event, time, die);
    }

    /// Books a die's channel for one page, and returns when the transfer ends.
    #[inline(always)]
    fn take_bus(&mut self, die: u16) -> Nanos {
        let free_at = &mut self.bus_free_at[self.dies[usize::from(die)].channel as usize];
        *free_at = self.now.max(*free_at) + self.transfer;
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
                die.waiting = die.waiting - self.whole[work as usize];
                self.begin(index, next, work);
            }
            None => die.current = NO_TASK,
        }
    }

    /// A move with more to do returns to the head of the queue, so urgent reads get in between.
    fn step_collection(&mut self, index: u16, stub: Stub) {
        let (die, task) = (&mut self.dies[usize::from(index)], &mut self.tasks[stub]);
        match task.work {
            Work::MoveOut => task.work = Work::MoveIn,
            Work::MoveIn if task.label > 1 => (task.work, task.label) = (Work::MoveOut, task.label - 1),
            last => {
                die.collecting -= u32::from(last == Work::Erase);
                return self.tasks.end(stub);
            }
        }
        die.queue.push_front(stub, &mut self.tasks);
    }
}
