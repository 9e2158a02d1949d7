//! One die's waiting tasks and the order in which it takes them.

use super::tasks::{NO_TASK, TaskId, Tasks};
use crate::units::Nanos;

/// Tasks linked through their own `next`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Queue {
    first: TaskId,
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
}

pub(super) struct Die {
    pub channel: u32,
    /// The task being served; `NO_TASK` when idle.
    pub current: TaskId,
    /// When that will end; for a read still sensing, if the bus is free.
    pub busy_until: Nanos,
    /// Reads that may overtake the queue.
    pub urgent: Queue,
    pub queue: Queue,
    /// Urgent reads served since the queue last moved.
    overtaken: u32,
    /// The time that the waiting operations will take.
    pub waiting: Nanos,
    /// Blocks whose collection has not ended.
    pub collecting: u32,
}

impl Die {
    pub fn new(channel: u32) -> Self {
        let (urgent, queue) = (Queue::EMPTY, Queue::EMPTY);
        Self {
            channel,
            current: NO_TASK,
            busy_until: Nanos::ZERO,
            urgent,
            queue,
            overtaken: 0,
            waiting: Nanos::ZERO,
            collecting: 0,
        }
    }

    /// Urgent reads go first, but never more than `read_burst` in a row past a waiting operation.
    #[inline]
    pub fn take_next(&mut self, read_burst: u32, tasks: &Tasks) -> Option<TaskId> {
        if !self.urgent.is_empty() && self.overtaken < read_burst {
            self.overtaken += u32::from(!self.queue.is_empty());
            return Some(self.urgent.pop(tasks));
        }
        self.overtaken = 0;
        (!self.queue.is_empty()).then(|| self.queue.pop(tasks))
    }
}
