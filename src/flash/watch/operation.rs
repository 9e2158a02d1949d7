//! What a die, a channel or the link does for a while.

use crate::base::Nanos;
use crate::flash::work::{Kind, Purpose, Work};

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

/// What holds a die now. One that several tasks share is known by the first.
#[derive(Debug, Clone, Copy)]
pub(super) struct Operation {
    pub die: u16,
    pub channel: u32,
    action: Action,
    pub purpose: Purpose,
    pub from: Nanos,
    /// From when until when it waits for the channel or uses it.
    pub on_bus: (Nanos, Nanos),
}

impl Operation {
    pub fn new(work: &Work, die: u16, channel: u32, from: Nanos, on_bus: (Nanos, Nanos)) -> Self {
        let action = match work.kind {
            Kind::Read | Kind::CopyRead => Action::Read,
            Kind::Erase => Action::Erase,
            _ => Action::Program,
        };
        Self { die, channel, action, purpose: work.purpose(), from, on_bus }
    }

    pub fn is_collection(&self) -> bool {
        self.purpose.is_collection() || self.action == Action::Erase
    }

    pub fn until(&self, to: Nanos) -> Activity {
        Activity { track: Track::Die(self.die), action: self.action, purpose: self.purpose, from: self.from, to }
    }
}
