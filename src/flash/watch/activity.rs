//! What a die, a channel or the link does for a while.

use crate::base::Nanos;
use crate::flash::operation::{Kind, Operation, Purpose};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Track {
    Die(u16),
    Channel(u32),
    FromHost,
    ToHost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Read,
    Program,
    Erase,
}

impl Action {
    pub fn name(self) -> &'static str {
        ["read", "program", "erase"][self as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Activity {
    pub track: Track,
    pub action: Action,
    pub purpose: Purpose,
    pub from: Nanos,
    pub to: Nanos,
}

/// A stretch of time.
#[derive(Debug, Clone, Copy)]
pub(in crate::flash) struct Period {
    pub from: Nanos,
    pub to: Nanos,
}

impl Period {
    pub fn length(self) -> Nanos {
        self.to - self.from
    }

    pub fn overlap(self, other: Self) -> Self {
        let from = self.from.max(other.from);
        Self { from, to: self.to.min(other.to).max(from) }
    }
}

/// What holds a die now. A group of operations is known by its leader.
#[derive(Debug, Clone, Copy)]
pub(in crate::flash) struct Occupation {
    pub die: u16,
    pub channel: u32,
    action: Action,
    pub purpose: Purpose,
    pub from: Nanos,
    /// While it waits for the channel or uses it.
    pub on_bus: Period,
}

impl Occupation {
    pub fn new(leader: &Operation, channel: u32, from: Nanos, on_bus: Period) -> Self {
        let action = match leader.kind {
            Kind::Read | Kind::MoveRead => Action::Read,
            Kind::Program | Kind::MoveProgram => Action::Program,
            Kind::Erase => Action::Erase,
        };
        Self { die: leader.site.die, channel, action, purpose: leader.purpose, from, on_bus }
    }

    pub fn is_collection(&self) -> bool {
        self.purpose.is_collection() || self.action == Action::Erase
    }

    pub fn until(&self, to: Nanos) -> Activity {
        Activity { track: Track::Die(self.die), action: self.action, purpose: self.purpose, from: self.from, to }
    }
}
