//! Plays tasks out on dies and channels in simulated time.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it
//! from the moment it asks for the bus to the end of programming. A channel serves transfers in
//! the order in which they ask.

use super::agenda::Agenda;
use super::die::{Activity, Command, Die, Operation};
use super::settings::Scheduler;
use super::tasks::{Task, Tasks, Ticket, Work};
use super::{FlashSettings, Geometry};
use crate::units::Nanos;

pub(super) struct Timeline {
    pub now: Nanos,
    pub tasks: Tasks,
    /// Labels of reports that came due, with their times.
    pub reports: Vec<(u32, Nanos)>,
    dies: Vec<Die>,
    bus_free_at: Vec<Nanos>,
    agenda: Agenda,
    read: Nanos,
    program: Nanos,
    erase: Nanos,
    transfer: Nanos,
    reads_overtake: bool,
    read_burst: u32,
}

impl Timeline {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, slots: u64) -> Self {
        Self {
            now: Nanos::ZERO,
            tasks: Tasks::new(slots),
            reports: Vec::new(),
            dies: (0..geometry.dies).map(|die| Die::new(die % geometry.channels)).collect(),
            bus_free_at: vec![Nanos::ZERO; geometry.channels as usize],
            agenda: Agenda::new(geometry.dies),
            read: settings.read,
            program: settings.program,
            erase: settings.erase,
            transfer: settings.bus_rate.time_for(geometry.page_bytes),
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
        }
    }

    #[inline]
    pub fn submit(&mut self, task: Task, after: &[Ticket]) -> Ticket {
        let (ticket, ready) = self.tasks.add(task, after);
        if ready {
            self.start_task(ticket.stub(), task);
            self.start_ready_tasks();
        }
        ticket
    }

    #[inline]
    pub fn submit_collection(&mut self, die: u32, command: Command) {
        self.dies[die as usize].collecting += 1;
        self.enqueue(die, Operation { command, task: None }, false);
    }

    /// Runs until `until`, or until a report comes due if that is sooner.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        while self.reports.is_empty() {
            let (time, die) = self.agenda.first();
            if time > until || time == Nanos::NEVER {
                if until != Nanos::NEVER {
                    self.now = self.now.max(until);
                }
                return;
            }
            self.now = time;
            self.step(die);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.agenda.first().0 == Nanos::NEVER && self.tasks.is_idle()
    }

    pub fn is_collecting(&self, die: u32) -> bool {
        self.dies[die as usize].collecting > 0
    }

    /// How long the die needs for the work that it has, if the bus is free when it asks.
    pub fn backlog(&self, index: u32) -> Nanos {
        let die = &self.dies[index as usize];
        let current = match die.activity {
            Activity::Idle => return Nanos::ZERO,
            Activity::Sensing(_) => self.agenda.time_of(index) - self.now + self.transfer,
            Activity::Finishing(_) => self.agenda.time_of(index) - self.now,
        };
        let [reads, programs, erases] = die.waiting;
        current + (self.read + self.transfer) * reads + (self.transfer + self.program) * programs + self.erase * erases
    }

    #[inline]
    fn start_ready_tasks(&mut self) {
        while let Some(stub) = self.tasks.ready.pop_front() {
            self.start_task(stub, *self.tasks.get(stub));
        }
    }

    #[inline]
    fn start_task(&mut self, stub: u32, task: Task) {
        let operation = |command| Operation { command, task: Some(stub) };
        match task.work {
            Work::Read => self.enqueue(task.die.into(), operation(Command::Read), self.reads_overtake),
            Work::Program => self.enqueue(task.die.into(), operation(Command::Program), false),
            Work::Report => {
                self.reports.push((task.label, self.now));
                self.tasks.end(stub);
            }
            Work::Join | Work::Ended => self.tasks.end(stub),
        }
    }

    #[inline]
    fn enqueue(&mut self, index: u32, operation: Operation, urgent: bool) {
        let die = &mut self.dies[index as usize];
        match die.activity {
            Activity::Idle => self.begin(index, operation),
            _ => die.enqueue(operation, urgent),
        }
    }

    #[inline]
    fn begin(&mut self, die: u32, operation: Operation) {
        let (activity, until) = match operation.command {
            Command::Read => (Activity::Sensing(operation), self.now + self.read),
            Command::Program => (Activity::Finishing(operation), self.take_bus(die) + self.program),
            Command::Erase => (Activity::Finishing(operation), self.now + self.erase),
        };
        self.engage(die, activity, until);
    }

    #[inline]
    fn engage(&mut self, die: u32, activity: Activity, until: Nanos) {
        self.dies[die as usize].activity = activity;
        self.agenda.set(die, until);
    }

    /// Books the die's channel for one page, and returns when the transfer ends.
    #[inline]
    fn take_bus(&mut self, die: u32) -> Nanos {
        let free_at = &mut self.bus_free_at[self.dies[die as usize].channel as usize];
        *free_at = self.now.max(*free_at) + self.transfer;
        *free_at
    }

    #[inline]
    fn step(&mut self, index: u32) {
        match self.dies[index as usize].activity {
            Activity::Sensing(operation) => {
                let until = self.take_bus(index);
                self.engage(index, Activity::Finishing(operation), until);
            }
            Activity::Finishing(operation) => {
                // What this operation wakes joins the queue first, so that a woken read can go next.
                match operation.task {
                    Some(stub) => {
                        self.tasks.end(stub);
                        self.start_ready_tasks();
                    }
                    None => self.dies[index as usize].collecting -= 1,
                }
                match self.dies[index as usize].take_next(self.read_burst) {
                    Some(next) => self.begin(index, next),
                    None => self.engage(index, Activity::Idle, Nanos::NEVER),
                }
            }
            Activity::Idle => unreachable!("an idle die has no event"),
        }
    }
}
