//! One die's waiting tasks and the order in which it takes them.

use super::tasks::{NO_TASK, TaskId, Tasks};
use crate::units::Nanos;

/// Tasks linked through their own `next`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Queue {
    pub first: TaskId,
    last: TaskId,
}

impl Queue {
    const EMPTY: Self = Self { first: NO_TASK, last: NO_TASK };

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first == NO_TASK
    }

    #[inline]
    pub fn push(&mut self, id: TaskId, tasks: &mut Tasks) {
        *if self.is_empty() { &mut self.first } else { &mut tasks[self.last].next } = id;
        self.last = id;
    }

    pub fn push_front(&mut self, id: TaskId, tasks: &mut Tasks) {
        if self.is_empty() {
            self.last = id;
        }
        tasks[id].next = std::mem::replace(&mut self.first, id);
    }

    #[inline]
    fn pop(&mut self, tasks: &Tasks) -> TaskId {
        let first = self.first;
        self.first = tasks[first].next;
        first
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

/// A die, or a whole chip if its dies cannot interleave.
pub(super) struct Die {
    pub channel: u32,
    /// The task being served; `NO_TASK` when idle.
    pub current: TaskId,
    /// When that will end; for a read still sensing, if the bus is free.
    pub busy_until: Nanos,
    /// Reads that may overtake the queue.
    pub urgent: Queue,
    pub queue: Queue,
    /// Preemptible collection, which waits for the other two.
    pub background: Queue,
    /// Urgent reads served since other work last began.
    pub overtaken: u32,
    /// The time that the waiting operations will take.
    pub waiting: Nanos,
    /// Blocks whose collection has not ended.
    pub collecting: u32,
    /// What it transfers for the current operation, in mapping units.
    pub units: u32,
    /// When the array began, or will begin, the current program or erase.
    pub array_from: Nanos,
    /// An operation that has given way to reads, and the time that it has left.
    pub suspended: Option<(TaskId, Nanos)>,
}

impl Die {
    pub fn new(channel: u32) -> Self {
        Self {
            channel,
            current: NO_TASK,
            busy_until: Nanos::ZERO,
            urgent: Queue::EMPTY,
            queue: Queue::EMPTY,
            background: Queue::EMPTY,
            overtaken: 0,
            waiting: Nanos::ZERO,
            collecting: 0,
            units: 0,
            array_from: Nanos::ZERO,
            suspended: None,
        }
    }

    /// Urgent reads go first, but never more than `read_burst` in a row past other work.
    #[inline(always)]
    pub fn take_urgent(&mut self, read_burst: u32, is_other_work: bool, tasks: &Tasks) -> Option<TaskId> {
        (!self.urgent.is_empty() && (self.overtaken < read_burst || !is_other_work)).then(|| {
            self.overtaken += u32::from(is_other_work);
            self.urgent.pop(tasks)
        })
    }

    #[inline(always)]
    pub fn take_queued(&mut self, tasks: &Tasks) -> Option<TaskId> {
        self.overtaken = 0;
        (!self.queue.is_empty()).then(|| self.queue.pop(tasks))
    }

    pub fn take_background(&mut self, tasks: &Tasks) -> TaskId {
        self.overtaken = 0;
        self.background.pop(tasks)
    }
}
