//! One die: its queues of waiting tasks, and its use of the bus.

use super::agenda::{Agenda, Event};
use super::tasks::{NO_TASK, TaskId, Tasks};
use super::work::{Kind, Work};
use crate::base::Nanos;

/// Tasks linked through their own `next`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Queue {
    pub first: TaskId,
    last: TaskId,
}

impl Queue {
    pub const EMPTY: Self = Self { first: NO_TASK, last: NO_TASK };

    pub fn is_empty(&self) -> bool {
        self.first == NO_TASK
    }

    /// Adds the tasks that are linked from `first` to `last`.
    pub fn push(&mut self, first: TaskId, last: TaskId, tasks: &mut Tasks) {
        *if self.is_empty() { &mut self.first } else { &mut tasks[self.last].next } = first;
        self.last = last;
    }

    pub fn push_front(&mut self, id: TaskId, tasks: &mut Tasks) {
        if self.is_empty() {
            self.last = id;
        }
        tasks[id].next = std::mem::replace(&mut self.first, id);
    }

    pub fn pop(&mut self, tasks: &mut Tasks) -> (TaskId, Work) {
        let (id, task) = (self.first, &mut tasks[self.first]);
        self.first = std::mem::replace(&mut task.next, NO_TASK);
        (id, task.work)
    }

    /// Takes out `id`, which comes right after `before`, or first if that is `NO_TASK`.
    pub fn remove(&mut self, before: TaskId, id: TaskId, tasks: &mut Tasks) {
        let next = tasks[id].next;
        *if before == NO_TASK { &mut self.first } else { &mut tasks[before].next } = next;
        if self.last == id {
            self.last = before;
        }
    }
}

/// Names one of a die's queues.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Line {
    /// Reads that may overtake other work.
    Urgent,
    Normal,
    /// Preemptible collection, which waits for the other two.
    Background,
}

/// A die, or a whole chip if its dies cannot interleave.
pub(super) struct Die {
    pub channel: u32,
    /// The task being served; `NO_TASK` when idle.
    pub current: TaskId,
    /// When the current operation will end, or the last one did. A read that is sensing assumes a free bus.
    pub busy_until: Nanos,
    /// The total time without work, up to the start of the last operation.
    pub idle: Nanos,
    /// Whether it is among the timeline's woken dies.
    pub is_woken: bool,
    pub urgent: Queue,
    pub normal: Queue,
    pub background: Queue,
    /// Urgent reads served since other work last began.
    pub overtaken: u32,
    /// The time that the waiting operations will take, if the timeline keeps backlogs.
    pub waiting: Nanos,
    /// Blocks whose collection has not ended.
    pub collecting: u32,
    /// What it transfers for the current operation, in mapping units.
    pub units: u32,
    /// When the current program or erase began or resumed, and when its work in the array did or will.
    pub running_since: Nanos,
    pub array_from: Nanos,
    /// An operation that has given way to reads, and the time that it has left.
    pub suspended: Option<(TaskId, Nanos)>,
    /// The reads that it has served in this suspension.
    pub served_suspended: u32,
    /// With cache reads: the read that is leaving the cache register, and whether the current one waits to enter it.
    pub reading_out: TaskId,
    pub awaits_register: bool,
}

impl Die {
    pub fn new(channel: u32) -> Self {
        Self {
            channel,
            current: NO_TASK,
            busy_until: Nanos::ZERO,
            idle: Nanos::ZERO,
            is_woken: false,
            urgent: Queue::EMPTY,
            normal: Queue::EMPTY,
            background: Queue::EMPTY,
            overtaken: 0,
            waiting: Nanos::ZERO,
            collecting: 0,
            units: 0,
            running_since: Nanos::ZERO,
            array_from: Nanos::ZERO,
            suspended: None,
            served_suspended: 0,
            reading_out: NO_TASK,
            awaits_register: false,
        }
    }

    pub fn queue(&mut self, line: Line) -> &mut Queue {
        match line {
            Line::Urgent => &mut self.urgent,
            Line::Normal => &mut self.normal,
            Line::Background => &mut self.background,
        }
    }

    /// Starts an operation whose time in the `array` is known. Returns when a read will have been sensed.
    #[inline(always)]
    pub fn begin(
        &mut self,
        (index, id): (u16, TaskId),
        (kind, array, units): (Kind, Nanos, u32),
        now: Nanos,
        channels: &mut Channels,
        agenda: &mut Agenda,
    ) -> Option<Nanos> {
        (self.current, self.units, self.idle) = (id, units, self.idle + (now - self.busy_until));
        if matches!(kind, Kind::Read | Kind::CopyRead) {
            self.busy_until = now + array + channels.transfer * units.into();
            agenda.add(Event::Sensed, now + array, index);
            return Some(now + array);
        }
        self.busy_until = channels.book(self, now) + array;
        match kind {
            Kind::Erase => agenda.add(Event::Erased, self.busy_until, index),
            _ => agenda.add(Event::Programmed, self.busy_until, index),
        }
        None
    }
}

/// Something that serves one booking after another.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bookings {
    free_at: Nanos,
    total: Nanos,
}

impl Bookings {
    /// Returns when the booking ends.
    pub fn add(&mut self, now: Nanos, time: Nanos) -> Nanos {
        (self.free_at, self.total) = (now.max(self.free_at) + time, self.total + time);
        self.free_at
    }

    pub fn until(&self, now: Nanos) -> u64 {
        (self.total - (self.free_at.max(now) - now)).0
    }
}

/// The buses that the dies share.
pub(super) struct Channels {
    pub bookings: Box<[Bookings]>,
    /// For one mapping unit.
    transfer: Nanos,
}

impl Channels {
    pub fn new(count: u32, transfer: Nanos) -> Self {
        Self { bookings: vec![Bookings::default(); count as usize].into(), transfer }
    }

    /// Books a die's channel for what it has to transfer, if anything, and returns when that ends.
    pub fn book(&mut self, die: &Die, now: Nanos) -> Nanos {
        if die.units == 0 {
            return now;
        }
        self.bookings[die.channel as usize].add(now, self.transfer * die.units.into())
    }
}
