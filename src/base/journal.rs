//! A record of where data moves, kept only in the checking mode.
//!
//! The layers say what they did; the checker in `drive` replays that on version numbers. Data
//! passes through two registers: *sensed* holds what came from flash, and *staged* holds sectors
//! from the host or the cache, which lie over the sensed ones.

use crate::base::{Lpn, Ppn};

/// One bit for each sector of a page.
pub(crate) type Sectors = u64;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Event {
    /// The current write's data enters a slot.
    Store { slot: u32, page: Lpn, sectors: Sectors },
    /// Sensed sectors enter a slot.
    Fill { slot: u32, sectors: Sectors },
    /// A slot loses its data.
    Vacate { slot: u32 },
    /// Sectors of a slot are staged.
    StageSlot { slot: u32, sectors: Sectors },
    /// Sectors of the current write are staged.
    StageHost { page: Lpn, sectors: Sectors },
    /// A flash page is sensed.
    Sense(Ppn),
    /// The registers answer a read, and are cleared.
    Deliver { page: Lpn, sectors: Sectors },
    /// The registers are cleared.
    Clear,
    /// The registers are programmed, and cleared.
    Program(Ppn),
    /// A page of the address map is programmed. The registers are not involved.
    ProgramMap(Ppn),
    /// A page is copied inside the flash.
    Move { from: Ppn, to: Ppn },
    /// The block of `pages` pages that starts here is erased.
    Erase { first: Ppn, pages: u32 },
    /// Old data that the trace never wrote gives up its space.
    Displace(Lpn),
}

#[derive(Debug, Default)]
pub(crate) struct Journal(Option<Vec<Event>>);

impl Journal {
    pub fn new(enabled: bool) -> Self {
        Self(enabled.then(Vec::new))
    }

    #[inline(always)]
    pub fn note(&mut self, event: Event) {
        if let Some(events) = &mut self.0 {
            make_room(events);
            events.push(event);
        }
    }

    pub fn is_kept(&self) -> bool {
        self.0.is_some()
    }

    pub fn take(&mut self) -> Vec<Event> {
        self.0.as_mut().map(std::mem::take).unwrap_or_default()
    }
}

/// Being cold, this moves the whole branch, and the making of its event, off the hot path.
#[cold]
fn make_room(events: &mut Vec<Event>) {
    events.reserve(1);
}
