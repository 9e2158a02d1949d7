//! The parts of a latency.

use std::ops::{Index, IndexMut};

use crate::base::Nanos;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    HostQueue,
    Controller,
    Link,
    Cache,
    WriteBack,
    Collection,
    DieQueue,
    Channel,
    Flash,
}

impl Part {
    pub const NAMES: [&str; 9] =
        ["host_queue", "controller", "link", "cache", "write_back", "collection", "die_queue", "channel", "flash"];
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Parts(pub [Nanos; Part::NAMES.len()]);

impl Index<Part> for Parts {
    type Output = Nanos;

    fn index(&self, part: Part) -> &Nanos {
        &self.0[part as usize]
    }
}

impl IndexMut<Part> for Parts {
    fn index_mut(&mut self, part: Part) -> &mut Nanos {
        &mut self.0[part as usize]
    }
}
