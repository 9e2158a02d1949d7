//! One die: its queues, what it is doing, and its choice of what to do next.

use std::collections::VecDeque;

use super::backlog::Backlog;
use super::operation::{Kind, MovesLeft, Operation};
use super::rules::{Line, Rules};
use super::waiting::{Trail, WaiterId};
use crate::base::Nanos;
use crate::collections::Ring;

/// An operation that waits for nothing but its die.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C)]
pub(super) struct Queued {
    pub operation: Operation,
    /// What a read for the host wakes as it ends. Other operations ignore it.
    pub burst: WaiterId,
    pub trail: Trail,
}

/// The operations that a die does as one.
#[derive(Default)]
pub(super) struct Group {
    pub leader: Queued,
    pub followers: Vec<Queued>,
    /// What they transfer, in mapping units.
    pub units: u32,
}

impl Group {
    pub fn kind(&self) -> Kind {
        self.leader.operation.kind
    }

    pub fn members(&self) -> impl Iterator<Item = &Queued> {
        std::iter::once(&self.leader).chain(&self.followers)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Idle,
    /// It will choose when all that comes at this instant has joined its queues.
    Choosing,
    Working,
    /// The same with a program or an erase that may be suspended.
    Suspendable,
    /// It is suspending that.
    Stopping,
    /// It has sensed a cache read, and its cache register is still in use.
    AwaitingRegister,
}

pub(super) enum Choice {
    Take(Line),
    Resume,
    Rest,
}

/// A die, or a whole chip if its dies cannot interleave.
pub(super) struct Die {
    pub index: u32,
    pub channel: u32,
    pub state: State,
    urgent: Ring<Queued>,
    normal: Ring<Queued>,
    background: Ring<Queued>,
    /// What is left of each run of moves in its queues, from the first.
    pub moves: VecDeque<MovesLeft>,
    pub current: Group,
    /// When that will end, or the last one did. A read that is sensing assumes a free bus.
    pub busy_until: Nanos,
    /// The earliest moment at which that can be suspended.
    pub may_stop: Nanos,
    /// The total time without work, up to the start of the last operation.
    pub idle: Nanos,
    /// Urgent reads served since other work last began.
    pub overtaken: u32,
    /// While an operation has given way to reads: the time that it has left, itself, and the reads served since.
    pub time_left: Option<Nanos>,
    pub suspended: Group,
    pub served_suspended: u32,
    /// With cache reads: whether a read is leaving the cache register, and which.
    pub is_register_busy: bool,
    pub in_register: Group,
    /// Empty unless the timeline keeps backlogs.
    pub backlog: Backlog,
    /// Blocks whose collection has not ended.
    pub collecting: u32,
}

impl Die {
    pub fn new(index: u32, channel: u32) -> Self {
        Self {
            index,
            channel,
            state: State::Idle,
            urgent: Ring::default(),
            normal: Ring::default(),
            background: Ring::default(),
            moves: VecDeque::new(),
            current: Group::default(),
            busy_until: Nanos::ZERO,
            may_stop: Nanos::ZERO,
            idle: Nanos::ZERO,
            overtaken: 0,
            time_left: None,
            suspended: Group::default(),
            served_suspended: 0,
            is_register_busy: false,
            in_register: Group::default(),
            backlog: Backlog::default(),
            collecting: 0,
        }
    }

    #[inline(always)]
    pub fn queue(&mut self, line: Line) -> &mut Ring<Queued> {
        self.queue_and_current(line).0
    }

    #[inline(always)]
    pub fn queue_and_current(&mut self, line: Line) -> (&mut Ring<Queued>, &mut Group) {
        let queue = match line {
            Line::Urgent => &mut self.urgent,
            Line::Normal => &mut self.normal,
            Line::Background => &mut self.background,
        };
        (queue, &mut self.current)
    }

    pub fn has_urgent_reads(&self) -> bool {
        !self.urgent.is_empty()
    }

    /// Whether [`Self::choose`] could only take the next move of the run that the die is on.
    #[inline(always)]
    pub fn keeps_to_its_run(&self, rules: &Rules) -> bool {
        !self.has_urgent_reads() && self.overtaken == 0 && rules.most_deferred.is_none()
    }

    /// Urgent reads go first, but never more than `read_burst` in a row past other work, nor more than `suspend_reads`
    /// in one suspension. Preemptible collection goes last, unless the die owes too much of it.
    #[inline(always)]
    pub fn choose(&mut self, rules: &Rules) -> Choice {
        let is_suspended = self.time_left.is_some();
        if self.has_urgent_reads() {
            if !is_suspended && self.normal.is_empty() && self.background.is_empty() {
                return Choice::Take(Line::Urgent);
            }
            let is_rationed = is_suspended && Some(self.served_suspended) == rules.suspend_reads;
            if self.overtaken < rules.read_burst && !is_rationed {
                self.overtaken += 1;
                self.served_suspended += u32::from(is_suspended);
                return Choice::Take(Line::Urgent);
            }
        }
        if is_suspended {
            // The count of overtaking reads goes on, so that they cannot put the operation off for ever.
            return Choice::Resume;
        }
        self.overtaken = 0;
        if !self.background.is_empty() && (self.normal.is_empty() || Some(self.collecting) > rules.most_deferred) {
            Choice::Take(Line::Background)
        } else if !self.normal.is_empty() {
            Choice::Take(Line::Normal)
        } else {
            Choice::Rest
        }
    }
}
