//! The parts of a latency.

use std::ops::{Index, IndexMut};

use crate::base::Nanos;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Component {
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

impl Component {
    pub const NAMES: [&str; 9] =
        ["host_queue", "controller", "link", "cache", "write_back", "collection", "die_queue", "channel", "flash"];
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Breakdown(pub [Nanos; Component::NAMES.len()]);

impl Index<Component> for Breakdown {
    type Output = Nanos;

    fn index(&self, part: Component) -> &Nanos {
        &self.0[part as usize]
    }
}

impl IndexMut<Component> for Breakdown {
    fn index_mut(&mut self, part: Component) -> &mut Nanos {
        &mut self.0[part as usize]
    }
}
