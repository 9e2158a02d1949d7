//! One die's waiting operations and the order in which it takes them.

use std::collections::VecDeque;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Command {
    Read,
    Program,
    Erase,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Operation {
    pub command: Command,
    /// The stub of the task that this ends. Collection has none: nothing waits for it but the queue.
    pub task: Option<u32>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Activity {
    Idle,
    /// The array is reading; the bus comes next.
    Sensing(Operation),
    /// The operation's end is known.
    Finishing(Operation),
}

pub(super) struct Die {
    pub channel: u32,
    pub activity: Activity,
    /// Reads that may overtake the queue.
    urgent: VecDeque<Operation>,
    queue: VecDeque<Operation>,
    /// Urgent reads served since the queue last moved.
    overtaken: u32,
    /// Waiting operations by [`Command`].
    pub waiting: [u64; 3],
    /// Collection operations that have not ended.
    pub collecting: u64,
}

impl Die {
    pub fn new(channel: u32) -> Self {
        Self {
            channel,
            activity: Activity::Idle,
            urgent: VecDeque::new(),
            queue: VecDeque::new(),
            overtaken: 0,
            waiting: [0; 3],
            collecting: 0,
        }
    }

    #[inline]
    pub fn enqueue(&mut self, operation: Operation, urgent: bool) {
        self.waiting[operation.command as usize] += 1;
        if urgent { &mut self.urgent } else { &mut self.queue }.push_back(operation);
    }

    /// Urgent reads go first, but never more than `read_burst` in a row past a waiting operation.
    #[inline]
    pub fn take_next(&mut self, read_burst: u32) -> Option<Operation> {
        let operation = if self.queue.is_empty() {
            self.urgent.pop_front()
        } else if !self.urgent.is_empty() && self.overtaken < read_burst {
            self.overtaken += 1;
            self.urgent.pop_front()
        } else {
            self.overtaken = 0;
            self.queue.pop_front()
        }?;
        self.waiting[operation.command as usize] -= 1;
        Some(operation)
    }
}
